"""Corrects a model for the screen that is really on each part of each plate.

A tint whose dots have more edge than the chart's had prints as a heavier tint of the chart does.
"""

import threading
from functools import cached_property

import numpy as np

from preview.models.coverage import lattice
from preview.models.overlap import Overlap
from preview.models.screen import ChartScreen, Response, response
from preview.rendering.pipelines.outlines import PITCH, Outlines, over_areas
from preview.rendering.planning.edges import usual_lengths
from preview.rendering.planning.geometry import Axis, Cells
from preview.rendering.planning.grids import PixelGrid
from preview.rendering.planning.spans import Span
from preview.rendering.planning.tables import Tables
from preview_kernels.contract import Array, Floats, Retinting, Taps, by_cell, padded
from preview_kernels.reference.screens import changes_at

_SIGMA = 0.75  # of the chart's screen cell: enough to smooth that screen away


class Follower:
    """`weights` give XYZ in daylight. The plates must be bilevel."""

    def __init__(
        self, plates: PixelGrid, overlap: Overlap, screen: ChartScreen, weights: Array
    ) -> None:
        self.outlines, self.overlap, self.screen = Outlines(plates), overlap, screen
        self._kernels, self._inks, self._weights = (
            plates.kernels.lazily(),
            len(plates.levels),
            weights,
        )
        self._sigmas = [_SIGMA * dpi / screen.lpi for dpi in plates.job.dpi]
        self._made: tuple[Tables, Retinting] | None = None
        self._lock = threading.Lock()

    @cached_property
    def bounds(self) -> Floats:
        return np.tile(usual_lengths(self.screen), (self._inks, 1, 1))

    @cached_property
    def _response(self) -> Response:
        return response(self.overlap.tints, self._inks, self._weights, self.bounds[0])

    def _retinting(self, tables: Tables) -> Retinting:
        with self._lock:
            if self._made is None or self._made[0] is not tables:
                kept, channels = tables.kept, tables.rows.shape[1]
                levels = self.overlap.levels
                hues = padded(self._response.hues[:, kept] / self.overlap.n[kept], lanes=channels)
                changes = self._response.changes
                self._made = (
                    tables,
                    Retinting(len(kept), levels, by_cell(tables.rows, levels), changes, hues),
                )
            return self._made[1]

    def _fineness(self, x: Taps, y: Taps) -> Floats:
        return self._kernels.fineness(self.outlines.means(x, y), self.bounds)

    def of_neighbourhoods(self, tables: Tables, means: Floats, x: Span, y: Span) -> Floats:
        grids = self.outlines.across, self.outlines.down
        (x_blur, across), (y_blur, down) = map(_around, grids, (x.centres, y.centres), self._sigmas)
        fineness = self._kernels.resample(self._fineness(x_blur, y_blur), across, down)
        return self._kernels.retint(means, fineness, self._retinting(tables))

    def of_pixels(self, tables: Tables, means: Floats, x: Axis, y: Axis) -> Floats:
        grids = self.outlines.across, self.outlines.down
        (x_means, across), (y_means, down) = map(_to_pixels, grids, (x, y), self._sigmas)
        fineness = self._kernels.resample(self._fineness(x_means, y_means), across, down)
        return self._kernels.retint(means, fineness, self._retinting(tables))

    def of_area(self, npac: Array, area: tuple[float, float, float, float]) -> Array:
        """The ratio of an area's spectrum to what the chart's screen would give."""
        corner, grids = np.array(area[:2])[:, None], (self.outlines.across, self.outlines.down)
        x, y = map(over_areas, grids, corner, area[2:], self._sigmas)
        with self._kernels.task():
            fineness = self._kernels.download(self._fineness(x, y))[0, :, : self._inks]
        coverages = (npac @ lattice(self.overlap.levels)).clip(0, 1)[None]
        return (self.spectra(coverages, fineness) / self.overlap.tints(coverages))[0]

    def alike(self, coverages: Array, fineness: Array) -> Array:
        """The chart's tints that print as dark as these. All are (..., inks)."""
        return (coverages + changes_at(self._response.changes, coverages, fineness)[..., 0]).clip(
            0, 1
        )

    def spectra(self, coverages: Array, fineness: Array) -> Array:
        crossing = changes_at(self._response.changes, coverages, fineness)[..., 1]
        return self.overlap.tints(self.alike(coverages, fineness)) * (
            1 + crossing @ self._response.hues
        )


def _around(cells: Cells, centres: Array, sigma: float) -> tuple[Taps, Taps]:
    """From the cells to neighbourhoods at some of them, and from those to `centres`."""
    between = cells.linear(centres)
    nodes = cells.reached(between)
    blur = cells.gaussian(cells.centres(nodes), max(sigma, 0.7 * PITCH))
    return blur, between.part(range(len(between)), nodes.start)


def _to_pixels(cells: Cells, axis: Axis, sigma: float) -> tuple[Taps, Taps]:
    low = np.arange(axis.pixels.start, axis.pixels.stop) * axis.pitch
    if axis.pitch < PITCH:
        return _around(cells, low + axis.pitch / 2, sigma)
    same = Cells(len(low), 1).taps(range(len(low)))
    return over_areas(cells, low, axis.pitch, sigma), same
