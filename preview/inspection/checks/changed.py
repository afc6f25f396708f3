"""The check `changed`: every difference between the bits of a job and of its earlier version.

This module pairs the two jobs' plates, and merges the changes that several plates share.
`plate_changes` explains the difference within one pair.
"""

import math
from collections.abc import Sequence

import numpy as np

from preview import inks
from preview.bitmaps.job import Job
from preview.bitmaps.rasters.plate import Placed
from preview.inspection.checks import shift_estimation
from preview.inspection.checks.findings import Finding, Outcome, listed, worst_first
from preview.inspection.checks.plate_changes import (
    SAME_CHANGE_MM,
    Move,
    PlateComparison,
    Rescreening,
)
from preview.inspection.checks.tone_changes import DPI_TOLERANCE
from preview.inspection.survey.grid import JobPlate
from preview.inspection.survey.surveying import Survey
from preview_kernels.contract import Array

# A change of content has its number of pixels as its severity. This is more than any plate has.
_WHOLE_PLATE_SEVERITY = 1e12
# Changes on two plates are one if their boxes share more than this much of the box around both. It
# is empirical.
_MIN_SHARED_AREA = 0.5
# Plates whose content has moved to within this distance of each other have moved together. A tint's
# edge, which follows its dots, cannot be placed more finely.
_SAME_MOVE_MM = 0.05
_SAME_PAPER_MM = 1  # pages whose sizes differ by less are one page, rounded by two RIPs


def comparable_plates(job: Job, earlier: Job) -> dict[int, JobPlate]:
    """Return the earlier version of each plate whose bits can be compared, by plate number.

    That takes the same page size and resolution, the same ink, and the same number of levels.
    """
    if not _have_same_format(job, earlier):
        return {}
    return {
        number: (earlier, Placed(old_number))
        for number, old_number in enumerate(earlier_plate_numbers(job, earlier))
        if old_number is not None and job.levels[number] == earlier.levels[old_number]
    }


def check_changes(survey: Survey, earlier: Job) -> Outcome:
    """Return a finding for each way in which the surveyed job differs from `earlier`.

    The survey must have compared the `comparable_plates`.
    """
    job, outcome = survey.job, Outcome()
    old_numbers = earlier_plate_numbers(job, earlier)

    def add_for_page(names: Sequence[str], kind: str, message: str) -> None:
        page = [0, 0, job.width, job.height]
        outcome.findings.append(
            Finding(names, page, message, _WHOLE_PLATE_SEVERITY, {"kind": kind})
        )

    is_same_paper = _have_same_paper(job, earlier)
    if not _have_same_format(job, earlier):
        message = f"The page is {_format_in_words(job)}, but it was {_format_in_words(earlier)}"
        add_for_page(
            job.inks, "size", message + "; only its content is compared" * is_same_paper + "."
        )
        if not is_same_paper:
            outcome.not_run.append("pages of different sizes on the paper are not compared")
    for number, name in enumerate(earlier.inks):
        if number not in old_numbers:
            add_for_page([name], "missing", f"The plate {name} is missing.")
    comparisons = []
    for plate in survey.plates:
        if (old_number := old_numbers[plate.number]) is None:
            add_for_page([plate.ink], "added", f"The plate {plate.ink} is new.")
            continue
        if job.levels[plate.number] != earlier.levels[old_number]:
            message = (
                f"The plate {plate.ink} has another number of drop sizes; "
                "only its content is compared."
            )
            add_for_page([plate.ink], "levels", message)
        if is_same_paper and (not plate.difference or plate.difference.changed_pixels.any()):
            comparisons.append(PlateComparison(survey, plate, (earlier, Placed(old_number))))

    shifts = [shift_estimation.NO_SHIFT] * len(comparisons)
    if any(comparison.may_have_moved for comparison in comparisons):
        shifts = shift_estimation.content_shifts([comparison.pair for comparison in comparisons])
    changes = list(map(PlateComparison.explain, comparisons, shifts))
    for moves in _moves_together([plate.move for plate in changes if plate.move], job.dpi):
        outcome.findings.append(_word_move(moves, survey))
    if rescreenings := [plate.rescreening for plate in changes if plate.rescreening]:
        outcome.findings.append(_word_rescreening(rescreenings))
    content_changes = [finding for plate in changes for finding in plate.content.findings]
    outcome.findings += _merge_across_plates(content_changes, job.dpi)
    outcome.left_out = sum(plate.content.left_out for plate in changes)
    return outcome


def _moves_together(moves: Sequence[Move], dpi: tuple[float, float]) -> list[list[Move]]:
    """Return the moves in groups that have the same shift. Exact ones lead their groups."""
    groups: list[list[Move]] = []
    for move in sorted(moves, key=lambda move: not move.is_exact):
        # Type that is set again may land a pixel further on one plate than on another.
        tolerance_px = 1 if move.is_exact else _SAME_MOVE_MM / 25.4 * np.array(dpi)
        for group in groups:
            if (np.abs(np.subtract(move.shift, group[0].shift)) <= tolerance_px).all():
                group.append(move)
                break
        else:
            groups.append([move])
    return groups


def _word_move(moves: Sequence[Move], survey: Survey) -> Finding:
    """Return the one finding for plates that have moved together, which may be the whole page."""
    names, (dx, dy) = sorted((move.ink for move in moves), key=inks.rank), moves[0].shift
    across_mm, down_mm = np.abs(np.divide((dx, dy), survey.grid.dpi)) * 25.4
    across = f"{across_mm:.2f} mm to the {'left' if dx < 0 else 'right'}"
    down = f"{down_mm:.2f} mm {'up' if dy < 0 else 'down'}"
    distance = f"{across} and {down}" if dx and dy else down if dy else across
    inked = {plate.ink for plate in survey.plates if plate.coverage.any()}
    if inked <= set(names) and len(survey.plates) == len(survey.job.inks):
        message, was = f"The page has moved {distance}", "was"
    else:
        are, was = ("are", "were") if len(names) > 1 else ("is", "was")
        message = f"{listed(names)} {are} shifted as a whole, {distance}"
    if any(move.is_rescreened for move in moves):
        message += f", and {was} screened again"
    if not all(move.is_exact for move in moves):
        message += "; only the content is compared"
    region, details = (
        _region_around([move.region for move in moves]),
        {"kind": "shifted", "shift": [dx, dy]},
    )
    return Finding(names, region, message + ".", _WHOLE_PLATE_SEVERITY, details)


def _word_rescreening(rescreenings: Sequence[Rescreening]) -> Finding:
    """Return the one finding for all the tints that were screened again."""
    names_by_how: dict[str, list[str]] = {}
    for rescreening in rescreenings:
        names_by_how.setdefault(rescreening.how, []).append(rescreening.ink)
    clauses = (
        f"{listed(names)} {'were' if len(names) > 1 else 'was'} screened again, {how}; "
        for how, names in names_by_how.items()
    )
    return Finding(
        [rescreening.ink for rescreening in rescreenings],
        _region_around([rescreening.region for rescreening in rescreenings]),
        "".join(clauses) + "there, only the content is compared.",
        0,
        {"kind": "rescreened"},
    )


def _region_around(regions: Sequence[Sequence[int]]) -> list[int]:
    """Return the smallest region that holds some others."""
    corners, sizes = np.hsplit(np.array(regions), 2)
    start, stop = corners.min(axis=0), (corners + sizes).max(axis=0)
    return [*start.tolist(), *(stop - start).tolist()]


def _have_same_paper(job: Job, earlier: Job) -> bool:
    """Return whether two pages are of one size on the paper, whatever their resolutions."""
    new_mm, old_mm = (np.divide((j.width, j.height), j.dpi) * 25.4 for j in (job, earlier))
    return _have_same_format(job, earlier) or bool(np.abs(new_mm - old_mm).max() < _SAME_PAPER_MM)


def _format_in_words(job: Job) -> str:
    """Return a page's size and resolution, for a message."""
    return f"{job.width} x {job.height} pixels at {job.dpi[0]:g} x {job.dpi[1]:g} dpi"


def _have_same_format(job: Job, earlier: Job) -> bool:
    """Return whether two jobs have the same size in pixels and the same resolution."""
    same_dpi = all(
        math.isclose(new_dpi, old_dpi, rel_tol=DPI_TOLERANCE)
        for new_dpi, old_dpi in zip(job.dpi, earlier.dpi, strict=True)
    )
    return same_dpi and (job.width, job.height) == (earlier.width, earlier.height)


def earlier_plate_numbers(job: Job, earlier: Job) -> list[int | None]:
    """Return, for each plate of `job`, the number of that ink's plate in `earlier`, or None.

    Inks are matched by name. Those that are left are matched by `inks.library_key`, which is the
    same for the different spellings of one library colour.
    """
    old_numbers = [inks.find(ink, earlier.inks) for ink in job.inks]
    old_keys = [inks.library_key(ink) for ink in earlier.inks]
    for number, key in enumerate(map(inks.library_key, job.inks)):
        is_unmatched = old_numbers[number] is None
        if is_unmatched and key in old_keys and old_keys.index(key) not in old_numbers:
            old_numbers[number] = old_keys.index(key)
    return old_numbers


def _merge_across_plates(content_changes: list[Finding], dpi: tuple[float, float]) -> list[Finding]:
    """Return the plates' changes of content worded, and merged where they coincide.

    New type in a colour of three inks is thus one finding.
    """
    merged = []
    # Each group is its box, as (left, top, right, bottom) in pixels, and one finding for each ink.
    groups: list[tuple[Array, list[Finding]]] = []
    for finding in worst_first(content_changes):
        x, y, width, height = finding.region
        box = np.array([x, y, x + width, y + height])
        for group_box, members in groups:
            if _coincide(box, group_box, dpi) and all(m.inks != finding.inks for m in members):
                group_box[:] = _enclosing_box(box, group_box)
                members.append(finding)
                break
        else:
            groups.append((box, [finding]))
    for box, members in groups:
        names = sorted((member.inks[0] for member in members), key=inks.rank)
        pixel_count = int(sum(member.severity for member in members))
        corner, size = box[:2], box[2:] - box[:2]
        width_mm, height_mm = size / dpi * 25.4
        message = (
            f"Something has changed in {', '.join(names)}, "
            f"within {width_mm:.2f} x {height_mm:.2f} mm."
        )
        region = [*corner.tolist(), *size.tolist()]
        details = {"kind": "content", "pixels": pixel_count}
        merged.append(Finding(names, region, message, pixel_count, details))
    return merged


def _enclosing_box(first: Array, second: Array) -> Array:
    """Return the smallest box around two boxes. Each is (left, top, right, bottom)."""
    return np.append(np.minimum(first, second)[:2], np.maximum(first, second)[2:])


def _coincide(first: Array, second: Array, dpi: tuple[float, float]) -> bool:
    """Return whether two boxes, (left, top, right, bottom) in pixels, mark the same change.

    A small change hits other dots on each plate, so for small boxes any overlap will do.
    """
    shared_area = (np.minimum(first, second)[2:] - np.maximum(first, second)[:2]).clip(0).prod()
    enclosing = _enclosing_box(first, second)
    size = enclosing[2:] - enclosing[:2]
    is_small = (size / dpi * 25.4).max() < 2 * SAME_CHANGE_MM
    return bool(shared_area > (0 if is_small else _MIN_SHARED_AREA * size.prod()))
