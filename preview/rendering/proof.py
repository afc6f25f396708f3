"""`Proof`: a job seen through a printer model."""

import logging
import math
import threading
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from preview import files, limits
from preview.bitmaps.job import Job
from preview.colorimetry import cie, display
from preview.errors import PreviewError
from preview.files import PathLike
from preview.models.coverage import lattice
from preview.models.model import Model
from preview.models.storage import load_model
from preview.rendering import box, geometry, optical, tables, writers
from preview.rendering.choosing import Shifts, chosen
from preview.rendering.geometry import Axis, Bands, Region
from preview.rendering.plates import PatternPlates, Plates
from preview.rendering.routes import Route, Routes
from preview_kernels import backends, patterns
from preview_kernels.contract import Array, Floats, Planes, Taps

log = logging.getLogger("preview")
MODES = ("optical", "box")
Progress = Callable[[float], object]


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
    out. `progress` is called with the share done, and may raise to cancel the work.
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
        self.model = model if isinstance(model, Model) else load_model(model)
        self._settings: dict[str, Any] = {
            "job": job,
            "model": self.model,
            "mode": mode,
            "backend": backend,
            "shift": dict(shift or {}),
            "hide": (hide,) if isinstance(hide, str) else tuple(hide),
            "illuminant": illuminant,
            "observer": observer,
            "intent": intent,
            "gamut_warning": gamut_warning,
            "threads": threads,
        }
        placed, numbers, shifts = chosen(job, self.model, shift or {}, self._settings["hide"])
        self.inks = tuple(job.inks[p.plate] for p in placed)
        self._viewing = cie.viewing(self.model.wavelengths, illuminant, observer)
        self._matrix = display.matrix(self._viewing, self._viewing.xyz(self.model._paper()), intent)
        if self.model.spectra_estimated and (illuminant.strip().upper(), observer) != ("D50", 2):
            log.warning(
                "the model %s has spectra estimated from Lab, so its colours under any light or "
                "observer but D50 and 2 degrees are estimates too",
                self.model.name,
            )
        try:
            self._kernels = backends.choose(backend)
        except backends.UnavailableError as error:
            raise PreviewError(str(error)) from None
        self._plates = Plates(job, placed, self._kernels)
        self._routes = Routes(self._plates, self.model, numbers, shifts)
        self._tables: dict[Route, tables.Tables] = {}
        self._lock = threading.Lock()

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
    ) -> Array:
        """sRGB, (height, width, 3), as uint8 or uint16."""
        view = geometry.viewport(self.job, zoom, region)
        return _joined(self._bands(*view, self._encoder(bits)), view, 3, f"uint{bits}", progress)

    def xyz(
        self, zoom: float, region: Region | None = None, *, progress: Progress | None = None
    ) -> Array:
        """Absolute XYZ under the proof's light, (height, width, 3) float32. White has Y = 1."""
        view = geometry.viewport(self.job, zoom, region)
        return _joined(self._bands(*view, lambda xyz: xyz[..., :3]), view, 3, "float32", progress)

    def npac(
        self,
        zoom: float,
        region: Region | None = None,
        *,
        printed: bool = False,
        progress: Progress | None = None,
    ) -> Array:
        """Each pixel's share under each primary of `inks`, the first ink varying fastest.

        With `printed`, the overlaps are those of the model's round dots, on its dot grid.
        """
        return self._shares(
            self._routes.printed() if printed else self._plates, zoom, region, progress
        )

    def patterns(
        self, zoom: float, region: Region | None = None, *, progress: Progress | None = None
    ) -> Array:
        """Each pixel's share in each class of 2x2 pattern, as `pattern_classes` lists them."""
        if set(self._plates.levels) != {2} or self._plates.rows > patterns.MOST_PRIMARIES:
            raise PreviewError("2x2 patterns are counted for 1 to 4 plates of one drop size")
        return self._shares(
            PatternPlates(self.job, self._plates.placed, self._kernels), zoom, region, progress
        )

    def probe(self, region: Region | None = None) -> Probe:
        """The dots of an area, and the colour that the model gives them as one tint."""
        area, route = geometry.checked_region(self.job, region), self._routes.exact()
        npac = self._area_shares(self._plates, area)
        reflectance = route.reflectance(
            npac if route.plates is self._plates else self._area_shares(route.plates, area)
        )
        coverages = dict(
            zip(self.inks, (npac @ lattice(self._plates.levels)).tolist(), strict=True)
        )
        return Probe(
            coverages, npac, self.model.wavelengths, reflectance, self._viewing.lab(reflectance)
        )

    def save(
        self,
        path: PathLike,
        zoom: float,
        region: Region | None = None,
        *,
        bits: int = 8,
        progress: Progress | None = None,
    ) -> None:
        """Write a TIFF, PNG or JPEG, by the name's ending. It appears whole or not at all."""
        path = Path(path)
        x, y = geometry.viewport(self.job, zoom, region)
        size = len(x.pixels), len(y.pixels)
        picture = writers.Picture(
            *size, bits, float(zoom) * self.job.dpi[0], display.srgb_profile()
        )
        files.check_output(path, self.job._paths())
        writers.check(path, picture)
        with closing(_reported(self._bands(x, y, self._encoder(bits)), size[1], progress)) as bands:
            writers.write(path, picture, bands)

    def _histogram(self, plates: Plates, planes: Planes, x: Taps, y: Taps) -> Floats:
        return self._kernels.histogram(planes, plates.rows, x, y)

    def _shares(
        self, plates: Plates, zoom: float, region: Region | None, progress: Progress | None
    ) -> Array:
        view = geometry.viewport(self.job, zoom, region)
        count = partial(self._histogram, plates)
        bands = box.bands(
            plates, *view, count, lambda shares: shares, self._settings["threads"], plates.rows
        )
        return _joined(bands, view, plates.rows, "float32", progress)

    def _area_shares(self, plates: Plates, area: tuple[float, float, float, float]) -> Array:
        x, y, width, height = (side * plates.scale for side in area)
        taps = (
            geometry.area_taps(np.array([start]), np.array([start + size]), math.ceil(size) + 1)
            for start, size in ((x, width), (y, height))
        )
        shares = (
            box.means(plates, *taps, partial(self._histogram, plates))[0, 0].astype(float).clip(0)
        )
        return shares / shares.sum()

    def _encoder(self, bits: int) -> Callable[[Floats], Array]:
        curve = display.curve(bits)
        warning = (
            (display.WARNING * curve[-1]).astype(curve.dtype)
            if self._settings["gamut_warning"]
            else None
        )
        return lambda xyz: self._kernels.encode(xyz, self._matrix, curve, warning)

    def _bands(self, x: Axis, y: Axis, finish: Callable[[Floats], Array]) -> Bands:
        route, kernels, workers = (
            self._routes.at(1 / x.pitch),
            self._kernels,
            self._settings["threads"],
        )
        with self._lock:
            if route not in self._tables:
                self._tables[route] = tables.build(
                    self.model, route, self._viewing.weights, self.mode == "optical"
                )
        made = self._tables[route]
        if self.mode == "optical":
            return optical.bands(
                route.plates, x, y, made, self.model.optical_sigma_um, finish, workers
            )

        def count(planes: Planes, across: Taps, down: Taps) -> Floats:
            return kernels.count(planes, made.rows, across, down)

        def shade(means: Floats) -> Array:
            spectra = kernels.shade(means, made.shader, None)
            return finish(kernels.tristimulus(spectra, made.weights, None, 0))

        return box.bands(route.plates, x, y, count, shade, workers, made.rows.shape[1])


def pattern_classes(inks: int) -> Array:
    """One pattern of each class that `Proof.patterns` counts: (classes, 2, 2) of primaries."""
    if inks not in range(1, 5):
        raise PreviewError(f"2x2 patterns are counted for 1 to 4 inks, not {inks}")
    return patterns.corners(patterns.classes(2**inks)[1], 2**inks).reshape(-1, 2, 2)


def _reported(bands: Bands, height: int, progress: Progress | None) -> Bands:
    done = 0
    with closing(bands):
        for band in bands:
            done += len(band)
            if progress:
                progress(done / height)
            yield band


def _joined(
    bands: Bands, view: tuple[Axis, Axis], channels: int, dtype: str, progress: Progress | None
) -> Array:
    shape = (len(view[1].pixels), len(view[0].pixels), channels)
    if math.prod(shape) * np.dtype(dtype).itemsize > limits.ARRAY_BYTES:
        raise PreviewError(
            f"an array of {shape} is over the limit of {limits.ARRAY_BYTES >> 30} GB; "
            "lower the zoom, give a region, or stream it to a file with Proof.save"
        )
    out, top = np.empty(shape, dtype), 0
    for band in _reported(bands, shape[0], progress):
        out[top : top + len(band)] = band
        top += len(band)
    return out
