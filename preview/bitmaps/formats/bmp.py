"""BMP with a palette, in 1, 2, 4 and 8 bits, as printhead software takes it."""

import struct
from functools import partial

import numpy as np

from preview.bitmaps.codecs.base import Source, Stream
from preview.bitmaps.codecs.library import Uncompressed
from preview.bitmaps.formats import stored
from preview.bitmaps.formats.input_file import InputFile
from preview.bitmaps.formats.rows import LongStrips
from preview.bitmaps.formats.stored import Channel, NotScreenedError, Page
from preview.errors import PreviewError
from preview_kernels.contract import Bytes

_FILE_HEADER, _CORE, _OS2 = 14, 12, 64
_HEADERS = (_CORE, 16, 40, 52, 56, _OS2, 108, 124)
_COMPRESSIONS = {1: "RLE8", 2: "RLE4", 3: "bit fields", 4: "JPEG", 5: "PNG"}
_UPRIGHT, _BOTTOM_UP = 1, 4  # as TIFF's Orientation has them


def is_bmp(head: bytes) -> bool:
    return head.startswith(b"BM") and int.from_bytes(head[14:18], "little") in _HEADERS


def read(file: InputFile) -> list[Page]:
    path, head = file.path, file.read(0, _FILE_HEADER + max(_HEADERS) + 1024)
    start, size = struct.unpack_from("<2I", head.ljust(18, b"\0"), 10)
    fields = head[18 : _FILE_HEADER + size].ljust(max(_HEADERS), b"\0")
    if size == _CORE:
        width, height, planes, bits = struct.unpack_from("<4H", fields)
        compression = across = down = listed = 0
    else:
        width, height, planes, bits, compression, _, across, down, listed = struct.unpack_from(
            "<2i2H2I2iI", fields
        )
    if bits in (16, 24, 32):
        raise NotScreenedError(path, "an RGB picture")
    if compression:
        kind = _COMPRESSIONS.get(compression, compression)
        raise stored.unsupported(path, f"the BMP has the compression {kind}")
    if size == _OS2 and any(fields[36:38] + fields[40:42] + fields[52:56]):
        raise stored.unsupported(path, "the BMP has OS/2's Units, Recording or ColorEncoding")
    entry, table = (3 if size == _CORE else 4), head[_FILE_HEADER + size : start]
    colours = min(listed or 256, len(table) // entry)
    if bits not in (1, 2, 4, 8) or planes != 1 or not colours or start > file.size:
        raise PreviewError(f"{path}: the BMP header is cut off or damaged; RIP the file again")
    stored.check_size(path, width, abs(height), bits)
    row_bytes = -(-width * bits // 32) * 4
    if start + row_bytes * abs(height) > file.size:
        raise stored.damaged(path, (file.size - start) // row_bytes, "the data ends too soon")

    palette = np.frombuffer(table, np.uint8, colours * entry).reshape(-1, entry)[:, 2::-1]
    begin = partial(_stream, file.source(start, row_bytes * abs(height)), row_bytes)
    rows = LongStrips(path, abs(height), abs(height), begin)
    amounts = _amounts(bits, palette[: 1 << bits])
    channel = Channel(rows, bits, amounts, swatch=stored.palette_swatch(palette, amounts))
    dpi = (across * 0.0254, down * 0.0254) if across > 0 and down > 0 else None
    way = _BOTTOM_UP if height > 0 else _UPRIGHT
    return [Page(path, width, abs(height), (channel,), dpi, way)]


def _amounts(bits: int, palette: Bytes) -> tuple[int, ...]:
    """A palette that runs evenly from white to the ink's colour lists the drop sizes."""
    white_first = palette[0].min() == 255
    ramp = np.linspace(palette[0], palette[-1], len(palette))
    even = np.abs(palette - ramp).max() <= 2 and white_first != (palette[-1].min() == 255)
    if even and 2 < len(palette) <= 16:
        return stored.amounts(bits, white_first, len(palette) - 1)
    return stored.palette_amounts(bits, palette)


def _stream(source: Source, row_bytes: int, strip: int) -> Stream:
    return Uncompressed(row_bytes).stream(source)
