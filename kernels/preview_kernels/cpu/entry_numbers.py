"""From bits to the number of each pixel's entry in a LUT: its primary, or its pattern's class.

For `average_with_neighbours`, each ink's cross is numbered too. All of it is done in vectors.
"""

from typing import Any

import numpy as np

from preview_kernels import patterns
from preview_kernels.contract import (
    LANES,
    Array,
    BitPlanes,
    Bytes,
    Integers,
    NeighbourFactors,
    Taps,
)
from preview_kernels.cpu.line_buffer import Pending, Read, Step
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


def _as_words(planes: BitPlanes) -> Array:
    """Return the bits as uint16, (planes, rows, a multiple of 4 words)."""
    bits = as_array(planes.bits)
    if bits.shape[2] % 8:
        bits = np.pad(bits, ((0, 0), (0, 0), (0, -bits.shape[2] % 8)))
    return np.ascontiguousarray(bits).view(np.uint16)


def index_source(planes: BitPlanes, bin_px: int) -> tuple[Array, Array, Array, Integers, Array]:
    """Return the arguments from which `read_indices` finds each pixel's LUT index.

    - words: from `_as_words`.
    - plane_weights: as in `BitPlanes`.
    - classes: the class of each 2x2 pattern, or empty if pixels count as primaries.
    - page: for patterns, the number of primaries and the page's left, right, top and bottom.
    - indices: scratch for a slab of rows and two more, each followed by blanks for four bins.
    """
    words, page = _as_words(planes), planes.patterns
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
    row_bytes = planes.bits.shape[2] + -planes.bits.shape[2] % 8
    length = _line_length(8 * row_bytes, x)
    if planes.patterns:
        operands: tuple[Any, ...] = *index_source(planes, 0), y.span.start
        shape = len(y.span), 1, length
        return Step("count", _number_patterns_row, operands, shape, dtype=np.uint16).image()
    row_weights = (1, pair_stride) if pair_stride else (1,)
    bits = bands(planes.bits, y.span, range(row_bytes), len(row_weights))
    operands = Read(bits), np.outer(planes.plane_weights, row_weights).astype(np.uint16).ravel()
    return Step("count", _number_row, operands, (bits.shape[0], 1, length), dtype=np.uint16).image()


def cross_numbers(planes: BitPlanes, factors: NeighbourFactors, x: Taps, y: Taps) -> Pending:
    """Return `entry_numbers` with more lines: (rows, lines, line), uint16.

    The first line is each pixel's primary. One follows for each ink that has factors, with the row
    of its cross among them.
    """
    words, rows = _as_words(planes), y.span
    width = 16 * words.shape[2]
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
    unpacking = words, _BIT_WEIGHTS, factors.layout, page_edges, rows.start
    shape = len(rows) + 2, len(factors.levels), MARGIN + width + _WIDE
    drops = Step("count", _unpack_row, unpacking, shape, dtype=np.uint16).image()
    shape = len(rows), 1 + len(factors.inks), _line_length(width, x)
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
    j: int,
    words: Array,
    bit_weights: Array,
    layout: Integers,
    page_edges: Integers,
    top: int,
    out: Array,
) -> None:
    """Compute each ink's drop numbers in row `top` + j - 1 of the bits, after MARGIN.

    `page_edges` are the left, right, top and bottom, with rows counted from `top`. Just beyond each
    lies a mirror image of the second pixel within.
    """
    left, right, first, last = page_edges[0], page_edges[1], page_edges[2], page_edges[3] - 1
    y = min(first + 1, last) if j == first else max(last - 1, first) if j == last + 2 else j - 1
    for ink in range(len(layout)):
        stop = layout[ink + 1, 1] if ink + 1 < len(layout) else len(words)
        first_plane, row = layout[ink, 1], out[j % len(out), ink]
        count = stop - first_plane if 0 <= top + y < words.shape[1] else 0
        source, step = row_at(words, first_plane) + (top + y) * words.shape[2], words[0].size
        _add_up_planes(words, source, step, count, bit_weights, row, MARGIN)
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
        for x in range(left // _WIDE * _WIDE, right, _WIDE):
            drop = load32(drops, centre + at + x)
            earlier_inks = load32(out, target + x) if ink else fill32(np.uint16(0))
            store(out, target + x, earlier_inks + drop * primary_stride)
            if start >= 0:
                cross = load32(drops, below + at + x) * levels + load32(drops, above + at + x)
                cross = cross * levels + load32(drops, centre + at + x + 1)
                cross = cross * levels + load32(drops, centre + at + x - 1)
                store(out, crosses_at + x, cross * levels + drop + start)
        primary_stride *= levels
    for line_start in range(target, target + lines * length, length):  # off the page, all is paper
        _clear(out, line_start, line_start + left)
        _clear(out, line_start + right, line_start + length)
