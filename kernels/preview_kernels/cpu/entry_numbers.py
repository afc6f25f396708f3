"""From bits to the number of each pixel's entry in a LUT: its primary, or its pattern's class.

For `average_with_neighbours`, each ink's cross is numbered too. All of it goes 16 pixels at a time.
"""

import numpy as np

from preview_kernels import patterns
from preview_kernels.contract import LANES, Array, BitPlanes, Integers, NeighbourFactors, Taps
from preview_kernels.cpu.line_buffer import Pending, Read, Step
from preview_kernels.cpu.stages import row_at, stage
from preview_kernels.cpu.windows import as_array
from preview_kernels.jit import inlined
from preview_kernels.numba_internals.simd import (
    bit_and,
    fill16,
    item,
    load16,
    store,
    store_partial,
    where_set,
)

SLAB_ROWS = 16  # rows of numbers that the scratch of `index_source` holds
MARGIN = 2 * LANES  # zeros before the first pixel of a row of `entry_numbers`
# The bit of each of 16 pixels in two bytes, the first byte low.
_PIXEL_BITS = np.array([0x80 >> i for i in range(8)] + [0x8000 >> i for i in range(8)], np.uint16)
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
    indices = np.zeros((SLAB_ROWS + 2, bits.shape[2] * 8 + 32 + 4 * bin_px), np.uint16)
    words = np.ascontiguousarray(bits).view(np.uint16)
    return words, np.array(planes.plane_weights, np.uint16), classes, bounds, indices


def entry_numbers(planes: BitPlanes, factors: NeighbourFactors | None, x: Taps, y: Taps) -> Pending:
    """Return the numbers for the rows that `y` spans: (rows, lines, MARGIN + pixels), uint16.

    The first line is each pixel's LUT index. With `factors`, a line follows for each ink that has
    some, with the row of its cross among them. Lines go on with zeros, for four bins beyond both
    the bits and the taps.
    """
    source, rows = index_source(planes, 0), y.span
    words, width = source[0], 16 * source[0].shape[2]
    length = MARGIN + -(-(max(width, x.span.stop) + 4 * x.bin_px) // LANES) * LANES
    if not factors:
        operands = *source, rows.start
        return Step("count", _number_row, operands, (len(rows), 1, length), dtype=np.uint16).image()
    assert planes.page is not None
    across, down = planes.page
    page_edges = np.array(
        [
            max(0, across.start),
            min(8 * planes.bits.shape[2], across.stop),
            max(0, down.start) - rows.start,
            min(words.shape[1], down.stop) - rows.start,
        ]
    )
    unpacking = words, _BIT_WEIGHTS, factors.layout, page_edges, rows.start, source[4]
    shape = len(rows) + 2, len(factors.levels), MARGIN + width + LANES
    drops = Step("count", _unpack_row, unpacking, shape, dtype=np.uint16).image()
    shape = len(rows), 1 + len(factors.inks), length
    numbering = Read(drops, 0, 3), factors.layout, page_edges
    return Step("count", _number_crosses_row, numbering, shape, dtype=np.uint16).image()


@inlined
def _read_primaries(words: Array, plane_weights: Array, y: int, indices: Array, slot: int) -> None:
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
def _number_row(
    j: int,
    words: Array,
    plane_weights: Array,
    classes: Array,
    page: Integers,
    indices: Array,
    top: int,
    out: Array,
) -> None:
    """Compute the LUT indices of row `top` + j of the bits, from an `index_source`."""
    target, width = row_at(out, j), 16 * words.shape[2]
    _clear(out, target, target + MARGIN)
    _clear(out, target + MARGIN + width, target + out.shape[2])
    read_indices(words, plane_weights, classes, page, top + j, indices, 0)
    for at in range(0, width, LANES):
        store(out, target + MARGIN + at, load16(indices, at))


@stage
def _unpack_row(
    j: int,
    words: Array,
    bit_weights: Array,
    layout: Integers,
    page_edges: Integers,
    top: int,
    line: Array,
    out: Array,
) -> None:
    """Compute each ink's drop numbers in row `top` + j - 1 of the bits, after MARGIN.

    `page_edges` are the left, right, top and bottom, with rows counted from `top`. Just beyond each
    lies a mirror image of the second pixel within. `line` is scratch for one row.
    """
    left, right, first, last = page_edges[0], page_edges[1], page_edges[2], page_edges[3] - 1
    y = min(first + 1, last) if j == first else max(last - 1, first) if j == last + 2 else j - 1
    for ink in range(len(layout)):
        stop = layout[ink + 1, 1] if ink + 1 < len(layout) else len(words)
        _read_primaries(words[layout[ink, 1] : stop], bit_weights, top + y, line, 0)
        row = out[j % len(out), ink]
        for at in range(0, 16 * words.shape[2], LANES):
            store(row, MARGIN + at, load16(line, at))
        if left < right:
            row[MARGIN + left - 1] = row[MARGIN + min(left + 1, right - 1)]
            row[MARGIN + right] = row[MARGIN + max(right - 2, left)]


@stage
def _number_crosses_row(
    j: int, drops: Array, layout: Integers, page_edges: Integers, out: Array
) -> None:
    """Compute row j of the primaries and the crosses, from the rows of `_unpack_row` around it."""
    (_, lines, length), target = out.shape, row_at(out, j)
    above, centre, below = row_at(drops, j), row_at(drops, j + 1), row_at(drops, j + 2)
    is_on_page = page_edges[2] <= j < page_edges[3] and page_edges[0] < page_edges[1]
    left, right = (MARGIN + page_edges[0], MARGIN + page_edges[1]) if is_on_page else (0, 0)
    crosses_at, primary_stride = target, 1
    for ink in range(len(layout)):
        levels, start, at = layout[ink, 0], layout[ink, 2], ink * drops.shape[2]
        crosses_at += length if start >= 0 else 0
        for x in range(left // LANES * LANES, right, LANES):
            drop = load16(drops, centre + at + x)
            earlier_inks = load16(out, target + x) if ink else fill16(np.uint16(0))
            store(out, target + x, earlier_inks + drop * primary_stride)
            if start >= 0:
                cross = load16(drops, below + at + x) * levels + load16(drops, above + at + x)
                cross = cross * levels + load16(drops, centre + at + x + 1)
                cross = cross * levels + load16(drops, centre + at + x - 1)
                store(out, crosses_at + x, cross * levels + drop + start)
        primary_stride *= levels
    for line_start in range(target, target + lines * length, length):  # off the page, all is paper
        _clear(out, line_start, line_start + left)
        _clear(out, line_start + right, line_start + length)
