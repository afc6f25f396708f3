"""Plates from a PDF, by the user's Ghostscript."""

import logging
import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import unquote_to_bytes

from preview import files, inks, limits
from preview.bitmaps.formats.stored import decoded
from preview.bitmaps.screening import halftones
from preview.bitmaps.screening.writing import name_the_ink
from preview.errors import PreviewError, printable
from preview.files import PathLike

log = logging.getLogger("preview")
_SEPARATION = re.compile(rb"%%SeparationName: (.*?) CMYK = \[ (\d+) (\d+) (\d+) (\d+) \]")
_FULL = 32760  # Ghostscript's 100%
_COUNT = "(in.pdf) (r) file runpdfbegin (pages: ) print pdfpagecount = quit"
_UNSAFE_IN_NAMES = re.compile(r'[\x00-\x1f<>:"/\\|?*%()]')


def is_pdf(path: Path) -> bool:
    if not os.path.isfile(path):  # noqa: PTH113 (Path's raises on a name that is too long)
        return False
    with files.reading(path) as file:
        return re.match(rb"[\s\0\xef\xbb\xbf]*%PDF-", file.read(1024)) is not None


def _program() -> str:
    if found := next(filter(None, map(shutil.which, ("gs", "gswin64c", "gswin32c"))), None):
        return found
    raise PreviewError(
        "Ghostscript is needed to screen a PDF, and is not on the path; install it with `apt "
        "install ghostscript`, with `brew install ghostscript`, or on Windows from ghostscript.com"
    )


class _Copy:
    """A PDF in a folder of its own, so that Ghostscript never sees a name of the user's."""

    def __init__(self, pdf: Path, folder: Path) -> None:
        self._pdf, self._folder = pdf, folder
        with files.reading(pdf) as source, (folder / "in.pdf").open("wb") as copy:
            shutil.copyfileobj(source, copy)

    def _run(self, *arguments: str) -> bytes:
        safe = ("-dSAFER", "-dBATCH", "-dNOPAUSE", "-dPDFSTOPONERROR")
        done = subprocess.run(
            [_program(), *safe, *arguments],
            cwd=self._folder,
            env={name: value for name, value in os.environ.items() if name != "GS_OPTIONS"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
        )
        said = done.stdout + done.stderr
        if re.search(rb"(?i)requires a password|password did not work", said):
            raise PreviewError(f"{self._pdf}: the PDF is encrypted; save it without its password")
        fault = re.search(
            rb"(?m)^[ *]*(Error\b.*|.*[Uu]nrecoverable error.*|.*errors were.*)", said
        )
        if done.returncode or fault:
            reason = decoded(fault[1]).strip()[:200] if fault else f"status {done.returncode}"
            raise PreviewError(
                f"{self._pdf}: Ghostscript cannot read the PDF ({reason}); it is damaged or cut "
                "off, or the disk is full"
            )
        if re.search(rb"(?i)substitut", said):
            log.warning("%s: a font is not embedded, so Ghostscript uses another", self._pdf)
        return said

    def page_count(self) -> int:
        said = self._run("-dNODISPLAY", "--permit-file-read=in.pdf", "-c", _COUNT)
        if not (found := re.search(rb"pages: ([1-9]\d*)", said)):
            raise PreviewError(f"{self._pdf}: Ghostscript finds no pages in it; it may be damaged")
        return int(found[1])

    def plates(self, page: int, dpi: float) -> Iterator[tuple[str, Path]]:
        """The file of each ink of a page, with the ink's name and colour in its tags."""
        pages = f"-dFirstPage={page}", f"-dLastPage={page}"
        device = "-sDEVICE=tiffsep1", f"-r{dpi:g}", "-sOutputFile=out.tif"
        said = self._run(*device, *pages, "-f", "screens.ps", "-f", "in.pdf")
        colours = {
            name: [int(v) / _FULL for v in cmyk] for name, *cmyk in _SEPARATION.findall(said)
        }
        made = sorted(self._folder.glob("out(*).tif"))
        if not made:
            raise PreviewError(f"{self._pdf}: Ghostscript made no plates of page {page}")
        for path in made:
            escaped = os.fsencode(path.name[4:-5])
            name = printable(decoded(unquote_to_bytes(escaped)))
            name_the_ink(path, name, colours.get(escaped))
            yield name, path


@contextmanager
def _scratch(parent: Path | None) -> Iterator[Path]:
    try:
        with tempfile.TemporaryDirectory(".part", ".", parent) as folder:
            yield Path(folder)
    except OSError as error:
        place = parent or tempfile.gettempdir()
        raise PreviewError(f"{place}: cannot write the plates: {error.strerror}") from error


def page_count(pdf: Path) -> int:
    with _scratch(None) as scratch:
        return _Copy(pdf, scratch).page_count()


def write_plates(
    pdf: PathLike,
    folder: PathLike,
    *,
    dpi: float = 2400,
    lpi: float | None = None,
    screen: str = "round",
    pages: Iterable[int] | None = None,
    progress: Callable[[float], object] | None = None,
) -> list[Path]:
    """Screen a PDF with Ghostscript, at the usual angles, keeping its spot inks and overprints.

    Parameters
    ----------
    pdf : str or path
        The document.
    folder : str or path
        A folder that is new or empty. It appears whole or not at all, and `open` reads it.
    dpi : float
        The plates' resolution, from 150 to 10,000 dots an inch.
    lpi : float, optional
        The ruling, in lines an inch. A screen cell must be 4 to 100 pixels wide. The default is
        150, or less at a low resolution.
    screen : {"round", "elliptical", "fm"}
        The shape of the dots, or a stochastic screen of dots of about 21 micrometres.
    pages : iterable of int, optional
        The pages to screen, counted from 1. The default is all.
    progress : callable, optional
        It is called with the share that is done, from 0 to 1, and may raise to cancel.

    Returns
    -------
    list of Path
        The plates' files.

    Examples
    --------
    >>> len(preview.write_plates("page.pdf", "page-plates", dpi=600))
    4
    """
    pdf, folder, lpi = Path(pdf), Path(folder), lpi or min(150, dpi / 8)
    if screen not in halftones.SCREENS:
        raise PreviewError(f"there is no screen {screen!r}; choose round, elliptical or fm")
    if not (150 <= dpi <= 10_000 and 4 <= dpi / lpi <= 100):
        raise PreviewError(
            f"{lpi:g} lpi at {dpi:g} dpi cannot be screened; the resolution is from 150 to 10000 "
            "dpi, and is 4 to 100 times the ruling"
        )
    with files.reading(pdf):
        if not is_pdf(pdf):
            raise PreviewError(f"{pdf}: not a PDF")
    if os.path.lexists(folder) and not (folder.is_dir() and not any(folder.iterdir())):
        raise PreviewError(f"{folder}: this exists and is not empty; name a new folder")
    _program()
    target, names = folder.resolve(), []
    with _scratch(next(parent for parent in target.parents if parent.is_dir())) as scratch:
        copy, plates = _Copy(pdf, scratch), scratch / "plates"
        count = copy.page_count()
        wanted = _checked_pages(pdf, pages, count)
        (scratch / "screens.ps").write_text(halftones.program(screen, dpi, lpi), encoding="ascii")
        plates.mkdir()
        stem = _UNSAFE_IN_NAMES.sub("_", pdf.stem).lstrip(".")[:80] or "page"
        for done, page in enumerate(wanted, 1):
            taken: set[str] = set()
            for ink, path in copy.plates(page, dpi):
                if inks.key(ink) in taken:
                    raise PreviewError(f"{pdf}: page {page} has two inks that are both named {ink}")
                taken.add(inks.key(ink))
                escaped = _UNSAFE_IN_NAMES.sub(lambda found: f"%{ord(found[0]):02X}", ink[:40])
                names.append(f"{stem}{f'_p{page}' * (count > 1)}({escaped}).tif")
                path.rename(plates / names[-1])
            if progress:
                progress(done / len(wanted))
        files.make_folder(target.parent)
        if target.exists():
            target.rmdir()
        plates.rename(target)
    return [folder / name for name in names]


def _checked_pages(pdf: Path, pages: Iterable[int] | None, count: int) -> list[int]:
    wanted: set[int] = set()
    for page in range(1, count + 1) if pages is None else pages:
        if not 1 <= page <= count:
            raise PreviewError(f"{pdf}: there is no page {page}; it has {count}")
        wanted.add(page)
    if not 1 <= len(wanted) <= limits.PAGES:
        raise PreviewError(f"{pdf}: choose from 1 to {limits.PAGES} of its pages")
    return sorted(wanted)
