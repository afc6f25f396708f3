"""From a PDF to the job of each of its pages, by way of the cache of screened pages."""

import logging
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

from preview.bitmaps.formats.input_file import Fingerprint, InputFile
from preview.bitmaps.job import Job, checked_dpi
from preview.bitmaps.loader.plate_files import PlateFiles
from preview.bitmaps.loader.request import ListedPage, Progress, Request
from preview.bitmaps.plate_set import Origin
from preview.bitmaps.screening import page_cache, pdf_pages
from preview.bitmaps.screening.pdf_pages import ScreenedPage
from preview.bitmaps.screening.pdf_settings import USUAL_DPI, ScreeningSettings
from preview.bitmaps.screening.pdf_source import PdfSource
from preview.errors import PreviewError
from preview.pdf import document, page_contents

log = logging.getLogger("preview")


class PdfFile:
    """The `Pages` of a PDF. Each is screened when it is opened, with round dots."""

    needs_screening = True

    def __init__(self, request: Request) -> None:
        self._request, self._path = request, request.paths[0]
        across, down = checked_dpi(USUAL_DPI if request.dpi is None else request.dpi, self._path)
        if across != down:
            log.warning("%s: a PDF is screened with square pixels, at %g dpi", self._path, across)
        settings = ScreeningSettings.checked(across, None, "round")
        self._source = PdfSource.read(self._path, settings, request.press)

    @property
    def count(self) -> int:
        return self._source.page_count

    @property
    def files(self) -> Sequence[InputFile]:
        return [self._source.file]

    @property
    def numbers(self) -> Sequence[int]:
        page = self._request.page
        return self._source.checked_pages(None if page is None else [page])

    def job(self, progress: Progress | None = None) -> Job:
        if self._request.page is None and (count := self._source.page_count) > 1:
            raise PreviewError(f"{self._path}: the file holds {count} pages; pick one with --page")
        (job,) = self.jobs(progress)
        return job

    def jobs(
        self, progress: Progress | None = None, numbers: Sequence[int] | None = None
    ) -> Generator[Job, None, None]:
        source = self._source
        numbers = self.numbers if numbers is None else source.checked_pages(numbers)
        log.warning("%s: %s", self._path, self._note_on_dots)
        pages = page_cache.screened_pages(source.file, numbers, source.settings, progress)
        with closing(pages):
            for page in pages:
                source.tell(page.number, page.notes)
                yield self._job_of(page)

    @property
    def _note_on_dots(self) -> str:
        return (
            f"the dots are screened here at {self._source.settings.lpi:g} lpi from Ghostscript's "
            "separations, and are not those that your RIP will make"
        )

    def listed(self) -> list[ListedPage]:
        with document.opened(self._path) as pdf:
            spots = [sorted(page_contents.contents_of(page).spots) for page in pdf.pages]
        names = [pdf_pages.plate_inks(colorants).values() for colorants in spots]
        return [
            ListedPage(f"page {number}", [(ink, self._path) for ink in page_inks])
            for number, page_inks in enumerate(names, 1)
        ]

    def _job_of(self, page: ScreenedPage) -> Job:
        """Open a page's plates, but under the PDF's name, which is all that the user knows."""
        request = self._request
        paths = [page.folder / name for name in page.plate_names]
        if request.inks is not None:  # as for a folder of plates, in the order of the alphabet
            paths.sort()
            if len(request.inks) != len(paths):
                listed = ", ".join(path.stem[4:].strip("()") for path in paths)
                raise PreviewError(f"{self._path}: --inks must name each of {listed}, in order")
        screened = PlateFiles(replace(request, paths=paths, page=None, dpi=None)).job()
        plates = [replace(plate, path=self._path) for plate in screened.plate_set.plates]
        press = request.press and request.press.absolute()
        anew = replace(request, paths=[self._path.absolute()], page=page.number, press=press)
        origin = Origin(
            files=(self._source.file,),
            set_aside=(),
            reopen=partial(_same_job, anew),
            arrivals=partial(_if_evicted, self._path, page.folder),
            page=page.number,
            pages=self._source.page_count,
            output_intent=self._source.intent,
            screening_notes=(self._note_on_dots, *page.notes),
            bleed_box=self._source.bleed_boxes[page.number - 1].turned(
                request.rotate, request.mirror
            ),
        )
        return Job(plates, screened.dpi, request.cache_mb, origin=origin)


def _same_job(request: Request, fingerprints: Sequence[Fingerprint]) -> Job:
    InputFile(request.paths[0]).check_matches(fingerprints[0])
    return PdfFile(request).job()


def _if_evicted(pdf: Path, plates: Path) -> list[Path]:
    """Report the PDF as changed if its page has left the cache, so that a viewer reloads it."""
    return [] if plates.is_dir() else [pdf]
