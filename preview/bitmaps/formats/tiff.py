"""TIFF. tifffile reads the tags; the pixels are streamed by the project's own codecs."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from preview import limits
from preview.bitmaps.codecs import ccitt, library
from preview.bitmaps.codecs.base import Codec, Stream
from preview.bitmaps.codecs.lzw import Lzw
from preview.bitmaps.codecs.run_length import PackBits
from preview.bitmaps.formats import stored, tiff_names
from preview.bitmaps.formats.rows import LongStrips, Mapped, Segments, Shared, ShortStrips, Tiles
from preview.bitmaps.formats.stored import Channel, InputFile, NotScreenedError, Page, Rows
from preview.errors import PreviewError
from preview_kernels.contract import Bytes

MAGIC = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_MIN_IS_WHITE, _MIN_IS_BLACK, _PALETTE, _SEPARATED = 0, 1, 3, 5
_LONG_STRIP = 4 * stored.CHUNK_ROWS
_BYTE_CODECS: dict[int, Callable[[int], Codec]] = {
    1: library.Uncompressed,
    5: Lzw,
    8: library.deflate,
    32773: PackBits,
    32946: library.deflate,
    50000: library.zstandard,
    34926: library.zstandard,
}


def read(path: Path) -> list[Page]:
    try:
        with _complaints() as complaints, tifffile.TiffFile(path, **_PLAIN_TIFF) as tiff:
            pages = []
            for number, page in enumerate(tiff.pages):
                if number == limits.PAGES:
                    raise PreviewError(f"{path}: more than the limit of {limits.PAGES} pages")
                if not _number(page, 254, 0) & 0b101:  # neither a thumbnail nor a mask
                    pages.append(_page(path, page))
    except PreviewError:
        raise
    except Exception as error:  # tifffile meets damaged tags with errors of many types
        raise _unreadable(path, error) from error
    if complaints or not pages:
        raise _unreadable(path, complaints[0] if complaints else "no image found")
    return pages


# tifffile would otherwise treat the pages of microscope formats in ways of their own.
_PLAIN_TIFF: dict[str, Any] = {"is_lsm": False, "is_ndpi": False, "is_scanimage": False}


def is_proof(path: Path) -> bool:
    with _complaints(), tifffile.TiffFile(path, **_PLAIN_TIFF) as tiff:
        return tiff.pages.first.software == "halftone-preview"


def _unreadable(path: Path, cause: object) -> PreviewError:
    return PreviewError(
        f"{path}: the TIFF directory is cut off or damaged ({cause}); copy or RIP the file again"
    )


@contextmanager
def _complaints() -> Iterator[list[str]]:
    """tifffile logs a page or tag that it could not read and goes on. Here that is an error."""
    found: list[str] = []
    thread = threading.get_ident()

    def note(record: logging.LogRecord) -> bool:
        if record.thread != thread:
            return True
        message = record.getMessage()
        if "invalid page offset" in message or "invalid value offset" in message:
            found.append("it points past the end of the file")
        elif record.levelno >= logging.ERROR and "corrupted" in message:
            found.append("its list of tags is broken")
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(note)
    try:
        yield found
    finally:
        logger.removeFilter(note)


def _number(page: Any, tag: int, default: int) -> int:
    value = page.tags.valueof(tag, default)
    return int(value[0] if isinstance(value, bytes | tuple) else value)


def _ratio(page: Any, tag: int) -> float | None:
    value = page.tags.valueof(tag)
    if isinstance(value, tuple):
        return value[0] / value[1] if value[1] else None
    return None if value is None else float(value)


def _page(path: Path, page: Any) -> Page:
    width, height = int(page.imagewidth), int(page.imagelength)
    samples, bits = int(page.samplesperpixel), page.bitspersample
    colours = samples - len(page.extrasamples)
    photometric = _number(page, 262, _MIN_IS_WHITE)
    if photometric not in (_MIN_IS_WHITE, _MIN_IS_BLACK, _PALETTE, _SEPARATED):
        raise NotScreenedError(path, "an RGB or Lab picture")
    if bits not in (1, 2, 4, 8) or page.sampleformat not in (1, 4):
        raise NotScreenedError(path, f"a picture with {bits} bits a sample")
    if not 1 <= colours <= samples <= 4 * limits.INKS:
        raise PreviewError(f"{path}: {samples} samples a pixel; the limit is {limits.INKS} inks")
    stored.check_size(path, width, height, bits * samples)

    if photometric == _PALETTE:
        palette = np.asarray(page.colormap).reshape(3, -1).T
        palette = palette >> 8 if palette.max() > 255 else palette
        amounts = stored.palette_amounts(bits, palette.astype(np.uint8))
    else:
        amounts = stored.amounts(bits, high_is_ink=photometric != _MIN_IS_BLACK)
    cmyk = photometric == _SEPARATED and _number(page, 332, 1) == 1
    names = tiff_names.ink_names(page, colours, samples, cmyk)
    hints = tiff_names.hints(page) if len(names) == 1 else ()

    planar = page.planarconfig == 2 and samples > 1
    planes = _planes(path, page, samples if planar else 1, 1 if planar else samples)
    channels = [
        Channel(planes[i], bits, amounts, name=name, hints=hints)
        if planar
        else Channel(planes[0], bits, amounts, i * bits, samples * bits, name, hints)
        for i, name in names.items()
    ]
    orientation = _number(page, 274, 1) or 1
    if not 1 <= orientation <= 8:
        raise _unreadable(path, f"its orientation is {orientation}")
    dpi, position = _placement(page)
    return Page(path, width, height, tuple(channels), dpi, orientation, position)


def _placement(page: Any) -> tuple[tuple[float, float] | None, tuple[float, float] | None]:
    per_inch = {2: 1.0, 3: 2.54}.get(_number(page, 296, 2))
    across, down = _ratio(page, 282), _ratio(page, 283)
    if per_inch is None or not across:
        return None, None
    dpi = (across * per_inch, (down or across) * per_inch)
    left, top = _ratio(page, 286), _ratio(page, 287)
    if left is None and top is None:
        return dpi, None
    return dpi, ((left or 0) / per_inch, (top or 0) / per_inch)


def _codec(path: Path, page: Any, width: int, pixel_bits: int) -> Codec:
    compression = int(page.compression)
    if compression in _BYTE_CODECS:
        return _BYTE_CODECS[compression](-(-width * pixel_bits // 8))
    group3 = ccitt.GROUP3_2D if _number(page, 292, 0) & 1 else ccitt.GROUP3_1D
    schemes = {2: ccitt.BYTE_ALIGNED, 3: group3, 4: ccitt.GROUP4, 32771: ccitt.WORD_ALIGNED}
    if compression in schemes and pixel_bits == 1:
        return ccitt.Ccitt(width, schemes[compression])
    raise PreviewError(
        f"{path}: compression {getattr(page.compression, 'name', compression)} is not supported "
        f"at {pixel_bits} bits a pixel; save the plate with G4, LZW, PackBits or Deflate"
    )


def _planes(path: Path, page: Any, planes: int, samples: int) -> list[Rows]:
    """The rows of each plane, each with `samples` samples a pixel."""
    file = InputFile(path, low_bit_first=page.fillorder == 2)
    width, height = int(page.imagewidth), int(page.imagelength)
    pixel_bits = samples * page.bitspersample
    segment_width = int(page.tilewidth) if page.is_tiled else width
    segment_rows = (
        int(page.tilelength) if page.is_tiled else min(height, page.rowsperstrip or height)
    )
    segment_bytes = -(-segment_width * pixel_bits // 8)
    across = -(-width // segment_width)
    if page.is_tiled:
        stored.check_size(path, segment_width, segment_rows, pixel_bits)
        if across * segment_bytes * min(height, segment_rows) > limits.TILE_ROW_BYTES:
            raise PreviewError(f"{path}: its tiles are too large; save it in strips")
        if across > 1 and segment_width * pixel_bits % 8:
            raise _unreadable(path, f"its tiles are {segment_width} pixels wide")
    each = across * -(-height // segment_rows)
    offsets, counts = (np.array(v, np.int64) for v in (page.dataoffsets, page.databytecounts))
    if min(len(offsets), len(counts)) < each * planes or min(offsets.min(), counts.min()) < 0:
        raise _unreadable(path, f"it lists {len(offsets)} of its {each * planes} strips or tiles")
    offsets, counts = offsets[: each * planes], counts[: each * planes]
    if len(counts) == 1 and (counts[0] == 0 or 279 not in page.tags) and not page.is_tiled:
        counts[0] = max(0, file.size - offsets[0])
    for lost in np.flatnonzero((offsets > file.size) | (counts > file.size - offsets))[:1]:
        row = lost % each // across * segment_rows
        if segment_rows <= _LONG_STRIP or page.is_tiled or lost + 1 < len(offsets):
            raise stored.damaged(path, row, "the file ends within the strip or tile")
        # In a last long strip, decoding will find the very row.

    codec = _codec(path, page, segment_width, pixel_bits)
    predictor = _predictor(path, page, samples)
    found: list[Rows] = []
    for plane in range(planes):
        part = slice(plane * each, (plane + 1) * each)
        segments = Segments(file, offsets[part], counts[part], codec)
        rows: Rows
        if page.is_tiled:
            rows = Tiles(segments, height, segment_rows, segment_bytes, across, predictor)
        else:
            if segment_rows > _LONG_STRIP:
                rows = LongStrips(path, height, segment_rows, partial(_stream, segments))
            else:
                rows = ShortStrips(segments, height, segment_rows)
            rows = Mapped(rows, predictor) if predictor else rows
        found.append(Shared(rows) if samples > 1 else rows)
    return found


def _stream(segments: Segments, strip: int) -> Stream:
    source = segments.file.source(int(segments.offsets[strip]), int(segments.counts[strip]))
    return segments.codec.stream(source)


def _predictor(path: Path, page: Any, samples: int) -> Callable[[Bytes], Bytes] | None:
    if page.predictor == 1 or page.compression in (1, 2, 3, 4, 32771, 32773):
        return None
    if page.predictor != 2 or page.bitspersample != 8:
        raise PreviewError(
            f"{path}: predictor {int(page.predictor)} is not defined for "
            f"{page.bitspersample}-bit samples; save the plate without a predictor"
        )
    return partial(_summed, samples)


def _summed(samples: int, rows: Bytes) -> Bytes:
    pixels = rows.reshape(len(rows), -1, samples)
    return np.cumsum(pixels, axis=1, dtype=np.uint8).reshape(len(rows), -1)
