"""What has happened to one plate whose bits differ from those of its earlier version.

Two causes change nearly every cell, and would bury a corrected comma under thousands of findings.
So they are recognised first, and each is one finding:

1. The plate was shifted as a whole. The comparison goes on with the shift undone.
2. Tints were screened again. In those, only the content is compared (`descreening`).

Each connected part of what still differs is then a change of content.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from preview.bitmaps.rasters.plate import Placed
from preview.inspection.checks import descreening, shift_estimation
from preview.inspection.checks.findings import MAX_FINDINGS, Finding, Outcome
from preview.inspection.survey.bit_differences import BitDifference
from preview.inspection.survey.grid import JobPlate, connected_parts, label_parts
from preview.inspection.survey.screen_areas import ScreenArea, periodic_screens
from preview.inspection.survey.surveying import PlateSurvey, Survey, survey
from preview_kernels.contract import Array

# A change of content has its number of pixels as its severity. This is more than any plate has.
WHOLE_PLATE_SEVERITY = 1e12

# The constants below are empirical.
SAME_CHANGE_MM = 1.4  # differences this near each other are one change, as a letter's strokes are
# The range of coverage over 3 x 3 cells: under the first in an even tint, over the second where the
# page's content has an outline.
_MAX_TINT_RANGE = 0.12
_MIN_OUTLINE_RANGE = 2 * _MAX_TINT_RANGE

# A shift is sought if the changed cells number at least this share of the partly inked ones.
_MIN_CHANGED_SHARE = 0.3
_MIN_OVERLAP_SHARE = 0.8  # of the page; a shift that takes more away explains nothing
# A shift explains the bits if it leaves less than these shares of the changed cells, and of the
# cells on outlines, different.
_MAX_CHANGED_LEFT, _MAX_OUTLINES_LEFT = 0.05, 0.3
# A shift explains the content if it is longer than so many cells, and leaves less than this share
# of the squared error in tone.
_MIN_CONTENT_SHIFT_CELLS, _MAX_TONE_ERROR_LEFT = 0.5, 0.1

# A cell's dots have only moved if more than so many pixels changed for each drop that it gained or
# lost, and its coverage changed by less than this.
_MIN_PIXELS_PER_DROP, _MAX_COVERAGE_CHANGE = 3, 0.06
# A connected change is a new screen if more than this share of its cells have only moved dots, or
# if it holds more than this area of them in even tints. The plate must have a third of that area.
_MIN_MOVED_SHARE, _MIN_RESCREENED_MM2 = 0.4, 16
_MAX_DESCREENED_LPI = 200  # a finer screen, or a stochastic one, is blurred as this ruling is


class PlateComparison:
    """The comparison of one plate with its earlier version. `explain` runs it, once."""

    def __init__(
        self, job_survey: Survey, plate: PlateSurvey, difference: BitDifference, old: JobPlate
    ) -> None:
        self._grid, self._plate = job_survey.grid, plate
        self._new = job_survey.job, Placed(plate.number)
        self._levels = job_survey.job.levels[plate.number]
        self._max_gap_cells = max(1, round(SAME_CHANGE_MM / math.sqrt(self._grid.cell_mm2)))
        # `_undo_shift` replaces these two with the shifted old plate and the difference from that.
        self._old, self._difference = old, difference

    def explain(self) -> Outcome:
        """Return the plate's findings, of the kinds "shifted", "rescreened" and "content".

        Those of content have no message yet, since `changed` first merges them across plates.
        """
        shift_finding = self._undo_shift()
        findings = [shift_finding] if shift_finding else []
        difference = self._difference
        changed = difference.changed_pixels > 0
        if (rescreened := self._rescreened_cells()).any():
            screen_finding, lpi, is_same_screen = self._describe_rescreening(rescreened)
            # Content that moves under a screen always gets other dots, which is no news.
            if not (shift_finding and is_same_screen):
                findings.append(screen_finding)
            changed = (changed & ~rescreened) | descreening.content_changes(
                difference, self._new, self._old, rescreened, lpi
            )
        for box, mask in connected_parts(changed, self._max_gap_cells, MAX_FINDINGS):
            region = difference.changed_region(box, mask)
            pixel_count = int(difference.changed_pixels[box][mask].sum())
            details = {"kind": "content", "pixels": pixel_count}
            findings.append(Finding([self._plate.ink], region, "", pixel_count, details))
        _, change_count = label_parts(changed, self._max_gap_cells)
        return Outcome(findings, left_out=max(0, change_count - MAX_FINDINGS))

    def _undo_shift(self) -> Finding | None:
        """Return a finding if the whole plate was shifted, and go on with the shift undone."""
        unshifted = self._difference
        if (confirmed := self._confirmed_shift()) is None:
            return None
        self._old, self._difference = confirmed
        dx, dy = self._old[1].dx, self._old[1].dy
        self._restore_marks_in_gap(unshifted, dx, dy)
        across_mm, down_mm = np.divide((dx, dy), self._grid.dpi) * 25.4
        message = (
            f"{self._plate.ink} is shifted as a whole, "
            f"{abs(across_mm):.2f} mm to the {'left' if dx < 0 else 'right'} and "
            f"{abs(down_mm):.2f} mm {'up' if dy < 0 else 'down'}."
        )
        region = _changed_region(unshifted, unshifted.changed_pixels > 0)
        details = {"kind": "shifted", "shift": [dx, dy]}
        return Finding([self._plate.ink], region, message, WHOLE_PLATE_SEVERITY, details)

    def _confirmed_shift(self) -> tuple[JobPlate, BitDifference] | None:
        """Return the old plate under a shift that explains the change, and what then differs."""
        grid, coverage = self._grid, self._plate.coverage
        changed_count = np.count_nonzero(self._difference.changed_pixels)
        if changed_count < _MIN_CHANGED_SHARE * np.count_nonzero((coverage > 0) & (coverage < 1)):
            return None
        outlines = self._local_range() > _MIN_OUTLINE_RANGE
        old_job, old_placed = self._old
        best_match, error_to_beat = None, _MAX_TONE_ERROR_LEFT * self._tone_error(self._difference)
        for dx, dy in shift_estimation.candidate_shifts(grid, self._new, self._old):
            if (1 - abs(dx) / grid.width) * (1 - abs(dy) / grid.height) < _MIN_OVERLAP_SHARE:
                continue
            shifted_old = old_job, replace(old_placed, dx=dx, dy=dy)
            residual = shift_estimation.difference_after_shift(grid, self._new, shifted_old)
            still_changed = residual.changed_pixels > 0
            bits_match = still_changed.sum() < _MAX_CHANGED_LEFT * changed_count
            # Another phase of a screen moves the dots too, but leaves the outlines where they were.
            outlines_match = still_changed[outlines].sum() <= _MAX_OUTLINES_LEFT * outlines.sum()
            if bits_match and outlines_match:
                return shifted_old, residual
            length_cells = max(abs(dx) / grid.cell_px[0], abs(dy) / grid.cell_px[1])
            is_long = length_cells > _MIN_CONTENT_SHIFT_CELLS
            if is_long and (tone_error := self._tone_error(residual)) < error_to_beat:
                best_match, error_to_beat = (shifted_old, residual), tone_error
        return best_match

    def _restore_marks_in_gap(self, unshifted: BitDifference, dx: int, dy: int) -> None:
        """Count as changed any separate mark in the gap that a shift leaves at the page's edge.

        The gap is otherwise left out, since ink that has come in over the edge is no change. A mark
        that lies wholly in the gap and does not touch the edge cannot have come in that way.
        """
        grid = self._grid
        for box, mask in connected_parts(self._plate.coverage > 0):
            x, y, width, height = unshifted.changed_region(box, mask)
            is_in_gap = (
                x + width <= dx or y + height <= dy or x >= grid.width + dx or y >= grid.height + dy
            )
            distance_to_edge = min(x, y, grid.width - x - width, grid.height - y - height)
            if is_in_gap and distance_to_edge > 0:
                self._difference.copy_from(unshifted, box, mask)

    def _rescreened_cells(self) -> Array:
        """Return a boolean cell map of the connected changes that have new dots at the old tone."""
        difference, grid = self._difference, self._grid
        changed, net_drops = difference.changed_pixels > 0, np.abs(difference.drops_gained)
        dots_moved = (
            changed
            & (_MIN_PIXELS_PER_DROP * net_drops < difference.changed_pixels)
            & (net_drops < _MAX_COVERAGE_CHANGE * grid.pixels_per_cell * (self._levels - 1))
        )
        # Type that has moved has such cells too, but no even stretch of them.
        in_even_tint = ndimage.binary_erosion(dots_moved, np.ones((3, 3)), border_value=1)
        in_even_tint &= self._local_range() < _MAX_TINT_RANGE
        if in_even_tint.sum() * grid.cell_mm2 < _MIN_RESCREENED_MM2 / 3:
            return np.zeros_like(changed)
        labels, _ = label_parts(changed, self._max_gap_cells)
        changed_counts, moved_counts, tint_counts = (  # of cells, in each connected change
            np.bincount(labels.ravel(), cell_map.ravel())
            for cell_map in (changed, dots_moved, in_even_tint)
        )
        is_rescreened = moved_counts > _MIN_MOVED_SHARE * changed_counts
        is_rescreened |= tint_counts * grid.cell_mm2 > _MIN_RESCREENED_MM2
        return changed & is_rescreened[labels]

    def _describe_rescreening(self, rescreened: Array) -> tuple[Finding, float, bool]:
        """Return the finding for the `rescreened` cells, with two facts about the screens.

        They are the ruling to blur away, in lpi, and whether rulings and angles are unchanged.
        """
        old_job, old_placed = self._old
        (old_plate,) = survey(old_job, self._grid, [old_placed.plate]).plates
        new_screens, old_screens = periodic_screens(self._plate), periodic_screens(old_plate)
        new_words, old_words = _name_screens(new_screens), _name_screens(old_screens)
        how = (
            "in another phase or with another dot"
            if new_words == old_words
            else f"with {new_words} in place of {old_words}"
        )
        message = (
            f"{self._plate.ink} was screened again, {how}; there, only its content is compared."
        )
        lpi = min([_MAX_DESCREENED_LPI, *(screen.lpi for screen in new_screens + old_screens)])
        region = _changed_region(self._difference, rescreened)
        finding = Finding([self._plate.ink], region, message, 0, {"kind": "rescreened"})
        return finding, lpi, new_words == old_words

    def _local_range(self) -> Array:
        """Return a cell map of the new plate's highest less lowest coverage in 3 x 3 cells."""
        coverage = self._plate.coverage
        return ndimage.maximum_filter(coverage, 3) - ndimage.minimum_filter(coverage, 3)

    def _tone_error(self, difference: BitDifference) -> float:
        """Return the sum, over all cells, of the squared change of tone."""
        return float(np.square(descreening.tone_change(difference, self._levels)).sum())


def _changed_region(difference: BitDifference, cells: Array) -> list[int]:
    """Return the smallest region around the changed pixels in a boolean cell map's cells."""
    return difference.changed_region((slice(0, cells.shape[0]), slice(0, cells.shape[1])), cells)


def _name_screens(screens: list[ScreenArea]) -> str:
    """Return a plate's periodic screens in words, such as "150 lpi at 45 degrees"."""
    names = (f"{screen.lpi:.0f} lpi at {round(screen.angle) % 90} degrees" for screen in screens)
    return " and ".join(names) or "a stochastic screen"
