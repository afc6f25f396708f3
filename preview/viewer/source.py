"""`Source`: the files that the viewer shows, from which it opens any page and draws thumbnails."""

import logging
import tempfile
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from preview import notes
from preview.bitmaps.formats.input_file import InputFile
from preview.bitmaps.job import Job
from preview.bitmaps.loader.assembly import pages_of
from preview.bitmaps.loader.request import Request
from preview.bitmaps.screening.pdf_folder import write_plates
from preview.errors import PreviewError
from preview.inspection.checks.limits import Limits
from preview.inspection.page_pairs import PagePair, Versions
from preview.inspection.report_pictures import zoom_to_fit
from preview.inspection.whole_job import JobCheck
from preview.rendering.planning.geometry import Progress, Region
from preview.rendering.proof import Proof
from preview_kernels.contract import Array

log = logging.getLogger("preview")
_THUMBNAIL_PX = 176  # along the longer side: twice the size at which style.css shows it
# A PDF's page is screened for its thumbnail alone, at a 64th of the usual number of pixels. The
# screen is as fine as that resolution allows, so that it does not show.
_THUMBNAIL_DPI, _THUMBNAIL_LPI = 300, 75


@dataclass(frozen=True)
class OpenedPage:
    """A page that is ready to be shown."""

    pair: PagePair  # its number, and the same page of the other job
    proof: Proof  # with the settings of the command line
    job_check: JobCheck
    notes: Sequence[str]  # that were logged while it was opened


class Source:
    """A job's files, with all that the command line says of every page. Any thread may use it.

    `other` names the job to compare with. The other arguments are as in `JobCheck`.
    """

    def __init__(
        self,
        request: Request,
        other: Request | None = None,
        limits: Limits | None = None,
        proof_of: Callable[[Job], Proof] = Proof,
        region_of: Callable[[Job], Region | None] = lambda _: None,
    ) -> None:
        self._request, self._other, self._limits = request, other, limits or Limits()
        self._proof_of, self._region_of = proof_of, region_of
        # By page: the picture, what it was drawn for, and the files that it was drawn from.
        self._thumbnails: dict[int, tuple[Array, object, Sequence[InputFile]]] = {}
        self._drawing = threading.Lock()

    def open(self, number: int) -> OpenedPage:
        """Open a page from the files as they are now, or raise the reason why it cannot be."""
        return self.open_first([number], None)

    def open_first(self, numbers: Sequence[int], progress: Progress | None) -> OpenedPage:
        """Open the first of those pages that can be, or else raise the first one's error.

        A fault in the other job's page does not stop it, and is a finding.
        """
        errors: dict[int, PreviewError] = {}
        with notes.recorded() as notes_given:
            pages = pages_of(self._request)
            versions = Versions(pages, pages_of(self._other) if self._other else None)
            for number in numbers:
                versions.check_has_page(number)
                (pair,) = versions.pairs([number], progress)
                if isinstance(pair.job, PreviewError):
                    errors[number] = pair.job
                elif pair.job:
                    for passed_over, error in errors.items():
                        log.warning("page %d cannot be shown: %s", passed_over, error)
                    job_check = JobCheck(versions, self._limits, self._proof_of, self._region_of)
                    return OpenedPage(pair, self._proof_of(pair.job), job_check, notes_given)
        raise errors[numbers[0]]

    def page_count(self) -> int:
        """Return the number of pages that the files hold now."""
        return pages_of(self._request).count

    def thumbnails_at_hand(self) -> list[int]:
        """Return the pages whose thumbnails have been drawn before."""
        return sorted(self._thumbnails.copy())

    def thumbnail(self, number: int, proof_of: Callable[[Job], Proof], colours: object) -> Array:
        """Return a small picture of a page, as (rows, columns, 3) of uint8 sRGB.

        It is kept until the page's files change, or `colours` does, which stands for `proof_of`.
        """
        if kept := self._thumbnails.get(number):
            picture, kept_colours, files = kept
            if kept_colours == colours and not any(file.has_changed() for file in files):
                return picture
        with self._drawing, notes.held_back(), tempfile.TemporaryDirectory() as scratch:
            job, files = self._rough_job(number, Path(scratch))
            picture = proof_of(job).render(min(1, zoom_to_fit(job, _THUMBNAIL_PX)))
        self._thumbnails[number] = picture, colours, files
        return picture

    def _rough_job(self, number: int, scratch: Path) -> tuple[Job, Sequence[InputFile]]:
        """Return plates that are good enough for a page's thumbnail, and the files behind them."""
        request = replace(self._request, cache_mb=0)
        versions = Versions(pages_of(request), None)
        versions.check_has_page(number)
        if not versions.pages.needs_screening:
            (job,) = versions.pages.jobs(None, [number])
            return job, job.plate_set.files
        # Not through the cache of pages, from which these could evict the page that is in view.
        plates = write_plates(
            request.paths[0],
            scratch / "plates",
            dpi=_THUMBNAIL_DPI,
            lpi=_THUMBNAIL_LPI,
            pages=[number],
        )
        job = pages_of(replace(request, paths=sorted(plates), dpi=None)).job()
        return job, versions.pages.files
