"""CCITT Group 3, Group 4 and modified Huffman (ITU-T T.4 and T.6), decoded to packed bits.

A row is decoded to its "changes": the positions at which its colour changes, starting from white. A
one-dimensional row lists the lengths of its runs. A two-dimensional row is coded against the row
above, in which b1 is the first change right of the current pixel to the other colour:

    vertical mode      the next change is at b1, give or take up to 3 pixels
    pass mode          no change up to the change after b1
    horizontal mode    the code 001, and then the lengths of two runs

Anything that the standard does not allow is reported, where a fax machine would carry on with a
wrong row.

In all the functions, `bit` is the position in `data` and `stop` is the strip's end, both in bits.
`changes` holds two lists, of the current row from `row_start` on, and of the row above from
`above_start` on. Each finished list ends in four copies of the width. The tables are those of
ccitt_codes.py.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from preview.bitmaps.codecs.base import (
    BAD_CODE,
    CLOSED,
    CUT,
    OK,
    OPEN,
    SURPLUS,
    TOO_LONG,
    CompiledCodec,
    CompressedStrips,
    DamageError,
)
from preview.bitmaps.codecs.ccitt_codes import (
    MODE_BITS,
    MODES,
    PAIR_BITS,
    PASS,
    RUN_BITS,
    RUNS,
    SHORT,
    SHORT_BITS,
    pairs,
)
from preview_kernels.contract import Array, Bytes, Integers
from preview_kernels.cpu.bitio import bswap64, index, peek_bits, signed, store_be64, top
from preview_kernels.jit import compiled, inlined

# The schemes. The first two are modified Huffman, with each row starting on a byte or a word.
BYTE_ALIGNED, WORD_ALIGNED, GROUP3_1D, GROUP3_2D, GROUP4 = range(5)
_SPARE_CHANGES = 8  # room in a list of changes for empty runs and the end marks


@dataclass
class Ccitt(CompiledCodec):
    """The Codec for fax compressions. Its state is the position, then the last row's changes."""

    width: int  # pixels
    scheme: int  # BYTE_ALIGNED to GROUP4

    def __post_init__(self) -> None:
        self.row_bytes = -(-self.width // 8)

    def start(self) -> Integers:
        return np.array([0, *[self.width] * 4], np.int64)

    def run(self, strips: CompressedStrips, state: Integers) -> tuple[Bytes, Integers]:
        changes = np.empty((2, self.width + 2 * _SPARE_CHANGES), np.int32)
        changes[0, : len(state) - 1] = state[1:]
        out = np.zeros((int(strips.rows.sum()), self.width // 64 + 1), np.uint64)
        strip_fields = (strips.data, strips.starts, strips.stops, strips.rows, strips.endings)
        tables = RUNS, SHORT, MODES, pairs()
        status, row, bit, count = _decode_strips(
            *strip_fields,
            state[0],
            self.width,
            self.scheme,
            *tables,
            changes.reshape(-1),
            out,
            out.view(np.uint8),
        )
        if status != OK:
            raise DamageError(row, status)
        return out.view(np.uint8), np.concatenate([[bit], changes[row % 2, : count + 4]])


@inlined
def _decode_run(data: Bytes, bit: int, stop: int, runs: Array, black: int) -> tuple[int, int]:
    """Decode one run with its make-up codes; return its length, or -1, and the next position."""
    total = 0
    while bit <= stop:
        entry = signed(runs[index((black << RUN_BITS) + top(peek_bits(data, bit), RUN_BITS))])
        if entry == 0:
            break
        bit += entry & 15
        total += entry >> 4
        if entry < 64 << 4:
            return total, bit
    return -1, bit


@inlined
def _decode_row_1d(
    data: Bytes, bit: int, stop: int, width: int, runs: Array, changes: Array, row_start: int
) -> tuple[int, int, int]:
    """Decode a row of run lengths; return the status, the position and the number of changes."""
    x = count = 0
    while x < width:
        run, bit = _decode_run(data, bit, stop, runs, count & 1)
        if run < 0 or count >= width + _SPARE_CHANGES:
            return BAD_CODE, bit, 0
        x += run
        changes[index(row_start + count)] = min(x, width)
        count += 1
    return (OK if x == width else TOO_LONG), bit, count


@inlined
def _append_pixels(
    line: Bytes, x: int, partial_byte: Any, pixels: Any, count: int
) -> tuple[int, Any]:
    """Append `count` pixels, at most 56, to the packed row `line` at pixel `x`.

    `pixels` holds them from its highest bit down, and `partial_byte` likewise holds the row's
    unfinished byte. Returns the new `x` and `partial_byte`.
    """
    partial_byte |= pixels >> index(x & 7)
    store_be64(line, x >> 3, partial_byte)
    return x + count, partial_byte << index(((x & 7) + count) & 56)


@inlined
def _paint_lone_row(
    data: Bytes, bit: int, stop: int, width: int, runs: Array, pair_table: Array, line: Bytes
) -> tuple[int, int]:
    """Paint the start of a row that is alone in its strip; return the position and pixels done.

    Such a row has only white above it and no row below, and so needs no list of changes. That is
    every row of Ghostscript's wide plates. One look-up in `pair_table` gives the pixels of a white
    run and a black one. It stops before anything but an ordinary pair of runs, and near the end of
    the row or the data, where `_decode_row_2d` takes over with all its checks.
    """
    x, partial_byte = 0, index(0)
    while bit + 128 < stop and x + 256 < width:
        word, entry = peek_bits(data, bit), index(1)
        while entry and bit + 128 < stop and x + 256 < width:
            next_word, used_bits = peek_bits(data, bit + 57), 0
            # A pair takes at most 19 bits, so the 57 bits of a word hold three.
            for _ in range(3):
                code = index(top(word, PAIR_BITS + 3) - (1 << PAIR_BITS))
                entry = pair_table[code] if code < index(1 << PAIR_BITS) else index(0)
                if not entry:
                    break
                word, used_bits = word << (entry & index(63)), used_bits + signed(entry & index(63))
                x, partial_byte = _append_pixels(
                    line, x, partial_byte, entry & ~index(0xFFFF), signed(entry) >> 8 & 255
                )
            word, bit = word | next_word >> index(57 - used_bits), bit + used_bits
        if top(word, 3) != 1:
            break
        white, after = _decode_run(data, bit + 3, stop, runs, 0)
        black, after = _decode_run(data, after, stop, runs, 1)
        if white < min(x, 1) or black < 1 or x + white + black + 64 > width:
            break
        partial_byte = partial_byte if (x & 7) + white < 8 else index(0)
        x, bit = x + white, after
        for remaining in range(black, 0, -56):
            x, partial_byte = _append_pixels(
                line,
                x,
                partial_byte,
                ~index(0) << index(64 - min(remaining, 56)),
                min(remaining, 56),
            )
    return bit, x


@inlined
def _decode_row_2d(
    data: Bytes,
    x: int,
    bit: int,
    stop: int,
    width: int,
    runs: Array,
    short_runs: Array,
    modes: Array,
    changes: Array,
    row_start: int,
    above_start: int,
) -> tuple[int, int, int]:
    """Decode a two-dimensional row; return the status, the position and the number of changes.

    It begins at pixel `x`, where a white run starts. That is -1 at the start of a row.
    """
    count, b1 = 0, above_start
    while x < width:
        if bit > stop or count >= width + _SPARE_CHANGES:
            return BAD_CODE, bit, 0
        word = peek_bits(data, bit)
        if top(word, 3) == 1:
            black, x = count & 1, max(x, 0)
            # Horizontal mode is as slow as the chain from one code's length to the next code, so
            # one load of 57 bits serves two pairs of runs, each of at most 3 + 12 + 12 bits.
            first_table, second_table = black << SHORT_BITS, (1 - black) << SHORT_BITS
            while x + 256 < width and bit + 64 < stop and count + 4 < width:
                entry1 = signed(short_runs[index(first_table + (top(word, 15) & 0xFFF))])
                rest = word << index(3) << index(entry1 & 63)
                entry2 = signed(short_runs[index(second_table + top(rest, SHORT_BITS))])
                rest <<= index(entry2 & 63)
                if top(word, 3) != 1 or not (entry1 and entry2):
                    break
                changes[index(row_start + count)] = x + (entry1 >> 6)
                x += (entry1 >> 6) + (entry2 >> 6)
                changes[index(row_start + count + 1)] = x
                count, bit, word = count + 2, bit + 3 + ((entry1 + entry2) & 63), rest
                entry1 = signed(short_runs[index(first_table + (top(word, 15) & 0xFFF))])
                rest = word << index(3) << index(entry1 & 63)
                entry2 = signed(short_runs[index(second_table + top(rest, SHORT_BITS))])
                if top(word, 3) != 1 or not (entry1 and entry2):
                    break
                changes[index(row_start + count)] = x + (entry1 >> 6)
                x += (entry1 >> 6) + (entry2 >> 6)
                changes[index(row_start + count + 1)] = x
                count, bit = count + 2, bit + 3 + ((entry1 + entry2) & 63)
                word = peek_bits(data, bit)
            if top(word, 3) == 1:
                first, bit = _decode_run(data, bit + 3, stop, runs, black)
                second, bit = _decode_run(data, bit, stop, runs, 1 - black)
                if first < 0 or second < 0:
                    return BAD_CODE, bit, 0
                changes[index(row_start + count)] = x + first
                x += first + second
                changes[index(row_start + count + 1)] = x
                count += 2
            continue

        # Vertical and pass codes have at most 7 bits, so away from the ends a word serves eight.
        entry = signed(modes[index(top(word, MODE_BITS))])
        if entry == 0:
            return BAD_CODE, bit, 0
        for _ in range(8 if bit + 64 < stop and count + 8 < width else 1):
            bit, word = bit + (entry & 63), word << index(entry & 63)
            while changes[index(b1)] <= x:
                b1 += 2
            if entry >> 6 == PASS:
                x = changes[index(b1 + 1)]
            else:
                change = changes[index(b1)] + (entry >> 6) - 3
                if change < max(x, 0):
                    return BAD_CODE, bit, 0
                x = change
                changes[index(row_start + count)] = x
                count += 1
                b1 += -1 if b1 > above_start else 1
            entry = signed(modes[index(top(word, MODE_BITS))])
            if entry == 0 or x >= width:
                break
    return (OK if x == width else TOO_LONG), bit, count


@inlined
def _after_line_end(data: Bytes, bit: int, stop: int) -> int:
    """Return the position after fill bits and an end-of-line code, or `bit` if there is none.

    That code is eleven zeros and a one.
    """
    if bit > stop or top(peek_bits(data, bit), 11) != 0:
        return bit
    while bit <= stop and top(peek_bits(data, bit), 1) == 0:
        bit += 1
    return bit + 1


@inlined
def _paint_changes(changes: Array, row_start: int, count: int, out: Array, y: int) -> None:
    """Turn a row's `count` changes into packed bits, in row `y` of `out`, (rows, 64-bit words).

    Each change flips the rest of its word, and a word that ends black flips all of the next.
    Whatever is painted before the first change stays.
    """
    line, flips, last = out[index(y)], index(0), index(0)
    first = changes[index(row_start)] >> 6
    painted, line[first] = line[first], 0
    for i in range(count):
        x = index(changes[index(row_start + i)])
        flips = (flips if x >> index(6) == last else index(0)) ^ ~index(0) >> (x & index(63))
        last = x >> index(6)
        line[last] = flips
    carry = index(0)
    for i in range(first, out.shape[1]):
        word = line[index(i)] ^ carry
        carry = index(0) - (word & index(1))
        line[index(i)] = bswap64(word)
    line[first] |= painted


@compiled
def _decode_strips(
    data: Bytes,
    starts: Integers,
    stops: Integers,
    row_counts: Integers,
    endings: Integers,
    first_bit: int,
    width: int,
    scheme: int,
    runs: Array,
    short_runs: Array,
    modes: Array,
    pair_table: Array,
    changes: Array,
    out: Array,
    out_bytes: Bytes,
) -> tuple[int, int, int, int]:
    """Decode the strips into `out`, (rows, 64-bit words), of which `out_bytes` is a view.

    Returns the status, the rows done, the position, and the number of changes in the last row.
    """
    list_size = len(changes) // 2
    y = bit = count = 0
    for strip in range(len(starts)):
        origin, stop = starts[strip] * 8, stops[strip] * 8
        bit = origin if strip else origin + first_bit
        for i in range(4 if strip else 0):
            changes[y % 2 * list_size + i] = width
        for rows_left in range(row_counts[strip], 0, -1):
            above_start, row_start = y % 2 * list_size, (y + 1) % 2 * list_size
            two_dimensional = scheme == GROUP4
            if scheme in (GROUP3_1D, GROUP3_2D):
                bit = _after_line_end(data, bit, stop)
                if scheme == GROUP3_2D and bit <= stop:
                    two_dimensional = top(peek_bits(data, bit), 1) == 0
                    bit += 1
            elif scheme != GROUP4:
                bit += (origin - bit) % (8 if scheme == BYTE_ALIGNED else 16)
            if two_dimensional:
                x = 0
                if rows_left == 1 and endings[strip] != OPEN and changes[above_start] == width:
                    bit, x = _paint_lone_row(data, bit, stop, width, runs, pair_table, out_bytes[y])
                outcome = _decode_row_2d(
                    data,
                    x if x else -1,
                    bit,
                    stop,
                    width,
                    runs,
                    short_runs,
                    modes,
                    changes,
                    row_start,
                    above_start,
                )
            else:
                outcome = _decode_row_1d(data, bit, stop, width, runs, changes, row_start)
            status, bit, count = outcome
            if bit > stop or (status == BAD_CODE and bit + RUN_BITS > stop):
                status = CUT
            if status != OK:
                return status, y, bit, count
            for i in range(4):
                changes[row_start + count + i] = width
            _paint_changes(changes, row_start, count, out, y)
            y += 1
        # What follows the last row must be an end mark or filler, which both start with zeros.
        must_end = endings[strip] == CLOSED and scheme >= GROUP3_1D and bit + 16 <= stop
        if must_end and top(peek_bits(data, bit), 11) != 0:
            return SURPLUS, y - 1, bit, count
    return OK, y, bit, count
