"""`RenderPipeline`: one proof on one back end. It chooses the tables and the tiles of a picture.

Its strips lie on the back end's device. If that fails, `Renderer` makes another pipeline.
"""

import threading
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from preview.bitmaps.rasters.plate import Placed
from preview.models.coverage import demichel, lattice
from preview.models.dots import DotEquation
from preview.models.drops import Drops
from preview.models.model import Model
from preview.models.screen_response import ScreenResponse
from preview.rendering.pipelines.box import (
    BoxColours,
    BoxShares,
    BoxTiles,
    shares_of_region,
    spectrum_of_drops,
)
from preview.rendering.pipelines.chart_watch import ChartWatch
from preview.rendering.pipelines.colouring import DisplayEncoding, Watch
from preview.rendering.pipelines.last_filter import sharpened_strips
from preview.rendering.pipelines.optical_model import OpticalColours, OpticalCoverages
from preview.rendering.pipelines.optical_tiles import OpticalTiles
from preview.rendering.pipelines.screen_compensation import ScreenCompensation
from preview.rendering.pipelines.screen_watch import ScreenWatch
from preview.rendering.planning.counting_schemes import CountingScheme, CountingSchemes
from preview.rendering.planning.geometry import Axis, CheckedRegion, Strips
from preview.rendering.planning.plate_choice import ShownPlates
from preview.rendering.planning.samplers import PatternSampler, PlateSampler
from preview.rendering.planning.settings import ProofSettings
from preview.rendering.planning.sharp_filter import MAX_CELLS_IN_A_PIXEL, smooth_axis
from preview.rendering.planning.tables import RenderTables, build_tables
from preview_kernels import cpu
from preview_kernels.contract import Array, Backend, Floats, padded


@dataclass(frozen=True, eq=False)
class Overlay:
    """A plate that is no ink, such as a varnish or a die line, to be drawn over the print."""

    placed: Placed
    xyz: Floats  # (4,): its colour, with an unused fourth channel
    opacity: float


@dataclass(frozen=True, eq=False)
class PipelineConfig:
    """All that has been worked out from a proof's settings, for any back end."""

    settings: ProofSettings
    model: Model  # with the job's spot inks added, and its plate curves undone
    shown: ShownPlates
    overlays: tuple[Overlay, ...]
    xyz_weights: Array  # (wavelengths, 3): the light and the observer


class RenderPipeline:
    """Renders one proof with one back end's kernels. Any number of threads may use it at once."""

    def __init__(self, config: PipelineConfig, kernels: Backend) -> None:
        self.config, self.kernels = config, kernels
        self._settings, self._model = config.settings, config.model
        self._sampler = PlateSampler(config.settings.job, config.shown.placed, kernels)
        self.schemes = CountingSchemes(self._sampler, config.model, config.shown)
        self._tables: dict[CountingScheme, RenderTables] = {}
        self._lock = threading.Lock()

    def colour_strips(
        self, x: Axis, y: Axis, encoding: DisplayEncoding | None, is_sharp: bool
    ) -> Strips:
        """Yield the picture in three channels: display values, or without an encoding, XYZ.

        Unless it `is_sharp`, the optical mode's last filter is the smooth Gaussian.
        """
        render = self._overlaid_strips if self.config.overlays else self._ink_strips
        with closing(render(x, y, encoding, is_sharp)) as strips:
            yield from (strip if encoding else strip[..., :3] for strip in strips)

    def _ink_strips(
        self, x: Axis, y: Axis, encoding: DisplayEncoding | None, is_sharp: bool
    ) -> Strips:
        """Yield the print without overlays. XYZ has four channels here."""
        scheme = self.schemes.for_zoom(1 / x.pitch)
        watch = self._watch
        parts = scheme.sampler, self._tables_for(scheme), self._compensation, watch, encoding
        if self._settings.mode == "optical":
            yield from self._optical_strips(OpticalColours(*parts), x, y, is_sharp)
        else:
            yield from BoxTiles(BoxColours(*parts), x, y).strips(self._settings.threads)
        if watch:
            watch.give_note()

    def _optical_strips(self, colours: OpticalColours, x: Axis, y: Axis, is_sharp: bool) -> Strips:
        """Return the optical picture's strips: from the cells, or far out from a smooth picture."""
        sigma_um, workers = self._model.optical_sigma_um, self._settings.threads
        tiles = OpticalTiles(colours, x, y, sigma_um, is_sharp)
        if not is_sharp or tiles.cells_in_a_pixel < MAX_CELLS_IN_A_PIXEL:
            return tiles.strips(workers)
        in_xyz = replace(colours, encoding=None)
        smooth = OpticalTiles(in_xyz, smooth_axis(x), smooth_axis(y), sigma_um, is_sharp=False)
        return sharpened_strips(self.kernels, smooth.strips(workers), x, y, colours.finish)

    def _overlaid_strips(
        self, x: Axis, y: Axis, encoding: DisplayEncoding | None, is_sharp: bool
    ) -> Strips:
        """Yield the print with the overlays drawn on each strip's XYZ."""
        kernels, top = self.kernels, 0
        with closing(self._ink_strips(x, y, None, is_sharp)) as strips:
            for strip in strips:
                strip_y = y.with_pixels(y.pixels[top : (top := top + len(strip))])
                for overlay in self.config.overlays:
                    self._draw_overlay(overlay, strip, x, strip_y)
                if encoding:
                    with kernels.task():
                        strip = kernels.evaluate(encoding.apply(kernels.deferred(), strip))
                yield strip

    def _draw_overlay(self, overlay: Overlay, xyz: Floats, x: Axis, y: Axis) -> None:
        """Blend an overlay into `xyz`, by its opacity times the share of a pixel that it covers."""
        sampler, top = PlateSampler(self._settings.job, [overlay.placed], self.kernels), 0
        for npac in self._share_strips(sampler, x, y):
            with self.kernels.task():
                band = xyz[top : (top := top + len(npac))]
                colour = self.kernels.upload(overlay.xyz)
                band += overlay.opacity * (1 - npac[..., :1]) * (colour - band)

    def npac_strips(self, x: Axis, y: Axis, round_dots: bool) -> Strips:
        """Yield each pixel's NPac, of square halftone pixels or of the model's `round_dots`."""
        sampler = self.schemes.round_dot_sampler() if round_dots else self._sampler
        return self._share_strips(sampler, x, y)

    def pattern_strips(self, x: Axis, y: Axis) -> Strips:
        """Yield each pixel's share in each class of 2x2 pattern."""
        sampler = PatternSampler(self._settings.job, self._sampler.placed, self.kernels)
        return self._share_strips(sampler, x, y)

    def _share_strips(self, sampler: PlateSampler, x: Axis, y: Axis) -> Strips:
        return BoxTiles(BoxShares(sampler), x, y).strips(self._settings.threads)

    def coverage_strips(self, x: Axis, y: Axis) -> Strips:
        """Yield each ink's coverage under the smooth filter, which draws no false moire."""
        coverages, sigma_um = OpticalCoverages(self._sampler), self._model.optical_sigma_um
        return OpticalTiles(coverages, x, y, sigma_um, is_sharp=False).strips(
            self._settings.threads
        )

    def probe(self, region: CheckedRegion) -> tuple[Array, Array]:
        """Return a region's NPac (primaries,), and its spectrum (wavelengths,) as one tint."""
        scheme = self.schemes.for_probe()
        npac, overlap = shares_of_region(self._sampler, region), scheme.overlap
        if overlap.drops:
            gain = overlap.gain((npac @ lattice(overlap.levels)).clip(0, 1))
            spectrum = gain * spectrum_of_drops(scheme.sampler, overlap.drops, region)
        elif scheme.sampler is self._sampler:
            spectrum = scheme.reflectance(npac)
        else:
            spectrum = scheme.reflectance(shares_of_region(scheme.sampler, region))
        if self._compensation:
            spectrum = spectrum * self._compensation.spectral_ratio(npac, region)
        if watch := self._watch:
            left, top, width, height = map(int, region)
            watch.sample_tile(range(left, left + width), range(top, top + height))
            watch.give_note()
        return npac, spectrum

    def xyz_from_coverages(self, coverages: Array) -> Array:
        """Return XYZ (rows, columns, 3) of independent screens with `coverages` (..., inks).

        This is the model by way of its tables, on the CPU. It takes a row at a time, since an
        NPac can be long.
        """
        tables, xyz_rows = self._tables_for(self.schemes.by_primary), []
        for row in coverages.clip(0, 1):
            means = padded(demichel(row, self._sampler.levels) @ tables.lut)[None]
            xyz_rows.append(cpu.evaluate(tables.predict_xyz(cpu.deferred(), means))[0, :, :3])
        return np.stack(xyz_rows)

    def _tables_for(self, scheme: CountingScheme) -> RenderTables:
        """Return a scheme's tables, which are built on their first use."""
        with self._lock:
            if scheme not in self._tables:
                self._tables[scheme] = build_tables(self._model, scheme, self.config.xyz_weights)
            return self._tables[scheme]

    @cached_property
    def _compensation(self) -> ScreenCompensation | None:
        """The correction for the plates' screen, if the proof was asked to follow that."""
        return self._new_compensation() if self._settings.follow_screen else None

    @cached_property
    def _watch(self) -> Watch | None:
        """What tells the user of a halftone that is far from any that the model's chart had."""
        model = self._model
        if self._compensation:
            return None
        if model.chart_range or max(self._sampler.levels, default=2) > 2:
            return ChartWatch(self._sampler, model, self.config.shown.model_inks)
        if compensation := self._new_compensation():
            return ScreenWatch(compensation, model.name, self.config.xyz_weights)
        return None

    def _new_compensation(self) -> ScreenCompensation | None:
        """Return None where a screen cannot be followed, or a model of the dots does so itself."""
        model, is_bilevel = self._model, set(self._sampler.levels) == {2}
        if (
            not is_bilevel
            or model.screen is None
            or isinstance(model.equation, DotEquation | Drops)
        ):
            return None
        response = ScreenResponse(model, self.config.shown.model_inks)
        return ScreenCompensation(self._sampler, response)
