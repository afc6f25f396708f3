"""From a RIP's plate files to the job of each page that they hold."""

import logging
from collections.abc import Generator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from preview import inks
from preview.bitmaps.formats.input_file import Fingerprint, InputFile
from preview.bitmaps.job import Job, checked_dpi
from preview.bitmaps.loader import finding, levels, placing, sorting
from preview.bitmaps.loader.request import ListedPage, Progress, Request
from preview.bitmaps.loader.sorting import Contents, Sheet
from preview.bitmaps.plate_set import Origin
from preview.bitmaps.rasters.orientation import Orientation
from preview.bitmaps.rasters.plate import Plate
from preview.bitmaps.rasters.raster import FileRaster
from preview.errors import PreviewError

log = logging.getLogger("preview")


class PlateFiles:
    """The `Pages` in files, folders or patterns of plates. Only their headers are read."""

    needs_screening = False

    def __init__(self, request: Request) -> None:
        self._request = request
        listing = finding.expand(request.paths)
        self._contents = sorting.read(listing, request.drops is None, request.inks)

    @property
    def count(self) -> int:
        contents, names = self._contents, self._request.inks
        if contents.as_named(names, None):
            return 1
        if contents.as_named(names, 1):  # each file holds its ink's plate of every page
            return max(len(document.pages) for document in contents.documents)
        return len(contents.sheets)

    @property
    def files(self) -> Sequence[InputFile]:
        return [document.file for document in self._contents.documents]

    @property
    def numbers(self) -> Sequence[int]:
        return range(1, self.count + 1) if self._request.page is None else [self._request.page]

    def job(self, progress: Progress | None = None) -> Job:
        return _job(self._request, self._contents, note_other_pages=True)

    def sheet(self) -> Job:
        """Return `job` without a note on the other pages, for a caller who opens each in turn."""
        return _job(self._request, self._contents)

    def jobs(
        self, progress: Progress | None = None, numbers: Sequence[int] | None = None
    ) -> Generator[Job, None, None]:
        numbers = self.numbers if numbers is None else numbers
        if len(numbers) == 1 and list(numbers) == list(self.numbers):
            yield self.job()
            return
        if len(numbers) > 1:
            log.warning("%s; each is taken in turn, and --page picks one", self._contents.summary())
        for number in numbers:
            yield _job(replace(self._request, page=number), self._contents)

    def listed(self) -> list[ListedPage]:
        return [
            ListedPage(sheet.label, [(ink, p.file.path) for p in sheet.parts for ink in p.inks])
            for sheet in self._contents.sheets
        ]


def _job(request: Request, contents: Contents, note_other_pages: bool = False) -> Job:
    """Make the job of the page that the request names."""
    sheet = contents.as_named(request.inks, request.page) or contents.chosen(
        request.page, note_other_pages
    )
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
        plate = Plate(ink, turned, meaning.levels, meaning.assumed, image.path)
        unused = image.unused and not request.negative and not request.drops
        plates.append(replace(plate, swatch=channel.swatch, unused=unused))
    upright_dpi = (
        placing.resolution(images, plates) if request.dpi is None else checked_dpi(request.dpi)
    )
    turn = Orientation.of(1, request.mirror, request.rotate)
    origin = _origin(request, contents, sheet, replace(request, inks=names, dpi=upright_dpi))
    return Job(
        placing.positioned(plates, images, turn),
        upright_dpi[::-1] if turn.transposed else upright_dpi,
        request.cache_mb,
        origin=origin,
    )


def _given(sheet: Sheet, names: Sequence[str]) -> list[str]:
    """Return the names that the user gave the plates, in their usual spellings."""
    count = len(sheet.channels)
    if isinstance(names, str) or len(names) != count or not all(name.strip() for name in names):
        listed = ", ".join(map(str, sheet.paths))
        raise PreviewError(f"{listed}: --inks must name each of the {count} plates, in order")
    as_written = [inks.untranslated(name) for name in names]
    return [
        name if inks.canonical(name) in as_written else inks.canonical(name) for name in as_written
    ]


def _origin(request: Request, contents: Contents, sheet: Sheet, settled: Request) -> Origin:
    """Return how a job came from files. `settled` has the inks and resolution that were found."""
    sheet_paths = [path.absolute() for path in sheet.paths]
    asked_paths = [path.absolute() for path in request.paths]
    given = [*(document.path for document in contents.documents), *contents.set_aside]
    proofs = [path for path in contents.set_aside if finding.is_proof(path)]
    return Origin(
        files=tuple(part.file for part in sheet.parts),
        set_aside=tuple(path for path in given if path not in sheet.paths and path not in proofs),
        reopen=partial(_same_job, replace(settled, paths=sheet_paths, page=sheet.page_in_files)),
        arrivals=partial(_arrivals, asked_paths, frozenset(path.absolute() for path in given)),
        page=request.page or 1,
        pages=len(contents.sheets) if sheet.parts[0].reading else 1,
    )


def _same_job(request: Request, fingerprints: Sequence[Fingerprint]) -> Job:
    files = [InputFile(path) for path in request.paths]
    for file, fingerprint in zip(files, fingerprints, strict=True):
        file.check_matches(fingerprint)
    documents = [sorting.Document(file, finding.pages_in(file)) for file in files]
    return _job(request, Contents(documents, ()))


def _arrivals(paths: Sequence[Path], known: frozenset[Path]) -> list[Path]:
    try:
        return [path for path in finding.expand(paths).bitmaps if path not in known]
    except PreviewError:  # the files are gone, and each of them reports that
        return []
