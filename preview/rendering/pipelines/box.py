"""Box mode: each output pixel is the model's colour for exactly the area that it covers.

This is Morovic's method. The same tiles count NPacs and patterns, which are means over boxes too.
Images are (rows, columns, channels) with an element for each output pixel, and may be deferred.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from preview.models.drops import Drops
from preview.rendering.pipelines.colouring import Colouring
from preview.rendering.pipelines.scheduler import TileScheduler, UniformTileCache
from preview.rendering.planning.filters import area_taps, box_taps, taps_key
from preview.rendering.planning.geometry import (
    Axis,
    CheckedRegion,
    Strips,
    split_evenly,
    split_range,
)
from preview.rendering.planning.samplers import PlateSampler
from preview.rendering.planning.tables import average_lut_with_factors, neighbour_factors
from preview_kernels.contract import Array, BitPlanes, Floats, NeighbourFactors, Taps, padded

# These sizes were chosen for speed and memory on a CPU. No pixel's value depends on a tile's size.
_MAX_TILE_COLUMNS, _MAX_TILE_ROWS = 512, 128  # output pixels
_MAX_TILE_VALUES = 1 << 22  # pixels times channels
_MANY_CHANNELS = 64  # with more, a tile is so large that a task takes only one
_POPCOUNT_PITCHES = (1, 2, 4, 8, 16)  # at other pitches the kernels need much scratch memory
_MAX_BATCH_AT_ODD_PITCH = 4
_BLOCK_SLACK = 8  # a pixel's taps can be a bin of samples longer than the pixel
# What a GPU needs for a sample beyond the sampler's own figure: its primary, and partial means.
_EXTRA_BYTES_PER_SAMPLE = 3


class _Block(NamedTuple):
    """The samples that are counted at once. A larger pixel is summed from such blocks."""

    columns: int
    rows: int

    @classmethod
    def for_pixel(cls, sampler: PlateSampler, width: float, height: float) -> "_Block":
        """Return the block for a pixel of so many samples. A GPU takes all it has memory for."""
        columns, rows = (math.ceil(side) + _BLOCK_SLACK for side in (width, height))
        bytes_per_sample = sampler.bytes_per_sample + _EXTRA_BYTES_PER_SAMPLE
        return cls(*sampler.largest_tile(columns, rows, bytes_per_sample, 1) or _CPU_BLOCK)

    def holds(self, x: Taps, y: Taps) -> bool:
        """Return whether all the samples of one output pixel can be counted at once."""
        return (
            x.weights.shape[1] * x.bin_px <= self.columns
            and y.weights.shape[1] * y.bin_px <= self.rows
        )


_CPU_BLOCK = _Block(4096, 1024)


class BoxQuantity(Protocol):
    """What `BoxTiles` makes a picture of."""

    @property
    def sampler(self) -> PlateSampler: ...

    @property
    def channels(self) -> int: ...

    def average(self, planes: BitPlanes, x: Taps, y: Taps) -> Floats:
        """Return weighted means over samples, with `channels`. Spare weight counts as paper."""

    def output_pixels(self, means: Floats, x: Axis, y: Axis) -> Array:
        """Return the pixels of a tile from their means."""


class BoxColours(Colouring):
    """The colour of each box, taken as one even tint."""

    def average(self, planes: BitPlanes, x: Taps, y: Taps) -> Floats:
        return self.tables.average(self.sampler.kernels.deferred(), planes, x, y)

    def output_pixels(self, means: Floats, x: Axis, y: Axis) -> Array:
        if self.watch:
            self.watch.sample_tile(x.covered, y.covered)
        if self.compensation:
            means = self.compensation.correct_pixels(self.tables, means, x, y)
        return self.finish(self.tables.predict_xyz(self.sampler.kernels.deferred(), means))


@dataclass(frozen=True)
class BoxShares:
    """The share of each box that each of a sampler's entries has. For primaries, it is the NPac."""

    sampler: PlateSampler

    @property
    def channels(self) -> int:
        return self.sampler.entry_count

    def average(self, planes: BitPlanes, x: Taps, y: Taps) -> Floats:
        return self.sampler.kernels.count_primaries(planes, self.channels, x, y)

    def output_pixels(self, means: Floats, x: Axis, y: Axis) -> Array:
        return means


@dataclass(frozen=True)
class _BoxProducts:
    """The mean in each box of a model of drops' products, at all of its wavelengths."""

    sampler: PlateSampler
    drops: Drops

    @cached_property
    def _tables(self) -> tuple[Floats, NeighbourFactors | None]:
        lut, wavelengths = padded(self.drops.roots), np.arange(self.drops.roots.shape[1])
        return lut, neighbour_factors(self.drops, wavelengths, lut.shape[1])

    @property
    def channels(self) -> int:
        return int(self._tables[0].shape[1])

    def average(self, planes: BitPlanes, x: Taps, y: Taps) -> Floats:
        return average_lut_with_factors(self.sampler.kernels, planes, *self._tables, x, y)

    def output_pixels(self, means: Floats, x: Axis, y: Axis) -> Array:
        return means


class _BoxPlan(NamedTuple):
    """One column or one row of tiles."""

    axis: Axis  # its output pixels, with lengths in samples
    taps: Taps  # from samples to those pixels

    @classmethod
    def of(cls, axis: Axis) -> "_BoxPlan":
        return cls(axis, box_taps(axis))


class BoxTiles:
    """One picture in box mode, cut into tiles."""

    def __init__(self, quantity: BoxQuantity, x: Axis, y: Axis) -> None:
        self._quantity, self._sampler = quantity, quantity.sampler
        self._x, self._y = (axis.supersampled(self._sampler.supersampling) for axis in (x, y))
        pixel_size = (min(axis.pitch, axis.extent) for axis in (self._x, self._y))
        self._block = _Block.for_pixel(self._sampler, *pixel_size)
        self._uniform_tiles = UniformTileCache(self._sampler.kernels)

    def strips(self, workers: int | None) -> Strips:
        """Render the picture on so many threads."""
        columns, rows = self._cut_into_tiles()
        return TileScheduler(
            self._sampler.kernels,
            workers,
            self._render_tile,
            [_BoxPlan.of(self._x.with_pixels(pixels)) for pixels in columns],
            (_BoxPlan.of(self._y.with_pixels(pixels)) for pixels in rows),
            len(rows),
            self._max_batch(),
        ).joined_strips()

    def _render_tile(self, column: _BoxPlan, row: _BoxPlan) -> Array:
        quantity, x, y = self._quantity, column.taps, row.taps
        if not self._block.holds(x, y):
            means = _average_in_blocks(quantity, x, y, self._block)
            return quantity.output_pixels(means, column.axis, row.axis)
        footprint = self._sampler.footprint(x, y)

        def render() -> Array:
            means = quantity.average(footprint.cut_planes(), footprint.x, footprint.y)
            return quantity.output_pixels(means, column.axis, row.axis)

        # On bare paper the weights do not matter, so more tiles are alike.
        has_solid = any(footprint.window.uniform or ())
        filters_key = taps_key(x, y) if has_solid else (len(x), len(y))
        return self._uniform_tiles.get_or_render(footprint, filters_key, render)

    def _cut_into_tiles(self) -> tuple[list[range], list[range]]:
        """Return the output pixels of each column of tiles, and of each row."""
        x, y, channels = self._x, self._y, self._quantity.channels
        largest = self._sampler.largest_counted_tile(
            (len(x.pixels), len(y.pixels)), (x.pitch, y.pitch), channels
        )
        if largest:
            return split_evenly(x.pixels, largest[0]), split_evenly(y.pixels, largest[1])
        max_rows = min(_MAX_TILE_ROWS, _MAX_TILE_VALUES // channels // _MAX_TILE_COLUMNS)
        return (
            split_range(
                x.pixels, max(1, min(_MAX_TILE_COLUMNS, int(_CPU_BLOCK.columns / x.pitch)))
            ),
            split_range(y.pixels, max(1, min(max_rows, int(_CPU_BLOCK.rows / y.pitch)))),
        )

    def _max_batch(self) -> int | None:
        """Return the most tiles for one task, where their memory calls for a limit."""
        if self._quantity.channels > _MANY_CHANNELS:
            return 1
        return None if self._x.pitch in _POPCOUNT_PITCHES else _MAX_BATCH_AT_ODD_PITCH


def shares_of_region(sampler: PlateSampler, region: CheckedRegion) -> Array:
    """Return the share (entries,) of a region that each entry has."""
    shares = _mean_of_region(BoxShares(sampler), region).clip(0)
    return shares / shares.sum()


def spectrum_of_drops(sampler: PlateSampler, drops: Drops, region: CheckedRegion) -> Array:
    """Return what an equation of drops gives for a region, (wavelengths,)."""
    means = _mean_of_region(_BoxProducts(sampler, drops), region)
    return drops.of_mean(means[: drops.roots.shape[1]])


def _mean_of_region(quantity: BoxQuantity, region: CheckedRegion) -> Array:
    """Return a quantity's mean over a region, (channels,), on the host, as float64."""
    sampler = quantity.sampler
    left, top, width, height = (length * sampler.supersampling for length in region)
    x, y = (
        area_taps(np.array([start]), np.array([start + size]), math.ceil(size) + 1)
        for start, size in ((left, width), (top, height))
    )
    block = _Block.for_pixel(sampler, width, height)
    with sampler.kernels.task():
        if block.holds(x, y):
            means = _average_at_once(quantity, x, y)
        else:
            means = _average_in_blocks(quantity, x, y, block)
        return sampler.kernels.download(means)[0, 0].astype(float)


def _average_at_once(quantity: BoxQuantity, x: Taps, y: Taps) -> Floats:
    """Return the means under a filter whose taps are indexed from the page's corner."""
    footprint = quantity.sampler.footprint(x, y)
    return quantity.average(footprint.cut_planes(), footprint.x, footprint.y)


def _average_in_blocks(quantity: BoxQuantity, x: Taps, y: Taps, block: _Block) -> Floats:
    """Return the same means in bounded memory, even if one pixel covers the whole page.

    A block holds only part of a pixel's weight, and the kernels count the rest as paper. So the
    mean is the paper's value, plus what each block differs from that.
    """
    kernels = quantity.sampler.kernels
    blank = BitPlanes(kernels.zeros((1, 1, 4), "uint8"), (1,))
    one_sample = Taps(np.zeros(1, np.int64), np.ones((1, 1), np.float32))
    paper = kernels.evaluate(quantity.average(blank, one_sample, one_sample)).astype(np.float64)
    means = paper
    for block_y in _split_taps(y, block.rows):
        for block_x in _split_taps(x, block.columns):
            with kernels.task():
                block_means = kernels.evaluate(_average_at_once(quantity, block_x, block_y))
                means = means + (block_means - paper)
    return means.astype(np.float32)


def _split_taps(taps: Taps, max_samples: int) -> Iterator[Taps]:
    """Yield filters that each reach about `max_samples` for an output, and that sum to `taps`."""
    step = math.ceil(max_samples / taps.bin_px)
    for start in range(0, taps.weights.shape[1], step):
        yield Taps(taps.first + start, taps.weights[:, start : start + step].copy(), taps.bin_px)
