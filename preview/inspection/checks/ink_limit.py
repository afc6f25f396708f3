"""The check `ink`: areas where the sum of the inks' coverages is above the shop's limit."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from preview.inspection.checks.findings import MAX_FINDINGS, Finding, Outcome
from preview.inspection.checks.limits import Limits
from preview.inspection.survey.grid import Grid, connected_parts, keep_large_parts
from preview.inspection.survey.surveying import PlateSurvey, Survey
from preview_kernels.contract import Array

# A cell holds no whole number of screen periods, so in an even tint the total ripples from cell to
# cell. Blurring lessens that. The sigmas are in cells, and all four values are empirical.
_NARROW_SIGMA, _NARROW_RIPPLE = 0.7, 0.05  # about a millimetre, and 5% of total ink
_BROAD_SIGMA, _BROAD_RIPPLE = 2.5, _NARROW_RIPPLE / 4
_MIN_NAMED_COVERAGE = 0.02  # an ink with less than this in an area is not named in its finding


def check_ink_limit(survey: Survey, ink_plates: Sequence[PlateSurvey], limits: Limits) -> Outcome:
    """Return a finding for each area of at least `limits.ink_area` that has too much ink.

    Its severity is its highest excess over the limit, times its area.
    """
    grid, limit = survey.grid, limits.ink_limit / 100
    total = sum((plate.coverage for plate in ink_plates), np.zeros(grid.shape, np.float32))
    smooth_total = grid.smoothed(total, _NARROW_SIGMA)
    marked, area_count = keep_large_parts(
        _cells_over_limit(grid, total, smooth_total, limit), limits.ink_area / grid.cell_mm2
    )
    findings = []
    for box, mask in connected_parts(marked, max_parts=MAX_FINDINGS):
        peak, area_mm2 = float(smooth_total[box][mask].max()), float(mask.sum() * grid.cell_mm2)
        names = [
            plate.ink
            for plate in ink_plates
            if plate.coverage[box][mask].mean() > _MIN_NAMED_COVERAGE
        ]
        message = (
            f"Total ink reaches {peak:.0%} over {area_mm2:.0f} mm²; "
            f"the limit is {limits.ink_limit:g}%."
        )
        severity, details = (peak - limit) * area_mm2, {"total_ink": peak, "area_mm2": area_mm2}
        findings.append(Finding(names, grid.region_of_cells(box), message, severity, details))
    return Outcome(findings, left_out=area_count - len(findings))


def _cells_over_limit(grid: Grid, total: Array, smooth_total: Array, limit: float) -> Array:
    """Return a boolean cell map of where the total ink passes `limit` by more than its ripple.

    `total` is a cell map in which 1 is one solid, and `smooth_total` is its narrow blur. A large
    excess shows in that blur, and a slight one only in the broad blur.
    """
    far_over = smooth_total > limit + _NARROW_RIPPLE
    # A large excess is taken out first, or the broad blur would spread it over its surroundings.
    broad_total = grid.smoothed(np.where(far_over, limit, smooth_total), _BROAD_SIGMA)
    over = far_over | (broad_total > limit + _BROAD_RIPPLE)
    # Blurring moves an area's edge. The unblurred total puts it back: neighbours that are plainly
    # over the limit join the area, and cells that are plainly under it leave.
    joining = ndimage.binary_dilation(over, np.ones((3, 3))) & (total > limit + _NARROW_RIPPLE)
    staying = over & (smooth_total > limit) & (total > limit - _NARROW_RIPPLE)
    return joining | staying
