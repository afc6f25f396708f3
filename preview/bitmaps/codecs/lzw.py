"""TIFF's LZW. A table entry is a place in the output, so a code is one copy of sixteen bytes."""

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
from preview_kernels.cpu.words import bottom, copy16, index, peek, top
from preview_kernels.jit import compiled, inlined

_CLEAR, _END, _FIRST = 256, 257, 258
_ENTRIES = 4096 + 1024  # like libtiff, bear with writers that clear a full table late


def is_old_style(strip: Source) -> bool:
    """Before TIFF 5 the low bit came first, which shows in the clear code that starts a strip."""
    first, second = strip.read(0, min(2, strip.size))[:2].tolist()
    return first == 0 and second & 1 == 1


@dataclass
class Lzw(ByteCodec):
    old_style: bool = False

    def unpack(self, strips: CompressedStrips, sizes: Integers, state: Integers, out: Bytes) -> int:
        # With every byte laid out before the output, a literal is a copy like any other.
        out[:MARGIN] = np.arange(256)
        places, lengths = np.arange(_ENTRIES + 1), np.ones(_ENTRIES + 1, np.int64)
        pieces = (strips.data, strips.starts, strips.stops, sizes, strips.endings)
        return _unpack(*pieces, places, lengths, self.old_style, state, out)


@inlined
def _code(data: Bytes, bit: int, width: int, old_style: bool) -> int:
    return bottom(data, bit, width) if old_style else top(peek(data, bit), width)


@inlined
def _is_filler(data: Bytes, start: int, stop: int) -> bool:
    """Some writers leave out the end code, and fill the strip up with one byte."""
    at = start
    while at < stop and data[at] == data[stop - 1]:
        at += 1
    return at == stop


@compiled
def _unpack(
    data: Bytes,
    starts: Integers,
    stops: Integers,
    sizes: Integers,
    endings: Integers,
    places: Integers,
    lengths: Integers,
    old_style: bool,
    state: Integers,
    out: Bytes,
) -> int:
    end = MARGIN
    for strip in range(len(starts)):
        bit, stop = starts[strip] * 8 + (0 if strip else state[0]), stops[strip] * 8
        at, end = end, end + sizes[strip]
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
            place, length = places[index(code)], lengths[index(code)]
            copy16(out, place, out, at)
            for i in range(16, length, 16):
                copy16(out, place + i, out, at + i)
            # The newest entry ends with its own first byte, which was not there to be copied.
            if code == entries - 1:
                out[index(at + length - 1)] = out[index(place + length - 1)]
            # The entry for this string and the next byte, whatever that will be.
            places[index(entries)], lengths[index(entries)] = at, length + 1
            entries += 1
            at += length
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
