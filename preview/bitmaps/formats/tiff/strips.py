"""The strips or tiles of a TIFF image, as rows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from preview import limits
from preview.bitmaps.codecs import ccitt, library
from preview.bitmaps.codecs.base import Codec
from preview.bitmaps.codecs.lzw import Lzw, is_old_style
from preview.bitmaps.codecs.run_length import PackBits
from preview.bitmaps.formats import stored
from preview.bitmaps.formats.input_file import InputFile
from preview.bitmaps.formats.rows import (
    LongStrips,
    MappedRows,
    Segments,
    SharedRows,
    ShortStrips,
    Tiles,
)
from preview.bitmaps.formats.stored import Rows
from preview.bitmaps.formats.tiff import tags
from preview.errors import PreviewError
from preview_kernels.contract import Bytes, Integers

# A strip of more rows is streamed, and not decoded at once.
_LONG_STRIP_ROWS = 2 * stored.CHUNK_ROWS
_MIN_DOUBLE_CHUNK_HEIGHT, _MAX_DOUBLE_CHUNK_BYTES = 16384, 6_000_000
# By the value of the tag Compression. Each takes the bytes in a row.
_BYTE_CODECS: dict[int, Callable[[int], Codec]] = {
    1: library.Uncompressed,
    5: Lzw,
    8: library.deflate,
    32773: PackBits,
    32946: library.deflate,
    50000: library.zstandard,
    34926: library.zstandard,
}


def _codec(path: Path, page: Any, width: int, pixel_bits: int) -> Codec:
    """Return the Codec for strips or tiles of `width` pixels, or refuse the compression."""
    compression = int(page.compression)
    if compression in _BYTE_CODECS:
        return _BYTE_CODECS[compression](-(-width * pixel_bits // 8))
    # The lowest bit of T4Options allows two-dimensional rows.
    group3 = ccitt.GROUP3_2D if tags.number(page, 292, 0) & 1 else ccitt.GROUP3_1D
    schemes = {2: ccitt.BYTE_ALIGNED, 3: group3, 4: ccitt.GROUP4, 32771: ccitt.WORD_ALIGNED}
    if compression in schemes and pixel_bits == 1:
        return ccitt.Ccitt(width, schemes[compression])
    raise PreviewError(
        f"{path}: compression {getattr(page.compression, 'name', compression)} is not supported "
        f"at {pixel_bits} bits a pixel; save the plate with G4, LZW, PackBits or Deflate"
    )


def planes_of(file: InputFile, page: Any, planes: int, samples: int) -> list[Rows]:
    """Return the Rows of each of the image's `planes`, which have `samples` samples a pixel."""
    path, low_bit_first = file.path, page.fillorder == 2
    width, height = int(page.imagewidth), int(page.imagelength)
    pixel_bits = samples * page.bitspersample
    segment_width = int(page.tilewidth) if page.is_tiled else width
    segment_rows = (
        int(page.tilelength) if page.is_tiled else min(height, page.rowsperstrip or height)
    )
    segment_bytes = -(-segment_width * pixel_bits // 8)
    segments_across = -(-width // segment_width)
    if page.is_tiled:
        stored.check_size(path, segment_width, segment_rows, pixel_bits)
        if segments_across * segment_bytes * min(height, segment_rows) > limits.TILE_ROW_BYTES:
            raise PreviewError(f"{path}: its tiles are too large; save it in strips")
        if segments_across > 1 and segment_width * pixel_bits % 8:
            raise tags.unreadable(path, f"its tiles are {segment_width} pixels wide")
    segments_per_plane = segments_across * -(-height // segment_rows)
    offsets, counts = (
        np.array(listed, np.int64) for listed in (page.dataoffsets, page.databytecounts)
    )
    if (
        min(len(offsets), len(counts)) < segments_per_plane * planes
        or min(offsets.min(), counts.min()) < 0
    ):
        raise tags.unreadable(
            path, f"it lists {len(offsets)} of its {segments_per_plane * planes} strips or tiles"
        )
    offsets, counts = offsets[: segments_per_plane * planes], counts[: segments_per_plane * planes]
    # A single strip without StripByteCounts runs to the end of the file.
    if len(counts) == 1 and (counts[0] == 0 or 279 not in page.tags) and not page.is_tiled:
        counts[0] = max(0, file.size - offsets[0])
    for cut_segment in np.flatnonzero((offsets > file.size) | (counts > file.size - offsets))[:1]:
        row = cut_segment % segments_per_plane // segments_across * segment_rows
        if segment_rows <= _LONG_STRIP_ROWS or page.is_tiled or cut_segment + 1 < len(offsets):
            raise stored.damaged(path, row, "the file ends within the strip or tile")
        # In a last long strip, decoding will find the very row.

    codec = _codec(path, page, segment_width, pixel_bits)
    if isinstance(codec, Lzw):
        codec.old_style = is_old_style(file.source(int(offsets[0]), 2, low_bit_first))
    predictor = _predictor(path, page, samples)
    plane_rows: list[Rows] = []
    for plane in range(planes):
        part = slice(plane * segments_per_plane, (plane + 1) * segments_per_plane)
        segments = Segments(file, offsets[part], counts[part], codec, low_bit_first)
        rows: Rows
        if page.is_tiled:
            rows = Tiles(segments, height, segment_rows, segment_bytes, segments_across, predictor)
        else:
            if segment_rows > _LONG_STRIP_ROWS:
                rows = LongStrips(path, height, segment_rows, segments.stream)
            else:
                chunk_rows = _chunk_rows(height, segment_bytes, pixel_bits)
                rows = ShortStrips(segments, height, segment_rows, segment_bytes, chunk_rows)
            rows = MappedRows(rows, predictor) if predictor else rows
        # T4Options is tag 292 and T6Options is 293. Their second bit allows uncompressed mode.
        if page.compression in (3, 4) and tags.number(page, 289 + page.compression, 0) & 2:
            rows = _MayBeUncompressed(rows)
        plane_rows.append(SharedRows(rows) if samples > 1 else rows)
    return plane_rows


def _chunk_rows(height: int, row_bytes: int, pixel_bits: int) -> int:
    """Return the rows in a chunk of short strips.

    A chunk costs the same time in Python whatever its size. That counts where one bit a pixel
    decodes quickly, so a tall plate of that kind has chunks of twice the rows, if memory allows.
    """
    is_narrow = 2 * stored.CHUNK_ROWS * row_bytes <= _MAX_DOUBLE_CHUNK_BYTES
    is_doubled = pixel_bits == 1 and height >= _MIN_DOUBLE_CHUNK_HEIGHT and is_narrow
    return stored.CHUNK_ROWS * (2 if is_doubled else 1)


@dataclass(frozen=True)
class _MayBeUncompressed:
    """Rows of fax data that may be in uncompressed mode, which their errors then mention.

    Few writers use that mode, and to the decoder it looks like damage.
    """

    rows: Rows

    @property
    def cuts(self) -> Integers:
        return self.rows.cuts

    def read(self, chunk: int) -> Bytes:
        try:
            return self.rows.read(chunk)
        except PreviewError as error:
            raise PreviewError(
                f"{error}, without the uncompressed mode that its T4Options or T6Options allow"
            ) from None


def _predictor(path: Path, page: Any, samples: int) -> Callable[[Bytes], Bytes] | None:
    """Return the function that undoes the image's Predictor on rows, or None if it has none."""
    if page.predictor == 1 or page.compression in (1, 2, 3, 4, 32771, 32773):
        return None
    if page.predictor != 2 or page.bitspersample != 8:
        raise PreviewError(
            f"{path}: predictor {int(page.predictor)} is not defined for "
            f"{page.bitspersample}-bit samples; save the plate without a predictor"
        )
    return partial(_undo_differencing, samples)


def _undo_differencing(samples: int, rows: Bytes) -> Bytes:
    """Undo horizontal differencing in `rows`, (rows, bytes), by a running sum of each sample."""
    pixels = rows.reshape(len(rows), -1, samples)
    return np.cumsum(pixels, axis=1, dtype=np.uint8).reshape(len(rows), -1)
