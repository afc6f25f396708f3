"""LUT means and NPacs for any inks, drop sizes, patterns and taps.

Each pixel's primary, or its pattern's class, is an index into the LUT. The entries are summed as
vectors, so the cost does not grow with the number of primaries. Columns are summed first, four at a
time in registers (a to d), which makes fractional weights free. `popcounts.py` takes the common
cases faster still.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from preview_kernels import patterns
from preview_kernels.contract import (
    LANES,
    Array,
    BitPlanes,
    Floats,
    Integers,
    Taps,
    aligned,
    padded,
)
from preview_kernels.cpu import popcounts
from preview_kernels.cpu.filters import filter_row, resample_image
from preview_kernels.cpu.line_buffer import Pending, Step, evaluate, per_table
from preview_kernels.cpu.stages import row_at, stage
from preview_kernels.cpu.windows import as_array
from preview_kernels.jit import compiled, inlined
from preview_kernels.numba_internals.simd import (
    bit_and,
    fill4,
    fill16,
    fma,
    item,
    lane_count,
    load16,
    load_like,
    store,
    to_float,
    where_set,
)

# The bit of each of 16 pixels in two bytes, the first byte low.
_PIXEL_BITS = np.array([0x80 >> i for i in range(8)] + [0x8000 >> i for i in range(8)], np.uint16)
_MAX_BINNED_PRIMARIES = 1024  # with more, a row of bins takes too much memory
_SLAB_ROWS = 16  # rows of LUT indices that are unpacked at a time


def _index_source(planes: BitPlanes, bin_px: int) -> tuple[Array, Array, Array, Integers, Array]:
    """Return the arguments from which `_read_indices` finds each pixel's LUT index.

    - words: the bits as uint16, (planes, rows, a multiple of 4 words).
    - plane_weights: as in `BitPlanes`.
    - classes: the class of each 2x2 pattern, or empty if pixels count as primaries.
    - page: for patterns, the number of primaries and the page's left, right, top and bottom.
    - indices: scratch for a slab of rows and two more, each followed by blanks for four bins.
    """
    bits, page = as_array(planes.bits), planes.patterns
    if bits.shape[2] % 8:
        bits = np.pad(bits, ((0, 0), (0, 0), (0, -bits.shape[2] % 8)))
    classes, bounds = np.zeros(0, np.uint16), np.zeros(5, np.int64)
    if page:
        classes = patterns.classes(page.primaries)[0]
        bounds[:] = (
            page.primaries,
            page.columns.start,
            page.columns.stop,
            page.rows.start,
            page.rows.stop,
        )
    indices = np.zeros((_SLAB_ROWS + 2, bits.shape[2] * 8 + 32 + 4 * bin_px), np.uint16)
    words = np.ascontiguousarray(bits).view(np.uint16)
    return words, np.array(planes.plane_weights, np.uint16), classes, bounds, indices


def split_bins(taps: Taps) -> Taps:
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
    source, top = _index_source(planes, x.bin_px), int(y.first[0])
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
    x, y = split_bins(x), split_bins(y)
    if popcounts.supports(planes, x, y):
        return popcounts.average_luts(planes, tables, x, y)
    return [_average_entries(planes, table, x, y) for table in tables]


def _average_entries(planes: BitPlanes, table: Floats, x: Taps, y: Taps) -> Pending:
    """Return deferred LUT means from each pixel's own entry: by bins, or else pixel by pixel."""
    channels = table.shape[1]
    lut = _lut_less_paper(table)
    if x.bin_px > 2 and 2 < y.bin_px <= _SLAB_ROWS and channels > 4:
        source, size, x, y = _binned(planes, x, y)
        bin_sums = Step("count", _sum_bins_row, (*source, lut), (*size, channels))
        return resample_image(bin_sums.image(), x, y, table[0])
    source, x, y = _index_source(planes, 1), x.by_pixel(), y.by_pixel()
    column_sums = aligned((len(lut), source[0].shape[2] * 16, lut.shape[2]))
    # The row in each slot starts as one that no tap can ask for.
    scratch = column_sums, np.full((2, _SLAB_ROWS), -1 << 60), np.empty(_SLAB_ROWS, np.float32)
    operands = *source, lut, table[0], x.first, x.weights, y.first, y.weights, *scratch
    kernel = _average_row_four_channels if channels == 4 else _average_row_wide
    return Step("count", kernel, (operands,), (len(y), len(x), channels)).image()


@per_table
def _lut_less_paper(table: Floats) -> Floats:
    """Return each entry less the paper's, as (blocks of channels, primaries, lanes)."""
    lanes = min(LANES, table.shape[1])
    lut = aligned((table.shape[1] // lanes, len(table), lanes))
    lut[:] = (table - table[0]).reshape(len(table), -1, lanes).transpose(1, 0, 2)
    return lut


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
    _count_cells(*_index_source(planes, 1), x.first, x.weights, y.first, y.weights, out)
    return out


@inlined
def read_primaries(words: Array, plane_weights: Array, y: int, indices: Array, slot: int) -> None:
    """Write the primary of each pixel of row y to indices[slot], 64 pixels at a time."""
    planes, rows, row_words = words.shape
    masks, at = load16(_PIXEL_BITS, 0), slot * indices.shape[1]
    for word in range(0, row_words, 4):
        a = b = c = d = fill16(np.uint16(0))
        for plane in range(planes if 0 <= y < rows else 0):
            source, plane_weight = (plane * rows + y) * row_words + word, item(plane_weights, plane)
            a += where_set(bit_and(masks, item(words, source)), plane_weight)
            b += where_set(bit_and(masks, item(words, source + 1)), plane_weight)
            c += where_set(bit_and(masks, item(words, source + 2)), plane_weight)
            d += where_set(bit_and(masks, item(words, source + 3)), plane_weight)
        store(indices, at + word * 16, a)
        store(indices, at + word * 16 + 16, b)
        store(indices, at + word * 16 + 32, c)
        store(indices, at + word * 16 + 48, d)


@inlined
def _read_indices(
    words: Array,
    plane_weights: Array,
    classes: Array,
    page: Integers,
    y: int,
    indices: Array,
    slot: int,
) -> None:
    """Write the LUT index of each pixel of row y to indices[slot].

    For patterns, the primaries of this row and the next go to the two slots after the slab.
    """
    if not len(classes):
        read_primaries(words, plane_weights, y, indices, slot)
        return
    primaries, stride, width = page[0], indices.shape[1], words.shape[2] * 16
    left, right = max(0, page[1]), min(width, page[2])
    on_page = max(0, page[3]) <= y < min(words.shape[1], page[4]) and left < right
    for k in range(2 if on_page else 0):
        read_primaries(words, plane_weights, min(y + k, page[4] - 1), indices, _SLAB_ROWS + k)
        if right == page[2]:
            indices[_SLAB_ROWS + k, right] = indices[_SLAB_ROWS + k, right - 1]
    row = indices[slot]
    for x in range(0, width if on_page else 0, 16):
        above, below = _SLAB_ROWS * stride + x, (_SLAB_ROWS + 1) * stride + x
        lower = load16(indices, below) + load16(indices, below + 1) * primaries
        store(
            row,
            x,
            load16(indices, above) + (load16(indices, above + 1) + lower * primaries) * primaries,
        )
    if not on_page:
        left = right = 0
    for x in range(left, right):
        row[np.uint64(x)] = item(classes, item(row, x))
    for x in range(left):
        row[x] = 0
    for x in range(right, len(row)):
        row[x] = 0


@stage
def _sum_bins_row(
    j: int,
    words: Array,
    plane_weights: Array,
    classes: Array,
    page: Integers,
    indices: Array,
    top: int,
    bin_width: int,
    bin_height: int,
    lut: Floats,
    out: Floats,
) -> None:
    """Compute row j of the sums of LUT entries over bins. Row 0 is the bits' row of bins `top`."""
    (_, width, channels), stride, target = out.shape, indices.shape[1], row_at(out, j)
    for r in range(bin_height):
        _read_indices(words, plane_weights, classes, page, (top + j) * bin_height + r, indices, r)
    for block in range(len(lut)):
        table = lut[block]
        for i in range(0, width, 4):
            a = b = c = d = fill16(np.float32(0))
            for r in range(bin_height):
                for at in range(r * stride + i * bin_width, r * stride + (i + 1) * bin_width):
                    a += load16(table, item(indices, at) * LANES)
                    b += load16(table, item(indices, at + bin_width) * LANES)
                    c += load16(table, item(indices, at + 2 * bin_width) * LANES)
                    d += load16(table, item(indices, at + 3 * bin_width) * LANES)
            for k in range(4):
                if i + k < width:
                    total = a if k == 0 else b if k == 1 else c if k == 2 else d
                    store(out, target + (i + k) * channels + block * LANES, total)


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
        _read_indices(words, plane_weights, classes, page, y, indices, 0)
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
    for slab in range(0, y_weights.shape[1], _SLAB_ROWS):
        rows = 0
        for k in range(slab, min(slab + _SLAB_ROWS, y_weights.shape[1])):
            y = y_first[j] + k
            if y_weights[j, k]:
                if row_in_slot[y % _SLAB_ROWS] != y:
                    _read_indices(words, plane_weights, classes, page, y, indices, y % _SLAB_ROWS)
                    row_in_slot[y % _SLAB_ROWS] = y
                starts[rows], weights[rows] = y % _SLAB_ROWS * stride, y_weights[j, k]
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
            _read_indices(words, plane_weights, classes, page, y_first[j] + r, indices, 0)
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
