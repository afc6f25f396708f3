"""TIFF's LZW, decoded without a table of strings.

Every string in LZW's table has been written to the output already. So an entry is only an offset
into the output, and most codes are decoded by one copy of 32 bytes. Codes have 9 to 12 bits.
"""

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

# the codes that clear the table and end a strip; the first entry
_CLEAR, _END, _FIRST_ENTRY = 256, 257, 258
_MAX_ENTRIES = 4096 + 1024  # like libtiff, bear with writers that clear a full table late
_LITERALS = np.arange(_FIRST_ENTRY)


def is_old_style(strip: Source) -> bool:
    """Return whether a strip has its codes' low bits first, as they were before TIFF 5.

    That shows in the clear code that starts the strip.
    """
    first, second = strip.read(0, min(2, strip.size))[:2].tolist()
    return first == 0 and second & 1 == 1


@dataclass
class Lzw(ByteCodec):
    """The Codec for LZW. It can start afresh after each clear code."""

    old_style: bool = False

    def unpack(self, strips: CompressedStrips, sizes: Integers, state: Integers, out: Bytes) -> int:
        # With every byte laid out before the output, a literal is a copy like any other.
        out[:MARGIN] = _LITERALS[:MARGIN]
        entry_offsets = np.empty(_MAX_ENTRIES + 2, np.int64)
        entry_offsets[:_FIRST_ENTRY] = _LITERALS
        strip_fields = (strips.data, strips.starts, strips.stops, sizes, strips.endings)
        return _decode_strips(*strip_fields, entry_offsets, self.old_style, state, out)


@inlined
def _read_code(data: Bytes, bit: int, width: int, old_style: bool) -> int:
    """Return the code of `width` bits at position `bit`."""
    return bottom(data, bit, width) if old_style else top(peek_bits(data, bit), width)


@inlined
def _is_filler(data: Bytes, start: int, stop: int) -> bool:
    """Return whether the bytes from `start` up to `stop` are all the same.

    Some writers leave out the end code, and fill the strip up with one byte.
    """
    at = start
    while at < stop and data[at] == data[stop - 1]:
        at += 1
    return at == stop


@inlined
def _repeats_previous(
    data: Bytes, starts: Integers, stops: Integers, sizes: Integers, endings: Integers, strip: int
) -> bool:
    """Return whether a strip is a copy of the one before, as in blank stretches of a page."""
    if not 1 < strip < len(starts) - 1 or sizes[strip] < 32:  # the first and last carry the state
        return False
    count, before = stops[strip] - starts[strip], strip - 1
    alike = sizes[strip] == sizes[before] and endings[strip] == endings[before]
    alike = alike and count == stops[before] - starts[before]
    return alike and not differ(data, starts[strip], starts[before], count)


@inlined
def _write_string(code: int, n_entries: int, entry_offsets: Integers, out: Bytes, at: int) -> int:
    """Write a code's string to `out[at]`, and return the offset after it.

    The next entry is this string and the next byte, whatever that will be. So an entry runs from
    its offset in `entry_offsets` to the first byte of the following entry, inclusive.
    """
    entry_offsets[index(n_entries)] = at
    offset = entry_offsets[index(code)]
    extra = (entry_offsets[index(code + 1)] - offset) * (code >= _FIRST_ENTRY)
    copy32(out, offset, out, at)
    for i in range(32, extra + 1, 32):
        copy32(out, offset + i, out, at + i)
    # The newest entry ends with its own first byte, which was not there to be copied.
    out[index(at + extra)] = out[index(offset + extra)]
    return at + extra + 1


@compiled
def _decode_strips(
    data: Bytes,
    starts: Integers,
    stops: Integers,
    sizes: Integers,
    endings: Integers,
    entry_offsets: Integers,
    old_style: bool,
    state: Integers,
    out: Bytes,
) -> int:
    """Decode the strips as `ByteCodec.unpack` asks, and return the status.

    `restart_bit` and `restart_at` are the input and output positions after the last clear code.
    """
    end = MARGIN
    for strip in range(len(starts)):
        bit, stop = starts[strip] * 8 + (0 if strip else state[0]), stops[strip] * 8
        at, end = end, end + sizes[strip]
        if _repeats_previous(data, starts, stops, sizes, endings, strip):
            for i in range(at, end, 32):
                copy32(out, i - sizes[strip], out, i)
            continue
        restart_bit, restart_at = bit, at
        width, n_entries, status = 9, _FIRST_ENTRY, OK
        while at < end:
            if bit + width > stop:
                status = CUT
                break
            code = _read_code(data, bit, width, old_style)
            bit += width
            # The clear code and the end code differ only in their lowest bit.
            if code >> 1 == _CLEAR >> 1:
                if code == _END:
                    status = CUT
                    break
                restart_bit, restart_at, width, n_entries = bit, at, 9, _FIRST_ENTRY
                continue
            if code >= n_entries or n_entries == _MAX_ENTRIES:
                status = BAD_CODE
                break
            at = _write_string(code, n_entries, entry_offsets, out, at)
            n_entries += 1
            # Up to the next wider code, and well within the data, only odd codes need a look.
            entry_limit = min((1 << width) - 1, n_entries + (stop - bit) // 12) * (not old_style)
            while n_entries < entry_limit and at < end:
                code = top(peek_bits(data, bit), width)
                if code >= n_entries or code >> 1 == _CLEAR >> 1:
                    break
                at, bit, n_entries = (
                    _write_string(code, n_entries, entry_offsets, out, at),
                    bit + width,
                    n_entries + 1,
                )
            if n_entries == (1 << width) + old_style and width < 12:
                width += 1
        if status == OK and endings[strip] == CLOSED:
            # Some writers encode one byte too many.
            has_surplus = (
                bit + 40 < stop and _read_code(data, bit, width, old_style) >> 1 != _CLEAR >> 1
            )
            has_surplus = has_surplus and not _is_filler(data, (bit + 7) >> 3, stops[strip])
            status = SURPLUS if at > end + 1 or has_surplus else OK
        if status != OK:
            state[1] = min(at, end - 1) - MARGIN
            return status
        if strip == len(starts) - 1:
            state[0], state[1] = restart_bit, end - restart_at
    return OK
