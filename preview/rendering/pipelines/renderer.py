"""A proof as the project's own modules see it: the writers, the pyramid, the checks, the viewer."""

import logging
import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from preview import limits, plate_kinds
from preview.bitmaps.rasters.plate import Placed
from preview.colorimetry import cie, display
from preview.errors import PreviewError
from preview.models.model import paper_spectrum
from preview.rendering.pipelines.engine import Engine, Overlay, Setup
from preview.rendering.planning import geometry, inking
from preview.rendering.planning.geometry import Axis, Progress, Region, Strips
from preview.rendering.planning.grids import PixelGrid
from preview.rendering.planning.plate_choice import chosen, overlaid
from preview.rendering.planning.settings import ProofSettings
from preview_kernels import backends
from preview_kernels.contract import Array, Backend

log = logging.getLogger("preview")
Work = Callable[[Engine, Axis, Axis], Strips]


def xyz_work(engine: Engine, x: Axis, y: Axis) -> Strips:
    with closing(engine.colours(x, y, lambda xyz: xyz)) as strips:
        yield from (xyz[..., :3] for xyz in strips)


class Renderer:
    """Runs work on an engine, and moves it to the CPU if the GPU fails."""

    def __init__(self, settings: ProofSettings) -> None:
        self.settings, self.job, self.kinds = settings, settings.job, inking.kinds_of(settings)
        self.model = model = inking.coloured(settings, self.kinds)
        placed, numbers, shifts = chosen(self.job, model, settings.shift, settings.hide, self.kinds)
        self.inks = tuple(self.job.inks[p.plate] for p in placed)
        light = settings.illuminant.strip().upper(), settings.observer
        self.viewing = cie.viewing(model.wavelengths, *light)
        paper = self.viewing.xyz(paper_spectrum(model))
        self.display_matrix = display.matrix(self.viewing, paper, settings.intent)  # to sRGB
        self._to_display = display.in_space(self.display_matrix, settings.display)
        if model.spectra_estimated and light != ("D50", 2):
            self.job.plate_set.note(
                f"the model {model.name} has spectra estimated from Lab, so its colours under any "
                "light or observer but D50 and 2 degrees are estimates too"
            )
        try:
            plates = PixelGrid(self.job, placed, backends.choose(settings.backend))
        except backends.UnavailableError as error:
            raise PreviewError(str(error)) from None
        model = inking.for_plates(model, self.job, settings.plate_curves, list(self.inks))
        overlays = [
            self._overlay(*own)
            for own in overlaid(self.job, settings.overlays, settings.shift, self.kinds)
        ]
        self.has_overlays = bool(overlays)
        if settings.follow_screen:
            inking.check_followable(model, self.job, plates.levels)
        choices = settings.mode, settings.follow_screen, settings.threads
        self.engine = Engine(
            plates, Setup(model, numbers, shifts, self.viewing, *choices, overlays)
        )

    def _overlay(self, placed: Placed, kind: str) -> Overlay:
        srgb, opacity = plate_kinds.OVERLAYS[kind]
        xyz = np.linalg.solve(self.display_matrix, (np.array(srgb) / 255) ** 2.2)
        return Overlay(placed, np.append(xyz, 0).astype(np.float32), opacity)

    def __reduce__(self) -> tuple[Any, ...]:
        return Renderer, (self.settings,)

    @property
    def backend(self) -> str:
        return "cuda" if self.engine.kernels.device_bytes() else "cpu"

    def changed(self, **settings: Any) -> "Renderer":
        return Renderer(replace(self.settings, **settings))

    def encode(self, kernels: Backend, bits: int, xyz: Array) -> Array:
        """Display values from XYZ that has four channels."""
        curve = display.curve(bits)
        warning = (display.WARNING * curve[-1]).astype(curve.dtype)
        return kernels.encode(
            xyz, self._to_display, curve, warning if self.settings.gamut_warning else None
        )

    def srgb_work(self, bits: int) -> Work:
        display.curve(bits)  # refuses an odd depth before any work is done
        return lambda engine, x, y: engine.colours(
            x, y, partial(self.encode, engine.kernels.lazily(), bits)
        )

    def picture(self, x: Axis, y: Axis, bits: int | None) -> Strips:
        """Strips on the host: sRGB, or XYZ where `bits` is None."""
        return self._strips(xyz_work if bits is None else self.srgb_work(bits), x, y)

    def coverages(self, zoom: float, region: Region | None, progress: Progress | None) -> Array:
        """Each ink's coverage, (rows, columns, inks), free of any beat against the screen."""
        return self.array(Engine.coverages, zoom, region, len(self.inks), "float32", progress)

    def probe(self, region: Region | None) -> tuple[Array, Array]:
        """The NPac of a region, and the model's spectrum for it as one tint."""
        area, engine = geometry.checked_region(self.job, region), self.engine
        try:
            scheme, npac = engine.schemes.exact(), engine.area_shares(engine.plates, area)
            same = scheme.plates is engine.plates
            shares = npac if same else engine.area_shares(scheme.plates, area)
            change = engine.follower.of_area(npac, area) if engine.follower else 1
            if engine.watch:
                x, y, width, height = map(int, area)
                engine.watch.look(range(x, x + width), range(y, y + height))
                engine.watch.tell()
        except backends.DeviceError as error:
            self._fall_back(error)
            return self.probe(region)
        return npac, scheme.reflectance(shares) * change

    def array(
        self,
        work: Work,
        zoom: float,
        region: Region | None,
        channels: int,
        dtype: str,
        progress: Progress | None,
        on_device: bool = False,
    ) -> Array:
        """The strips of `work`, joined into one array."""
        x, y = geometry.viewport(self.job, zoom, region)
        shape = (len(y.pixels), len(x.pixels), channels)
        if math.prod(shape) * np.dtype(dtype).itemsize > limits.ARRAY_BYTES:
            raise PreviewError(
                f"an array of {shape} is over the limit of {limits.ARRAY_BYTES >> 30} GB; "
                "lower the zoom, give a region, or stream it to a file with Proof.save"
            )
        if on_device and self.backend != "cuda":
            raise PreviewError("this proof computes on the CPU, so it has nothing on a device")
        kernels = self.engine.kernels if on_device else backends.choose("reference")
        with kernels.task():
            out, top = kernels.zeros(shape, dtype), 0
        strips = geometry.reported(self._strips(work, x, y, on_device), shape[0], progress)
        with closing(strips):
            for strip in strips:
                with kernels.task():
                    out[top : top + len(strip)] = strip
                top += len(strip)
        return out

    def _strips(self, work: Work, x: Axis, y: Axis, on_device: bool = False) -> Strips:
        engine = self.engine
        try:
            with closing(work(engine, x, y)) as strips:
                for strip in strips:
                    with engine.kernels.task():
                        strip = strip if on_device else engine.kernels.download(strip)
                    y = replace(y, pixels=y.pixels[len(strip) :])
                    yield strip
        except backends.DeviceError as error:
            if on_device:
                raise PreviewError(str(error)) from error
            self._fall_back(error)
            yield from self._strips(work, x, y)

    def _fall_back(self, error: Exception) -> None:
        if self.settings.backend != "auto":
            raise PreviewError(f"{error}; use --backend cpu") from error
        log.warning("%s; going on with the CPU", error)
        self.engine = self.engine.on(replace(self.engine.plates, kernels=backends.choose("cpu")))
