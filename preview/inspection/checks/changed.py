"""The check `changed`: every difference between the bits of a job and of its earlier version.

This module pairs the two jobs' plates, and merges the changes that several plates share.
`plate_changes` explains the difference within one pair.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from preview import inks
from preview.bitmaps.job import Job
from preview.bitmaps.rasters.plate import Placed
from preview.inspection.checks.findings import Finding, Outcome, worst_first
from preview.inspection.checks.plate_changes import (
    SAME_CHANGE_MM,
    WHOLE_PLATE_SEVERITY,
    PlateComparison,
)
from preview.inspection.survey.grid import JobPlate
from preview.inspection.survey.surveying import Survey
from preview_kernels.contract import Array

_DPI_TOLERANCE = 1e-3  # relative; a file may round its resolution, or give it in centimetres
# Changes on two plates are one if their boxes share more than this much of the box around both. It
# is empirical.
_MIN_SHARED_AREA = 0.5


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
        outcome.findings.append(Finding(names, page, message, WHOLE_PLATE_SEVERITY, {"kind": kind}))

    if not _have_same_format(job, earlier):
        message = f"The page is {_format_in_words(job)}, but it was {_format_in_words(earlier)}."
        add_for_page(job.inks, "size", message)
        outcome.not_run.append(
            "the bits of pages that differ in size or resolution are not compared"
        )
    for number, name in enumerate(earlier.inks):
        if number not in old_numbers:
            add_for_page([name], "missing", f"The plate {name} is missing.")
    for plate in survey.plates:
        if (old_number := old_numbers[plate.number]) is None:
            add_for_page([plate.ink], "added", f"The plate {plate.ink} is new.")
        elif job.levels[plate.number] != earlier.levels[old_number]:
            message = f"The plate {plate.ink} has another number of drop sizes."
            add_for_page([plate.ink], "levels", message)
            outcome.not_run.append(f"the bits of {plate.ink} are not compared")
        elif plate.difference and plate.difference.changed_pixels.any():
            old = earlier, Placed(old_number)
            plate_outcome = PlateComparison(survey, plate, plate.difference, old).explain()
            outcome.findings += plate_outcome.findings
            outcome.left_out += plate_outcome.left_out
    return replace(outcome, findings=_merge_across_plates(outcome.findings, job.dpi))


def _format_in_words(job: Job) -> str:
    """Return a page's size and resolution, for a message."""
    return f"{job.width} x {job.height} pixels at {job.dpi[0]:g} x {job.dpi[1]:g} dpi"


def _have_same_format(job: Job, earlier: Job) -> bool:
    """Return whether two jobs have the same size in pixels and the same resolution."""
    same_dpi = all(
        math.isclose(new_dpi, old_dpi, rel_tol=_DPI_TOLERANCE)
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


def _merge_across_plates(findings: list[Finding], dpi: tuple[float, float]) -> list[Finding]:
    """Return the findings with the changes of content worded, and merged where they coincide.

    New type in a colour of three inks is thus one finding. Other kinds of finding pass through.
    """
    merged = [finding for finding in findings if finding.details["kind"] != "content"]
    content_changes = [finding for finding in findings if finding.details["kind"] == "content"]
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
        pixel_count = sum(member.details["pixels"] for member in members)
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
