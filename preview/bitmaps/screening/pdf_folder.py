"""`write_plates`: a PDF's plates, in a folder of the user's."""

import logging
import os
from collections.abc import Callable, Iterable
from contextlib import closing
from pathlib import Path

from preview import files
from preview.bitmaps.screening import ghostscript, pdf_pages
from preview.bitmaps.screening.pdf_settings import ScreeningSettings
from preview.bitmaps.screening.pdf_source import PdfSource
from preview.charts import icc
from preview.errors import PreviewError, quoted
from preview.files import PathLike

log = logging.getLogger("preview")


def write_plates(
    pdf: PathLike,
    folder: PathLike,
    *,
    dpi: float = 2400,
    lpi: float | None = None,
    screen: str = "round",
    pages: Iterable[int] | None = None,
    model: PathLike | None = None,
    progress: Callable[[float], object] | None = None,
    levels: int = 2,
) -> list[Path]:
    """Screen a PDF at the usual angles, keeping its spot inks and overprints.

    This needs Ghostscript, which draws the pages.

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
    screen : {"round", "elliptical", "fm", "diffusion"}
        The shape of the dots; or a blue-noise mask, with dots of one pixel or about 21
        micrometres; or error diffusion.
    pages : iterable of int, optional
        The pages to screen, counted from 1. The default is all.
    model : str or path, optional
        The press's CMYK profile, through which RGB and Lab colour is separated. The default is
        the PDF's output intent, or else Ghostscript's own profile.
    progress : callable, optional
        It is called with the share that is done, from 0 to 1, and may raise to cancel.
    levels : int
        The number of drop sizes plus one, from 2 to 16. A tint gets the two nearest sizes.

    Returns
    -------
    list of Path
        The plates' files.

    Examples
    --------
    >>> len(preview.write_plates("page.pdf", "page-plates", dpi=600))
    4
    """
    folder, settings = Path(folder), ScreeningSettings.checked(dpi, lpi, screen, levels)
    if model is not None and icc.profile_at(Path(model)) is None:
        raise PreviewError(f"{model}: not an ICC profile; give the press's CMYK output profile")
    source = PdfSource.read(Path(pdf), settings, None if model is None else Path(model))
    if os.path.lexists(folder) and not (folder.is_dir() and not any(folder.iterdir())):
        raise PreviewError(f"{folder}: this exists and is not empty; name a new folder")
    ghostscript.program()
    target, numbers = folder.resolve(), source.checked_pages(pages)
    nearest_folder = next(parent for parent in target.parents if parent.is_dir())
    with pdf_pages.scratch_folder(nearest_folder) as scratch:
        (unfinished := scratch / "plates").mkdir()
        names = _screen_into(unfinished, source, numbers, progress)
        files.make_folder(target.parent)
        if target.exists():
            target.rmdir()
        unfinished.rename(target)
    if source.intent and model is None:
        log.warning(
            "%s: its output intent is %s; to proof the plates for that, give --model %s",
            pdf,
            source.intent.name,
            quoted(str(pdf)),
        )
    return [folder / name for name in names]


def _screen_into(
    folder: Path, source: PdfSource, numbers: list[int], progress: Callable[[float], object] | None
) -> list[str]:
    """Put the pages' plates into `folder`, and return their names."""
    names, pages_done = [], 0

    def report(share_of_page: float) -> None:
        if progress:
            progress((pages_done + share_of_page) / len(numbers))

    # LZW is Harlequin's default, so whatever takes a RIP's plates reads it.
    pages = pdf_pages.screen_pages(
        source.file, numbers, source.settings, "lzw", folder.parent, report
    )
    with closing(pages):
        for page in pages:
            source.tell(page.number, page.notes)
            stem = pdf_pages.safe_stem(source.file.path)
            stem += f"_p{page.number}" if source.page_count > 1 else ""
            for plate_name in page.plate_names:
                names.append(stem + plate_name.removeprefix("page"))
                (page.folder / plate_name).rename(folder / names[-1])
            pages_done += 1
    return names
