"""Readers of stored rows: from short strips, from tiles, and from long strips that are streamed.

Each is a `stored.Rows`, which hands out an image in chunks of whole rows.
"""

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
_MAX_REPEATED_STRIP_BYTES = 1024  # a longer strip is not searched for a repeated row
_BOOKMARKS = 64  # copies of a stream that are kept for an image, however tall it is


def even_cuts(height: int, step: int = CHUNK_ROWS) -> Integers:
    """Return the bounds, (chunks + 1,), that cut `height` rows into chunks of `step` rows."""
    return np.append(np.arange(0, height, step), height)


@dataclass(frozen=True)
class Segments:
    """The strips or tiles of one image: where they are in the file, and their codec.

    In the methods, `selection` picks some of them, and `row_counts` and `endings` have an item for
    each one that is picked.
    """

    file: InputFile
    offsets: Integers  # (segments,), in the file
    counts: Integers  # (segments,), compressed bytes
    codec: Codec
    low_bit_first: bool

    def read(self, selection: slice, row_counts: Integers, endings: Integers) -> CompressedStrips:
        """Read the compressed bytes of the segments, in one piece if they lie close together."""
        offsets, counts = self.offsets[selection], self.counts[selection]
        first, span = int(offsets.min()), int((offsets + counts).max() - offsets.min())
        if span <= 2 * counts.sum() + 4096:
            data, starts = self.file.gather([first], [span], self.low_bit_first), offsets - first
        else:
            data = self.file.gather(offsets.tolist(), counts.tolist(), self.low_bit_first)
            starts = np.cumsum(counts) - counts
        return CompressedStrips(data, starts, starts + counts, row_counts, endings)

    def decode(self, selection: slice, row_counts: Integers, endings: Integers) -> Bytes:
        """Decode the segments to their rows, one below another, (rows, bytes or more)."""
        return self.codec.decode(self.read(selection, row_counts, endings))

    def repeated_row(
        self, selection: slice, row_counts: Integers, endings: Integers
    ) -> Bytes | None:
        """Return the one row, (1, bytes), that all the strips repeat, or else None.

        Only short, evenly spaced strips of the same bytes are recognised, as on bare paper.
        Decoding one of them then does for all.
        """
        offsets, counts = self.offsets[selection], self.counts[selection]
        first, size = int(offsets[0]), int(counts[0])
        if (
            len(counts) < 8
            or not 0 < size <= _MAX_REPEATED_STRIP_BYTES
            or counts[-1] != size
            or row_counts[-1] != row_counts[0]
        ):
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
        out = self.decode(slice(selection.start, selection.start + 1), row_counts[:1], endings[:1])
        return out[:1] if (out == out[0]).all() else None

    def stream(self, strip: int) -> Stream:
        """Return a Stream at the start of one long strip."""
        offset, count = int(self.offsets[strip]), int(self.counts[strip])
        return self.codec.stream(self.file.source(offset, count, self.low_bit_first))


@dataclass(frozen=True)
class ShortStrips:
    """The Rows of an image in short strips, of which a chunk holds several whole ones.

    Many strips are decoded in one call, since Ghostscript writes one for each row.
    """

    segments: Segments
    height: int
    strip_rows: int
    row_bytes: int
    chunk_rows: int  # at most, unless a strip has more

    @property
    def _strips_per_chunk(self) -> int:
        return max(1, self.chunk_rows // self.strip_rows)

    @cached_property
    def cuts(self) -> Integers:
        return even_cuts(self.height, self.strip_rows * self._strips_per_chunk)

    @cached_property
    def _row_counts_and_endings(self) -> tuple[Integers, Integers]:
        row_counts = np.diff(even_cuts(self.height, self.strip_rows))
        return row_counts, np.append(np.full(len(row_counts) - 1, CLOSED), PADDED)

    def strips(self, chunk: int) -> tuple[slice, Integers, Integers]:
        """Return a chunk's strips as a slice, with the row count and the ending of each."""
        (row_counts, endings), count = self._row_counts_and_endings, self._strips_per_chunk
        selection = slice(chunk * count, min((chunk + 1) * count, len(endings)))
        return selection, row_counts[selection], endings[selection]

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
    """The Rows of a tiled image, in which a chunk is one row of tiles."""

    segments: Segments
    height: int
    tile_rows: int
    tile_bytes: int  # in one row of a tile
    across: int  # tiles in a row of tiles
    undo_predictor: Callable[[Bytes], Bytes] | None  # a predictor starts anew in each tile

    @cached_property
    def cuts(self) -> Integers:
        return even_cuts(self.height, self.tile_rows)

    def read(self, chunk: int) -> Bytes:
        top, bottom = self.cuts[chunk : chunk + 2].tolist()
        n_rows = bottom - top
        ending = CLOSED if n_rows == self.tile_rows else PADDED
        selection = slice(chunk * self.across, (chunk + 1) * self.across)
        try:
            out = self.segments.decode(
                selection, *(np.full(self.across, per_tile) for per_tile in (n_rows, ending))
            )
        except DamageError as damage:
            raise damaged(self.segments.file.path, top + damage.row % n_rows, damage) from None
        out = self.undo_predictor(out) if self.undo_predictor else out
        tiles = out[:, : self.tile_bytes].reshape(self.across, n_rows, self.tile_bytes)
        return tiles.transpose(1, 0, 2).reshape(n_rows, -1)


class LongStrips:
    """The Rows of an image in strips that span many chunks, and decode only from their start.

    `open_strip(strip)` gives a Stream at a strip's start. Copies of the stream are kept as
    bookmarks on the way, which makes a later jump cheap.
    """

    def __init__(
        self, path: Path, height: int, strip_rows: int, open_strip: Callable[[int], Stream]
    ) -> None:
        self._path, self._strip_rows, self._open_strip = path, strip_rows, open_strip
        tops = np.arange(0, height, strip_rows)[:, None] + np.arange(0, strip_rows, CHUNK_ROWS)
        self.cuts = np.append(tops[tops < height], height)
        self._chunks_per_strip = tops.shape[1]
        self._bookmark_spacing = -(-(len(self.cuts) - 1) // _BOOKMARKS)
        self._bookmarks: dict[int, Stream] = {}
        self._live: dict[int, Stream] = {}  # streams in use, by the chunk that they read next
        self._passed: dict[int, Bytes] = {}  # chunks that another thread is about to ask for
        self._lock = threading.Lock()

    def read(self, chunk: int) -> Bytes:
        with self._lock:
            if chunk in self._passed:
                return self._passed.pop(chunk)
            at, stream = self._nearest_stream(chunk)
            for k in range(at, chunk + 1):
                if k % self._bookmark_spacing == 0 and (bookmark := stream.fork()):
                    self._bookmarks[k] = bookmark
                rows = self._read_next(stream, k)
                # Threads ask a little out of order, so keep the last few chunks on the way.
                if chunk - 8 <= k < chunk:
                    _remember(self._passed, k, rows, 8)
            if (chunk + 1) % self._chunks_per_strip:
                _remember(self._live, chunk + 1, stream, 4)
            return rows

    def _nearest_stream(self, chunk: int) -> tuple[int, Stream]:
        """Return the stream that is closest before `chunk`, after the chunk that it reads next."""
        first = chunk - chunk % self._chunks_per_strip
        for at in range(chunk, first, -1):
            if at in self._live:
                return at, self._live.pop(at)
            if at in self._bookmarks and (stream := self._bookmarks[at].fork()):
                return at, stream
        return first, self._open_strip(chunk // self._chunks_per_strip)

    def _read_next(self, stream: Stream, chunk: int) -> Bytes:
        """Decode `chunk` from a stream that stands at its start."""
        top, bottom = self.cuts[chunk : chunk + 2].tolist()
        ending = (
            PADDED if bottom == self.cuts[-1] else OPEN if bottom % self._strip_rows else CLOSED
        )
        try:
            return stream.read(bottom - top, ending)
        except DamageError as damage:
            raise damaged(self._path, top + damage.row, damage) from None


def _remember(recent: dict[int, T], key: int, value: T, capacity: int) -> None:
    """Add an entry to `recent`, and drop the oldest if there are then more than `capacity`."""
    recent[key] = value
    if len(recent) > capacity:
        del recent[next(iter(recent))]


@dataclass(frozen=True)
class MappedRows:
    """Rows with a function applied to each chunk."""

    rows: Rows
    function: Callable[[Bytes], Bytes]

    @property
    def cuts(self) -> Integers:
        return self.rows.cuts

    def read(self, chunk: int) -> Bytes:
        return self.function(self.rows.read(chunk))


class SharedRows:
    """Rows that hold several inks, with the last few chunks kept so that each is decoded once.

    The inks ask for the same chunk at about the same time.
    """

    def __init__(self, rows: Rows) -> None:
        self._rows, self.cuts = rows, rows.cuts
        self._recent: dict[int, Bytes] = {}
        self._lock = threading.Lock()

    def read(self, chunk: int) -> Bytes:
        with self._lock:
            if chunk not in self._recent:
                _remember(self._recent, chunk, self._rows.read(chunk), 3)
            return self._recent[chunk]


@dataclass(frozen=True)
class RowRange:
    """The Rows from `top` on of a taller image: one ink of a planar raster."""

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
