"""The dots' area and length of edge around any points of the page."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from preview.rendering.planning.geometry import Cells, area_taps, split_range
from preview.rendering.planning.samplers import PlateSampler
from preview.rendering.planning.screen_perimeter import pixel_lengths
from preview_kernels.contract import Array, Floats, PerimeterWeights, Taps

PITCH = 16  # halftone pixels between the cells that are counted
_BLOCK = (1024, 256)  # cells that are in hand at once


@dataclass(frozen=True)
class Outlines:
    """Taps are over the cells `across` and `down`. Results are as the kernel `outline` has them."""

    plates: PlateSampler

    @property
    def across(self) -> Cells:
        return Cells(self.plates.job.width, PITCH)

    @property
    def down(self) -> Cells:
        return Cells(self.plates.job.height, PITCH)

    def means(self, x: Taps, y: Taps) -> list[Floats]:
        """The areas and the lengths, which may not be completed yet."""
        kernels = self.plates.kernels.deferred()
        totals: list[Floats] = []
        across, down = self.across.reached(x), self.down.reached(y)
        each = (PITCH**2 // 8 + 16) * len(self.plates.placed) + 64
        wide, tall = self.plates.device_tile(len(across), len(down), each, PITCH) or _BLOCK
        for rows in _blocks(down, tall):
            for columns in _blocks(across, wide):
                within = x.part(range(len(x)), columns.start), y.part(range(len(y)), rows.start)
                parts = kernels.resample_images(self._cells(columns, rows), *within)
                if totals:
                    pairs = zip(*map(kernels.evaluate_all, (totals, parts)), strict=True)
                    parts = [total + part for total, part in pairs]
                totals = parts
        return totals

    def for_host(self, x: Taps, y: Taps) -> Callable[[], list[Array]]:
        """What collects the same, with exactly a channel for each plate."""
        kernels, inks = self.plates.kernels, len(self.plates.placed)
        with kernels.task():
            found = kernels.evaluate_all(self.means(x, y))
        coming = [kernels.download_later(own) for own in found]
        return lambda: [collect()[..., :inks] for collect in coming]

    def _cells(self, columns: range, rows: range) -> tuple[Floats, Floats]:
        x, y, job = self.across.taps(columns), self.down.taps(rows), self.plates.job
        left, top = x.span.start, y.span.start
        bits = self.plates.window(
            range(top, y.span.stop + 1), range(left // 8, x.span.stop // 8 + 1)
        )
        page = range(-left, job.width - 1 - left), range(-top, job.height - 1 - top)
        within = x.part(range(len(x)), left), y.part(range(len(y)), top)
        return self.plates.kernels.deferred().measure_perimeter(
            bits.pending_bits(), PerimeterWeights(*pixel_lengths(job.dpi), *page), *within
        )


def _blocks(cells: range, size: int) -> list[range]:
    """One block if it can be, so that a tile's sums do not depend on where it lies."""
    return [cells] if len(cells) <= size else split_range(cells, size)


def over_areas(cells: Cells, low: Array, size: float, sigma: float) -> Taps:
    """Means over `size` halftone pixels from each `low`, or under a Gaussian if that is little."""
    if size < 4 * sigma or size < 3 * PITCH:
        return cells.gaussian(low + size / 2, max(sigma, 0.3 * size))
    # A cell takes in half of each neighbour, so those at the ends are left out.
    high = np.minimum(low + size, cells.extent)
    low = np.minimum(low + PITCH, np.maximum(0, high - 2 * PITCH))
    high = np.maximum(high - PITCH, low + 1)
    return area_taps(low / PITCH, high / PITCH, math.ceil(min(size, cells.extent) / PITCH) + 1)
