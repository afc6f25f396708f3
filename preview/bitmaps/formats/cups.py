"""CUPS raster, versions 1 to 3, and PWG raster, which is version 2."""

import struct
from dataclasses import dataclass, replace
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
from preview.bitmaps.formats.input_file import InputFile
from preview.bitmaps.formats.rows import LongStrips, Mapped, Shared, Stretch
from preview.bitmaps.formats.stored import Channel, NotScreenedError, Page, Rows
from preview.errors import PreviewError
from preview_kernels.contract import Bytes

_MAGIC = (b"RaSt", b"tSaR", b"RaS2", b"2SaR", b"RaS3", b"3SaR")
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
    colours: int  # 0 if it is not stated
    swapped: bool = False  # the two bytes of each pixel have changed places


def is_raster(head: bytes) -> bool:
    return head.startswith(_MAGIC)


def read(file: InputFile) -> list[Page]:
    path, magic = file.path, file.read(0, 4)
    order = ">" if magic.startswith(b"RaS") else "<"
    header_bytes = 420 if b"t" in magic else 1796
    pages: list[Page] = []
    at = 4
    while at < file.size or not pages:
        if at + header_bytes > file.size:
            raise stored.damaged(path, 0, f"page {len(pages) + 1} ends within its header")
        if len(pages) == limits.PAGES:
            raise PreviewError(f"{path}: more than the limit of {limits.PAGES} pages")
        head = file.read(at, header_bytes).ljust(1796, b"\0")
        across, down = struct.unpack_from(order + "2I", head, 276)
        fields = struct.unpack_from(order + "8I16xI", head, 372)
        # CUPS's library, which writes PWG, takes a pixel of four 4-bit inks for one 16-bit number.
        pwg = head.startswith(b"PwgRaster\0")
        header = _Header(*fields)
        if pwg and (header.bits, header.pixel_bits, header.order) == (4, 16, _CHUNKY):
            header = replace(header, swapped=True)
        channels, at = _channels(file, at + header_bytes, header, b"2" in magic)
        dpi = (float(across), float(down)) if across and down else None
        page = Page(path, header.width, header.height, channels, dpi)
        if header.swapped:
            note = "PWG defines no 4-bit pixels, so the byte order is taken to be Ghostscript's"
            page = replace(page, notes=(note,))
        pages.append(_as_printed(page, head, order, pwg))
    return pages


def _as_printed(page: Page, head: bytes, order: str, pwg: bool) -> Page:
    """The page once the printer has done what the header asks of it."""
    mirror, negative, _, turns = struct.unpack_from(order + "4I", head, 332)
    # Outside PWG these two numbers belong to the driver.
    transforms = struct.unpack_from(order + "2i", head, 456) if pwg else (1, 1)
    for name, value in zip(("CrossFeedTransform", "FeedTransform"), transforms, strict=True):
        if abs(value) > 1:
            raise stored.unsupported(page.path, f"its {name} is {value}")
    notes, channels = list(page.notes), page.channels
    if mirror:
        notes.append("MirrorPrint is set, so the page is mirrored; --mirror undoes that")
    if negative:
        notes.append("NegativePrint is set, so the page is inverted; --negative undoes that")
        channels = tuple(replace(channel, amounts=channel.amounts[::-1]) for channel in channels)
    if turns:
        notes.append("its Orientation is not portrait; it is shown as it passes the printer")
    flips = (transforms[0] < 0) != bool(mirror), transforms[1] < 0
    orientation = {(False, False): 1, (True, False): 2, (True, True): 3, (False, True): 4}[flips]
    return replace(page, channels=channels, orientation=orientation, notes=tuple(notes))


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
    # Six inks are defined only at one bit each, so writers differ on that space's count.
    counted = header.colours in (0, len(names)) or header.space == 9
    if not (sound and counted and header.row_bytes == needed):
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
    if header.swapped:
        rows = Mapped(rows, _swap_pairs)
    if len(names) > 1 and header.order != _PLANAR:
        rows = Shared(rows)

    amounts = stored.amounts(bits, not light)
    channels = []
    for i, name in enumerate(names):
        own = Stretch(rows, i * header.height, header.height) if header.order == _PLANAR else rows
        first = {_CHUNKY: spare + i * bits, _BANDED: i * ink_bytes * 8, _PLANAR: 0}[header.order]
        channels.append(Channel(own, bits, amounts, first, step, name))
    return tuple(channels), end


def _swap_pairs(rows: Bytes) -> Bytes:
    return rows.reshape(len(rows), -1, 2)[..., ::-1].reshape(len(rows), -1)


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
