"""Means of table rows for a few bilevel inks, in cells a byte or half a byte wide.

The bits are never unpacked. One AND and one population count tell, for 512 pixels, where a set
of inks is all present. Inclusion-exclusion would turn those counts into an NPac; being linear,
it is applied to the table instead, once.
"""

from typing import Any

import numpy as np

from preview_kernels.contract import (
    BINOMIAL_TAPS,
    LANES,
    BitPlanes,
    Bytes,
    Floats,
    Taps,
    multilinear_coefficients,
    padded,
)
from preview_kernels.cpu.filters import resample_image
from preview_kernels.cpu.line_buffer import Pending, Read, Shape, Step, per_table
from preview_kernels.cpu.simd import (
    both,
    fill16,
    fill64,
    fma,
    interleaved,
    item,
    load16,
    load32,
    load64,
    load_some,
    popcount,
    store,
    store_some,
    to_float,
    widen,
)
from preview_kernels.cpu.stages import row_at, stage
from preview_kernels.cpu.windows import bands
from preview_kernels.jit import inlined

MOST_INKS = 6  # the sets of inks double with each ink; beyond this, summing rows is faster
STEP = 64  # bytes


def supports(planes: BitPlanes, x: Taps, y: Taps) -> bool:
    """Whether these are plain cells a byte wide, or smooth ones of that or half, whose counts
    fit in a byte."""
    if not planes.bilevel or not 0 < len(planes.plane_weights) <= MOST_INKS:
        return False
    if x.bin_px == 8:
        return y.bin_px <= 8
    smooth = x.bin_px in (2, 4) and y.bin_px <= x.bin_px and x.first[0] % 2 == 1
    return smooth and x.is_binomial and y.is_binomial


def average_lut(planes: BitPlanes, table: Floats, x: Taps, y: Taps) -> Pending:
    sets, channels = sets_of(table, len(planes.plane_weights)), table.shape[1]
    seen = np.full((2, len(sets), 8, STEP), 255, np.uint8)
    if x.bin_px != 8:
        # A smooth cell takes in half of each neighbour, hence one more byte on either side.
        per_byte, first = 4 // x.bin_px, int(x.first[0] + 1) // 2
        columns = range(first // per_byte - 1, -(-(first + len(x)) // per_byte) + 1)
        bits = bands(planes.bits, y.span, _in_steps(columns), y.bin_px)
        carried = np.zeros((2, len(sets), 2 * per_byte, bits.shape[2] + STEP), np.uint8)
        kernel, shape = _half_cells if per_byte == 2 else _smooth_cells, (len(y), len(x), channels)
        counts = Step(
            "count",
            kernel,
            (Read(bits, y.first - y.first[0], len(BINOMIAL_TAPS)), y.bin_px, seen, *carried),
            (len(y), len(sets), per_byte * bits.shape[2]),
        )
        return _mixed(counts, first % per_byte, sets, x.weights[:, 0], y.weights[:, 0], shape)

    bits = bands(
        planes.bits, y.span, _in_steps(range(x.span.start // 8, x.span.stop // 8)), y.bin_px
    )
    shape = (len(y.span) // y.bin_px, len(x.span) // 8, channels)
    counts = Step(
        "count", _plain_cells, (Read(bits), y.bin_px, seen), (shape[0], len(sets), bits.shape[2])
    )
    if x.is_plain and y.is_plain:
        return _mixed(counts, 0, sets, x.weights[:, 0], y.weights[:, 0], shape)
    inked = np.vstack([sets[:1] * 0, sets[1:]])
    cells = _mixed(counts, 0, inked, np.ones(shape[1], "f4"), np.ones(shape[0], "f4"), shape)
    x, y = (Taps(t.first - t.first[0], t.weights) for t in (x, y))
    return resample_image(cells, x, y, table[0])


@per_table
def sets_of(table: Floats, inks: int) -> Floats:
    return padded(multilinear_coefficients(table, inks), lanes=4)


def _mixed(
    counts: Step, skip: int, sets: Floats, across: Floats, down: Floats, shape: Shape
) -> Pending:
    operands = Read(counts.image()), skip, sets, across.copy(), down.copy()
    return Step("count", _mix_four if shape[2] == 4 else _mix, operands, shape).image()


def _in_steps(columns: range) -> range:
    return range(columns.start, columns.stop + -len(columns) % STEP)


@inlined
def _count_set(
    bits: Bytes, source: int, rows: int, inks: int, last: int, seen: Bytes, half: int
) -> Any:
    """Pixels under all of the set `inks`, in the left and right half of each of STEP bytes.

    `last` is the bit of the set's last ink. `seen` holds the rows of each set that has been
    counted, so a set costs one AND.
    """
    size, own = bits.shape[2], (half * seen.shape[1] + inks) * 8 * STEP
    left = right = fill64(np.uint8(0))
    for r in range(rows):
        others = load64(seen, own + (r - 8 * last) * STEP)
        common = both(load64(bits, source + r * size), others)
        store(seen, own + r * STEP, common)
        left += popcount(common >> 4)
        right += popcount(both(common, 15))
    return left, right


@stage
def _mix_four(
    j: int, counts: Floats, first: int, rows: Floats, across: Floats, down: Floats, out: Floats
) -> None:
    """For a table of four columns, a vector holds one column of sixteen pixels."""
    (_, sets, size), width = counts.shape, out.shape[1]
    source, target = row_at(counts, j) + first, row_at(out, j)
    for i in range(0, width, LANES):
        a = b = c = d = fill16(np.float32(0))
        for inks in range(1, sets):
            own = load_some(counts, source + inks * size + i, width - i)
            a, b = fma(own, item(rows, 4 * inks), a), fma(own, item(rows, 4 * inks + 1), b)
            c, d = fma(own, item(rows, 4 * inks + 2), c), fma(own, item(rows, 4 * inks + 3), d)
        scale = load_some(across, i, width - i) * down[j]
        a, b = fma(a, scale, item(rows, 0)), fma(b, scale, item(rows, 1))
        c, d = fma(c, scale, item(rows, 2)), fma(d, scale, item(rows, 3))
        pixels = interleaved(interleaved(a, c), interleaved(b, d))
        store_some(out, target + 4 * i, pixels, 4 * (width - i))


@stage
def _mix(
    j: int, counts: Floats, first: int, rows: Floats, across: Floats, down: Floats, out: Floats
) -> None:
    """Row j of `out` from the counts of each set. Six pixels share each load of the table."""
    (_, sets, size), (_, width, channels) = counts.shape, out.shape
    source, target, scale = row_at(counts, j) + first, row_at(out, j), down[j]
    for block in range(0, channels, LANES):
        paper = load16(rows, block)
        for begin in range(0, width, 6):
            i = min(begin, size - first - 6)  # so that no count is read from beyond the row
            a = b = c = d = e = f = fill16(np.float32(0))
            for inks in range(1, sets):
                row, at = load16(rows, inks * channels + block), source + inks * size + i
                a, b = fma(row, item(counts, at), a), fma(row, item(counts, at + 1), b)
                c, d = fma(row, item(counts, at + 2), c), fma(row, item(counts, at + 3), d)
                e, f = fma(row, item(counts, at + 4), e), fma(row, item(counts, at + 5), f)
            for k in range(6):
                if i + k < width:
                    own = (
                        a
                        if k == 0
                        else b
                        if k == 1
                        else c
                        if k == 2
                        else d
                        if k == 3
                        else e
                        if k == 4
                        else f
                    )
                    value = fma(own, item(across, i + k) * scale, paper)
                    store(out, target + (i + k) * channels + block, value)


@stage
def _plain_cells(j: int, bits: Bytes, bin_px: int, seen: Bytes, counts: Floats) -> None:
    (_, rows, size), band, target = bits.shape, row_at(bits, j), row_at(counts, j)
    for at in range(0, size, STEP):
        for plane in range(rows // bin_px):
            source, last = band + plane * bin_px * size + at, 1 << plane
            for inks in range(last, 2 * last):
                left, right = _count_set(bits, source, bin_px, inks, last, seen, 0)
                store(counts, target + inks * size + at, to_float(widen(left + right)))


@stage
def _smooth_cells(
    j: int, bits: Bytes, bin_px: int, seen: Bytes, whole: Bytes, upper: Bytes, counts: Floats
) -> None:
    """`whole` and `upper` are the left and right half bytes, weighted downwards: of this row of
    cells, and of the upper half of the next."""
    (_, rows, size), half, target = bits.shape, whole.shape[2], row_at(counts, j)
    for top in range(2 * j + 2 if j else 0, 2 * j + 3, 2):
        band, lower = row_at(bits, top), row_at(bits, top + 1)
        for at in range(0, size, STEP):
            for plane in range(rows // bin_px):
                source, last = band + plane * bin_px * size + at, 1 << plane
                for inks in range(last, 2 * last):
                    left, right = _count_set(bits, source, bin_px, inks, last, seen, 0)
                    below = source + lower - band
                    left2, right2 = _count_set(bits, below, bin_px, inks, last, seen, 1)
                    to = inks * 2 * half + at
                    store(whole, to, load64(upper, to) + _thrice(left) + left2)
                    store(upper, to, left + _thrice(left2))
                    store(whole, to + half, load64(upper, to + half) + _thrice(right) + right2)
                    store(upper, to + half, right + _thrice(right2))
    for inks in range(1, counts.shape[1]):
        for at in range(0, size, LANES):
            to = inks * 2 * half + at
            inner = widen(load16(whole, to + 1)) + widen(load16(whole, to + half + 1))
            outer = widen(load16(whole, to + half)) + widen(load16(whole, to + 2))
            store(counts, target + inks * size + at, to_float(_thrice(inner) + outer))


@inlined
def _thrice(values: Any) -> Any:
    return values + values + values


@inlined
def _count_pairs(
    bits: Bytes, source: int, rows: int, inks: int, last: int, seen: Bytes, half: int
) -> Any:
    """As `_count_set`, for the four pairs of pixels in a byte."""
    size, own = bits.shape[2], (half * seen.shape[1] + inks) * 8 * STEP
    odd = even = fill64(np.uint8(0))
    for r in range(rows):
        others = load64(seen, own + (r - 8 * last) * STEP)
        common = both(load64(bits, source + r * size), others)
        store(seen, own + r * STEP, common)
        pairs = common - both(common >> 1, 0x55)
        odd += both(pairs >> 2, 0x33)
        even += both(pairs, 0x33)
    return odd >> 4, even >> 4, both(odd, 15), both(even, 15)


@stage
def _half_cells(
    j: int, bits: Bytes, bin_px: int, seen: Bytes, whole: Bytes, upper: Bytes, counts: Floats
) -> None:
    """As `_smooth_cells`, with two cells to a byte."""
    (_, rows, size), line, target = bits.shape, whole.shape[2], row_at(counts, j)
    for top in range(2 * j + 2 if j else 0, 2 * j + 3, 2):
        band, lower = row_at(bits, top), row_at(bits, top + 1)
        for at in range(0, size, STEP):
            for plane in range(rows // bin_px):
                source, last = band + plane * bin_px * size + at, 1 << plane
                for inks in range(last, 2 * last):
                    above = _count_pairs(bits, source, bin_px, inks, last, seen, 0)
                    below = _count_pairs(bits, source + lower - band, bin_px, inks, last, seen, 1)
                    for k in range(4):
                        to = (inks * 4 + k) * line + at
                        store(whole, to, load64(upper, to) + _thrice(above[k]) + below[k])
                        store(upper, to, above[k] + _thrice(below[k]))
    for inks in range(1, counts.shape[1]):
        for at in range(0, size, 32):
            to = inks * 4 * line + at + 1
            a, b = load32(whole, to), load32(whole, to + line)
            c, d = load32(whole, to + 2 * line), load32(whole, to + 3 * line)
            # A cell is at most 256 pixels, so only the last addition needs more than a byte.
            left, right = _thrice(a + b) + c, _thrice(c + d) + b
            ends = interleaved(load32(whole, to + 3 * line - 1), load32(whole, to + 1))
            cells = widen(interleaved(left, right)) + widen(ends)
            store(counts, target + 2 * (inks * size + at), to_float(cells))
