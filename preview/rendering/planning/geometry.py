"""Where output pixels lie on the plates, and the weights that follow.

Every grid starts at the page's corner, never at a region's, and each weight depends only on the
pixel that it serves. So a pixel has one value, whatever it is rendered with.
"""

import math
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import lru_cache
from numbers import Real

import numpy as np

from preview import limits
from preview.bitmaps.job import Job
from preview.errors import PreviewError
from preview_kernels.contract import BINOMIAL_TAPS, Array, Taps

DISPLAY_SIGMA = 0.6  # output pixels
_REACH = 3.3  # sigmas
_FAINTEST = 0.02  # of an exponential blur's peak
_NARROWEST = 0.39  # cells; a narrower Gaussian would show the cells themselves

Region = Sequence[float]
Progress = Callable[[float], object]
Strips = Generator[Array, None, None]  # rows of the output, from the top down


@dataclass(frozen=True)
class Axis:
    """Output pixels along one axis: `pixels` numbers them from the page's edge."""

    extent: int  # of the page, in halftone pixels
    pitch: float  # halftone pixels an output pixel
    pixels: range

    @property
    def covered(self) -> range:
        """The halftone pixels under them, which may run past the page."""
        return range(int(self.pixels.start * self.pitch), int(self.pixels.stop * self.pitch))

    def finer(self, scale: int) -> "Axis":
        """The same pixels, over a grid with `scale` points to a halftone pixel."""
        return Axis(self.extent * scale, self.pitch * scale, self.pixels)


def checked_region(job: Job, region: Region | None) -> tuple[float, float, float, float]:
    if region is None:
        return 0, 0, job.width, job.height
    try:
        x, y, width, height = map(float, region)
    except (TypeError, ValueError):
        raise PreviewError(f"a region is x, y, width and height, not {region!r}") from None
    slack = 1e-6
    inside = x + width <= job.width + slack and y + height <= job.height + slack
    if not (x >= 0 and y >= 0 and width > 0 and height > 0 and inside):
        raise PreviewError(
            f"the region {x:g},{y:g},{width:g},{height:g} is empty or not on the page, which is "
            f"{job.width} x {job.height} halftone pixels; give x, y, width and height within that"
        )
    return x, y, width, height


def axes(job: Job, zoom: float, region: Region | None) -> tuple[Axis, Axis]:
    """The output pixels whose top left corners lie in the region, so that tiles fit together."""
    if not isinstance(zoom, Real) or not 0 < zoom <= limits.ZOOM:
        raise PreviewError(f"the zoom must be above 0 and at most {limits.ZOOM:g}, not {zoom}")
    x, y, width, height = checked_region(job, region)
    across = _axis(job.width, 1 / float(zoom), x, width)
    down = _axis(job.height, job.dpi[1] / job.dpi[0] / float(zoom), y, height)
    return across, down


def viewport(job: Job, zoom: float, region: Region | None) -> tuple[Axis, Axis]:
    """The `axes` of a picture that is to be made whole."""
    across, down = axes(job, zoom, region)
    sides = len(across.pixels), len(down.pixels)
    if max(sides) > limits.OUTPUT_SIDE or math.prod(sides) > limits.OUTPUT_PIXELS:
        raise PreviewError(
            f"the proof would be {sides[0]} x {sides[1]} pixels, beyond the limit of "
            f"{limits.OUTPUT_SIDE} a side and {limits.OUTPUT_PIXELS:.0e} in all; lower the zoom "
            "or give a region"
        )
    return across, down


def _axis(extent: int, pitch: float, start: float, size: float) -> Axis:
    pitch = min(pitch, 1000.0 * extent)
    if abs(pitch - round(pitch)) < 1e-7 * pitch:  # 1 / (300 / 2400) need not be exactly 8
        pitch = float(round(pitch))
    first, stop, last = (
        math.ceil(edge / pitch * (1 - 1e-12) - 1e-7) for edge in (start, start + size, extent)
    )
    stop = max(1, min(stop, last))
    return Axis(extent, pitch, range(min(first, stop - 1), stop))


def box_taps(axis: Axis) -> Taps:
    """Each output pixel takes exactly the area that it covers on the page."""
    edges = np.minimum(np.arange(axis.pixels.start, axis.pixels.stop + 1) * axis.pitch, axis.extent)
    low, high = edges[:-1], edges[1:]
    pitch = min(axis.pitch, axis.extent)
    if not axis.pitch.is_integer():
        return area_taps(low, high, math.ceil(pitch) + 1)
    bin_px = max(size for size in range(1, 9) if axis.pitch % size == 0)
    weights = np.repeat(1 / (high - low)[:, None], math.ceil(pitch / bin_px), axis=1)
    return Taps((low // bin_px).astype(np.int64), weights.astype(np.float32), bin_px)


def area_taps(low: Array, high: Array, count: int) -> Taps:
    first = np.floor(low).astype(np.int64)
    lefts = first[:, None] + np.arange(count)
    overlap = (np.minimum(high[:, None], lefts + 1) - np.maximum(low[:, None], lefts)).clip(0)
    return Taps(first, (overlap / (high - low)[:, None]).astype(np.float32))


@dataclass(frozen=True)
class Cells:
    """A working grid along one axis, `pitch` halftone pixels apart: a power of two.

    Cells overlap their neighbours with a bell-shaped weight. Plain blocks would beat against
    screens whose harmonics lie near the grid, such as 200 lpi at 45 degrees, and no later filter
    could remove that moire.
    """

    extent: int
    pitch: int

    @classmethod
    def up_to(cls, extent: int, pitch: float) -> "Cells":
        return cls(extent, 1 << int(math.log2(max(1, pitch))))

    def __len__(self) -> int:
        return -(-self.extent // self.pitch)

    @lru_cache(256)  # noqa: B019 (a grid is two numbers)
    def taps(self, cells: range) -> Taps:
        """From halftone pixels. Those off the page are blank, so only the scale must allow for
        them."""
        index = np.arange(cells.start, cells.stop)
        if self.pitch == 1:
            return Taps(index, np.ones((len(index), 1), np.float32))
        bin_px, first, bell = self.pitch // 2, 2 * index - 1, np.array(BINOMIAL_TAPS, np.float32)
        edges = ((first[:, None] + np.arange(len(bell) + 1)) * bin_px).clip(0, self.extent)
        scale = (1 / (np.diff(edges) @ bell)).astype(np.float32)
        parts = max(1, bin_px // 8)  # the kernels count a byte at a time
        return Taps(first * parts, scale[:, None] * np.repeat(bell, parts), bin_px // parts)

    def gaussian(self, centres: Array, sigma: float, reach: float = _REACH) -> Taps:
        """Means around `centres` whose weights, the cells' own included, have about this sigma.

        Both are in halftone pixels, and the `reach` is in sigmas. Weights are scaled up where the
        page ends.
        """
        centres = np.minimum(centres, self.extent) / self.pitch
        sigma = min(sigma, 10.0 * self.extent) / self.pitch
        if self.pitch > 1:
            sigma = math.sqrt(max(sigma**2 - _BELL_VARIANCE, _NARROWEST**2))
        radius = reach * sigma + (0.5 if self.pitch == 1 else 0)
        count = min(max(2, math.ceil(2 * radius)), len(self))
        first = np.floor(centres - count / 2 + 0.5).astype(np.int64)
        first = first if count < len(self) else np.zeros_like(first)
        index = first[:, None] + np.arange(count)
        offsets = (index + 0.5 - centres[:, None]) / sigma
        if self.pitch == 1:  # a halftone pixel is a square, and shows as one close up
            weights = _normal_below(offsets + 0.5 / sigma) - _normal_below(offsets - 0.5 / sigma)
        else:
            weights = np.exp(-0.5 * offsets**2)
        weights *= (index >= 0) & (index < len(self))
        return Taps(first, (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32))

    def exponential(self, cells: range, length: float) -> Taps | None:
        """Among these cells, a blur that falls to 1/e in `length` halftone pixels.

        Light is counted into cells and drawn from them again, which blurs it twice already. Where
        that is enough, there are no taps.
        """
        variance = 2 * (length / self.pitch) ** 2 - 2 * self.variance
        if variance < 0.1:
            return None
        ratio = 1 + (1 - math.sqrt(1 + 2 * variance)) / variance
        reach = math.ceil(math.log(_FAINTEST) / math.log(ratio))
        offsets = np.arange(-reach, reach + 1)
        index = np.arange(cells.start, cells.stop)[:, None] + offsets
        weights = ratio ** np.abs(offsets) * ((index >= 0) & (index < len(self)))
        return Taps(index[:, 0], (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32))

    @property
    def variance(self) -> float:
        """Of a cell's own weights, in cells squared."""
        return _BELL_VARIANCE if self.pitch > 1 else 0.0

    def centres(self, cells: range) -> Array:
        return (np.arange(cells.start, cells.stop) + 0.5) * self.pitch

    def linear(self, centres: Array) -> Taps:
        position = (centres / self.pitch - 0.5).clip(0, len(self) - 1)
        first = np.floor(position).astype(np.int64)
        along = position - first
        return Taps(first, np.stack([1 - along, along], axis=1).astype(np.float32))

    def reached(self, taps: Taps) -> range:
        return range(max(0, taps.span.start), min(len(self), taps.span.stop))


_BELL_VARIANCE = 0.75 / 4 + 1 / 48  # of BINOMIAL_TAPS over half cells, and of a half cell


def _normal_below(z: Array) -> Array:
    """The normal distribution's integral to within 2e-4, which spares importing SciPy."""
    return 0.5 + 0.5 * np.tanh(math.sqrt(2 / math.pi) * (z + 0.044715 * z**3))


def split_range(whole: range, size: int) -> list[range]:
    """`whole`, cut at the multiples of `size`."""
    starts = range(whole.start - whole.start % size, whole.stop, size)
    return [range(max(start, whole.start), min(start + size, whole.stop)) for start in starts]


def split_evenly(whole: range, most: int) -> list[range]:
    """`whole`, in the fewest parts of at most that size."""
    count = -(-len(whole) // most)
    return [whole[len(whole) * k // count : len(whole) * (k + 1) // count] for k in range(count)]


def reported(strips: Strips, height: int, progress: Progress | None) -> Strips:
    done = 0
    with closing(strips):
        for strip in strips:
            done += len(strip)
            if progress:
                progress(done / height)
            yield strip
