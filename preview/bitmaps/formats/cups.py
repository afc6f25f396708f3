"""CUPS raster, versions 1 to 3, and PWG raster, which is version 2."""

import struct
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from preview import inks, limits
from preview.bitmaps.codecs.base import (
    CLOSED,
    OPEN,
    Codec,
    CompiledStream,
    DamageError,
    Source,
    Stream,
)
from preview.bitmaps.codecs.library import Uncompressed
from preview.bitmaps.codecs.run_length import CupsRuns
from preview.bitmaps.formats import stored
from preview.bitmaps.formats.rows import LongStrips, Shared, Stretch
from preview.bitmaps.formats.stored import Channel, InputFile, NotScreenedError, Page, Rows
from preview.errors import PreviewError

MAGIC = (b"RaSt", b"tSaR", b"RaS2", b"2SaR", b"RaS3", b"3SaR")
_CHUNKY, _BANDED, _PLANAR = range(3)
_LIGHT_SPACES = (0, 18)  # white and sGray: a higher value is less ink
_RGB_SPACES = (1, 2, 15, 16, 17, 19, 20, *range(32, 47))
_INKS = {
    0: "K",
    3: "K",
    4: "C M Y",
    5: "Y M C",
    6: "C M Y K",
    7: "Y M C K",
    8: "K C M Y",
    9: "K C M Y Lc Lm",
    10: "Gold M C K",
    11: "Gold M C Silver",
    12: "White",
    13: "Gold",
    14: "Silver",
    18: "K",
}


@dataclass(frozen=True)
class _Header:
    width: int
    height: int
    media_type: int
    bits: int
    pixel_bits: int
    row_bytes: int
    order: int
    space: int


def read(path: Path) -> list[Page]:
    file = InputFile(path)
    magic = file.gather([0], [4])[:4].tobytes()
    order = ">" if magic.startswith(b"RaS") else "<"
    header_bytes = 420 if b"t" in magic else 1796
    pages: list[Page] = []
    at = 4
    while at < file.size or not pages:
        if at + header_bytes > file.size:
            raise stored.damaged(path, 0, f"page {len(pages) + 1} ends within its header")
        if len(pages) == limits.PAGES:
            raise PreviewError(f"{path}: more than the limit of {limits.PAGES} pages")
        head = file.gather([at], [header_bytes]).tobytes()
        across, down = struct.unpack_from(order + "2I", head, 276)
        header = _Header(*struct.unpack_from(order + "8I", head, 372))
        channels, at = _channels(file, at + header_bytes, header, b"2" in magic)
        dpi = (float(across), float(down)) if across and down else None
        pages.append(Page(path, header.width, header.height, channels, dpi))
    return pages


def _names(path: Path, header: _Header) -> list[str | None]:
    if header.space in _RGB_SPACES or header.bits == 16:
        raise NotScreenedError(path, "an RGB or 16-bit raster")
    if header.space in _INKS:
        names = _INKS[8 if header.space == 9 and header.bits > 1 else header.space]
        return [inks.canonical(name) for name in names.split()]
    if 48 <= header.space < 48 + limits.INKS:
        return [None] * (header.space - 47)
    raise PreviewError(
        f"{path}: CUPS colour space {header.space} is unknown; the header is damaged"
    )


def _channels(
    file: InputFile, at: int, header: _Header, compressed: bool
) -> tuple[tuple[Channel, ...], int]:
    """A page's inks, and where the page ends."""
    path, bits, names = file.path, header.bits, _names(file.path, header)
    chunky = header.order == _CHUNKY
    step = header.pixel_bits if chunky else bits
    spare = step - bits * len(names) if chunky else 0  # unused bits lead a pixel
    ink_bytes = -(-header.width * step // 8)
    needed = ink_bytes * (len(names) if header.order == _BANDED else 1)
    stored.check_size(path, header.width, header.height, step * len(names))
    sound = (
        bits in (1, 2, 4, 8) and header.order <= _PLANAR and 0 <= spare <= 8 and step % bits == 0
    )
    if not sound or header.row_bytes != needed:
        raise PreviewError(f"{path}: the raster header contradicts itself; RIP the file again")

    height = header.height * (len(names) if header.order == _PLANAR else 1)
    light = header.space in _LIGHT_SPACES
    source = file.source(at, file.size - at)
    codec: Codec
    if compressed:
        codec = CupsRuns(needed, -(-step // 8), 255 if light else 0)
        end = at + _compressed_size(path, codec, source, height)
    else:
        codec, end = Uncompressed(needed), at + needed * height
        if end > file.size:
            row = source.size // needed % header.height
            raise stored.damaged(path, row, "the data ends too soon")
    rows: Rows = LongStrips(path, height, height, partial(_stream, codec, source))
    if len(names) > 1 and header.order != _PLANAR:
        rows = Shared(rows)

    amounts = stored.amounts(bits, not light)
    channels = []
    for i, name in enumerate(names):
        own = Stretch(rows, i * header.height, header.height) if header.order == _PLANAR else rows
        first = {_CHUNKY: spare + i * bits, _BANDED: i * ink_bytes * 8, _PLANAR: 0}[header.order]
        channels.append(Channel(own, bits, amounts, first, step, name))
    return tuple(channels), end


def _compressed_size(path: Path, codec: CupsRuns, source: Source, height: int) -> int:
    """Nothing but decoding a page tells whether another follows it."""
    stream = CompiledStream(codec, source, codec.start())
    for top in range(0, height, stored.CHUNK_ROWS):
        rows = min(stored.CHUNK_ROWS, height - top)
        try:
            stream.read(rows, CLOSED if top + rows == height else OPEN)
        except DamageError as damage:
            raise stored.damaged(path, top + damage.row, damage) from None
    return int(stream.state[0]) // 8


def _stream(codec: Codec, source: Source, strip: int) -> Stream:
    return codec.stream(source)
