"""Cell maps of where the bits of a plate differ from those of its earlier version."""

import math
from dataclasses import dataclass

import numpy as np

from preview.bitmaps.rasters.raster import depth
from preview.inspection.survey.grid import Box, Grid, JobPlate, reduce_squares
from preview_kernels.contract import Array, Bytes, DeviceMemoryError
from preview_kernels.device import DeviceBackend

# On a GPU, one batch of one plate's planes may take this fraction, 1/6, of the memory that the
# device allows a tile. Two plates are held at once; the rest is headroom.
_BATCHES_PER_BUDGET = 6


@dataclass(frozen=True, eq=False)
class BitDifference:
    """How a new plate differs from an old one, in each cell of a grid."""

    grid: Grid
    changed_pixels: Array  # int32 cell map: the number of pixels that differ
    drops_gained: Array  # int32 cell map: the sum of the new drop numbers less that of the old
    # uint16 (4, cell rows, cell columns): the left, top, right and bottom of the changed pixels,
    # from their cell's corner. Right and bottom are exclusive. Meaningless in an unchanged cell.
    bounds_px: Array

    @classmethod
    def empty(cls, grid: Grid) -> "BitDifference":
        """Return a difference in which nothing has been recorded yet.

        It costs no memory while the plates agree, since the system maps zeros only when written.
        """
        changed_pixels, drops_gained = np.zeros((2, *grid.shape), np.int32)
        return cls(grid, changed_pixels, drops_gained, np.zeros((4, *grid.shape), np.uint16))

    @classmethod
    def of_samples(cls, grid: Grid, changed: Array) -> "BitDifference":
        """Return the difference in which the samples of a boolean map have changed whole."""
        difference, side = cls.empty(grid), grid.cell_samples
        sample_counts = reduce_squares(np.add, changed, side, np.int32)
        difference.changed_pixels[:] = np.minimum(
            sample_counts * math.prod(grid.sample_px), grid.pixels_per_cell
        )
        cells = np.nonzero(sample_counts)
        # (changed cells, rows of a cell, columns of a cell)
        by_cell = changed.reshape(grid.shape[0], side, grid.shape[1], side).swapaxes(1, 2)[cells]
        for axis, sample_px in enumerate(grid.sample_px):
            lines = by_cell.max(axis=1 + axis)
            difference.bounds_px[axis][cells] = lines.argmax(axis=1) * sample_px
            difference.bounds_px[axis + 2][cells] = (
                side - lines[:, ::-1].argmax(axis=1)
            ) * sample_px
        return difference

    def record(self, cell_rows: range, new: Bytes, old: Bytes) -> None:
        """Fill in `cell_rows` from two plates' bit planes, as `Grid.read_planes` gives them."""
        if np.array_equal(new, old):
            return
        grid, stripe = self.grid, slice(cell_rows.start, cell_rows.stop)
        cell_width, cell_height = grid.cell_px
        changed_bits = np.bitwise_or.reduce(new ^ old)  # (pixel rows, bytes)
        self.changed_pixels[stripe] = grid.count_bits(changed_bits)
        self.drops_gained[stripe] = grid.sum_drops(new).astype(int) - grid.sum_drops(old)

        # (cell rows, pixel rows of a cell, cell columns, words across a cell)
        words = changed_bits.view(f"u{min(8, cell_width // 8)}").reshape(
            len(cell_rows), cell_height, grid.shape[1], -1
        )
        # Both are (cell rows, cell columns, pixels along one side of the cell).
        column_changed = np.unpackbits(np.bitwise_or.reduce(words, axis=1).view(np.uint8), axis=2)
        row_changed = words.any(axis=3).transpose(0, 2, 1)
        for axis, changed in enumerate((column_changed, row_changed)):
            self.bounds_px[axis, stripe] = changed.argmax(axis=2)
            self.bounds_px[axis + 2, stripe] = changed.shape[2] - changed[..., ::-1].argmax(axis=2)

    def record_on_device(self, device: DeviceBackend, new: JobPlate, old: JobPlate) -> None:
        """Fill in every cell on a GPU, so that the CPU need not decode the old plate at all.

        If memory runs out, the batches become smaller, as the tiles of a render do.
        """
        cells_down, cells_across = self.grid.shape
        job, placed = new
        plane_count = depth(job.levels[placed.plate])
        cell_row_bytes = cells_across * math.prod(self.grid.cell_px) * plane_count // 8
        remaining = range(cells_down)
        while remaining:
            planned_bytes = device.tile_bytes()
            batch = remaining[: max(1, planned_bytes // (_BATCHES_PER_BUDGET * cell_row_bytes))]
            try:
                self._record_batch(device, new, old, batch)
            except DeviceMemoryError:
                if not device.shrink_tiles(planned_bytes):
                    raise
            else:
                remaining = remaining[len(batch) :]

    def _record_batch(
        self, device: DeviceBackend, new: JobPlate, old: JobPlate, cell_rows: range
    ) -> None:
        """Fill in `cell_rows` on a GPU."""
        grid = self.grid
        with device.task():
            new_planes, old_planes = (
                grid.window(device, *plate, cell_rows).bits() for plate in (new, old)
            )
            # (6, cell rows, cell columns): changed pixels, drops gained, and the four bounds
            counts = device.download(
                device.count_differences(new_planes, old_planes, grid.cell_px, grid.shape[1])
            )
        for batch_row in np.flatnonzero(counts[0].any(axis=1)):
            row = cell_rows[batch_row]
            self.changed_pixels[row], self.drops_gained[row] = counts[:2, batch_row]
            self.bounds_px[:, row] = counts[2:, batch_row]

    def copy_from(self, source: "BitDifference", box: Box, mask: Array) -> None:
        """Overwrite the cells that `mask` picks within `box` with those of `source`."""
        for target_map, source_map in zip(
            (self.changed_pixels, self.drops_gained, *self.bounds_px),
            (source.changed_pixels, source.drops_gained, *source.bounds_px),
            strict=True,
        ):
            target_map[box][mask] = source_map[box][mask]

    def changed_region(self, box: Box, mask: Array) -> list[int]:
        """Return the smallest region around the changed pixels of the cells `mask` picks in `box`.

        If none of those cells has changed, it is the region of the whole box.
        """
        grid = self.grid
        mask = mask & (self.changed_pixels[box] > 0)
        if not mask.any():
            return grid.region_of_cells(box)
        cell_rows, cell_columns = np.nonzero(mask)
        x, y, _, _ = grid.region_of_cells(box)
        corners = np.array([x + cell_columns * grid.cell_px[0], y + cell_rows * grid.cell_px[1]])
        bounds = self.bounds_px[:, box[0], box[1]][:, mask]  # (4, changed cells)
        start, stop = (corners + bounds[:2]).min(axis=1), (corners + bounds[2:]).max(axis=1)
        stop = np.minimum(stop, (grid.left + grid.width, grid.top + grid.height))
        start = np.minimum(start, stop - 1)
        return [*start.tolist(), *(stop - start).tolist()]

    def region_around(self, cells: Array) -> list[int]:
        """Return the smallest region around the changed pixels in a boolean cell map's cells."""
        return self.changed_region((slice(0, cells.shape[0]), slice(0, cells.shape[1])), cells)
