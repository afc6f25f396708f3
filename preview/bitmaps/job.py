"""A job: the plates of one page."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from preview import inks, limits, threads
from preview.bitmaps.cache import ChunkCache
from preview.bitmaps.raster import ArrayRaster, Raster, depth, shifted
from preview.errors import PreviewError
from preview_kernels.contract import Bytes

log = logging.getLogger("preview")
_CACHE_BYTES = 160 << 20
_CACHE_ROWS = 3072  # a render has about two bands of tiles under way


@dataclass(frozen=True)
class Plate:
    ink: str
    raster: Raster
    levels: int = 2
    levels_assumed: bool = False
    path: Path | None = None
    left: int = 0
    top: int = 0

    @property
    def size(self) -> tuple[int, int]:
        return self.raster.width, int(self.raster.cuts[-1])

    @property
    def label(self) -> str:
        """What an error message calls the plate."""
        return str(self.path or f"the {self.ink} array")


@dataclass(frozen=True)
class Placed:
    """A plate of a job as one render wants it: moved, and with at most so many levels."""

    plate: int
    dx: int = 0
    dy: int = 0
    levels: int | None = None


class Job:
    """The plates of one page. Make one with `preview.open` or `Job.from_arrays`.

    `width` and `height` are in halftone pixels and `dpi` is (across, down). `inks` stand in the
    order C, M, Y, K, then the others, and `levels` gives each one's drop sizes plus one.
    """

    def __init__(self, plates: Sequence[Plate], dpi: tuple[float, float]) -> None:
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
        self.inks = tuple(plate.ink for plate in self._plates)
        self.levels = tuple(plate.levels for plate in self._plates)
        rows = _CACHE_ROWS + 2 * max(int(np.diff(plate.raster.cuts).max()) for plate in plates)
        self._cache = ChunkCache(
            max(_CACHE_BYTES, rows * sum(map(depth, self.levels)) * self.width // 8)
        )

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

        The arrays are copied into packed bits.
        """
        made = []
        for ink, dots in plates.items():
            count = levels.get(ink, 2) if isinstance(levels, Mapping) else levels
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
        return [plate.path for plate in self._plates if plate.path]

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
                if _at_least(bits, plate.levels - 1).any():
                    return
                inked = plate if bits.any() else inked
        if inked:
            log.warning(
                "%s: the largest of %d drop sizes is never used; if the printer has fewer, list "
                "the stored values with --drops, from no ink to the largest drop",
                inked.label,
                inked.levels - 1,
            )

    def _window(self, placed: Sequence[Placed], rows: range, columns: range) -> Bytes:
        """The planes of some plates, (planes, rows, bytes); `columns` counts bytes.

        Whatever lies off a plate or off the page is blank.
        """
        depths = [depth(p.levels or self.levels[p.plate]) for p in placed]
        out = np.zeros((sum(depths), len(rows), len(columns)), np.uint8)
        top, bottom = max(0, rows.start), min(self.height, rows.stop)
        parts = []
        for p, first, count in zip(placed, np.cumsum([0, *depths]), depths, strict=False):
            plate = self._plates[p.plate]
            cuts = plate.raster.cuts + (plate.top + p.dy)
            low, high = np.searchsorted(cuts, (top + 1, bottom)).tolist()
            for k in range(max(0, low - 1), min(high, len(cuts) - 1) if top < bottom else 0):
                y0, y1 = max(top, cuts[k]), min(bottom, cuts[k + 1])
                target = out[first : first + count, y0 - rows.start : y1 - rows.start]
                parts.append((y0, p, k, slice(y0 - cuts[k], y1 - cuts[k]), target))
        # From the top down, since one-strip files decode only in that order.
        parts.sort(key=lambda part: part[0])
        chunks = self._cache.fetch(
            [
                ((p.plate, k), partial(self._plates[p.plate].raster.decode, k))
                for _, p, k, _, _ in parts
            ]
        )
        for (_, p, _, inner, target), chunk in zip(parts, chunks, strict=True):
            plate = self._plates[p.plate]
            bits = _columns(chunk[:, inner], columns.start * 8 - plate.left - p.dx, target)
            if p.levels and p.levels < plate.levels and _at_least(bits, p.levels).any():
                raise PreviewError(
                    f"{plate.label}: the plate uses more drop sizes than the model's "
                    f"{p.levels - 1}; use another model, or list the stored values with --drops"
                )
        if any(p.dx for p in placed):
            x = np.arange(columns.start * 8, columns.stop * 8)
            out &= np.packbits((x >= 0) & (x < self.width))
        return out


def _columns(bits: Bytes, left: int, target: Bytes) -> Bytes:
    """Fill `target` from pixel `left` on, and return all the planes of that stretch."""
    first, spare = divmod(left, 8)
    low, high = max(0, first), max(0, min(bits.shape[2], first + target.shape[2] + bool(spare)))
    part = bits[..., low:high]
    if not part.size:
        return part
    if spare:
        room = np.zeros((*part.shape[:2], target.shape[2] + 1), np.uint8)
        room[..., low - first : high - first] = part
        target[:] = shifted(room[: len(target)], spare)
    else:
        target[..., low - first : high - first] = part[: len(target)]
    return part


def _at_least(planes: Bytes, drop: int) -> Bytes:
    """The pixels whose drop number is `drop` or more."""
    found = np.full(planes.shape[1:], 255, np.uint8)
    for bit, plane in enumerate(planes):
        found = found & plane if drop >> bit & 1 else found | plane
    return found


def _checked_drops(ink: str, dots: np.ndarray, levels: int) -> np.ndarray:
    if not isinstance(levels, int | np.integer) or not 2 <= levels <= limits.LEVELS:
        raise PreviewError(f"levels must be a whole number from 2 to {limits.LEVELS}, not {levels}")
    if dots.ndim != 2 or not dots.size or dots.dtype.kind not in "biuf":
        raise PreviewError(f"the {ink} array must hold numbers in two dimensions, not {dots.shape}")
    if dots.dtype == bool:
        return dots.view(np.uint8)
    whole = dots.dtype.kind != "f" or np.array_equal(dots, np.rint(dots))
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
