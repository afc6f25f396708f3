"""The length of the dots' edges, counted 512 pixels at a time, and the dot gain that follows."""

from typing import Any

import numpy as np

from preview_kernels.contract import EPS, LANES, Array, Bytes, Floats, PerimeterWeights, Taps
from preview_kernels.cpu.filters import resample_image
from preview_kernels.cpu.line_buffer import Pending, Read, Step
from preview_kernels.cpu.popcounts import STEP
from preview_kernels.cpu.simd import (
    all_equal,
    both,
    differing,
    fill64,
    float_bits,
    fma,
    gathered,
    interleaved,
    item,
    load4,
    load16,
    load64,
    load_some,
    maximum,
    minimum,
    popcount,
    store,
    store_some,
    to_float,
    truncate,
    widen,
)
from preview_kernels.cpu.stages import row_at, stage
from preview_kernels.cpu.windows import bands
from preview_kernels.jit import inlined


def measure_perimeter(
    bits: Bytes, edges: PerimeterWeights, x: Taps, y: Taps
) -> tuple[Pending, Pending]:
    left, top, blocks = x.span.start, y.span.start, len(y.span) // 8
    size, channels = -(-len(x.span) // (8 * STEP)) * STEP, bits.shape[0] + -bits.shape[0] % 4
    # The neighbours need one more row and one more byte.
    cut = bands(bits, range(top, y.span.stop + 8), range(left // 8, left // 8 + size + 1), 8)
    pixels = np.arange(left, left + 8 * size)
    measured = np.packbits((pixels >= max(0, edges.columns.start)) & (pixels < edges.columns.stop))
    rows = max(0, edges.rows.start) - top, edges.rows.stop - top
    lengths = np.array([edges.across, edges.down, edges.diagonal], np.float32)
    room = np.zeros((channels, 4, STEP), np.uint8), np.zeros(8 * LANES, np.float32)
    operands = Read(cut, 0, 2), measured, *rows, lengths, *room
    step = Step("count", _blocks, operands, (blocks, size, channels), 2)
    x, y = (Taps(t.first - t.first[0], t.weights) for t in (x, y))
    return resample_image(step.image(0), x, y), resample_image(step.image(1), x, y)


@inlined
def _with_right(bits: Bytes, at: int) -> Any:
    """Some pixels, and the right neighbour of each."""
    own = load64(bits, at)
    return own, own + own + (load64(bits, at + 1) >> 7)


@inlined
def _sums(counts: Bytes, plane: int, i: int, lengths: Floats) -> Any:
    at = plane * 4 * STEP + i
    length = to_float(widen(load16(counts, at + STEP))) * item(lengths, 0)
    length = fma(to_float(widen(load16(counts, at + 2 * STEP))), item(lengths, 1), length)
    length = fma(to_float(widen(load16(counts, at + 3 * STEP))), item(lengths, 2), length)
    return to_float(widen(load16(counts, at))), length


@stage
def _blocks(
    j: int,
    bits: Bytes,
    measured: Bytes,
    top: int,
    bottom: int,
    lengths: Floats,
    counts: Bytes,
    spare: Floats,
    areas: Floats,
    edges: Floats,
) -> None:
    """The pixels and the length of edge in each block of 8 x 8."""
    (_, rows, size), (_, width, channels) = bits.shape, areas.shape
    band, following, target = row_at(bits, j), row_at(bits, j + 1), row_at(areas, j)
    for at in range(0, width, STEP):
        for plane in range(rows // 8):
            source = plane * 8 * size + at
            own, right = _with_right(bits, band + source)
            area = across = down = diagonal = fill64(np.uint8(0))
            for r in range(8):
                below, beyond = _with_right(
                    bits, source + (band + (r + 1) * size if r < 7 else following)
                )
                area += popcount(own)
                if top <= 8 * j + r < bottom:
                    mask = load64(measured, at)
                    across += popcount(both(differing(own, right), mask))
                    down += popcount(both(differing(own, below), mask))
                    diagonal += popcount(both(differing(own, beyond), mask))
                    diagonal += popcount(both(differing(right, below), mask))
                own, right = below, beyond
            store(counts, plane * 4 * STEP, area)
            store(counts, (plane * 4 + 1) * STEP, across)
            store(counts, (plane * 4 + 2) * STEP, down)
            store(counts, (plane * 4 + 3) * STEP, diagonal)
        for plane in range(0, channels, 4):
            for i in range(0, STEP, LANES):
                a, b = _sums(counts, plane, i, lengths), _sums(counts, plane + 1, i, lengths)
                c, d = _sums(counts, plane + 2, i, lengths), _sums(counts, plane + 3, i, lengths)
                pixels = interleaved(interleaved(a[0], c[0]), interleaved(b[0], d[0]))
                along = interleaved(interleaved(a[1], c[1]), interleaved(b[1], d[1]))
                to = target + (at + i) * channels + plane
                if channels == 4:
                    store(areas, to, pixels)
                    store(edges, to, along)
                    continue
                store(spare, 0, pixels)
                store(spare, 4 * LANES, along)
                for k in range(LANES):
                    store(areas, to + k * channels, load4(spare, 4 * k))
                    store(edges, to + k * channels, load4(spare, 4 * (LANES + k)))


def look_up_dot_gain(areas: Any, lengths: Any, bounds: Floats, changes: Floats) -> Pending:
    _, width, channels = areas.shape
    inks = np.arange(width * channels + LANES, dtype=np.int32) % channels
    starts = np.minimum(inks, len(changes) - 1) * np.int32(changes[0].size)
    operands = (
        Read(areas),
        Read(lengths),
        bounds,
        changes,
        starts,
        (inks < len(changes)).astype("f4"),
    )
    return Step("spectra", _rates, operands, areas.shape).image()


@stage
def _rates(
    j: int,
    areas: Floats,
    lengths: Floats,
    bounds: Floats,
    changes: Floats,
    starts: Array,
    used: Floats,
    steps: Floats,
) -> None:
    """`starts` is where each value's ink starts in `changes`, and `used` whether it has one."""
    count, (_, nodes, rows) = areas.shape[1] * areas.shape[2], changes.shape
    source, beside, target = row_at(areas, j), row_at(lengths, j), row_at(steps, j)
    for at in range(0, count, LANES):
        left = count - at
        area = minimum(maximum(load_some(areas, source + at, left), 0.0), 1.0)
        length, place = (
            load_some(lengths, beside + at, left),
            truncate(fma(area, len(bounds) - 1, 0.5)) << 1,
        )
        usual = minimum(maximum(length, gathered(bounds, place, 0)), gathered(bounds, place, 1))
        relative_perimeter = (length - usual) / (length + usual + EPS)
        if all_equal(float_bits(relative_perimeter * relative_perimeter), 0):
            store_some(steps, target + at, relative_perimeter, left)
            continue
        position = minimum(maximum(fma(relative_perimeter, 0.5, 0.5), 0.0), 1.0) * (rows - 1)
        row = truncate(minimum(position, rows - 2))
        place = load16(starts, at) + truncate(fma(area, nodes - 1, 0.5)) * rows + row
        low = gathered(changes, place, 0)
        rate = fma(gathered(changes, place, 1) - low, position - to_float(row), low)
        store_some(steps, target + at, rate * load16(used, at), left)
