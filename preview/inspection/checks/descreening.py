"""Changes of content between two plates whose screens differ, found by blurring the screens away.

Where a tint was screened again, nearly every cell has other bits, so the bits tell nothing. The
blurred difference of the plates does. It is judged on two scales: finely for a sharp change, such
as a stroke of type, and by cell for a slight change of tone over an area.
"""

from functools import partial

import numpy as np
from scipy import ndimage

from preview import threads
from preview.inspection.checks.shift_estimation import read_overlap
from preview.inspection.survey.bit_differences import BitDifference
from preview.inspection.survey.grid import Grid, JobPlate
from preview_kernels.contract import Array, Bytes

# All of these are empirical.
# The fine blur's sigma, in periods of the screen. It leaves exp(-2 pi^2 0.62^2) = 0.05% of the
# screen's fundamental. For a fine screen it is no less than the second value, counted in the
# blocks of about 8 x 8 pixels on which the blur works.
_FINE_SIGMA_PERIODS, _MIN_FINE_SIGMA_BLOCKS = 0.62, 0.7
_MIN_SHARP_CHANGE = 0.2  # of coverage, after the fine blur; a tint's ragged edge stays below it
_TONE_SIGMA_CELLS = 1.5
_MIN_TONE_CHANGE = 0.03  # of coverage, after the blur by `_TONE_SIGMA_CELLS`
_HALO_CELLS = 7  # the side of the square around a sharp change into which that blur spreads it


def tone_change(difference: BitDifference, levels: int) -> Array:
    """Return a cell map of the new coverage less the old, with the screens' ripple blurred away."""
    grid = difference.grid
    coverage_gained = difference.drops_gained / (grid.pixels_per_cell * (levels - 1))
    return grid.smoothed(coverage_gained, _TONE_SIGMA_CELLS)


def content_changes(
    difference: BitDifference, new: JobPlate, old: JobPlate, rescreened: Array, lpi: float
) -> Array:
    """Return a boolean cell map of the `rescreened` cells whose content has changed as well.

    `difference` is that of `new` and `old`, and `lpi` is the coarsest ruling on either.
    """
    job, placed = new
    levels = job.levels[placed.plate]
    sharp = _sharp_changes(difference.grid, new, old, levels, rescreened, lpi)
    tone_differs = np.abs(tone_change(difference, levels)) > _MIN_TONE_CHANGE
    # A sharp change shows in the tone around it too, which would only blur its outline. So an area
    # of changed tone counts only if it reaches beyond every such halo, and then all of it counts.
    beyond_halos = tone_differs & ~ndimage.maximum_filter(sharp, _HALO_CELLS)
    broad = ndimage.binary_propagation(beyond_halos, mask=tone_differs)
    return rescreened & (sharp | broad)


def _sharp_changes(
    grid: Grid, new: JobPlate, old: JobPlate, levels: int, rescreened: Array, lpi: float
) -> Array:
    """Return a boolean cell map of where two plates differ strongly once the screen is blurred.

    The plates are read again, but only in the stripes that hold a `rescreened` cell.
    """
    # The blur works on blocks of pixels that are one byte wide, and about as tall on the paper.
    square_height = 8 * grid.dpi[1] / grid.dpi[0]
    block_height = int(np.clip(2 ** round(np.log2(square_height)), 1, grid.cell_px[1]))
    sigma_blocks = [  # down and across
        max(_MIN_FINE_SIGMA_BLOCKS, _FINE_SIGMA_PERIODS * dpi / lpi / block_side)
        for dpi, block_side in zip(grid.dpi[::-1], (block_height, 8), strict=True)
    ]
    margin_cells = int(4 * sigma_blocks[0] * block_height / grid.cell_px[1]) + 1  # over 4 sigma
    min_drops = _MIN_SHARP_CHANGE * 8 * block_height * (levels - 1)
    sharp = np.zeros(grid.shape, bool)

    def drops_per_block(planes: Bytes) -> Array:
        """Sum the drop numbers: (bit planes, pixel rows, bytes) to (block rows, block columns)."""
        per_byte = np.bitwise_count(planes).reshape(len(planes), -1, block_height, planes.shape[2])
        plane_weights = 2 ** np.arange(len(planes), dtype="f4")
        return np.tensordot(plane_weights, per_byte.sum(2, dtype="u2"), 1)

    def compare_stripe(cell_rows: range) -> None:
        padded_rows = range(cell_rows.start - margin_cells, cell_rows.stop + margin_cells)
        drops_gained = drops_per_block(read_overlap(grid, new, old[1], padded_rows))
        drops_gained -= drops_per_block(grid.read_planes(*old, padded_rows))
        blurred = ndimage.gaussian_filter(drops_gained, sigma_blocks, mode="constant", truncate=3)
        by_cell = (np.abs(blurred) > min_drops).reshape(
            len(padded_rows), -1, grid.shape[1], grid.cell_px[0] // 8
        )
        cell_differs = by_cell.any(axis=(1, 3))
        sharp[cell_rows.start : cell_rows.stop] = cell_differs[margin_cells:-margin_cells]

    tasks = (
        partial(compare_stripe, cell_rows)
        for cell_rows in grid.stripes()
        if rescreened[cell_rows.start : cell_rows.stop].any()
    )
    list(threads.in_order(tasks))
    return sharp
