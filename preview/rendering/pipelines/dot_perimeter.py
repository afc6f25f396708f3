"""Measures the coverage and the perimeter of each plate's dots, around any points of the page.

A perimeter is the length of the dots' edges in a unit of area, in 1/um. Both are first counted into
cells, and a caller's filter then averages those.
"""

import math
from collections.abc import Callable

import numpy as np

from preview.models.perimeter import perimeter_weights
from preview.rendering.planning.filters import CellGrid, area_taps, rebased
from preview.rendering.planning.geometry import split_range
from preview.rendering.planning.samplers import PlateSampler
from preview_kernels.contract import Array, Floats, PerimeterWeights, Taps

CELL_PX = 16  # halftone pixels from one cell to the next; the kernel counts half cells as bytes
_CPU_BLOCK_CELLS = (1024, 256)  # that are counted at once, across and down; this bounds the memory


class PerimeterMeter:
    """Measures some bilevel plates. A caller's filters read the cells `across` and `down`."""

    def __init__(self, sampler: PlateSampler) -> None:
        self.sampler, job = sampler, sampler.job
        self.across, self.down = CellGrid(job.width, CELL_PX), CellGrid(job.height, CELL_PX)

    def measure(self, x: Taps, y: Taps) -> list[Floats]:
        """Return the coverages and the perimeters: (len(y), len(x), padded plates), deferred."""
        kernels = self.sampler.kernels.deferred()
        columns, rows = self.across.reached_by(x), self.down.reached_by(y)
        # For each plate, its bits and some float32 images, and then a margin for padded channels.
        bytes_per_cell = (CELL_PX**2 // 8 + 16) * len(self.sampler.placed) + 64
        largest = self.sampler.largest_tile(len(columns), len(rows), bytes_per_cell, CELL_PX)
        max_columns, max_rows = largest or _CPU_BLOCK_CELLS
        totals: list[Floats] = []
        for block_rows in _blocks(rows, max_rows):
            for block_columns in _blocks(columns, max_columns):
                sums = kernels.resample_images(
                    self._count_cells(block_columns, block_rows),
                    rebased(x, block_columns.start),
                    rebased(y, block_rows.start),
                )
                if totals:
                    pairs = zip(*map(kernels.evaluate_all, (totals, sums)), strict=True)
                    sums = [total + block_sum for total, block_sum in pairs]
                totals = sums
        return totals

    def measure_for_host(self, x: Taps, y: Taps) -> Callable[[], list[Array]]:
        """Start `measure`, and return what collects it as NumPy arrays: (len(y), len(x), plates).

        A GPU need not be waited for until then.
        """
        kernels, plate_count = self.sampler.kernels, len(self.sampler.placed)
        with kernels.task():
            images = kernels.evaluate_all(self.measure(x, y))
        downloads = [kernels.download_later(image) for image in images]
        return lambda: [collect()[..., :plate_count] for collect in downloads]

    def _count_cells(self, columns: range, rows: range) -> tuple[Floats, Floats]:
        """Return the coverages and the perimeters of some cells."""
        x, y, job = self.across.cell_taps(columns), self.down.cell_taps(rows), self.sampler.job
        left, top = x.span.start, y.span.start
        # A pixel is compared with some further on, so the page's last ones have no edge.
        across, down, corner, (lag_x, lag_y) = perimeter_weights(job.dpi)
        window = self.sampler.window(
            range(top, y.span.stop + lag_y), range(left // 8, x.span.stop // 8 + 1)
        )
        compared = range(-left, job.width - lag_x - left), range(-top, job.height - lag_y - top)
        weights = PerimeterWeights(across, down, corner, (lag_x, lag_y), *compared)
        return self.sampler.kernels.deferred().measure_perimeter(
            window.pending_bits(), weights, rebased(x, left), rebased(y, top)
        )


def _blocks(cells: range, max_size: int) -> list[range]:
    """Cut cells into blocks. One is best, since a tile's sums then do not depend on its place."""
    return [cells] if len(cells) <= max_size else split_range(cells, max_size)


def span_taps(grid: CellGrid, starts: Array, size: float, min_sigma: float) -> Taps:
    """Return the filter from cells to means over `size` halftone pixels from each of `starts`.

    A span of under four `min_sigma` or three cells would beat against the screen. It gets a
    Gaussian, with about the variance of the span itself (size / sqrt 12) and at least that sigma.
    """
    if size < 4 * min_sigma or size < 3 * CELL_PX:
        return grid.gaussian_taps(starts + size / 2, max(min_sigma, 0.3 * size))
    # A cell takes in half of each neighbour, so the cells at both ends are left out.
    stops = np.minimum(starts + size, grid.extent)
    starts = np.minimum(starts + CELL_PX, np.maximum(0, stops - 2 * CELL_PX))
    stops = np.maximum(stops - CELL_PX, starts + 1)
    tap_count = math.ceil(min(size, grid.extent) / CELL_PX) + 1
    return area_taps(starts / CELL_PX, stops / CELL_PX, tap_count)
