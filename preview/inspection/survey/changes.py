"""Where two plates differ, cell by cell."""

import math
from dataclasses import dataclass

import numpy as np

from preview.bitmaps.job import Job
from preview.bitmaps.rasters.plate import Placed
from preview.bitmaps.rasters.raster import depth
from preview.inspection.survey.grid import Box, Grid
from preview.rendering.planning.geometry import split_evenly
from preview_kernels.contract import Array, Bytes
from preview_kernels.device import DeviceBackend

Side = tuple[Job, Placed]


@dataclass(frozen=True, eq=False)
class Difference:
    grid: Grid
    pixels: Array  # that differ
    gained: Array  # the drops of the plate, less those of the other
    bounds: Array  # (4, rows, columns): the left, top, right and bottom of those pixels in the cell

    @classmethod
    def none(cls, grid: Grid) -> "Difference":
        """Pages of zeros take no memory until a stripe that differs is written to them."""
        pixels, gained = np.zeros((2, *grid.shape), np.int32)
        return cls(grid, pixels, gained, np.zeros((4, *grid.shape), np.uint16))

    def record(self, cells: range, new: Bytes, old: Bytes) -> None:
        """Compare the planes of two plates under some rows of cells."""
        if np.array_equal(new, old):
            return
        grid, here = self.grid, slice(cells.start, cells.stop)
        (across, down), columns = grid.cell, grid.shape[1]
        unlike = np.bitwise_or.reduce(new ^ old)
        self.pixels[here] = grid.counts(unlike)
        self.gained[here] = grid.drops(new).astype(int) - grid.drops(old)
        words = unlike.view(f"u{min(8, across // 8)}").reshape(len(cells), down, columns, -1)
        by_row = words.any(axis=3).transpose(0, 2, 1)
        merged = np.bitwise_or.reduce(words, axis=1).view(np.uint8)
        for axis, hits in enumerate((np.unpackbits(merged, axis=2), by_row)):
            self.bounds[axis, here] = hits.argmax(axis=2)
            self.bounds[axis + 2, here] = hits.shape[2] - hits[..., ::-1].argmax(axis=2)

    def record_on(self, device: DeviceBackend, new: Side, old: Side) -> None:
        """Compare two whole plates on a GPU. The CPU need then not decode the old one at all."""
        grid, (rows, columns) = self.grid, self.grid.shape
        row_bytes = columns * math.prod(grid.cell) * depth(new[0].levels[new[1].plate]) // 8
        for cells in split_evenly(range(rows), max(1, device.tile_bytes() // (6 * row_bytes))):
            with device.task():
                ours, theirs = (grid.window(device, *side, cells).bits() for side in (new, old))
                found = device.download(device.count_differences(ours, theirs, grid.cell, columns))
            for row in np.flatnonzero(found[0].any(axis=1)):
                at = cells[row]
                self.pixels[at], self.gained[at], *_ = found[:, row]
                self.bounds[:, at] = found[2:, row]

    def copy_from(self, other: "Difference", box: Box, inside: Array) -> None:
        pairs = zip(
            (self.pixels, self.gained, *self.bounds),
            (other.pixels, other.gained, *other.bounds),
            strict=True,
        )
        for own, theirs in pairs:
            own[box][inside] = theirs[box][inside]

    def region(self, box: Box, inside: Array) -> list[int]:
        """The least rectangle around the differing pixels of some cells."""
        inside = inside & (self.pixels[box] > 0)
        if not inside.any():
            return self.grid.region(box)
        rows, columns = np.nonzero(inside)
        x, y, _, _ = self.grid.region(box)
        corners = np.array([x + columns * self.grid.cell[0], y + rows * self.grid.cell[1]])
        bounds = self.bounds[:, box[0], box[1]][:, inside]
        start, stop = (corners + bounds[:2]).min(axis=1), (corners + bounds[2:]).max(axis=1)
        return [*start.tolist(), *(stop - start).tolist()]
