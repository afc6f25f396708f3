"""The check `plates`: faults of a whole plate, or of two plates together."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from preview import plate_kinds
from preview.bitmaps.rasters.plate import Placed
from preview.colorimetry import cie
from preview.inspection.checks.findings import Finding, Outcome
from preview.inspection.checks.moire import transmittances
from preview.inspection.survey import screen_areas
from preview.inspection.survey.grid import patches
from preview.inspection.survey.surveying import PlateSurvey, Survey
from preview.models.model import Model

_STRONG = 0.5  # a strong ink's solid has less than this share of the paper's luminance
_ONE_ANGLE = 1.5  # degrees


def plates(survey: Survey, inks: Sequence[PlateSurvey], model: Model) -> Outcome:
    job, found = survey.job, []

    def add(names: list[str], kind: str, weight: float, message: str) -> None:
        found.append(Finding(names, [0, 0, job.width, job.height], message, weight, {"kind": kind}))

    for plate in survey.plates:
        if not plate.coverage.any():
            add([plate.ink], "blank", 2, f"The plate {plate.ink} is blank.")
        elif plate in inks and _looks_negative(plate):
            message = f"The plate {plate.ink} looks negative: it is mostly solid, up to its edges."
            add([plate.ink], "negative", 4, message)
    for one, other in itertools.combinations(survey.plates, 2):
        if one.coverage.any() and _identical(survey, one, other):
            message = f"The plates {one.ink} and {other.ink} are identical."
            add([one.ink, other.ink], "identical", 3, message)
    first, *others = job.plate_set.plates
    for own in (own for own in others if own.size != first.size):
        sizes = (f"{p.ink} is {p.size[0]} x {p.size[1]} pixels" for p in (first, own))
        add([first.ink, own.ink], "size", 5, " but ".join(sizes) + ".")
    return Outcome(found + list(_on_one_angle(survey, inks, model)))


def _looks_negative(plate: PlateSurvey) -> bool:
    c = plate.coverage
    rim = np.concatenate([c[0], c[-1], c[:, 0], c[:, -1]])
    flood = plate_kinds.is_opaque_white(plate.ink)
    return bool(c.mean() > 0.5 and (rim > 0.98).mean() > 0.9) and not flood


def _identical(survey: Survey, one: PlateSurvey, other: PlateSurvey) -> bool:
    """The bits are read again only if every cell has the same coverage."""
    job, grid = survey.job, survey.grid
    return np.array_equal(one.coverage, other.coverage) and all(
        np.array_equal(
            grid.bits(job, Placed(one.number), cells), grid.bits(job, Placed(other.number), cells)
        )
        for cells in grid.stripes()
    )


def _on_one_angle(survey: Survey, inks: Sequence[PlateSurvey], model: Model) -> Iterator[Finding]:
    """Where such tints overprint, the least slip of register changes their colour."""
    luminances = (
        transmittances(model, [p.ink for p in inks]) ** 2
        @ cie.viewing(model.wavelengths).weights[:, 1]
    )
    strong = [plate for plate, y in zip(inks, luminances, strict=True) if y < _STRONG]
    screens = [(plate.ink, area) for plate in strong for area in screen_areas.periodic(plate)]
    for (ink, one), (other_ink, other) in itertools.combinations(screens, 2):
        both = one.tiles & other.tiles
        if abs((one.angle - other.angle + 45) % 90 - 45) < _ONE_ANGLE and both.sum() >= min(
            2, both.size
        ):
            box, _ = next(patches(both, reach=2 * max(both.shape)))
            message = f"{ink} and {other_ink} overprint on one angle, {one.angle:.0f} degrees."
            region = survey.grid.region(box, survey.grid.tile)
            yield Finding(
                [ink, other_ink], region, message, 1, {"kind": "angle", "angle": one.angle}
            )
