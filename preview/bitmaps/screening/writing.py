"""Plates that the project screens itself, as files that a platesetter or a RIP takes."""

import io
import struct
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import tifffile

from preview import files
from preview.bitmaps.formats.stored import DROPS_PLATE_MARK, UNUSED_PLATE_MARK
from preview.inks import Swatch
from preview_kernels.contract import Array, Bytes

STRIP_ROWS = 64  # of a plate that `write_plate_strips` writes
_MAX_SAMPLE_TAG, _PHOTOSHOP_TAG = 281, 34377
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


def packed(drops: Array, levels: int) -> Bytes:
    """Return drop numbers, (rows, columns), as a TIFF's rows: in 1, 2 or 4 bits each."""
    if levels == 2:
        return np.packbits(drops, axis=1)
    bits = sample_bits(levels)
    samples = np.pad(
        drops.astype(np.uint8, copy=False), ((0, 0), (0, -drops.shape[1] % (8 // bits)))
    )
    rows: Array = samples[:, :: 8 // bits]
    for place in range(1, 8 // bits):
        rows = rows << bits | samples[:, place :: 8 // bits]
    return rows


def sample_bits(levels: int) -> int:
    """Return the bits in which a TIFF holds a pixel of so many levels."""
    return 1 if levels == 2 else 2 if levels <= 4 else 4


def write_drops(
    path: Path, rows: Bytes, width: int, dpi: tuple[float, float], ink: str, levels: int
) -> None:
    """Write a TIFF with several drop sizes, from `packed` rows."""
    tops = range(0, len(rows), STRIP_ROWS)
    strips = (compress_strip(rows[top : top + STRIP_ROWS], "lzw") for top in tops)
    content = io.BytesIO()
    write_plate_strips(content, strips, "lzw", (width, len(rows)), dpi, ink, None, False, levels)
    with files.atomic_write(path) as file:
        file.write(content.getbuffer())


def compress_strip(bits: Bytes, compression: str) -> bytes:
    """Return packed rows as one TIFF strip in "lzw" or "zstd". The GIL is released meanwhile."""
    import imagecodecs

    if compression == "lzw":
        return bytes(imagecodecs.lzw_encode(bits.tobytes()))
    return bytes(imagecodecs.zstd_encode(bits.tobytes(), level=1))


def write_plate_strips(
    path: Path | io.BytesIO,
    strips: Iterable[bytes],
    compression: str,
    size: tuple[int, int],
    dpi: tuple[float, float],
    ink: str,
    swatch: Swatch | None,
    unused: bool,
    levels: int,
) -> None:
    """Write a TIFF from strips of STRIP_ROWS rows that `compress_strip` made, one at a time.

    `size` is the width and height in pixels. The ink's name and colour go into the tags as
    Photoshop writes them, and `unused` marks a plate that is blank on purpose.
    """
    resources, bits = _photoshop_resources(ink, swatch), sample_bits(levels)
    tags = [(_PHOTOSHOP_TAG, "B", len(resources), resources, True)]
    tifffile.imwrite(
        path,
        iter(strips),
        shape=size[::-1],
        dtype=bool if levels == 2 else np.uint8,
        photometric="miniswhite",
        compression=compression,
        rowsperstrip=STRIP_ROWS,
        resolution=dpi,
        resolutionunit="inch",
        bigtiff=size[0] * size[1] * bits // 8 > 2**31,  # LZW can make noise half as large again
        software=UNUSED_PLATE_MARK if unused else DROPS_PLATE_MARK if levels > 2 else False,
        metadata=None,
        extratags=tags + [(_MAX_SAMPLE_TAG, "H", 1, levels - 1, True)] * (levels > 2),
    )
    if levels > 2:  # tifffile takes no compressed strips of 2 or 4 bits, but it has not read them
        with tifffile.TiffFile(path, mode="r+", offset=0) as written:
            written.pages.first.tags["BitsPerSample"].overwrite(bits)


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
