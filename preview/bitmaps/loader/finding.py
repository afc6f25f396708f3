"""From the paths, folders and patterns that a user gives to the files that they stand for."""

import glob
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from preview import files
from preview.bitmaps.formats import bmp, cups, netpbm, png, tiff
from preview.bitmaps.formats.input_file import InputFile
from preview.bitmaps.formats.stored import NotScreenedError, Page
from preview.errors import PreviewError
from preview.files import PathLike

_FORMATS = (
    (tiff.is_tiff, tiff.read),
    (png.is_png, png.read),
    (netpbm.is_netpbm, netpbm.read),
    (cups.is_raster, cups.read),
    (bmp.is_bmp, bmp.read),
)
_KINDS = "TIFF, PNG, BMP, Netpbm or CUPS"
_SUFFIXES = {".tif", ".tiff", ".btf", ".png", ".bmp", ".ras", ".pwg"}
_SUFFIXES |= {".pbm", ".pgm", ".pnm", ".pam"}
_UNSCREENED = {
    b"%PDF": "a PDF (which `plates` can screen)",
    b"%!": "PostScript",
    b"\xff\xd8\xff": "a JPEG picture",
}


@dataclass(frozen=True)
class Listing:
    """The files that the user's paths stand for."""

    bitmaps: tuple[Path, ...]  # the files that were named, and the bitmaps in folders and patterns
    others: tuple[Path, ...]  # whatever else is in those


def as_paths(given: PathLike | Iterable[PathLike]) -> list[Path]:
    return list(map(Path, [given] if isinstance(given, str | os.PathLike) else given))


def expand(given: Iterable[Path]) -> Listing:
    """Return the files in the folders and patterns, which a Windows shell does not expand."""
    bitmaps, others = [], []
    for path in given:
        if os.path.isdir(path):  # noqa: PTH112 (Path's raises on a name that is too long)
            matches = glob.glob(glob.escape(str(path)) + os.sep + "*", include_hidden=True)  # noqa: PTH207
        elif not os.path.lexists(path) and set(str(path)) & set("*?["):
            matches = glob.glob(str(path))  # noqa: PTH207
        else:
            bitmaps.append(path)
            continue
        verdicts = {match: _is_bitmap(match) for match in map(Path, sorted(matches))}
        if not any(verdicts.values()):
            raise PreviewError(f"{path}: no {_KINDS} files there; check the name")
        bitmaps += [match for match, is_bitmap in verdicts.items() if is_bitmap]
        others += [match for match, is_bitmap in verdicts.items() if not is_bitmap]
    if not bitmaps:
        raise PreviewError("no plates were given; name their files or their folder")
    return Listing(tuple(bitmaps), tuple(others))


def bitmaps_in(folder: Path) -> list[Path]:
    """Return the files in a folder that could be plates."""
    return sorted(filter(_is_bitmap, folder.iterdir()))


def _is_bitmap(path: Path) -> bool:
    if path.name.startswith(".") or not path.is_file():
        return False
    if path.suffix.lower() in _SUFFIXES:
        return True
    head = _head(path)
    return any(recognises(head) for recognises, _ in _FORMATS)


def _head(path: Path) -> bytes:
    with files.reading(path) as file:
        return file.read(32)


def pages_in(file: InputFile) -> list[Page]:
    """Return the images in a file of any known format, from its headers alone."""
    head = _head(file.path)
    for recognises, read in _FORMATS:
        if recognises(head):
            try:
                return read(file)
            finally:  # a header that was read while the RIP wrote it means nothing
                file.check_unchanged()
    for signature, what in _UNSCREENED.items():
        if head.startswith(signature):
            raise NotScreenedError(file.path, what)
    what = f"not a {_KINDS} raster file" if head else "the file is empty"
    raise PreviewError(f"{file.path}: {what}; give the halftone plates from the RIP")


def is_proof(path: Path) -> bool:
    """Whether a file that is no plate could be an earlier proof, which a new one may replace."""
    if tiff.is_tiff(_head(path)):
        return tiff.is_proof(path)
    return path.suffix.lower() in (".png", ".jpg", ".jpeg")
