"""What has happened to one plate that differs from its earlier version.

Some causes change nearly every cell, and would bury a corrected comma under thousands of findings.
So they are recognised first:

1. The finished plate was shifted as a whole. The bits are compared again with the shift undone.
2. Tints were screened again. In those, only the content is compared (`tone_changes`).
3. The page was drawn again, in another place or at another resolution. Even the outlines of type
   then have other pixels, so only the content is compared, all over the plate.

Each connected part of what still differs is then a change of content.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from preview.bitmaps.rasters.plate import Placed
from preview.inspection.checks import shift_estimation
from preview.inspection.checks.findings import MAX_FINDINGS, Finding, Outcome
from preview.inspection.checks.shift_estimation import NO_SHIFT
from preview.inspection.checks.tone_changes import PicturePair, Shift
from preview.inspection.survey import plate_pictures
from preview.inspection.survey.bit_differences import BitDifference
from preview.inspection.survey.grid import Grid, JobPlate, connected_parts, label_parts
from preview.inspection.survey.screen_areas import PlateScreens, ScreenArea, periodic_screens
from preview.inspection.survey.surveying import PlateSurvey, Survey, survey
from preview_kernels.contract import Array

# The constants below are empirical.
SAME_CHANGE_MM = 1.4  # differences this near each other are one change, as a letter's strokes are
# The range of coverage over 3 x 3 cells: under the first in an even tint, over the second where the
# page's content has an outline.
_MAX_TINT_RANGE = 0.12
_MIN_OUTLINE_RANGE = 2 * _MAX_TINT_RANGE

# A shift is sought if this share of the partly inked cells, or of the uneven ones, have changed.
_MIN_CHANGED_SHARE = 0.3
# A shift explains the bits if it leaves less than these shares of the changed cells, and of the
# cells on outlines, different.
_MAX_CHANGED_LEFT, _MAX_OUTLINES_LEFT = 0.05, 0.3
_ROUNDING_PX = 1.5  # of the coarser plate; two resolutions may place one page this far apart

# A cell's dots have only moved if more than so many pixels changed for each drop that it gained or
# lost, and its coverage changed by less than this.
_MIN_PIXELS_PER_DROP, _MAX_COVERAGE_CHANGE = 3, 0.06
# A connected change is a new screen if more than this share of its cells have only moved dots, or
# if it holds more than this area of them in even tints.
_MIN_MOVED_SHARE, _MIN_RESCREENED_MM2 = 0.4, 16
# No new screen is sought on a plate with less than this area of changes, or of moved even tints.
_MIN_PLATE_RESCREENED_MM2 = _MIN_RESCREENED_MM2 / 3
_MIN_EVEN_CELL_LPI = 125  # a cell holds too few dots of a coarser screen to tell its tone


@dataclass(frozen=True)
class Move:
    """The shift of a whole plate."""

    ink: str
    shift: Shift
    region: list[int]  # around all that it has changed
    is_exact: bool  # the bits have moved as they were
    is_rescreened: bool  # the plate has tints, and they have other dots


@dataclass(frozen=True)
class Rescreening:
    """Tints of a plate that have new dots."""

    ink: str
    region: list[int]
    how: str  # words that follow "was screened again,"


@dataclass(frozen=True)
class PlateChanges:
    """All that has happened to a plate."""

    move: Move | None
    rescreening: Rescreening | None
    # The changes of content. They have no message yet, since they are first merged across plates.
    content: Outcome


class PlateComparison:
    """The comparison of one plate with its earlier version."""

    def __init__(self, job_survey: Survey, plate: PlateSurvey, old: JobPlate) -> None:
        self._grid, self._plate, self._old = job_survey.grid, plate, old
        self._new = job_survey.job, Placed(plate.number)
        self._levels = job_survey.job.levels[plate.number]
        self._max_gap_cells = max(1, round(SAME_CHANGE_MM / math.sqrt(self._grid.cell_mm2)))

    @cached_property
    def may_have_moved(self) -> bool:
        """Whether so much of the plate differs that a shift is worth seeking."""
        coverage, difference = self._plate.coverage, self._plate.difference
        if not difference:
            return True
        changed = difference.changed_pixels > 0
        # Under a screen that stays, a flat tint that moves changes only along its outline.
        return any(
            np.count_nonzero(changed & cells)
            >= max(1, _MIN_CHANGED_SHARE * np.count_nonzero(cells))
            for cells in (
                (coverage > 0) & (coverage < 1),
                _local_range(self._plate.coverage) > _MAX_TINT_RANGE,
            )
        )

    @cached_property
    def _old_survey(self) -> tuple[PlateSurvey, Grid]:
        """The survey of the earlier plate over the same part of the paper, and its grid."""
        grid, (old_job, placed) = self._grid, self._old
        if not self._plate.difference:
            scale = np.divide(old_job.dpi, grid.dpi)
            page = np.array([old_job.width, old_job.height])
            corner = np.minimum(scale * (grid.left, grid.top), page - 1)
            size = np.minimum(scale * (grid.width, grid.height), page - corner)
            grid = Grid.over(old_job, (*corner, *size))
        return survey(old_job, grid, [placed]).plates[0], grid

    @cached_property
    def pair(self) -> PicturePair:
        """The pictures of the two versions."""
        return PicturePair(self._plate, self._grid, *self._old_survey)

    def explain(self, content_shift: Shift) -> PlateChanges:
        """Return the plate's changes, given how far its picture has moved."""
        if not (unshifted := self._plate.difference):
            return self._explain_redrawn(content_shift)
        if self.may_have_moved and (exact := self._exact_shift(unshifted, content_shift)):
            shift, residual = exact
            # Without a screen to tell, the type may as well have been set again, a pixel off here
            # and there.
            if residual.changed_pixels.any() and not self._screens:
                return self._explain_redrawn(shift)
            self._restore_marks_in_gap(residual, shift)
            region = unshifted.region_around(unshifted.changed_pixels > 0)
            move = Move(self._plate.ink, shift, region, is_exact=True, is_rescreened=False)
            return self._explain_bits(residual, move)
        if content_shift != NO_SHIFT:
            return self._explain_redrawn(content_shift)
        return self._explain_bits(unshifted, None)

    def _explain_bits(self, difference: BitDifference, move: Move | None) -> PlateChanges:
        """Return the changes in a plate whose every pixel counts, except in tints with new dots."""
        shift = move.shift if move else NO_SHIFT
        if not (rescreened := self._rescreened_cells(difference, shift)).any():
            return PlateChanges(move, None, self._content_changes(difference))
        how = self._other_screen() or "in another phase or with another dot"
        rescreening = Rescreening(self._plate.ink, difference.region_around(rescreened), how)
        changes = self.pair.changes(shift, is_redrawn=False)
        changes.copy_from(difference, (slice(None), slice(None)), ~rescreened)
        return PlateChanges(move, rescreening, self._content_changes(changes))

    def _explain_redrawn(self, shift: Shift) -> PlateChanges:
        """Return the changes in a plate of which only the content can be compared."""
        grid, ink, unshifted = self._grid, self._plate.ink, self._plate.difference
        changes = self.pair.changes(shift, is_redrawn=True)
        self._restore_marks_in_gap(changes, shift)
        if unshifted:
            region, has_moved = unshifted.region_around(unshifted.changed_pixels > 0), True
        else:
            region = [grid.left, grid.top, grid.width, grid.height]
            shift_mm = np.abs(np.divide(shift, grid.dpi)).max() * 25.4
            has_moved = shift_mm > _ROUNDING_PX * self.pair.coarser_px_mm
        move = Move(ink, shift, region, is_exact=False, is_rescreened=bool(self._screens))
        # Content that moves under a screen always gets other dots, which is no news. Nor is it that
        # another resolution rounds the screen otherwise.
        how = self._other_screen() if unshifted else ""
        return PlateChanges(
            move if has_moved else None,
            Rescreening(ink, region, how) if how else None,
            self._content_changes(changes),
        )

    def _content_changes(self, difference: BitDifference) -> Outcome:
        """Return a finding without a message for each connected part of a difference."""
        changed, findings = difference.changed_pixels > 0, []
        for box, mask in connected_parts(changed, self._max_gap_cells, MAX_FINDINGS):
            region = difference.changed_region(box, mask)
            pixel_count = int(difference.changed_pixels[box][mask].sum())
            findings.append(Finding([self._plate.ink], region, "", severity=pixel_count))
        _, change_count = label_parts(changed, self._max_gap_cells)
        return Outcome(findings, left_out=change_count - len(findings))

    def _exact_shift(
        self, unshifted: BitDifference, near: Shift
    ) -> tuple[Shift, BitDifference] | None:
        """Return a shift of the old bits that explains the change, and what then differs."""
        if not (shift := shift_estimation.shift_of_bits(unshifted, self._new, self._old, near)):
            return None
        residual = shift_estimation.difference_after_shift(
            self._grid, self._new, shift_estimation.shifted(self._old, shift)
        )
        still_changed, outlines = (
            residual.changed_pixels > 0,
            _local_range(self._plate.coverage) > _MIN_OUTLINE_RANGE,
        )
        bits_match = still_changed.sum() < _MAX_CHANGED_LEFT * np.count_nonzero(
            unshifted.changed_pixels
        )
        # Another phase of a screen moves the dots too, but leaves the outlines where they were.
        outlines_match = still_changed[outlines].sum() <= _MAX_OUTLINES_LEFT * outlines.sum()
        return (shift, residual) if bits_match and outlines_match else None

    def _restore_marks_in_gap(self, difference: BitDifference, shift: Shift) -> None:
        """Count as changed any separate mark in the gap that a shift leaves at the page's edge.

        The gap is otherwise left out, since ink that has come in over the edge is no change. A mark
        that lies wholly in the gap and does not touch the edge cannot have come in that way.
        """
        if not (unshifted := self._plate.difference):
            return
        (job, _), (dx, dy) = self._new, shift
        for box, mask in connected_parts(self._plate.coverage > 0):
            x, y, width, height = unshifted.changed_region(box, mask)
            is_in_gap = (
                x + width <= dx or y + height <= dy or x >= job.width + dx or y >= job.height + dy
            )
            distance_to_edge = min(x, y, job.width - x - width, job.height - y - height)
            if is_in_gap and distance_to_edge > 0:
                difference.copy_from(unshifted, box, mask)

    def _rescreened_cells(self, difference: BitDifference, shift: Shift) -> Array:
        """Return a boolean cell map of the connected changes that have new dots at the old tone."""
        grid, changed, tone = self._grid, difference.changed_pixels > 0, self._plate.coverage
        solid_drops = grid.pixels_per_cell * (self._levels - 1)
        if changed.sum() * grid.cell_mm2 < _MIN_PLATE_RESCREENED_MM2:
            return np.zeros_like(changed)

        def only_dots_moved(tone_change: Array) -> Array:
            net_drops = tone_change * solid_drops
            return (_MIN_PIXELS_PER_DROP * net_drops < difference.changed_pixels) & (
                tone_change < _MAX_COVERAGE_CHANGE
            )

        dots_moved = tint_moved = only_dots_moved(np.abs(difference.drops_gained) / solid_drops)
        if any(screen.lpi < _MIN_EVEN_CELL_LPI for screen in periodic_screens(self._plate)):
            tone, old_tone = (plate_pictures.cell_tones(grid, p) for p in self.pair.aligned(shift))
            tint_moved = only_dots_moved(np.abs(tone - old_tone))
        # Type that has moved has such cells too, but no even stretch of them.
        in_even_tint = ndimage.binary_erosion(tint_moved, np.ones((3, 3)), border_value=1)
        in_even_tint &= _local_range(tone) < _MAX_TINT_RANGE
        if in_even_tint.sum() * grid.cell_mm2 < _MIN_PLATE_RESCREENED_MM2:
            return np.zeros_like(changed)
        labels, _ = label_parts(changed, self._max_gap_cells)
        changed_counts, moved_counts, tint_counts = (  # of cells, in each connected change
            np.bincount(labels.ravel(), cell_map.ravel())
            for cell_map in (changed, dots_moved, in_even_tint)
        )
        is_rescreened = moved_counts > _MIN_MOVED_SHARE * changed_counts
        is_rescreened |= tint_counts * grid.cell_mm2 > _MIN_RESCREENED_MM2
        return changed & is_rescreened[labels]

    @cached_property
    def _screens(self) -> PlateScreens:
        """The screens of the new plate. They are false if it has no tints."""
        return PlateScreens.of(self._plate, self._grid)

    def _other_screen(self) -> str:
        """Return how the plate's screens differ from the earlier ones, or "" if they do not.

        A small area may be measured on one plate and missed on the other, so each plate's commonest
        screen is sought among all those of the other.
        """
        new, old = self._screens, PlateScreens.of(*self._old_survey)
        is_same = all(
            any(map(commonest.matches, others.periodic))
            for screens, others in ((new, old), (old, new))
            for commonest in screens.periodic[:1]
        )
        if is_same or not (new and old):
            return ""
        return f"with {_name_screens(new.periodic)} in place of {_name_screens(old.periodic)}"


def _local_range(tones: Array) -> Array:
    """Return the highest less the lowest value in each 3 x 3 cells of a cell map."""
    return ndimage.maximum_filter(tones, 3) - ndimage.minimum_filter(tones, 3)


def _name_screens(screens: list[ScreenArea]) -> str:
    """Return a plate's periodic screens in words, such as "150 lpi at 45 degrees"."""
    names = (
        f"{screen.lpi:.0f} lpi lines at {round(screen.line_angle) % 180} degrees"
        if screen.is_lines
        else f"{screen.lpi:.0f} lpi at {round(screen.angle) % 90} degrees"
        for screen in screens
    )
    return " and ".join(names) or "a stochastic screen"
