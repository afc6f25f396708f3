"""The check `changed`: every difference between the bits of two jobs."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from preview import inks
from preview.bitmaps.job import Job
from preview.bitmaps.rasters.plate import Placed
from preview.inspection.checks import shift_estimation
from preview.inspection.checks.findings import MOST, Finding, Outcome
from preview.inspection.survey import screen_areas
from preview.inspection.survey.changes import Difference, Side
from preview.inspection.survey.grid import labelled, patches
from preview.inspection.survey.surveying import PlateSurvey, Survey, survey
from preview_kernels.contract import Array

_TOGETHER_MM = 1.4  # differences this near are one change, as the strokes of a letter are
_SCREENED_MM2 = 16  # the least area in which moved dots are taken for another screen
_FINEST_LPI = 200  # what is filtered out where a screen is stochastic
_EVEN = 0.12  # the most that the cells of a tint differ from their neighbours
_WHOLE = 1e12  # the weight of a finding about a whole plate


def _format(job: Job) -> str:
    return f"{job.width} x {job.height} pixels at {job.dpi[0]:g} x {job.dpi[1]:g} dpi"


def _same_format(job: Job, other: Job) -> bool:
    same_dpi = all(
        math.isclose(a, b, rel_tol=1e-3) for a, b in zip(job.dpi, other.dpi, strict=True)
    )
    return same_dpi and (job.width, job.height) == (other.width, other.height)


def _places(job: Job, other: Job) -> list[int | None]:
    keys = [inks.library_key(name) for name in other.inks]
    places = [inks.find(ink, other.inks) for ink in job.inks]
    for i, key in enumerate(map(inks.library_key, job.inks)):
        if places[i] is None and key in keys and keys.index(key) not in places:
            places[i] = keys.index(key)
    return places


def pairs(job: Job, other: Job) -> dict[int, int]:
    """For each plate that can be compared, its number in the other job."""
    places = enumerate(_places(job, other) if _same_format(job, other) else ())
    return {i: k for i, k in places if k is not None and job.levels[i] == other.levels[k]}


def changed(surveyed: Survey, other: Job) -> Outcome:
    job, outcome, places = surveyed.job, Outcome(), _places(surveyed.job, other)

    def add(names: Sequence[str], kind: str, message: str) -> None:
        page = [0, 0, job.width, job.height]
        outcome.findings.append(Finding(names, page, message, _WHOLE, {"kind": kind}))

    if not _same_format(job, other):
        add(job.inks, "size", f"The page is {_format(job)}, but it was {_format(other)}.")
        outcome.not_run.append(
            "the bits of pages that differ in size or resolution are not compared"
        )
    for name in (name for k, name in enumerate(other.inks) if k not in places):
        add([name], "missing", f"The plate {name} is missing.")
    for plate in surveyed.plates:
        if (k := places[plate.number]) is None:
            add([plate.ink], "added", f"The plate {plate.ink} is new.")
        elif job.levels[plate.number] != other.levels[k]:
            add([plate.ink], "levels", f"The plate {plate.ink} has another number of drop sizes.")
            outcome.not_run.append(f"the bits of {plate.ink} are not compared")
        elif plate.difference and plate.difference.pixels.any():
            own = _Plate(surveyed, plate, plate.difference, (other, Placed(k))).outcome()
            outcome.findings += own.findings
            outcome.left_out += own.left_out
    return replace(outcome, findings=_across_plates(outcome.findings, job.dpi))


def _across_plates(findings: list[Finding], dpi: tuple[float, float]) -> list[Finding]:
    """A change at one place on several plates is one change. This also words each."""
    merged = [finding for finding in findings if finding.details["kind"] != "content"]
    groups: list[tuple[Array, list[Finding]]] = []
    for finding in sorted((f for f in findings if f not in merged), key=lambda f: -f.weight):
        x, y, width, height = finding.region
        box = np.array([x, y, x + width, y + height])
        for known, members in groups:
            both = (np.minimum(box, known)[2:] - np.maximum(box, known)[:2]).clip(0).prod()
            around = np.append(np.minimum(box, known)[:2], np.maximum(box, known)[2:])
            small = ((around[2:] - around[:2]) / dpi * 25.4).max() < 2 * _TOGETHER_MM
            alike = both > (0 if small else 0.5 * (around[2:] - around[:2]).prod())
            if alike and all(member.inks != finding.inks for member in members):
                known[:] = around
                members.append(finding)
                break
        else:
            groups.append((box, [finding]))
    for box, members in groups:
        names = sorted((member.inks[0] for member in members), key=inks.rank)
        pixels, size = sum(member.details["pixels"] for member in members), box[2:] - box[:2]
        wide, tall = size / dpi * 25.4
        message = f"Something has changed in {', '.join(names)}, within {wide:.2f} x {tall:.2f} mm."
        details = {"kind": "content", "pixels": pixels}
        merged.append(Finding(names, [*box[:2].tolist(), *size.tolist()], message, pixels, details))
    return merged


class _Plate:
    """A plate that differs from its earlier self."""

    def __init__(self, surveyed: Survey, plate: PlateSurvey, found: Difference, old: Side) -> None:
        self._grid, self._plate, self._found = surveyed.grid, plate, found
        self._new, self._old = (surveyed.job, Placed(plate.number)), old
        self._levels = surveyed.job.levels[plate.number]
        self._reach = max(1, round(_TOGETHER_MM / math.sqrt(self._grid.cell_mm2)))

    def outcome(self) -> Outcome:
        findings = []
        if shifted := self._shifted():
            findings.append(shifted)
        marked = self._found.pixels > 0
        if (moved := self._moved_dots()).any():
            finding, lpi = self._rescreened(moved)
            findings += [] if shifted else [finding]
            content = shift_estimation.content_changes(
                self._found, self._new, self._old, moved, lpi
            )
            marked = marked & ~moved | content
        for box, inside in patches(marked, self._reach, MOST):
            region, pixels = (
                self._found.region(box, inside),
                int(self._found.pixels[box][inside].sum()),
            )
            details = {"kind": "content", "pixels": pixels}
            findings.append(Finding([self._plate.ink], region, "", pixels, details))
        return Outcome(findings, max(0, labelled(marked, self._reach)[1] - MOST))

    def _unevenness(self) -> Array:
        coverage = self._plate.coverage
        return ndimage.maximum_filter(coverage, 3) - ndimage.minimum_filter(coverage, 3)

    def _misfit(self, found: Difference) -> float:
        return float(np.square(shift_estimation.tone_change(found, self._levels)).sum())

    def _shifted(self) -> Finding | None:
        """If the plate was moved as a whole, go on with what differs once that is undone."""
        coverage, before = self._plate.coverage, self._found
        differing = np.count_nonzero(before.pixels)
        if differing < 0.3 * np.count_nonzero((coverage > 0) & (coverage < 1)):
            return None
        outlines = self._unevenness() > 2 * _EVEN
        best, least = None, 0.1 * self._misfit(before)
        for dx, dy in shift_estimation.likely_shifts(self._grid, self._new, self._old):
            # A move that takes much of the page away explains nothing.
            if (1 - abs(dx) / self._grid.width) * (1 - abs(dy) / self._grid.height) < 0.8:
                continue
            old = self._old[0], replace(self._old[1], dx=dx, dy=dy)
            after = shift_estimation.difference(self._grid, self._new, old)
            # Another phase of a screen moves the dots too, but leaves the outlines where they were.
            outlines_follow = np.count_nonzero(after.pixels[outlines]) <= 0.3 * outlines.sum()
            if np.count_nonzero(after.pixels) < 0.05 * differing and outlines_follow:
                best = after, old
                break
            far = max(abs(dx) / self._grid.cell[0], abs(dy) / self._grid.cell[1]) > 0.5
            if far and (misfit := self._misfit(after)) < least:
                best, least = (after, old), misfit
        if best is None:
            return None
        self._found, self._old = best
        dx, dy = self._old[1].dx, self._old[1].dy
        self._add_marks_in_the_gap(before, dx, dy)
        across, down = np.divide((dx, dy), self._grid.dpi) * 25.4
        message = (
            f"{self._plate.ink} is shifted as a whole, {across:.2f} mm to the right and "
            f"{down:.2f} mm down."
        )
        region, details = (
            self._around(before, before.pixels > 0),
            {"kind": "shifted", "shift": [dx, dy]},
        )
        return Finding([self._plate.ink], region, message, _WHOLE, details)

    def _add_marks_in_the_gap(self, before: Difference, dx: int, dy: int) -> None:
        """Ink that has come in over the page's edge is no change, but a mark of its own is."""
        grid = self._grid
        for box, inside in patches(self._plate.coverage > 0):
            x, y, width, height = before.region(box, inside)
            in_gap = (
                x + width <= dx or y + height <= dy or x >= grid.width + dx or y >= grid.height + dy
            )
            if in_gap and min(x, y, grid.width - x - width, grid.height - y - height) > 0:
                self._found.copy_from(before, box, inside)

    def _around(self, found: Difference, cells: Array) -> list[int]:
        return found.region((slice(0, cells.shape[0]), slice(0, cells.shape[1])), cells)

    def _moved_dots(self) -> Array:
        """The changes in which most cells have other bits but the same tone."""
        found, grid = self._found, self._grid
        differs, gained = found.pixels > 0, np.abs(found.gained)
        same_tone = (
            differs
            & (3 * gained < found.pixels)
            & (gained < 0.06 * grid.areas * (self._levels - 1))
        )
        # Type that has moved has such cells too, but no even stretch of them.
        stretches = ndimage.binary_erosion(same_tone, np.ones((3, 3)), border_value=1)
        stretches &= self._unevenness() < _EVEN
        if stretches.sum() * grid.cell_mm2 < _SCREENED_MM2 / 3:
            return np.zeros_like(differs)
        labels, _ = labelled(differs, self._reach)
        sizes, alike, sure = (
            np.bincount(labels.ravel(), w.ravel()) for w in (differs, same_tone, stretches)
        )
        return differs & ((alike > 0.4 * sizes) | (sure * grid.cell_mm2 > _SCREENED_MM2))[labels]

    def _rescreened(self, moved: Array) -> tuple[Finding, float]:
        """The finding, and the coarsest ruling of the two plates."""
        (earlier,) = survey(self._old[0], self._grid, [self._old[1].plate]).plates
        screens = [screen_areas.periodic(plate) for plate in (self._plate, earlier)]
        now, then = (
            " and ".join(f"{area.lpi:.0f} lpi at {round(area.angle) % 90} degrees" for area in own)
            or "a stochastic screen"
            for own in screens
        )
        how = (
            "in another phase or with another dot"
            if now == then
            else f"with {now} in place of {then}"
        )
        message = (
            f"{self._plate.ink} was screened again, {how}; there, only its content is compared."
        )
        lpi = min([_FINEST_LPI, *(area.lpi for own in screens for area in own)])
        region = self._around(self._found, moved)
        return Finding([self._plate.ink], region, message, 0, {"kind": "rescreened"}), lpi
