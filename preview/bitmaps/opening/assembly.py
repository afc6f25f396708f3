"""`preview.open`: from files to a job."""

import logging
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from preview import inks as ink_names
from preview.bitmaps.formats.stored import Channel, Page
from preview.bitmaps.job import CACHE_MB, Job, check_sizes, checked_dpi
from preview.bitmaps.opening import finding, levels, names
from preview.bitmaps.plate_set import Origin
from preview.bitmaps.rasters.orientation import Orientation
from preview.bitmaps.rasters.plate import Plate
from preview.bitmaps.rasters.raster import FileRaster
from preview.errors import PreviewError
from preview.files import PathLike

log = logging.getLogger("preview")
_ASSUMED_DPI = 2400.0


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
        The page to open, counted from 1, where there are several.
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
    if rotate % 90:
        raise PreviewError(f"a plate turns by 90, 180 or 270 degrees, not by {rotate}")
    documents = finding.read_all(given := finding.expand(paths))
    named = inks is not None and sum(len(p.channels) for d in documents for p in d) == len(inks)
    sheets = [d if named and page is None else _one_page(d, page) for d in documents]
    channels = [(p, channel) for sheet in sheets for p in sheet for channel in p.channels]
    meanings = levels.meanings(channels, drops)
    found = _given_names(channels, inks) if inks is not None else _found_names(sheets)

    plates = []
    for (p, channel), ink, meaning in zip(channels, found, meanings, strict=True):
        meaning = meaning.negative() if negative else meaning
        raster = FileRaster(p.path, channel, p.width, meaning.drops, meaning.levels)
        turned = Orientation.of(p.orientation, mirror, rotate).apply(raster)
        plates.append(Plate(ink, turned, meaning.levels, meaning.assumed, p.path))
    pages = [p for p, _ in channels]
    upright = _resolution(pages, dpi)
    turn = Orientation.of(1, mirror, rotate)
    resolution = upright[::-1] if turn.transposed else upright
    settled: dict[str, Any] = {
        "inks": found,
        "page": page,
        "dpi": upright,
        "drops": drops,
        "cache_mb": cache_mb,
    }
    absolute = [document[0].path.absolute() for document in documents]
    used = {plate.path for plate in plates}
    origin = Origin(
        partial(open, absolute, negative=negative, mirror=mirror, rotate=rotate, **settled),
        tuple(path for path in given if path not in used and not finding.is_proof(path)),
    )
    return Job(_positioned(plates, pages, turn, resolution), resolution, cache_mb, origin=origin)


def _tagged_name(channel: Channel) -> str | None:
    if channel.name:
        return ink_names.canonical(channel.name)
    return next(filter(None, map(names.from_hint, channel.hints)), None)


def _page_names(pages: list[Page]) -> list[str | None]:
    """The inks of pages that hold one each. Beside a known ink, any page name is an ink's."""
    found = [_tagged_name(page.channels[0]) for page in pages]
    if any(found):
        hints = (next(iter(page.channels[0].hints), None) for page in pages)
        found = [
            n or (hint and ink_names.canonical(hint)) for n, hint in zip(found, hints, strict=True)
        ]
    return found


def _one_page(pages: list[Page], number: int | None) -> list[Page]:
    """The images of a file that make up one printed page."""
    path = pages[0].path
    sheets = [[page] for page in pages]
    if all(len(page.channels) == 1 for page in pages) and all(found := _page_names(pages)):
        sheets, seen = [[]], set[str | None]()
        for page, name in zip(pages, found, strict=True):
            if name in seen:
                sheets, seen = [*sheets, []], set()
            sheets[-1].append(page)
            seen.add(name)
    if number is None and len(sheets) > 1:
        raise PreviewError(
            f"{path}: the file holds {len(sheets)} pages; pick one with --page, "
            "or name them with --inks if each is an ink"
        )
    if number is not None and not 1 <= number <= len(sheets):
        raise PreviewError(f"{path}: there is no page {number}; the file has {len(sheets)}")
    return sheets[(number or 1) - 1]


def _given_names(channels: list[tuple[Page, Channel]], inks: Sequence[str]) -> list[str]:
    if isinstance(inks, str) or len(inks) != len(channels) or not all(ink.strip() for ink in inks):
        listed = ", ".join(dict.fromkeys(str(page.path) for page, _ in channels))
        raise PreviewError(
            f"{listed}: --inks must name each of the {len(channels)} plates, in order"
        )
    return [ink_names.canonical(ink) for ink in inks]


def _found_names(sheets: list[list[Page]]) -> list[str]:
    found = []
    for sheet in sheets:
        path = sheet[0].path
        tagged = [_tagged_name(channel) for page in sheet for channel in page.channels]
        if len(sheet) > 1:
            tagged = _page_names(sheet)
        elif len(tagged) == 1:
            by_file = names.from_file_name(path)
            if tagged[0] and by_file and ink_names.known(by_file) not in (None, tagged[0]):
                log.warning("%s: taken as %s, as its tags say; --inks overrides", path, tagged[0])
            tagged = [tagged[0] or by_file]
            if tagged == [None] and len(sheets) == 1:
                log.warning("%s: no ink is named, so it is taken as Black; --inks names it", path)
                tagged = ["Black"]
        if not all(tagged):
            raise PreviewError(
                f"{path}: neither the tags nor the file name tell the ink; "
                "name the file like job(Cyan).tif, or list the inks with --inks"
            )
        found += [name for name in tagged if name]
    return found


def _resolution(
    pages: list[Page], given: float | tuple[float, float] | None
) -> tuple[float, float]:
    if given is not None:
        return checked_dpi(given)
    stated = [
        (page.path, checked_dpi(page.dpi[::-1] if page.orientation > 4 else page.dpi, page.path))
        for page in pages
        if page.dpi
    ]
    if not stated:
        log.warning(
            "%s: no resolution is stated, so %g dpi is assumed; --input-dpi sets it",
            pages[0].path,
            _ASSUMED_DPI,
        )
        return _ASSUMED_DPI, _ASSUMED_DPI
    first, dpi = stated[0]
    for path, other in stated:
        if not all(math.isclose(a, b, rel_tol=1e-3) for a, b in zip(dpi, other, strict=True)):
            raise PreviewError(
                f"{first} is at {dpi[0]:g} x {dpi[1]:g} dpi but {path} is at {other[0]:g} x "
                f"{other[1]:g}; give the plates of one job, or correct it with --input-dpi"
            )
    # A whole number of dots an inch does not come out whole in centimetres or metres.
    across, down = (float(round(v)) if abs(v - round(v)) < 0.02 else v for v in dpi)
    return across, down


def _positioned(
    plates: list[Plate], pages: list[Page], turn: Orientation, dpi: tuple[float, float]
) -> list[Plate]:
    """Plates that give their place on the sheet may be cropped to their ink, each differently."""
    corners = [page.position or (0.0, 0.0) for page in pages]
    if not any(page.position for page in pages):
        check_sizes(plates)
    starts = []
    for plate, corner in zip(plates, corners, strict=True):
        x, y = corner[::-1] if turn.transposed else corner
        if not max(abs(x), abs(y)) < 1e6:
            raise PreviewError(f"{plate.label}: its position is damaged; RIP the file again")
        left, top = round(x * dpi[0]), round(y * dpi[1])
        width, height = plate.size
        starts.append(
            (-left - width if turn.flip_x else left, -top - height if turn.flip_y else top)
        )
    left, top = map(min, zip(*starts, strict=True))
    return [
        replace(p, left=x - left, top=y - top) for p, (x, y) in zip(plates, starts, strict=True)
    ]
