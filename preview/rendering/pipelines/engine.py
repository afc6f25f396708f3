"""One back end at work on one proof: results as strips, which may lie on a device."""

import math
import threading
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from preview.bitmaps.rasters.plate import Placed
from preview.colorimetry.cie import Viewing
from preview.models.coverage import demichel, lattice
from preview.models.model import Model
from preview.rendering.pipelines import box, optical
from preview.rendering.planning import geometry, tables
from preview.rendering.planning.counting import CountingScheme, CountingSchemes
from preview.rendering.planning.geometry import Axis, Strips
from preview.rendering.planning.grids import PixelGrid
from preview_kernels.contract import Array, Floats, Planes, Taps, padded


@dataclass(frozen=True, eq=False)
class Overlay:
    """A plate that is no ink, drawn over the print."""

    placed: Placed
    xyz: Floats  # with four channels
    opacity: float


class Engine:
    def __init__(
        self,
        plates: PixelGrid,
        model: Model,
        inks: Sequence[int],
        shifts: Array,
        viewing: Viewing,
        mode: str,
        workers: int | None,
        overlays: Sequence[Overlay],
    ) -> None:
        self.plates, self.kernels = plates, plates.kernels
        self.schemes = CountingSchemes(plates, model, inks, shifts)
        self._model, self._viewing, self._mode, self._workers = model, viewing, mode, workers
        self._placing, self._overlays = (inks, shifts), overlays
        self._tables: dict[CountingScheme, tables.Tables] = {}
        self._lock = threading.Lock()

    def on(self, plates: PixelGrid) -> "Engine":
        """The same, through another back end."""
        (inks, shifts), model = self._placing, self._model
        return Engine(
            plates, model, inks, shifts, self._viewing, self._mode, self._workers, self._overlays
        )

    def _tables_of(self, scheme: CountingScheme) -> tables.Tables:
        with self._lock:
            if scheme not in self._tables:
                weights, in_optical = self._viewing.weights, self._mode == "optical"
                self._tables[scheme] = tables.build(self._model, scheme, weights, in_optical)
            return self._tables[scheme]

    def _shaded(self, made: tables.Tables, means: Floats) -> Floats:
        spectra = self.kernels.shade(means, made.shader, None)
        return self.kernels.tristimulus(spectra, made.weights, None, (0, 0, 0))

    def colours(self, x: Axis, y: Axis, finish: Callable[[Floats], Array]) -> Strips:
        """What `finish` makes of XYZ."""
        return self._overlaid(x, y, finish) if self._overlays else self._printed(x, y, finish)

    def _overlaid(self, x: Axis, y: Axis, finish: Callable[[Floats], Array]) -> Strips:
        grids = [PixelGrid(self.plates.job, [o.placed], self.kernels) for o in self._overlays]
        with closing(self._printed(x, y, lambda xyz: xyz)) as strips:
            for xyz in strips:
                rows, y = (
                    replace(y, pixels=p) for p in (y.pixels[: len(xyz)], y.pixels[len(xyz) :])
                )
                for overlay, grid in zip(self._overlays, grids, strict=True):
                    top = 0
                    for shares in self.shares(grid, x, rows):
                        with self.kernels.task():
                            part, top = xyz[top : top + len(shares)], top + len(shares)
                            colour = self.kernels.upload(overlay.xyz)
                            part += overlay.opacity * (1 - shares[..., :1]) * (colour - part)
                with self.kernels.task():
                    strip = finish(xyz)
                yield strip

    def _printed(self, x: Axis, y: Axis, finish: Callable[[Floats], Array]) -> Strips:
        scheme = self.schemes.at(1 / x.pitch)
        made, sigma_um = self._tables_of(scheme), self._model.optical_sigma_um
        if self._mode == "optical":
            cells = partial(optical.colours, scheme.plates, made)
            return optical.strips(scheme.plates, x, y, sigma_um, cells, finish, self._workers)

        def count(planes: Planes, across: Taps, down: Taps) -> Floats:
            return self.kernels.count(planes, made.rows, across, down)

        def shade(means: Floats) -> Array:
            return finish(self._shaded(made, means))

        return box.strips(scheme.plates, x, y, count, shade, self._workers, made.rows.shape[1])

    def coverages(self, x: Axis, y: Axis) -> Strips:
        """Of each ink, under the optical mode's Gaussian, which does not beat against a screen."""
        inks, sigma_um = len(self.plates.levels), self._model.optical_sigma_um
        cells = partial(optical.means, self.plates, padded(lattice(self.plates.levels)))
        return optical.strips(
            self.plates, x, y, sigma_um, cells, lambda c: c[..., :inks], self._workers
        )

    def tints(self, coverages: Array) -> Array:
        """XYZ of independent screens, (rows, columns, inks): the model, at the kernels' speed."""
        made, rows = self._tables_of(self.schemes.pixels), []
        for row in coverages.clip(0, 1):
            means = padded(demichel(row, self.plates.levels) @ made.rows)[None]
            with self.kernels.task():
                rows.append(
                    self.kernels.download(self._shaded(made, self.kernels.upload(means)))[0, :, :3]
                )
        return np.stack(rows)

    def _histogram(self, plates: PixelGrid, planes: Planes, x: Taps, y: Taps) -> Floats:
        return self.kernels.histogram(planes, plates.rows, x, y)

    def shares(self, plates: PixelGrid, x: Axis, y: Axis) -> Strips:
        count = partial(self._histogram, plates)
        return box.strips(plates, x, y, count, lambda shares: shares, self._workers, plates.rows)

    def area_shares(self, plates: PixelGrid, area: tuple[float, float, float, float]) -> Array:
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
