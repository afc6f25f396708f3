"""LUT means and NPacs for any inks, drop sizes, patterns and taps.

There are three ways to a LUT mean, of which the fastest that suits is taken: `popcounts.py` for a
few bilevel inks, `entry_sums.py` for whole bins of pixels, and the one here for any weights. That
sums each pixel's entry down the columns first, four at a time in registers (a to d), which makes
fractional weights free.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from preview_kernels.contract import (
    LANES,
    Array,
    BitPlanes,
    Floats,
    Integers,
    NeighbourFactors,
    Taps,
    aligned,
    padded,
)
from preview_kernels.cpu import entry_sums, popcounts
from preview_kernels.cpu.entry_numbers import (
    SLAB_ROWS,
    cross_numbers,
    entry_numbers,
    index_source,
    joint_factors,
    read_indices,
)
from preview_kernels.cpu.filters import filter_row, resample_image
from preview_kernels.cpu.line_buffer import Pending, Step, evaluate, per_table
from preview_kernels.cpu.stages import row_at, stage
from preview_kernels.jit import compiled, inlined
from preview_kernels.numba_internals.simd import (
    fill4,
    fill16,
    fma,
    item,
    lane_count,
    load16,
    load_like,
    store,
    to_float,
)

_MAX_BINNED_PRIMARIES = 1024  # with more, a row of bins takes too much memory
_MAX_PAIRED_PRIMARIES = 256  # with more, a pair of pixels has no number in 16 bits
_MAX_BIN_ROWS = 16  # of a bin whose rows of numbers are held at once


def _split_bins(taps: Taps) -> Taps:
    """Return the same filter with bins of 8 pixels, if its bins are a multiple of that."""
    parts = taps.bin_px // 8 if taps.bin_px % 8 == 0 else 1
    return Taps(taps.first * parts, np.repeat(taps.weights, parts, 1), 8) if parts > 1 else taps


def _binned(
    planes: BitPlanes, x: Taps, y: Taps
) -> tuple[tuple[Any, ...], tuple[int, int], Taps, Taps]:
    """Return what a stage needs that sums over whole bins of x.bin_px by y.bin_px pixels.

    That is its leading arguments, the rows and columns of bins, and the taps x and y over those
    bins.
    """
    source, top = index_source(planes, x.bin_px), int(y.first[0])
    size = len(y.span) // y.bin_px, -(-source[0].shape[2] * 16 // x.bin_px)
    return (
        (*source, top, x.bin_px, y.bin_px),
        size,
        Taps(x.first, x.weights),
        Taps(y.first - top, y.weights),
    )


def average_lut(planes: BitPlanes, table: Floats, x: Taps, y: Taps) -> Pending:
    """Return the deferred LUT means."""
    return average_luts(planes, [table], x, y)[0]


def average_luts(planes: BitPlanes, tables: Sequence[Floats], x: Taps, y: Taps) -> list[Pending]:
    """Return the deferred means of each LUT, from one set of population counts if those serve."""
    x, y = _split_bins(x), _split_bins(y)
    if popcounts.supports(planes, x, y):
        return popcounts.average_luts(planes, tables, x, y)
    if entry_sums.is_smooth(x, y) or (x.bin_px > 2 and 2 < y.bin_px <= _MAX_BIN_ROWS):
        primaries = len(tables[0])
        is_paired = y.bin_px % 2 == 0 and primaries <= _MAX_PAIRED_PRIMARIES and not planes.patterns
        numbers = entry_numbers(planes, x, y, primaries if is_paired else 0)
        if is_paired:
            tables, y = [*map(_of_pairs, tables)], Taps(y.first, y.weights, y.bin_px // 2)
        return [entry_sums.average_entries(numbers, table, None, x, y) for table in tables]
    return [_average_pixels(planes, table, x, y) for table in tables]


@per_table
def _of_pairs(table: Floats) -> Floats:
    """Return the LUT for pairs of pixels, which halves the look-ups: (entries ** 2, channels).

    A pair's entry differs from the paper's by as much as both pixels' together.
    """
    return (table[:, None] + (table - table[0])).reshape(-1, table.shape[1])


def average_with_neighbours(
    planes: BitPlanes, table: Floats, factors: NeighbourFactors, x: Taps, y: Taps
) -> Pending:
    """Return the deferred means of the LUT's entries times their factors."""
    x, y = _split_bins(x), _split_bins(y)
    joint = joint_factors(factors)
    return entry_sums.average_entries(cross_numbers(planes, joint, x, y), table, joint.tables, x, y)


def _average_pixels(planes: BitPlanes, table: Floats, x: Taps, y: Taps) -> Pending:
    """Return deferred LUT means under any taps, pixel by pixel."""
    channels, lut = table.shape[1], entry_sums.by_blocks(table)
    source, x, y = index_source(planes, 1), x.by_pixel(), y.by_pixel()
    column_sums = aligned((len(lut), source[0].shape[2] * 16, lut.shape[2]))
    # The row in each slot starts as one that no tap can ask for.
    scratch = column_sums, np.full((2, SLAB_ROWS), -1 << 60), np.empty(SLAB_ROWS, np.float32)
    operands = *source, lut, table[0], x.first, x.weights, y.first, y.weights, *scratch
    kernel = _average_row_four_channels if channels == 4 else _average_row_wide
    return Step("count", kernel, (operands,), (len(y), len(x), channels)).image()


@cache
def _identity(primaries: int) -> Floats:
    """Return the LUT whose mean is the NPac itself, (primaries, padded primaries)."""
    return padded(np.eye(primaries))


def count_primaries(planes: BitPlanes, primaries: int, x: Taps, y: Taps) -> Floats:
    """Return each cell's NPac as an array, (rows, columns, primaries).

    Up to two vectors of primaries are a LUT mean. More are counted in histograms.
    """
    if primaries <= 2 * LANES:
        return evaluate(average_lut(planes, _identity(primaries), x, y))[..., :primaries].clip(0, 1)
    if min(x.bin_px, y.bin_px) >= 8 and primaries <= _MAX_BINNED_PRIMARIES:
        source, size, x, y = _binned(planes, x, y)
        channels = primaries + -primaries % LANES
        histograms = np.zeros((size[1] + 4, channels), np.int32)
        tallies = Step("count", _count_bins_row, (*source, histograms), (*size, channels))
        npac = evaluate(resample_image(tallies.image(), x, y))[..., :primaries]
        npac[..., 0] = 1 - npac[..., 1:].sum(axis=-1)
        return npac.clip(0, 1)
    x, y = x.by_pixel(), y.by_pixel()
    out = np.empty((len(y), len(x), primaries), np.float32)
    _count_cells(*index_source(planes, 1), x.first, x.weights, y.first, y.weights, out)
    return out


@stage
def _count_bins_row(
    j: int,
    words: Array,
    plane_weights: Array,
    classes: Array,
    page: Integers,
    indices: Array,
    top: int,
    bin_width: int,
    bin_height: int,
    histograms: Array,
    out: Floats,
) -> None:
    """Compute row j of the number of pixels of each primary in each bin.

    Four bins take turns, since in a run of one primary each addition would wait for the last.
    """
    (_, width, channels), target, unsigned = out.shape, row_at(out, j), np.uint64
    for y in range((top + j) * bin_height, (top + j + 1) * bin_height):
        read_indices(words, plane_weights, classes, page, y, indices, 0)
        for i in range(0, width, 4):
            for x in range(i * bin_width, (i + 1) * bin_width):
                for k in range(4):
                    histograms[unsigned(i + k), unsigned(item(indices, x + k * bin_width))] += 1
    for k in range(0, width * channels, LANES):
        store(out, target + k, to_float(load16(histograms, k)))
        store(histograms, k, fill16(np.int32(0)))


@stage
def _average_row_four_channels(j: int, operands: tuple[Any, ...], out: Floats) -> None:
    """Run `_average_row` with vectors of four lanes."""
    _average_row(fill4(np.float32(0)), j, out, *operands)


@stage
def _average_row_wide(j: int, operands: tuple[Any, ...], out: Floats) -> None:
    """Run `_average_row` with vectors of 16 lanes."""
    _average_row(fill16(np.float32(0)), j, out, *operands)


@inlined
def _average_row(
    zero: Any,
    j: int,
    out: Floats,
    words: Array,
    plane_weights: Array,
    classes: Array,
    page: Integers,
    indices: Array,
    lut: Floats,
    paper: Floats,
    x_first: Integers,
    x_weights: Floats,
    y_first: Integers,
    y_weights: Floats,
    column_sums: Floats,
    slots: Integers,
    weights: Floats,
) -> None:
    """Compute row j of LUT means pixel by pixel: down the columns, and then along the row.

    `zero` sets the width of the vectors. The last three arguments are scratch. `column_sums` is
    (blocks of channels, columns, lanes). `slots[0]` is the row of the bits that each slot of
    `indices` holds, so that overlapping taps unpack a row once. `slots[1]` and `weights` are where
    each row of the slab starts in `indices`, and its weight.
    """
    channels = out.shape[2]
    columns = column_sums.shape[1]
    stride = indices.shape[1]
    lanes = lane_count(zero)
    left, right = max(0, x_first[0]) // 4 * 4, min(columns, x_first[-1] + x_weights.shape[1])
    row_in_slot, starts = slots[0], slots[1]
    for slab in range(0, y_weights.shape[1], SLAB_ROWS):
        rows = 0
        for k in range(slab, min(slab + SLAB_ROWS, y_weights.shape[1])):
            y = y_first[j] + k
            if y_weights[j, k]:
                if row_in_slot[y % SLAB_ROWS] != y:
                    read_indices(words, plane_weights, classes, page, y, indices, y % SLAB_ROWS)
                    row_in_slot[y % SLAB_ROWS] = y
                starts[rows], weights[rows] = y % SLAB_ROWS * stride, y_weights[j, k]
                rows += 1
        for block in range(len(lut)):
            table, line = lut[block], column_sums[block]
            for x in range(left, right, 4):
                a = b = c = d = zero
                if slab:
                    a = load_like(line, x * lanes, zero)
                    b = load_like(line, (x + 1) * lanes, zero)
                    c = load_like(line, (x + 2) * lanes, zero)
                    d = load_like(line, (x + 3) * lanes, zero)
                for r in range(rows):
                    at, weight = item(starts, r) + x, item(weights, r)
                    a = fma(load_like(table, item(indices, at) * lanes, zero), weight, a)
                    b = fma(load_like(table, item(indices, at + 1) * lanes, zero), weight, b)
                    c = fma(load_like(table, item(indices, at + 2) * lanes, zero), weight, c)
                    d = fma(load_like(table, item(indices, at + 3) * lanes, zero), weight, d)
                store(line, x * lanes, a)
                store(line, (x + 1) * lanes, b)
                store(line, (x + 2) * lanes, c)
                store(line, (x + 3) * lanes, d)
    for block in range(len(lut)):
        target, paper_part = (row_at(out, j) + block * lanes, load_like(paper, block * lanes, zero))
        filter_row(
            column_sums,
            block * columns * lanes,
            lanes,
            columns,
            x_first,
            x_weights,
            paper_part,
            out,
            target,
            channels,
        )


@compiled
def _count_cells(
    words: Array,
    plane_weights: Array,
    classes: Array,
    page: Integers,
    indices: Array,
    x_first: Integers,
    x_weights: Floats,
    y_first: Integers,
    y_weights: Floats,
    out: Floats,
) -> None:
    """Fill `out` (rows, columns, primaries) with NPacs, pixel by pixel in double precision."""
    sums = np.empty(out.shape[1:])
    for j in range(len(y_first)):
        sums[:] = 0
        for r in range(y_weights.shape[1]):
            read_indices(words, plane_weights, classes, page, y_first[j] + r, indices, 0)
            y_weight = np.float64(y_weights[j, r])
            for i in range(len(x_first)):
                first = x_first[i]
                for k in range(
                    max(0, -first), min(x_weights.shape[1], words.shape[2] * 16 - first)
                ):
                    sums[i, item(indices, first + k)] += y_weight * x_weights[i, k]
        for i in range(len(x_first)):
            paper = 1.0
            for primary in range(1, out.shape[2]):
                paper -= sums[i, primary]
                out[j, i, primary] = min(sums[i, primary], 1.0)
            out[j, i, 0] = max(paper, 0.0)
