"""The cells and tiles in which a page is surveyed."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from preview.bitmaps.job import Job
from preview.bitmaps.rasters.chunks import Window
from preview.bitmaps.rasters.plate import Placed
from preview.inspection.survey import peaks
from preview.rendering.planning import geometry
from preview.rendering.planning.geometry import Region
from preview_kernels import cpu
from preview_kernels.contract import Array, Backend, Bytes

_CELL_INCHES = 64 / 2400
# However large the page is, the maps have at most so many cells and tiles.
_MOST_CELLS, _MOST_TILES = 600_000, 6000
Box = tuple[slice, slice]  # rows and columns of cells


@dataclass(frozen=True)
class Grid:
    """Cells of about 0.7 mm, and square tiles of some cells. A row of tiles is a stripe."""

    left: int
    top: int
    width: int
    height: int
    dpi: tuple[float, float]
    cell: tuple[int, int]  # in pixels; each is a power of two
    tile: int  # in cells

    @classmethod
    def over(cls, job: Job, region: Region | None = None) -> "Grid":
        x, y, width, height = geometry.checked_region(job, region)
        across, down = (max(8, 2 ** round(math.log2(dpi * _CELL_INCHES))) for dpi in job.dpi)
        while width * height > _MOST_CELLS * across * down:
            across, down = 2 * across, 2 * down
        left, top = int(x) // across * across, int(y) // down * down
        right = min(job.width, math.ceil((x + width) / across) * across)
        bottom = min(job.height, math.ceil((y + height) / down) * down)
        wide, tall = (peaks.SIDE * side for side in peaks.block(job.dpi))
        least = math.ceil(max(wide / across, tall / down))
        tile = max(least, math.ceil(math.sqrt(width * height / across / down / _MOST_TILES)))
        return cls(left, top, right - left, bottom - top, job.dpi, (across, down), tile)

    @property
    def shape(self) -> tuple[int, int]:
        return -(-self.height // self.cell[1]), -(-self.width // self.cell[0])

    @property
    def cell_mm2(self) -> float:
        return math.prod(self.cell) * 25.4**2 / math.prod(self.dpi)

    @cached_property
    def areas(self) -> Array:
        """The pixels in each cell; those at the page's edge have fewer."""
        down, across = (
            (size - side * np.arange(count)).clip(0, side).astype(np.float32)
            for size, side, count in zip(
                (self.height, self.width), self.cell[::-1], self.shape, strict=True
            )
        )
        return np.outer(down, across)

    def smoothed(self, shares: Array, sigma: float) -> Array:
        """A Gaussian mean, in which a cell at the page's edge counts by its area."""
        sums, areas = (
            ndimage.gaussian_filter(values, sigma, mode="constant")
            for values in (shares * self.areas, self.areas)
        )
        return sums / areas

    def stripes(self) -> list[range]:
        """Rows of cells."""
        return geometry.split_range(range(self.shape[0]), self.tile)

    def bits(self, job: Job, placed: Placed, cells: range, rows: int = 0, size: int = 0) -> Bytes:
        """A plate's planes under some rows of cells, with a margin of so many rows and bytes."""
        window = self.window(cpu, job, placed, cells, rows, size)
        return window.bits()[..., : self.shape[1] * self.cell[0] // 8 + 2 * size]

    def window(
        self, kernels: Backend, job: Job, placed: Placed, cells: range, rows: int = 0, size: int = 0
    ) -> Window:
        top, bottom = (self.top + self.cell[1] * row for row in (cells.start, cells.stop))
        left, right = self.left // 8, (self.left + self.shape[1] * self.cell[0]) // 8
        return job.plate_set.window(
            [placed], range(top - rows, bottom + rows), range(left - size, right + size), kernels
        )

    def counts(self, plane: Bytes) -> Array:
        """The set bits in each cell."""
        size = min(8, self.cell[0] // 8)
        words = np.bitwise_count(plane.view(f"u{size}"))
        rows = words.reshape(-1, self.cell[1], words.shape[1]).sum(axis=1, dtype=np.uint32)
        return rows.reshape(len(rows), self.shape[1], -1).sum(axis=2, dtype=np.uint32)

    def drops(self, planes: Bytes) -> Array:
        """The sum of the drop numbers in each cell."""
        return np.sum([self.counts(plane) << bit for bit, plane in enumerate(planes)], axis=0)

    def region(self, box: Box, scale: int = 1) -> list[int]:
        """Of some cells, or with `scale` of some tiles, in halftone pixels."""
        (top, bottom), (left, right) = (
            (part.start * side * scale, min(part.stop * side * scale, size))
            for part, side, size in zip(
                box, self.cell[::-1], (self.height, self.width), strict=True
            )
        )
        return [self.left + left, self.top + top, right - left, bottom - top]


def patches(marked: Array, reach: int = 0, most: int | None = None) -> Iterator[tuple[Box, Array]]:
    """The connected parts of a map, from the largest down: each one's box, and its cells in that.

    Parts with at most `reach` cells between them count as one.
    """
    labels, count = labelled(marked, reach)
    boxes, sizes = ndimage.find_objects(labels), np.bincount(labels.ravel())[1:]
    for i in np.argsort(-sizes, kind="stable")[: count if most is None else most]:
        yield boxes[i], labels[boxes[i]] == i + 1


def labelled(marked: Array, reach: int) -> tuple[Array, int]:
    grown = ndimage.maximum_filter(marked, reach + 1, mode="constant") if reach else marked
    labels, count = ndimage.label(grown, np.ones((3, 3)))
    return labels * marked, count
