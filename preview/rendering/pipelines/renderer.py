"""`Renderer`: a proof as the project's own modules see it, such as the checks and the viewer."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial

import numpy as np

from preview import limits, plate_kinds
from preview.bitmaps.rasters.plate import Placed
from preview.colorimetry import cie, display
from preview.errors import PreviewError
from preview.models.model import paper_spectrum
from preview.rendering.pipelines.colouring import DisplayEncoding
from preview.rendering.pipelines.pipeline import Overlay, PipelineConfig, RenderPipeline
from preview.rendering.planning import backend_choice, geometry, ink_mapping
from preview.rendering.planning.geometry import Axis, Progress, Region, Strips
from preview.rendering.planning.plate_choice import overlaid, select_plates
from preview.rendering.planning.samplers import PlateSampler
from preview.rendering.planning.settings import ProofSettings
from preview_kernels import backends
from preview_kernels.contract import Array, Backend
from preview_kernels.device import DeviceBackend, device_of

log = logging.getLogger("preview")
# One of the `..._strips` methods of `RenderPipeline`. It is not bound to a pipeline, so that what
# is left of a picture can be rendered by another one if the GPU fails.
StripSource = Callable[[RenderPipeline, Axis, Axis], Strips]
_OVERLAY_GAMMA = 2.2  # near enough to sRGB's curve, for colours that are only signals


class Renderer:
    """Works out a proof's settings, runs its pipeline, and moves to the CPU if the GPU fails.

    Attributes
    ----------
    settings, job
        What the proof was made from.
    kinds : tuple of str
        For each plate of the job, "ink" or what else it is.
    model : Model
        The settings' model, with the job's other inks whose colours could be found.
    inks, plate_numbers, placed, levels : tuple
        For each plate that is shown: its ink's name, its number in the job, its shift, and its
        number of drop sizes plus one.
    viewing : Viewing
        The light and the observer.
    display_matrix : ndarray
        (3, 3), from absolute XYZ to linear sRGB under the proof's intent.
    gpu_number : int or None
        The GPU that a proof which is derived from this one should prefer.
    config : PipelineConfig
        What a pipeline on any back end is made from.
    """

    def __init__(self, settings: ProofSettings) -> None:
        job = settings.job
        self.settings, self.job, self.kinds = settings, job, ink_mapping.kinds_of(settings)
        self.model = model = ink_mapping.resolve_inks(settings, self.kinds)

        shown = select_plates(job, model, settings.shift, settings.hide, self.kinds)
        self.placed, self.levels = shown.placed, shown.levels
        self.plate_numbers = tuple(placed.plate for placed in shown.placed)
        self.inks = tuple(job.inks[number] for number in self.plate_numbers)

        light = settings.illuminant.strip().upper(), settings.observer
        self.viewing = cie.viewing(model.wavelengths, *light)
        paper_xyz = self.viewing.xyz(paper_spectrum(model))
        self.display_matrix = display.matrix(self.viewing, paper_xyz, settings.intent)
        self._xyz_to_display = display.in_space(self.display_matrix, settings.display)
        if model.spectra_estimated and light != ("D50", 2):
            job.plate_set.note(
                f"the model {model.name} has spectra estimated from Lab, so its colours under any "
                "light or observer but D50 and 2 degrees are estimates too"
            )

        kernels = backend_choice.select_backend(settings.backend, job, settings.threads)
        device = device_of(kernels)
        self.gpu_number = device.number if device else backend_choice.preferred_gpu()

        model = ink_mapping.apply_plate_curves(model, job, settings.plate_curves, list(self.inks))
        overlays = tuple(
            self._overlay(placed, kind)
            for placed, kind in overlaid(job, settings.overlays, settings.shift, self.kinds)
        )
        if settings.follow_screen:
            ink_mapping.check_followable(model, job, self.levels)
        self.config = PipelineConfig(settings, model, shown, overlays, self.viewing.weights)
        self.use_backend(kernels)

    def _overlay(self, placed: Placed, kind: str) -> Overlay:
        """Return an overlay whose XYZ comes out as its kind's sRGB, under any light and intent."""
        srgb, opacity = plate_kinds.OVERLAYS[kind]
        xyz = np.linalg.solve(self.display_matrix, (np.array(srgb) / 255) ** _OVERLAY_GAMMA)
        return Overlay(placed, np.append(xyz, 0).astype(np.float32), opacity)

    # What the proof is like

    @property
    def kernels(self) -> Backend:
        """The back end that is in use."""
        return self._pipeline.kernels

    @property
    def device(self) -> DeviceBackend | None:
        """The back end that is in use, if it is a GPU."""
        return device_of(self.kernels)

    @property
    def backend(self) -> str:
        """The name of the back end that is in use, as `Proof.backend` gives it."""
        return self.settings.backend.replace("auto", "cuda") if self.device else "cpu"

    @property
    def takes_fractional_shifts(self) -> bool:
        """Whether the model can move a plate by less than a halftone pixel."""
        return self._pipeline.schemes.takes_fractional_shifts

    def sampler_at(self, zoom: float) -> PlateSampler:
        """Return what reads the plates at a zoom: as pixels, as 2x2 patterns, or as round dots."""
        return self._pipeline.schemes.for_zoom(zoom).sampler

    # Pictures and colours

    def colour_source(self, bits: int | None, is_sharp: bool = True) -> StripSource:
        """Return the source of display values with so many `bits`, or for None, of XYZ.

        Unless it `is_sharp`, the optical mode's last filter is the smooth Gaussian.
        """
        encoding = None if bits is None else self._display_encoding(bits)
        return partial(RenderPipeline.colour_strips, encoding=encoding, is_sharp=is_sharp)

    def picture(self, x: Axis, y: Axis, bits: int | None, is_sharp: bool = True) -> Strips:
        """Yield the strips of a `colour_source`, on the host."""
        return self._strips(self.colour_source(bits, is_sharp), x, y)

    def encode(self, kernels: Backend, bits: int, xyz: Array) -> Array:
        """Return the display values (rows, columns, 3) of `xyz` (rows, columns, 4)."""
        return self._display_encoding(bits).apply(kernels, xyz)

    def _display_encoding(self, bits: int) -> DisplayEncoding:
        curve = display.curve(bits)
        warning = (display.WARNING * curve[-1]).astype(curve.dtype)
        return DisplayEncoding(
            self._xyz_to_display, curve, warning if self.settings.gamut_warning else None
        )

    def smooth_xyz(self, zoom: float, region: Region | None, progress: Progress | None) -> Array:
        """Return XYZ (rows, columns, 3) for a measurement, which needs a linear last filter."""
        source = self.colour_source(None, is_sharp=False)
        return self.render_array(source, zoom, region, 3, "float32", progress)

    def coverages(self, zoom: float, region: Region | None, progress: Progress | None) -> Array:
        """Return each ink's coverage, (rows, columns, inks), without false moire."""
        source = RenderPipeline.coverage_strips
        return self.render_array(source, zoom, region, len(self.inks), "float32", progress)

    def xyz_from_coverages(self, coverages: Array) -> Array:
        """Return XYZ (rows, columns, 3) of independent screens with `coverages` (..., inks)."""
        return self._pipeline.xyz_from_coverages(coverages)

    def probe(self, region: Region | None) -> tuple[Array, Array]:
        """Return a region's NPac (primaries,), and its spectrum (wavelengths,) as one tint."""
        checked = geometry.checked_region(self.job, region)
        while True:
            with self._attempt(pipeline := self._pipeline):
                return pipeline.probe(checked)

    def render_array(
        self,
        source: StripSource,
        zoom: float,
        region: Region | None,
        channels: int,
        dtype: str,
        progress: Progress | None,
        on_device: bool = False,
    ) -> Array:
        """Return the strips of `source` as one array, (rows, columns, `channels`) of `dtype`."""
        x, y = geometry.viewport(self.job, zoom, region)
        shape = (len(y.pixels), len(x.pixels), channels)
        if math.prod(shape) * np.dtype(dtype).itemsize > limits.ARRAY_BYTES:
            raise PreviewError(
                f"an array of {shape} is over the limit of {limits.ARRAY_BYTES >> 30} GB; "
                "lower the zoom, give a region, or stream it to a file with Proof.save"
            )
        device = self._require_device() if on_device else None
        strips = self._strips(source, x, y, self._pipeline if device else None)
        try:
            array = device.allocate_result(shape, dtype) if device else np.empty(shape, dtype)
            top = 0
            with closing(geometry.reported(strips, shape[0], progress)) as reported_strips:
                for strip in reported_strips:
                    band = array[top : (top := top + len(strip))]
                    if device:
                        device.copy_to_result(strip, band)
                    else:
                        band[...] = strip
        except backends.DeviceError as error:
            raise PreviewError(str(error)) from error
        return array

    # Changing the back end

    def use_backend(self, kernels: Backend) -> None:
        """Render with these kernels from now on. Pictures that are under way keep theirs."""
        self._pipeline = RenderPipeline(self.config, kernels)

    def leave_the_gpu(self, error: Exception) -> None:
        """Go on with the CPU after the GPU's `error`, unless the user asked for the GPU by name."""
        if self.settings.backend != "auto":
            raise PreviewError(f"{error}; use --backend cpu") from error
        log.warning("%s; going on with the CPU", error)
        self.use_backend(backends.choose("cpu"))

    def _require_device(self) -> DeviceBackend:
        """Return the GPU for a result that is to stay on it. "auto" moves there if it can."""
        refusal = "this proof computes on the CPU, so it has nothing on a device"
        if self.settings.backend == "auto" and not self.device:
            try:
                with backend_choice.preferring(self.gpu_number):
                    self.use_backend(backend_choice.select_backend("cuda", self.job, None))
            except PreviewError as error:
                raise PreviewError(f"{refusal}: {error}") from error
        if not (device := self.device):
            raise PreviewError(refusal)
        return device

    def _strips(
        self, source: StripSource, x: Axis, y: Axis, staying_on: RenderPipeline | None = None
    ) -> Strips:
        """Yield a picture's strips, and after a failure of the GPU, go on from the row it reached.

        They are on the host, unless they are `staying_on` the device of that pipeline.
        """
        while y.pixels:
            pipeline = staying_on or self._pipeline
            with (
                self._attempt(pipeline, must_stay=staying_on is not None),
                closing(source(pipeline, x, y)) as strips,
            ):
                for strip in strips:
                    strip = strip if staying_on else pipeline.kernels.download(strip)
                    y = y.with_pixels(y.pixels[len(strip) :])
                    yield strip

    @contextmanager
    def _attempt(self, pipeline: RenderPipeline, must_stay: bool = False) -> Iterator[None]:
        """Swallow a failure of the GPU, so that the caller can try again.

        The next attempt then has smaller tiles, or else runs on the CPU. With `must_stay`, a
        failure that smaller tiles cannot cure is raised.
        """
        device, planned_bytes = device_of(pipeline.kernels), 0
        with suppress(backends.DeviceError):  # the attempt itself will meet that too
            planned_bytes = device.tile_bytes() if device else 0
        try:
            yield
        except backends.DeviceError as error:
            if device is None:  # the plates themselves lie on a GPU, so no back end can help
                raise PreviewError(str(error)) from error
            is_out_of_memory = isinstance(error, backends.DeviceMemoryError)
            if is_out_of_memory and device.shrink_tiles(planned_bytes):
                return
            if must_stay:
                raise
            if self._pipeline is pipeline:  # or else another thread has left the GPU already
                self.leave_the_gpu(error)
