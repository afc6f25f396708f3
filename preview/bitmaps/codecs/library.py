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

_BLOCK_BYTES = 1 << 16  # compressed bytes that are given to a library at a time


@dataclass
class Uncompressed:
    """The Codec for rows that are stored as they are."""

    row_bytes: int

    def decode(self, strips: CompressedStrips) -> Bytes:
        stops = strips.starts + strips.rows * self.row_bytes
        for short_strip in np.flatnonzero(stops > strips.stops)[:1]:
            whole_rows = (strips.stops[short_strip] - strips.starts[short_strip]) // self.row_bytes
            raise DamageError(int(strips.rows[:short_strip].sum() + whole_rows), CUT)
        if (stops[:-1] == strips.starts[1:]).all():
            data = strips.data[strips.starts[0] : stops[-1]]
        else:
            pieces = zip(strips.starts, stops, strict=True)
            data = np.concatenate([strips.data[start:stop] for start, stop in pieces])
        return data.reshape(-1, self.row_bytes)

    def stream(self, source: Source) -> Stream:
        return _UncompressedStream(self.row_bytes, source)


@dataclass
class _UncompressedStream:
    """The Stream of uncompressed rows. `at` is the offset of the next row."""

    row_bytes: int
    source: Source
    at: int = 0

    def read(self, n_rows: int, ending: int) -> Bytes:
        size = n_rows * self.row_bytes
        if self.at + size > self.source.size:
            raise DamageError((self.source.size - self.at) // self.row_bytes, CUT)
        self.at += size
        return self.source.read(self.at - size, size)[:size].reshape(n_rows, self.row_bytes)

    def fork(self) -> Stream:
        return replace(self)


def _zstandard() -> tuple[Any, type[Exception]]:
    """Return a new Zstandard decompressor, and the exception that it raises."""
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    return zstd.ZstdDecompressor(), zstd.ZstdError


def _deflate() -> tuple[Any, type[Exception]]:
    """Return a new Deflate decompressor, and the exception that it raises."""
    return zlib.decompressobj(), zlib.error


@dataclass
class _LibraryCodec:
    """The Codec for a compression that a library's decompressor object decodes."""

    row_bytes: int
    new_decompressor: Callable[[], tuple[Any, type[Exception]]]

    def decode(self, strips: CompressedStrips) -> Bytes:
        out = np.empty((int(strips.rows.sum()), self.row_bytes), np.uint8)
        row = 0
        strip_fields = (strips.starts, strips.stops, strips.rows, strips.endings)
        for start, stop, n_rows, ending in zip(
            *(field.tolist() for field in strip_fields), strict=True
        ):
            stream = self.stream(_in_memory(strips.data[start:], stop - start))
            try:
                out[row : row + n_rows] = stream.read(n_rows, ending)
            except DamageError as damage:
                raise DamageError(row + damage.row, damage.status) from None
            row += n_rows
        return out

    def stream(self, source: Source) -> Stream:
        return _LibraryStream(self.row_bytes, source, *self.new_decompressor())


def _in_memory(data: Bytes, size: int) -> Source:
    """Return a Source of the first `size` bytes of `data`."""
    return Source(size, lambda at, count: data[at : at + count + PADDING])


def deflate(row_bytes: int) -> _LibraryCodec:
    """Return the Codec for Deflate, with rows of `row_bytes`."""
    return _LibraryCodec(row_bytes, _deflate)


def zstandard(row_bytes: int) -> _LibraryCodec:
    """Return the Codec for Zstandard, with rows of `row_bytes`."""
    return _LibraryCodec(row_bytes, _zstandard)


@dataclass
class _LibraryStream:
    """The Stream of a library's decompressor. `at` is the offset of its next input."""

    row_bytes: int
    source: Source
    decompressor: Any
    error_type: type[Exception]
    at: int = 0

    def read(self, n_rows: int, ending: int) -> Bytes:
        size = n_rows * self.row_bytes
        out = bytearray()
        try:
            while len(out) < size and (piece := self._decompress(size - len(out))):
                out += piece
            if len(out) < size:
                raise DamageError(len(out) // self.row_bytes, CUT)
            # Only the end of the data holds its checksum.
            while ending != OPEN and self._decompress(_BLOCK_BYTES):
                if ending == CLOSED:
                    raise DamageError(n_rows - 1, SURPLUS)
            if ending != OPEN and not self.decompressor.eof:
                raise DamageError(n_rows - 1, CUT)
        except self.error_type:
            raise DamageError(min(n_rows - 1, len(out) // self.row_bytes), BAD_CODE) from None
        return np.frombuffer(out, np.uint8).reshape(n_rows, self.row_bytes)

    def _decompress(self, max_bytes: int) -> bytes:
        """Return up to `max_bytes` of further output, or nothing at the end of the data."""
        while not self.decompressor.eof:
            # zlib hands back the input that it has not used; zstd keeps it.
            needs_input = getattr(self.decompressor, "needs_input", True)
            count = min(_BLOCK_BYTES, self.source.size - self.at) if needs_input else 0
            piece = self.decompressor.decompress(
                self.source.read(self.at, count)[:count], max_bytes
            )
            self.at += count - len(getattr(self.decompressor, "unconsumed_tail", b""))
            if piece or (needs_input and not count):
                return piece
        return b""

    def fork(self) -> Stream | None:
        return (
            replace(self, decompressor=self.decompressor.copy())
            if hasattr(self.decompressor, "copy")
            else None
        )
