"""CCITT Group 3, Group 4 and modified Huffman, straight to packed bits.

A row is decoded to the positions at which its colour changes. Anything that the standard does
not allow is reported, where a fax machine would carry on with a wrong row.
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

BYTE_ALIGNED, WORD_ALIGNED, GROUP3_1D, GROUP3_2D, GROUP4 = range(5)
_SPARE = 8  # room in a list of changes for empty runs and the end marks


@dataclass
class Ccitt(CompiledCodec):
    """Its state is the position, then the changes of the row above."""

    width: int
    scheme: int

    def __post_init__(self) -> None:
        self.row_bytes = -(-self.width // 8)

    def start(self) -> Integers:
        return np.array([0, *[self.width] * 4], np.int64)

    def run(self, strips: CompressedStrips, state: Integers) -> tuple[Bytes, Integers]:
        changes = np.empty((2, self.width + 2 * _SPARE), np.int32)
        changes[0, : len(state) - 1] = state[1:]
        out = np.zeros((int(strips.rows.sum()), self.width // 64 + 1), np.uint64)
        pieces = (strips.data, strips.starts, strips.stops, strips.rows, strips.endings)
        tables = RUNS, SHORT, MODES, pairs()
        status, row, bit, count = _decode(
            *pieces,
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
def _run(data: Bytes, bit: int, stop: int, runs: Array, black: int) -> tuple[int, int]:
    """A run with its make-up codes, or -1, and the position after it."""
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
def _row_1d(
    data: Bytes, bit: int, stop: int, width: int, runs: Array, changes: Array, row: int
) -> tuple[int, int, int]:
    """The status, the position after the row, and the number of changes."""
    x = count = 0
    while x < width:
        run, bit = _run(data, bit, stop, runs, count & 1)
        if run < 0 or count >= width + _SPARE:
            return BAD_CODE, bit, 0
        x += run
        changes[index(row + count)] = min(x, width)
        count += 1
    return (OK if x == width else TOO_LONG), bit, count


@inlined
def _put(line: Bytes, x: int, held: Any, pixels: Any, count: int) -> tuple[int, Any]:
    """Appends up to 56 pixels to a row, of which `held` is the unfinished byte."""
    held |= pixels >> index(x & 7)
    store_be64(line, x >> 3, held)
    return x + count, held << index(((x & 7) + count) & 56)


@inlined
def _lone_row(
    data: Bytes, bit: int, stop: int, width: int, runs: Array, table: Array, line: Bytes
) -> tuple[int, int]:
    """Paints most of a row that has none above it and none below, and so needs no changes.

    That is every row of Ghostscript's wide plates. It stops before anything but an ordinary pair
    of runs, and near the end. The result is the position, and the pixels that are done.
    """
    x, held = 0, index(0)
    while bit + 128 < stop and x + 256 < width:
        word, entry = peek_bits(data, bit), index(1)
        while entry and bit + 128 < stop and x + 256 < width:
            ahead, used = peek_bits(data, bit + 57), 0
            for _ in range(3):
                code = index(top(word, PAIR_BITS + 3) - (1 << PAIR_BITS))
                entry = table[code] if code < index(1 << PAIR_BITS) else index(0)
                if not entry:
                    break
                word, used = word << (entry & index(63)), used + signed(entry & index(63))
                x, held = _put(line, x, held, entry & ~index(0xFFFF), signed(entry) >> 8 & 255)
            word, bit = word | ahead >> index(57 - used), bit + used
        if top(word, 3) != 1:
            break
        white, after = _run(data, bit + 3, stop, runs, 0)
        black, after = _run(data, after, stop, runs, 1)
        if white < min(x, 1) or black < 1 or x + white + black + 64 > width:
            break
        held = held if (x & 7) + white < 8 else index(0)
        x, bit = x + white, after
        for left in range(black, 0, -56):
            x, held = _put(line, x, held, ~index(0) << index(64 - min(left, 56)), min(left, 56))
    return bit, x


@inlined
def _row_2d(
    data: Bytes,
    x: int,
    bit: int,
    stop: int,
    width: int,
    runs: Array,
    short: Array,
    modes: Array,
    changes: Array,
    row: int,
    above: int,
) -> tuple[int, int, int]:
    """From pixel x on, where a white run starts. That is -1 at the start of a row."""
    count, b1 = 0, above
    while x < width:
        if bit > stop or count >= width + _SPARE:
            return BAD_CODE, bit, 0
        word = peek_bits(data, bit)
        if top(word, 3) == 1:
            black, x = count & 1, max(x, 0)
            # The speed of horizontal mode is that of
            # the chain from one code's length to the next code, so a word serves two pairs.
            one, two = black << SHORT_BITS, (1 - black) << SHORT_BITS
            while x + 256 < width and bit + 64 < stop and count + 4 < width:
                a = signed(short[index(one + (top(word, 15) & 0xFFF))])
                rest = word << index(3) << index(a & 63)
                b = signed(short[index(two + top(rest, SHORT_BITS))])
                rest <<= index(b & 63)
                if top(word, 3) != 1 or not (a and b):
                    break
                changes[index(row + count)] = x + (a >> 6)
                x += (a >> 6) + (b >> 6)
                changes[index(row + count + 1)] = x
                count, bit, word = count + 2, bit + 3 + ((a + b) & 63), rest
                a = signed(short[index(one + (top(word, 15) & 0xFFF))])
                rest = word << index(3) << index(a & 63)
                b = signed(short[index(two + top(rest, SHORT_BITS))])
                if top(word, 3) != 1 or not (a and b):
                    break
                changes[index(row + count)] = x + (a >> 6)
                x += (a >> 6) + (b >> 6)
                changes[index(row + count + 1)] = x
                count, bit = count + 2, bit + 3 + ((a + b) & 63)
                word = peek_bits(data, bit)
            if top(word, 3) == 1:
                first, bit = _run(data, bit + 3, stop, runs, black)
                second, bit = _run(data, bit, stop, runs, 1 - black)
                if first < 0 or second < 0:
                    return BAD_CODE, bit, 0
                changes[index(row + count)] = x + first
                x += first + second
                changes[index(row + count + 1)] = x
                count += 2
            continue

        # Away from the ends, a word serves eight codes.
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
                changes[index(row + count)] = x
                count += 1
                b1 += -1 if b1 > above else 1
            entry = signed(modes[index(top(word, MODE_BITS))])
            if entry == 0 or x >= width:
                break
    return (OK if x == width else TOO_LONG), bit, count


@inlined
def _after_line_end(data: Bytes, bit: int, stop: int) -> int:
    """The position after fill bits and an end-of-line code, if there is one."""
    if bit > stop or top(peek_bits(data, bit), 11) != 0:
        return bit
    while bit <= stop and top(peek_bits(data, bit), 1) == 0:
        bit += 1
    return bit + 1


@inlined
def _paint(changes: Array, row: int, count: int, out: Array, y: int) -> None:
    """Each change flips the rest of its word; a word that ends black flips all of the next.

    Whatever is painted before the first change stays.
    """
    line, flips, last = out[index(y)], index(0), index(0)
    first = changes[index(row)] >> 6
    painted, line[first] = line[first], 0
    for i in range(count):
        x = index(changes[index(row + i)])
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
def _decode(
    data: Bytes,
    starts: Integers,
    stops: Integers,
    rows: Integers,
    endings: Integers,
    first_bit: int,
    width: int,
    scheme: int,
    runs: Array,
    short: Array,
    modes: Array,
    table: Array,
    changes: Array,
    out: Array,
    out_bytes: Bytes,
) -> tuple[int, int, int, int]:
    """The status, the rows done, the position, and the number of changes in the last row."""
    half = len(changes) // 2
    y = bit = count = 0
    for strip in range(len(starts)):
        origin, stop = starts[strip] * 8, stops[strip] * 8
        bit = origin if strip else origin + first_bit
        for i in range(4 if strip else 0):
            changes[y % 2 * half + i] = width
        for left in range(rows[strip], 0, -1):
            above, row = y % 2 * half, (y + 1) % 2 * half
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
                if left == 1 and endings[strip] != OPEN and changes[above] == width:
                    bit, x = _lone_row(data, bit, stop, width, runs, table, out_bytes[y])
                result = _row_2d(
                    data, x if x else -1, bit, stop, width, runs, short, modes, changes, row, above
                )
            else:
                result = _row_1d(data, bit, stop, width, runs, changes, row)
            status, bit, count = result
            if bit > stop or (status == BAD_CODE and bit + RUN_BITS > stop):
                status = CUT
            if status != OK:
                return status, y, bit, count
            for i in range(4):
                changes[row + count + i] = width
            _paint(changes, row, count, out, y)
            y += 1
        # What follows the last row must be an end mark or filler, which both start with zeros.
        ends = endings[strip] == CLOSED and scheme >= GROUP3_1D and bit + 16 <= stop
        if ends and top(peek_bits(data, bit), 11) != 0:
            return SURPLUS, y - 1, bit, count
    return OK, y, bit, count
