"""The optical mode's four grids, and the filters between them that one tile needs.

    grid            pitch, a power of two of samples      what is computed on it
    neighbourhood   up to 2.2 sigmas of a neighbourhood   the printer model, and the gains
    tone            half of that                          the means that neighbourhoods average
    scatter         up to 1.2 light spreads               the spread of light in the paper
    detail          up to an output pixel                 the XYZ that output pixels are made from

No grid is coarser than the one above it. At 2400 dpi the pitches are 16, 8, 2 and 1 for a view at
1:1, and 16, 8, 8 and 8 from 1:8 outwards. `pipelines/optical_model.py` has the equations, which are
the same at every zoom.

Filters are separable, so a tile is planned as a column and a row: two `TileAxisPlan`s. Lengths are
in samples, which are halftone pixels except on the dot grid.
"""

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from preview.rendering.planning.filters import SMOOTH_SIGMA, CellGrid, rebased, taps_key
from preview.rendering.planning.geometry import Axis, split_evenly, split_range
from preview.rendering.planning.sharp_filter import taps_for_pixels, taps_from_cells
from preview_kernels.contract import Array, Taps

# The paper's line spread function is taken to be an exponential that falls to 1/e in this length.
# It is one assumed value for all papers. It shapes the detail, and not the tone.
LIGHT_SPREAD_UM = 20.0

# The limits below are choices between speed and fidelity, and none is a measurement.
# A blur is sampled about once in its width. Once it is blurred, an image needs half as many points.
_TONE_PITCH_SIGMAS, _NEIGHBOURHOOD_PITCH_SIGMAS = 1.1, 2.2
_SCATTER_PITCH_SPREADS = 1.2
# Far out on an inkjet: four pixels at 600 dpi. An edge grows by about a fifth of a cell, so type
# would turn visibly bolder on a longer one.
_MAX_INKJET_CELL_UM = 180
# Tiles are independent under the smooth filter while its sigma is at most so many detail cells.
_MAX_INDEPENDENT_SIGMA_CELLS = 1.3
# A neighbourhood's Gaussian is cut off at so many sigmas. Its means are only compared with each
# other, so the 0.5% of its weight that is lost does no harm.
_NEIGHBOURHOOD_REACH = 2.8
# A tile's margins on both sides together. Each has three tone cells for either of the two
# Gaussians, to the neighbourhoods and back, and two for the counting of cells.
_MARGIN_TONE_CELLS = 16
_MIN_TILE_CELLS = 32  # along a side, so that a tile is not all margin

# `TileAxisPlan.edge_variance_ratio` is this times s / sqrt(s^2 + S^2), where s is the sigma of the
# light's spread and S that of a neighbourhood. Beside a unit step, the variance under the spread is
# F (1 - F), where F is the spread's integral. Summed across the edge, that is about s / sqrt(pi),
# in a bump of about the sigma s. A neighbourhood on the edge averages it, and itself sees the
# variance 1/4. That gives a factor of 0.9. The one in use leaves room for the places beside the
# edge, and for lines as far as 170 um apart, where the ratio is a little higher.
_EDGE_VARIANCE_FACTOR = 1.16
# The ratio for an inkjet's long cells, which would take the strokes of small type for a screen. It
# is empirical: type of 6 pt then has the weight that it has at 1:1, and 85 lpi is still a screen.
_LONG_CELL_VARIANCE_RATIO = 0.7
# `TileAxisPlan.max_edge_share` for scatter cells of so many micrometres. An edge is drawn into the
# whole of the cell beside it, so a longer cell must go less far. The shares are empirical: on each
# grid, they let a lone edge of black on coated paper grow by about 18 um, so that type has the same
# weight at every zoom.
_CELL_LENGTHS_UM, _MAX_EDGE_SHARES = (21, 42, 85, 170), (0.5, 0.45, 0.15, 0.02)


class TileExtent(NamedTuple):
    """Where a tile lies along one axis."""

    detail_cells: range  # that it computes, numbered from the page's edge
    outputs: range  # the output pixels that those reach, numbered from the first of the render


class CountedCells(NamedTuple):
    """Some cells that are counted from the samples, along one axis."""

    taps: Taps  # samples to the cells
    margin: int  # the cells that come before those under the tile
    length: int  # the number of cells under the tile
    sharpening: float  # the amount for `sharpen_cells`, or 0 if they are to stay as they are

    @property
    def without_margins(self) -> Taps:
        """The filter from samples to the cells under the tile alone."""
        return self.taps.part(range(self.margin, self.margin + self.length))


@dataclass(frozen=True, eq=False)
class TileAxisPlan:
    """The filters that one column of tiles needs across, or one row of tiles needs down.

    They stand in the order of their use, and each is indexed from the start of the image that it
    reads. The first ones reach well beyond the tile, since every later blur needs a margin.
    """

    to_tone_cells: Taps  # samples to tone cells
    to_neighbourhoods: Taps  # tone cells to the Gaussian mean around each neighbourhood's centre
    neighbourhood_centres: Array  # (neighbourhoods,), in samples from the page's edge
    scatter_cells: CountedCells
    light_spread: Taps  # scatter grid to itself: the paper's exponential blur
    has_finer_scatter: bool  # whether the scatter grid is finer than the tone grid
    downsample: Taps  # scatter grid to the same tone cells as `to_tone_cells` gives
    # At a lone straight edge: the mean variance under the light's spread, over the variance of the
    # whole neighbourhood. A screen has more edge, and so a larger ratio.
    edge_variance_ratio: float
    max_edge_share: float  # how far a typical edge may go towards the colour of its ink, 0 to 1
    spread_gain: Taps  # back by that Gaussian, so that a gain goes to the cells it was solved for
    upsample_gain: Taps  # tone grid to the scatter cells under the tile, linear
    has_finer_detail: bool  # whether the detail grid is finer than the scatter grid
    upsample_light: Taps  # those scatter cells to detail cells, linear
    detail_cells: CountedCells
    to_outputs: Taps  # detail cells to output pixels: the last filter
    outputs: range  # those pixels, numbered from the first of the render

    @cached_property
    def footprint(self) -> Taps:
        """Taps that span every sample on which the tile depends. Their weights mean nothing."""
        spans = self.to_tone_cells.span, self.scatter_cells.taps.span
        start, stop = min(span.start for span in spans), max(span.stop for span in spans)
        return Taps(np.array([start]), np.zeros((1, stop - start), np.float32))

    @cached_property
    def cells_key(self) -> Hashable:
        """A key that is equal for plans that give the same detail cells on uniform plates."""
        # Where a filter starts matters only if it reads cells, since uniform samples are all alike.
        from_samples = self.to_tone_cells, self.scatter_cells.taps, self.detail_cells.taps
        from_cells = (
            self.to_neighbourhoods,
            self.light_spread,
            self.downsample,
            self.spread_gain,
            self.upsample_gain,
            self.upsample_light,
        )
        margins = self.scatter_cells.margin, self.detail_cells.margin
        starts = (int(taps.first[0]) for taps in from_cells)
        return *margins, *starts, taps_key(*from_samples, *from_cells)

    @cached_property
    def outputs_key(self) -> Hashable:
        """A key that is equal for plans that give the same output pixels on uniform plates."""
        start = int(self.to_outputs.first[0]) if self.outputs else 0
        return self.cells_key, start, taps_key(self.to_outputs)


@dataclass(frozen=True)
class AxisGrids:
    """The four grids along one axis of a render, and the tiles on them."""

    axis: Axis  # the output pixels, with lengths in samples
    samples_per_um: float
    neighbourhood_sigma_um: float
    is_sharp: bool  # whether the last filter is the sharp one, or the smooth Gaussian
    is_clamped: bool = False  # the sharp one is, if it can overshoot along either axis
    has_drop_sizes: bool = False  # whether the plates are an inkjet's

    @cached_property
    def neighbourhood_sigma(self) -> float:
        """The sigma of the Gaussian over which the printer model is asked, in samples.

        An inkjet's pixels are so coarse that the usual tone cell holds only a few. Far out, its
        neighbourhood therefore grows with the output pixel, as far as _MAX_INKJET_CELL_UM.
        """
        sigma = self.neighbourhood_sigma_um * self.samples_per_um
        if not self.has_drop_sizes:
            return sigma
        longest = min(self.axis.pitch, _MAX_INKJET_CELL_UM * self.samples_per_um)
        return max(sigma, CellGrid.up_to(self.axis.extent, longest).pitch)

    @property
    def light_spread(self) -> float:
        """LIGHT_SPREAD_UM, in samples."""
        return LIGHT_SPREAD_UM * self.samples_per_um

    @cached_property
    def neighbourhoods(self) -> CellGrid:
        """The grid at whose centres the printer model is evaluated."""
        max_pitch = _NEIGHBOURHOOD_PITCH_SIGMAS * self.neighbourhood_sigma
        return CellGrid.up_to(self.axis.extent, max_pitch)

    @cached_property
    def tone(self) -> CellGrid:
        """The grid of the cells from which a neighbourhood's means are taken."""
        return CellGrid.up_to(self.axis.extent, _TONE_PITCH_SIGMAS * self.neighbourhood_sigma)

    @cached_property
    def detail(self) -> CellGrid:
        """The grid that output pixels are filtered from. Only a sample may exceed a pixel."""
        return CellGrid.up_to(self.axis.extent, min(self.tone.pitch, self.axis.pitch))

    @cached_property
    def scatter(self) -> CellGrid:
        """The grid on which light spreads. Its pitch lies between those of the other two."""
        max_pitch = max(_SCATTER_PITCH_SPREADS * self.light_spread, self.detail.pitch)
        return CellGrid.up_to(self.axis.extent, min(max_pitch, self.tone.pitch))

    @property
    def margin_cells(self) -> int:
        """About how many detail cells a tile reads beyond its own, on both sides together."""
        return _MARGIN_TONE_CELLS * self.tone.pitch // self.detail.pitch

    @property
    def cells_in_a_pixel(self) -> float:
        """The length of an output pixel, in detail cells."""
        return self.axis.pitch / self.detail.pitch

    @property
    def tiles_can_be_independent(self) -> bool:
        """Whether a pixel takes in so few cells that neighbouring tiles can both compute them."""
        return self.is_sharp or SMOOTH_SIGMA * self.cells_in_a_pixel <= _MAX_INDEPENDENT_SIGMA_CELLS

    @cached_property
    def _to_outputs(self) -> Taps:
        """The filter from detail cells to all output pixels of the render."""
        if self.is_sharp:
            # As long as the light spreads further than a cell blurs, that blur stands for it.
            light_variance = 2 * (self.light_spread / self.detail.pitch) ** 2
            is_too_blurred = self.detail.cell_variance > light_variance
            return taps_from_cells(self.detail, self.axis, is_too_blurred, self.is_clamped)
        return self.detail.gaussian_taps(self.axis.centres, SMOOTH_SIGMA * self.axis.pitch)

    @property
    def detail_cells(self) -> range:
        """The detail cells that the whole render needs."""
        return self.detail.reached_by(self._to_outputs)

    def cells_in_a_tile(self, max_cells: int, max_samples: int) -> int:
        """Return the detail cells along a tile that is at most so many cells and samples long."""
        # Beyond a zoom of 2:1 few cells make many pixels, so a tile gets fewer cells.
        by_pixels = int(max_cells * min(1, 2 * self.axis.pitch))
        return max(1, min(by_pixels, max(_MIN_TILE_CELLS, max_samples // self.detail.pitch)))

    def fixed_tiles(self, cell_count: int) -> list[TileExtent]:
        """Cut the cells into tiles at fixed places on the page, whatever region is rendered."""
        return self._tiles_of_cells(split_range(self.detail_cells, cell_count))

    def even_tiles(self, independent: bool, max_cells: int) -> list[TileExtent]:
        """Cut the axis into the fewest tiles of about `max_cells`, wherever they then lie."""
        if not independent:
            return self._tiles_of_cells(split_evenly(self.detail_cells, max_cells))
        pixel_count = len(self.axis.pixels)
        max_pixels = -(-pixel_count * max_cells // len(self.detail_cells))
        return self._tiles_of_pixels(split_evenly(range(pixel_count), max_pixels))

    def _tiles_of_pixels(self, parts: Iterable[range]) -> list[TileExtent]:
        """Return tiles that each have some output pixels to themselves, and overlap in cells."""
        return [
            TileExtent(self.detail.reached_by(taps_for_pixels(self._to_outputs, outputs)), outputs)
            for outputs in parts
        ]

    def _tiles_of_cells(self, parts: Iterable[range]) -> list[TileExtent]:
        """Return tiles that each have some detail cells to themselves, and overlap in pixels."""
        first, reach = self._to_outputs.first, self._to_outputs.weights.shape[1]
        return [
            TileExtent(cells, range(*np.searchsorted(first, (cells.start - reach + 1, cells.stop))))
            for cells in parts
        ]

    def plan_tile(self, extent: TileExtent) -> TileAxisPlan:
        """Return the filters of one tile.

        It works backwards from the tile's detail cells, to the cells that each filter must read.
        """
        tone, scatter, detail = self.tone, self.scatter, self.detail
        sigma, detail_cells = self.neighbourhood_sigma, extent.detail_cells
        lit_cells = _cells_around(scatter, detail, detail_cells)
        gain_cells = _cells_around(tone, scatter, lit_cells)
        # Gains are points, and lack the blur of a cell for which `gaussian_taps` allows.
        points = self.neighbourhoods
        spread_sigma = math.sqrt(sigma**2 + points.cell_variance * points.pitch**2)
        spread_gain = points.gaussian_taps(
            tone.centres(gain_cells), spread_sigma, _NEIGHBOURHOOD_REACH
        )
        solved_points = points.reached_by(spread_gain)
        centres = points.centres(solved_points)
        to_neighbourhoods = tone.gaussian_taps(centres, sigma, _NEIGHBOURHOOD_REACH)
        tone_cells = tone.reached_by(to_neighbourhoods)
        tone_over_scatter = CellGrid(len(scatter), tone.pitch // scatter.pitch)
        downsample = tone_over_scatter.cell_taps(tone_cells).by_pixel()

        # Sharpening reads each cell's neighbours, and the light's spread may reach further.
        downsampled_cells = scatter.reached_by(downsample)
        scatter_cells = scatter.with_neighbours(downsampled_cells)
        if blur := scatter.exponential_taps(downsampled_cells, self.light_spread):
            scatter_cells = scatter.reached_by(blur)
        # The blur's output has the same cells as its input, so that the two can be multiplied.
        blur = scatter.exponential_taps(scatter_cells, self.light_spread)
        if scatter == tone:  # the same cells then serve for both, and are counted once
            tone_cells, downsample = scatter_cells, scatter.identity_taps(scatter_cells)
        counted_detail_cells = detail.with_neighbours(detail_cells)
        return TileAxisPlan(
            to_tone_cells=tone.cell_taps(tone_cells),
            to_neighbourhoods=rebased(to_neighbourhoods, tone_cells.start),
            neighbourhood_centres=centres,
            scatter_cells=CountedCells(
                scatter.cell_taps(scatter_cells),
                lit_cells.start - scatter_cells.start,
                len(lit_cells),
                # Light that is interpolated meets the ink as a cell's own weights average it.
                scatter.sharpening if scatter == detail else 0,
            ),
            light_spread=rebased(blur or scatter.identity_taps(scatter_cells), scatter_cells.start),
            has_finer_scatter=scatter != tone,
            downsample=rebased(downsample, scatter_cells.start),
            edge_variance_ratio=self._edge_variance_ratio,
            max_edge_share=self._max_edge_share,
            spread_gain=rebased(spread_gain, solved_points.start),
            upsample_gain=_upsampling(tone, gain_cells, scatter, lit_cells),
            has_finer_detail=scatter != detail,
            upsample_light=_upsampling(scatter, lit_cells, detail, detail_cells),
            detail_cells=CountedCells(
                detail.cell_taps(counted_detail_cells),
                detail_cells.start - counted_detail_cells.start,
                len(detail_cells),
                detail.sharpening,
            ),
            to_outputs=taps_for_pixels(self._to_outputs, extent.outputs, detail_cells.start),
            outputs=extent.outputs,
        )

    @cached_property
    def _max_edge_share(self) -> float:
        """`TileAxisPlan.max_edge_share`.

        If even the tone cells are single samples, every zoom has that one grid. There is then no
        other weight of type to match, and the largest share keeps the model's tone best.
        """
        cell_um = self.scatter.pitch / self.samples_per_um if self.tone.pitch > 1 else 0
        return float(np.interp(cell_um, _CELL_LENGTHS_UM, _MAX_EDGE_SHARES))

    @cached_property
    def _edge_variance_ratio(self) -> float:
        """`TileAxisPlan.edge_variance_ratio`, as derived at _EDGE_VARIANCE_FACTOR."""
        if self.neighbourhood_sigma > self.neighbourhood_sigma_um * self.samples_per_um:
            return _LONG_CELL_VARIANCE_RATIO
        scatter = self.scatter
        variance = scatter.cell_variance + scatter.added_variance(self.light_spread)
        sigma = math.sqrt(variance) * scatter.pitch
        return _EDGE_VARIANCE_FACTOR * sigma / math.hypot(sigma, self.neighbourhood_sigma)


def _cells_around(coarse: CellGrid, fine: CellGrid, fine_cells: range) -> range:
    """Return the cells of a coarse grid between which some cells of a fine one lie."""
    if fine == coarse:
        return fine_cells
    return coarse.reached_by(coarse.linear_taps(fine.centres(fine_cells)))


def _upsampling(coarse: CellGrid, coarse_cells: range, fine: CellGrid, fine_cells: range) -> Taps:
    """Return the linear filter from an image of some coarse cells to some fine cells."""
    if fine == coarse:
        return rebased(fine.identity_taps(fine_cells), coarse_cells.start)
    return rebased(coarse.linear_taps(fine.centres(fine_cells)), coarse_cells.start)
