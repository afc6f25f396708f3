"""Means of table rows for any inks, drop sizes, patterns and taps.

Each pixel's primary picks a row of the table, and rows are summed as vectors, so the cost does
not grow with the number of primaries. Columns are summed first, four at a time in registers,
which makes fractional weights free. `popcounts` takes the common cases faster still.
"""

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
from preview_kernels.cpu.simd import (
    both,
    fill4,
    fill16,
    fma,
    item,
    load16,
    load_like,
    store,
    to_float,
    where_set,
    width_of,
)
from preview_kernels.cpu.stages import row_at, stage
from preview_kernels.cpu.windows import copied
from preview_kernels.jit import compiled, inlined

# The bit of each of 16 pixels in two bytes, the first byte low.
_PIXEL_BITS = np.array([0x80 >> i for i in range(8)] + [0x8000 >> i for i in range(8)], np.uint16)
_MOST_IN_BLOCKS = 1024  # primaries; with more, a row of blocks takes too much memory
_SLAB = 16  # rows of primaries in hand


def _source(planes: BitPlanes, bin_px: int) -> tuple[Array, Array, Array, Integers, Array]:
    """The bits as 16-bit words, four to a step; the places; the classes and the page, if any;
    and room for a slab of rows and two more, each with blanks for four grains after it."""
    bits, page = copied(planes.bits), planes.patterns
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
    room = np.zeros((_SLAB + 2, bits.shape[2] * 8 + 32 + 4 * bin_px), np.uint16)
    words = np.ascontiguousarray(bits).view(np.uint16)
    return words, np.array(planes.plane_weights, np.uint16), classes, bounds, room


def _finer(taps: Taps) -> Taps:
    """The same weights, with a grain of at most 8 if that can be."""
    parts = taps.bin_px // 8 if taps.bin_px % 8 == 0 else 1
    return Taps(taps.first * parts, np.repeat(taps.weights, parts, 1), 8) if parts > 1 else taps


def _in_blocks(
    planes: BitPlanes, x: Taps, y: Taps
) -> tuple[tuple[Any, ...], tuple[int, int], Taps, Taps]:
    """For sums over whole grains: the first arguments, the size, and the taps over those sums."""
    source, top = _source(planes, x.bin_px), int(y.first[0])
    size = len(y.span) // y.bin_px, -(-source[0].shape[2] * 16 // x.bin_px)
    return (
        (*source, top, x.bin_px, y.bin_px),
        size,
        Taps(x.first, x.weights),
        Taps(y.first - top, y.weights),
    )


def average_lut(planes: BitPlanes, table: Floats, x: Taps, y: Taps) -> Pending:
    x, y, channels = _finer(x), _finer(y), table.shape[1]
    if popcounts.supports(planes, x, y):
        return popcounts.average_lut(planes, table, x, y)
    blocks = _less_paper(table)
    if x.bin_px > 2 and 2 < y.bin_px <= _SLAB and channels > 4:
        source, size, x, y = _in_blocks(planes, x, y)
        grains = Step("count", _sum_blocks, (*source, blocks), (*size, channels))
        return resample_image(grains.image(), x, y, table[0])
    source, x, y = _source(planes, 1), x.by_pixel(), y.by_pixel()
    sums = aligned((len(blocks), source[0].shape[2] * 16, blocks.shape[2]))
    room = sums, np.full((2, _SLAB), -1 << 60), np.empty(_SLAB, np.float32)
    operands = *source, blocks, table[0], x.first, x.weights, y.first, y.weights, *room
    kernel = _sum_short_rows if channels == 4 else _sum_long_rows
    return Step("count", kernel, (operands,), (len(y), len(x), channels)).image()


@per_table
def _less_paper(table: Floats) -> Floats:
    """The table less the paper, a vector of each row at a time."""
    lanes = min(LANES, table.shape[1])
    blocks = aligned((table.shape[1] // lanes, len(table), lanes))
    blocks[:] = (table - table[0]).reshape(len(table), -1, lanes).transpose(1, 0, 2)
    return blocks


@cache
def _identity(primaries: int) -> Floats:
    return padded(np.eye(primaries))


def count_primaries(planes: BitPlanes, primaries: int, x: Taps, y: Taps) -> Floats:
    if primaries <= 2 * LANES:
        return evaluate(average_lut(planes, _identity(primaries), x, y))[..., :primaries].clip(0, 1)
    if min(x.bin_px, y.bin_px) >= 8 and primaries <= _MOST_IN_BLOCKS:
        source, size, x, y = _in_blocks(planes, x, y)
        channels = primaries + -primaries % LANES
        bins = np.zeros((size[1] + 4, channels), np.int32)
        tallies = Step("count", _tally_blocks, (*source, bins), (*size, channels))
        shares = evaluate(resample_image(tallies.image(), x, y))[..., :primaries]
        shares[..., 0] = 1 - shares[..., 1:].sum(axis=-1)
        return shares.clip(0, 1)
    x, y = x.by_pixel(), y.by_pixel()
    out = np.empty((len(y), len(x), primaries), np.float32)
    _tally(*_source(planes, 1), x.first, x.weights, y.first, y.weights, out)
    return out


@inlined
def _read_primaries(words: Array, places: Array, y: int, room: Array, slot: int) -> None:
    """The primary of each pixel of row y, sixty-four pixels a step."""
    planes, rows, size = words.shape
    masks, at = load16(_PIXEL_BITS, 0), slot * room.shape[1]
    for word in range(0, size, 4):
        a = b = c = d = fill16(np.uint16(0))
        for plane in range(planes if 0 <= y < rows else 0):
            source, place = (plane * rows + y) * size + word, item(places, plane)
            a += where_set(both(masks, item(words, source)), place)
            b += where_set(both(masks, item(words, source + 1)), place)
            c += where_set(both(masks, item(words, source + 2)), place)
            d += where_set(both(masks, item(words, source + 3)), place)
        store(room, at + word * 16, a)
        store(room, at + word * 16 + 16, b)
        store(room, at + word * 16 + 32, c)
        store(room, at + word * 16 + 48, d)


@inlined
def _read_row(
    words: Array, places: Array, classes: Array, page: Integers, y: int, room: Array, slot: int
) -> None:
    """The table row that each pixel of row y uses: its primary, or the class of its pattern."""
    if not len(classes):
        _read_primaries(words, places, y, room, slot)
        return
    n, stride, width = page[0], room.shape[1], words.shape[2] * 16
    left, right = max(0, page[1]), min(width, page[2])
    on_page = max(0, page[3]) <= y < min(words.shape[1], page[4]) and left < right
    for k in range(2 if on_page else 0):
        _read_primaries(words, places, min(y + k, page[4] - 1), room, _SLAB + k)
        if right == page[2]:
            room[_SLAB + k, right] = room[_SLAB + k, right - 1]
    row = room[slot]
    for x in range(0, width if on_page else 0, 16):
        above, below = _SLAB * stride + x, (_SLAB + 1) * stride + x
        lower = load16(room, below) + load16(room, below + 1) * n
        store(row, x, load16(room, above) + (load16(room, above + 1) + lower * n) * n)
    if not on_page:
        left = right = 0
    for x in range(left, right):
        row[np.uint64(x)] = item(classes, item(row, x))
    for x in range(left):
        row[x] = 0
    for x in range(right, len(row)):
        row[x] = 0


@stage
def _sum_blocks(
    j: int,
    words: Array,
    places: Array,
    classes: Array,
    page: Integers,
    room: Array,
    top: int,
    wide: int,
    tall: int,
    blocks: Floats,
    out: Floats,
) -> None:
    """The sums of the table's rows over blocks of pixels, four blocks at a time."""
    (_, width, channels), stride, target = out.shape, room.shape[1], row_at(out, j)
    for r in range(tall):
        _read_row(words, places, classes, page, (top + j) * tall + r, room, r)
    for block in range(len(blocks)):
        table = blocks[block]
        for i in range(0, width, 4):
            a = b = c = d = fill16(np.float32(0))
            for r in range(tall):
                for at in range(r * stride + i * wide, r * stride + (i + 1) * wide):
                    a += load16(table, item(room, at) * LANES)
                    b += load16(table, item(room, at + wide) * LANES)
                    c += load16(table, item(room, at + 2 * wide) * LANES)
                    d += load16(table, item(room, at + 3 * wide) * LANES)
            for k in range(4):
                if i + k < width:
                    own = a if k == 0 else b if k == 1 else c if k == 2 else d
                    store(out, target + (i + k) * channels + block * LANES, own)


@stage
def _tally_blocks(
    j: int,
    words: Array,
    places: Array,
    classes: Array,
    page: Integers,
    room: Array,
    top: int,
    wide: int,
    tall: int,
    bins: Array,
    out: Floats,
) -> None:
    """The pixels of each primary in blocks. Four take turns, since a run adds to one bin."""
    (_, width, channels), target, at = out.shape, row_at(out, j), np.uint64
    for y in range((top + j) * tall, (top + j + 1) * tall):
        _read_row(words, places, classes, page, y, room, 0)
        for i in range(0, width, 4):
            for x in range(i * wide, (i + 1) * wide):
                for k in range(4):
                    bins[at(i + k), at(item(room, x + k * wide))] += 1
    for k in range(0, width * channels, LANES):
        store(out, target + k, to_float(load16(bins, k)))
        store(bins, k, fill16(np.int32(0)))


@stage
def _sum_short_rows(j: int, operands: tuple[Any, ...], out: Floats) -> None:
    _sum_rows(fill4(np.float32(0)), j, out, *operands)


@stage
def _sum_long_rows(j: int, operands: tuple[Any, ...], out: Floats) -> None:
    _sum_rows(fill16(np.float32(0)), j, out, *operands)


@inlined
def _sum_rows(
    zero: Any,
    j: int,
    out: Floats,
    words: Array,
    places: Array,
    classes: Array,
    page: Integers,
    room: Array,
    blocks: Floats,
    paper: Floats,
    x_first: Integers,
    x_weights: Floats,
    y_first: Integers,
    y_weights: Floats,
    sums: Floats,
    slots: Integers,
    weights: Floats,
) -> None:
    """`slots` holds the rows that are in `room`, and where those of a slab start there."""
    channels, columns, stride, lanes = out.shape[2], sums.shape[1], room.shape[1], width_of(zero)
    left, right = max(0, x_first[0]) // 4 * 4, min(columns, x_first[-1] + x_weights.shape[1])
    held, starts = slots[0], slots[1]
    for slab in range(0, y_weights.shape[1], _SLAB):
        rows = 0
        for k in range(slab, min(slab + _SLAB, y_weights.shape[1])):
            y = y_first[j] + k
            if y_weights[j, k]:
                if held[y % _SLAB] != y:
                    _read_row(words, places, classes, page, y, room, y % _SLAB)
                    held[y % _SLAB] = y
                starts[rows], weights[rows] = y % _SLAB * stride, y_weights[j, k]
                rows += 1
        for block in range(len(blocks)):
            table, line = blocks[block], sums[block]
            for x in range(left, right, 4):
                a = b = c = d = zero
                if slab:
                    a, b = (
                        load_like(line, x * lanes, zero),
                        load_like(line, (x + 1) * lanes, zero),
                    )
                    c, d = (
                        load_like(line, (x + 2) * lanes, zero),
                        load_like(line, (x + 3) * lanes, zero),
                    )
                for r in range(rows):
                    at, weight = item(starts, r) + x, item(weights, r)
                    a = fma(load_like(table, item(room, at) * lanes, zero), weight, a)
                    b = fma(load_like(table, item(room, at + 1) * lanes, zero), weight, b)
                    c = fma(load_like(table, item(room, at + 2) * lanes, zero), weight, c)
                    d = fma(load_like(table, item(room, at + 3) * lanes, zero), weight, d)
                store(line, x * lanes, a)
                store(line, (x + 1) * lanes, b)
                store(line, (x + 2) * lanes, c)
                store(line, (x + 3) * lanes, d)
    for block in range(len(blocks)):
        target, start = (
            row_at(out, j) + block * lanes,
            load_like(paper, block * lanes, zero),
        )
        filter_row(
            sums,
            block * columns * lanes,
            lanes,
            columns,
            x_first,
            x_weights,
            start,
            out,
            target,
            channels,
        )


@compiled
def _tally(
    words: Array,
    places: Array,
    classes: Array,
    page: Integers,
    room: Array,
    x_first: Integers,
    x_weights: Floats,
    y_first: Integers,
    y_weights: Floats,
    out: Floats,
) -> None:
    sums = np.empty(out.shape[1:])
    for j in range(len(y_first)):
        sums[:] = 0
        for r in range(y_weights.shape[1]):
            _read_row(words, places, classes, page, y_first[j] + r, room, 0)
            down = np.float64(y_weights[j, r])
            for i in range(len(x_first)):
                first = x_first[i]
                for k in range(
                    max(0, -first), min(x_weights.shape[1], words.shape[2] * 16 - first)
                ):
                    sums[i, item(room, first + k)] += down * x_weights[i, k]
        for i in range(len(x_first)):
            paper = 1.0
            for primary in range(1, out.shape[2]):
                paper -= sums[i, primary]
                out[j, i, primary] = min(sums[i, primary], 1.0)
            out[j, i, 0] = max(paper, 0.0)
