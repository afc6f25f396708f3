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

# Sizes in bytes: of the file's header, and of the image headers of OS/2 1 and OS/2 2.
_FILE_HEADER, _CORE, _OS2 = 14, 12, 64
# The sizes of all versions of the image header.
_HEADER_SIZES = (_CORE, 16, 40, 52, 56, _OS2, 108, 124)
_COMPRESSIONS = {1: "RLE8", 2: "RLE4", 3: "bit fields", 4: "JPEG", 5: "PNG"}
_UPRIGHT, _BOTTOM_UP = 1, 4  # as TIFF's Orientation has them


def is_bmp(head: bytes) -> bool:
    """Return whether a file that starts with the bytes `head` is a BMP."""
    return head.startswith(b"BM") and int.from_bytes(head[14:18], "little") in _HEADER_SIZES


def read(file: InputFile) -> list[Page]:
    """Read a BMP's header and palette, and return its one page."""
    path, head = file.path, file.read(0, _FILE_HEADER + max(_HEADER_SIZES) + 1024)
    start, header_bytes = struct.unpack_from("<2I", head.ljust(18, b"\0"), 10)
    fields = head[18 : _FILE_HEADER + header_bytes].ljust(max(_HEADER_SIZES), b"\0")
    if header_bytes == _CORE:
        width, height, planes, bits = struct.unpack_from("<4H", fields)
        compression = x_per_metre = y_per_metre = listed_colours = 0
    else:
        width, height, planes, bits, compression, _, x_per_metre, y_per_metre, listed_colours = (
            struct.unpack_from("<2i2H2I2iI", fields)
        )
    if bits in (16, 24, 32):
        raise NotScreenedError(path, "an RGB picture")
    if compression:
        kind = _COMPRESSIONS.get(compression, compression)
        raise stored.unsupported(path, f"the BMP has the compression {kind}")
    if header_bytes == _OS2 and any(fields[36:38] + fields[40:42] + fields[52:56]):
        raise stored.unsupported(path, "the BMP has OS/2's Units, Recording or ColorEncoding")
    entry_bytes, table = (
        (3 if header_bytes == _CORE else 4),
        head[_FILE_HEADER + header_bytes : start],
    )
    colours = min(listed_colours or 256, len(table) // entry_bytes)
    if bits not in (1, 2, 4, 8) or planes != 1 or not colours or start > file.size:
        raise PreviewError(f"{path}: the BMP header is cut off or damaged; RIP the file again")
    stored.check_size(path, width, abs(height), bits)
    # A row is padded to whole words of 32 bits.
    row_bytes = -(-width * bits // 32) * 4
    if start + row_bytes * abs(height) > file.size:
        raise stored.damaged(path, (file.size - start) // row_bytes, "the data ends too soon")

    palette = np.frombuffer(table, np.uint8, colours * entry_bytes).reshape(-1, entry_bytes)[
        :, 2::-1
    ]
    open_strip = partial(_open_strip, file.source(start, row_bytes * abs(height)), row_bytes)
    rows = LongStrips(path, abs(height), abs(height), open_strip)
    amounts = _ink_amounts(bits, palette[: 1 << bits])
    channel = Channel(rows, bits, amounts, swatch=stored.palette_swatch(palette, amounts))
    dpi = (
        (x_per_metre * 0.0254, y_per_metre * 0.0254)
        if x_per_metre > 0 and y_per_metre > 0
        else None
    )
    orientation = _BOTTOM_UP if height > 0 else _UPRIGHT
    return [Page(path, width, abs(height), (channel,), dpi, orientation)]


def _ink_amounts(bits: int, palette: Bytes) -> tuple[int, ...]:
    """Return the amount of ink for each stored value, given the `palette`, (colours, RGB).

    A palette that runs evenly from white to the ink's colour lists the drop sizes.
    """
    white_first = palette[0].min() == 255
    ramp = np.linspace(palette[0], palette[-1], len(palette))
    is_even_ramp = np.abs(palette - ramp).max() <= 2 and white_first != (palette[-1].min() == 255)
    if is_even_ramp and 2 < len(palette) <= 16:
        return stored.amounts(bits, white_first, len(palette) - 1)
    return stored.palette_amounts(bits, palette)


def _open_strip(source: Source, row_bytes: int, strip: int) -> Stream:
    """Return a Stream of the image's rows, which are its only strip."""
    return Uncompressed(row_bytes).stream(source)
