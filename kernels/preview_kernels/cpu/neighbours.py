"""LUT means in which each pixel's entry is multiplied by a factor for each ink's cross.

One stage unpacks each ink's drop numbers, once for each row. The next finds the crosses 16 pixels
at a time, and then takes every pixel's product exactly once, adding it to its bin. An ordinary
filter makes cells of the bins.
"""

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
)
from preview_kernels.cpu.counting import read_primaries, split_bins
from preview_kernels.cpu.filters import resample_image
from preview_kernels.cpu.line_buffer import Pending, Read, Step, per_table
from preview_kernels.cpu.stages import row_at, stage
from preview_kernels.cpu.windows import as_array
from preview_kernels.jit import inlined
from preview_kernels.numba_internals.simd import fill16, item, load16, store

_MARGIN = LANES  # drop numbers before the first pixel of a row, where its left neighbour lies
_BIT_WEIGHTS = 1 << np.arange(4, dtype=np.uint16)  # of a drop number's planes


def average_with_neighbours(
    planes: BitPlanes, table: Floats, factors: NeighbourFactors, x: Taps, y: Taps
) -> Pending:
    """Return the deferred means of the LUT's entries times their factors."""
    assert planes.page is not None
    x, y, bits = split_bins(x), split_bins(y), as_array(planes.bits)
    words = np.pad(bits, ((0, 0), (0, 0), (0, -bits.shape[2] % 8))).view(np.uint16)
    (columns, rows), width, top = planes.page, 16 * words.shape[2], y.span.start
    page = np.array(
        [
            max(0, columns.start),
            min(8 * bits.shape[2], columns.stop),
            max(0, rows.start) - top,
            min(bits.shape[1], rows.stop) - top,
        ]
    )
    line = np.zeros((1, width), np.uint16)
    drops = Step(
        "count",
        _unpack_row,
        (words, _BIT_WEIGHTS, factors.layout, page, top, line),
        (len(y.span) + 2, len(factors.levels), width + 2 * _MARGIN),
        dtype=np.uint16,
    )
    bin_rows, bin_columns = len(y.span) // y.bin_px, -(-width // x.bin_px)
    indices = np.zeros((y.bin_px, 1 + len(factors.inks), width + 4 * x.bin_px), np.uint16)
    operands = (
        Read(drops.image(), np.arange(bin_rows) * y.bin_px, y.bin_px + 2),
        factors.layout,
        page,
        x.bin_px,
        _by_blocks(table),
        _by_blocks(factors.table),
        indices,
    )
    sums = Step("count", _sum_products_row, operands, (bin_rows, bin_columns, table.shape[1]))
    over_bins = Taps(x.first, x.weights), Taps(y.first - y.first[0], y.weights)
    return resample_image(sums.image(), *over_bins, table[0])


@per_table
def _by_blocks(table: Floats) -> Floats:
    """Return a table as (blocks of channels, entries, LANES)."""
    blocks = aligned((table.shape[1] // LANES, len(table), LANES))
    blocks[:] = table.reshape(len(table), -1, LANES).transpose(1, 0, 2)
    return blocks


@stage
def _unpack_row(
    j: int,
    words: Array,
    bit_weights: Array,
    layout: Integers,
    page: Integers,
    top: int,
    line: Array,
    out: Array,
) -> None:
    """Compute each ink's drop numbers in row `top` + j - 1 of the bits, after _MARGIN.

    `page` is its left, right, top and bottom, with rows counted from `top`. Just beyond each of its
    edges lies a mirror image of the second pixel within. `line` is scratch for one ink's row.
    """
    left, right, first, last = page[0], page[1], page[2], page[3] - 1
    y = min(first + 1, last) if j == first else max(last - 1, first) if j == last + 2 else j - 1
    for ink in range(len(layout)):
        stop = layout[ink + 1, 1] if ink + 1 < len(layout) else len(words)
        read_primaries(words[layout[ink, 1] : stop], bit_weights, top + y, line, 0)
        row = out[j % len(out), ink]
        for at in range(0, line.shape[1], LANES):
            store(row, _MARGIN + at, load16(line, at))
        if left < right:
            row[_MARGIN + left - 1] = row[_MARGIN + min(left + 1, right - 1)]
            row[_MARGIN + right] = row[_MARGIN + max(right - 2, left)]


@inlined
def _number_crosses(drops: Array, j: int, layout: Integers, page: Integers, out: Array) -> None:
    """Write row j's primaries to out[0], and its crosses' rows of the factors to the next lines."""
    width, stride = drops.shape[2] - 2 * _MARGIN, out.shape[1]
    above, centre, below = row_at(drops, j), row_at(drops, j + 1), row_at(drops, j + 2)
    is_on_page = page[2] <= j < page[3] and page[0] < page[1]
    for x in range(0, width if is_on_page else 0, LANES):
        primary, primary_stride, line = fill16(np.uint16(0)), 1, 0
        for ink in range(len(layout)):
            levels, at = item(layout, 3 * ink), ink * drops.shape[2] + _MARGIN + x
            drop = load16(drops, centre + at)
            primary, primary_stride = primary + drop * primary_stride, primary_stride * levels
            if item(layout, 3 * ink + 2) >= 0:
                cross = load16(drops, below + at) * levels + load16(drops, above + at)
                cross = cross * levels + load16(drops, centre + at + 1)
                cross = cross * levels + load16(drops, centre + at - 1)
                line += 1
                store(out, line * stride + x, cross * levels + drop + item(layout, 3 * ink + 2))
        store(out, x, primary)
    for line in range(len(out)):  # off the page, the entry and the factors are the paper's
        for x in range(page[0] if is_on_page else width):
            out[line, x] = 0
        for x in range(page[1] if is_on_page else width, width):
            out[line, x] = 0


@inlined
def _four_rows(table: Floats, indices: Array, at: int, step: int) -> Any:
    """Return the rows of a table that four indices name, which lie `step` apart from `at` on."""
    first = load16(table, item(indices, at) * LANES)
    second = load16(table, item(indices, at + step) * LANES)
    third = load16(table, item(indices, at + 2 * step) * LANES)
    return first, second, third, load16(table, item(indices, at + 3 * step) * LANES)


@stage
def _sum_products_row(
    j: int,
    drops: Array,
    layout: Integers,
    page: Integers,
    bin_width: int,
    lut: Floats,
    factors: Floats,
    indices: Array,
    out: Floats,
) -> None:
    """Compute row j of the bins' sums of products, less those of paper.

    `indices` is scratch, (rows of a bin, 1 + inks with factors, pixels). Four bins go at a time,
    with the products a to d.
    """
    (bin_height, lines, stride), (_, width, channels) = indices.shape, out.shape
    for r in range(bin_height):
        _number_crosses(drops, j * bin_height + r, layout, page, indices[r])
    for block in range(len(lut)):
        entries, block_factors = lut[block], factors[block]
        target, paper = row_at(out, j) + block * LANES, load16(entries, 0)
        for i in range(0, width, 4):
            sum_a = sum_b = sum_c = sum_d = fill16(np.float32(0))
            for r in range(bin_height):
                start = r * lines * stride + i * bin_width
                for at in range(start, start + bin_width):
                    a, b, c, d = _four_rows(entries, indices, at, bin_width)
                    for line in range(1, lines):
                        by = _four_rows(block_factors, indices, at + line * stride, bin_width)
                        a, b, c, d = a * by[0], b * by[1], c * by[2], d * by[3]
                    sum_a, sum_b = sum_a + (a - paper), sum_b + (b - paper)
                    sum_c, sum_d = sum_c + (c - paper), sum_d + (d - paper)
            for k in range(min(4, width - i)):
                total = sum_a if k == 0 else sum_b if k == 1 else sum_c if k == 2 else sum_d
                store(out, target + (i + k) * channels, total)
