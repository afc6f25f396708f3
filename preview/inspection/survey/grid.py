"""A survey's grid of samples, cells and tiles, and the connected parts of its maps."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike
from scipy import ndimage

from preview.bitmaps import screen_peaks
from preview.bitmaps.job import Job
from preview.bitmaps.rasters.chunks import Window
from preview.bitmaps.rasters.plate import Placed
from preview.rendering.planning import geometry
from preview.rendering.planning.geometry import Region
from preview_kernels import cpu
from preview_kernels.contract import Array, Backend, Bytes

# The side of a cell, 0.68 mm. At 2400 dpi a row of it is one 64-bit word, and it spans four periods
# of a 150 lpi screen, so that its coverage is nearly the tone.
_CELL_INCHES = 64 / 2400
# Budgets, met by making cells and tiles larger. The first bounds memory (2.4 MB for a float32 map),
# and the second time (one Fourier transform for each tile of each plate).
_MAX_CELLS = 600_000
_MAX_TILES = 6000
# The samples along a cell that has not grown. A sample is then 0.17 mm, which shows 6 pt type.
_CELL_SAMPLES = 4
_MAX_SAMPLES = 64_000_000  # bytes in a plate's picture; samples grow on a page of over 1.8 m²

Box = tuple[slice, slice]  # a rectangle of a map: its rows and its columns
JobPlate = tuple[Job, Placed]  # a job, and which of its plates to read with what shift


@dataclass(frozen=True)
class Grid:
    """A rectangle of the page, divided into cells of about 0.7 mm and tiles of several cells.

    A cell map has the shape `shape`, a tile map `tile_shape`, and a sample map, which divides each
    cell, `sample_shape`. Their last rows and columns may reach past the page. A row of tiles is
    called a stripe.
    """

    # The rectangle, in halftone pixels. Its corner is a whole number of cells from the page's.
    left: int
    top: int
    width: int
    height: int
    dpi: tuple[float, float]  # of the plates, across and down
    cell_px: tuple[int, int]  # a cell's pixels across and down; powers of two, from 8 up
    tile_cells: int  # the cells along each side of a tile
    cell_samples: int  # the samples along each side of a cell; a power of two, from 4 up

    @classmethod
    def over(cls, job: Job, region: Region | None = None, min_side_mm: float = 0) -> "Grid":
        """Return the grid that covers `region`, or the whole page.

        A region that is narrower than `min_side_mm` is widened about its middle.
        """
        x, y, width, height = geometry.checked_region(job, region)
        x, width = _widened(x, width, min_side_mm / 25.4 * job.dpi[0], job.width)
        y, height = _widened(y, height, min_side_mm / 25.4 * job.dpi[1], job.height)
        across, down = (max(8, 2 ** round(math.log2(dpi * _CELL_INCHES))) for dpi in job.dpi)
        cell_samples = _CELL_SAMPLES
        while width * height > _MAX_CELLS * across * down:
            across, down = 2 * across, 2 * down
            if width * height / (across * down) * (2 * cell_samples) ** 2 <= _MAX_SAMPLES:
                cell_samples *= 2
        left, top = int(x) // across * across, int(y) // down * down
        right = min(job.width, math.ceil((x + width) / across) * across)
        bottom = min(job.height, math.ceil((y + height) / down) * down)
        # A tile must hold the square in which its screen is measured.
        square_width, square_height = screen_peaks.square_px(job.dpi)
        side_for_square = math.ceil(max(square_width / across, square_height / down))
        side_for_budget = math.ceil(math.sqrt(width * height / across / down / _MAX_TILES))
        tile_cells = max(side_for_square, side_for_budget)
        size = right - left, bottom - top
        return cls(left, top, *size, job.dpi, (across, down), tile_cells, cell_samples)

    @property
    def shape(self) -> tuple[int, int]:
        """The number of cells down and across."""
        return -(-self.height // self.cell_px[1]), -(-self.width // self.cell_px[0])

    @property
    def tile_shape(self) -> tuple[int, int]:
        """The number of tiles down and across."""
        cells_down, cells_across = self.shape
        return -(-cells_down // self.tile_cells), -(-cells_across // self.tile_cells)

    @property
    def holds_a_square(self) -> bool:
        """Whether the grid is large enough for a screen to be measured."""
        square_width, square_height = screen_peaks.square_px(self.dpi)
        return self.width >= square_width and self.height >= square_height

    @property
    def sample_shape(self) -> tuple[int, int]:
        """The number of samples down and across."""
        return self.shape[0] * self.cell_samples, self.shape[1] * self.cell_samples

    @property
    def sample_px(self) -> tuple[int, int]:
        """A sample's pixels across and down."""
        return self.cell_px[0] // self.cell_samples, self.cell_px[1] // self.cell_samples

    @property
    def block_px(self) -> tuple[int, int]:
        """A block's pixels across and down. Bits are counted in these quarters of a sample."""
        return self.sample_px[0] // 2, self.sample_px[1] // 2

    @property
    def sample_mm(self) -> tuple[float, float]:
        """A sample's width and height on the paper, in millimetres."""
        return self.sample_px[0] / self.dpi[0] * 25.4, self.sample_px[1] / self.dpi[1] * 25.4

    @property
    def tile_mm(self) -> float:
        """The side of a square that is as large as a tile, in millimetres."""
        return self.tile_cells * math.sqrt(self.cell_mm2)

    @property
    def cell_mm2(self) -> float:
        """The area of a whole cell on the paper, in square millimetres."""
        return math.prod(self.cell_px) * 25.4**2 / math.prod(self.dpi)

    @cached_property
    def pixels_per_cell(self) -> Array:
        """The number of the page's pixels in each cell, as a float32 cell map.

        Cells at the right and bottom edges have fewer than the others.
        """
        heights, widths = (
            (page_side - cell_side * np.arange(count)).clip(0, cell_side).astype(np.float32)
            for page_side, cell_side, count in zip(
                (self.height, self.width), self.cell_px[::-1], self.shape, strict=True
            )
        )
        return np.outer(heights, widths)

    @cached_property
    def mm2_per_cell(self) -> Array:
        """The area of the page in each cell, as a cell map in square millimetres."""
        return self.pixels_per_cell * (25.4**2 / math.prod(self.dpi))

    @cached_property
    def mm2_per_tile(self) -> Array:
        """The area of the page in each tile, as a tile map in square millimetres."""
        areas = self.mm2_per_cell
        for axis, cell_count in enumerate(self.shape):
            areas = np.add.reduceat(areas, range(0, cell_count, self.tile_cells), axis)
        return areas

    def smoothed(self, cell_map: Array, sigma_cells: float) -> Array:
        """Return a cell map under a Gaussian blur G, with each cell weighted by its area A.

        The result is G(A * map) / G(A), so an even map stays even up to the page's edge.
        """
        weighted_sums, weights = (
            ndimage.gaussian_filter(term, sigma_cells, mode="constant")
            for term in (cell_map * self.pixels_per_cell, self.pixels_per_cell)
        )
        return weighted_sums / weights

    def stripes(self) -> list[range]:
        """Return the rows of cells that make up each row of tiles, from the top down."""
        return geometry.split_range(range(self.shape[0]), self.tile_cells)

    def read_planes(
        self,
        job: Job,
        placed: Placed,
        cell_rows: range,
        margin_rows: int = 0,
        margin_bytes: int = 0,
    ) -> Bytes:
        """Decode the part of a plate that lies under `cell_rows`, with a margin on every side.

        The result is (bit planes, pixel rows, bytes), eight pixels to a byte. Plane k holds bit k
        of each pixel's drop number. Whatever lies off the page is 0.
        """
        window = self.window(cpu, job, placed, cell_rows, margin_rows, margin_bytes)
        return window.bits()[..., : self.shape[1] * self.cell_px[0] // 8 + 2 * margin_bytes]

    def window(
        self,
        kernels: Backend,
        job: Job,
        placed: Placed,
        cell_rows: range,
        margin_rows: int = 0,
        margin_bytes: int = 0,
    ) -> Window:
        """Return the window of a plate under `cell_rows` and a margin, for `kernels` to decode."""
        top, bottom = (
            self.top + self.cell_px[1] * row for row in (cell_rows.start, cell_rows.stop)
        )
        left_byte, right_byte = self.left // 8, (self.left + self.shape[1] * self.cell_px[0]) // 8
        rows = range(top - margin_rows, bottom + margin_rows)
        byte_columns = range(left_byte - margin_bytes, right_byte + margin_bytes)
        plate_set = job.plate_set
        return plate_set.window([placed], rows, byte_columns, kernels)

    def count_bits(self, plane: Bytes) -> Array:
        """Count the set bits in each cell: (pixel rows, bytes) to (cell rows, cell columns)."""
        word_bytes = min(8, self.cell_px[0] // 8)
        per_word = np.bitwise_count(plane.view(f"u{word_bytes}"))
        per_word_column = per_word.reshape(-1, self.cell_px[1], per_word.shape[1]).sum(
            axis=1, dtype=np.uint32
        )
        by_cell = per_word_column.reshape(len(per_word_column), self.shape[1], -1)
        return by_cell.sum(axis=2, dtype=np.uint32)

    def sum_drops(self, planes: Bytes) -> Array:
        """Sum the drop numbers in each cell: from `read_planes` to (cell rows, cell columns)."""
        return np.sum([self.count_bits(plane) << bit for bit, plane in enumerate(planes)], axis=0)

    def cells_within(self, region: Region) -> Array:
        """Return a boolean cell map of the cells that lie wholly within a region.

        Along a side that holds no whole cell, those that the region touches are taken.
        """
        picked = []
        for axis, (grid_start, grid_side) in enumerate(
            [(self.left, self.width), (self.top, self.height)]
        ):
            starts = grid_start + np.arange(0, grid_side, self.cell_px[axis])
            stops = np.minimum(starts + self.cell_px[axis], grid_start + grid_side)
            low, high = region[axis], region[axis] + region[axis + 2]
            inside = (starts >= low) & (stops <= high)
            picked.append(inside if inside.any() else (stops > low) & (starts < high))
        return np.outer(picked[1], picked[0])

    def by_tile(self, cell_map: Array) -> Array:
        """Return a cell map as (tile rows, tile columns, the cells of a tile).

        Tiles that reach past the page are filled up with copies of its last cells.
        """
        (tiles_down, tiles_across), side = self.tile_shape, self.tile_cells
        padding = (0, tiles_down * side - self.shape[0]), (0, tiles_across * side - self.shape[1])
        padded = np.pad(cell_map, padding, "edge").reshape(tiles_down, side, tiles_across, side)
        return padded.swapaxes(1, 2).reshape(tiles_down, tiles_across, -1)

    def samples_of_tiles(self, tile_map: Array) -> Array:
        """Return a sample map in which each sample has its tile's value."""
        side, (height, width) = self.tile_cells * self.cell_samples, self.sample_shape
        return tile_map.repeat(side, axis=1)[:, :width].repeat(side, axis=0)[:height]

    def region_of_cells(self, box: Box) -> list[int]:
        """Return a box of a cell map as a region in halftone pixels, cut off at the grid's edge."""
        (top, bottom), (left, right) = (
            (cells.start * cell_side, min(cells.stop * cell_side, page_side))
            for cells, cell_side, page_side in zip(
                box, self.cell_px[::-1], (self.height, self.width), strict=True
            )
        )
        return [self.left + left, self.top + top, right - left, bottom - top]

    def region_of_tiles(self, box: Box) -> list[int]:
        """Return a box of a tile map as a region in halftone pixels, cut off at the grid's edge."""
        down, across = (
            slice(tiles.start * self.tile_cells, tiles.stop * self.tile_cells) for tiles in box
        )
        return self.region_of_cells((down, across))


def _widened(start: float, length: float, min_length: float, page_side: int) -> tuple[float, float]:
    """Return the start and length of a stretch, grown about its middle but kept on the page."""
    if length >= min_length:
        return start, length
    wider = min(min_length, page_side)
    return min(max(0, start - (wider - length) / 2), page_side - wider), wider


def reduce_squares(
    combine: np.ufunc, fine_map: Array, side: int, dtype: DTypeLike | None = None
) -> Array:
    """Return the `np.add` or `np.maximum` of each square of side x side entries, as `dtype`."""
    by_column = combine.reduce(fine_map.reshape(-1, side, fine_map.shape[1]), axis=1, dtype=dtype)
    # Whole columns at a time, since NumPy is slow to reduce a short last axis.
    return functools.reduce(combine, (by_column[:, first::side] for first in range(side)))


def label_parts(marked: Array, max_gap: int) -> tuple[Array, int]:
    """Number the connected parts of a boolean map from 1, and return the labels and their count.

    Marks are connected if they share a side or a corner, or have at most `max_gap` unmarked
    entries between them. An unmarked entry has the label 0.
    """
    grown = ndimage.maximum_filter(marked, max_gap + 1, mode="constant") if max_gap else marked
    labels, count = ndimage.label(grown, np.ones((3, 3)))
    return labels * marked, count


def connected_parts(
    marked: Array, max_gap: int = 0, max_parts: int | None = None
) -> Iterator[tuple[Box, Array]]:
    """Yield the connected parts of a boolean map, from the largest down.

    Each is its bounding box, and a mask of the box's shape that picks its entries:
    `other_map[box][mask]`. Marks with at most `max_gap` entries between them are connected.
    """
    labels, count = label_parts(marked, max_gap)
    boxes, sizes = ndimage.find_objects(labels), np.bincount(labels.ravel())[1:]
    for part in np.argsort(-sizes, kind="stable")[: count if max_parts is None else max_parts]:
        yield boxes[part], labels[boxes[part]] == part + 1


def parts_by_area(areas_mm2: Array, max_gap: int) -> Iterator[tuple[Box, Array, float]]:
    """Yield the connected parts of a map of areas as `connected_parts` does, each with its area."""
    labels, _ = label_parts(areas_mm2 > 0, max_gap)
    boxes, totals = ndimage.find_objects(labels), np.bincount(labels.ravel(), areas_mm2.ravel())[1:]
    for part in np.argsort(-totals, kind="stable"):
        yield boxes[part], labels[boxes[part]] == part + 1, float(totals[part])


def bounding_box(marked: Array) -> Box | None:
    """Return the smallest box around all the marks of a boolean map, or None if it has none."""
    boxes = ndimage.find_objects(marked.astype(np.uint8))
    return boxes[0] if boxes else None
