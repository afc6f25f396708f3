"""A job's pages, each opened beside the same page of its earlier version.

A page that cannot be opened does not stop the rest: its error takes its place.
"""

from collections import deque
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property

from preview.bitmaps.formats.input_file import InputFile
from preview.bitmaps.job import Job
from preview.bitmaps.loader.request import ListedPage, Pages, Progress
from preview.errors import PreviewError


class OpenPage:
    """A page that is open already, with what this module needs of `Pages`.

    `count` is the number of pages in the files that it came from.
    """

    needs_screening = False

    def __init__(self, job: Job, count: int) -> None:
        self._job, self.count = job, count
        self.files: Sequence[InputFile] = job.plate_set.files

    def jobs(
        self, progress: Progress | None, numbers: Sequence[int] | None
    ) -> Generator[Job, None, None]:
        """Yield the page, whatever number is asked for."""
        yield self._job


@dataclass(frozen=True)
class PagePair:
    """A page in both versions: its plates, the error that opening it gave, or None if absent."""

    number: int  # counted from 1
    job: Job | PreviewError | None
    earlier: Job | PreviewError | None


@dataclass(frozen=True)
class Versions:
    """A job's pages, and those of the earlier version if there is one to compare with."""

    pages: Pages | OpenPage
    earlier: Pages | OpenPage | None

    @cached_property
    def folder_pages(self) -> Sequence[ListedPage]:
        """The job's pages as its plate files name them. A PDF or an opened page has none."""
        if isinstance(self.pages, OpenPage) or self.pages.needs_screening:
            return []
        return self.pages.listed()

    def pairs(
        self, numbers: Sequence[int], progress: Progress | None = None
    ) -> Generator[PagePair, None, None]:
        """Open those pages in turn. Be done with one pair before asking for the next.

        The numbers must rise. `progress` follows the screening of each PDF page.
        """
        # The earlier version is not opened where there is nothing to compare it with.
        in_job = [number for number in numbers if number <= self.pages.count]
        in_both = [number for number in in_job if self.earlier and number <= self.earlier.count]
        with (
            closing(_attempts(self.pages, in_job, progress)) as jobs,
            closing(_attempts(self.earlier or self.pages, in_both, progress)) as earlier_jobs,
        ):
            for number in numbers:
                yield PagePair(number, next(jobs, None), next(earlier_jobs, None))

    def check_has_page(self, number: int) -> None:
        """Refuse the number of a page that the job lacks."""
        if not 1 <= number <= self.pages.count:
            raise PreviewError(
                f"{self.pages.files[0].path}: there is no page {number}; "
                f"the job has {self.pages.count}"
            )


def _attempts(
    pages: Pages | OpenPage, numbers: Sequence[int], progress: Progress | None
) -> Generator[Job | PreviewError, None, None]:
    """Yield each of those pages, or the error that opening it gives."""
    waiting = deque(numbers)
    # A PDF's pages are screened several at a time, so an error may be that of a later page than
    # the one that is due. That one is then tried by itself.
    is_tried_alone = False
    while waiting:
        batch = [waiting[0]] if is_tried_alone else list(waiting)
        try:
            with closing(pages.jobs(progress, batch)) as jobs:
                for job in jobs:
                    waiting.popleft()
                    yield job
            is_tried_alone = False
        except PreviewError as error:
            is_tried_alone = len(batch) > 1
            if not is_tried_alone:
                waiting.popleft()
                yield error
