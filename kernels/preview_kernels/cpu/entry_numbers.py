"""From bits to the number of each pixel's entry in a LUT: its primary, or its pattern's class.

For `average_with_neighbours`, each ink's cross is numbered too. All of it is done in vectors.
"""

from typing import Any, NamedTuple

import numpy as np

from preview_kernels import patterns
from preview_kernels.contract import (
    LANES,
    Array,
    BitPlanes,
    Bytes,
    Floats,
    Integers,
    NeighbourFactors,
    Taps,
    aligned,
)
from preview_kernels.cpu.line_buffer import Pending, Read, Step, per_table
from preview_kernels.cpu.stages import row_at, stage
from preview_kernels.cpu.windows import as_array, bands
from preview_kernels.jit import inlined
from preview_kernels.numba_internals.simd import (
    fill16,
    fill32,
    item,
    load16,
    load32,
    reverse_eights,
    store,
    store_partial,
    where_bits,
)

SLAB_ROWS = 16  # rows of numbers that the scratch of `index_source` holds
_WIDE = 32  # lanes of uint16 in a vector
MARGIN = _WIDE  # zeros before the first pixel of a row of `entry_numbers`
_BIT_WEIGHTS = 1 << np.arange(4, dtype=np.uint16)  # of a drop number's planes


def index_source(planes: BitPlanes, bin_px: int) -> tuple[Array, Array, Array, Integers, Array]:
    """Return the arguments from which `read_indices` finds each pixel's LUT index.

    - words: the bits as uint16, (planes, rows, a multiple of 4 words).
    - plane_weights: as in `BitPlanes`.
    - classes: the class of each 2x2 pattern, or empty if pixels count as primaries.
    - page: for patterns, the number of primaries and the page's left, right, top and bottom.
    - indices: scratch for a slab of rows and two more, each followed by blanks for four bins.
    """
    bits, page = as_array(planes.bits), planes.patterns
    if bits.shape[2] % 8:
        bits = np.pad(bits, ((0, 0), (0, 0), (0, -bits.shape[2] % 8)))
    words = np.ascontiguousarray(bits).view(np.uint16)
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
    indices = np.zeros((SLAB_ROWS + 2, words.shape[2] * 16 + 32 + 4 * bin_px), np.uint16)
    return words, np.array(planes.plane_weights, np.uint16), classes, bounds, indices


def _whole_words(row_bytes: int) -> range:
    """Return the bytes of a row, made up to whole words of 64 pixels."""
    return range(row_bytes + -row_bytes % 8)


def _line_length(width: int, x: Taps) -> int:
    """Return the length of a line of numbers for `width` pixels.

    After MARGIN and the pixels, it goes on with zeros for four bins beyond both them and the taps.
    """
    return MARGIN + -(-(max(width, x.span.stop) + 4 * x.bin_px) // _WIDE) * _WIDE


def entry_numbers(planes: BitPlanes, x: Taps, y: Taps, pair_stride: int = 0) -> Pending:
    """Return each pixel's LUT index in the rows that `y` spans: (rows, 1, line), uint16.

    With a `pair_stride`, there are half as many rows. A number then stands for a pixel's primary,
    plus that stride times the primary of the pixel below.
    """
    byte_columns = _whole_words(planes.bits.shape[2])
    length = _line_length(8 * len(byte_columns), x)
    if planes.patterns:
        operands: tuple[Any, ...] = *index_source(planes, 0), y.span.start
        shape = len(y.span), 1, length
        return Step("count", _number_patterns_row, operands, shape, dtype=np.uint16).image()
    row_weights = (1, pair_stride) if pair_stride else (1,)
    bits = bands(planes.bits, y.span, byte_columns, len(row_weights))
    operands = Read(bits), np.outer(planes.plane_weights, row_weights).astype(np.uint16).ravel()
    return Step("count", _number_row, operands, (bits.shape[0], 1, length), dtype=np.uint16).image()


class JointFactors(NamedTuple):
    """`NeighbourFactors` with those of two inks multiplied out, so that one look-up serves both."""

    # For every ink: its levels, its first plane, its line of `cross_numbers` or else 0, and what
    # its cross is multiplied by in that line.
    layout: Integers
    # (blocks of channels, lines after the first, numbers, LANES), without any last blocks in which
    # every factor is 1, such as one of coverages.
    tables: Floats


@per_table
def joint_factors(factors: NeighbourFactors) -> JointFactors:
    """Join the factors of each ink with the next one's, if their numbers then fit in 16 bits.

    With more than one vector of channels, joint tables would be too large for the caches to gain.
    """
    blocks = np.flatnonzero((factors.table != 1).any(axis=0)).max(initial=0) // LANES + 1
    layout = np.column_stack([factors.layout[:, :2], np.zeros((len(factors.levels), 2), np.int64)])
    tables: list[Floats] = []
    for ink in factors.inks:
        levels, _, start = factors.layout[ink]
        table, stride = factors.table[start : start + levels**5, : blocks * LANES], 1
        if blocks == 1 and tables and len(tables[-1]) * len(table) <= 1 << 16:
            stride = len(tables[-1])
            table = (table[:, None] * tables.pop()).reshape(-1, table.shape[1])
        tables.append(table)
        layout[ink, 2:] = len(tables), stride
    by_blocks = aligned((blocks, len(tables), max(map(len, tables)), LANES))
    for line, table in enumerate(tables):
        by_blocks[:, line, : len(table)] = table.reshape(-1, blocks, LANES).swapaxes(0, 1)
    return JointFactors(layout, by_blocks)


def cross_numbers(planes: BitPlanes, factors: JointFactors, x: Taps, y: Taps) -> Pending:
    """Return `entry_numbers` with more lines: (rows, lines, line), uint16.

    The first line is each pixel's primary. One follows for each table of `factors`, with the
    number of the pixel's crosses in it.
    """
    rows, (_, window_rows, row_bytes) = y.span, planes.bits.shape
    bits = bands(planes.bits, range(rows.start - 1, rows.stop + 1), _whole_words(row_bytes), 1)
    width = 8 * bits.shape[2]
    assert planes.page is not None
    across, down = planes.page
    page_edges = np.array(
        [
            max(0, across.start),
            min(8 * row_bytes, across.stop),
            max(0, down.start) - rows.start,
            min(window_rows, down.stop) - rows.start,
        ]
    )
    unpacking = Read(bits), _BIT_WEIGHTS, factors.layout, page_edges
    shape = len(rows) + 2, len(factors.layout), MARGIN + width + _WIDE
    drops = Step("count", _unpack_row, unpacking, shape, dtype=np.uint16).image()
    shape = len(rows), 1 + factors.tables.shape[1], _line_length(width, x)
    numbering = Read(drops, 0, 3), factors.layout, page_edges
    return Step("count", _number_crosses_row, numbering, shape, dtype=np.uint16).image()


@inlined
def _add_up_planes(
    bits: Array, first: int, step: int, count: int, weights: Array, out: Array, target: int
) -> None:
    """Write the sum of the `weights` of each pixel's set bits to `out`, from `target` on.

    The row of the first of `count` planes starts at `first` in `bits`, and each next one `step`
    further on. It takes 64 pixels at a time.
    """
    pixels_per_item = 8 * bits.itemsize
    for at in range(0, bits.shape[2], 64 // pixels_per_item):
        left = right = fill32(np.uint16(0))
        for plane in range(count):
            source, weight = first + plane * step + at, item(weights, plane)
            left += where_bits(bits, source, weight)
            right += where_bits(bits, source + 32 // pixels_per_item, weight)
        store(out, target + at * pixels_per_item, reverse_eights(left))
        store(out, target + at * pixels_per_item + 32, reverse_eights(right))


@inlined
def _read_primaries(words: Array, plane_weights: Array, y: int, indices: Array, slot: int) -> None:
    """Write the primary of each pixel of row y to indices[slot]. Beyond the bits, that is paper."""
    planes, rows, row_words = words.shape
    count, target = planes if 0 <= y < rows else 0, slot * indices.shape[1]
    _add_up_planes(words, y * row_words, rows * row_words, count, plane_weights, indices, target)


@inlined
def read_indices(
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
        _read_primaries(words, plane_weights, y, indices, slot)
        return
    primaries, stride, width = page[0], indices.shape[1], words.shape[2] * 16
    left, right = max(0, page[1]), min(width, page[2])
    on_page = max(0, page[3]) <= y < min(words.shape[1], page[4]) and left < right
    for k in range(2 if on_page else 0):
        _read_primaries(words, plane_weights, min(y + k, page[4] - 1), indices, SLAB_ROWS + k)
        if right == page[2]:
            indices[SLAB_ROWS + k, right] = indices[SLAB_ROWS + k, right - 1]
    row = indices[slot]
    for x in range(0, width if on_page else 0, 16):
        above, below = SLAB_ROWS * stride + x, (SLAB_ROWS + 1) * stride + x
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


@inlined
def _clear(numbers: Array, start: int, stop: int) -> None:
    """Set the flat elements from `start` up to `stop` to zero."""
    zeros = fill16(np.uint16(0))
    for at in range(start, stop, LANES):
        store_partial(numbers, at, zeros, stop - at)


@stage
def _number_row(j: int, bits: Bytes, weights: Array, out: Array) -> None:
    """Compute row j of the numbers from a band of bits, whose rows have those `weights`."""
    target, (_, rows, row_bytes) = row_at(out, j), bits.shape
    _clear(out, target, target + MARGIN)
    _clear(out, target + MARGIN + 8 * row_bytes, target + out.shape[2])
    _add_up_planes(bits, row_at(bits, j), row_bytes, rows, weights, out, target + MARGIN)


@stage
def _number_patterns_row(
    j: int,
    words: Array,
    plane_weights: Array,
    classes: Array,
    page: Integers,
    indices: Array,
    top: int,
    out: Array,
) -> None:
    """Compute the pattern classes of row `top` + j of the bits, from an `index_source`."""
    target, width = row_at(out, j), 16 * words.shape[2]
    _clear(out, target, target + MARGIN)
    _clear(out, target + MARGIN + width, target + out.shape[2])
    read_indices(words, plane_weights, classes, page, top + j, indices, 0)
    for at in range(0, width, LANES):
        store(out, target + MARGIN + at, load16(indices, at))


@stage
def _unpack_row(
    j: int, bits: Bytes, bit_weights: Array, layout: Integers, page_edges: Integers, out: Array
) -> None:
    """Compute each ink's drop numbers in row j of the bits, after MARGIN.

    `page_edges` begin with the left and the right one. Just beyond each lies a mirror image of the
    second pixel within.
    """
    (_, planes, row_bytes), left, right = bits.shape, page_edges[0], page_edges[1]
    for ink in range(len(layout)):
        first_plane, row = layout[ink, 1], out[j % len(out), ink]
        count = (layout[ink + 1, 1] if ink + 1 < len(layout) else planes) - first_plane
        source = row_at(bits, j) + first_plane * row_bytes
        _add_up_planes(bits, source, row_bytes, count, bit_weights, row, MARGIN)
        if left < right:
            row[MARGIN + left - 1] = row[MARGIN + min(left + 1, right - 1)]
            row[MARGIN + right] = row[MARGIN + max(right - 2, left)]


@stage
def _number_crosses_row(
    j: int, drops: Array, layout: Integers, page_edges: Integers, out: Array
) -> None:
    """Compute row j of the primaries and the crosses, from the rows of `_unpack_row` around it.

    `page_edges` are the left, right, top and bottom. The page's first and last rows have a mirror
    image of the row within for their missing neighbour.
    """
    (_, lines, length), target = out.shape, row_at(out, j)
    has_above, has_below = j > page_edges[2], j + 1 < page_edges[3]
    centre = row_at(drops, j + 1)
    above = row_at(drops, j if has_above else j + 1 + has_below)
    below = row_at(drops, j + 2 if has_below else j + 1 - has_above)
    is_on_page = page_edges[2] <= j < page_edges[3] and page_edges[0] < page_edges[1]
    left, right = (MARGIN + page_edges[0], MARGIN + page_edges[1]) if is_on_page else (0, 0)
    primary_stride = 1
    for ink in range(len(layout)):
        levels, line, stride = layout[ink, 0], layout[ink, 2], layout[ink, 3]
        at, crosses_at = ink * drops.shape[2], target + line * length
        for x in range(left // _WIDE * _WIDE, right, _WIDE):
            drop = load32(drops, centre + at + x)
            earlier_inks = load32(out, target + x) if ink else fill32(np.uint16(0))
            store(out, target + x, earlier_inks + drop * primary_stride)
            if line:
                cross = load32(drops, below + at + x) * levels + load32(drops, above + at + x)
                cross = cross * levels + load32(drops, centre + at + x + 1)
                cross = cross * levels + load32(drops, centre + at + x - 1)
                cross = cross * levels + drop
                if stride > 1:
                    cross = cross * stride + load32(out, crosses_at + x)
                store(out, crosses_at + x, cross)
        primary_stride *= levels
    for line_start in range(target, target + lines * length, length):  # off the page, all is paper
        _clear(out, line_start, line_start + left)
        _clear(out, line_start + right, line_start + length)
