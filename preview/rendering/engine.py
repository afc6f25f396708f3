"""One back end at work on one proof: results as bands, which may lie on a device."""

import math
import threading
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from preview.colorimetry.cie import Viewing
from preview.models.coverage import demichel, lattice
from preview.models.model import Model
from preview.rendering import box, geometry, optical, tables
from preview.rendering.geometry import Axis, Bands
from preview.rendering.plates import Plates
from preview.rendering.routes import Route, Routes
from preview_kernels.contract import Array, Floats, Planes, Taps, padded


class Engine:
    def __init__(
        self,
        plates: Plates,
        model: Model,
        inks: Sequence[int],
        shifts: Array,
        viewing: Viewing,
        mode: str,
        workers: int | None,
    ) -> None:
        self.plates, self.kernels = plates, plates.kernels
        self.routes = Routes(plates, model, inks, shifts)
        self._model, self._viewing, self._mode, self._workers = model, viewing, mode, workers
        self._placing = inks, shifts
        self._tables: dict[Route, tables.Tables] = {}
        self._lock = threading.Lock()

    def on(self, plates: Plates) -> "Engine":
        """The same, through another back end."""
        return Engine(plates, self._model, *self._placing, self._viewing, self._mode, self._workers)

    def _tables_of(self, route: Route) -> tables.Tables:
        with self._lock:
            if route not in self._tables:
                weights, in_optical = self._viewing.weights, self._mode == "optical"
                self._tables[route] = tables.build(self._model, route, weights, in_optical)
            return self._tables[route]

    def _shaded(self, made: tables.Tables, means: Floats) -> Floats:
        spectra = self.kernels.shade(means, made.shader, None)
        return self.kernels.tristimulus(spectra, made.weights, None, (0, 0, 0))

    def colours(self, x: Axis, y: Axis, finish: Callable[[Floats], Array]) -> Bands:
        """What `finish` makes of XYZ."""
        route = self.routes.at(1 / x.pitch)
        made, sigma_um = self._tables_of(route), self._model.optical_sigma_um
        if self._mode == "optical":
            cells = partial(optical.colours, route.plates, made)
            return optical.bands(route.plates, x, y, sigma_um, cells, finish, self._workers)

        def count(planes: Planes, across: Taps, down: Taps) -> Floats:
            return self.kernels.count(planes, made.rows, across, down)

        def shade(means: Floats) -> Array:
            return finish(self._shaded(made, means))

        return box.bands(route.plates, x, y, count, shade, self._workers, made.rows.shape[1])

    def coverages(self, x: Axis, y: Axis) -> Bands:
        """Of each ink, under the optical mode's Gaussian, which does not beat against a screen."""
        inks, sigma_um = len(self.plates.levels), self._model.optical_sigma_um
        cells = partial(optical.means, self.plates, padded(lattice(self.plates.levels)))
        return optical.bands(
            self.plates, x, y, sigma_um, cells, lambda c: c[..., :inks], self._workers
        )

    def tints(self, coverages: Array) -> Array:
        """XYZ of independent screens, (rows, columns, inks): the model, at the kernels' speed."""
        made, rows = self._tables_of(self.routes.pixels), []
        for row in coverages.clip(0, 1):
            means = padded(demichel(row, self.plates.levels) @ made.rows)[None]
            with self.kernels.task():
                rows.append(
                    self.kernels.download(self._shaded(made, self.kernels.upload(means)))[0, :, :3]
                )
        return np.stack(rows)

    def _histogram(self, plates: Plates, planes: Planes, x: Taps, y: Taps) -> Floats:
        return self.kernels.histogram(planes, plates.rows, x, y)

    def shares(self, plates: Plates, x: Axis, y: Axis) -> Bands:
        count = partial(self._histogram, plates)
        return box.bands(plates, x, y, count, lambda shares: shares, self._workers, plates.rows)

    def area_shares(self, plates: Plates, area: tuple[float, float, float, float]) -> Array:
        x, y, width, height = (side * plates.scale for side in area)
        across, down = (
            geometry.area_taps(np.array([start]), np.array([start + size]), math.ceil(size) + 1)
            for start, size in ((x, width), (y, height))
        )
        with self.kernels.task():
            found = self.kernels.download(
                box.means(plates, across, down, partial(self._histogram, plates))
            )
        shares = found[0, 0].astype(float).clip(0)
        return shares / shares.sum()
