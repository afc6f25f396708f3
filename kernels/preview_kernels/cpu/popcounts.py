"""LUT means for a few bilevel inks, in cells a byte or half a byte wide.

The bits are never unpacked. One AND and one population count tell, for 512 pixels, where a set of
inks is all present. Inclusion-exclusion would turn those counts into an NPac; being linear, it is
applied to the LUT instead, once, by `multilinear_coefficients`:

    mean = K[no ink] + weight * sum over the sets S of count[S] * K[S]

A set of inks is numbered by its bits. A plain cell is a box. A smooth cell weights four half cells
by 1 3 3 1 along each axis, so it reaches half a cell into each neighbour.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from preview_kernels.contract import (
    BINOMIAL_TAPS,
    LANES,
    Array,
    BitPlanes,
    Bytes,
    Floats,
    Taps,
    multilinear_coefficients,
    padded,
)
from preview_kernels.cpu.count_filter import can_halve, halve_counts
from preview_kernels.cpu.filters import resample_image
from preview_kernels.cpu.line_buffer import Pending, Read, Step, per_table
from preview_kernels.cpu.stages import row_at, stage
from preview_kernels.cpu.windows import bands
from preview_kernels.jit import inlined
from preview_kernels.numba_internals.simd import (
    bit_and,
    fill16,
    fill64,
    fma,
    interleave,
    item,
    load16,
    load32,
    load64,
    load_partial,
    popcount,
    store,
    store_partial,
    to_float,
    widen,
    widen_to_uint16,
)

MAX_INKS = 6  # the sets of inks double with each ink; beyond this, summing rows is faster
VECTOR_BYTES = 64  # of bits in one vector: a cache line, or an AVX-512 register


def supports(planes: BitPlanes, x: Taps, y: Taps) -> bool:
    """Return whether this module can do `average_luts` for these planes and taps.

    It takes bins a byte wide, and smooth cells of a byte or half a byte, whose counts fit in a
    byte.
    """
    if not planes.bilevel or not 0 < len(planes.plane_weights) <= MAX_INKS:
        return False
    if x.bin_px == 8:
        return y.bin_px <= 8
    smooth = x.bin_px in (2, 4) and y.bin_px <= x.bin_px and x.first[0] % 2 == 1
    return smooth and x.is_binomial and y.is_binomial


def average_luts(planes: BitPlanes, tables: Sequence[Floats], x: Taps, y: Taps) -> list[Pending]:
    """Return the deferred means of each LUT, for planes and taps that `supports` accepts."""
    inks = len(planes.plane_weights)
    coefficients = [_coefficients_of(table, inks) for table in tables]
    # Scratch for `_count_set`. The empty set is present everywhere, so it stays all ones.
    overlaps = np.full((2, 1 << inks, 8, VECTOR_BYTES), 255, np.uint8)
    if x.bin_px != 8:
        counts, first_cell = _smooth_counts(planes, x, y, overlaps)
    else:
        counts, first_cell = _plain_counts(planes, x, y, overlaps), 0
    if x.bin_px != 8 or (x.is_plain and y.is_plain):
        scales = x.weights[:, 0].copy(), y.weights[:, 0].copy()
        means = [_means_from_counts(counts, first_cell, each, *scales) for each in coefficients]
        for image, each in zip(means, coefficients, strict=True):
            image.step.resampled = partial(_halved_means, counts, first_cell, each, scales)
        return means

    # Other taps filter the sums over bins. The paper is added afterwards, so that it also fills
    # whatever lies beyond the bits.
    ones = np.ones(len(x.span) // 8, np.float32), np.ones(counts.shape[0], np.float32)
    x, y = (Taps(taps.first - taps.first[0], taps.weights) for taps in (x, y))
    means = []
    for table, each in zip(tables, coefficients, strict=True):
        without_paper = np.vstack([each[:1] * 0, each[1:]])
        sums = _means_from_counts(counts, 0, without_paper, *ones)
        means.append(resample_image(sums, x, y, table[0]))
    return means


def _smooth_counts(planes: BitPlanes, x: Taps, y: Taps, overlaps: Bytes) -> tuple[Step, int]:
    """Return the counts (rows, sets of inks, cells) of smooth cells, and the first wanted cell."""
    # A smooth cell takes in half of each neighbour, hence one more byte on either side.
    cells_per_byte, first_cell, sets = 4 // x.bin_px, int(x.first[0] + 1) // 2, overlaps.shape[1]
    byte_columns = range(
        first_cell // cells_per_byte - 1, -(-(first_cell + len(x)) // cells_per_byte) + 1
    )
    bits = bands(planes.bits, y.span, _whole_vectors(byte_columns), y.bin_px)
    carried = np.zeros((2, sets, 2 * cells_per_byte, bits.shape[2] + VECTOR_BYTES), np.uint8)
    counts = Step(
        "count",
        _count_half_byte_cells if cells_per_byte == 2 else _count_smooth_cells,
        (Read(bits, y.first - y.first[0], len(BINOMIAL_TAPS)), y.bin_px, overlaps, *carried),
        (len(y), sets, cells_per_byte * bits.shape[2]),
        dtype=np.uint16,
    )
    return counts, first_cell % cells_per_byte


def _plain_counts(planes: BitPlanes, x: Taps, y: Taps, overlaps: Bytes) -> Step:
    """Return the counts (rows, sets of inks, bins) of all the bins that the taps span."""
    byte_columns = _whole_vectors(range(x.span.start // 8, x.span.stop // 8))
    bits = bands(planes.bits, y.span, byte_columns, y.bin_px)
    shape = len(y.span) // y.bin_px, overlaps.shape[1], bits.shape[2]
    return Step(
        "count", _count_plain_cells, (Read(bits), y.bin_px, overlaps), shape, dtype=np.uint16
    )


@per_table
def _coefficients_of(table: Floats, inks: int) -> Floats:
    """Return the LUT's multilinear coefficients, (2 ** inks, channels)."""
    return padded(multilinear_coefficients(table, inks), lanes=4)


def _means_from_counts(
    counts: Step,
    first_cell: int,
    coefficients: Floats,
    x_scales: Floats,
    y_scales: Floats,
) -> Pending:
    """Return deferred LUT means, one for each pair of scales, from counts (rows, sets, cells).

    The cells start at `first_cell`. A cell's weight is its column's scale times its row's.
    """
    shape = len(y_scales), len(x_scales), coefficients.shape[1]
    if shape[2] > 4 and counts.dtype is np.uint16:
        counts = Step("count", _to_float_row, (Read(counts.image()),), counts.shape)
    operands = Read(counts.image()), first_cell, coefficients, x_scales, y_scales
    kernel = _mix_row_four_channels if shape[2] == 4 else _mix_row
    return Step("count", kernel, operands, shape).image()


def _halved_means(
    counts: Step,
    first_cell: int,
    coefficients: Floats,
    scales: tuple[Floats, Floats],
    x: Taps,
    y: Taps,
) -> Pending | None:
    """Return `_means_from_counts` under a filter, if it is quicker to filter the counts."""
    if coefficients.shape[1] < LANES or not can_halve(x, y, (len(scales[1]), len(scales[0]))):
        return None
    halved = halve_counts(counts.image(), first_cell, scales, x, y)
    ones = np.ones(len(x), np.float32), np.ones(len(y), np.float32)
    return _means_from_counts(halved.step, 0, coefficients, *ones)


def _whole_vectors(byte_columns: range) -> range:
    """Return a range of bytes, lengthened to a multiple of VECTOR_BYTES."""
    return range(byte_columns.start, byte_columns.stop + -len(byte_columns) % VECTOR_BYTES)


@inlined
def _count_set(
    bits: Bytes, source: int, rows: int, ink_set: int, last_ink_bit: int, overlaps: Bytes, half: int
) -> Any:
    """Return the pixels under all inks of a set, in the left and the right half of each byte.

    The counts are summed over `rows` rows of VECTOR_BYTES bytes. `source` is where the plane of the
    set's last ink starts in `bits`. `overlaps` (2 halves of a cell, sets, 8 rows, VECTOR_BYTES)
    keeps the AND of each set so far, so a set costs one AND: of its last ink with the set of the
    others.
    """
    row_bytes, set_at = bits.shape[2], (half * overlaps.shape[1] + ink_set) * 8 * VECTOR_BYTES
    left = right = fill64(np.uint8(0))
    for r in range(rows):
        others = load64(overlaps, set_at + (r - 8 * last_ink_bit) * VECTOR_BYTES)
        common = bit_and(load64(bits, source + r * row_bytes), others)
        store(overlaps, set_at + r * VECTOR_BYTES, common)
        left += popcount(common >> 4)
        right += popcount(bit_and(common, 15))
    return left, right


@stage
def _mix_row_four_channels(
    j: int,
    counts: Array,
    first_cell: int,
    coefficients: Floats,
    x_scales: Floats,
    y_scales: Floats,
    out: Floats,
) -> None:
    """Compute row j of means with four channels. Each of a to d is one channel of 16 cells."""
    (_, sets, cells), width = counts.shape, out.shape[1]
    source, target = row_at(counts, j) + first_cell, row_at(out, j)
    for i in range(0, width, LANES):
        a = b = c = d = fill16(np.float32(0))
        for ink_set in range(1, sets):
            set_counts = to_float(
                widen(load_partial(counts, source + ink_set * cells + i, width - i))
            )
            a, b = (
                fma(set_counts, item(coefficients, 4 * ink_set), a),
                fma(set_counts, item(coefficients, 4 * ink_set + 1), b),
            )
            c, d = (
                fma(set_counts, item(coefficients, 4 * ink_set + 2), c),
                fma(set_counts, item(coefficients, 4 * ink_set + 3), d),
            )
        scale = load_partial(x_scales, i, width - i) * y_scales[j]
        a, b = fma(a, scale, item(coefficients, 0)), fma(b, scale, item(coefficients, 1))
        c, d = fma(c, scale, item(coefficients, 2)), fma(d, scale, item(coefficients, 3))
        pixels = interleave(interleave(a, c), interleave(b, d))
        store_partial(out, target + 4 * i, pixels, 4 * (width - i))


@stage
def _to_float_row(j: int, counts: Array, out: Floats) -> None:
    """Convert row j of the counts, since `_mix_row` reads them one at a time."""
    (_, sets, cells), source, target = counts.shape, row_at(counts, j), row_at(out, j)
    for at in range(cells, sets * cells, LANES):
        store(out, target + at, to_float(widen(load16(counts, source + at))))


@stage
def _mix_row(
    j: int,
    counts: Floats,
    first_cell: int,
    coefficients: Floats,
    x_scales: Floats,
    y_scales: Floats,
    out: Floats,
) -> None:
    """Compute row j of means. Six cells, with the sums a to f, share each load of a coefficient."""
    (_, sets, cells), (_, width, channels) = counts.shape, out.shape
    source, target, scale = row_at(counts, j) + first_cell, row_at(out, j), y_scales[j]
    for block in range(0, channels, LANES):
        paper = load16(coefficients, block)
        for begin in range(0, width, 6):
            i = min(begin, cells - first_cell - 6)  # so that no count is read from beyond the row
            a = b = c = d = e = f = fill16(np.float32(0))
            for ink_set in range(1, sets):
                coefficient = load16(coefficients, ink_set * channels + block)
                at = source + ink_set * cells + i
                a, b = (
                    fma(coefficient, item(counts, at), a),
                    fma(coefficient, item(counts, at + 1), b),
                )
                c, d = (
                    fma(coefficient, item(counts, at + 2), c),
                    fma(coefficient, item(counts, at + 3), d),
                )
                e, f = (
                    fma(coefficient, item(counts, at + 4), e),
                    fma(coefficient, item(counts, at + 5), f),
                )
            for k in range(6):
                if i + k < width:
                    total = (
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
                    mean = fma(total, item(x_scales, i + k) * scale, paper)
                    store(out, target + (i + k) * channels + block, mean)


@stage
def _count_plain_cells(j: int, bits: Bytes, bin_px: int, overlaps: Bytes, counts: Array) -> None:
    """Compute row j of counts (rows, sets, cells), for cells of a byte by `bin_px` rows."""
    (_, rows, row_bytes), band, target = bits.shape, row_at(bits, j), row_at(counts, j)
    for at in range(0, row_bytes, VECTOR_BYTES):
        for plane in range(rows // bin_px):
            source, last_ink_bit = band + plane * bin_px * row_bytes + at, 1 << plane
            for ink_set in range(last_ink_bit, 2 * last_ink_bit):
                left, right = _count_set(bits, source, bin_px, ink_set, last_ink_bit, overlaps, 0)
                store(counts, target + ink_set * row_bytes + at, widen_to_uint16(left + right))


@stage
def _count_smooth_cells(
    j: int,
    bits: Bytes,
    bin_px: int,
    overlaps: Bytes,
    cell_sums: Bytes,
    carried_sums: Bytes,
    counts: Array,
) -> None:
    """Compute row j of counts (rows, sets, cells), for smooth cells a byte wide.

    A band of `bits` is half a cell tall. Each pair of bands ends one row of cells, with the weights
    3 1, and begins the next, with 1 3. `carried_sums` keeps that beginning, and `cell_sums` is the
    finished sums down the columns. Both are (sets, left and right half of a byte, bytes). The last
    loop applies 1 3 3 1 along the row.
    """
    (_, rows, row_bytes), line_bytes, target = bits.shape, cell_sums.shape[2], row_at(counts, j)
    for top in range(2 * j + 2 if j else 0, 2 * j + 3, 2):
        band, lower_band = row_at(bits, top), row_at(bits, top + 1)
        for at in range(0, row_bytes, VECTOR_BYTES):
            for plane in range(rows // bin_px):
                source, last_ink_bit = band + plane * bin_px * row_bytes + at, 1 << plane
                for ink_set in range(last_ink_bit, 2 * last_ink_bit):
                    left, right = _count_set(
                        bits, source, bin_px, ink_set, last_ink_bit, overlaps, 0
                    )
                    below = source + lower_band - band
                    lower_left, lower_right = _count_set(
                        bits, below, bin_px, ink_set, last_ink_bit, overlaps, 1
                    )
                    sums_at = ink_set * 2 * line_bytes + at
                    store(
                        cell_sums,
                        sums_at,
                        load64(carried_sums, sums_at) + _thrice(left) + lower_left,
                    )
                    store(carried_sums, sums_at, left + _thrice(lower_left))
                    store(
                        cell_sums,
                        sums_at + line_bytes,
                        load64(carried_sums, sums_at + line_bytes) + _thrice(right) + lower_right,
                    )
                    store(carried_sums, sums_at + line_bytes, right + _thrice(lower_right))
    for ink_set in range(1, counts.shape[1]):
        for at in range(0, row_bytes, 32):
            lefts = ink_set * 2 * line_bytes + at
            rights = lefts + line_bytes
            inner = _load_wide(cell_sums, lefts + 1) + _load_wide(cell_sums, rights + 1)
            outer = _load_wide(cell_sums, rights) + _load_wide(cell_sums, lefts + 2)
            store(counts, target + ink_set * row_bytes + at, _thrice(inner) + outer)


@inlined
def _load_wide(sums: Bytes, at: int) -> Any:
    """Return 32 bytes as uint16."""
    return widen_to_uint16(load32(sums, at))


@inlined
def _thrice(values: Any) -> Any:
    """Return 3 * values by additions, since x86 cannot multiply vectors of bytes."""
    return values + values + values


@inlined
def _count_pairs(
    bits: Bytes, source: int, rows: int, ink_set: int, last_ink_bit: int, overlaps: Bytes, half: int
) -> Any:
    """Return counts as `_count_set` does, for each of a byte's four pairs of pixels in turn."""
    row_bytes, set_at = bits.shape[2], (half * overlaps.shape[1] + ink_set) * 8 * VECTOR_BYTES
    odd = even = fill64(np.uint8(0))
    for r in range(rows):
        others = load64(overlaps, set_at + (r - 8 * last_ink_bit) * VECTOR_BYTES)
        common = bit_and(load64(bits, source + r * row_bytes), others)
        store(overlaps, set_at + r * VECTOR_BYTES, common)
        pairs = common - bit_and(common >> 1, 0x55)
        odd += bit_and(pairs >> 2, 0x33)
        even += bit_and(pairs, 0x33)
    return odd >> 4, even >> 4, bit_and(odd, 15), bit_and(even, 15)


@stage
def _count_half_byte_cells(
    j: int,
    bits: Bytes,
    bin_px: int,
    overlaps: Bytes,
    cell_sums: Bytes,
    carried_sums: Bytes,
    counts: Array,
) -> None:
    """Compute row j as `_count_smooth_cells` does, with two cells, or four sums, to a byte."""
    (_, rows, row_bytes), line_bytes, target = bits.shape, cell_sums.shape[2], row_at(counts, j)
    for top in range(2 * j + 2 if j else 0, 2 * j + 3, 2):
        band, lower_band = row_at(bits, top), row_at(bits, top + 1)
        for at in range(0, row_bytes, VECTOR_BYTES):
            for plane in range(rows // bin_px):
                source, last_ink_bit = band + plane * bin_px * row_bytes + at, 1 << plane
                for ink_set in range(last_ink_bit, 2 * last_ink_bit):
                    above = _count_pairs(bits, source, bin_px, ink_set, last_ink_bit, overlaps, 0)
                    below = _count_pairs(
                        bits, source + lower_band - band, bin_px, ink_set, last_ink_bit, overlaps, 1
                    )
                    for k in range(4):
                        sums_at = (ink_set * 4 + k) * line_bytes + at
                        store(
                            cell_sums,
                            sums_at,
                            load64(carried_sums, sums_at) + _thrice(above[k]) + below[k],
                        )
                        store(carried_sums, sums_at, above[k] + _thrice(below[k]))
    for ink_set in range(1, counts.shape[1]):
        for at in range(0, row_bytes, 32):
            sums_at = ink_set * 4 * line_bytes + at + 1
            a, b = load32(cell_sums, sums_at), load32(cell_sums, sums_at + line_bytes)
            c = load32(cell_sums, sums_at + 2 * line_bytes)
            d = load32(cell_sums, sums_at + 3 * line_bytes)
            # A cell is at most 256 pixels, so only the last addition needs more than a byte.
            left, right = _thrice(a + b) + c, _thrice(c + d) + b
            ends = interleave(
                load32(cell_sums, sums_at + 3 * line_bytes - 1), load32(cell_sums, sums_at + 1)
            )
            cells = widen_to_uint16(interleave(left, right)) + widen_to_uint16(ends)
            store(counts, target + 2 * (ink_set * row_bytes + at), cells)
