"""The check `ink`: places where the sum of the inks' coverages is above the shop's limit.

Too much ink fails to dry and sets off, which takes some width of it. So an area or a headline is a
finding. Thin lines and small type, as in register marks and overprinted black text, are advice.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from preview.inspection.checks.findings import MAX_FINDINGS, Finding, Outcome
from preview.inspection.checks.limits import Limits
from preview.inspection.survey import ink_sum, plate_pictures
from preview.inspection.survey.grid import Box, parts_by_area, reduce_squares
from preview.inspection.survey.surveying import PlateSurvey, Survey
from preview_kernels.contract import Array

# These are empirical.
_MIN_WIDTH_MM = (
    0.58  # of a wide shape: the stem of regular type of about 22 pt, but no rule of 1.4 pt
)
# Shapes within the first of these of each other add up to one area. Areas within the second are one
# finding, and within the third one piece of advice.
_LETTER_GAP_MM, _WORD_GAP_MM, _ADVICE_GAP_MM = 2, 5, 10
# A sample is on a shape's crest if it is lower than the highest nearby by less than this share of
# the shape's height, or by less than this much total ink.
_CREST_SHARE, _CREST_DEPTH = 0.15, 0.1
_MIN_NAMED_COVERAGE = 0.02  # an ink with less than this in an area is not named in its finding


def check_ink_limit(survey: Survey, ink_plates: Sequence[PlateSurvey], limits: Limits) -> Outcome:
    """Return a finding for each `limits.ink_area` or more of wide shapes that have too much ink.

    Its severity is its highest excess over the limit, times its area. Any other excess is advice.
    """
    grid, limit, outcome = survey.grid, limits.ink_limit / 100, Outcome()
    if len(ink_plates) <= limit:
        return outcome
    total = ink_sum.total_ink(grid, ink_plates, limit)
    if not (is_over := total > ink_sum.highest_allowed(limit)).any():
        return outcome
    # A line at the page's edge must not gain width from the copies of it there.
    is_measured = plate_pictures.without_edges(grid, is_over)
    # The picture's blur takes about 1.2 samples from a crest, and n samples span n - 1 steps.
    crest_side = max(2, round(_MIN_WIDTH_MM / np.mean(grid.sample_mm) - 0.2))
    is_wide = plate_pictures.in_bands(
        lambda rows: _is_wide(total[rows], is_measured[rows], crest_side),
        total.shape,
        2 * crest_side + 2,
    )
    side, cell_mm = grid.cell_samples, grid.cell_mm2**0.5
    mm2_per_sample = grid.mm2_per_cell * survey.judged / side**2
    over_mm2, wide_mm2 = (
        reduce_squares(np.add, samples, side, np.uint16) * mm2_per_sample
        for samples in (is_over, is_wide)
    )
    peaks = reduce_squares(np.maximum, total, side) / ink_sum.PER_SOLID

    def worded(box: Box, mask: Array, area_mm2: float, remark: str = "") -> Finding:
        peak = float(peaks[box][mask].max())
        names = [
            plate.ink
            for plate in ink_plates
            if plate.coverage[box][mask].mean() > _MIN_NAMED_COVERAGE
        ]
        area = f"{area_mm2:.0f} mm²" if area_mm2 >= 1 else f"{area_mm2:.2f} mm²"
        message = (
            f"Total ink reaches {peak:.0%} over {area}{remark}; the limit is {limits.ink_limit:g}%."
        )
        details = {"total_ink": peak, "area_mm2": area_mm2}
        return Finding(
            names, grid.region_of_cells(box), message, (peak - limit) * area_mm2, details
        )

    for box, mask, area_mm2 in parts_by_area(wide_mm2, round(_LETTER_GAP_MM / cell_mm)):
        if area_mm2 < limits.ink_area:
            wide_mm2[box][mask] = 0
    for box, mask, area_mm2 in parts_by_area(wide_mm2, round(_WORD_GAP_MM / cell_mm)):
        if len(outcome.findings) < MAX_FINDINGS:
            outcome.findings.append(worded(box, mask, area_mm2))
        else:
            outcome.left_out += 1
        # Its fringes and its thin strokes need no advice of their own.
        over_mm2[tuple(slice(max(0, cells.start - 1), cells.stop + 1) for cells in box)] = 0
    lesser_parts = parts_by_area(over_mm2, round(_ADVICE_GAP_MM / cell_mm))
    for box, mask, area_mm2 in itertools.islice(lesser_parts, MAX_FINDINGS):
        outcome.advice.append(worded(box, mask, area_mm2, ", in thin lines, type or small spots"))
    outcome.advice_left_out = sum(1 for _ in lesser_parts)
    return outcome


def _is_wide(total: Array, is_over: Array, crest_side: int) -> Array:
    """Return which of the samples that are over the limit belong to wide shapes.

    Such a shape holds a square of `crest_side` of them on its crest, or one that is two larger
    anywhere. The crest is used since a line that is far over the limit looks wider at the limit
    than it is, by the picture's blur.
    """
    if not is_over.any():
        return is_over
    highest, lowest = (plate_pictures.extreme(pick, total, 2) for pick in (np.maximum, np.minimum))
    depth = np.maximum(_CREST_SHARE * (highest - lowest), _CREST_DEPTH * ink_sum.PER_SOLID)
    on_crest = is_over & (highest - total < depth)
    middles = ndimage.minimum_filter(on_crest, crest_side) | ndimage.minimum_filter(
        is_over, crest_side + 2
    )
    return is_over & plate_pictures.extreme(np.maximum, middles, crest_side)
