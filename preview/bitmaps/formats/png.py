"""PNG, streamed: Pillow would hold a whole plate at a byte a pixel.

In this file a "chunk" is one of PNG's named blocks of data, and not a run of rows.
"""

import struct
import zlib
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from preview import files
from preview.bitmaps.codecs import png_filters
from preview.bitmaps.codecs.base import Source, Stream
from preview.bitmaps.formats import stored, transparency
from preview.bitmaps.formats.input_file import InputFile
from preview.bitmaps.formats.rows import LongStrips, SharedRows
from preview.bitmaps.formats.stored import Channel, NotScreenedError, Page, Rows
from preview.errors import PreviewError
from preview_kernels.contract import Bytes, Integers

_MAGIC = b"\x89PNG\r\n\x1a\n"
_GREY, _PALETTE, _GREY_ALPHA, _RGB_ALPHA = 0, 3, 4, 6  # the colour types of IHDR
_SAMPLES = {_GREY: 1, _PALETTE: 1, _GREY_ALPHA: 2, _RGB_ALPHA: 4}
# The chunks that change what the pixels mean, with the sizes that they can have.
_CHUNK_SIZES = {
    b"IHDR": range(13, 14),
    b"PLTE": range(3, 769, 3),
    b"tRNS": range(1, 257),
    b"pHYs": range(9, 10),
    b"oFFs": range(9, 10),
    b"sCAL": range(4, 100),
    b"eXIf": range(1, 1 << 20),
}
_REFUSED = {b"acTL": "an animation (acTL)", b"pCAL": "calibrated values (pCAL)"}
_REFUSED |= {b"sTER": "a stereo pair (sTER)"}


def is_png(head: bytes) -> bool:
    """Return whether a file that starts with the bytes `head` is a PNG."""
    return head.startswith(_MAGIC)


def read(file: InputFile) -> list[Page]:
    """Read a PNG's descriptive chunks, and return its one page."""
    path, (chunks, offsets, counts) = file.path, _scan_chunks(file)
    width, height, bits, colour_type, *methods, interlaced = struct.unpack(
        ">IIBBBBB", chunks[b"IHDR"]
    )
    if colour_type not in _SAMPLES or bits not in (1, 2, 4, 8):
        raise NotScreenedError(path, "an RGB or 16-bit picture")
    samples = _SAMPLES[colour_type]
    if (
        any(methods)
        or (samples > 1 and bits < 8)
        or (colour_type == _PALETTE) > (b"PLTE" in chunks)
    ):
        raise _header_error(path)
    if interlaced and colour_type == _RGB_ALPHA:
        raise NotScreenedError(path, "an interlaced RGB picture")
    if interlaced:
        raise PreviewError(f"{path}: an interlaced PNG cannot be streamed; save it without that")
    stored.check_size(path, width, height, bits * samples)

    data = _JoinedData(file, np.array(offsets), np.cumsum([0, *counts]))
    open_strip = partial(
        _open_strip, Source(sum(counts), data), -(-width * bits * samples // 8), samples
    )
    rows = LongStrips(path, height, height, open_strip)
    if samples == 1:
        channel = _single_channel(path, rows, bits, colour_type, chunks)
    else:
        shared, light = SharedRows(rows), stored.amounts(8, high_is_ink=False)
        *colours, alpha = (Channel(shared, 8, light, 8 * i, 8 * samples) for i in range(samples))
        alpha = replace(alpha, amounts=stored.amounts(8, high_is_ink=True))
        channel = transparency.with_alpha(path, colours, alpha, width)
    return [_with_geometry(Page(path, width, height, (channel,)), chunks)]


def _single_channel(
    path: Path, rows: Rows, bits: int, colour_type: int, chunks: dict[bytes, bytes]
) -> Channel:
    """Return the ink of a grey or palette image, with the transparency of its tRNS chunk."""
    alphas = chunks.get(b"tRNS", b"")
    if colour_type == _PALETTE:
        palette = np.frombuffer(chunks[b"PLTE"], np.uint8).reshape(-1, 3)
        clear = tuple(value for value, alpha in enumerate(alphas[: 1 << bits]) if not alpha)
        palette_amounts = stored.palette_amounts(bits, palette, alphas)
        return Channel(
            rows,
            bits,
            palette_amounts,
            clear=clear,
            swatch=stored.palette_swatch(palette, palette_amounts),
        )
    if len(alphas) not in (0, 2):
        raise _header_error(path)
    amounts = list(stored.amounts(bits, high_is_ink=False))
    clear = (int.from_bytes(alphas, "big") % len(amounts),) if alphas else ()
    for value in clear:
        amounts[value] = 0
    # With black transparent, the other greys keep their shares of a solid.
    return Channel(rows, bits, tuple(amounts), clear=clear, solid=len(amounts) - 1)


def _with_geometry(page: Page, chunks: dict[bytes, bytes]) -> Page:
    """Return the page with the resolution, orientation and position that the chunks give."""
    x_density, y_density, in_metres = struct.unpack(">IIB", chunks.get(b"pHYs", bytes(9)))
    if x_density and y_density:
        dpi = (x_density * 0.0254, y_density * 0.0254) if in_metres else None
        page = replace(page, dpi=dpi, aspect=(x_density, y_density))
    try:
        if page.dpi is None and chunks.get(b"sCAL", b"")[:1] == b"\1":  # a pixel's size in metres
            pixel_width_m, pixel_height_m = map(float, chunks[b"sCAL"][1:].split(b"\0"))
            page = replace(page, dpi=(0.0254 / pixel_width_m, 0.0254 / pixel_height_m))
        page = replace(page, orientation=_orientation(chunks.get(b"eXIf", b"")))
    except (ValueError, ArithmeticError, struct.error):
        raise _header_error(page.path) from None
    if b"oFFs" not in chunks:
        return page
    left, top, in_micrometres = struct.unpack(">iiB", chunks[b"oFFs"])
    if not in_micrometres:
        return replace(page, position=(left, top))
    if page.dpi is None:
        raise stored.unsupported(page.path, "oFFs gives a position without a resolution")
    return replace(page, position=(left * page.dpi[0] / 25400, top * page.dpi[1] / 25400))


def _orientation(exif: bytes) -> int:
    """Return the orientation, 1 to 8, in Exif data, which is tag 274 of a TIFF directory."""
    exif = exif.removeprefix(b"Exif\0\0")
    if not exif:
        return 1
    order = "<" if exif.startswith(b"II") else ">"
    (start,) = struct.unpack_from(order + "I", exif, 4)
    (count,) = struct.unpack_from(order + "H", exif, start)
    entries = (struct.unpack_from(order + "H6xH", exif, start + 2 + 12 * i) for i in range(count))
    orientation = next((value for tag, value in entries if tag == 274), 1) or 1
    if orientation > 8:
        raise ValueError
    return orientation


def _header_error(path: Path) -> PreviewError:
    """Return the error for a damaged header."""
    return PreviewError(f"{path}: the PNG header is cut off or damaged; copy or RIP the file again")


def _scan_chunks(file: InputFile) -> tuple[dict[bytes, bytes], list[int], list[int]]:
    """Return the descriptive chunks by name, and the offsets and sizes of the IDAT chunks."""
    chunks, offsets, counts = {}, [], []
    with files.reading(file.path) as opened:
        at = len(_MAGIC)
        while at + 8 < file.size:
            opened.seek(at)
            size, kind = struct.unpack(">I4s", opened.read(8))
            if kind == b"IDAT":
                offsets.append(at + 8)
                counts.append(min(size, file.size - at - 8))
            elif kind in _CHUNK_SIZES:
                body = opened.read(size) if size in _CHUNK_SIZES[kind] else b""
                if not body or opened.read(4) != zlib.crc32(kind + body).to_bytes(4, "big"):
                    raise _header_error(file.path)
                chunks[kind] = body
            elif kind == b"IEND" or not kind.isalpha():
                break
            elif kind in _REFUSED:
                raise stored.unsupported(file.path, f"the PNG holds {_REFUSED[kind]}")
            elif kind[:1].isupper():  # the capital says that no reader may pass over it
                raise stored.unsupported(file.path, f"the PNG has the chunk {kind.decode()}")
            at += size + 12
    if b"IHDR" not in chunks or not offsets:
        raise _header_error(file.path)
    return chunks, offsets, counts


@dataclass(frozen=True)
class _JoinedData:
    """A `Source.read` that takes the IDAT chunks as one run of bytes."""

    file: InputFile
    offsets: Integers  # (chunks,), of each chunk's data in the file
    bounds: Integers  # (chunks + 1,), of the chunks in the joined data

    def __call__(self, at: int, count: int) -> Bytes:
        first = int(np.searchsorted(self.bounds, at, "right")) - 1
        last = max(first, int(np.searchsorted(self.bounds, at + count)))
        bounds = self.bounds[first : last + 1].clip(at, at + count)
        offsets = self.offsets[first:last] + bounds[:-1] - self.bounds[first:last]
        return self.file.gather(offsets.tolist(), np.diff(bounds).tolist())


def _open_strip(source: Source, row_bytes: int, samples: int, strip: int) -> Stream:
    """Return a Stream of the image's rows, which are its only strip."""
    return png_filters.stream(source, row_bytes, samples)
