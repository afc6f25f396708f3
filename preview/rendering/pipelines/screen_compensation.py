"""Corrects a model's dot gain for the screen that is really on each part of each plate.

Dot gain acts along the dots' edges. A tint whose dots have more perimeter than the chart's had
therefore prints as a heavier tint of the chart does. For each ink, at each place:

    c    the coverage
    p    the measured perimeter, and u the nearest that is usual for the chart's screen at c
    f    the relative perimeter, (p - u) / (p + u): 0 for the chart's screen, more for a finer one
    c'   the equivalent coverage, c + rate(c, f) * c * (1 - c)

`models/screen.py` derives the table of rates. The mean of the look-up table is then multiplied by
what independent screens give at c' over what they give at c, which keeps the dots' real overlap.
"""

import threading
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from preview.models.coverage import lattice
from preview.models.overlap import Overlap
from preview.models.screen import ChartScreen, Response, response
from preview.rendering.pipelines.dot_perimeter import CELL_PX, PerimeterMeter, span_taps
from preview.rendering.planning.filters import CellGrid, rebased
from preview.rendering.planning.geometry import Axis, CheckedRegion
from preview.rendering.planning.samplers import PlateSampler
from preview.rendering.planning.screen_perimeter import COVERAGE_SUBDIVISIONS, usual_perimeters
from preview.rendering.planning.tables import RenderTables
from preview.rendering.planning.tile_plan import TileAxisPlan
from preview_kernels.contract import Array, DotGainTables, Floats, Taps, cell_coefficients, padded
from preview_kernels.reference.dot_gain import dot_gain_at, relative_perimeter

# The sigma of the Gaussian under which a screen is measured, in periods of the chart's screen. It
# leaves exp(-2 pi^2 0.75^2) of that screen's ripple, which is under 1e-4.
_SIGMA_PERIODS = 0.75
_MIN_SIGMA_PX = 0.7 * CELL_PX  # a narrower Gaussian would show the meter's cells
# A slope of -2 or 2 would make an ink's transmittance zero or infinite. This keeps it between 1/79
# and 79.
_MAX_SLOPE = 1.95


class _MeasuringFilters(NamedTuple):
    """Where the screen is measured for one tile, along one axis."""

    to_points: Taps  # from the meter's cells to the points at which the rates are looked up
    to_image: Taps  # from those points to the elements of the image that is corrected


class ScreenCompensation:
    """The correction for one set of bilevel plates, and a model that knows its chart's screen."""

    def __init__(
        self, sampler: PlateSampler, overlap: Overlap, screen: ChartScreen, daylight_weights: Array
    ) -> None:
        self.meter, self.overlap, self.screen = PerimeterMeter(sampler), overlap, screen
        self._kernels, self._ink_count = sampler.kernels.deferred(), len(sampler.levels)
        self._daylight_weights = daylight_weights  # (wavelengths, 3), to XYZ under D50
        self._grids = self.meter.across, self.meter.down
        self._sigmas_px = [_SIGMA_PERIODS * dpi / screen.lpi for dpi in sampler.job.dpi]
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
            coverages, perimeters, self.usual_perimeters, self._response.changes
        )
        rates = kernels.resample_image(rates, x.to_image, y.to_image)
        return kernels.apply_dot_gain(means, rates, self._dot_gain_tables(tables))

    def spectral_ratio(self, npac: Array, region: CheckedRegion) -> Array:
        """Return a region's spectrum over what the chart's screen would give: (wavelengths,)."""
        starts, sizes = np.array(region[:2])[:, None], region[2:]
        x, y = map(span_taps, self._grids, starts, sizes, self._sigmas_px)
        measured_coverages, perimeters = self.meter.measure_for_host(x, y)()
        relative = relative_perimeter(measured_coverages, perimeters, self.usual_perimeters)[0]
        coverages = (npac @ lattice(self.overlap.levels)).clip(0, 1)[None]
        return (self.predict_spectra(coverages, relative) / self.overlap.tints(coverages))[0]

    def equivalent_coverages(self, coverages: Array, relative_perimeters: Array) -> Array:
        """Return c', the chart's tints that print as dark as these do. All are (..., inks)."""
        rates = dot_gain_at(self._response.changes, coverages, relative_perimeters)
        return coverages + rates * coverages * (1 - coverages)

    def predict_spectra(self, coverages: Array, relative_perimeters: Array) -> Array:
        """Return the spectra (..., wavelengths) of tints (..., inks) with other screens."""
        equivalent = self.equivalent_coverages(coverages, relative_perimeters)

        def darkening(transmittances: Array) -> Array:
            after = 1 + equivalent[..., None] * (transmittances - 1)
            before = 1 + coverages[..., None] * (transmittances - 1)
            return (after / before).prod(-2)

        # The model takes the gained coverage for ink. This gives it the colour that gain has.
        hue_correction = darkening(self._gain_transmittances) / darkening(self._ink_transmittances)
        return self.overlap.tints(equivalent) * hue_correction**self.overlap.n

    @cached_property
    def usual_perimeters(self) -> Floats:
        """The least and the most perimeter of the chart's screen, in 1/um: (coverages, 2)."""
        return usual_perimeters(self.screen)

    @cached_property
    def _response(self) -> Response:
        """The table of rates, and the change of hue that comes with them."""
        bounds = self.usual_perimeters[::COVERAGE_SUBDIVISIONS]
        return response(self.overlap.tints, self._ink_count, self._daylight_weights, bounds)

    @cached_property
    def _ink_transmittances(self) -> Array:
        """t, each solid ink over the paper, to the power 1/n: (inks, wavelengths)."""
        primaries = self.overlap.primaries
        return (primaries[1 << np.arange(self._ink_count)] / primaries[0]) ** (1 / self.overlap.n)

    @cached_property
    def _gain_transmittances(self) -> Array:
        """The t of an imaginary ink that has the colour of gained coverage: (inks, wavelengths).

        To the power 1/n a tint reflects 1 + c (t - 1), whose logarithm has the slope
        m = 2 (t - 1) / (t + 1) at c = 1/2. The change of hue is added to m, and the new t is
        (2 + m) / (2 - m). The kernels then get the hue from their table, at no cost.
        """
        t = self._ink_transmittances
        slope = 2 * (t - 1) / (t + 1) + self._response.hues / self.overlap.n
        slope = slope.clip(-_MAX_SLOPE, _MAX_SLOPE)
        return (2 + slope) / (2 - slope)

    def _dot_gain_tables(self, tables: RenderTables) -> DotGainTables:
        """Return `tables.lut` with those imaginary inks, as `apply_dot_gain` takes it."""
        with self._lock:
            if self._latest_tables is None or self._latest_tables[0] is not tables:
                levels, indices = self.overlap.levels, tables.wavelength_indices
                log_ratios = np.log(self._gain_transmittances / self._ink_transmittances)
                factors = np.exp(lattice(levels) @ log_ratios[:, indices])  # for each primary
                lut = tables.lut * padded(factors, 1, tables.channels)
                no_curves = np.zeros((self._ink_count, 2), np.float32)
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
