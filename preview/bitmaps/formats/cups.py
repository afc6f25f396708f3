"""CUPS raster, versions 1 to 3, and PWG raster, which is version 2.

The offsets and numbers here are those of CUPS's page header, cups_page_header2_t. It has 420 bytes
in version 1, and 1796 later. Only version 2 is compressed.
"""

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
from preview.bitmaps.formats.rows import LongStrips, MappedRows, RowRange, SharedRows
from preview.bitmaps.formats.stored import Channel, NotScreenedError, Page, Rows
from preview.errors import PreviewError
from preview_kernels.contract import Bytes

_MAGIC = (b"RaSt", b"tSaR", b"RaS2", b"2SaR", b"RaS3", b"3SaR")  # each version, in both byte orders
# cupsColorOrder: the inks alternate by pixel, by row or by page
_CHUNKY, _BANDED, _PLANAR = range(3)
_LIGHT_SPACES = (0, 18)  # white and sGray: a higher value is less ink
_RGB_SPACES = (1, 2, 15, 16, 17, 19, 20, *range(32, 47))
# The inks of each cupsColorSpace, in their stored order.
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
    """The fields of a page header from cupsWidth to cupsColorSpace, and cupsNumColors."""

    width: int
    height: int
    media_type: int
    bits: int  # of one ink's sample
    pixel_bits: int
    row_bytes: int
    order: int  # _CHUNKY, _BANDED or _PLANAR
    space: int
    colours: int  # 0 if it is not stated
    swapped: bool = False  # the two bytes of each pixel have changed places


def is_raster(head: bytes) -> bool:
    """Return whether a file that starts with the bytes `head` is CUPS or PWG raster."""
    return head.startswith(_MAGIC)


def read(file: InputFile) -> list[Page]:
    """Read the header of each page, and return the pages."""
    path, magic = file.path, file.read(0, 4)
    byte_order = ">" if magic.startswith(b"RaS") else "<"
    header_bytes = 420 if b"t" in magic else 1796
    pages: list[Page] = []
    at = 4
    while at < file.size or not pages:
        if at + header_bytes > file.size:
            raise stored.damaged(path, 0, f"page {len(pages) + 1} ends within its header")
        if len(pages) == limits.PAGES:
            raise PreviewError(f"{path}: more than the limit of {limits.PAGES} pages")
        head = file.read(at, header_bytes).ljust(1796, b"\0")
        x_dpi, y_dpi = struct.unpack_from(byte_order + "2I", head, 276)
        fields = struct.unpack_from(byte_order + "8I16xI", head, 372)
        # CUPS's library, which writes PWG, takes a pixel of four 4-bit inks for one 16-bit number.
        is_pwg = head.startswith(b"PwgRaster\0")
        header = _Header(*fields)
        if is_pwg and (header.bits, header.pixel_bits, header.order) == (4, 16, _CHUNKY):
            header = replace(header, swapped=True)
        channels, at = _channels(file, at + header_bytes, header, b"2" in magic)
        dpi = (float(x_dpi), float(y_dpi)) if x_dpi and y_dpi else None
        page = Page(path, header.width, header.height, channels, dpi)
        if header.swapped:
            note = "PWG defines no 4-bit pixels, so the byte order is taken to be Ghostscript's"
            page = replace(page, notes=(note,))
        pages.append(_as_printed(page, head, byte_order, is_pwg))
    return pages


def _as_printed(page: Page, head: bytes, byte_order: str, is_pwg: bool) -> Page:
    """Return the page with the mirroring and inversion that its header asks of the printer."""
    mirror, negative, _, turns = struct.unpack_from(byte_order + "4I", head, 332)
    # Outside PWG these two numbers belong to the driver.
    transforms = struct.unpack_from(byte_order + "2i", head, 456) if is_pwg else (1, 1)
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


def _ink_names(path: Path, header: _Header) -> list[str | None]:
    """Return the name of each of the page's inks, or None where the colour space has none."""
    if header.space in _RGB_SPACES or header.bits == 16:
        raise NotScreenedError(path, "an RGB or 16-bit raster")
    if header.space in _INKS:
        names = _INKS[8 if header.space == 9 and header.bits > 1 else header.space]
        return [inks.canonical(name) for name in names.split()]
    # Spaces 48 and up are DeviceN, with 1, 2 or more unnamed inks.
    if 48 <= header.space < 48 + limits.INKS:
        return [None] * (header.space - 47)
    raise PreviewError(
        f"{path}: CUPS colour space {header.space} is unknown; the header is damaged"
    )


def _channels(
    file: InputFile, at: int, header: _Header, compressed: bool
) -> tuple[tuple[Channel, ...], int]:
    """Return the inks of the page whose pixels start at offset `at`, and the offset of its end."""
    path, bits, names = file.path, header.bits, _ink_names(file.path, header)
    chunky = header.order == _CHUNKY
    step_bits = header.pixel_bits if chunky else bits
    spare_bits = step_bits - bits * len(names) if chunky else 0  # unused bits lead a pixel
    ink_bytes = -(-header.width * step_bits // 8)
    row_bytes = ink_bytes * (len(names) if header.order == _BANDED else 1)
    stored.check_size(path, header.width, header.height, step_bits * len(names))
    layout_is_valid = (
        bits in (1, 2, 4, 8)
        and header.order <= _PLANAR
        and 0 <= spare_bits <= 8
        and step_bits % bits == 0
    )
    # Six inks are defined only at one bit each, so writers differ on that space's count.
    count_agrees = header.colours in (0, len(names)) or header.space == 9
    if not (layout_is_valid and count_agrees and header.row_bytes == row_bytes):
        raise PreviewError(f"{path}: the raster header contradicts itself; RIP the file again")

    height = header.height * (len(names) if header.order == _PLANAR else 1)
    high_is_light = header.space in _LIGHT_SPACES
    source = file.source(at, file.size - at)
    codec: Codec
    if compressed:
        codec = CupsRuns(row_bytes, -(-step_bits // 8), 255 if high_is_light else 0)
        end = at + _compressed_size(path, codec, source, height)
    else:
        codec, end = Uncompressed(row_bytes), at + row_bytes * height
        if end > file.size:
            row = source.size // row_bytes % header.height
            raise stored.damaged(path, row, "the data ends too soon")
    rows: Rows = LongStrips(path, height, height, partial(_open_strip, codec, source))
    if header.swapped:
        rows = MappedRows(rows, _swap_pairs)
    if len(names) > 1 and header.order != _PLANAR:
        rows = SharedRows(rows)

    amounts = stored.amounts(bits, not high_is_light)
    channels = []
    for i, name in enumerate(names):
        ink_rows = (
            RowRange(rows, i * header.height, header.height) if header.order == _PLANAR else rows
        )
        first_bit = {_CHUNKY: spare_bits + i * bits, _BANDED: i * ink_bytes * 8, _PLANAR: 0}[
            header.order
        ]
        channels.append(Channel(ink_rows, bits, amounts, first_bit, step_bits, name))
    return tuple(channels), end


def _swap_pairs(rows: Bytes) -> Bytes:
    """Return `rows`, (rows, bytes), with the two bytes of each pair exchanged."""
    return rows.reshape(len(rows), -1, 2)[..., ::-1].reshape(len(rows), -1)


def _compressed_size(path: Path, codec: CupsRuns, source: Source, height: int) -> int:
    """Return the length in bytes of a compressed page, which only decoding it can tell."""
    stream = CompiledStream(codec, source, codec.start())
    for top in range(0, height, stored.CHUNK_ROWS):
        n_rows = min(stored.CHUNK_ROWS, height - top)
        try:
            stream.read(n_rows, CLOSED if top + n_rows == height else OPEN)
        except DamageError as damage:
            raise stored.damaged(path, top + damage.row, damage) from None
    return int(stream.state[0]) // 8


def _open_strip(codec: Codec, source: Source, strip: int) -> Stream:
    """Return a Stream of the page's rows, which are its only strip."""
    return codec.stream(source)
