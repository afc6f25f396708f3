"""Stored rows from short strips, from tiles, and from strips too long to decode at once."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from preview.bitmaps.codecs.base import (
    CLOSED,
    OPEN,
    PADDED,
    Codec,
    CompressedStrips,
    DamageError,
    Stream,
)
from preview.bitmaps.formats.input_file import InputFile
from preview.bitmaps.formats.stored import CHUNK_ROWS, Rows, damaged
from preview_kernels.contract import Bytes, Integers

T = TypeVar("T")
_SHORT = 1024  # bytes of a strip
_BOOKMARKS = 64  # for each long strip, however long it is


def even_cuts(height: int, step: int = CHUNK_ROWS) -> Integers:
    return np.append(np.arange(0, height, step), height)


@dataclass(frozen=True)
class Segments:
    """The strips or tiles of one image."""

    file: InputFile
    offsets: Integers
    counts: Integers
    codec: Codec
    low_bit_first: bool

    def read(self, which: slice, rows: Integers, endings: Integers) -> CompressedStrips:
        offsets, counts = self.offsets[which], self.counts[which]
        first, span = int(offsets.min()), int((offsets + counts).max() - offsets.min())
        if span <= 2 * counts.sum() + 4096:
            data, starts = self.file.gather([first], [span], self.low_bit_first), offsets - first
        else:
            data = self.file.gather(offsets.tolist(), counts.tolist(), self.low_bit_first)
            starts = np.cumsum(counts) - counts
        return CompressedStrips(data, starts, starts + counts, rows, endings)

    def decode(self, which: slice, rows: Integers, endings: Integers) -> Bytes:
        return self.codec.decode(self.read(which, rows, endings))

    def repeated_row(self, which: slice, rows: Integers, endings: Integers) -> Bytes | None:
        """The one row that the strips hold, if they are short and all alike, as on bare paper."""
        offsets, counts = self.offsets[which], self.counts[which]
        first, size = int(offsets[0]), int(counts[0])
        if len(counts) < 8 or not 0 < size <= _SHORT or counts[-1] != size or rows[-1] != rows[0]:
            return None
        step = int(offsets[1]) - first
        if (
            not size <= step <= 2 * size
            or (counts != size).any()
            or (np.diff(offsets) != step).any()
        ):
            return None
        data = self.file.gather([first], [step * (len(counts) - 1) + size])
        if (
            sliding_window_view(data, size)[: step * len(counts) : step][: len(counts)]
            != data[:size]
        ).any():
            return None
        out = self.decode(slice(which.start, which.start + 1), rows[:1], endings[:1])
        return out[:1] if (out == out[0]).all() else None

    def stream(self, strip: int) -> Stream:
        offset, count = int(self.offsets[strip]), int(self.counts[strip])
        return self.codec.stream(self.file.source(offset, count, self.low_bit_first))


@dataclass(frozen=True)
class ShortStrips:
    """Many strips are decoded in one call, since Ghostscript writes one for each row."""

    segments: Segments
    height: int
    strip_rows: int

    @cached_property
    def cuts(self) -> Integers:
        return even_cuts(self.height, self.strip_rows * max(1, CHUNK_ROWS // self.strip_rows))

    def strips(self, chunk: int) -> tuple[slice, Integers, Integers]:
        """Which they are, their rows and their endings."""
        top, bottom = self.cuts[chunk : chunk + 2].tolist()
        rows = np.diff(even_cuts(bottom - top, self.strip_rows))
        endings = np.where(rows == self.strip_rows, CLOSED, PADDED)
        if bottom == self.height:
            endings[-1] = PADDED
        first = top // self.strip_rows
        return slice(first, first + len(rows)), rows, endings

    def read(self, chunk: int) -> Bytes:
        (top, bottom), strips = self.cuts[chunk : chunk + 2].tolist(), self.strips(chunk)
        try:
            if (row := self.segments.repeated_row(*strips)) is not None:
                return np.broadcast_to(row, (bottom - top, row.shape[1]))
            return self.segments.decode(*strips)
        except DamageError as damage:
            raise damaged(self.segments.file.path, top + damage.row, damage) from None


@dataclass(frozen=True)
class Tiles:
    segments: Segments
    height: int
    tile_rows: int
    tile_bytes: int
    across: int
    after: Callable[[Bytes], Bytes] | None  # undoes a predictor, which starts anew in each tile

    @cached_property
    def cuts(self) -> Integers:
        return even_cuts(self.height, self.tile_rows)

    def read(self, chunk: int) -> Bytes:
        top, bottom = self.cuts[chunk : chunk + 2].tolist()
        rows = bottom - top
        ending = CLOSED if rows == self.tile_rows else PADDED
        which = slice(chunk * self.across, (chunk + 1) * self.across)
        try:
            out = self.segments.decode(which, *(np.full(self.across, v) for v in (rows, ending)))
        except DamageError as damage:
            raise damaged(self.segments.file.path, top + damage.row % rows, damage) from None
        out = self.after(out) if self.after else out
        tiles = out[:, : self.tile_bytes].reshape(self.across, rows, self.tile_bytes)
        return tiles.transpose(1, 0, 2).reshape(rows, -1)


class LongStrips:
    """Strips that only decode from their start. Bookmarks make a later jump cheap."""

    def __init__(
        self, path: Path, height: int, strip_rows: int, begin: Callable[[int], Stream]
    ) -> None:
        self._path, self._strip_rows, self._begin = path, strip_rows, begin
        tops = np.arange(0, height, strip_rows)[:, None] + np.arange(0, strip_rows, CHUNK_ROWS)
        self.cuts = np.append(tops[tops < height], height)
        self._per_strip = tops.shape[1]
        self._spacing = -(-(len(self.cuts) - 1) // _BOOKMARKS)
        self._bookmarks: dict[int, Stream] = {}
        self._live: dict[int, Stream] = {}  # streams in use, by the chunk that they read next
        self._passed: dict[int, Bytes] = {}  # chunks that another thread is about to ask for
        self._lock = threading.Lock()

    def read(self, chunk: int) -> Bytes:
        with self._lock:
            if chunk in self._passed:
                return self._passed.pop(chunk)
            at, stream = self._nearest(chunk)
            for k in range(at, chunk + 1):
                if k % self._spacing == 0 and (bookmark := stream.fork()):
                    self._bookmarks[k] = bookmark
                rows = self._next(stream, k)
                if chunk - 8 <= k < chunk:
                    _keep(self._passed, k, rows, 8)
            if (chunk + 1) % self._per_strip:
                _keep(self._live, chunk + 1, stream, 4)
            return rows

    def _nearest(self, chunk: int) -> tuple[int, Stream]:
        first = chunk - chunk % self._per_strip
        for at in range(chunk, first, -1):
            if at in self._live:
                return at, self._live.pop(at)
            if at in self._bookmarks and (stream := self._bookmarks[at].fork()):
                return at, stream
        return first, self._begin(chunk // self._per_strip)

    def _next(self, stream: Stream, chunk: int) -> Bytes:
        top, bottom = self.cuts[chunk : chunk + 2].tolist()
        ending = (
            PADDED if bottom == self.cuts[-1] else OPEN if bottom % self._strip_rows else CLOSED
        )
        try:
            return stream.read(bottom - top, ending)
        except DamageError as damage:
            raise damaged(self._path, top + damage.row, damage) from None


def _keep(recent: dict[int, T], key: int, value: T, most: int) -> None:
    recent[key] = value
    if len(recent) > most:
        del recent[next(iter(recent))]


@dataclass(frozen=True)
class Mapped:
    """Rows with a function applied to each chunk."""

    rows: Rows
    function: Callable[[Bytes], Bytes]

    @property
    def cuts(self) -> Integers:
        return self.rows.cuts

    def read(self, chunk: int) -> Bytes:
        return self.function(self.rows.read(chunk))


class Shared:
    """Rows that hold several inks, which ask for the same chunk at about the same time."""

    def __init__(self, rows: Rows) -> None:
        self._rows, self.cuts = rows, rows.cuts
        self._recent: dict[int, Bytes] = {}
        self._lock = threading.Lock()

    def read(self, chunk: int) -> Bytes:
        with self._lock:
            if chunk not in self._recent:
                _keep(self._recent, chunk, self._rows.read(chunk), 3)
            return self._recent[chunk]


@dataclass(frozen=True)
class Stretch:
    """Some of the rows of a taller image: one ink of a planar raster."""

    rows: Rows
    top: int
    height: int

    @cached_property
    def cuts(self) -> Integers:
        return np.unique((self.rows.cuts - self.top).clip(0, self.height))

    def read(self, chunk: int) -> Bytes:
        top, bottom = self.cuts[chunk : chunk + 2] + self.top
        inner = int(np.searchsorted(self.rows.cuts, top, "right")) - 1
        start = self.rows.cuts[inner]
        return self.rows.read(inner)[top - start : bottom - start]
