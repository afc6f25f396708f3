"""LUT means over whole bins of pixels, from the numbers of `entry_numbers.py`.

Each pixel's entry is read exactly once, as one vector, so the cost does not grow with the number of
primaries. Smooth cells are weighted in the same pass. For other taps, a filter follows the bins.
"""

from typing import Any

import numpy as np

from preview_kernels.contract import LANES, Array, Floats, Integers, Taps, aligned
from preview_kernels.cpu.entry_numbers import MARGIN
from preview_kernels.cpu.filters import resample_image
from preview_kernels.cpu.line_buffer import Pending, Read, Step, per_table
from preview_kernels.cpu.stages import row_at, stage
from preview_kernels.jit import inlined
from preview_kernels.numba_internals.simd import (
    fill4,
    fill16,
    fma,
    item,
    lane_count,
    load_like,
    store,
)

_NO_FACTORS = np.empty((0, 1, 1, LANES), np.float32)


def is_smooth(x: Taps, y: Taps) -> bool:
    """Return whether the taps are those of smooth cells, and begin within a row's MARGIN."""
    return x.is_binomial and y.is_binomial and x.span.start >= -MARGIN


def average_entries(
    numbers: Pending, table: Floats, factors: Floats | None, x: Taps, y: Taps
) -> Pending:
    """Return deferred means of the entries that `numbers` name, each times any of `factors`.

    Those are `JointFactors.tables`.
    """
    channels, is_narrow = table.shape[1], table.shape[1] == 4
    factors = _NO_FACTORS if factors is None else factors
    entries = by_blocks(table, len(factors)), factors, table[0]
    bins = x.bin_px, y.bin_px, np.empty(2 * y.bin_px, np.int64)
    if is_smooth(x, y):
        rows = Read(numbers, (y.first - y.first[0]) * y.bin_px, 4 * y.bin_px)
        scales = x.weights[:, 0].copy(), y.weights[:, 0].copy(), aligned((len(x), channels))
        operands: tuple[Any, ...] = rows, (*entries, *bins, MARGIN + x.span.start, *scales)
        kernel = _smooth_row_four_channels if is_narrow else _smooth_row_wide
        return Step("count", kernel, operands, (len(y), len(x), channels)).image()
    bin_rows, bin_columns = len(y.span) // y.bin_px, (numbers.shape[2] - MARGIN) // x.bin_px
    operands = Read(numbers, np.arange(bin_rows) * y.bin_px, y.bin_px), (*entries, *bins)
    kernel = _bins_row_four_channels if is_narrow else _bins_row_wide
    sums = Step("count", kernel, operands, (bin_rows, bin_columns, channels))
    over_bins = Taps(x.first, x.weights), Taps(y.first - y.first[0], y.weights)
    return resample_image(sums.image(), *over_bins, table[0])


@per_table
def by_blocks(table: Floats, factor_blocks: int = 0) -> Floats:
    """Return a table as (blocks of channels, entries, lanes).

    Its entries are less the paper's, except in the first blocks, which are to take factors.
    """
    lanes = min(LANES, table.shape[1])
    blocks = aligned((table.shape[1] // lanes, len(table), lanes))
    blocks[:] = table.reshape(len(table), -1, lanes).transpose(1, 0, 2)
    blocks[factor_blocks:] -= blocks[factor_blocks:, :1].copy()
    return blocks


@inlined
def _factors_of(factors: Floats, block: int, numbers: Array) -> tuple[Floats, int]:
    """Return a block's factors, and how many lines of `numbers` it reads: 1 if it has none."""
    has_factors = block < len(factors)
    return factors[block if has_factors else 0], numbers.shape[1] if has_factors else 1


@inlined
def _sum_bin(
    paper: Any,
    lut: Floats,
    factors: Floats,
    numbers: Array,
    row_starts: Integers,
    top: int,
    left: int,
    size: tuple[int, int, int],
) -> Any:
    """Return the sum of one bin's entries, less the paper's, in the lanes of the vector `paper`.

    Its rows start at `row_starts[top:]` in `numbers`, and its first pixel is `left` further on.
    `size` is its width, its height, and the lines of `numbers` to read. With only one line there
    are no factors, and `lut` lacks the paper already.
    """
    (width, height, lines), lanes = size, lane_count(paper)
    total = paper
    for r in range(height):
        for k in range(width):
            at = item(row_starts, top + r) + left + k
            entry = load_like(lut, item(numbers, at) * lanes, paper)
            for line in range(1, lines):
                cross = item(numbers, at + line * numbers.shape[2])
                entry *= load_like(factors, ((line - 1) * factors.shape[1] + cross) * lanes, paper)
            total = total + entry if r or k else entry
    return total - paper * (width * height) if lines > 1 else total


@stage
def _bins_row_four_channels(j: int, numbers: Array, operands: tuple[Any, ...], out: Floats) -> None:
    """Run `_bins_row` with vectors of four lanes."""
    _bins_row(fill4(np.float32(0)), j, numbers, out, *operands)


@stage
def _bins_row_wide(j: int, numbers: Array, operands: tuple[Any, ...], out: Floats) -> None:
    """Run `_bins_row` with vectors of 16 lanes."""
    _bins_row(fill16(np.float32(0)), j, numbers, out, *operands)


@inlined
def _bins_row(
    zero: Any,
    j: int,
    numbers: Array,
    out: Floats,
    lut: Floats,
    factors: Floats,
    paper_entry: Floats,
    bin_width: int,
    bin_height: int,
    row_starts: Integers,
) -> None:
    """Compute row j of the sums over bins. `zero` sets the vectors' width; the last is scratch."""
    _, width, channels = out.shape
    for r in range(bin_height):
        row_starts[r] = row_at(numbers, j * bin_height + r) + MARGIN
    for block in range(len(lut)):
        channel = block * lane_count(zero)
        paper, target = load_like(paper_entry, channel, zero), row_at(out, j) + channel
        block_factors, lines = _factors_of(factors, block, numbers)
        tables, size = (
            (paper, lut[block], block_factors, numbers, row_starts),
            (bin_width, bin_height, lines),
        )
        for i in range(width):
            store(out, target + i * channels, _sum_bin(*tables, 0, i * bin_width, size))


@stage
def _smooth_row_four_channels(
    j: int, numbers: Array, operands: tuple[Any, ...], out: Floats
) -> None:
    """Run `_smooth_row` with vectors of four lanes."""
    _smooth_row(fill4(np.float32(0)), j, numbers, out, *operands)


@stage
def _smooth_row_wide(j: int, numbers: Array, operands: tuple[Any, ...], out: Floats) -> None:
    """Run `_smooth_row` with vectors of 16 lanes."""
    _smooth_row(fill16(np.float32(0)), j, numbers, out, *operands)


@inlined
def _smooth_row(
    zero: Any,
    j: int,
    numbers: Array,
    out: Floats,
    lut: Floats,
    factors: Floats,
    paper_entry: Floats,
    bin_width: int,
    bin_height: int,
    row_starts: Integers,
    left: int,
    x_scales: Floats,
    y_scales: Floats,
    carried: Floats,
) -> None:
    """Compute row j of smooth cells, whose first bin is at `left` in a line of `numbers`.

    Each pair of rows of bins ends one row of cells, with the weights 3 1, and begins the next,
    with 1 3. `carried`, (cells, channels), keeps that beginning. The usual sizes of bin are
    spelled out, so that the compiler unrolls their loops.
    """
    for pair in range(j + 1 if j else 0, j + 2):
        for r in range(2 * bin_height):
            row_starts[r] = row_at(numbers, 2 * pair * bin_height + r) + left
        for block in range(len(lut)):
            channel = block * lane_count(zero)
            block_factors, lines = _factors_of(factors, block, numbers)
            size = bin_width, bin_height, lines
            tables = (
                load_like(paper_entry, channel, zero),
                lut[block],
                block_factors,
                numbers,
                row_starts,
            )
            cells = x_scales, y_scales[j], carried, channel, out, row_at(out, j)
            if size == (2, 1, 1):
                _add_pair_of_rows(tables, (2, 1, 1), *cells)
            elif size == (2, 2, 1):
                _add_pair_of_rows(tables, (2, 2, 1), *cells)
            elif size == (1, 1, 1):
                _add_pair_of_rows(tables, (1, 1, 1), *cells)
            elif size == (2, 2, 3):
                _add_pair_of_rows(tables, (2, 2, 3), *cells)
            elif size == (2, 2, 4):
                _add_pair_of_rows(tables, (2, 2, 4), *cells)
            else:
                _add_pair_of_rows(tables, size, *cells)


@inlined
def _add_pair_of_rows(
    tables: tuple[Any, Floats, Floats, Array, Integers],
    size: tuple[int, int, int],
    x_scales: Floats,
    y_scale: float,
    carried: Floats,
    channel: int,
    out: Floats,
    target: int,
) -> None:
    """Finish a row of cells with two rows of bins, and begin the next. See `_smooth_row`.

    Along the row, each pair of bins likewise ends one cell and begins the next. `tables` are the
    first arguments of `_sum_bin`.
    """
    paper, (bin_width, bin_height, _) = tables[0], size
    begun_upper = begun_lower = paper
    for i in range(-1, len(x_scales)):
        left = 2 * (i + 1) * bin_width
        a, b = _sum_bin(*tables, 0, left, size), _sum_bin(*tables, 0, left + bin_width, size)
        upper, begun_upper = fma(a, 3.0, b) + begun_upper, fma(b, 3.0, a)
        a = _sum_bin(*tables, bin_height, left, size)
        b = _sum_bin(*tables, bin_height, left + bin_width, size)
        lower, begun_lower = fma(a, 3.0, b) + begun_lower, fma(b, 3.0, a)
        if i >= 0:
            at = i * out.shape[2] + channel
            total = fma(upper, 3.0, lower) + load_like(carried, at, paper)
            store(out, target + at, fma(total, item(x_scales, i) * y_scale, paper))
            store(carried, at, fma(lower, 3.0, upper))
