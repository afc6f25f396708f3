"""Proofs as image files."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO

import numpy as np
import tifffile

from preview import files, limits
from preview.errors import PreviewError
from preview_kernels.contract import Array

_PILLOW = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG"}
_JPEG_SIDE = 65_500
_STRIP_BYTES = 1 << 20
BIGTIFF_BYTES = (1 << 32) - (1 << 25)  # leaves room for the tags


@dataclass(frozen=True)
class Picture:
    width: int
    height: int
    bits: int
    dpi: float
    profile: bytes


def check(path: Path, picture: Picture) -> None:
    suffix = path.suffix.lower()
    if suffix in (".tif", ".tiff"):
        return
    if suffix not in _PILLOW:
        raise PreviewError(f"{path}: the name must end in .tif, .png or .jpg")
    if picture.bits != 8:
        raise PreviewError(f"{path}: 16 bits are written to TIFF only; name the output .tif")
    too_long = _PILLOW[suffix] == "JPEG" and max(picture.width, picture.height) > _JPEG_SIDE
    if too_long or picture.width * picture.height * 4 > limits.ARRAY_BYTES:
        raise PreviewError(
            f"{path}: {picture.width} x {picture.height} pixels are too many for "
            f"{_PILLOW[suffix]}; name the output .tif, or lower the zoom"
        )


def write(path: Path, picture: Picture, bands: Iterable[Array]) -> None:
    with files.replacing(path) as file:
        if path.suffix.lower() in _PILLOW:
            _write_whole(file, _PILLOW[path.suffix.lower()], picture, bands)
        else:
            _write_tiff(file, picture, bands)


def _write_tiff(file: BinaryIO, picture: Picture, bands: Iterable[Array]) -> None:
    row_bytes = picture.width * 3 * picture.bits // 8
    most = max(1, min(10**6, int(4e9 / math.ceil(picture.dpi))))
    dpi = max(Fraction(picture.dpi).limit_denominator(most), Fraction(1, most))
    with tifffile.TiffWriter(file, bigtiff=row_bytes * picture.height > BIGTIFF_BYTES) as tiff:
        tiff.write(
            _as_bytes(bands),
            shape=(picture.height, picture.width, 3),
            dtype=f"uint{picture.bits}",
            photometric="rgb",
            rowsperstrip=max(1, _STRIP_BYTES // row_bytes),
            resolution=(dpi.as_integer_ratio(), dpi.as_integer_ratio()),
            resolutionunit="inch",
            iccprofile=picture.profile,
            software="halftone-preview",
            metadata=None,
        )


def _as_bytes(bands: Iterable[Array]) -> Iterator[bytes]:
    return (np.ascontiguousarray(band).tobytes() for band in bands)


def _write_whole(file: BinaryIO, kind: str, picture: Picture, bands: Iterable[Array]) -> None:
    from PIL import Image

    image, top = Image.new("RGB", (picture.width, picture.height)), 0
    for band in bands:
        image.paste(Image.fromarray(band), (0, top))
        top += len(band)
    # Chroma subsampling would smear the colour of single dots.
    options = {"quality": 95, "subsampling": 0} if kind == "JPEG" else {"compress_level": 3}
    dpi = min(picture.dpi, 65_535) if kind == "JPEG" else picture.dpi
    image.save(file, kind, dpi=(dpi, dpi), icc_profile=picture.profile, **options)
