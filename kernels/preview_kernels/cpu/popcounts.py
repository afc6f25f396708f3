"""Means of table rows for a few bilevel inks, in cells a byte or half a byte wide.

The bits are never unpacked. One AND and one population count tell, for 256 pixels, where a set
of inks is all present. Inclusion-exclusion would turn those counts into an NPac; being linear,
it is applied to the table instead, once.
"""

from typing import Any

import numpy as np

from preview_kernels.contract import BELL, LANES, Bytes, Floats, Planes, Taps, aligned, by_set
from preview_kernels.cpu.filters import resample
from preview_kernels.cpu.simd import (
    both,
    fill16,
    fill32,
    fma,
    interleaved,
    item,
    load16,
    load32,
    load_some,
    popcount,
    store,
    store_some,
    to_float,
    widen,
)
from preview_kernels.jit import compiled, inlined

MOST_INKS = 6  # the sets of inks double with each ink; beyond this, summing rows is faster
STEP = 32
_BELL = np.array(BELL, np.float32)


def _is_bell(taps: Taps) -> bool:
    return (
        taps.weights.shape[1] == len(BELL)
        and bool((np.diff(taps.first) == 2).all())
        and np.array_equal(taps.weights, taps.weights[:, :1] * _BELL)
    )


def supports(planes: Planes, x: Taps, y: Taps) -> bool:
    """Whether these are plain cells a byte wide, or smooth ones of that or half, whose counts
    fit in a byte."""
    if not planes.bilevel or not 0 < len(planes.places) <= MOST_INKS:
        return False
    if x.grain == 8:
        return y.grain <= 8
    smooth = x.grain in (2, 4) and y.grain <= x.grain and x.first[0] % 2 == 1
    return smooth and _is_bell(x) and _is_bell(y)


def count(planes: Planes, table: Floats, x: Taps, y: Taps) -> Floats:
    inks = len(planes.places)
    sets = by_set(table, inks)
    if x.grain == 2:
        first = (x.first[0] + 1) // 2  # the cell, two to a byte; again with a byte on either side
        bits = cut_out(planes.bits, y.span, range(first // 2 - 1, (first + len(x) + 1) // 2 + 1))
        out = aligned((len(y), len(x), table.shape[1]))
        scales = x.weights[:, 0].copy(), y.weights[:, 0].copy()
        _half_cells(bits, y.grain, first % 2, sets, *scales, out)
        return out
    if x.grain == 4:
        # A smooth cell takes in half of each neighbour, hence one more byte on either side.
        bits = cut_out(planes.bits, y.span, range((x.first[0] - 1) // 2, (x.first[-1] + 5) // 2))
        out = aligned((len(y), len(x), table.shape[1]))
        _smooth_cells(bits, y.grain, sets, x.weights[:, 0].copy(), y.weights[:, 0].copy(), out)
        return out

    bits = cut_out(planes.bits, y.span, range(x.span.start // 8, x.span.stop // 8))
    shape = (len(y.span) // y.grain, len(x.span) // 8)
    out = aligned((*shape, table.shape[1]))
    if all(t.weights.shape[1] == 1 and (np.diff(t.first) == 1).all() for t in (x, y)):
        _plain_cells(bits, y.grain, sets, x.weights[:, 0].copy(), y.weights[:, 0].copy(), out)
        return out
    sets[0] = 0
    _plain_cells(bits, y.grain, sets, np.ones(shape[1], "f4"), np.ones(shape[0], "f4"), out)
    x, y = (Taps(t.first - t.first[0], t.weights) for t in (x, y))
    return resample(out, x, y) + table[0]


def cut_out(bits: Bytes, rows: range, columns: range) -> Bytes:
    """Those bits with whole vectors to a row, blank where `bits` ends. Mostly they come so."""
    shape = (len(bits), len(rows), -(-len(columns) // STEP) * STEP)
    if bits.shape == shape and rows.start == columns.start == 0:
        return np.ascontiguousarray(bits)
    out = np.zeros(shape, np.uint8)
    top, left = max(0, rows.start), max(0, columns.start)
    part = bits[:, top : max(top, rows.stop), left : max(left, columns.stop)]
    down, across = top - rows.start, left - columns.start
    out[:, down : down + part.shape[1], across : across + part.shape[2]] = part
    return out


@inlined
def _count_set(bits: Bytes, top: int, rows: int, at: int, inks: int, seen: Bytes) -> Any:
    """Pixels under all of the set `inks`, in the left and right half of each of 32 bytes.

    `seen` holds eight rows for each set counted so far, so a set costs one AND.
    """
    last = 0
    while inks >> (last + 1):
        last += 1
    others = (inks - (1 << last)) * 8 * STEP
    size = bits.shape[2]
    source = (last * bits.shape[1] + top) * size + at
    left = right = fill32(np.uint8(0))
    for r in range(rows):
        common = both(load32(bits, source + r * size), load32(seen, others + r * STEP))
        store(seen, (inks * 8 + r) * STEP, common)
        left += popcount(common >> 4)
        right += popcount(both(common, 15))
    return left, right


@inlined
def _mix_four(
    counts: Floats, first: int, rows: Floats, across: Floats, down: float, out: Floats, j: int
) -> None:
    """For a table of four columns, a vector holds one column of sixteen pixels."""
    sets, size = counts.shape
    width = out.shape[1]
    for i in range(0, width, LANES):
        a = b = c = d = fill16(np.float32(0))
        for inks in range(1, sets):
            own = load_some(counts, inks * size + first + i, width - i)
            a, b = fma(own, item(rows, 4 * inks), a), fma(own, item(rows, 4 * inks + 1), b)
            c, d = fma(own, item(rows, 4 * inks + 2), c), fma(own, item(rows, 4 * inks + 3), d)
        scale = load_some(across, i, width - i) * down
        a, b = fma(a, scale, item(rows, 0)), fma(b, scale, item(rows, 1))
        c, d = fma(c, scale, item(rows, 2)), fma(d, scale, item(rows, 3))
        pixels = interleaved(interleaved(a, c), interleaved(b, d))
        store_some(out, 4 * (j * width + i), pixels, 4 * (width - i))


@inlined
def _mix(
    counts: Floats, first: int, rows: Floats, across: Floats, down: float, out: Floats, j: int
) -> None:
    """Row j of `out` from the counts of each set. Four pixels share each load of the table."""
    sets, size = counts.shape
    _, width, channels = out.shape
    if channels == 4:
        _mix_four(counts, first, rows, across, down, out, j)
        return
    for block in range(0, channels, LANES):
        paper = load16(rows, block)
        for i in range(0, width, 4):
            a = b = c = d = fill16(np.float32(0))
            for inks in range(1, sets):
                row, at = load16(rows, inks * channels + block), inks * size + first + i
                a = fma(row, item(counts, at), a)
                b = fma(row, item(counts, at + 1), b)
                c = fma(row, item(counts, at + 2), c)
                d = fma(row, item(counts, at + 3), d)
            at = (j * width + i) * channels + block
            store(out, at, fma(a, item(across, i) * down, paper))
            if i + 1 < width:
                store(out, at + channels, fma(b, item(across, i + 1) * down, paper))
            if i + 2 < width:
                store(out, at + 2 * channels, fma(c, item(across, i + 2) * down, paper))
            if i + 3 < width:
                store(out, at + 3 * channels, fma(d, item(across, i + 3) * down, paper))


@compiled
def _plain_cells(
    bits: Bytes, grain: int, rows: Floats, across: Floats, down: Floats, out: Floats
) -> None:
    sets, size = len(rows), bits.shape[2]
    seen = np.full((sets, 8, STEP), 255, np.uint8)
    counts = np.empty((sets, size), np.float32)
    for j in range(len(out)):
        for at in range(0, size, STEP):
            for inks in range(1, sets):
                left, right = _count_set(bits, j * grain, grain, at, inks, seen)
                store(counts, inks * size + at, to_float(widen(left + right)))
        _mix(counts, 0, rows, across, down[j], out, j)


@compiled
def _smooth_cells(
    bits: Bytes, grain: int, rows: Floats, across: Floats, down: Floats, out: Floats
) -> None:
    sets, size = len(rows), bits.shape[2]
    seen = np.full((sets, 8, STEP), 255, np.uint8)
    seen_below = np.full((sets, 8, STEP), 255, np.uint8)
    counts = np.empty((sets, size), np.float32)
    # Left and right half bytes, weighted downwards: whole, and the upper half of the next cell.
    whole = np.zeros((sets, 2, size + STEP), np.uint8)
    upper = np.zeros((sets, 2, size + STEP), np.uint8)
    half = size + STEP
    for j in range(-1, len(out)):
        top = (2 * j + 2) * grain
        for at in range(0, size, STEP):
            for inks in range(1, sets):
                left, right = _count_set(bits, top, grain, at, inks, seen)
                left2, right2 = _count_set(bits, top + grain, grain, at, inks, seen_below)
                to = inks * 2 * half + at
                store(whole, to, load32(upper, to) + left * 3 + left2)
                store(upper, to, left + left2 * 3)
                store(whole, to + half, load32(upper, to + half) + right * 3 + right2)
                store(upper, to + half, right + right2 * 3)
        if j < 0:
            continue
        for inks in range(1, sets):
            for at in range(0, size, STEP):
                to = inks * 2 * half + at
                inner = widen(load32(whole, to + 1)) + widen(load32(whole, to + half + 1))
                outer = widen(load32(whole, to + half)) + widen(load32(whole, to + 2))
                store(counts, inks * size + at, to_float(inner + (inner << 1) + outer))
        _mix(counts, 0, rows, across, down[j], out, j)


@inlined
def _count_pairs(bits: Bytes, top: int, rows: int, at: int, inks: int, seen: Bytes) -> Any:
    """As `_count_set`, for the four pairs of pixels in a byte: the first and third as the halves
    of one byte, and the second and fourth of another."""
    last = 0
    while inks >> (last + 1):
        last += 1
    others, size = (inks - (1 << last)) * 8 * STEP, bits.shape[2]
    source = (last * bits.shape[1] + top) * size + at
    odd = even = fill32(np.uint8(0))
    for r in range(rows):
        common = both(load32(bits, source + r * size), load32(seen, others + r * STEP))
        store(seen, (inks * 8 + r) * STEP, common)
        pairs = common - both(common >> 1, 0x55)
        odd += both(pairs >> 2, 0x33)
        even += both(pairs, 0x33)
    return odd >> 4, even >> 4, both(odd, 15), both(even, 15)


@compiled
def _half_cells(
    bits: Bytes, grain: int, skip: int, rows: Floats, across: Floats, down: Floats, out: Floats
) -> None:
    """As `_smooth_cells`, with two cells to a byte."""
    sets, size = len(rows), bits.shape[2]
    seen, seen_below = (
        np.full((sets, 8, STEP), 255, np.uint8),
        np.full((sets, 8, STEP), 255, np.uint8),
    )
    counts = np.empty((sets, 2 * size), np.float32)
    line = size + STEP
    whole, upper = np.zeros((sets, 4, line), np.uint8), np.zeros((sets, 4, line), np.uint8)
    for j in range(-1, len(out)):
        top = (2 * j + 2) * grain
        for at in range(0, size, STEP):
            for inks in range(1, sets):
                above = _count_pairs(bits, top, grain, at, inks, seen)
                below = _count_pairs(bits, top + grain, grain, at, inks, seen_below)
                for k in range(4):
                    to = (inks * 4 + k) * line + at
                    store(whole, to, load32(upper, to) + above[k] + above[k] + above[k] + below[k])
                    store(upper, to, above[k] + below[k] + below[k] + below[k])
        if j < 0:
            continue
        for inks in range(1, sets):
            for at in range(0, size, STEP):
                to = inks * 4 * line + at + 1
                a, b = load32(whole, to), load32(whole, to + line)
                c, d = load32(whole, to + 2 * line), load32(whole, to + 3 * line)
                left, right = widen(a + b), widen(c + d)
                left += (left << 1) + widen(load32(whole, to + 3 * line - 1) + c)
                right += (right << 1) + widen(load32(whole, to + 1) + b)
                store(counts, 2 * (inks * size + at), to_float(interleaved(left, right)))
        _mix(counts, skip, rows, across, down[j], out, j)
