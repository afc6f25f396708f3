"""A job: the plates of one page."""

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from preview import inks, limits, threads
from preview.bitmaps.chunks import Chunks
from preview.bitmaps.plate import Plate
from preview.bitmaps.raster import ArrayRaster, DeviceRaster, Raster, highest_drop
from preview.errors import PreviewError

log = logging.getLogger("preview")
CACHE_MB = 256


class Job:
    """The plates of one page. Make one with `preview.open` or `Job.from_arrays`.

    `width` and `height` are in halftone pixels and `dpi` is (across, down). `inks` stand in the
    order C, M, Y, K, then the others, and `levels` gives each one's drop sizes plus one.
    """

    def __init__(
        self, plates: Sequence[Plate], dpi: tuple[float, float], cache_mb: float = CACHE_MB
    ) -> None:
        if not 1 <= len(plates) <= limits.INKS:
            raise PreviewError(f"a job needs 1 to {limits.INKS} plates, not {len(plates)}")
        for i, plate in enumerate(plates):
            if (first := inks.find(plate.ink, (other.ink for other in plates[:i]))) is not None:
                raise PreviewError(
                    f"{plates[first].label} and {plate.label} are both the ink {plate.ink}; give "
                    "the plates of one page of one job, or name the inks with --inks"
                )
        self._plates = tuple(sorted(plates, key=lambda plate: inks.rank(plate.ink)))
        self.width = max(plate.left + plate.size[0] for plate in plates)
        self.height = max(plate.top + plate.size[1] for plate in plates)
        if max(self.width, self.height) > limits.PLATE_SIDE:
            raise PreviewError(
                f"{plates[0].label}: the page is over {limits.PLATE_SIDE} pixels long"
            )
        self.dpi = dpi
        self._set_aside: list[Path] = []  # given, but no plates
        self._reopen: Callable[[], Job] | None = None
        self.inks = tuple(plate.ink for plate in self._plates)
        self.levels = tuple(plate.levels for plate in self._plates)
        self._chunks = Chunks(self._plates, self.width, self.height, int(cache_mb * 2**20))

    def __reduce__(self) -> tuple[Any, ...]:
        """A job of files travels as their names, so the other side must see the same files."""
        if self._reopen:
            return self._reopen, ()
        if any(isinstance(plate.raster, DeviceRaster) for plate in self._plates):
            raise PreviewError(
                "a job of CuPy arrays cannot leave its GPU; make it from NumPy arrays"
            )
        return Job, (self._plates, self.dpi)

    def __repr__(self) -> str:
        return f"<Job {self.width} x {self.height} at {self.dpi} dpi: {', '.join(self.inks)}>"

    @classmethod
    def from_arrays(
        cls,
        plates: Mapping[str, ArrayLike],
        dpi: float | tuple[float, float] = 2400,
        levels: int | Mapping[str, int] = 2,
    ) -> "Job":
        """A job from a 2-D array for each ink, in which 0 is no ink and 1, 2, ... are drop sizes.

        The arrays are copied into packed bits; those of CuPy stay on the device.
        """
        made = []
        for ink, dots in plates.items():
            count = levels.get(ink, 2) if isinstance(levels, Mapping) else levels
            raster: Raster
            if hasattr(dots, "__cuda_array_interface__"):
                raster = DeviceRaster.of(_checked_drops(ink, dots, count), count)
            else:
                raster = ArrayRaster.of(_checked_drops(ink, np.asarray(dots), count), count)
            made.append(Plate(inks.canonical(ink), raster, count))
        check_sizes(made)
        return cls(made, checked_dpi(dpi))

    def coverages(self) -> dict[str, float]:
        """Each ink's share of the page, 0 to 1. A small drop counts as its share of the largest."""
        self._doubt_levels(range(len(self._plates)))
        chunks = [
            (i, k)
            for i, plate in enumerate(self._plates)
            for k in range(len(plate.raster.cuts) - 1)
        ]
        chunks.sort(key=lambda chunk: self._plates[chunk[0]].raster.cuts[chunk[1]])
        totals = [0] * len(self._plates)
        counts = threads.in_order(partial(self._drops_in, *chunk) for chunk in chunks)
        for (i, _), count in zip(chunks, counts, strict=True):
            totals[i] += count
        return {
            plate.ink: total / (plate.levels - 1) / (self.width * self.height)
            for plate, total in zip(self._plates, totals, strict=True)
        }

    def _paths(self) -> list[Path]:
        """The files that no output may replace."""
        return [plate.path for plate in self._plates if plate.path] + self._set_aside

    def _drops_in(self, plate: int, chunk: int) -> int:
        planes = self._plates[plate].raster.decode(chunk)
        return sum(int(np.bitwise_count(bits).sum()) << bit for bit, bits in enumerate(planes))

    def _doubt_levels(self, plates: Sequence[int]) -> None:
        """Warn if plates whose levels follow from their bit depth never use the highest."""
        doubtful = [self._plates[i] for i in plates if self._plates[i].levels_assumed]
        inked = None
        for chunk in range(max((len(plate.raster.cuts) - 1 for plate in doubtful), default=0)):
            for plate in (plate for plate in doubtful if chunk < len(plate.raster.cuts) - 1):
                bits = plate.raster.decode(chunk)
                if highest_drop(bits) == plate.levels - 1:
                    return
                inked = plate if bits.any() else inked
        if inked:
            log.warning(
                "%s: the largest of %d drop sizes is never used; if the printer has fewer, list "
                "the stored values with --drops, from no ink to the largest drop",
                inked.label,
                inked.levels - 1,
            )


def _checked_drops(ink: str, dots: Any, levels: int) -> Any:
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
    for plate in plates[1:]:
        if plate.size != plates[0].size:
            sizes = (f"{p.label} is {p.size[0]} x {p.size[1]} pixels" for p in (plates[0], plate))
            raise PreviewError(f"{' but '.join(sizes)}; the plates of a job must be one size")


def checked_dpi(
    dpi: float | Sequence[float], source: object = "the resolution"
) -> tuple[float, float]:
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
