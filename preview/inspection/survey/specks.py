"""The count of specks: dots, and holes in solids, that are too small for a plate to hold."""

import math
from dataclasses import dataclass

import numpy as np

from preview.bitmaps.job import Job
from preview.inspection.survey.grid import Grid
from preview_kernels.contract import Array, Bytes, Integers
from preview_kernels.cpu import plate_checks

# The most pixels in a speck that may be sought. It bounds the time, since the kernel's flood fill
# costs the square of a speck's size.
MAX_SPECK_PX = 400


def speck_pixels(job: Job, diameter_um: float) -> int:
    """Return the most pixels that a dot can have and be smaller than a disc of `diameter_um`.

    That is the largest whole number below (pi d^2 / 4) / (the area of a pixel).
    """
    return math.ceil(math.pi * diameter_um**2 / 4 * math.prod(job.dpi) / 25400**2) - 1


@dataclass(frozen=True, eq=False)
class SpeckSearch:
    """Which specks a survey counts, and the bins of the map in which it tallies them."""

    max_px: int  # the most pixels in a speck
    shape: tuple[int, ...]  # of the map
    # The bin of each pixel column and of each pixel row of the grid, or -1 to count nothing there.
    bin_of_column: Integers
    bin_of_row: Integers

    @classmethod
    def by_cell(cls, grid: Grid, max_px: int) -> "SpeckSearch":
        """Return the search whose bins are the grid's cells."""
        across, down = grid.cell_px
        return cls(
            max_px, grid.shape, np.arange(grid.width) // across, np.arange(grid.height) // down
        )

    @property
    def margin(self) -> tuple[int, int]:
        """The rows, and the bytes, by which a speck may reach out of its stripe. Whole words."""
        return self.max_px + 2, 8 * (self.max_px // 64 + 1)

    def count(
        self, padded_plane: Bytes, top: int, margin_rows: int, margin_bytes: int
    ) -> tuple[int, Array]:
        """Return the first row of bins that a stripe touches, and its tallies from that row on.

        `padded_plane` is the stripe from the grid's pixel row `top` on, with margins of at least
        `margin`. The tallies are (dots or holes, their number or their pixels, rows, columns).
        """

        def padded(bins: Integers, margin_px: int, length: int) -> Integers:
            return np.pad(bins, (margin_px, length - margin_px - len(bins)), constant_values=-1)

        height, row_bytes = padded_plane.shape
        row_bins = self.bin_of_row[top : top + height - 2 * margin_rows]
        first_bin = int(row_bins.min(where=row_bins >= 0, initial=self.shape[0]))
        row_bins = np.where(row_bins < 0, -1, row_bins - first_bin)
        tallies = np.zeros((2, 2, row_bins.max() + 1, self.shape[1]), np.int32)
        plate_checks.specks(
            padded_plane,
            self.max_px,
            padded(row_bins, margin_rows, height),
            padded(self.bin_of_column, 8 * margin_bytes, 8 * row_bytes),
            tallies,
        )
        return first_bin, tallies
