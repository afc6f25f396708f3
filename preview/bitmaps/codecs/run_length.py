"""TIFF's PackBits, and its relative in CUPS and PWG raster."""

from dataclasses import dataclass

from preview.bitmaps.codecs.base import (
    CLOSED,
    CUT,
    MARGIN,
    OK,
    SURPLUS,
    TOO_LONG,
    ByteCodec,
    CompressedStrips,
)
from preview_kernels.contract import Bytes, Integers
from preview_kernels.cpu.bitio import copy16, index
from preview_kernels.jit import compiled


class PackBits(ByteCodec):
    """The Codec for PackBits. It can start afresh at each packet."""

    def unpack(self, strips: CompressedStrips, sizes: Integers, state: Integers, out: Bytes) -> int:
        return _decode_packbits(
            strips.data, strips.starts, strips.stops, sizes, strips.endings, state, out
        )


@compiled
def _decode_packbits(
    data: Bytes,
    starts: Integers,
    stops: Integers,
    sizes: Integers,
    endings: Integers,
    state: Integers,
    out: Bytes,
) -> int:
    """Decode the strips as `ByteCodec.unpack` asks, and return the status.

    A packet starts with a byte h. Below 128, h + 1 literal bytes follow. Above 128, one byte
    follows that is repeated 257 - h times. 128 stands for nothing.
    """
    end = MARGIN
    for strip in range(len(starts)):
        source, stop = starts[strip] + (0 if strip else state[0] // 8), stops[strip]
        at, end = end, end + sizes[strip]
        packet, packet_at = source, at
        while at < end:
            packet, packet_at = source, at
            head = int(data[index(source)])
            source += head + 2 if head < 128 else 1 if head == 128 else 2
            if source > stop:
                state[1] = at - MARGIN
                return CUT
            if head < 128:
                for i in range(0, head + 1, 16):
                    copy16(data, packet + 1 + i, out, at + i)
                at += head + 1
            elif head > 128:
                value = data[index(packet + 1)]
                for i in range(257 - head):
                    out[index(at + i)] = value
                at += 257 - head
        if endings[strip] == CLOSED and at > end:
            state[1] = end - 1 - MARGIN
            return SURPLUS
        if strip == len(starts) - 1:
            state[0], state[1] = packet * 8, end - packet_at
    return OK


@dataclass
class CupsRuns(ByteCodec):
    """The Codec for CUPS and PWG raster, in which a page is a single strip."""

    pixel_bytes: int
    blank: int  # the byte of bare paper

    def unpack(self, strips: CompressedStrips, sizes: Integers, state: Integers, out: Bytes) -> int:
        layout = (self.row_bytes, self.pixel_bytes, self.blank)
        return _decode_cups(
            strips.data, strips.stops[0], sizes[0], strips.endings[0], *layout, state, out
        )


@compiled
def _decode_cups(
    data: Bytes,
    stop: int,
    size: int,
    ending: int,
    row_bytes: int,
    pixel_bytes: int,
    blank: int,
    state: Integers,
    out: Bytes,
) -> int:
    """Decode one page's rows as `ByteCodec.unpack` asks, and return the status.

    A group of equal rows starts with their number less one, and then has one row as packets of
    whole pixels. A packet starts with a byte h. Below 128, one pixel follows that is repeated h + 1
    times. Above 128, 257 - h literal pixels follow.
    """
    source, at, end = state[0] // 8, MARGIN, MARGIN + size
    while at < end:
        group, group_at, row_end = source, at, at + row_bytes
        state[1] = at - MARGIN
        if source >= stop:
            return CUT
        group_end = row_end + int(data[source]) * row_bytes
        source += 1
        while at < row_end:
            head = int(data[source])
            length = (head + 1 if head < 128 else 257 - head) * pixel_bytes
            stored = pixel_bytes if head < 128 else 0 if head == 128 else length
            if source + 1 + stored > stop:
                return CUT
            if head == 128:  # the rest of the row is blank
                length = row_end - at
            if at + length > row_end:
                return TOO_LONG
            for i in range(length):
                out[at + i] = data[source + 1 + i % stored] if stored else blank
            source += 1 + stored
            at += length
        for i in range(at, min(group_end, end)):
            out[i] = out[i - row_bytes]
        at = group_end
        if at > end:
            state[0], state[1] = group * 8, end - group_at
            return SURPLUS if ending == CLOSED else OK
    state[0], state[1] = source * 8, 0
    return OK
