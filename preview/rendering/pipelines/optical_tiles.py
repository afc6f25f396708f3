"""Optical mode: cuts a picture into tiles, and filters each tile's cells to output pixels.

`optical_model.py` gives each cell of the detail grid its XYZ. Light adds linearly, so an output
pixel is a weighted mean of those, under one of two last filters. The sharp one is for pictures that
people see (`planning/sharp_filter.py`). The smooth one is a Gaussian, for measurements and as a
first stage far out. How tiles meet depends on how many cells the filter spans:

- If it spans few, tiles are independent: each computes those cells too, and makes its pixels alone.
- If it spans many, each tile adds its part of the mean to all the pixels that it reaches. No cell
  is then coloured twice, and memory does not depend on the zoom. Only the smooth filter allows it.
"""

from dataclasses import replace
from typing import Protocol

from preview import threads
from preview.rendering.pipelines.last_filter import last_filter
from preview.rendering.pipelines.scheduler import TileScheduler, UniformTileCache
from preview.rendering.planning.geometry import UM_PER_INCH, Axis, Strips
from preview.rendering.planning.samplers import Footprint, PlateSampler
from preview.rendering.planning.sharp_filter import can_overshoot
from preview.rendering.planning.tile_plan import (
    AxisGrids,
    TileAxisPlan,
    TileExtent,
)
from preview_kernels.contract import Array, Floats

# The largest tile on a CPU, in detail cells and in samples. These were chosen for speed: a tile
# costs a millisecond of Python, however large it is, and it is computed a few rows at a time. The
# width includes the margins, up to a limit, so that a row of bits is whole vectors of 512.
_TILE_WIDTH_CELLS, _MAX_MARGIN_CELLS, _MAX_TILE_WIDTH = 1024, 128, 8192
_TILE_HEIGHT_CELLS = 1024
# A small picture gets lower tiles, down to this height, until each thread has so many.
_MIN_TILE_ROW_CELLS, _TILES_FOR_A_THREAD = 64, 2

_ColumnsAndRows = tuple[list[TileExtent], list[TileExtent]]


class OpticalQuantity(Protocol):
    """What `OpticalTiles` makes a picture of. The images that it returns may be deferred."""

    @property
    def sampler(self) -> PlateSampler: ...

    @property
    def channels(self) -> int:
        """The number of values that are averaged for each cell."""

    def detail_cells(self, tone_samples: Footprint, x: TileAxisPlan, y: TileAxisPlan) -> Floats:
        """Return a tile's values on the detail grid. `tone_samples` lie under its tone cells."""

    def finish(self, means: Floats, /) -> Array:
        """Return output pixels from their filtered means of those values."""


class OpticalTiles:
    """One picture in optical mode, cut into tiles."""

    def __init__(
        self,
        quantity: OpticalQuantity,
        x: Axis,
        y: Axis,
        neighbourhood_sigma_um: float,
        is_sharp: bool,
    ) -> None:
        """The last filter is the sharp one if `is_sharp`, and otherwise the smooth one."""
        self._quantity = quantity
        self._sampler = sampler = quantity.sampler
        samples_per_um = (dpi * sampler.supersampling / UM_PER_INCH for dpi in sampler.job.dpi)
        both_grids = [
            AxisGrids(
                axis.supersampled(sampler.supersampling),
                per_um,
                neighbourhood_sigma_um,
                is_sharp,
                has_drop_sizes=max(sampler.job.levels) > 2,
            )
            for axis, per_um in zip((x, y), samples_per_um, strict=True)
        ]
        is_clamped = is_sharp and any(can_overshoot(grids.cells_in_a_pixel) for grids in both_grids)
        self._across, self._down = (replace(grids, is_clamped=is_clamped) for grids in both_grids)
        self._independent = (
            self._across.tiles_can_be_independent and self._down.tiles_can_be_independent
        )
        # Uniform tiles may share their cells even if the output pixels lie differently on them.
        self._uniform_cells = UniformTileCache(sampler.kernels)
        self._uniform_tiles = UniformTileCache(sampler.kernels)

    @property
    def cells_in_a_pixel(self) -> float:
        """The length of an output pixel in detail cells, along the axis where that is more."""
        return max(self._across.cells_in_a_pixel, self._down.cells_in_a_pixel)

    def strips(self, workers: int | None) -> Strips:
        """Render the picture on so many threads."""
        columns, rows = self._memory_sized_tiles() or self._processor_sized_tiles(workers)
        scheduler = TileScheduler(
            self._sampler.kernels,
            workers,
            self._render_tile,
            [self._across.plan_tile(column) for column in columns],
            (self._down.plan_tile(row) for row in rows),
            len(rows),
        )
        if self._independent:
            return scheduler.joined_strips()
        return scheduler.summed_strips(self._quantity.finish)

    def _render_tile(self, x: TileAxisPlan, y: TileAxisPlan) -> Array:
        """Return a tile's output pixels, or if tiles are summed, its part of their means."""
        quantity, sampler = self._quantity, self._sampler
        tone_samples = all_samples = sampler.footprint(x.to_tone_cells, y.to_tone_cells)
        if tone_samples.window.uniform is not None:
            # Light may spread from further away, so the tile is uniform only if that is too.
            all_samples = sampler.footprint(x.footprint, y.footprint)

        def render() -> Array:
            cells = self._uniform_cells.get_or_render(
                all_samples,
                (x.cells_key, y.cells_key),
                lambda: quantity.detail_cells(tone_samples, x, y),
            )
            means = last_filter(sampler.kernels.deferred(), cells, x.to_outputs, y.to_outputs)
            return quantity.finish(means) if self._independent else means

        outputs_key = x.outputs_key, y.outputs_key
        return self._uniform_tiles.get_or_render(all_samples, outputs_key, render)

    def _processor_sized_tiles(self, workers: int | None) -> _ColumnsAndRows:
        """Return tiles that suit a processor."""
        across, down, sampler = self._across, self._down, self._sampler
        width_cells = _TILE_WIDTH_CELLS - min(_MAX_MARGIN_CELLS, across.margin_cells)
        band_samples = sampler.job.plate_set.reserve_tall_bands() * sampler.supersampling
        max_columns = across.cells_in_a_tile(width_cells, _MAX_TILE_WIDTH)
        max_rows = down.cells_in_a_tile(_TILE_HEIGHT_CELLS, band_samples)
        if not self._independent:  # a pixel's sum must not depend on the region or the threads
            return across.fixed_tiles(max_columns), down.fixed_tiles(max_rows)
        columns, row_cells = across.even_tiles(True, max_columns), len(down.detail_cells)
        enough_rows = -(-_TILES_FOR_A_THREAD * (workers or threads.cores()) // len(columns))
        max_rows = min(max_rows, max(_MIN_TILE_ROW_CELLS, -(-row_cells // enough_rows)))
        return columns, down.even_tiles(True, max_rows)

    def _memory_sized_tiles(self) -> _ColumnsAndRows | None:
        """Return tiles as large as the back end's memory allows, if that is what bounds them."""
        across, down = self._across, self._down
        largest = self._sampler.largest_tile(
            len(across.detail_cells),
            len(down.detail_cells),
            self._bytes_per_detail_cell(),
            down.detail.pitch,
        )
        if not largest:
            return None
        return (
            across.even_tiles(self._independent, largest[0]),
            down.even_tiles(self._independent, largest[1]),
        )

    def _bytes_per_detail_cell(self) -> float:
        """Return an estimate of the memory for all of a tile's images that are alive at once."""
        across, down = self._across, self._down
        # The samples in one element of each grid.
        tone = across.tone.pitch * down.tone.pitch
        scatter = across.scatter.pitch * down.scatter.pitch
        detail = across.detail.pitch * down.detail.pitch
        output = across.axis.pitch * down.axis.pitch
        xyz_bytes = 4 * 4  # four channels of float32
        bytes_per_sample = (
            self._sampler.bytes_per_sample  # the bits
            + 2 * 4 * self._quantity.channels / tone  # cells, and a pass of their blur
            + 7 * xyz_bytes / scatter  # t twice, k, s, and the three images from which gains follow
            + 4 * xyz_bytes / detail  # t, its factor, the spread ink, and XYZ
            + (4 * xyz_bytes + 8) / output  # XYZ with its range and clamped, and display values
        )
        return detail * bytes_per_sample
