"""`measure_screens`: each plate's ruling and angle, as the survey of `check` finds them."""

from dataclasses import dataclass, field
from typing import Any

from preview.bitmaps import screen_peaks
from preview.inspection.survey.grid import Grid
from preview.inspection.survey.screen_areas import PlateScreens
from preview.inspection.survey.surveying import PlateSurvey, survey
from preview.rendering.planning.geometry import Progress, Region
from preview.rendering.proof import Proof


@dataclass(frozen=True)
class Screen:
    """The screen on a plate, as `measure_screens` finds it.

    Attributes
    ----------
    ink : str
        The plate's ink.
    kind : {"AM", "FM", "none", "unmeasured"}
        A periodic screen of dots or lines, a stochastic screen, a plate without tints, or one whose
        screen cannot be measured.
    lpi : float or None
        The ruling of a periodic screen, in lines an inch.
    angle : float or None
        Its angle from 0 up to 90 degrees, clockwise from the horizontal, as Ghostscript counts it.
    areas : list of dict
        Each screen that is on the plate, with its "kind", "lpi" and "angle", the "region" around
        it in halftone pixels, and its "share" of what was examined, from 0 to 1. A line screen
        also has the "line_angle" along which its lines run, from 0 up to 180 degrees.

    Examples
    --------
    >>> cyan = preview.measure_screens(proof)[0]
    >>> cyan.kind, round(cyan.lpi), round(cyan.angle)
    ('AM', 150, 15)
    """

    ink: str
    kind: str
    lpi: float | None = None
    angle: float | None = None
    areas: list[dict[str, Any]] = field(default_factory=list, compare=False, repr=False)


def measure_screens(
    proof: Proof, region: Region | None = None, *, progress: Progress | None = None
) -> list[Screen]:
    """Measure the ruling and the angle of each plate's screen.

    Parameters
    ----------
    proof : Proof
        What to examine.
    region : (x, y, width, height), optional
        A part of the page, in halftone pixels. The default is the whole page.
    progress : callable, optional
        It is called with the share that is done, from 0 to 1, and may raise to cancel.

    Returns
    -------
    list of Screen
        One for each plate that is shown. Where a plate has several screens, it is the one that
        covers the most, and its `areas` list them all.

    Examples
    --------
    >>> [round(screen.angle) for screen in preview.measure_screens(proof)]
    [15, 75, 0, 45]
    """
    job = proof.job
    square_mm = max(
        px / dpi * 25.4 for px, dpi in zip(screen_peaks.square_px(job.dpi), job.dpi, strict=True)
    )
    grid = Grid.over(job, region, min_side_mm=square_mm)
    plates = survey(job, grid, proof.renderer.plate_numbers, progress=progress).plates
    return [_commonest_screen(plate, grid) for plate in plates]


def _commonest_screen(plate: PlateSurvey, grid: Grid) -> Screen:
    """Return the screen that covers most of a plate, with all its screens as the `areas`."""
    if areas := PlateScreens.of(plate, grid).as_json(grid):
        commonest = max(areas, key=lambda area: area["share"])
        return Screen(plate.ink, commonest["kind"], commonest["lpi"], commonest["angle"], areas)
    is_partly_inked = 0 < plate.coverage.mean() < 1
    return Screen(
        plate.ink, "unmeasured" if is_partly_inked and not grid.holds_a_square else "none"
    )
