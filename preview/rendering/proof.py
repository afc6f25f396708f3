"""`Proof`: a job seen through a printer model."""

import logging
import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from preview import files, inks, limits
from preview.bitmaps.job import Job, Placed
from preview.colorimetry import cie, display
from preview.errors import PreviewError
from preview.files import PathLike
from preview.models.coverage import lattice
from preview.models.model import Model, Overlap
from preview.models.storage import load_model
from preview.rendering import box, geometry, optical, tables, writers
from preview.rendering.geometry import Axis, Bands, Region
from preview.rendering.plates import Plates
from preview_kernels import backends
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
        shift: Mapping[str, tuple[float, float]] | None = None,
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
        self._threads, self._gamut_warning = threads, gamut_warning
        self._plates = _chosen(job, self.model, shift or {}, hide)
        self.inks = tuple(job.inks[p.plate] for p in self._plates.placed)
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
        bands = self._bands(*view, self._encoder(bits))
        return _joined(bands, view, 3, f"uint{bits}", progress)

    def xyz(
        self, zoom: float, region: Region | None = None, *, progress: Progress | None = None
    ) -> Array:
        """Absolute XYZ under the proof's light, (height, width, 3) float32. White has Y = 1."""
        view = geometry.viewport(self.job, zoom, region)
        return _joined(self._bands(*view, lambda xyz: xyz[..., :3]), view, 3, "float32", progress)

    def npac(
        self, zoom: float, region: Region | None = None, *, progress: Progress | None = None
    ) -> Array:
        """The share of each pixel's area under each primary of `inks`, the first varying fastest."""
        view = geometry.viewport(self.job, zoom, region)
        bands = box.bands(self._plates, *view, self._histogram, lambda npac: npac, self._threads)
        return _joined(bands, view, math.prod(self._plates.levels), "float32", progress)

    def probe(self, region: Region | None = None) -> Probe:
        """The dots of an area, and the colour that the model gives them as one tint."""
        x, y, width, height = geometry.checked_region(self.job, region)
        taps = (
            geometry.area_taps(np.array([start]), np.array([start + size]), math.ceil(size) + 1)
            for start, size in ((x, width), (y, height))
        )
        npac = box.means(self._plates, *taps, self._histogram)[0, 0].astype(float).clip(0)
        npac /= npac.sum()
        reflectance = self._overlap.reflectance(npac)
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

    @cached_property
    def _overlap(self) -> Overlap:
        own = lattice(self._plates.levels)
        corners = np.zeros((len(own), len(self.model.inks)))
        corners[:, [inks.find(ink, self.model.inks) for ink in self.inks]] = own
        return self.model._overlap(corners, self._plates.levels)

    @cached_property
    def _tables(self) -> tables.Tables:
        return tables.build(self._overlap, self._viewing.weights, self.mode == "optical")

    def _histogram(self, planes: Planes, x: Taps, y: Taps) -> Floats:
        return self._kernels.histogram(planes, math.prod(self._plates.levels), x, y)

    def _encoder(self, bits: int) -> Callable[[Floats], Array]:
        curve = display.curve(bits)
        warning = (display.WARNING * curve[-1]).astype(curve.dtype) if self._gamut_warning else None
        return lambda xyz: self._kernels.encode(xyz, self._matrix, curve, warning)

    def _bands(self, x: Axis, y: Axis, finish: Callable[[Floats], Array]) -> Bands:
        made, kernels = self._tables, self._kernels
        if self.mode == "optical":
            sigma = self.model.optical_sigma_um
            return optical.bands(self._plates, x, y, made, kernels, sigma, finish, self._threads)

        def count(planes: Planes, across: Taps, down: Taps) -> Floats:
            return kernels.count(planes, made.rows, across, down)

        def shade(means: Floats) -> Array:
            spectra = kernels.shade(means, made.shader, None)
            return finish(kernels.tristimulus(spectra, made.weights, None, 0))

        return box.bands(self._plates, x, y, count, shade, self._threads)


def _plate_of(job: Job, ink: str, verb: str) -> int:
    if (plate := inks.find(ink, job.inks)) is None:
        raise PreviewError(
            f"there is no plate {ink!r} to {verb}; the job has {', '.join(job.inks)}"
        )
    return plate


def _chosen(
    job: Job, model: Model, shift: Mapping[str, tuple[float, float]], hide: Iterable[str]
) -> Plates:
    hidden = {_plate_of(job, ink, "hide") for ink in ([hide] if isinstance(hide, str) else hide)}
    moves = {_plate_of(job, ink, "shift"): _whole_pixels(ink, by) for ink, by in shift.items()}
    placed, unsettled = [], []
    for i, plate in enumerate(job._plates):
        if i in hidden:
            continue
        if (ink := inks.find(plate.ink, model.inks)) is None:
            raise PreviewError(
                f"{plate.label}: the model {model.name} has no ink {plate.ink}, only "
                f'{", ".join(model.inks)}; give its colour with --ink "{plate.ink}=L,a,b" (or a hex '
                f'colour or a measurement file), or leave it out with --hide "{plate.ink}"'
            )
        levels = model.levels[ink]
        if levels > plate.levels:
            raise PreviewError(
                f"{plate.label}: the plate has {plate.levels} levels but the model {model.name} has "
                f"{levels}; use a model of this printer, or list the stored values with --drops"
            )
        # A model of one drop size takes a smaller drop for that share of a tint.
        unsettled += [i] * (levels == 2)
        placed.append(Placed(i, *moves.get(i, (0, 0)), levels if levels > 2 else None))
    job._doubt_levels(unsettled)
    plates = Plates(job, placed)
    if math.prod(plates.levels) > limits.PRIMARIES:
        raise PreviewError(
            f"these plates make {math.prod(plates.levels)} primaries, and the limit is "
            f"{limits.PRIMARIES}; hide a plate, or list the values in use with --drops"
        )
    return plates


def _whole_pixels(ink: str, by: tuple[float, float]) -> tuple[int, int]:
    try:
        dx, dy = map(float, by)
    except (TypeError, ValueError):
        dx = dy = math.nan
    if not (abs(dx) <= limits.PLATE_SIDE and abs(dy) <= limits.PLATE_SIDE):
        raise PreviewError(f"the shift of {ink} must be two numbers of pixels, not {by!r}")
    if max(abs(dx - round(dx)), abs(dy - round(dy))) > 1e-6:
        log.warning("the shift of %s is rounded to %d,%d whole pixels", ink, round(dx), round(dy))
    return round(dx), round(dy)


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
