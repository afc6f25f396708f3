"""Uncompressed rows, and the compressions that a library streams: Deflate and Zstandard."""

import sys
import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from preview.bitmaps.codecs.base import (
    BAD_CODE,
    CLOSED,
    CUT,
    OPEN,
    PADDING,
    SURPLUS,
    CompressedStrips,
    DamageError,
    Source,
    Stream,
)
from preview_kernels.contract import Bytes

_BLOCK = 1 << 16


@dataclass
class Uncompressed:
    row_bytes: int

    def decode(self, strips: CompressedStrips) -> Bytes:
        stops = strips.starts + strips.rows * self.row_bytes
        for short in np.flatnonzero(stops > strips.stops)[:1]:
            held = (strips.stops[short] - strips.starts[short]) // self.row_bytes
            raise DamageError(int(strips.rows[:short].sum() + held), CUT)
        if (stops[:-1] == strips.starts[1:]).all():
            data = strips.data[strips.starts[0] : stops[-1]]
        else:
            pieces = zip(strips.starts, stops, strict=True)
            data = np.concatenate([strips.data[start:stop] for start, stop in pieces])
        return data.reshape(-1, self.row_bytes)

    def stream(self, source: Source) -> Stream:
        return _Plain(self.row_bytes, source)


@dataclass
class _Plain:
    row_bytes: int
    source: Source
    at: int = 0

    def read(self, rows: int, ending: int) -> Bytes:
        size = rows * self.row_bytes
        if self.at + size > self.source.size:
            raise DamageError((self.source.size - self.at) // self.row_bytes, CUT)
        self.at += size
        return self.source.read(self.at - size, size)[:size].reshape(rows, self.row_bytes)

    def fork(self) -> Stream:
        return replace(self)


def _zstandard() -> tuple[Any, type[Exception]]:
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    return zstd.ZstdDecompressor(), zstd.ZstdError


def _deflate() -> tuple[Any, type[Exception]]:
    return zlib.decompressobj(), zlib.error


@dataclass
class _LibraryCodec:
    row_bytes: int
    begin: Callable[[], tuple[Any, type[Exception]]]

    def decode(self, strips: CompressedStrips) -> Bytes:
        out = np.empty((int(strips.rows.sum()), self.row_bytes), np.uint8)
        row = 0
        pieces = (strips.starts, strips.stops, strips.rows, strips.endings)
        for start, stop, rows, ending in zip(*(p.tolist() for p in pieces), strict=True):
            stream = self.stream(_in_memory(strips.data[start:], stop - start))
            try:
                out[row : row + rows] = stream.read(rows, ending)
            except DamageError as damage:
                raise DamageError(row + damage.row, damage.status) from None
            row += rows
        return out

    def stream(self, source: Source) -> Stream:
        return _Inflating(self.row_bytes, source, *self.begin())


def _in_memory(data: Bytes, size: int) -> Source:
    return Source(size, lambda at, count: data[at : at + count + PADDING])


def deflate(row_bytes: int) -> _LibraryCodec:
    return _LibraryCodec(row_bytes, _deflate)


def zstandard(row_bytes: int) -> _LibraryCodec:
    return _LibraryCodec(row_bytes, _zstandard)


@dataclass
class _Inflating:
    row_bytes: int
    source: Source
    engine: Any
    failure: type[Exception]
    at: int = 0

    def read(self, rows: int, ending: int) -> Bytes:
        size = rows * self.row_bytes
        out = bytearray()
        try:
            while len(out) < size and (piece := self._some(size - len(out))):
                out += piece
            if len(out) < size:
                raise DamageError(len(out) // self.row_bytes, CUT)
            # Only the end of the data holds its checksum.
            while ending != OPEN and self._some(_BLOCK):
                if ending == CLOSED:
                    raise DamageError(rows - 1, SURPLUS)
            if ending != OPEN and not self.engine.eof:
                raise DamageError(rows - 1, CUT)
        except self.failure:
            raise DamageError(min(rows - 1, len(out) // self.row_bytes), BAD_CODE) from None
        return np.frombuffer(out, np.uint8).reshape(rows, self.row_bytes)

    def _some(self, most: int) -> bytes:
        while not self.engine.eof:
            # zlib hands back the input that it has not used; zstd keeps it.
            hungry = getattr(self.engine, "needs_input", True)
            count = min(_BLOCK, self.source.size - self.at) if hungry else 0
            piece = self.engine.decompress(self.source.read(self.at, count)[:count], most)
            self.at += count - len(getattr(self.engine, "unconsumed_tail", b""))
            if piece or (hungry and not count):
                return piece
        return b""

    def fork(self) -> Stream | None:
        return replace(self, engine=self.engine.copy()) if hasattr(self.engine, "copy") else None
