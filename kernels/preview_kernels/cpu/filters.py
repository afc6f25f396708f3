"""Separable filters. A pixel's channels are one vector, so any taps run at full width."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from preview_kernels.contract import LANES, Floats, Integers, PlacedTile, Taps, address, aligned
from preview_kernels.cpu.line_buffer import Pending, Read, Step
from preview_kernels.cpu.simd import (
    fill16,
    fma,
    item,
    load4,
    load16,
    load_like,
    load_some,
    store,
    store_some,
)
from preview_kernels.cpu.stages import array_at, row_at, stage
from preview_kernels.jit import inlined

_NOTHING = np.zeros(0, np.float32)
_WIDE = 4 * LANES


def resample_image(image: Any, x: Taps, y: Taps, plus: Floats = _NOTHING) -> Pending:
    """`plus` is a pixel that is added to every result."""
    rows, columns, channels = image.shape
    taps = y.weights.shape[1]
    room = aligned((2 * (columns * channels + LANES),)), *np.empty((2, max(4, taps)), np.int64)
    operands = Read(image, y.first, taps), rows, x.first, x.weights, y.first, y.weights, plus, *room
    return Step("filter", _resample, operands, (len(y), len(x), channels)).image()


def sum_tiles(shape: tuple[int, int, int], parts: Sequence[PlacedTile]) -> Pending:
    images = [np.ascontiguousarray(part.image) for part in parts]
    places = [
        (address(image), *image.shape[:2], part.top, part.left)
        for image, part in zip(images, parts, strict=True)
    ]
    step = Step("filter", _assemble, (np.array(places, np.int64).reshape(-1, 5),), shape)
    step.holds = images
    return step.image()


@stage
def _assemble(j: int, places: Integers, out: Floats) -> None:
    target, (_, width, channels) = row_at(out, j), out.shape
    for at in range(0, width * channels, LANES):
        store_some(out, target + at, fill16(np.float32(0)), width * channels - at)
    for k in range(len(places)):
        row, length = j - places[k, 3], places[k, 2] * channels
        if 0 <= row < places[k, 1]:
            part = array_at(places[k, 0] + 4 * row * length, length, out)
            for i in range(0, length, LANES):
                at, left = target + places[k, 4] * channels + i, length - i
                store_some(out, at, load_some(out, at, left) + load_some(part, i, left), left)


@inlined
def filter_row(
    line: Floats,
    origin: int,
    step: int,
    size: int,
    first: Integers,
    weights: Floats,
    start: Any,
    out: Floats,
    target: int,
    out_step: int,
) -> None:
    """Taps along `size` vectors like `start`, which lie `step` apart from `origin` on.

    Away from the ends, four sums at a time hide the latency of the additions.
    """
    count, taps = weights.shape
    i = 0
    while i < count:
        if i + 4 <= count and item(first, i) >= 0 and item(first, i + 3) + taps <= size:
            a = b = c = d = start
            at_a, at_b = origin + item(first, i) * step, origin + item(first, i + 1) * step
            at_c, at_d = origin + item(first, i + 2) * step, origin + item(first, i + 3) * step
            for k in range(taps):
                w, along = i * taps + k, k * step
                a = fma(load_like(line, at_a + along, start), item(weights, w), a)
                b = fma(load_like(line, at_b + along, start), item(weights, w + taps), b)
                c = fma(load_like(line, at_c + along, start), item(weights, w + 2 * taps), c)
                d = fma(load_like(line, at_d + along, start), item(weights, w + 3 * taps), d)
            store(out, target + i * out_step, a)
            store(out, target + (i + 1) * out_step, b)
            store(out, target + (i + 2) * out_step, c)
            store(out, target + (i + 3) * out_step, d)
            i += 4
        else:
            a, at = start, item(first, i)
            for k in range(max(0, -at), min(taps, size - at)):
                value = load_like(line, origin + (at + k) * step, start)
                a = fma(value, item(weights, i * taps + k), a)
            store(out, target + i * out_step, a)
            i += 1


@inlined
def _even_run(first: Integers, weights: Floats, size: int, period: int) -> tuple[int, int, int]:
    """The outputs around the middle whose taps repeat with a period, and how far they then move."""
    count, taps = weights.shape
    middle = count // 2
    if middle + period >= count:
        return 0, 0, 0
    advance, low, high = first[middle + period] - first[middle], count, 0
    for way in range(-1, 2, 2):
        i = middle
        while 0 <= i < count - period and first[i + period] - first[i] == advance:
            same = first[i] >= 0 and first[i + period] + taps <= size
            for k in range(taps):
                same &= weights[i, k] == weights[i + period, k]
            if not same:
                break
            low, high, i = min(low, i), max(high, i + period + 1), i + way
    return low, high, advance


@inlined
def _pattern(first: Integers, weights: Floats, size: int, channels: int, out: Integers) -> None:
    """The start, the end, the period and the advance of outputs that are worth whole vectors."""
    out[0] = out[1] = out[2] = 0
    for period in range(1, 3 if channels == 4 else 2):
        low, high, advance = _even_run(first, weights, size, period)
        repeats = (high - low) // period
        if 0 < advance <= (4 // period if channels == 4 else 1) and repeats * channels >= 2 * _WIDE:
            out[0], out[1], out[2], out[3] = low, low + repeats * period, period, advance
            return


@inlined
def _weighted(
    source: Floats,
    starts: Integers,
    step: int,
    weights: Floats,
    first: int,
    taps: int,
    length: int,
    out: Floats,
    target: int,
) -> None:
    """`length` sums of `taps` values, from `starts`, or from the first of them and `step` apart."""
    zero = fill16(np.float32(0))
    for begin in range(0, length, _WIDE):
        at, a, b, c, d = min(begin, length - _WIDE), zero, zero, zero, zero
        for k in range(taps):
            weight = item(weights, first + k)
            place = at + (item(starts, 0) + k * step if step else item(starts, k))
            a, b = fma(load16(source, place), weight, a), fma(load16(source, place + 16), weight, b)
            c = fma(load16(source, place + 32), weight, c)
            d = fma(load16(source, place + 48), weight, d)
        store(out, target + at, a)
        store(out, target + at + 16, b)
        store(out, target + at + 32, c)
        store(out, target + at + 48, d)


@stage
def _resample(
    j: int,
    image: Floats,
    rows: int,
    x_first: Integers,
    x_weights: Floats,
    y_first: Integers,
    y_weights: Floats,
    plus: Floats,
    line: Floats,
    room: Integers,
    pattern: Integers,
    out: Floats,
) -> None:
    """Down the columns into `line`, and then along it."""
    held, columns, channels = image.shape
    length, taps = columns * channels, y_weights.shape[1]
    low, high = max(0, -y_first[j]), min(taps, rows - y_first[j])
    slot = (y_first[j] + low) % held
    for k in range(high - low):
        room[k] = slot * length
        slot = slot + 1 if slot + 1 < held else 0
    if length >= _WIDE:
        _weighted(image, room, 0, y_weights, j * taps + low, high - low, length, line, 0)
    for at in range(0, length if length < _WIDE else 0, LANES):
        total = fill16(np.float32(0))
        for k in range(high - low):
            total = fma(load_some(image, room[k] + at, length - at), y_weights[j, low + k], total)
        store(line, at, total)

    if j == 0:
        _pattern(x_first, x_weights, columns * (len(plus) == 0), channels, pattern)
    begin, end, period, advance, target = (
        pattern[0],
        pattern[1],
        pattern[2],
        pattern[3],
        row_at(out, j),
    )
    across, spare = x_weights.shape[1], length + LANES
    for phase in range(begin, begin + period):
        # Every place is filtered, a vector at a time, and then those that are wanted are picked.
        room[0], repeats, at = (
            x_first[phase] * channels,
            (end - begin) // period,
            target + phase * channels,
        )
        sums, direct = ((repeats - 1) * advance + 1) * channels, period == 1 and advance == 1
        into, start = (array_at(out.ctypes.data, out.size, out), at) if direct else (line, spare)
        _weighted(line, room, channels, x_weights, phase * across, across, sums, into, start)
        for i in range(0 if direct else repeats):
            store(out, at + 4 * i * period, load4(line, spare + 4 * i * advance))
    store(line, length, fill16(np.float32(0)))
    for part in range(2):
        start, stop = (0, begin) if part else (end, len(x_first))
        first, weights, at = x_first[start:stop], x_weights[start:stop], target + start * channels
        whole = channels - channels % LANES
        for k in range(0, whole, LANES):
            long = load16(plus, k) if len(plus) else load16(line, length)
            filter_row(line, k, channels, columns, first, weights, long, out, at + k, channels)
        for k in range(whole, channels, 4):
            short = load4(plus, k) if len(plus) else load4(line, length)
            filter_row(line, k, channels, columns, first, weights, short, out, at + k, channels)


def resample_images(images: Sequence[Any], x: Taps, y: Taps) -> list[Any]:
    return [resample_image(image, x, y) for image in images]
