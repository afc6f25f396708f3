"""The check `plates`: faults of the set of plates, of a whole plate, or of two plates together."""

import functools
import itertools
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from preview import inks, plate_kinds
from preview.bitmaps.rasters.plate import Placed
from preview.colorimetry import cie
from preview.inspection.checks.findings import Finding, Outcome, listed
from preview.inspection.checks.limits import Limits
from preview.inspection.checks.moire import transmittances
from preview.inspection.checks.register import check_register
from preview.inspection.survey.grid import bounding_box
from preview.inspection.survey.screen_areas import PlateScreens, periodic_screens
from preview.inspection.survey.surveying import PlateSurvey, Survey
from preview.models.model import Model
from preview_kernels.contract import Array

# The kinds of fault, from the least grave up. A kind's place, counted from 1, is its severity.
_KINDS = ("unexpected", "gap", "angle", "blank", "identical", "negative", "size", "missing")

# The limits below are empirical.
_NEGATIVE_COVERAGE = 0.5  # a negative plate's mean coverage is above this
_NEGATIVE_BORDER_SHARE = 0.9  # and more than this share of the cells along its edges are solid
_SOLID_COVERAGE, _BARE_COVERAGE = 0.98, 0.02  # a cell between the two holds a tint
_MIN_PICTURE_SPREAD = 0.02  # standard deviation of coverage; with less, an area is a flat tint
# Two plates show the same picture if their tones correlate by more than this, over so many cells.
_MIN_CORRELATION, _MIN_PICTURE_CELLS = 0.4, 200
_MIN_SHARE_IN_MARKS = 0.95  # of a plate's ink, that is on every plate if it holds only marks
# A strong ink's solid has less than this share of the paper's luminance. Yellow has more.
_STRONG_INK_LUMINANCE = 0.5
_SAME_ANGLE_DEGREES = 1.5
_MIN_SHARED_TILES = 2  # in which two screens must meet, to count as overprinting
# Coarser dots are often put on one angle on purpose, as in screen printing, and a slip of register
# is small beside them. Coarser lines on one angle are usually hatching in a mixed colour.
_MIN_SENSITIVE_DOTS_LPI, _MIN_SENSITIVE_LINES_LPI = 50, 80


def check_plates(
    survey: Survey, ink_plates: Sequence[PlateSurvey], model: Model, limits: Limits
) -> Outcome:
    """Return what is wrong with plates that are missing, blank, negative, alike or on one angle.

    `ink_plates` are those of the survey's plates that print an ink, unlike a varnish or a die line.
    """
    outcome = check_register(survey, ink_plates)
    _check_the_set(survey, limits.expect, outcome)
    _check_sizes(survey, outcome)
    _check_for_blanks(survey, outcome)
    _check_for_negatives(survey, ink_plates, outcome)
    _check_for_copies(survey, ink_plates, outcome)
    _check_angles(survey, ink_plates, model, outcome)
    return outcome


def severity_of(kind: str) -> int:
    """Return the severity of a kind of fault, among those of this check."""
    return _KINDS.index(kind) + 1


def _of_page(survey: Survey, names: Sequence[str], kind: str, message: str) -> Finding:
    """Return a finding that concerns whole plates."""
    page = [0, 0, survey.job.width, survey.job.height]
    return Finding(names, page, message, severity_of(kind), {"kind": kind})


def _is_screened_here(survey: Survey) -> bool:
    """Return whether the plates were made from a PDF, so that none can be mixed up or inverted."""
    origin = survey.job.plate_set.origin
    return origin is not None and origin.bleed_box is not None


def _check_the_set(survey: Survey, expected: Sequence[str], outcome: Outcome) -> None:
    """Add the plates that are missing. Without a shop's list, that is a lone process ink."""
    names = survey.job.inks

    def is_among(name: str, others: Sequence[str]) -> bool:
        key = inks.library_key(name)
        return inks.find_translated(name, others) is not None or key in map(
            inks.library_key, others
        )

    missing = [name for name in expected or inks.PROCESS if not is_among(name, names)]
    if not expected:
        if len(missing) == 1:
            message = (
                f"The plate {missing[0]} is missing: there are three process inks of four. "
                "If that is meant, list the job's inks with --expect."
            )
            outcome.findings.append(_of_page(survey, missing, "missing", message))
        return
    for name in missing:
        message = f"The plate {name} is expected, but is not there."
        outcome.findings.append(_of_page(survey, [name], "missing", message))
    for plate in survey.plates:
        if plate.coverage.any() and not is_among(plate.ink, expected):
            message = f"The plate {plate.ink} is not among those that are expected."
            outcome.advice.append(_of_page(survey, [plate.ink], "unexpected", message))


def _check_sizes(survey: Survey, outcome: Outcome) -> None:
    """Add the plates whose size is not that of the first."""
    first, *others = survey.job.plate_set.plates
    for bitmap in others:
        if bitmap.size != first.size:
            sizes = (f"{b.ink} is {b.size[0]} x {b.size[1]} pixels" for b in (first, bitmap))
            message = " but ".join(sizes) + "."
            outcome.findings.append(_of_page(survey, [first.ink, bitmap.ink], "size", message))


def _check_for_blanks(survey: Survey, outcome: Outcome) -> None:
    """Add the plates that are blank, unless on purpose, and those with nothing but marks."""
    inked = {plate.ink for plate in survey.plates if plate.coverage[survey.judged].any()}
    # A RIP writes all four process plates, even for a page of black type.
    is_black_page = inked & set(inks.PROCESS) == {"Black"} and set(inks.PROCESS) <= {
        *survey.job.inks
    }
    for plate in survey.plates:
        if not plate.coverage.any():
            if not survey.job.plate_set.plates[plate.number].unused:
                message = f"The plate {plate.ink} is blank."
                is_explained = is_black_page and plate.ink in inks.PROCESS
                (outcome.advice if is_explained else outcome.findings).append(
                    _of_page(survey, [plate.ink], "blank", message)
                )
        elif not plate.coverage[survey.judged].any():
            message = f"The plate {plate.ink} has ink only outside the job, among the marks."
            outcome.advice.append(_of_page(survey, [plate.ink], "blank", message))


def _check_for_negatives(
    survey: Survey, ink_plates: Sequence[PlateSurvey], outcome: Outcome
) -> None:
    """Add the plates that are mostly solid, even along the edges where a page has bare paper."""
    if _is_screened_here(survey):
        return
    suspects = [
        plate
        for plate in ink_plates
        if not plate_kinds.is_opaque_white(plate.ink)  # which is often meant to flood the page
        and plate.coverage.mean() > _NEGATIVE_COVERAGE
        and (_border(plate.coverage) > _SOLID_COVERAGE).mean() > _NEGATIVE_BORDER_SHARE
    ]
    others = [plate.coverage for plate in ink_plates if plate not in suspects]
    for plate in suspects:
        if others and _is_a_background(plate.coverage, np.sum(others, axis=0)):
            message = (
                f"The plate {plate.ink} is mostly solid, but seems a background and no negative."
            )
            outcome.advice.append(_of_page(survey, [plate.ink], "negative", message))
        else:
            message = f"The plate {plate.ink} looks negative: it is mostly solid, up to its edges."
            outcome.findings.append(_of_page(survey, [plate.ink], "negative", message))


def _border(cell_map: Array) -> Array:
    """Return the values along the four edges of a cell map."""
    return np.concatenate([cell_map[0], cell_map[-1], cell_map[:, 0], cell_map[:, -1]])


def _is_a_background(coverage: Array, other_inks: Array) -> bool:
    """Return whether the sum of the other inks shows that a mostly solid plate is a positive.

    In a picture, positives grow darker together. Without one, a background is known by other inks
    that run off the page with it, or that fill what is knocked out of it. A flood with nothing
    knocked out is a background too.
    """
    is_open = coverage < _SOLID_COVERAGE
    is_tint = is_open & (coverage > _BARE_COVERAGE) & (other_inks > _BARE_COVERAGE)
    in_picture = ndimage.binary_erosion(is_tint, np.ones((5, 5)))  # which leaves out type and edges
    tones = np.array([coverage[in_picture], other_inks[in_picture]])
    if in_picture.sum() >= _MIN_PICTURE_CELLS and tones.std(axis=1).min() > _MIN_PICTURE_SPREAD:
        correlation = np.corrcoef(tones)[0, 1]
        if abs(correlation) > _MIN_CORRELATION:
            return bool(correlation > 0)
    runs_off_the_page = (_border(other_inks) > 0).mean() > _NEGATIVE_BORDER_SHARE
    is_filled = other_inks.any() and not in_picture.any() and (other_inks[is_open] > 0).all()
    return bool(runs_off_the_page or is_filled)


def _check_for_copies(survey: Survey, ink_plates: Sequence[PlateSurvey], outcome: Outcome) -> None:
    """Add each group of identical plates: as advice if the artwork explains it, or as a finding."""
    groups: list[list[PlateSurvey]] = []
    for plate in survey.plates:
        if plate.coverage[survey.judged].any():
            if group := next((g for g in groups if _are_identical(survey, g[0], plate)), None):
                group.append(plate)
            else:
                groups.append([plate])
    for group in (group for group in groups if len(group) > 1):
        names, reason = [plate.ink for plate in group], _why_alike(survey, group, ink_plates)
        message = f"The plates {listed(names)} are identical{reason and ', as '}{reason}."
        (outcome.advice if reason else outcome.findings).append(
            _of_page(survey, names, "identical", message)
        )


def _why_alike(
    survey: Survey, group: Sequence[PlateSurvey], ink_plates: Sequence[PlateSurvey]
) -> str:
    """Return how the artwork explains some identical plates, or "" if one must be a copy.

    Each ink has its own screen, so only plates without tints can be alike by design.
    """
    coverage = group[0].coverage
    if PlateScreens.of(group[0], survey.grid) and not _is_screened_here(survey):
        return ""
    inked = [plate for plate in ink_plates if plate.coverage.any()]
    shared = functools.reduce(np.minimum, (plate.coverage for plate in inked), coverage)
    if len(inked) > 2 and shared.sum() > _MIN_SHARE_IN_MARKS * coverage.sum():
        return "they hold only what is on every plate, such as register marks or type in all inks"
    if _is_screened_here(survey):
        return "the PDF has the same artwork in each"
    # Red is solid magenta on solid yellow, and a varnish may follow one ink. Black is not mixed so.
    if sum(plate in ink_plates for plate in group) < 2 or all(p.ink != "Black" for p in group):
        return "they hold only solids that print on each other"
    return ""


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


def _check_angles(
    survey: Survey, ink_plates: Sequence[PlateSurvey], model: Model, outcome: Outcome
) -> None:
    """Add each pair of strong inks whose screens overprint at the same angle.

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
        shared_tiles, ratio = first.tiles & second.tiles, first.ratio_to(second)
        overprint = shared_tiles.sum() >= min(_MIN_SHARED_TILES, shared_tiles.size)
        is_same_angle = abs(np.angle(ratio, deg=True)) < _SAME_ANGLE_DEGREES
        if overprint and is_same_angle and (box := bounding_box(shared_tiles)):
            finding = Finding(
                [first_ink, second_ink],
                survey.grid.region_of_tiles(box),
                f"{first_ink} and {second_ink} overprint on one angle, "
                f"{round(first.angle) % 90} degrees.",
                severity_of("angle"),
                {"kind": "angle", "angle": first.angle},
            )
            is_sensitive = all(
                screen.lpi
                >= (_MIN_SENSITIVE_LINES_LPI if screen.is_lines else _MIN_SENSITIVE_DOTS_LPI)
                for screen in (first, second)
            )
            (outcome.findings if is_sensitive else outcome.advice).append(finding)
