"""`preview.open`: from files to a job."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from preview import inks as ink_names
from preview.bitmaps.formats.input_file import Fingerprint, InputFile
from preview.bitmaps.job import CACHE_MB, Job, checked_dpi
from preview.bitmaps.loader import finding, levels, placing, sorting
from preview.bitmaps.loader.sorting import Contents, Sheet
from preview.bitmaps.plate_set import Origin
from preview.bitmaps.rasters.orientation import Orientation
from preview.bitmaps.rasters.plate import Plate
from preview.bitmaps.rasters.raster import FileRaster
from preview.errors import PreviewError
from preview.files import PathLike

log = logging.getLogger("preview")


@dataclass(frozen=True)
class Request:
    """The arguments of `open`, which explains them."""

    paths: Sequence[Path]
    inks: Sequence[str] | None = None
    page: int | None = None
    dpi: float | tuple[float, float] | None = None
    drops: Sequence[int] | None = None
    negative: bool = False
    mirror: bool = False
    rotate: int = 0
    cache_mb: float = CACHE_MB


def open(
    paths: PathLike | Iterable[PathLike],
    *,
    inks: Sequence[str] | None = None,
    page: int | None = None,
    dpi: float | tuple[float, float] | None = None,
    drops: Sequence[int] | None = None,
    negative: bool = False,
    mirror: bool = False,
    rotate: int = 0,
    cache_mb: float = CACHE_MB,
) -> Job:
    """Open the plates of one page. Their pixels are decoded later, when they are needed.

    Parameters
    ----------
    paths : str, path, or iterable of these
        Files, folders, or patterns such as "job*.tif".
    inks : sequence of str, optional
        A name for each plate, in the order of the files. By default the files tell.
    page : int, optional
        The page to open, counted from 1, where the files hold several pages or sides.
    dpi : float or (float, float), optional
        The true resolution, or those across and down, from 1 to 100,000 dots an inch. It overrules
        the files.
    drops : sequence of int, optional
        The 2 to 16 stored values that the plates use, from no ink to the largest drop.
    negative : bool
        Whether white is ink, as on negative film. This is applied first.
    mirror : bool
        Whether to flip the plates from left to right. This is applied second.
    rotate : int
        How far to turn the plates clockwise: 0, 90, 180 or 270 degrees. This is applied last.
    cache_mb : float
        The most megabytes of decoded rows to keep, 0 or more. The job always keeps as many as one
        pass down the page needs.

    Returns
    -------
    Job
        The plates of the page.

    Examples
    --------
    >>> preview.open("demo/plates", rotate=90)
    <Job 7200 x 9600 at (2400.0, 2400.0) dpi: Cyan, Magenta, Yellow, Black>
    """
    given = finding.as_paths(paths)
    return opened(Request(given, inks, page, dpi, drops, negative, mirror, rotate, cache_mb))


def contents_of(request: Request) -> Contents:
    return sorting.read(finding.expand(request.paths), request.drops is None, request.inks)


def opened(request: Request, contents: Contents | None = None) -> Job:
    if request.rotate % 90:
        raise PreviewError(f"a plate turns by 90, 180 or 270 degrees, not by {request.rotate}")
    contents = contents or contents_of(request)
    sheet = contents.as_named(request.inks, request.page) or contents.chosen(request.page)
    images = [image for image, _ in sheet.channels]
    for note in dict.fromkeys(f"{image.path}: {note}" for image in images for note in image.notes):
        log.warning("%s", note)
    meanings = levels.meanings(sheet.channels, request.drops, contents.scanner)
    names = sorting.ink_names_of(sheet) if request.inks is None else _given(sheet, request.inks)

    plates = []
    for (image, channel), ink, meaning in zip(sheet.channels, names, meanings, strict=True):
        meaning = meaning.negative() if request.negative else meaning
        raster = FileRaster(image.path, channel, image.width, meaning.drops, meaning.levels)
        turned = Orientation.of(image.orientation, request.mirror, request.rotate).apply(raster)
        plates.append(
            Plate(ink, turned, meaning.levels, meaning.assumed, image.path, swatch=channel.swatch)
        )
    upright = (
        placing.resolution(images, plates) if request.dpi is None else checked_dpi(request.dpi)
    )
    turn = Orientation.of(1, request.mirror, request.rotate)
    origin = _origin(request, contents, sheet, replace(request, inks=names, dpi=upright))
    return Job(
        placing.positioned(plates, images, turn),
        upright[::-1] if turn.transposed else upright,
        request.cache_mb,
        origin=origin,
    )


def _given(sheet: Sheet, inks: Sequence[str]) -> list[str]:
    count = len(sheet.channels)
    if isinstance(inks, str) or len(inks) != count or not all(ink.strip() for ink in inks):
        listed = ", ".join(map(str, sheet.paths))
        raise PreviewError(f"{listed}: --inks must name each of the {count} plates, in order")
    return [ink_names.canonical(ink) for ink in inks]


def _origin(request: Request, contents: Contents, sheet: Sheet, settled: Request) -> Origin:
    paths = [path.absolute() for path in sheet.paths]
    anew = replace(request, paths=[path.absolute() for path in request.paths])
    given = [*(document.path for document in contents.documents), *contents.set_aside]
    proofs = [path for path in contents.set_aside if finding.is_proof(path)]
    return Origin(
        tuple(part.file for part in sheet.parts),
        tuple(path for path in given if path not in sheet.paths and path not in proofs),
        partial(_same_job, replace(settled, paths=paths, page=sheet.page_in_files)),
        partial(_page_of, anew),
        partial(_arrivals, anew.paths, frozenset(path.absolute() for path in given)),
        request.page or 1,
        len(contents.sheets) if sheet.parts[0].reading else 1,
    )


def _page_of(request: Request, page: int | None) -> Job:
    return opened(replace(request, page=page) if page else request)


def _same_job(request: Request, fingerprints: Sequence[Fingerprint]) -> Job:
    files = [InputFile(path) for path in request.paths]
    for file, fingerprint in zip(files, fingerprints, strict=True):
        file.check_matches(fingerprint)
    documents = [sorting.Document(file, finding.pages_in(file)) for file in files]
    return opened(request, Contents(documents, ()))


def _arrivals(paths: Sequence[Path], known: frozenset[Path]) -> list[Path]:
    try:
        return [path for path in finding.expand(paths).bitmaps if path not in known]
    except PreviewError:  # the files are gone, and each of them reports that
        return []
