"""Corrects a model for the screen that is really on each part of each plate.

A tint whose dots have more edge than the chart's had prints as a heavier tint of the chart does.
"""

import threading
from functools import cached_property, lru_cache

import numpy as np

from preview.models.coverage import lattice
from preview.models.overlap import Overlap
from preview.models.screen import ChartScreen, Response, response
from preview.rendering.pipelines.dot_perimeter import PITCH, Outlines, over_areas
from preview.rendering.planning.geometry import Axis, Cells
from preview.rendering.planning.samplers import PlateSampler
from preview.rendering.planning.screen_perimeter import FINER, usual_lengths
from preview.rendering.planning.tables import Tables
from preview.rendering.planning.tile_plan import TileAxisPlan
from preview_kernels.contract import Array, DotGainTables, Floats, Taps, cell_coefficients, padded
from preview_kernels.reference.dot_gain import dot_gain_at, relative_perimeter

_Steps = tuple[Taps, Taps]  # from cells to where the screen is measured, and from there on
_SIGMA = 0.75  # of the chart's screen cell: enough to smooth that screen away


class ScreenCompensation:
    """`weights` give XYZ in daylight. The plates must be bilevel."""

    def __init__(
        self, plates: PlateSampler, overlap: Overlap, screen: ChartScreen, weights: Array
    ) -> None:
        self.outlines, self.overlap, self.screen = Outlines(plates), overlap, screen
        self._kernels, self._inks, self._weights = (
            plates.kernels.deferred(),
            len(plates.levels),
            weights,
        )
        self._sigmas = [_SIGMA * dpi / screen.lpi for dpi in plates.job.dpi]
        self._made: tuple[Tables, DotGainTables] | None = None
        self._lock = threading.Lock()

    @cached_property
    def bounds(self) -> Floats:
        return usual_lengths(self.screen)

    @cached_property
    def _response(self) -> Response:
        return response(self.overlap.tints, self._inks, self._weights, self.bounds[::FINER])

    @cached_property
    def _roots(self) -> tuple[Array, Array]:
        """Each ink's root over the paper's, and the same for the coverage that a screen adds.

        The second has a slope at 50% that gives the change of hue, so the kernels get it for free.
        """
        primaries, n = self.overlap.primaries, self.overlap.n
        own = (primaries[1 << np.arange(self._inks)] / primaries[0]) ** (1 / n)
        slope = (2 * (own - 1) / (own + 1) + self._response.hues / n).clip(-1.95, 1.95)
        return own, (2 + slope) / (2 - slope)

    def _retinting(self, tables: Tables) -> DotGainTables:
        with self._lock:
            if self._made is None or self._made[0] is not tables:
                (own, added), levels, kept = self._roots, self.overlap.levels, tables.kept
                factors = np.exp(lattice(levels) @ np.log(added / own)[:, kept])
                sets = cell_coefficients(
                    tables.rows * padded(factors, 1, tables.rows.shape[1]), levels
                )
                no_curves = np.zeros((self._inks, 2), np.float32)
                self._made = tables, DotGainTables(len(kept), levels, sets, no_curves)
            return self._made[1]

    def _retinted(self, tables: Tables, means: Floats, x: _Steps, y: _Steps) -> Floats:
        kernels, (areas, lengths) = self._kernels, self.outlines.means(x[0], y[0])
        rates = kernels.look_up_dot_gain(areas, lengths, self.bounds, self._response.changes)
        return kernels.apply_dot_gain(
            means, kernels.resample_image(rates, x[1], y[1]), self._retinting(tables)
        )

    def of_neighbourhoods(
        self, tables: Tables, means: Floats, x: TileAxisPlan, y: TileAxisPlan
    ) -> Floats:
        grids = self.outlines.across, self.outlines.down
        across, down = map(_around_nodes, grids, (x, y), self._sigmas)
        return self._retinted(tables, means, across, down)

    def of_pixels(self, tables: Tables, means: Floats, x: Axis, y: Axis) -> Floats:
        grids = self.outlines.across, self.outlines.down
        across, down = map(_to_pixels, grids, (x, y), self._sigmas)
        return self._retinted(tables, means, across, down)

    def of_area(self, npac: Array, area: tuple[float, float, float, float]) -> Array:
        """The ratio of an area's spectrum to what the chart's screen would give."""
        corner, grids = np.array(area[:2])[:, None], (self.outlines.across, self.outlines.down)
        x, y = map(over_areas, grids, corner, area[2:], self._sigmas)
        areas, lengths = self.outlines.for_host(x, y)()
        coverages = (npac @ lattice(self.overlap.levels)).clip(0, 1)[None]
        spectra = self.spectra(coverages, relative_perimeter(areas, lengths, self.bounds)[0])
        return (spectra / self.overlap.tints(coverages))[0]

    def alike(self, coverages: Array, finenesses: Array) -> Array:
        """The chart's tints that print as dark as these. All are (..., inks)."""
        rates = dot_gain_at(self._response.changes, coverages, finenesses)
        return coverages + rates * coverages * (1 - coverages)

    def spectra(self, coverages: Array, finenesses: Array) -> Array:
        alike = self.alike(coverages, finenesses)
        own, added = (
            ((1 + alike[..., None] * (roots - 1)) / (1 + coverages[..., None] * (roots - 1))).prod(
                -2
            )
            for roots in self._roots
        )
        return self.overlap.tints(alike) * (added / own) ** self.overlap.n


def _around(cells: Cells, centres: Array, sigma: float) -> _Steps:
    """From the cells to neighbourhoods at some of them, and from those to `centres`."""
    between = cells.linear(centres)
    nodes = cells.reached(between)
    blur = cells.gaussian(cells.centres(nodes), max(sigma, 0.7 * PITCH))
    return blur, between.part(range(len(between)), nodes.start)


@lru_cache(64)
def _around_nodes(cells: Cells, span: TileAxisPlan, sigma: float) -> _Steps:
    return _around(cells, span.centres, sigma)


@lru_cache(64)
def _to_pixels(cells: Cells, axis: Axis, sigma: float) -> _Steps:
    low = np.arange(axis.pixels.start, axis.pixels.stop) * axis.pitch
    if axis.pitch < PITCH:
        return _around(cells, low + axis.pitch / 2, sigma)
    same = Cells(len(low), 1).taps(range(len(low)))
    return over_areas(cells, low, axis.pitch, sigma), same
