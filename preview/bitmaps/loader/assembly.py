"""`preview.open`: from files to a job."""

from collections.abc import Iterable, Sequence

from preview.bitmaps.job import CACHE_MB, Job
from preview.bitmaps.loader import finding
from preview.bitmaps.loader.plate_files import PlateFiles
from preview.bitmaps.loader.request import Pages, Request
from preview.errors import PreviewError
from preview.files import PathLike
from preview.pdf.document import is_pdf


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
        Files, folders, or patterns such as "job*.tif". Or one PDF, whose page is then screened
        with round dots at 2400 dpi or at `dpi`, which needs Ghostscript.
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
    request = Request(given, inks, page, dpi, drops, negative, mirror, rotate, cache_mb)
    return pages_of(request).job()


def pages_of(request: Request) -> Pages:
    """Return the pages that are at the request's paths, without opening any yet."""
    if request.rotate % 90:
        raise PreviewError(f"a plate turns by 90, 180 or 270 degrees, not by {request.rotate}")
    if len(request.paths) == 1 and is_pdf(request.paths[0]):
        from preview.bitmaps.loader.pdf_file import PdfFile  # plates need not wait for pikepdf

        return PdfFile(request)
    return PlateFiles(request)
