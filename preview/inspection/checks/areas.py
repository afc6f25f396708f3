"""The checks `ink` and `dots`: areas with too much ink, or with dots that the plate cannot hold."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from preview.inspection.checks.findings import MOST, Finding, Outcome
from preview.inspection.checks.limits import USUAL_SMALLEST, Limits
from preview.inspection.survey.grid import Grid, labelled, patches
from preview.inspection.survey.surveying import PlateSurvey, Survey
from preview_kernels.contract import Array

_GRAIN = 0.05  # by this much a millimetre of an even tint can differ from it, through its screens
_LOST_TONE = 0.03  # of the area; so much in small dots shows wherever it is
_DOTS_MM2 = 25
_EVEN_MM = 4.5


def _large(marked: Array, least: float, reach: int = 0) -> tuple[Array, int]:
    """The parts of a map that have at least so many cells, and their number."""
    labels, _ = labelled(marked, reach)
    large = np.bincount(labels.ravel()) >= max(1, least)
    large[0] = False
    return large[labels], int(large.sum())


def ink(survey: Survey, inks: Sequence[PlateSurvey], limits: Limits) -> Outcome:
    grid = survey.grid
    total = sum((plate.coverage for plate in inks), np.zeros(grid.shape, np.float32))
    limit, smooth = limits.ink_limit / 100, grid.smoothed(total, 0.7)
    broad = grid.smoothed(np.where(smooth > limit + _GRAIN, limit, smooth), 2.5)
    over = (smooth > limit + _GRAIN) | (broad > limit + _GRAIN / 4)
    # Smoothing moves an area's edge, and this puts it back.
    marked = ndimage.binary_dilation(over, np.ones((3, 3))) & (total > limit + _GRAIN)
    marked |= over & (smooth > limit) & (total > limit - _GRAIN)
    marked, count = _large(marked, limits.ink_area / grid.cell_mm2)
    found = []
    for box, inside in patches(marked, most=MOST):
        peak, area = float(smooth[box][inside].max()), float(inside.sum() * grid.cell_mm2)
        names = [plate.ink for plate in inks if plate.coverage[box][inside].mean() > 0.02]
        message = (
            f"Total ink reaches {peak:.0%} over {area:.0f} mm²; the limit is {limits.ink_limit:g}%."
        )
        details = {"total_ink": peak, "area_mm2": area}
        found.append(Finding(names, grid.region(box), message, (peak - limit) * area, details))
    return Outcome(found, count - len(found))


def _doomed(grid: Grid, small: Array, whole: Array) -> Array:
    """Where small dots carry a visible tone, or are all there is of an even tint.

    A picture's light end has them too, but it is uneven, and soon gives way to larger dots.
    """
    side = max(3, round(_EVEN_MM / grid.cell_mm2**0.5) | 1)
    tone, lost = (ndimage.uniform_filter(values, 3, mode="nearest") for values in (whole, small))
    low, high = (
        f(tone, side, mode="nearest") for f in (ndimage.minimum_filter, ndimage.maximum_filter)
    )
    even = ndimage.minimum_filter((small > 0) & (lost > 0.8 * tone), side, mode="nearest")
    even &= high < 1.4 * low
    heavy = ndimage.minimum_filter(lost > _LOST_TONE, 3, mode="nearest")
    return ndimage.maximum_filter(even, side + 2) & (small > 0) | ndimage.maximum_filter(heavy, 3)


def dots(survey: Survey, inks: Sequence[PlateSurvey], limits: Limits) -> Outcome:
    grid, outcome, strict = survey.grid, Outcome(), limits.smallest is not None
    size, reach = limits.smallest or USUAL_SMALLEST, 2 * strict
    for plate in inks:
        if survey.job.levels[plate.number] > 2:
            outcome.not_run.append(
                f"{plate.ink} has several drop sizes, so a pixel is a whole drop"
            )
            continue
        for kind, fate, small in zip(
            ("dots", "holes"), ("vanish", "fill in"), plate.specks, strict=True
        ):
            if not small.any():
                continue
            small = small.astype(np.float32)
            whole = plate.coverage if kind == "dots" else 1 - plate.coverage
            marked = small > 0 if strict else _doomed(grid, small, whole)
            marked, count = _large(marked, 0 if strict else _DOTS_MM2 / grid.cell_mm2, reach)
            outcome.left_out += max(0, count - MOST)
            for box, inside in patches(marked, reach, MOST):
                area = float(inside.sum() * grid.cell_mm2)
                what = f"{kind} under {size:g} µm"
                message = f"{plate.ink} has {what} over {area:.1f} mm², which will {fate}."
                details = {"kind": kind, "area_mm2": area}
                outcome.findings.append(
                    Finding([plate.ink], grid.region(box), message, area, details)
                )
    return outcome
