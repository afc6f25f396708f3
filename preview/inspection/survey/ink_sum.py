"""The total ink at each sample of a survey. The check `ink` and the map of that name both read it.

It is the sum of the plates' tones, once their screens are blurred away. That blur is about half a
screen period, so a stroke of type keeps its own total, and is not averaged with the paper around.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from preview.inspection.survey import descreening, plate_pictures
from preview.inspection.survey.grid import Grid, reduce_squares
from preview.inspection.survey.screen_areas import periodic_screens
from preview.inspection.survey.surveying import PlateSurvey
from preview_kernels.contract import Array

PER_SOLID = 1000  # the unit of a total; 32 solid plates then fit in an int16
# A total must pass the limit by the first of these all over a square of so many cells, or else by
# the second. A tint of just the limit would otherwise be marked for its screens' ripple and
# rounding. They are empirical.
RIPPLE, _LOCAL_RIPPLE, _STEADY_CELLS = 0.0125, 0.05, 3

# Samples within this reach are averaged if their totals differ by less than this, which evens out a
# tint and leaves an edge as it is. Both are empirical.
_EVENING_REACH, _MAX_EVENED_STEP = 4, 0.1
# With smaller blocks, a dark tint has solid squares of 3 x 3 blocks between its holes.
_MIN_SOLID_BLOCK_PX = 4
_RUN_PERIODS, _NEARLY_SOLID = 3, 0.85  # for `_stacked_solids`; empirical


def highest_allowed(limit: float) -> int:
    """Return the highest total, in `PER_SOLID` units, that is not over `limit` solids."""
    return int((limit + RIPPLE) * PER_SOLID)


def total_ink(grid: Grid, ink_plates: Sequence[PlateSurvey], limit: float) -> Array:
    """Return the sum of the plates' tones, as int16 samples in which one solid is `PER_SOLID`.

    What passes `limit`, in solids, by no more than the screens' ripple is given as the limit. So a
    sample has too much ink if it is above `limit` + `RIPPLE`.
    """
    plate_tones = [descreening.tones(plate, grid) for plate in ink_plates]
    coarse_rulings = [
        screen.lpi
        for plate, tones in zip(ink_plates, plate_tones, strict=True)
        if tones is not plate.picture
        for screen in periodic_screens(plate)
    ]
    run = round(_RUN_PERIODS * 25.4 / min(coarse_rulings, default=np.inf) / min(grid.sample_mm))

    def sum_band(rows: slice) -> Array:
        tone_sum = np.zeros((rows.stop - rows.start, grid.sample_shape[1]), np.int16)
        for plate, tones in zip(ink_plates, plate_tones, strict=True):
            band = tones[rows]
            # A coarse screen, for which the picture was blurred further, has solid blocks too.
            if tones is plate.picture and min(grid.block_px) >= _MIN_SOLID_BLOCK_PX:
                is_solid = np.unpackbits(plate.solids[rows], axis=1, count=band.shape[1])
                band = np.maximum(band, is_solid * np.uint8(plate_pictures.SOLID))
            tone_sum += band
        total = np.rint(tone_sum * np.float32(PER_SOLID / plate_pictures.SOLID)).astype(np.int16)
        if run:
            total = np.maximum(total, _stacked_solids([p.picture[rows] for p in ink_plates], run))
        return _evened(_evened(total, 0), 1)

    total, side = (
        plate_pictures.in_bands(sum_band, grid.sample_shape, _EVENING_REACH + run),
        grid.cell_samples,
    )
    threshold = highest_allowed(limit)
    if (is_slight := (total > threshold) & (total <= (limit + _LOCAL_RIPPLE) * PER_SOLID)).any():
        cell_is_over = reduce_squares(np.add, total, side, np.int32) > threshold * side**2
        middles = ndimage.minimum_filter(cell_is_over, _STEADY_CELLS)
        is_steady = ndimage.maximum_filter(middles, _STEADY_CELLS + 2)  # with the cells on its edge
        total[is_slight & ~is_steady.repeat(side, 0).repeat(side, 1)] = round(limit * PER_SOLID)
    return total


def _stacked_solids(pictures: Sequence[Array], run: int) -> Array:
    """Return the total of three or more solids that lie on each other for `run` samples, or else 0.

    The blur that removes a coarse screen thins out a headline too. But its stems run on for several
    periods, as the overlaps of dots on three angles cannot.
    """
    counts = np.sum([p > _NEARLY_SOLID * plate_pictures.SOLID for p in pictures], 0, np.int16)
    along_runs = np.maximum(*(ndimage.grey_opening(counts, size) for size in ((run, 1), (1, run))))
    return np.where(along_runs >= 3, along_runs * PER_SOLID, 0)


def _evened(total: Array, axis: int) -> Array:
    """Return totals averaged along an axis with their like neighbours."""
    step_sum, count = np.zeros_like(total), np.zeros_like(total)
    for neighbour in plate_pictures.neighbours(total, _EVENING_REACH, axis).values():
        step = neighbour - total
        is_like = np.abs(step) < round(_MAX_EVENED_STEP * PER_SOLID)
        step_sum += step * is_like
        count += is_like
    mean_step = np.rint(np.divide(step_sum, count, dtype=np.float32)).astype(np.int16)
    return total + mean_step
