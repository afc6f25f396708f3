"""A proof as the project's own modules see it: the writers, the pyramid, the checks, the viewer."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from preview import limits, plate_kinds
from preview.bitmaps.rasters.plate import Placed
from preview.colorimetry import cie, display
from preview.errors import PreviewError
from preview.models.model import paper_spectrum
from preview.rendering.pipelines.engine import Overlay, PipelineConfig, RenderPipeline
from preview.rendering.planning import backend_choice, geometry, ink_mapping
from preview.rendering.planning.geometry import Axis, Progress, Region, Strips
from preview.rendering.planning.plate_choice import overlaid, select_plates
from preview.rendering.planning.samplers import PlateSampler
from preview.rendering.planning.settings import ProofSettings
from preview_kernels import backends
from preview_kernels.contract import Array, Backend
from preview_kernels.device import DeviceBackend, device_of

log = logging.getLogger("preview")
StripSource = Callable[[RenderPipeline, Axis, Axis], Strips]


def xyz_work(engine: RenderPipeline, x: Axis, y: Axis) -> Strips:
    with closing(engine.colours(x, y, lambda xyz: xyz)) as strips:
        yield from (xyz[..., :3] for xyz in strips)


class Renderer:
    """Runs work on an engine, and moves it to the CPU if the GPU fails."""

    def __init__(self, settings: ProofSettings) -> None:
        self.settings, self.job, self.kinds = settings, settings.job, ink_mapping.kinds_of(settings)
        self.model = model = ink_mapping.resolve_inks(settings, self.kinds)
        placed, numbers, shifts = select_plates(
            self.job, model, settings.shift, settings.hide, self.kinds
        )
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
        kernels = backend_choice.select_backend(settings.backend, self.job, settings.threads)
        plates, device = PlateSampler(self.job, placed, kernels), device_of(kernels)
        self.placed, self.levels = tuple(placed), plates.levels
        self.plate_numbers = tuple(p.plate for p in placed)
        self.gpu_number = device.number if device else backend_choice.preference()
        model = ink_mapping.apply_plate_curves(
            model, self.job, settings.plate_curves, list(self.inks)
        )
        overlays = [
            self._overlay(*own)
            for own in overlaid(self.job, settings.overlays, settings.shift, self.kinds)
        ]
        self.has_overlays = bool(overlays)
        if settings.follow_screen:
            ink_mapping.check_followable(model, self.job, plates.levels)
        choices = settings.mode, settings.follow_screen, settings.threads
        self.engine = RenderPipeline(
            plates, PipelineConfig(model, numbers, shifts, self.viewing, *choices, overlays)
        )

    def _overlay(self, placed: Placed, kind: str) -> Overlay:
        srgb, opacity = plate_kinds.OVERLAYS[kind]
        xyz = np.linalg.solve(self.display_matrix, (np.array(srgb) / 255) ** 2.2)
        return Overlay(placed, np.append(xyz, 0).astype(np.float32), opacity)

    def __reduce__(self) -> tuple[Any, ...]:
        return Renderer, (self.settings,)

    @property
    def device(self) -> DeviceBackend | None:
        return device_of(self.engine.kernels)

    @property
    def backend(self) -> str:
        return self.settings.backend.replace("auto", "cuda") if self.device else "cpu"

    @property
    def takes_fractional_shifts(self) -> bool:
        """Whether the model can move a plate by less than a halftone pixel."""
        return self.engine.schemes.takes_fractions

    def sampler_at(self, zoom: float) -> PlateSampler:
        """What reads the plates at a zoom: as pixels, as 2x2 patterns, or as round dots."""
        return self.engine.schemes.at(zoom).plates

    def xyz_from_coverages(self, coverages: Array) -> Array:
        """XYZ (rows, columns, 3) of independent screens with `coverages` (rows, columns, inks)."""
        return self.engine.tints(coverages)

    def changed(self, **settings: Any) -> "Renderer":
        with backend_choice.preferring(self.gpu_number):
            return Renderer(replace(self.settings, **settings))

    def encode(self, kernels: Backend, bits: int, xyz: Array) -> Array:
        """Display values from XYZ that has four channels."""
        curve = display.curve(bits)
        warning = (display.WARNING * curve[-1]).astype(curve.dtype)
        return kernels.encode_display(
            xyz, self._to_display, curve, warning if self.settings.gamut_warning else None
        )

    def srgb_work(self, bits: int) -> StripSource:
        display.curve(bits)  # refuses an odd depth before any work is done
        return lambda engine, x, y: engine.colours(
            x, y, partial(self.encode, engine.kernels.deferred(), bits)
        )

    def picture(self, x: Axis, y: Axis, bits: int | None) -> Strips:
        """Strips on the host: sRGB, or XYZ where `bits` is None."""
        return self._strips(xyz_work if bits is None else self.srgb_work(bits), x, y)

    def coverages(self, zoom: float, region: Region | None, progress: Progress | None) -> Array:
        """Each ink's coverage, (rows, columns, inks), free of any beat against the screen."""
        return self.array(
            RenderPipeline.coverages, zoom, region, len(self.inks), "float32", progress
        )

    def probe(self, region: Region | None) -> tuple[Array, Array]:
        """The NPac of a region, and the model's spectrum for it as one tint."""
        area = geometry.checked_region(self.job, region)
        while True:
            with self._attempt(engine := self.engine):
                scheme, npac = engine.schemes.exact(), engine.area_shares(engine.plates, area)
                same = scheme.plates is engine.plates
                shares = npac if same else engine.area_shares(scheme.plates, area)
                change = engine.follower.of_area(npac, area) if engine.follower else 1
                if engine.watch:
                    x, y, width, height = map(int, area)
                    engine.watch.look(range(x, x + width), range(y, y + height))
                    engine.watch.tell()
                return npac, scheme.reflectance(shares) * change

    def array(
        self,
        work: StripSource,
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
        if on_device:
            return self._device_array(work, x, y, shape, dtype, progress)
        out, top = np.empty(shape, dtype), 0
        with closing(geometry.reported(self._strips(work, x, y), shape[0], progress)) as strips:
            for strip in strips:
                out[top : (top := top + len(strip))] = strip
        return out

    def _device_array(
        self,
        work: StripSource,
        x: Axis,
        y: Axis,
        shape: tuple[int, ...],
        dtype: str,
        progress: Progress | None,
    ) -> Array:
        if self.settings.backend == "auto" and not self.device:  # only for speed was it the CPU
            with suppress(PreviewError), backend_choice.preferring(self.gpu_number):
                self._move_to(backend_choice.select_backend("cuda", self.job, None))
        if not (device := self.device):
            raise PreviewError("this proof computes on the CPU, so it has nothing on a device")
        strips = geometry.reported(self._strips(work, x, y, self.engine), shape[0], progress)
        try:
            out, top = device.allocate_result(shape, dtype), 0
            with closing(strips):
                for strip in strips:
                    device.copy_to_result(strip, out[top : (top := top + len(strip))])
        except backends.DeviceError as error:
            raise PreviewError(str(error)) from error
        return out

    def _strips(
        self, work: StripSource, x: Axis, y: Axis, staying_on: RenderPipeline | None = None
    ) -> Strips:
        """On the host, unless they are `staying_on` an engine's device."""
        while y.pixels:
            engine = staying_on or self.engine
            with self._attempt(engine, bool(staying_on)), closing(work(engine, x, y)) as strips:
                for strip in strips:
                    strip = strip if staying_on else engine.kernels.download(strip)
                    y = replace(y, pixels=y.pixels[len(strip) :])
                    yield strip

    @contextmanager
    def _attempt(self, engine: RenderPipeline, must_stay: bool = False) -> Iterator[None]:
        """If the GPU fails within this, the next attempt has smaller tiles, or else the CPU."""
        device, planned = device_of(engine.kernels), 0
        with suppress(backends.DeviceError):  # the work will meet that too
            planned = device.tile_bytes() if device else 0
        try:
            yield
        except backends.DeviceError as error:
            if (
                device
                and isinstance(error, backends.DeviceMemoryError)
                and device.shrink_tiles(planned)
            ):
                return
            if must_stay:
                raise
            if self.engine is engine:
                self.leave_the_gpu(error)

    def leave_the_gpu(self, error: Exception) -> None:
        if self.settings.backend != "auto":
            raise PreviewError(f"{error}; use --backend cpu") from error
        log.warning("%s; going on with the CPU", error)
        self._move_to(backends.choose("cpu"))

    def _move_to(self, kernels: Backend) -> None:
        self.engine = self.engine.on(replace(self.engine.plates, kernels=kernels))
