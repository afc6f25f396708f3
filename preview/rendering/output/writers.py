"""Proofs as image files. Pixels arrive as strips of (rows, width, 3), from the top down."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import tifffile

from preview import files, limits
from preview.errors import PreviewError
from preview_kernels.contract import Array

TILE = 256  # pixels along the side of a pyramid's tile
BIGTIFF_BYTES = (1 << 32) - (1 << 25)  # the pixels that a classic TIFF holds beside its tags
_PILLOW_FORMATS = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG"}
_MAX_JPEG_SIDE, _MAX_JPEG_DPI = 65_500, 65_535  # libjpeg's limit, and JFIF's
_STRIP_BYTES = 1 << 20
_PYRAMID_GROWTH = 1.5  # the smaller levels add a third, and Deflate can add a little to noise
_PAGE_MARGIN = 4  # later pages of a document may be this many times as large as the first
_PAGE_OF_SEVERAL, _PAGE_NUMBER_TAG = 2, 297  # TIFF's NewSubfileType, and its tag PageNumber


@dataclass(frozen=True)
class Picture:
    """The form of an image in a file."""

    width: int
    height: int
    bits: int  # a sample
    dpi: float
    profile: bytes | None  # the ICC profile of its RGB, or None for Lab

    @property
    def row_bytes(self) -> int:
        return self.width * 3 * self.bits // 8


def check(path: Path, picture: Picture, pyramid: bool) -> None:
    """Refuse a picture that the format which the name implies cannot hold."""
    suffix = path.suffix.lower()
    if suffix in (".tif", ".tiff"):
        return
    if suffix not in _PILLOW_FORMATS:
        raise PreviewError(f"{path}: the name must end in .tif, .png or .jpg")
    if picture.bits != 8 or picture.profile is None or pyramid:
        raise PreviewError(f"{path}: 16 bits, Lab and pyramids need a TIFF; name the output .tif")
    kind = _PILLOW_FORMATS[suffix]
    too_long = kind == "JPEG" and max(picture.width, picture.height) > _MAX_JPEG_SIDE
    if too_long or picture.width * picture.height * 4 > limits.ARRAY_BYTES:  # as Pillow holds it
        raise PreviewError(
            f"{path}: {picture.width} x {picture.height} pixels are too many for "
            f"{kind}; name the output .tif, or lower the zoom"
        )


def write(path: Path, picture: Picture, strips: Iterable[Array]) -> None:
    """Write one picture. A TIFF is streamed, and the other formats are held in memory."""
    if (kind := _PILLOW_FORMATS.get(path.suffix.lower())) is None:
        write_pages(path, iter([(picture, strips)]), 1)
        return
    with files.atomic_write(path) as file:
        _write_whole(file, kind, picture, strips)


def write_pages(path: Path, pages: Iterator[tuple[Picture, Iterable[Array]]], count: int) -> None:
    """Write an uncompressed TIFF of `count` pages. Each is asked for when the last is written."""
    first = next(pages)
    expected_bytes = first[0].row_bytes * first[0].height * (1 + (count - 1) * _PAGE_MARGIN)
    is_big, total_bytes = expected_bytes > BIGTIFF_BYTES, 0
    with (
        files.atomic_write(path) as file,
        files.flushed_meanwhile(file),
        tifffile.TiffWriter(file, bigtiff=is_big) as tiff,
    ):
        for index, (picture, strips) in enumerate(itertools.chain([first], pages)):
            total_bytes += picture.row_bytes * picture.height
            if total_bytes > BIGTIFF_BYTES and not is_big:
                raise PreviewError(
                    f"{path}: page {index + 1} is far larger than the first, and does not fit; "
                    "put {} in the name, for a file each"
                )
            tags = _tags(picture)
            if count > 1:
                number = (_PAGE_NUMBER_TAG, "H", 2, (index, count), False)
                tags |= {"subfiletype": _PAGE_OF_SEVERAL, "extratags": [number]}
            # To copy a strip to bytes would hold the GIL. tifffile hands every item straight to
            # the file if the first is bytes, so the others can be views.
            views = (np.ascontiguousarray(strip).data for strip in strips)
            data: Iterator[Any] = itertools.chain([b""], views)
            tiff.write(data, rowsperstrip=max(1, _STRIP_BYTES // picture.row_bytes), **tags)


def write_pyramid(
    path: Path, base: Picture, levels: Iterable[tuple[Picture, Iterable[Array]]]
) -> None:
    """Write each level as a tiled page of the file, which is the form that OpenSlide reads too."""
    padded_row_bytes = base.row_bytes * (base.width + TILE) / base.width
    is_big = padded_row_bytes * base.height * _PYRAMID_GROWTH > BIGTIFF_BYTES
    with files.atomic_write(path) as file, tifffile.TiffWriter(file, bigtiff=is_big) as tiff:
        for level, (picture, strips) in enumerate(levels):
            tiff.write(
                _as_tiles(strips),
                tile=(TILE, TILE),
                subfiletype=min(1, level),  # 1 marks a reduced copy
                buffersize=1 << 24,
                compression="zlib",
                compressionargs={"level": 1},
                predictor=True,
                **_tags(picture),
            )


def _tags(picture: Picture) -> dict[str, Any]:
    """Return the arguments of tifffile's `write` that describe a picture."""
    # The resolution is a fraction whose two parts must each fit 32 bits.
    max_denominator = max(1, min(10**6, int(4e9 / math.ceil(picture.dpi))))
    dpi = max(
        Fraction(picture.dpi).limit_denominator(max_denominator), Fraction(1, max_denominator)
    )
    return {
        "shape": (picture.height, picture.width, 3),
        "dtype": f"uint{picture.bits}",
        "photometric": "cielab" if picture.profile is None else "rgb",
        "resolution": (dpi.as_integer_ratio(),) * 2,
        "resolutionunit": "inch",
        "iccprofile": picture.profile,
        "software": "halftone-preview",
        "metadata": None,
    }


def _as_tiles(strips: Iterable[Array]) -> Iterator[Array]:
    """Regroup strips of any height into tiles, from left to right and then downwards."""
    waiting: list[Array] = []
    for strip in itertools.chain(strips, [None]):
        waiting += [] if strip is None else [strip]
        while waiting and (strip is None or sum(map(len, waiting)) >= TILE):
            rows = np.concatenate(waiting)
            waiting = [rows[TILE:]] if len(rows) > TILE else []
            yield from (rows[:TILE, left : left + TILE] for left in range(0, rows.shape[1], TILE))


def _write_whole(file: BinaryIO, kind: str, picture: Picture, strips: Iterable[Array]) -> None:
    from PIL import Image

    image, top = Image.new("RGB", (picture.width, picture.height)), 0
    for strip in strips:
        image.paste(Image.fromarray(strip), (0, top))
        top += len(strip)
    # Chroma subsampling would smear the colour of single dots.
    options = {"quality": 96, "subsampling": 0} if kind == "JPEG" else {"compress_level": 3}
    dpi = min(picture.dpi, _MAX_JPEG_DPI) if kind == "JPEG" else picture.dpi
    image.save(file, kind, dpi=(dpi, dpi), icc_profile=picture.profile, **options)
