"""One back end at work on one proof: results as strips, which may lie on a device."""

import math
import threading
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from preview.bitmaps.rasters.plate import Placed
from preview.colorimetry import cie
from preview.colorimetry.cie import Viewing
from preview.models.coverage import demichel, lattice
from preview.models.dots import DotEquation
from preview.models.model import Model
from preview.rendering.pipelines import box, cells, optical
from preview.rendering.pipelines.screen_compensation import ScreenCompensation
from preview.rendering.pipelines.screen_watch import ScreenWatch
from preview.rendering.planning import geometry, tables
from preview.rendering.planning.counting_schemes import CountingScheme, CountingSchemes
from preview.rendering.planning.geometry import Axis, Strips
from preview.rendering.planning.samplers import Area, PlateSampler
from preview.rendering.planning.tile_plan import TileAxisPlan
from preview_kernels import cpu
from preview_kernels.contract import Array, Backend, BitPlanes, Floats, Taps, padded

Finish = Callable[[Floats], Array]


@dataclass(frozen=True, eq=False)
class Overlay:
    """A plate that is no ink, drawn over the print."""

    placed: Placed
    xyz: Floats  # with four channels
    opacity: float


@dataclass(frozen=True, eq=False)
class PipelineConfig:
    """What an engine needs beside the plates."""

    model: Model
    inks: Sequence[int]  # the model's number for each plate
    shifts: Array
    viewing: Viewing
    mode: str
    follow_screen: bool
    workers: int | None
    overlays: Sequence[Overlay]


def _shaded(kernels: Backend, made: tables.Tables, means: Floats) -> Floats:
    spectra = kernels.predict_spectra(means, made.spectral_tables, None, 0)
    return kernels.integrate_xyz(spectra, made.weights, None, (0, 0, 0))


class RenderPipeline:
    def __init__(self, plates: PlateSampler, setup: PipelineConfig) -> None:
        self.plates, self.kernels, self._setup = plates, plates.kernels, setup
        self.schemes = CountingSchemes(plates, setup.model, setup.inks, setup.shifts)
        self.model, self._workers = setup.model, setup.workers
        self._tables: dict[CountingScheme, tables.Tables] = {}
        self._lock = threading.Lock()

    def on(self, plates: PlateSampler) -> "RenderPipeline":
        """The same, through another back end."""
        return RenderPipeline(plates, self._setup)

    @cached_property
    def _follower(self) -> ScreenCompensation | None:
        """A model of the dots follows any screen by itself."""
        model = self.model
        bilevel = set(self.plates.levels) == {2}
        if not bilevel or model.screen is None or isinstance(model.equation, DotEquation):
            return None
        daylight = cie.viewing(model.wavelengths).weights
        return ScreenCompensation(self.plates, self.schemes.pixels.overlap, model.screen, daylight)

    @property
    def follower(self) -> ScreenCompensation | None:
        return self._follower if self._setup.follow_screen else None

    @cached_property
    def watch(self) -> ScreenWatch | None:
        if self._setup.follow_screen or not self._follower:
            return None
        names = [self.plates.job.inks[placed.plate] for placed in self.plates.placed]
        return ScreenWatch(self._follower, names, self.model.name, self._setup.viewing.weights)

    def _tables_of(self, scheme: CountingScheme) -> tables.Tables:
        with self._lock:
            if scheme not in self._tables:
                weights, in_optical = self._setup.viewing.weights, self._setup.mode == "optical"
                self._tables[scheme] = tables.build(self.model, scheme, weights, in_optical)
            return self._tables[scheme]

    def colours(self, x: Axis, y: Axis, finish: Finish) -> Strips:
        """What `finish` makes of XYZ, which may not be completed yet."""
        return (self._overlaid if self._setup.overlays else self._printed)(x, y, finish)

    def _overlaid(self, x: Axis, y: Axis, finish: Finish) -> Strips:
        overlays = self._setup.overlays
        grids = [PlateSampler(self.plates.job, [o.placed], self.kernels) for o in overlays]
        with closing(self._printed(x, y, self.kernels.evaluate)) as strips:
            for xyz in strips:
                rows, y = (
                    replace(y, pixels=p) for p in (y.pixels[: len(xyz)], y.pixels[len(xyz) :])
                )
                for overlay, grid in zip(overlays, grids, strict=True):
                    top = 0
                    for shares in self.shares(grid, x, rows):
                        with self.kernels.task():
                            part, top = xyz[top : top + len(shares)], top + len(shares)
                            colour = self.kernels.upload(overlay.xyz)
                            part += overlay.opacity * (1 - shares[..., :1]) * (colour - part)
                with self.kernels.task():
                    strip = self.kernels.evaluate(finish(xyz))
                yield strip

    def _printed(self, x: Axis, y: Axis, finish: Finish) -> Strips:
        scheme = self.schemes.at(1 / x.pitch)
        pipeline = self._optical if self._setup.mode == "optical" else self._box
        yield from pipeline(scheme.plates, self._tables_of(scheme), x, y, finish)
        if self.watch:
            self.watch.tell()

    def _optical(
        self, plates: PlateSampler, made: tables.Tables, x: Axis, y: Axis, finish: Finish
    ) -> Strips:
        follower, watch = self.follower, self.watch
        colours = cells.Colours(
            plates, made, partial(follower.of_neighbourhoods, made) if follower else None
        )

        def watched(area: Area, x: TileAxisPlan, y: TileAxisPlan) -> Floats:
            if watch:
                watch.look(x.tone.span, y.tone.span)
            return colours(area, x, y)

        sigma_um = self.model.optical_sigma_um
        return optical.strips(
            plates, x, y, sigma_um, watched, finish, self._workers, made.rows.shape[1]
        )

    def _box(
        self, plates: PlateSampler, made: tables.Tables, x: Axis, y: Axis, finish: Finish
    ) -> Strips:
        follower, watch = self.follower, self.watch

        def count(planes: BitPlanes, across: Taps, down: Taps) -> Floats:
            return self.kernels.deferred().average_lut(planes, made.rows, across, down)

        def shade(means: Floats, x: Axis, y: Axis) -> Array:
            if watch:
                watch.look(x.covered, y.covered)
            tints = follower.of_pixels(made, means, x, y) if follower else means
            return finish(_shaded(self.kernels.deferred(), made, tints))

        return box.strips(plates, x, y, count, shade, self._workers, made.rows.shape[1])

    def coverages(self, x: Axis, y: Axis) -> Strips:
        """Of each ink, under the optical mode's Gaussian, which does not beat against a screen."""
        inks, sigma_um = len(self.plates.levels), self.model.optical_sigma_um
        table = padded(lattice(self.plates.levels))
        means = partial(cells.means, self.plates, table)
        return optical.strips(
            self.plates,
            x,
            y,
            sigma_um,
            means,
            lambda c: self.kernels.evaluate(c)[..., :inks],
            self._workers,
            table.shape[1],
        )

    def tints(self, coverages: Array) -> Array:
        """XYZ of independent screens, (rows, columns, inks): the model, at the kernels' speed."""
        made, rows = self._tables_of(self.schemes.pixels), []
        for row in coverages.clip(0, 1):
            means = padded(demichel(row, self.plates.levels) @ made.rows)[None]
            rows.append(cpu.evaluate(_shaded(cpu.deferred(), made, means))[0, :, :3])
        return np.stack(rows)

    def _histogram(self, plates: PlateSampler, planes: BitPlanes, x: Taps, y: Taps) -> Floats:
        return self.kernels.count_primaries(planes, plates.rows, x, y)

    def shares(self, plates: PlateSampler, x: Axis, y: Axis) -> Strips:
        count = partial(self._histogram, plates)
        return box.strips(
            plates, x, y, count, lambda shares, *_: shares, self._workers, plates.rows
        )

    def area_shares(self, plates: PlateSampler, area: tuple[float, float, float, float]) -> Array:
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
