"""The optical mode's three grids, and the filters between them that one tile needs.

    grid     pitch, a power of two of samples      what is computed on it
    tone     up to 1.1 sigmas of a neighbourhood   the printer model
    scatter  up to 1.2 light spreads               the spread of light in the paper
    detail   up to 4/3 of an output pixel          the XYZ from which output pixels are filtered

No grid is coarser than the one above it. In a far view all three are the same. A view is close up
when an output pixel is under 3/4 of a tone cell. For a 1:1 view at 2400 dpi the pitches are 8, 2
and 1. `pipelines/optical_model.py` has the equations.

Filters are separable, so a tile is planned as a column and a row: two `TileAxisPlan`s. Lengths are
in samples, which are halftone pixels except on the dot grid.
"""

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from preview.rendering.planning.filters import DISPLAY_SIGMA, CellGrid, rebased, taps_key
from preview.rendering.planning.geometry import Axis, split_evenly, split_range
from preview_kernels.contract import Array, Taps

# The paper's line spread function is taken to be an exponential that falls to 1/e in this length.
# It is one assumed value for all papers. It shapes the detail close up, and not the tone.
LIGHT_SPREAD_UM = 20.0

# The limits below are choices between speed and fidelity, and none is a measurement.
# A blur is sampled about once in its width.
_TONE_PITCH_SIGMAS = 1.1
_SCATTER_PITCH_SPREADS = 1.2
# A detail cell may be so many output pixels long: a little softer than 1, and far fewer cells.
_DETAIL_PITCH_PIXELS = 4 / 3
# Tiles may overlap by the last filter's reach while its sigma is at most so many detail cells.
_MAX_OVERLAP_SIGMA_CELLS = 1.3
# A Gaussian is cut off at so many sigmas where its means are only compared with each other.
_SHORT_REACH = 2.8
# A tile has at least so many detail cells or output pixels a side, so that it is not all margin.
_MIN_TILE_CELLS, _MIN_TILE_PIXELS = 32, 16

# `ScatterPlan.edge_variance_ratio` is this, times the sigma of the light's spread over that of a
# neighbourhood. Beside a unit step, the variance under a blur is F (1 - F), where F is the blur's
# integral. For an exponential of sigma s, that sums across the edge to 0.53 s. A Gaussian of sigma
# S on the edge averages it to 0.53 s / (sqrt(2 pi) S), and itself sees the variance 1/4. The ratio
# is then 0.85 s / S, and the factor in use is a round figure near that.
_EDGE_VARIANCE_FACTOR = 0.8


class TileExtent(NamedTuple):
    """Where a tile lies along one axis."""

    detail_cells: range  # that it computes, numbered from the page's edge
    outputs: range  # the output pixels that those reach, numbered from the first of the render


@dataclass(frozen=True)
class ScatterPlan:
    """The filters of the close-up model, along one axis of one tile, in the order of their use.

    Each is indexed from the start of the image that it reads. The first ones reach well beyond the
    tile, since every later blur needs a margin.
    """

    to_scatter_cells: Taps  # samples to scatter cells
    light_spread: Taps  # scatter grid to itself: the paper's exponential blur
    downsample: Taps  # scatter grid to tone grid
    local_mean: Taps  # tone grid to itself: the Gaussian of a neighbourhood
    smooth_gain: Taps  # the same again, so that a gain goes to all the cells it was solved for
    upsample_gain: Taps  # tone grid to the scatter cells under the tile, linear
    margin_cells: int  # the scatter cells that come before those under the tile
    upsample_light: Taps  # those scatter cells to detail cells, linear
    has_finer_detail: bool  # whether the detail grid is finer than the scatter grid
    # At a lone straight edge: the mean variance under the light's spread, over the variance of the
    # whole neighbourhood. A screen has more edge, and so a larger ratio.
    edge_variance_ratio: float


@dataclass(frozen=True, eq=False)
class TileAxisPlan:
    """The filters that one column of tiles needs across, or one row of tiles needs down."""

    to_tone_cells: Taps  # samples to tone cells, with a margin for the neighbourhoods
    to_neighbourhoods: Taps  # tone cells to the Gaussian means around those that get a colour
    neighbourhood_centres: Array  # (neighbourhoods,), in samples from the page's edge
    margin_cells: int  # the tone cells that come before the first neighbourhood's centre
    scatter: ScatterPlan | None  # None in a far view
    to_detail_cells: Taps  # samples to detail cells
    to_outputs: Taps  # detail cells to output pixels: the last Gaussian
    outputs: range  # those pixels, numbered from the first of the render

    @cached_property
    def footprint(self) -> Taps:
        """Taps that span every sample on which the tile depends. Their weights mean nothing."""
        if not self.scatter:
            return self.to_tone_cells
        spans = self.to_tone_cells.span, self.scatter.to_scatter_cells.span
        start, stop = min(span.start for span in spans), max(span.stop for span in spans)
        return Taps(np.array([start]), np.zeros((1, stop - start), np.float32))

    @cached_property
    def cells_key(self) -> Hashable:
        """A key that is equal for plans that give the same detail cells on uniform plates."""
        # Where a filter starts matters only if it reads cells, since uniform samples are all alike.
        from_samples = [self.to_tone_cells, self.to_detail_cells]
        from_cells, margins = [self.to_neighbourhoods], [self.margin_cells]
        if scatter := self.scatter:
            from_samples.append(scatter.to_scatter_cells)
            from_cells += [
                scatter.light_spread,
                scatter.downsample,
                scatter.local_mean,
                scatter.smooth_gain,
                scatter.upsample_gain,
                scatter.upsample_light,
            ]
            margins.append(scatter.margin_cells)
        starts = (int(taps.first[0]) for taps in from_cells)
        return *margins, *starts, taps_key(*from_samples, *from_cells)

    @cached_property
    def outputs_key(self) -> Hashable:
        """A key that is equal for plans that give the same output pixels on uniform plates."""
        start = int(self.to_outputs.first[0]) if self.outputs else 0
        return self.cells_key, start, taps_key(self.to_outputs)


@dataclass(frozen=True)
class AxisGrids:
    """The tone, scatter and detail grids along one axis of a render, and the tiles on them."""

    axis: Axis  # the output pixels, with lengths in samples
    neighbourhood_sigma: float  # in samples
    light_spread: float  # LIGHT_SPREAD_UM, in samples

    @cached_property
    def tone(self) -> CellGrid:
        """The grid on which the printer model is evaluated."""
        return CellGrid.up_to(self.axis.extent, _TONE_PITCH_SIGMAS * self.neighbourhood_sigma)

    @cached_property
    def detail(self) -> CellGrid:
        """The grid from whose XYZ the output pixels are filtered."""
        max_pitch = min(self.tone.pitch, _DETAIL_PITCH_PIXELS * self.axis.pitch)
        return CellGrid.up_to(self.axis.extent, max_pitch)

    @cached_property
    def scatter(self) -> CellGrid:
        """The grid on which light spreads. Its pitch lies between those of the other two."""
        max_pitch = max(_SCATTER_PITCH_SPREADS * self.light_spread, self.detail.pitch)
        return CellGrid.up_to(self.axis.extent, min(max_pitch, self.tone.pitch))

    @property
    def is_close_up(self) -> bool:
        """Whether an output pixel is under three quarters of a tone cell, and so shows detail."""
        return _DETAIL_PITCH_PIXELS * self.axis.pitch < self.tone.pitch

    @property
    def tiles_can_overlap(self) -> bool:
        """Whether a pixel takes in so few cells that neighbouring tiles can both compute them."""
        return DISPLAY_SIGMA * self.axis.pitch <= _MAX_OVERLAP_SIGMA_CELLS * self.detail.pitch

    @cached_property
    def _to_outputs(self) -> Taps:
        """The filter from detail cells to all output pixels of the render."""
        return self.detail.display_taps(self.axis)

    @property
    def detail_cells(self) -> range:
        """The detail cells that the whole render needs."""
        return self.detail.reached_by(self._to_outputs)

    def fixed_tiles(self, overlapping: bool, max_cells: int, max_samples: int) -> list[TileExtent]:
        """Cut the axis into tiles at fixed places on the page, whatever region is rendered."""
        axis, detail = self.axis, self.detail
        # Beyond a zoom of 2:1 few cells make many pixels, so a tile gets fewer cells.
        cell_count = min(
            int(max_cells * min(1, 2 * axis.pitch)),
            max(_MIN_TILE_CELLS, max_samples // detail.pitch),
        )
        if not overlapping:
            return self._tiles_of_cells(split_range(self.detail_cells, max(1, cell_count)))
        margin_cells = self._to_outputs.weights.shape[1]
        pixel_count = int((cell_count - margin_cells) * detail.pitch / axis.pitch)
        parts = split_range(axis.pixels, max(_MIN_TILE_PIXELS, pixel_count))
        first = axis.pixels.start
        return self._tiles_of_pixels(range(part.start - first, part.stop - first) for part in parts)

    def even_tiles(self, overlapping: bool, max_cells: int) -> list[TileExtent]:
        """Cut the axis into the fewest tiles of about `max_cells`, wherever they then lie."""
        if not overlapping:
            return self._tiles_of_cells(split_evenly(self.detail_cells, max_cells))
        pixel_count = len(self.axis.pixels)
        max_pixels = -(-pixel_count * max_cells // len(self.detail_cells))
        return self._tiles_of_pixels(split_evenly(range(pixel_count), max_pixels))

    def _tiles_of_pixels(self, parts: Iterable[range]) -> list[TileExtent]:
        """Return tiles that each have some output pixels to themselves, and overlap in cells."""
        return [
            TileExtent(self.detail.reached_by(self._to_outputs.part(outputs)), outputs)
            for outputs in parts
        ]

    def _tiles_of_cells(self, parts: Iterable[range]) -> list[TileExtent]:
        """Return tiles that each have some detail cells to themselves, and overlap in pixels."""
        first, reach = self._to_outputs.first, self._to_outputs.weights.shape[1]
        return [
            TileExtent(cells, range(*np.searchsorted(first, (cells.start - reach + 1, cells.stop))))
            for cells in parts
        ]

    def plan_tile(self, extent: TileExtent, close_up: bool) -> TileAxisPlan:
        """Return the filters of one tile. It is `close_up` if either axis of the render is."""
        tone, cells = self.tone, extent.detail_cells
        scatter, coloured_cells = self._plan_scatter(cells) if close_up else (None, cells)
        centres = tone.centres(coloured_cells)
        to_neighbourhoods = tone.gaussian_taps(centres, self.neighbourhood_sigma)
        counted_cells = tone.reached_by(to_neighbourhoods)
        return TileAxisPlan(
            to_tone_cells=tone.cell_taps(counted_cells),
            to_neighbourhoods=rebased(to_neighbourhoods, counted_cells.start),
            neighbourhood_centres=centres,
            margin_cells=coloured_cells.start - counted_cells.start,
            scatter=scatter,
            to_detail_cells=self.detail.cell_taps(cells),
            to_outputs=self._to_outputs.part(extent.outputs, cells.start),
            outputs=extent.outputs,
        )

    def _plan_scatter(self, detail_cells: range) -> tuple[ScatterPlan, range]:
        """Return a tile's close-up filters, and the tone cells whose far colour they read.

        It works backwards from the tile's detail cells, to the cells that each filter must read.
        """
        tone, scatter, detail = self.tone, self.scatter, self.detail
        sigma = self.neighbourhood_sigma
        lit_cells = _cells_around(scatter, detail, detail_cells)
        gain_cells = _cells_around(tone, scatter, lit_cells)
        smooth_gain = tone.gaussian_taps(tone.centres(gain_cells), sigma, _SHORT_REACH)
        solved_cells = tone.reached_by(smooth_gain)
        local_mean = tone.gaussian_taps(tone.centres(solved_cells), sigma, _SHORT_REACH)
        coloured_cells = tone.reached_by(local_mean)
        tone_over_scatter = CellGrid(len(scatter), tone.pitch // scatter.pitch)
        downsample = tone_over_scatter.cell_taps(coloured_cells).by_pixel()
        counted_cells = scatter.reached_by(downsample)
        if blur := scatter.exponential_taps(counted_cells, self.light_spread):
            counted_cells = scatter.reached_by(blur)
        # The blur's output has the same cells as its input, so that the two can be multiplied.
        blur = scatter.exponential_taps(counted_cells, self.light_spread)
        plan = ScatterPlan(
            to_scatter_cells=scatter.cell_taps(counted_cells),
            light_spread=rebased(blur or scatter.identity_taps(counted_cells), counted_cells.start),
            downsample=rebased(downsample, counted_cells.start),
            local_mean=rebased(local_mean, coloured_cells.start),
            smooth_gain=rebased(smooth_gain, solved_cells.start),
            upsample_gain=_upsampling(tone, gain_cells, scatter, lit_cells),
            margin_cells=lit_cells.start - counted_cells.start,
            upsample_light=_upsampling(scatter, lit_cells, detail, detail_cells),
            has_finer_detail=scatter != detail,
            edge_variance_ratio=self._edge_variance_ratio,
        )
        return plan, coloured_cells

    @cached_property
    def _edge_variance_ratio(self) -> float:
        """`ScatterPlan.edge_variance_ratio`, as derived at _EDGE_VARIANCE_FACTOR."""
        pitch, cell_variance = self.scatter.pitch, self.scatter.cell_variance
        # Of the two cell variances that `exponential_taps` allows for, one has been added by then.
        variance = max(2 * self.light_spread**2 / pitch**2 - cell_variance, cell_variance)
        return _EDGE_VARIANCE_FACTOR * math.sqrt(variance) * pitch / self.neighbourhood_sigma


def _cells_around(coarse: CellGrid, fine: CellGrid, fine_cells: range) -> range:
    """Return the cells of a coarse grid between which some cells of a fine one lie."""
    if fine == coarse:
        return fine_cells
    return coarse.reached_by(coarse.linear_taps(fine.centres(fine_cells)))


def _upsampling(coarse: CellGrid, coarse_cells: range, fine: CellGrid, fine_cells: range) -> Taps:
    """Return the linear filter from an image of some coarse cells to some fine cells."""
    return rebased(coarse.linear_taps(fine.centres(fine_cells)), coarse_cells.start)
