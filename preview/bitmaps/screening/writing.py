"""Plates that the project screens itself, as files that a platesetter or a RIP takes."""

import struct
from collections.abc import Iterable
from pathlib import Path

import tifffile

from preview import files
from preview.bitmaps.formats.stored import UNUSED_PLATE_MARK
from preview.inks import Swatch
from preview_kernels.contract import Bytes

STRIP_ROWS = 64  # of a plate that `write_plate_strips` writes
_PHOTOSHOP_TAG = 34377
_UNICODE_NAMES, _DISPLAY_INFO = 1045, 1077  # numbers of Photoshop's image resources
_COLOUR_SPACES = {"rgb": 0, "cmyk": 2, "lab": 7}  # Photoshop's codes
_SPOT_CHANNEL = 2


def write_plate(
    path: Path,
    bits: Bytes,
    width: int,
    dpi: tuple[float, float],
    ink: str,
    compression: str = "group4",
    strip_rows: int | None = None,
) -> None:
    """Write a TIFF from packed rows, (rows, bytes), in which a set bit is ink.

    `compression` is Pillow's name for it.
    """
    from PIL import Image  # which a plain render need not wait for

    plate = Image.frombytes("1", (width, len(bits)), (~bits).tobytes())
    with files.atomic_write(path) as file:
        tags: dict[int, object] = {285: ink} if ink.isascii() else {}  # PageName
        tags |= {278: strip_rows} if strip_rows else {}
        plate.save(file, "TIFF", compression=compression, dpi=dpi, tiffinfo=tags)


def compress_strip(bits: Bytes, compression: str) -> bytes:
    """Return packed rows as one TIFF strip in "lzw" or "zstd". The GIL is released meanwhile."""
    import imagecodecs

    if compression == "lzw":
        return bytes(imagecodecs.lzw_encode(bits.tobytes()))
    return bytes(imagecodecs.zstd_encode(bits.tobytes(), level=1))


def write_plate_strips(
    path: Path,
    strips: Iterable[bytes],
    compression: str,
    size: tuple[int, int],
    dpi: float,
    ink: str,
    swatch: Swatch | None,
    unused: bool,
) -> None:
    """Write a TIFF from strips of STRIP_ROWS rows that `compress_strip` made, one at a time.

    `size` is the width and height in pixels. The ink's name and colour go into the tags as
    Photoshop writes them, and `unused` marks a plate that is blank on purpose.
    """
    resources = _photoshop_resources(ink, swatch)
    tifffile.imwrite(
        path,
        iter(strips),
        shape=size[::-1],
        dtype=bool,
        photometric="miniswhite",
        compression=compression,
        rowsperstrip=STRIP_ROWS,
        resolution=(dpi, dpi),
        resolutionunit="inch",
        bigtiff=size[0] * size[1] // 8 > 2**31,  # LZW can make noise half as large again
        software=UNUSED_PLATE_MARK if unused else False,
        metadata=None,
        extratags=[(_PHOTOSHOP_TAG, "B", len(resources), resources, True)],
    )


def _photoshop_resources(ink: str, swatch: Swatch | None) -> bytes:
    """Return the image resources that give a spot channel's name and the colour that shows it."""
    name = f"{ink}\0".encode("utf-16-be")
    resources = {_UNICODE_NAMES: struct.pack(">I", len(name) // 2) + name}
    if swatch:
        if swatch.space == "lab":  # in hundredths, with negative values as two's complement
            colour = [round(100 * part) % 65536 for part in swatch.values]
        else:  # in both RGB and CMYK, 65535 is white
            is_cmyk = swatch.space == "cmyk"
            colour = [round(65535 * (1 - part if is_cmyk else part)) for part in swatch.values]
        version, solidity = 1, round(100 * swatch.opacity)
        space, colour = _COLOUR_SPACES[swatch.space], [*colour, 0][:4]
        resources[_DISPLAY_INFO] = struct.pack(
            ">I6HB", version, space, *colour, solidity, _SPOT_CHANNEL
        )
    return b"".join(
        b"8BIM" + struct.pack(">HHI", number, 0, len(body)) + body + bytes(len(body) % 2)
        for number, body in resources.items()
    )
