"""A plate's picture: its tone as a grey image, in which type can be read but no screen seen.

A picture is uint8, with `SOLID` for full coverage, and has a sample for every 0.17 mm. The bits are
first counted in blocks of half that size. The blocks are then weighted by 1, 5, 10, 10, 5, 1 along
each axis, which is nearly a Gaussian of 0.1 mm. That removes a screen of 125 lpi or finer. A
coarser one is left in the picture, where it is measured, and `descreening` then takes it out.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from preview import threads
from preview.inspection.survey.grid import Grid, reduce_squares
from preview.rendering.planning.geometry import split_range
from preview_kernels.contract import Array, Bytes
from preview_kernels.cpu import plate_checks

SOLID = 255
# The sigma of a sample's weights, in samples. In blocks, their variance is 5/4, and that of a block
# itself 1/12.
BLUR_SIGMA = math.sqrt(5 / 4 + 1 / 12) / 2
MARGIN_BLOCKS = 2  # by which those weights reach beyond the sample's own two blocks
_SAMPLES_PER_BAND = 400_000  # bounds the memory of a filter's intermediate arrays


def count_blocks(grid: Grid, planes: Bytes) -> Array:
    """Sum the drop numbers: (bit planes, pixel rows, bytes) to (block rows, block columns)."""
    drop_sums = plate_checks.block_counts(planes[0], *grid.block_px)
    for bit, plane in enumerate(planes[1:], 1):
        drop_sums = drop_sums + (
            plate_checks.block_counts(plane, *grid.block_px).astype(int) << bit
        )
    return drop_sums


def samples_of(drop_sums: Array, solid_sum: int) -> Array:
    """Return a stripe of a picture, from its blocks with `MARGIN_BLOCKS` rows above and below.

    `solid_sum` is the sum of the drop numbers in a solid block.
    """

    def halved(blocks: Array) -> Array:
        """Weight the rows, and keep one for every two."""
        outer, middle, inner = (
            blocks[before : before - 5 : 2] + blocks[5 - before : len(blocks) - before : 2]
            for before in range(3)
        )
        return outer + 5 * middle + 10 * inner

    sample_rows = halved(drop_sums.astype(np.float32))
    sums = halved(np.pad(sample_rows, ((0, 0), (MARGIN_BLOCKS, MARGIN_BLOCKS))).T).T
    return (sums * np.float32(SOLID / (32**2 * solid_sum)) + 0.5).astype(np.uint8)


def solids_of(drop_sums: Array, solid_sum: int) -> Bytes:
    """Return which samples lie amid 3 x 3 solid blocks, packed eight to a byte along the rows.

    The arguments are those of `samples_of`. Its blur takes a stroke of 0.3 mm down to 87%, where
    this still tells that it is solid.
    """
    is_solid = np.pad(drop_sums[1:-1] == solid_sum, ((0, 0), (1, 1)))
    for _ in range(2):  # down, and then across
        amid_three = is_solid[:-2] & is_solid[1:-1] & is_solid[2:]
        is_solid = (amid_three[::2] | amid_three[1::2]).T
    return np.packbits(is_solid, axis=1)


def _last_whole_samples(grid: Grid) -> tuple[int, int]:
    """Return the last column and the last row of samples whose weights lie within the grid.

    The first are column 1 and row 1.
    """
    return grid.width // grid.sample_px[0] - 2, grid.height // grid.sample_px[1] - 2


def mend_edges(grid: Grid, picture: Array) -> None:
    """Overwrite the samples whose weights reach past the grid with the nearest that do not.

    A tint then keeps its tone up to the page's edge.
    """
    for lines, last in zip((picture.T, picture), _last_whole_samples(grid), strict=True):
        if last >= 1:
            lines[0], lines[last + 1 :] = lines[1], lines[last]


def without_edges(grid: Grid, sample_map: Array) -> Array:
    """Return a copy of a sample map with zeros in place of what `mend_edges` has copied."""
    cleared, (last_column, last_row) = np.zeros_like(sample_map), _last_whole_samples(grid)
    inside = np.s_[1 : max(1, last_row + 1), 1 : max(1, last_column + 1)]
    cleared[inside] = sample_map[inside]
    return cleared


def in_bands(function: Callable[[slice], Array], shape: tuple[int, ...], reach: int) -> Array:
    """Return the result of a filter on pictures of `shape`, worked out in bands on all cores.

    `function` gives its result for a slice of the rows, along its last axis but one. It may look
    `reach` rows up and down, so the slices overlap.
    """
    height, width = shape

    def filter_band(rows: range) -> Array:
        top = max(0, rows.start - reach)
        band = function(slice(top, min(height, rows.stop + reach)))
        return band[..., rows.start - top : rows.stop - top, :]

    bands = split_range(range(height), max(8 * reach, _SAMPLES_PER_BAND // width, 1))
    filtered_bands = threads.in_order(partial(filter_band, rows) for rows in bands)
    return np.concatenate(list(filtered_bands), axis=-2)


def neighbours(picture: Array, reach: int, axis: int) -> dict[int, Array]:
    """Return views of a picture's neighbours along an axis, by their steps from -reach to reach.

    Beyond its edge, the picture's last sample is repeated.
    """
    padding = [(0, 0), (0, 0)]
    padding[axis] = reach, reach
    padded, length = np.pad(picture, padding, "edge").swapaxes(0, axis), picture.shape[axis]
    return {
        step: padded[reach + step : reach + step + length].swapaxes(0, axis)
        for step in range(-reach, reach + 1)
    }


def cell_tones(grid: Grid, picture: Array) -> Array:
    """Return the mean of a picture in each cell, from 0 to 1."""
    side = grid.cell_samples
    return reduce_squares(np.add, picture, side, np.float32) / (side**2 * SOLID)


def distance(first: Array, second: Array) -> Array:
    """Return the absolute difference of two pictures, which are unsigned."""
    return np.maximum(first, second) - np.minimum(first, second)


def extreme(pick: np.ufunc, picture: Array, reach: int) -> Array:
    """Return the `np.minimum` or `np.maximum` of the samples within `reach` steps each way.

    For so small a square, this is several times as fast as SciPy's filters.
    """
    for axis in (0, 1):
        first, *others = neighbours(picture, reach, axis).values()
        picture = first.copy()
        for other in others:
            pick(picture, other, out=picture)
    return picture
