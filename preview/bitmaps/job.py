"""A job: the plates of one page."""

import math
from collections.abc import Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from preview import inks, limits
from preview.bitmaps.plate_set import Origin, PlateSet
from preview.bitmaps.rasters.plate import Plate
from preview.bitmaps.rasters.raster import ArrayRaster, DeviceRaster, Raster
from preview.errors import PreviewError
from preview_kernels import backends

CACHE_MB = 256


class MismatchError(PreviewError):
    """Two plates differ in size or in resolution, which `check` reports as a finding."""

    kind: str = "size"
    inks: Sequence[str] = ()
    paths: Sequence[Path] = ()
    size: tuple[int, int] = (0, 0)

    def between(
        self, kind: str, plates: Sequence[Plate], among: Sequence[Plate]
    ) -> "MismatchError":
        """Return this error, with the two `plates` that differ and the files of all `among`."""
        self.kind, self.size = kind, plates[0].size
        self.inks = sorted((plate.ink for plate in plates), key=inks.rank)
        self.paths = [plate.path for plate in among if plate.path]
        return self


class Job:
    """The plates of one printed page.

    Make a job with `preview.open` or `Job.from_arrays`, which fill in the parameters below.

    Parameters
    ----------
    plates : sequence
        The plates, as the file readers describe them. There are 1 to 32.
    dpi : (float, float)
        The resolution across and down, from 1 to 100,000 dots an inch.
    cache_mb : float
        The most megabytes of decoded plates to keep, 0 or more.
    origin : object, optional
        How the plates came from files, if they did.

    Attributes
    ----------
    width, height : int
        The size of the page, in halftone pixels.
    dpi : (float, float)
        The resolution across and down, in dots an inch.
    inks : tuple of str
        The names of the plates, in the order C, M, Y, K and then the others.
    levels : tuple of int
        For each plate, the number of drop sizes plus one. An ordinary plate has 2.

    Examples
    --------
    >>> job = preview.open("demo/plates")
    >>> job.width, job.height, job.inks
    (9600, 7200, ('Cyan', 'Magenta', 'Yellow', 'Black'))
    """

    def __init__(
        self,
        plates: Sequence[Plate],
        dpi: tuple[float, float],
        cache_mb: float = CACHE_MB,
        *,
        origin: Origin | None = None,
    ) -> None:
        self.plate_set = PlateSet(plates, cache_mb, origin)  # internal
        self.width, self.height, self.dpi = self.plate_set.width, self.plate_set.height, dpi
        self.inks = tuple(plate.ink for plate in self.plate_set.plates)
        self.levels = tuple(plate.levels for plate in self.plate_set.plates)

    def __reduce__(self) -> tuple[Any, ...]:
        """A job of files travels as their names and checksums, and opens only the same files."""
        if origin := self.plate_set.origin:
            return origin.reopen, (origin.fingerprints(),)
        if any(isinstance(plate.raster, DeviceRaster) for plate in self.plate_set.plates):
            raise PreviewError(
                "a job of CuPy arrays cannot leave its GPU; make it from NumPy arrays"
            )
        return Job, (self.plate_set.plates, self.dpi)

    def __repr__(self) -> str:
        return f"<Job {self.width} x {self.height} at {self.dpi} dpi: {', '.join(self.inks)}>"

    @classmethod
    def from_arrays(
        cls,
        plates: Mapping[str, ArrayLike],
        dpi: float | tuple[float, float] = 2400,
        levels: int | Mapping[str, int] = 2,
    ) -> "Job":
        """Make a job from one array for each ink.

        The arrays are copied into packed bits. CuPy arrays stay on their GPU.

        Parameters
        ----------
        plates : mapping of str to array_like
            For each ink's name, a 2-D array of one size, in which 0 is no ink and 1, 2 and so on
            are drop sizes. An array of only 0 and 255 serves too.
        dpi : float or (float, float)
            The resolution, or the resolutions across and down, from 1 to 100,000 dots an inch.
        levels : int or mapping of str to int
            The number of drop sizes plus one, from 2 to 16, for all inks or for each.

        Returns
        -------
        Job
            The job, which no longer depends on the arrays.

        Examples
        --------
        >>> preview.Job.from_arrays({"K": np.eye(100)}, dpi=1200)
        <Job 100 x 100 at (1200.0, 1200.0) dpi: Black>
        """
        packed_plates = []
        for ink, dots in plates.items():
            count = levels.get(ink, 2) if isinstance(levels, Mapping) else levels
            raster: Raster
            if hasattr(dots, "__cuda_array_interface__"):
                raster = _packed_on_its_gpu(ink, dots, count)
            else:
                raster = ArrayRaster.of(_checked_drops(ink, np.asarray(dots), count), count)
            packed_plates.append(Plate(inks.canonical(ink), raster, count))
        check_sizes(packed_plates)
        return cls(packed_plates, checked_dpi(dpi))

    def coverages(self) -> dict[str, float]:
        """Count how much of the page each ink covers. This reads every plate in full.

        Returns
        -------
        dict of str to float
            Each ink's share of the page, from 0 to 1. A small drop counts as its share of the
            largest.

        Examples
        --------
        >>> preview.Job.from_arrays({"K": np.eye(100)}).coverages()
        {'Black': 0.01}
        """
        self.plate_set.warn_of_unused_levels(range(len(self.inks)))
        totals = zip(self.inks, self.levels, self.plate_set.drop_totals(), strict=True)
        return {
            ink: total / (levels - 1) / (self.width * self.height) for ink, levels, total in totals
        }


def _packed_on_its_gpu(ink: str, dots: Any, levels: int) -> DeviceRaster:
    """Pack an array that is on a GPU, where it is. CuPy waits for any stream that it names."""
    try:
        backends.gpus()
        cupy = import_module("cupy")
        array = dots if isinstance(dots, cupy.ndarray) else cupy.asarray(dots)
        with array.device:
            return DeviceRaster.of(_checked_drops(ink, array, levels), levels)
    except (backends.UnavailableError, backends.DeviceError) as error:
        raise PreviewError(f"the {ink} array is on a GPU, but {error}") from error


def _checked_drops(ink: str, dots: Any, levels: int) -> Any:
    """Return a 2-D array of drop numbers as uint8, or refuse one that is no halftone."""
    if not isinstance(levels, int | np.integer) or not 2 <= levels <= limits.LEVELS:
        raise PreviewError(f"levels must be a whole number from 2 to {limits.LEVELS}, not {levels}")
    if dots.ndim != 2 or not dots.size or dots.dtype.kind not in "biuf":
        raise PreviewError(f"the {ink} array must hold numbers in two dimensions, not {dots.shape}")
    if dots.dtype == bool:
        return dots.view(np.uint8)
    whole = dots.dtype.kind != "f" or bool((dots == dots.round()).all())
    if whole and dots.min() >= 0 and dots.max() < levels:
        return dots.astype(np.uint8, copy=False)
    if levels == 2 and ((dots == 0) | (dots == 255)).all():
        return (dots > 0).view(np.uint8)
    raise PreviewError(
        f"the {ink} array holds values from {dots.min()} to {dots.max()}, but a halftone with "
        f"levels={levels} holds whole numbers from 0 to {levels - 1}; screen it, or raise levels"
    )


def check_sizes(plates: Sequence[Plate]) -> None:
    """Refuse plates that are not all of one size."""
    for plate in plates[1:]:
        if plate.size != plates[0].size:
            sizes = (f"{p.label} is {p.size[0]} x {p.size[1]} pixels" for p in (plates[0], plate))
            error = MismatchError(f"{' but '.join(sizes)}; the plates of a job must be one size")
            raise error.between("size", [plates[0], plate], plates)


def checked_dpi(
    dpi: float | Sequence[float], source: object = "the resolution"
) -> tuple[float, float]:
    """Return a resolution as dots an inch across and down. An error names `source`."""
    low, high = limits.DPI
    try:
        across, down = np.broadcast_to(np.asarray(dpi, float), 2).tolist()
    except (TypeError, ValueError):
        across = down = math.nan
    if not (low <= across <= high and low <= down <= high):
        raise PreviewError(
            f"{source}: {dpi} dpi is not between {low:g} and {high:g}; "
            "give the true resolution with --input-dpi"
        )
    return across, down
