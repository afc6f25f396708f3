"""A job's resolution, and where each plate lies on the sheet."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace

from preview.bitmaps.formats.stored import Page
from preview.bitmaps.job import MismatchError, check_sizes, checked_dpi
from preview.bitmaps.rasters.orientation import Orientation
from preview.bitmaps.rasters.plate import Plate
from preview.errors import PreviewError

log = logging.getLogger("preview")
_ASSUMED_DPI = 2400.0
# What programs write when they know no resolution, for an inch or for a centimetre.
_DEFAULT_DPI = (1, 2.54, 25.4, 72, 96, 72 * 2.54)


def _upright(page: Page, pair: tuple[float, float]) -> tuple[float, float]:
    """Return a pair for across and down, swapped if the file stores the page on its side."""
    is_on_its_side = page.orientation > 4  # in TIFF's Orientation tag, 5 to 8 swap the axes
    return pair[::-1] if is_on_its_side else pair


def _is_default(dpi: tuple[float, float]) -> bool:
    return any(all(math.isclose(v, usual, rel_tol=1e-3) for v in dpi) for usual in _DEFAULT_DPI)


def resolution(pages: Sequence[Page], plates: Sequence[Plate]) -> tuple[float, float]:
    """Return the dots an inch that the files state, across and down the upright page."""
    stated = [(p.path, checked_dpi(_upright(p, p.dpi), p.path)) for p in pages if p.dpi]
    if not stated:
        across, down = _upright(pages[0], pages[0].aspect)
        dpi = checked_dpi((_ASSUMED_DPI, _ASSUMED_DPI * down / across), pages[0].path)
        log.warning(
            "%s: no resolution is stated, so %s dpi is assumed; --input-dpi sets it",
            pages[0].path,
            " x ".join(f"{v:g}" for v in dict.fromkeys(dpi)),
        )
        return dpi
    real = [(path, dpi) for path, dpi in stated if not _is_default(dpi)]
    first, dpi = (real or stated)[0]
    for path, other in real or stated:
        if not all(math.isclose(a, b, rel_tol=1e-3) for a, b in zip(dpi, other, strict=True)):
            pair = [
                next(plate for plate in plates if plate.path == clashing)
                for clashing in (first, path)
            ]
            raise MismatchError(
                f"{first} is at {dpi[0]:g} x {dpi[1]:g} dpi but {path} is at {other[0]:g} x "
                f"{other[1]:g}; give the plates of one job, or correct it with --input-dpi"
            ).between("resolution", pair, plates)
    for path, default in [entry for entry in stated if entry not in real][:1]:
        log.warning(
            "%s: %.4g dpi is what programs write when they know no resolution, so %s; "
            "--input-dpi sets the true one",
            path,
            default[0],
            f"that of {first.name} is used" if real else "sizes and tones may be wrong",
        )
    # A whole number of dots an inch does not come out whole in centimetres or metres.
    across, down = (float(round(v)) if abs(v - round(v)) < 0.02 else v for v in dpi)
    return across, down


def positioned(plates: Sequence[Plate], pages: Sequence[Page], turn: Orientation) -> list[Plate]:
    """Return the plates with their places on the sheet, after it has been turned by `turn`.

    Plates whose files give a position may be cropped to their ink, each differently.
    """
    corners = [page.position or (0.0, 0.0) for page in pages]
    if not any(page.position for page in pages):
        check_sizes(plates)
    for plate in [plate for plate in plates if plate.size != plates[0].size][:1]:
        log.warning(
            "%s is %d x %d pixels but %s is %d x %d; the sizes differ, so %s",
            plates[0].label,
            *plates[0].size,
            plate.label,
            *plate.size,
            "each is placed where its file says"
            if len(set(corners)) > 1
            else "check that they are one job: their files put them in the same corner",
        )
    starts = []
    for plate, corner in zip(plates, corners, strict=True):
        x, y = corner[::-1] if turn.transposed else corner
        if not max(abs(x), abs(y)) < 1e11:  # pixels, far beyond any sheet; or not a number
            raise PreviewError(f"{plate.label}: its position is damaged; RIP the file again")
        left, top = round(x), round(y)
        width, height = plate.size
        starts.append(
            (-left - width if turn.flip_x else left, -top - height if turn.flip_y else top)
        )
    left, top = map(min, zip(*starts, strict=True))
    return [
        replace(p, left=x - left, top=y - top) for p, (x, y) in zip(plates, starts, strict=True)
    ]
