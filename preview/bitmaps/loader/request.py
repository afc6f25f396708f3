"""What the user asks to be opened, and the interface of the plate files or PDF that answer."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from preview.bitmaps.formats.input_file import InputFile
from preview.bitmaps.job import CACHE_MB, Job

Progress = Callable[[float], object]


@dataclass(frozen=True)
class Request:
    """The arguments of `preview.open`, which explains them, and the command line's `press`."""

    paths: Sequence[Path]
    inks: Sequence[str] | None = None
    page: int | None = None
    dpi: float | tuple[float, float] | None = None
    drops: Sequence[int] | None = None
    negative: bool = False
    mirror: bool = False
    rotate: int = 0
    cache_mb: float = CACHE_MB
    press: Path | None = None  # the user's model; a PDF is separated through it, if it is a profile


@dataclass(frozen=True)
class ListedPage:
    """A page as `info` lists it, without opening it."""

    name: str
    plates: Sequence[tuple[str | None, Path]]  # each one's ink, if that is known, and its file


class Pages(Protocol):
    """The printed pages in some plate files, or in a PDF.

    `progress` is called while a PDF's page is screened, with the share of it that is done.
    """

    needs_screening: bool  # whether opening a page takes long

    @property
    def count(self) -> int:
        """The number of pages, whichever the request names."""

    @property
    def files(self) -> Sequence[InputFile]:
        """The PDF, or the plate files of all pages."""

    @property
    def numbers(self) -> Sequence[int]:
        """The page that the request names, or else all, counted from 1."""

    def job(self, progress: Progress | None = None) -> Job:
        """Open the page that the request names. With several pages, it must name one."""

    def jobs(
        self, progress: Progress | None = None, numbers: Sequence[int] | None = None
    ) -> Generator[Job, None, None]:
        """Open those pages in turn, or else `self.numbers`. Be done with one before the next."""

    def listed(self) -> list[ListedPage]:
        """List all pages."""
