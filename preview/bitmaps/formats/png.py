"""Grey and palette PNG, streamed: Pillow would hold a whole plate at a byte a pixel."""

import struct
import zlib
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from preview import files
from preview.bitmaps.codecs import png_filters
from preview.bitmaps.codecs.base import Source, Stream
from preview.bitmaps.formats import stored
from preview.bitmaps.formats.rows import LongStrips
from preview.bitmaps.formats.stored import Channel, InputFile, NotScreenedError, Page
from preview.errors import PreviewError
from preview_kernels.contract import Bytes, Integers

MAGIC = (b"\x89PNG\r\n\x1a\n",)
_GREY, _PALETTE = 0, 3
_SIZES = {b"IHDR": range(13, 14), b"pHYs": range(9, 10), b"PLTE": range(3, 769, 3)}


def read(path: Path) -> list[Page]:
    file = InputFile(path)
    chunks, offsets, counts = _chunks(file)
    width, height, bits, colour, _, _, interlaced = struct.unpack(">IIBBBBB", chunks[b"IHDR"])
    if colour not in (_GREY, _PALETTE) or bits not in (1, 2, 4, 8):
        raise NotScreenedError(path, "an RGB, 16-bit or transparent picture")
    if interlaced:
        raise PreviewError(f"{path}: an interlaced PNG cannot be streamed; save it without that")
    stored.check_size(path, width, height, bits)
    amounts = stored.amounts(bits, high_is_ink=False)
    if colour == _PALETTE:
        if b"PLTE" not in chunks:
            raise _broken(path)
        palette = np.frombuffer(chunks[b"PLTE"], np.uint8).reshape(-1, 3)
        amounts = stored.palette_amounts(bits, palette)
    across, down, in_metres = struct.unpack(">IIB", chunks.get(b"pHYs", bytes(9)))
    dpi = (across * 0.0254, down * 0.0254) if in_metres and across and down else None

    data = _Joined(file, np.array(offsets), np.cumsum([0, *counts]))
    begin = partial(_stream, Source(sum(counts), data), -(-width * bits // 8))
    rows = LongStrips(path, height, height, begin)
    return [Page(path, width, height, (Channel(rows, bits, amounts),), dpi)]


def _broken(path: Path) -> PreviewError:
    return PreviewError(f"{path}: the PNG header is cut off or damaged; copy or RIP the file again")


def _chunks(file: InputFile) -> tuple[dict[bytes, bytes], list[int], list[int]]:
    """The small chunks that describe the image, and where its data lies."""
    chunks, offsets, counts = {}, [], []
    with files.reading(file.path) as opened:
        at = len(MAGIC[0])
        while at + 8 < file.size:
            opened.seek(at)
            size, kind = struct.unpack(">I4s", opened.read(8))
            if kind == b"IDAT":
                offsets.append(at + 8)
                counts.append(min(size, file.size - at - 8))
            elif kind in _SIZES:
                body = opened.read(size) if size in _SIZES[kind] else b""
                if not body or opened.read(4) != zlib.crc32(kind + body).to_bytes(4, "big"):
                    raise _broken(file.path)
                chunks[kind] = body
            elif kind == b"IEND" or not kind.isalpha():
                break
            at += size + 12
    if b"IHDR" not in chunks or not offsets:
        raise _broken(file.path)
    return chunks, offsets, counts


@dataclass(frozen=True)
class _Joined:
    """The data chunks, read as one."""

    file: InputFile
    offsets: Integers
    bounds: Integers

    def __call__(self, at: int, count: int) -> Bytes:
        first = int(np.searchsorted(self.bounds, at, "right")) - 1
        last = max(first, int(np.searchsorted(self.bounds, at + count)))
        bounds = self.bounds[first : last + 1].clip(at, at + count)
        offsets = self.offsets[first:last] + bounds[:-1] - self.bounds[first:last]
        return self.file.gather(offsets.tolist(), np.diff(bounds).tolist())


def _stream(source: Source, row_bytes: int, strip: int) -> Stream:
    return png_filters.stream(source, row_bytes)
