"""The check `plates`: faults of a whole plate, or of two plates together."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from preview import inks, plate_kinds
from preview.bitmaps.rasters.plate import Placed
from preview.colorimetry import cie
from preview.inspection.checks.findings import Finding, Outcome
from preview.inspection.checks.limits import Limits
from preview.inspection.checks.moire import transmittances
from preview.inspection.survey.grid import bounding_box
from preview.inspection.survey.screen_areas import periodic_screens
from preview.inspection.survey.surveying import PlateSurvey, Survey
from preview.models.model import Model

_SEVERITY = {
    "missing": 6,
    "size": 5,
    "negative": 4,
    "identical": 3,
    "blank": 2,
    "angle": 1,
}  # only an order

# The limits below are empirical.
# A plate looks negative if its mean coverage is above the first of these, and if more than the
# second, as a share of the cells along its edges, have a coverage above the third.
_NEGATIVE_COVERAGE, _NEGATIVE_BORDER_SHARE, _SOLID = 0.5, 0.9, 0.98
# A strong ink's solid has less than this share of the paper's luminance. Yellow has more.
_STRONG_INK_LUMINANCE = 0.5
_MAX_MARKS_COVERAGE = 0.01  # of a page, by crop and register marks
_SAME_ANGLE_DEGREES = 1.5
_MIN_SHARED_TILES = 2  # in which two screens must meet, to count as overprinting


def check_plates(
    survey: Survey, ink_plates: Sequence[PlateSurvey], model: Model, limits: Limits
) -> Outcome:
    """Return findings for plates that are blank, negative, identical, unequal or on one angle.

    `ink_plates` are those of the survey's plates that print an ink, unlike a varnish or a die line.
    """
    job, findings = survey.job, []
    plate_set = job.plate_set

    def add_for_page(names: list[str], kind: str, message: str) -> None:
        page = [0, 0, job.width, job.height]
        findings.append(Finding(names, page, message, _SEVERITY[kind], {"kind": kind}))

    for name in limits.expect:
        if inks.find_translated(name, job.inks) is None:
            add_for_page([name], "missing", f"The plate {name} is expected, but is not there.")
    for plate in survey.plates:
        if not plate.coverage.any():
            if not plate_set.plates[plate.number].unused:
                add_for_page([plate.ink], "blank", f"The plate {plate.ink} is blank.")
        elif plate.number in (ink.number for ink in ink_plates) and _looks_negative(plate):
            message = f"The plate {plate.ink} looks negative: it is mostly solid, up to its edges."
            add_for_page([plate.ink], "negative", message)
    for first, second in itertools.combinations(survey.plates, 2):
        if first.coverage.any() and _are_identical(survey, first, second):
            if _has_only_marks(first, survey.plates):
                continue
            message = f"The plates {first.ink} and {second.ink} are identical."
            add_for_page([first.ink, second.ink], "identical", message)
    first_bitmap, *other_bitmaps = plate_set.plates
    for bitmap in other_bitmaps:
        if bitmap.size != first_bitmap.size:
            sizes = (f"{b.ink} is {b.size[0]} x {b.size[1]} pixels" for b in (first_bitmap, bitmap))
            add_for_page([first_bitmap.ink, bitmap.ink], "size", " but ".join(sizes) + ".")
    return Outcome([*findings, *_shared_angle_findings(survey, ink_plates, model)])


def _looks_negative(plate: PlateSurvey) -> bool:
    """Return whether a plate is mostly solid, even along the edges where a page has bare paper."""
    if plate_kinds.is_opaque_white(plate.ink):  # which is often meant to flood the page
        return False
    coverage = plate.coverage
    border = np.concatenate([coverage[0], coverage[-1], coverage[:, 0], coverage[:, -1]])
    solid_border_share = (border > _SOLID).mean()
    return bool(
        coverage.mean() > _NEGATIVE_COVERAGE and solid_border_share > _NEGATIVE_BORDER_SHARE
    )


def _has_only_marks(plate: PlateSurvey, plates: Sequence[PlateSurvey]) -> bool:
    """Return whether a plate has only the marks in registration colour of a job in other inks.

    Those cover little, and are on every plate that has any ink.
    """
    inked = [other.coverage for other in plates if other.coverage.any()]
    return bool(
        plate.coverage.mean() < _MAX_MARKS_COVERAGE
        and all((coverage >= plate.coverage).all() for coverage in inked)
        and any((coverage > plate.coverage).any() for coverage in inked)
    )


def _are_identical(survey: Survey, first: PlateSurvey, second: PlateSurvey) -> bool:
    """Return whether two plates have the same bits, which are read only if all coverages agree."""
    job, grid = survey.job, survey.grid
    return np.array_equal(first.coverage, second.coverage) and all(
        np.array_equal(
            grid.read_planes(job, Placed(first.number), cell_rows),
            grid.read_planes(job, Placed(second.number), cell_rows),
        )
        for cell_rows in grid.stripes()
    )


def _shared_angle_findings(
    survey: Survey, ink_plates: Sequence[PlateSurvey], model: Model
) -> Iterator[Finding]:
    """Yield a finding for each pair of strong inks whose screens overprint at the same angle.

    Their dots lie all on or all beside each other, so the least slip of register changes the
    colour.
    """
    # Light crosses the ink twice, so a solid reflects t^2 of what the paper does.
    solids = transmittances(model, [plate.ink for plate in ink_plates]) ** 2
    luminances = solids @ cie.viewing(model.wavelengths).weights[:, 1]
    screens = [
        (plate.ink, screen)
        for plate, luminance in zip(ink_plates, luminances, strict=True)
        if luminance < _STRONG_INK_LUMINANCE
        for screen in periodic_screens(plate)
    ]
    for (first_ink, first), (second_ink, second) in itertools.combinations(screens, 2):
        shared_tiles = first.tiles & second.tiles
        degrees_apart = abs((first.angle - second.angle + 45) % 90 - 45)  # angles repeat every 90
        overprint = shared_tiles.sum() >= min(_MIN_SHARED_TILES, shared_tiles.size)
        if (
            overprint
            and degrees_apart < _SAME_ANGLE_DEGREES
            and (box := bounding_box(shared_tiles))
        ):
            yield Finding(
                [first_ink, second_ink],
                survey.grid.region_of_tiles(box),
                f"{first_ink} and {second_ink} overprint on one angle, {first.angle:.0f} degrees.",
                _SEVERITY["angle"],
                {"kind": "angle", "angle": first.angle},
            )
