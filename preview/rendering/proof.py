"""`Proof`: a job seen through a printer model."""

import logging
import math
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from preview import limits
from preview.bitmaps.job import Job
from preview.colorimetry import cie, display
from preview.errors import PreviewError
from preview.files import PathLike
from preview.models.coverage import lattice
from preview.models.model import Model
from preview.models.storage import load_model
from preview.rendering import geometry, saving
from preview.rendering.choosing import Shifts, chosen
from preview.rendering.engine import Engine
from preview.rendering.geometry import Axis, Bands, Progress, Region
from preview.rendering.plates import PatternPlates, Plates
from preview_kernels import backends, patterns
from preview_kernels.contract import Array, Backend

log = logging.getLogger("preview")
MODES = ("optical", "box")
_Work = Callable[[Engine, Axis, Axis], Bands]


@dataclass(frozen=True, eq=False)
class Probe:
    """What an area of the page holds. Lab is absolute, under the proof's light."""

    coverages: dict[str, float]
    npac: Array
    wavelengths: Array
    reflectance: Array
    lab: Array

    @property
    def total_ink(self) -> float:
        """The sum of the coverages: 3.0 is 300%."""
        return sum(self.coverages.values())


class Proof:
    """Renders a job. It never changes, and any number of threads may use it at once.

    `zoom` is output pixels a halftone pixel, across. `region` is (x, y, width, height) in
    halftone pixels. `shift` moves plates right and down, in halftone pixels; `hide` leaves plates
    out. `progress` is called with the share done, and may raise to cancel the work. With
    `on_device`, a result is a CuPy array that never left the GPU.
    """

    def __init__(
        self,
        job: Job,
        model: Model | PathLike = "coated",
        mode: str = "optical",
        backend: str = "auto",
        shift: Shifts | None = None,
        *,
        hide: Iterable[str] = (),
        illuminant: str = "D50",
        observer: int = 2,
        intent: str = "relative",
        gamut_warning: bool = False,
        threads: int | None = None,
    ) -> None:
        if mode not in MODES:
            raise PreviewError(f"there is no mode {mode!r}; choose optical or box")
        if threads is not None and threads < 1:
            raise PreviewError(f"the number of threads must be at least 1, not {threads}")
        self.job, self.mode = job, mode
        self.model = model = model if isinstance(model, Model) else load_model(model)
        hide = (hide,) if isinstance(hide, str) else tuple(hide)
        self._settings: dict[str, Any] = {
            "job": job,
            "model": model,
            "mode": mode,
            "backend": backend,
            "shift": dict(shift or {}),
            "hide": hide,
            "illuminant": illuminant,
            "observer": observer,
            "intent": intent,
            "gamut_warning": gamut_warning,
            "threads": threads,
        }
        placed, numbers, shifts = chosen(job, model, shift or {}, hide)
        self.inks = tuple(job.inks[p.plate] for p in placed)
        self._viewing = viewing = cie.viewing(model.wavelengths, illuminant, observer)
        self._matrix = display.matrix(viewing, viewing.xyz(model._paper()), intent)
        if model.spectra_estimated and (illuminant.strip().upper(), observer) != ("D50", 2):
            log.warning(
                "the model %s has spectra estimated from Lab, so its colours under any light or "
                "observer but D50 and 2 degrees are estimates too",
                model.name,
            )

        try:
            plates = Plates(job, placed, backends.choose(backend))
        except backends.UnavailableError as error:
            raise PreviewError(str(error)) from None
        self._engine = Engine(plates, model, numbers, shifts, viewing, mode, threads)

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Proof, **self._settings), ()

    @property
    def backend(self) -> str:
        """Where it computes: 'cpu' or 'cuda'."""
        return "cuda" if self._engine.kernels.device_bytes() else "cpu"

    def changed(self, **settings: Any) -> "Proof":
        """A proof with some other arguments. It shares the plates that are decoded already."""
        return Proof(**(self._settings | settings))

    def size(self, zoom: float, region: Region | None = None) -> tuple[int, int]:
        """The width and height that a render will have."""
        x, y = geometry.viewport(self.job, zoom, region)
        return len(x.pixels), len(y.pixels)

    def render(
        self,
        zoom: float,
        region: Region | None = None,
        *,
        bits: int = 8,
        progress: Progress | None = None,
        on_device: bool = False,
    ) -> Array:
        """sRGB, (height, width, 3), as uint8 or uint16."""
        return self._whole(self._srgb(bits), zoom, region, 3, f"uint{bits}", progress, on_device)

    def xyz(
        self,
        zoom: float,
        region: Region | None = None,
        *,
        progress: Progress | None = None,
        on_device: bool = False,
    ) -> Array:
        """Absolute XYZ under the proof's light, (height, width, 3) float32. White has Y = 1."""
        return self._whole(_xyz, zoom, region, 3, "float32", progress, on_device)

    def npac(
        self,
        zoom: float,
        region: Region | None = None,
        *,
        printed: bool = False,
        progress: Progress | None = None,
        on_device: bool = False,
    ) -> Array:
        """Each pixel's share under each primary of `inks`, the first ink varying fastest.

        With `printed`, the overlaps are those of the model's round dots, on its dot grid.
        """

        def work(engine: Engine, x: Axis, y: Axis) -> Bands:
            return engine.shares(engine.routes.printed() if printed else engine.plates, x, y)

        return self._whole(
            work, zoom, region, self._engine.plates.rows, "float32", progress, on_device
        )

    def patterns(
        self,
        zoom: float,
        region: Region | None = None,
        *,
        progress: Progress | None = None,
        on_device: bool = False,
    ) -> Array:
        """Each pixel's share in each class of 2x2 pattern, as `pattern_classes` lists them."""
        if set(self._engine.plates.levels) - {2}:
            raise PreviewError("2x2 patterns are counted for plates of one drop size")
        classes = len(pattern_classes(len(self.inks)))

        def work(engine: Engine, x: Axis, y: Axis) -> Bands:
            return engine.shares(
                PatternPlates(self.job, engine.plates.placed, engine.kernels), x, y
            )

        return self._whole(work, zoom, region, classes, "float32", progress, on_device)

    def probe(self, region: Region | None = None) -> Probe:
        """The dots of an area, and the colour that the model gives them as one tint."""
        area, engine = geometry.checked_region(self.job, region), self._engine
        try:
            route, npac = engine.routes.exact(), engine.area_shares(engine.plates, area)
            shares = (
                npac if route.plates is engine.plates else engine.area_shares(route.plates, area)
            )
        except backends.DeviceError as error:
            self._fall_back(error)
            return self.probe(region)
        coverages = (npac @ lattice(engine.plates.levels)).tolist()
        reflectance = route.reflectance(shares)
        lab = self._viewing.lab(reflectance)
        return Probe(
            dict(zip(self.inks, coverages, strict=True)),
            npac,
            self.model.wavelengths,
            reflectance,
            lab,
        )

    def save(
        self,
        path: PathLike,
        zoom: float,
        region: Region | None = None,
        *,
        bits: int = 8,
        profile: PathLike | None = None,
        lab: bool = False,
        pyramid: bool = False,
        scheduler: Any = None,
        progress: Progress | None = None,
    ) -> None:
        """Write a TIFF, PNG or JPEG, by the name's ending. It appears whole or not at all.

        It is sRGB, unless there is a monitor's `profile` or it is to be `lab`. `pyramid` adds
        smaller levels, in tiles. `scheduler` is the address or the client of a Dask cluster.
        """
        saving.save(
            self,
            path,
            zoom,
            region,
            saving.Options(bits, profile, lab, pyramid, scheduler),
            progress,
        )

    def _encoded(self, kernels: Backend, bits: int, xyz: Array) -> Array:
        curve = display.curve(bits)
        warning = (display.WARNING * curve[-1]).astype(curve.dtype)
        return kernels.encode(
            xyz, self._matrix, curve, warning if self._settings["gamut_warning"] else None
        )

    def _srgb(self, bits: int) -> _Work:
        display.curve(bits)
        return lambda engine, x, y: engine.colours(
            x, y, partial(self._encoded, engine.kernels, bits)
        )

    def _picture(self, x: Axis, y: Axis, bits: int | None) -> Bands:
        """On the host: sRGB, or XYZ where `bits` is None."""
        return self._bands(_xyz if bits is None else self._srgb(bits), x, y)

    def _coverages(self, zoom: float, region: Region | None, progress: Progress | None) -> Array:
        return self._whole(
            Engine.coverages, zoom, region, len(self.inks), "float32", progress, False
        )

    def _fall_back(self, error: Exception) -> None:
        if self._settings["backend"] != "auto":
            raise PreviewError(f"{error}; use --backend cpu") from error
        log.warning("%s; going on with the CPU", error)
        self._engine = self._engine.on(replace(self._engine.plates, kernels=backends.choose("cpu")))

    def _bands(self, work: _Work, x: Axis, y: Axis, on_device: bool = False) -> Bands:
        engine = self._engine
        try:
            with closing(work(engine, x, y)) as bands:
                for band in bands:
                    with engine.kernels.task():
                        band = band if on_device else engine.kernels.download(band)
                    y = replace(y, pixels=y.pixels[len(band) :])
                    yield band
        except backends.DeviceError as error:
            if on_device:
                raise PreviewError(str(error)) from error
            self._fall_back(error)
            yield from self._bands(work, x, y)

    def _whole(
        self,
        work: _Work,
        zoom: float,
        region: Region | None,
        channels: int,
        dtype: str,
        progress: Progress | None,
        on_device: bool,
    ) -> Array:
        x, y = geometry.viewport(self.job, zoom, region)
        shape = (len(y.pixels), len(x.pixels), channels)
        if math.prod(shape) * np.dtype(dtype).itemsize > limits.ARRAY_BYTES:
            raise PreviewError(
                f"an array of {shape} is over the limit of {limits.ARRAY_BYTES >> 30} GB; "
                "lower the zoom, give a region, or stream it to a file with Proof.save"
            )
        if on_device and self.backend != "cuda":
            raise PreviewError("this proof computes on the CPU, so it has nothing on a device")
        kernels = self._engine.kernels if on_device else backends.choose("reference")
        with kernels.task():
            out, top = kernels.zeros(shape, dtype), 0
        with closing(
            geometry.reported(self._bands(work, x, y, on_device), shape[0], progress)
        ) as bands:
            for band in bands:
                with kernels.task():
                    out[top : top + len(band)] = band
                top += len(band)
        return out


def _xyz(engine: Engine, x: Axis, y: Axis) -> Bands:
    return engine.colours(x, y, lambda xyz: xyz[..., :3])


def pattern_classes(inks: int) -> Array:
    """One pattern of each class that `Proof.patterns` counts: (classes, 2, 2) of primaries."""
    if inks not in range(1, 5):
        raise PreviewError(f"2x2 patterns are counted for 1 to 4 inks, not {inks}")
    return patterns.corners(patterns.classes(2**inks)[1], 2**inks).reshape(-1, 2, 2)
