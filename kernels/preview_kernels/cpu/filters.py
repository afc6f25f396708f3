"""Separable filters, and the sum of tiles.

A pixel's channels are one vector, so any taps run at full width. Where the taps repeat along a row,
as they do at whole ratios, the row is filtered as one flat array, which also fills the vectors of
an image with four channels. Both ways add in the same order, and so give the same bits.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from preview_kernels.contract import (
    LANES,
    Floats,
    Integers,
    PlacedTile,
    Taps,
    address,
    aligned,
)
from preview_kernels.cpu.line_buffer import Pending, Read, Step
from preview_kernels.cpu.stages import array_at, row_at, stage
from preview_kernels.jit import inlined
from preview_kernels.numba_internals.simd import (
    fill16,
    fma,
    item,
    load4,
    load16,
    load_like,
    load_partial,
    store,
    store_partial,
)

_NO_OFFSET = np.zeros(0, np.float32)
_WIDE = 4 * LANES  # floats in flight: four independent sums hide the latency of an addition
_ADDRESS, _ROWS, _COLUMNS, _TOP, _LEFT = range(5)  # the columns of `sum_tiles`' table of tiles


def resample_image(image: Any, x: Taps, y: Taps, offset: Floats = _NO_OFFSET) -> Pending:
    """Return the deferred filtered image. `offset` is a pixel that is added to every result."""
    shortcut = type(image) is Pending and not len(offset) and image.step.resampled
    if shortcut and (filtered := shortcut(x, y)):
        return filtered
    rows, columns, channels = image.shape
    taps = y.weights.shape[1]
    scratch = aligned((2 * (columns * channels + LANES),)), *np.empty((2, max(4, taps)), np.int64)
    operands = (
        Read(image, y.first, taps),
        rows,
        x.first,
        x.weights,
        y.first,
        y.weights,
        offset,
        *scratch,
    )
    return Step("filter", _resample_row, operands, (len(y), len(x), channels)).image()


def sum_tiles(shape: tuple[int, int, int], parts: Sequence[PlacedTile]) -> Pending:
    """Return the deferred sum of evaluated tiles."""
    images = [np.ascontiguousarray(part.image) for part in parts]
    placements = [
        (address(image), *image.shape[:2], part.top, part.left)
        for image, part in zip(images, parts, strict=True)
    ]
    step = Step("filter", _sum_tiles_row, (np.array(placements, np.int64).reshape(-1, 5),), shape)
    step.holds = images
    return step.image()


@stage
def _sum_tiles_row(j: int, placements: Integers, out: Floats) -> None:
    """Clear row j, and add to it each tile of `placements` (tiles, 5) that reaches it."""
    target, (_, width, channels) = row_at(out, j), out.shape
    for at in range(0, width * channels, LANES):
        store_partial(out, target + at, fill16(np.float32(0)), width * channels - at)
    for k in range(len(placements)):
        row, length = j - placements[k, _TOP], placements[k, _COLUMNS] * channels
        if 0 <= row < placements[k, _ROWS]:
            part = array_at(placements[k, _ADDRESS] + 4 * row * length, length, out)
            for i in range(0, length, LANES):
                at, remaining = target + placements[k, _LEFT] * channels + i, length - i
                store_partial(
                    out,
                    at,
                    load_partial(out, at, remaining) + load_partial(part, i, remaining),
                    remaining,
                )


@inlined
def filter_row(
    line: Floats,
    origin: int,
    step: int,
    size: int,
    first: Integers,
    weights: Floats,
    initial: Any,
    out: Floats,
    target: int,
    out_step: int,
) -> None:
    """Filter a line of `size` pixels, which lie `step` floats apart from `origin` on.

    `first` and `weights` are the taps. Each sum starts from the vector `initial`, whose width says
    how many channels are done. Output i goes to out[target + i * out_step]. Away from the ends,
    four sums at a time hide the latency of the additions.
    """
    outputs, taps = weights.shape
    i = 0
    while i < outputs:
        if i + 4 <= outputs and item(first, i) >= 0 and item(first, i + 3) + taps <= size:
            a = b = c = d = initial
            at_a, at_b = origin + item(first, i) * step, origin + item(first, i + 1) * step
            at_c, at_d = origin + item(first, i + 2) * step, origin + item(first, i + 3) * step
            for k in range(taps):
                weight_at, tap_at = i * taps + k, k * step
                a = fma(load_like(line, at_a + tap_at, initial), item(weights, weight_at), a)
                b = fma(load_like(line, at_b + tap_at, initial), item(weights, weight_at + taps), b)
                c = fma(
                    load_like(line, at_c + tap_at, initial), item(weights, weight_at + 2 * taps), c
                )
                d = fma(
                    load_like(line, at_d + tap_at, initial), item(weights, weight_at + 3 * taps), d
                )
            store(out, target + i * out_step, a)
            store(out, target + (i + 1) * out_step, b)
            store(out, target + (i + 2) * out_step, c)
            store(out, target + (i + 3) * out_step, d)
            i += 4
        else:
            a, at = initial, item(first, i)
            for k in range(max(0, -at), min(taps, size - at)):
                pixel = load_like(line, origin + (at + k) * step, initial)
                a = fma(pixel, item(weights, i * taps + k), a)
            store(out, target + i * out_step, a)
            i += 1


@inlined
def _periodic_run(first: Integers, weights: Floats, size: int, period: int) -> tuple[int, int, int]:
    """Return (low, high, advance) for the outputs around the middle whose taps have a period.

    From `low` to `high`, output i + `period` has the weights of output i, `advance` inputs further
    on, and no tap lies outside the `size` inputs.
    """
    outputs, taps = weights.shape
    middle = outputs // 2
    if middle + period >= outputs:
        return 0, 0, 0
    advance, low, high = first[middle + period] - first[middle], outputs, 0
    for direction in range(-1, 2, 2):
        i = middle
        while 0 <= i < outputs - period and first[i + period] - first[i] == advance:
            same = first[i] >= 0 and first[i + period] + taps <= size
            for k in range(taps):
                same &= weights[i, k] == weights[i + period, k]
            if not same:
                break
            low, high, i = min(low, i), max(high, i + period + 1), i + direction
    return low, high, advance


@inlined
def _find_period(first: Integers, weights: Floats, size: int, channels: int, out: Integers) -> None:
    """Write (start, end, period, advance) of the outputs that are worth filtering as a flat array.

    The first three are zero if there are none. A flat filter computes every position, so it pays
    only if few are thrown away: none for wide pixels, and up to three in four for pixels of four
    channels.
    """
    out[0] = out[1] = out[2] = 0
    for period in range(1, 3 if channels == 4 else 2):
        low, high, advance = _periodic_run(first, weights, size, period)
        repeats = (high - low) // period
        if 0 < advance <= (4 // period if channels == 4 else 1) and repeats * channels >= 2 * _WIDE:
            out[0], out[1], out[2], out[3] = low, low + repeats * period, period, advance
            return


@inlined
def _weighted_sums(
    source: Floats,
    starts: Integers,
    step: int,
    weights: Floats,
    weights_at: int,
    taps: int,
    length: int,
    out: Floats,
    target: int,
) -> None:
    """Set out[target + i] to the sum over k of weights[weights_at + k] * source[start k + i].

    i runs to `length`, which is at least _WIDE. Start k is starts[0] + k * step, or starts[k] if
    `step` is zero.
    """
    zero = fill16(np.float32(0))
    for begin in range(0, length, _WIDE):
        at, a, b, c, d = min(begin, length - _WIDE), zero, zero, zero, zero
        for k in range(taps):
            weight = item(weights, weights_at + k)
            source_at = at + (item(starts, 0) + k * step if step else item(starts, k))
            a, b = (
                fma(load16(source, source_at), weight, a),
                fma(load16(source, source_at + 16), weight, b),
            )
            c = fma(load16(source, source_at + 32), weight, c)
            d = fma(load16(source, source_at + 48), weight, d)
        store(out, target + at, a)
        store(out, target + at + 16, b)
        store(out, target + at + 32, c)
        store(out, target + at + 48, d)


@inlined
def _filter_down(
    j: int,
    image: Floats,
    rows: int,
    first: Integers,
    weights: Floats,
    starts: Integers,
    line: Floats,
) -> None:
    """Fill `line` with row j of the image filtered down its columns, by `first` and `weights`.

    `image` may be a ring buffer, so `rows` is its true height. `starts` is scratch for where each
    row that is read starts in it.
    """
    ring_rows, columns, channels = image.shape
    length, taps = columns * channels, weights.shape[1]
    low, high = max(0, -first[j]), min(taps, rows - first[j])
    slot = (first[j] + low) % ring_rows
    for k in range(high - low):
        starts[k] = slot * length
        slot = slot + 1 if slot + 1 < ring_rows else 0
    if length >= _WIDE:
        _weighted_sums(image, starts, 0, weights, j * taps + low, high - low, length, line, 0)
    for at in range(0, length if length < _WIDE else 0, LANES):
        total = fill16(np.float32(0))
        for k in range(high - low):
            pixels = load_partial(image, starts[k] + at, length - at)
            total = fma(pixels, weights[j, low + k], total)
        store(line, at, total)


@stage
def _resample_row(
    j: int,
    image: Floats,
    rows: int,
    x_first: Integers,
    x_weights: Floats,
    y_first: Integers,
    y_weights: Floats,
    offset: Floats,
    line: Floats,
    starts: Integers,
    periodic: Integers,
    out: Floats,
) -> None:
    """Compute row j: down the columns into the scratch `line`, and then along it.

    `image` may be a ring buffer, so `rows` is its true height. `starts` is scratch for
    `_weighted_sums`, and `periodic` keeps the result of `_find_period` from row 0 on.
    """
    _, columns, channels = image.shape
    length = columns * channels
    _filter_down(j, image, rows, y_first, y_weights, starts, line)

    if j == 0:
        _find_period(x_first, x_weights, columns * (len(offset) == 0), channels, periodic)
    begin = periodic[0]
    end = periodic[1]
    period = periodic[2]
    advance = periodic[3]
    target = row_at(out, j)
    x_taps, spare_at = x_weights.shape[1], length + LANES
    for phase in range(begin, begin + period):
        # Every place is filtered, a vector at a time, and then those that are wanted are picked.
        starts[0] = x_first[phase] * channels
        repeats = (end - begin) // period
        at = target + phase * channels
        sum_count = ((repeats - 1) * advance + 1) * channels
        is_direct = period == 1 and advance == 1
        into, start = (
            (array_at(out.ctypes.data, out.size, out), at) if is_direct else (line, spare_at)
        )
        _weighted_sums(
            line, starts, channels, x_weights, phase * x_taps, x_taps, sum_count, into, start
        )
        for i in range(0 if is_direct else repeats):
            store(out, at + 4 * i * period, load4(line, spare_at + 4 * i * advance))
    # The outputs after and before the periodic ones, each with its own taps. Without an offset,
    # their sums start from these zeros.
    store(line, length, fill16(np.float32(0)))
    for part in range(2):
        start, stop = (0, begin) if part else (end, len(x_first))
        first, weights, at = x_first[start:stop], x_weights[start:stop], target + start * channels
        wide_channels = channels - channels % LANES
        for k in range(0, wide_channels, LANES):
            wide_offset = load16(offset, k) if len(offset) else load16(line, length)
            filter_row(
                line, k, channels, columns, first, weights, wide_offset, out, at + k, channels
            )
        for k in range(wide_channels, channels, 4):
            narrow_offset = load4(offset, k) if len(offset) else load4(line, length)
            filter_row(
                line, k, channels, columns, first, weights, narrow_offset, out, at + k, channels
            )


def resample_images(images: Sequence[Any], x: Taps, y: Taps) -> list[Any]:
    """Return `resample_image` of each image."""
    return [resample_image(image, x, y) for image in images]
