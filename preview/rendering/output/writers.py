"""Proofs as image files."""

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

_PILLOW = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG"}
TILE = 256
_JPEG_SIDE = 65_500
_STRIP_BYTES = 1 << 20
BIGTIFF_BYTES = (1 << 32) - (1 << 25)  # leaves room for the tags


@dataclass(frozen=True)
class Picture:
    width: int
    height: int
    bits: int
    dpi: float
    profile: bytes | None  # None for Lab


def check(path: Path, picture: Picture, pyramid: bool) -> None:
    suffix = path.suffix.lower()
    if suffix in (".tif", ".tiff"):
        return
    if suffix not in _PILLOW:
        raise PreviewError(f"{path}: the name must end in .tif, .png or .jpg")
    if picture.bits != 8 or picture.profile is None or pyramid:
        raise PreviewError(f"{path}: 16 bits, Lab and pyramids need a TIFF; name the output .tif")
    too_long = _PILLOW[suffix] == "JPEG" and max(picture.width, picture.height) > _JPEG_SIDE
    if too_long or picture.width * picture.height * 4 > limits.ARRAY_BYTES:
        raise PreviewError(
            f"{path}: {picture.width} x {picture.height} pixels are too many for "
            f"{_PILLOW[suffix]}; name the output .tif, or lower the zoom"
        )


def write(path: Path, picture: Picture, strips: Iterable[Array]) -> None:
    with files.atomic_write(path) as file:
        if path.suffix.lower() in _PILLOW:
            _write_whole(file, _PILLOW[path.suffix.lower()], picture, strips)
        else:
            _write_tiff(file, picture, strips)


def write_pyramid(
    path: Path, base: Picture, levels: Iterable[tuple[Picture, Iterable[Array]]]
) -> None:
    """Each level is a tiled page of the file, which is the form that OpenSlide reads too."""
    with (
        files.atomic_write(path) as file,
        tifffile.TiffWriter(file, bigtiff=_is_big(base, 1.5)) as tiff,
    ):
        for number, (picture, strips) in enumerate(levels):
            options: dict[str, Any] = {
                "compression": "zlib",
                "compressionargs": {"level": 1},
                "predictor": True,
            }
            tiles = _as_tiles(strips)
            tiff.write(
                tiles,
                tile=(TILE, TILE),
                subfiletype=min(1, number),
                buffersize=1 << 24,
                **options,
                **_tags(picture),
            )


def _is_big(picture: Picture, growth: float) -> bool:
    return (
        picture.width + TILE * (growth > 1)
    ) * picture.height * 3 * picture.bits / 8 * growth > BIGTIFF_BYTES


def _tags(picture: Picture) -> dict[str, Any]:
    most = max(1, min(10**6, int(4e9 / math.ceil(picture.dpi))))
    dpi = max(Fraction(picture.dpi).limit_denominator(most), Fraction(1, most))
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


def _write_tiff(file: BinaryIO, picture: Picture, strips: Iterable[Array]) -> None:
    rows = max(1, _STRIP_BYTES // (picture.width * 3 * picture.bits // 8))
    with (
        files.flushed_meanwhile(file),
        tifffile.TiffWriter(file, bigtiff=_is_big(picture, 1)) as tiff,
    ):
        tiff.write(_as_bytes(strips), rowsperstrip=rows, **_tags(picture))


def _as_tiles(strips: Iterable[Array]) -> Iterator[Array]:
    held: list[Array] = []
    for strip in itertools.chain(strips, [None]):
        held += [] if strip is None else [strip]
        while held and (strip is None or sum(map(len, held)) >= TILE):
            rows = np.concatenate(held)
            held = [rows[TILE:]] if len(rows) > TILE else []
            yield from (rows[:TILE, left : left + TILE] for left in range(0, rows.shape[1], TILE))


def _as_bytes(strips: Iterable[Array]) -> Iterator[bytes]:
    return (np.ascontiguousarray(strip).tobytes() for strip in strips)


def _write_whole(file: BinaryIO, kind: str, picture: Picture, strips: Iterable[Array]) -> None:
    from PIL import Image

    image, top = Image.new("RGB", (picture.width, picture.height)), 0
    for strip in strips:
        image.paste(Image.fromarray(strip), (0, top))
        top += len(strip)
    # Chroma subsampling would smear the colour of single dots.
    options = {"quality": 95, "subsampling": 0} if kind == "JPEG" else {"compress_level": 3}
    dpi = min(picture.dpi, 65_535) if kind == "JPEG" else picture.dpi
    image.save(file, kind, dpi=(dpi, dpi), icc_profile=picture.profile, **options)
