"""TIFF's LZW. A table entry is a place in the output, so a code is one copy of 32 bytes."""

from dataclasses import dataclass

import numpy as np

from preview.bitmaps.codecs.base import (
    BAD_CODE,
    CLOSED,
    CUT,
    MARGIN,
    OK,
    SURPLUS,
    ByteCodec,
    CompressedStrips,
    Source,
)
from preview_kernels.contract import Bytes, Integers
from preview_kernels.cpu.bitio import bottom, copy32, differ, index, peek_bits, top
from preview_kernels.jit import compiled, inlined

_CLEAR, _END, _FIRST = 256, 257, 258
_ENTRIES = 4096 + 1024  # like libtiff, bear with writers that clear a full table late
_LITERALS = np.arange(_FIRST)


def is_old_style(strip: Source) -> bool:
    """Before TIFF 5 the low bit came first, which shows in the clear code that starts a strip."""
    first, second = strip.read(0, min(2, strip.size))[:2].tolist()
    return first == 0 and second & 1 == 1


@dataclass
class Lzw(ByteCodec):
    old_style: bool = False

    def unpack(self, strips: CompressedStrips, sizes: Integers, state: Integers, out: Bytes) -> int:
        # With every byte laid out before the output, a literal is a copy like any other.
        out[:MARGIN] = _LITERALS[:MARGIN]
        places = np.empty(_ENTRIES + 2, np.int64)
        places[:_FIRST] = _LITERALS
        pieces = (strips.data, strips.starts, strips.stops, sizes, strips.endings)
        return _unpack(*pieces, places, self.old_style, state, out)


@inlined
def _code(data: Bytes, bit: int, width: int, old_style: bool) -> int:
    return bottom(data, bit, width) if old_style else top(peek_bits(data, bit), width)


@inlined
def _is_filler(data: Bytes, start: int, stop: int) -> bool:
    """Some writers leave out the end code, and fill the strip up with one byte."""
    at = start
    while at < stop and data[at] == data[stop - 1]:
        at += 1
    return at == stop


@inlined
def _repeats(
    data: Bytes, starts: Integers, stops: Integers, sizes: Integers, endings: Integers, strip: int
) -> bool:
    """Whether a strip is the one before again, as in blank and solid stretches of a page."""
    if not 1 < strip < len(starts) - 1 or sizes[strip] < 32:  # the first and last carry the state
        return False
    count, before = stops[strip] - starts[strip], strip - 1
    alike = sizes[strip] == sizes[before] and endings[strip] == endings[before]
    alike = alike and count == stops[before] - starts[before]
    return alike and not differ(data, starts[strip], starts[before], count)


@inlined
def _emit(code: int, entries: int, places: Integers, out: Bytes, at: int) -> int:
    """Writes a code's string, and returns where it ends.

    The next entry is this string and the next byte, whatever that will be. So an entry runs from
    its own place to the first byte of the following entry's.
    """
    places[index(entries)] = at
    place = places[index(code)]
    extra = (places[index(code + 1)] - place) * (code >= _FIRST)
    copy32(out, place, out, at)
    for i in range(32, extra + 1, 32):
        copy32(out, place + i, out, at + i)
    # The newest entry ends with its own first byte, which was not there to be copied.
    out[index(at + extra)] = out[index(place + extra)]
    return at + extra + 1


@compiled
def _unpack(
    data: Bytes,
    starts: Integers,
    stops: Integers,
    sizes: Integers,
    endings: Integers,
    places: Integers,
    old_style: bool,
    state: Integers,
    out: Bytes,
) -> int:
    end = MARGIN
    for strip in range(len(starts)):
        bit, stop = starts[strip] * 8 + (0 if strip else state[0]), stops[strip] * 8
        at, end = end, end + sizes[strip]
        if _repeats(data, starts, stops, sizes, endings, strip):
            for i in range(at, end, 32):
                copy32(out, i - sizes[strip], out, i)
            continue
        fresh_bit, fresh_at = bit, at
        width, entries, status = 9, _FIRST, OK
        while at < end:
            if bit + width > stop:
                status = CUT
                break
            code = _code(data, bit, width, old_style)
            bit += width
            if code >> 1 == _CLEAR >> 1:
                if code == _END:
                    status = CUT
                    break
                fresh_bit, fresh_at, width, entries = bit, at, 9, _FIRST
                continue
            if code >= entries or entries == _ENTRIES:
                status = BAD_CODE
                break
            at = _emit(code, entries, places, out, at)
            entries += 1
            # Up to the next wider code, and well within the data, only odd codes need a look.
            last = min((1 << width) - 1, entries + (stop - bit) // 12) * (not old_style)
            while entries < last and at < end:
                code = top(peek_bits(data, bit), width)
                if code >= entries or code >> 1 == _CLEAR >> 1:
                    break
                at, bit, entries = _emit(code, entries, places, out, at), bit + width, entries + 1
            if entries == (1 << width) + old_style and width < 12:
                width += 1
        if status == OK and endings[strip] == CLOSED:
            # Some writers encode one byte too many.
            more = bit + 40 < stop and _code(data, bit, width, old_style) >> 1 != _CLEAR >> 1
            more = more and not _is_filler(data, (bit + 7) >> 3, stops[strip])
            status = SURPLUS if at > end + 1 or more else OK
        if status != OK:
            state[1] = min(at, end - 1) - MARGIN
            return status
        if strip == len(starts) - 1:
            state[0], state[1] = fresh_bit, end - fresh_at
    return OK
