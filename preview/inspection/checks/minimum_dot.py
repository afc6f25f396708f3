"""The check `dots`: areas whose dots, or holes in solids, are too small for the plate to hold.

Such a dot or hole is called a speck. Nearly every page has a few, at the edges of type and in a
picture's light end. So by default only areas whose loss would show are findings. If the shop names
its smallest dot, the check is strict, and every speck counts.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from preview.inspection.checks.findings import MAX_FINDINGS, Finding, Outcome
from preview.inspection.checks.limits import DEFAULT_SMALLEST_UM, Limits
from preview.inspection.survey.grid import Grid, connected_parts, keep_large_parts
from preview.inspection.survey.surveying import PlateSurvey, Survey
from preview_kernels.contract import Array

# All of these are empirical.
_MIN_AREA_MM2 = 25  # of a finding, unless the check is strict
_STRICT_GAP_CELLS = 2  # in the strict check, specks this near each other are one finding
_VISIBLE_LOSS = 0.03  # of coverage; losing so much shows, wherever it is
# A tint would be lost whole if, throughout a square of this side, specks carry more than this share
# of its tone, and its darkest tone is less than this multiple of its lightest.
_TINT_SIDE_MM = 4.5
_MIN_SHARE_IN_SPECKS = 0.8
_MAX_TONE_RATIO = 1.4


def check_minimum_dot(survey: Survey, ink_plates: Sequence[PlateSurvey], limits: Limits) -> Outcome:
    """Return a finding for each area of small dots or of small holes. Its severity is its area."""
    grid, outcome = survey.grid, Outcome()
    is_strict = limits.smallest is not None
    diameter_um = limits.smallest or DEFAULT_SMALLEST_UM
    min_cells, max_gap = (0, _STRICT_GAP_CELLS) if is_strict else (_MIN_AREA_MM2 / grid.cell_mm2, 0)
    for plate in ink_plates:
        if survey.job.levels[plate.number] > 2:
            outcome.not_run.append(
                f"{plate.ink} has several drop sizes, so a pixel is a whole drop"
            )
            continue
        for kind, fate, speck_coverage in zip(
            ("dots", "holes"), ("vanish", "fill in"), plate.speck_coverage, strict=True
        ):
            if not speck_coverage.any():
                continue
            if is_strict:
                marked = speck_coverage > 0
            else:
                coverage = plate.coverage if kind == "dots" else 1 - plate.coverage
                marked = _cells_with_visible_loss(grid, speck_coverage.astype(np.float32), coverage)
            marked, area_count = keep_large_parts(marked, min_cells, max_gap)
            outcome.left_out += max(0, area_count - MAX_FINDINGS)
            for box, mask in connected_parts(marked, max_gap, MAX_FINDINGS):
                area_mm2 = float(mask.sum() * grid.cell_mm2)
                message = (
                    f"{plate.ink} has {kind} under {diameter_um:g} µm over {area_mm2:.1f} mm², "
                    f"which will {fate}."
                )
                details = {"kind": kind, "area_mm2": area_mm2}
                outcome.findings.append(
                    Finding([plate.ink], grid.region_of_cells(box), message, area_mm2, details)
                )
    return outcome


def _cells_with_visible_loss(grid: Grid, speck_coverage: Array, coverage: Array) -> Array:
    """Return a boolean cell map of where losing the specks would show in the print.

    That is where they carry a visible tone, or are nearly all there is of an even tint. A picture's
    light end passes, since it is uneven and soon gives way to larger dots. Both arguments are cell
    maps: of the specks, and of all dots. For holes, both count paper in place of ink.
    """
    tone, lost_tone = (
        ndimage.uniform_filter(cell_map, 3, mode="nearest")
        for cell_map in (coverage, speck_coverage)
    )
    has_specks = speck_coverage > 0

    # Each test is a morphological opening: a minimum filter keeps the middles of the areas that
    # pass throughout, and a maximum filter grows those back to their size.
    side = max(3, round(_TINT_SIDE_MM / grid.cell_mm2**0.5) | 1)  # in cells, and odd
    lightest = ndimage.minimum_filter(tone, side, mode="nearest")
    darkest = ndimage.maximum_filter(tone, side, mode="nearest")
    mostly_specks = has_specks & (lost_tone > _MIN_SHARE_IN_SPECKS * tone)
    tint_middles = ndimage.minimum_filter(mostly_specks, side, mode="nearest")
    tint_middles &= darkest < _MAX_TONE_RATIO * lightest
    lost_tints = ndimage.maximum_filter(tint_middles, side + 2) & has_specks  # 2 for the 3 x 3 mean

    heavy_loss_middles = ndimage.minimum_filter(lost_tone > _VISIBLE_LOSS, 3, mode="nearest")
    return lost_tints | ndimage.maximum_filter(heavy_loss_middles, 3)
