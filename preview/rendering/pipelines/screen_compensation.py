"""Corrects a model's dot gain for the screen that is really on each part of each plate.

`models/screen_response.py` gives each tint's equivalent coverage c', from its coverage c and its
dots' perimeter. The mean of the look-up table is multiplied by what independent screens give at c'
over what they give at c, which keeps the dots' real overlap.
"""

import threading
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from preview.models.coverage import lattice
from preview.models.screen_response import ScreenResponse
from preview.rendering.pipelines.dot_perimeter import CELL_PX, PerimeterMeter, span_taps
from preview.rendering.planning.filters import CellGrid, rebased
from preview.rendering.planning.geometry import Axis, CheckedRegion
from preview.rendering.planning.samplers import PlateSampler
from preview.rendering.planning.tables import RenderTables
from preview.rendering.planning.tile_plan import TileAxisPlan
from preview_kernels.contract import Array, DotGainTables, Floats, Taps, cell_coefficients, padded

# The sigma of the Gaussian under which a screen is measured, in periods of the chart's screen. It
# leaves exp(-2 pi^2 0.75^2) of that screen's ripple, which is under 1e-4.
_SIGMA_PERIODS = 0.75
_MIN_SIGMA_PX = 0.7 * CELL_PX  # a narrower Gaussian would show the meter's cells


class _MeasuringFilters(NamedTuple):
    """Where the screen is measured for one tile, along one axis."""

    to_points: Taps  # from the meter's cells to the points at which the rates are looked up
    to_image: Taps  # from those points to the elements of the image that is corrected


class ScreenCompensation:
    """The correction for one set of bilevel plates, and a model that knows its chart's screen."""

    def __init__(self, sampler: PlateSampler, response: ScreenResponse) -> None:
        self.meter, self.response = PerimeterMeter(sampler), response
        self._kernels, self._levels = sampler.kernels.deferred(), sampler.levels
        self._grids = self.meter.across, self.meter.down
        self._sigmas_px = [_SIGMA_PERIODS * dpi / response.screen.lpi for dpi in sampler.job.dpi]
        self._latest_tables: tuple[RenderTables, DotGainTables] | None = None
        self._lock = threading.Lock()

    def correct_neighbourhoods(
        self, tables: RenderTables, means: Floats, x: TileAxisPlan, y: TileAxisPlan
    ) -> Floats:
        """Return the corrected means of `tables.lut` for the neighbourhoods of an optical tile."""
        across, down = map(_filters_for_neighbourhoods, self._grids, (x, y), self._sigmas_px)
        return self._correct(tables, means, across, down)

    def correct_pixels(self, tables: RenderTables, means: Floats, x: Axis, y: Axis) -> Floats:
        """Return the corrected means of `tables.lut` for the output pixels of a box tile."""
        across, down = map(_filters_for_pixels, self._grids, (x, y), self._sigmas_px)
        return self._correct(tables, means, across, down)

    def _correct(
        self, tables: RenderTables, means: Floats, x: _MeasuringFilters, y: _MeasuringFilters
    ) -> Floats:
        kernels = self._kernels
        coverages, perimeters = self.meter.measure(x.to_points, y.to_points)
        rates = kernels.look_up_dot_gain(
            coverages, perimeters, self.response.usual_perimeters, self.response.rates
        )
        rates = kernels.resample_image(rates, x.to_image, y.to_image)
        return kernels.apply_dot_gain(means, rates, self._dot_gain_tables(tables))

    def spectral_ratio(self, npac: Array, region: CheckedRegion) -> Array:
        """Return a region's spectrum over what the chart's screen would give: (wavelengths,)."""
        starts, sizes = np.array(region[:2])[:, None], region[2:]
        x, y = map(span_taps, self._grids, starts, sizes, self._sigmas_px)
        measured_coverages, perimeters = self.meter.measure_for_host(x, y)()
        response, coverages = self.response, (npac @ lattice(self._levels)).clip(0, 1)[None]
        relative = response.relative_perimeters(measured_coverages, perimeters)[0]
        return (response.predict_spectra(coverages, relative) / response.overlap.tints(coverages))[
            0
        ]

    def _dot_gain_tables(self, tables: RenderTables) -> DotGainTables:
        """Return `tables.lut` with the inks of gained coverage, as `apply_dot_gain` takes it."""
        with self._lock:
            if self._latest_tables is None or self._latest_tables[0] is not tables:
                levels, response, indices = self._levels, self.response, tables.wavelength_indices
                log_ratios = np.log(response.gain_transmittances / response.ink_transmittances)
                factors = np.exp(lattice(levels) @ log_ratios[:, indices])  # for each primary
                lut = tables.lut * padded(factors, 1, tables.channels)
                no_curves = np.zeros((len(levels), 2), np.float32)
                coefficients = cell_coefficients(lut, levels)
                dot_gain = DotGainTables(len(indices), levels, coefficients, no_curves)
                self._latest_tables = tables, dot_gain
            return self._latest_tables[1]


def _filters_around(grid: CellGrid, positions: Array, sigma_px: float) -> _MeasuringFilters:
    """Return filters that measure around the meter's own cells, and interpolate to `positions`."""
    to_positions = grid.linear_taps(positions)
    points = grid.reached_by(to_positions)
    to_points = grid.gaussian_taps(grid.centres(points), max(sigma_px, _MIN_SIGMA_PX))
    return _MeasuringFilters(to_points, rebased(to_positions, points.start))


@lru_cache(64)  # a column's plan serves every row of tiles
def _filters_for_neighbourhoods(
    grid: CellGrid, plan: TileAxisPlan, sigma_px: float
) -> _MeasuringFilters:
    return _filters_around(grid, plan.neighbourhood_centres, sigma_px)


@lru_cache(64)
def _filters_for_pixels(grid: CellGrid, axis: Axis, sigma_px: float) -> _MeasuringFilters:
    """Return filters for output pixels. Those that are larger than a cell are measured directly."""
    starts = np.arange(axis.pixels.start, axis.pixels.stop) * axis.pitch
    if axis.pitch < CELL_PX:
        return _filters_around(grid, starts + axis.pitch / 2, sigma_px)
    to_pixels = span_taps(grid, starts, axis.pitch, sigma_px)
    return _MeasuringFilters(to_pixels, grid.identity_taps(range(len(starts))))
