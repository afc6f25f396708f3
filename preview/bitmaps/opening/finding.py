"""From the paths, folders and patterns that a user gives to the pages in them."""

import glob
import logging
import os
from collections.abc import Iterable
from pathlib import Path

from preview import files
from preview.bitmaps.formats import cups, netpbm, png, tiff
from preview.bitmaps.formats.stored import NotScreenedError, Page
from preview.bitmaps.opening import names
from preview.errors import PreviewError
from preview.files import PathLike

log = logging.getLogger("preview")
_FORMATS = (
    (tiff.MAGIC, tiff.read),
    (png.MAGIC, png.read),
    (netpbm.MAGIC, netpbm.read),
    (cups.MAGIC, cups.read),
)
_SUFFIXES = {".tif", ".tiff", ".btf", ".png", ".pbm", ".pgm", ".pnm", ".pam", ".ras", ".pwg"}
_UNSCREENED = {b"%PDF": "a PDF", b"%!": "PostScript", b"\xff\xd8\xff": "a JPEG picture"}


def expand(given: PathLike | Iterable[PathLike]) -> list[Path]:
    """Files, with folders and patterns opened up; Windows shells pass a pattern on as it is."""
    found = []
    for path in map(Path, [given] if isinstance(given, str | os.PathLike) else given):
        if os.path.isdir(path):  # noqa: PTH112 (Path's raises on a name that is too long)
            found += _bitmaps_among(path, glob.escape(str(path)) + os.sep + "*")
        elif not os.path.lexists(path) and set(str(path)) & set("*?["):
            found += _bitmaps_among(path, str(path))
        else:
            found.append(path)
    if not found:
        raise PreviewError("no plates were given; name their files or their folder")
    return found


def _bitmaps_among(place: Path, pattern: str) -> list[Path]:
    matches = [path for path in map(Path, sorted(glob.glob(pattern))) if path.is_file()]  # noqa: PTH207
    found = [
        path
        for path in matches
        if path.suffix.lower() in _SUFFIXES or _magic(path).startswith(tiff.MAGIC)
    ]
    if not found:
        raise PreviewError(f"{place}: no TIFF, PNG, Netpbm or CUPS files there; check the name")
    for path in matches:
        if path not in found and names.from_file_name(path):
            log.warning("%s: left out, since it is not a bitmap", path)
    return found


def _magic(path: Path) -> bytes:
    with files.reading(path) as file:
        return file.read(8)


def _pages(path: Path) -> list[Page]:
    magic = _magic(path)
    for signatures, read in _FORMATS:
        if magic.startswith(signatures):
            return read(path)
    for signature, what in _UNSCREENED.items():
        if magic.startswith(signature):
            raise NotScreenedError(path, what)
    what = "not a TIFF, PNG, Netpbm or CUPS raster file" if magic else "the file is empty"
    raise PreviewError(f"{path}: {what}; give the halftone plates from the RIP")


def is_proof(path: Path) -> bool:
    """Whether a file that is no plate could be an earlier proof, which a new one may replace."""
    magic = _magic(path)
    return (
        tiff.is_proof(path)
        if magic.startswith(tiff.MAGIC)
        else path.suffix.lower() in (".png", ".jpg", ".jpeg")
    )


def read_all(paths: list[Path]) -> list[list[Page]]:
    """The pages of each file, less the pictures and composites that lie among separate plates."""
    documents, pictures = [], []
    for path in paths:
        try:
            documents.append(_pages(path))
        except NotScreenedError as error:
            pictures.append((path, error))
    separate = {names.from_file_name(d[0].path) for d in documents if len(d[0].channels) == 1}
    for path, picture in pictures:
        if not documents or names.from_file_name(path):
            raise picture
        log.warning("%s: left out, since it is a picture or a page and not a plate", path)
    plates = []
    for pages in documents:
        held = {channel.name for channel in pages[0].channels}
        if len(held) > 1 and held <= separate:
            log.warning("%s: left out, since it is a composite of the other plates", pages[0].path)
        else:
            plates.append(pages)
    return plates
