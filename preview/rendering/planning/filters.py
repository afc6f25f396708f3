"""The weights of the filters that take samples to cells, and cells to output pixels.

All filters are separable, so everything here is along one axis, and the result is always `Taps`.
Lengths are in samples. A sample is a halftone pixel, or an eighth of one on the dot grid.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from preview.rendering.planning.geometry import Axis
from preview_kernels.contract import BINOMIAL_TAPS, Array, Taps

# The sigma of the smooth filter, in output pixels. It is a Gaussian: linear, and so fit for
# measurements and for pictures that are to be reduced further. A narrower one would let the screen
# beat against the pixels. `sharp_filter.py` has the filter of the pictures that people see.
SMOOTH_SIGMA = 0.6
# Where a Gaussian is cut off, in sigmas. A thousandth of its weight lies further out.
GAUSSIAN_REACH = 3.3
# The narrowest Gaussian over cells, in cells. With a cell's own variance it makes 0.6 of a cell,
# and a narrower one would show the cells themselves.
_MIN_SIGMA_CELLS = 0.39
# The variance of a cell's weights, in cells squared. BINOMIAL_TAPS have a variance of 3/4 and each
# tap is a box with 1/12, both in half cells squared, of which four make a cell squared.
_CELL_VARIANCE = 0.75 / 4 + 1 / 48
# The amount for `sharpen_cells`. Half of _CELL_VARIANCE would undo a cell's blur for slow waves.
# This much undoes it for a wave of four cells, of which a cell's weights keep about 3/4.
_SHARPENING = 1 / 6
_EXPONENTIAL_CUTOFF = 0.02  # the share of its peak at which an exponential blur is cut off
_MIN_BLUR_VARIANCE = 0.1  # in cells squared; a smaller blur is not worth its time
_MAX_BIN_PX = 8  # the kernels count bits a byte at a time


def rebased(taps: Taps, origin: int) -> Taps:
    """Return the same filter for an input array whose first element is the input `origin`."""
    return taps.part(range(len(taps)), origin)


def only_copies(x: Taps, y: Taps, shape: tuple[int, ...]) -> bool:
    """Return whether two normalised filters would leave an image of that shape as it is."""
    return all(
        taps.is_plain and taps.first[0] == 0 and len(taps) == size
        for taps, size in ((y, shape[0]), (x, shape[1]))
    )


def taps_key(*filters: Taps) -> tuple[bytes, ...]:
    """Return a hashable key that is equal for filters that differ only in where they start."""
    parts = ((taps.first - taps.first[:1], taps.weights, taps.nearest) for taps in filters)
    return tuple(array.tobytes() for arrays in parts for array in arrays if array is not None)


def normalised_taps(first: Array, weights: Array) -> Taps:
    """Return taps with `weights` (outputs, taps) scaled so that each output's sum to 1."""
    return Taps(first, (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32))


def box_taps(axis: Axis) -> Taps:
    """Return the filter by which each output pixel is the mean of exactly the area it covers."""
    edges = np.minimum(np.arange(axis.pixels.start, axis.pixels.stop + 1) * axis.pitch, axis.extent)
    starts, stops = edges[:-1], edges[1:]
    pitch = min(axis.pitch, axis.extent)
    if not axis.pitch.is_integer():
        return area_taps(starts, stops, math.ceil(pitch) + 1)
    # With a whole pitch, several samples share a weight, and the kernels can count them together.
    bin_px = max(size for size in range(1, _MAX_BIN_PX + 1) if axis.pitch % size == 0)
    weights = np.repeat(1 / (stops - starts)[:, None], math.ceil(pitch / bin_px), axis=1)
    return Taps((starts // bin_px).astype(np.int64), weights.astype(np.float32), bin_px)


def area_taps(starts: Array, stops: Array, tap_count: int) -> Taps:
    """Return the means from each of `starts` to its stop. An input that is cut counts in part."""
    first = np.floor(starts).astype(np.int64)
    inputs = first[:, None] + np.arange(tap_count)
    overlap = (np.minimum(stops[:, None], inputs + 1) - np.maximum(starts[:, None], inputs)).clip(0)
    return Taps(first, (overlap / (stops - starts)[:, None]).astype(np.float32))


@dataclass(frozen=True)
class CellGrid:
    """A grid of cells along one axis of the page. A cell is a weighted mean of the samples near it.

    The weights are 1, 3, 3, 1 over four half cells, so each cell overlaps half of both neighbours.
    Plain blocks would beat against screens whose harmonics lie near the grid, such as 200 lpi at
    45 degrees, and no later filter could remove that moire. With a pitch of 1, cells are samples.
    """

    extent: int  # the page's length, in samples
    pitch: int  # samples from one cell to the next: a power of two

    @classmethod
    def up_to(cls, extent: int, max_pitch: float) -> "CellGrid":
        """Return the coarsest grid whose pitch is at most `max_pitch`, or else 1."""
        return cls(extent, 1 << int(math.log2(max(1, max_pitch))))

    def __len__(self) -> int:
        return -(-self.extent // self.pitch)

    @property
    def cell_variance(self) -> float:
        """The variance of the weights within one cell, in cells squared."""
        return _CELL_VARIANCE if self.pitch > 1 else 0.0

    @property
    def sharpening(self) -> float:
        """The amount by which `sharpen_cells` undoes the blur of these cells."""
        return _SHARPENING if self.pitch > 1 else 0.0

    def with_neighbours(self, cells: range) -> range:
        """Return some cells with one more on each side, as far as the page has them."""
        return range(max(0, cells.start - 1), min(len(self), cells.stop + 1))

    def centres(self, cells: range) -> Array:
        """Return the centres of some cells, in samples from the page's edge."""
        return (np.arange(cells.start, cells.stop) + 0.5) * self.pitch

    def reached_by(self, taps: Taps) -> range:
        """Return the cells on the page that a filter over this grid reads."""
        return range(max(0, taps.span.start), min(len(self), taps.span.stop))

    @lru_cache(256)  # noqa: B019 (a grid is two numbers)
    def cell_taps(self, cells: range) -> Taps:
        """Return the filter from samples to some cells.

        Samples off the page are blank, so their weights stay, and only the scale leaves them out.
        """
        numbers = np.arange(cells.start, cells.stop)
        if self.pitch == 1:
            return Taps(numbers, np.ones((len(numbers), 1), np.float32))
        half_cell, first_half = self.pitch // 2, 2 * numbers - 1
        binomial = np.array(BINOMIAL_TAPS, np.float32)
        edges = (first_half[:, None] + np.arange(len(binomial) + 1)) * half_cell
        scale = (1 / (np.diff(edges.clip(0, self.extent)) @ binomial)).astype(np.float32)
        bins = max(1, half_cell // _MAX_BIN_PX)  # in a half cell
        weights = scale[:, None] * np.repeat(binomial, bins)
        return Taps(first_half * bins, weights, half_cell // bins)

    def gaussian_taps(self, centres: Array, sigma: float, reach: float = GAUSSIAN_REACH) -> Taps:
        """Return the filter from cells to Gaussian means around `centres`.

        `centres` and `sigma` are in samples, and `reach` is in sigmas. Variances add, so the cells'
        own is taken off, and `sigma` is that of both together. Where the page ends, the weights
        that are left are scaled up.
        """
        centres = np.minimum(centres, self.extent) / self.pitch
        sigma = min(sigma, 10.0 * self.extent) / self.pitch  # any wider is flat over the page
        if self.pitch > 1:
            sigma = math.sqrt(max(sigma**2 - _CELL_VARIANCE, _MIN_SIGMA_CELLS**2))
        radius = reach * sigma + (0.5 if self.pitch == 1 else 0)
        tap_count = min(max(2, math.ceil(2 * radius)), len(self))
        first = np.floor(centres - tap_count / 2 + 0.5).astype(np.int64)
        first = first if tap_count < len(self) else np.zeros_like(first)
        inputs = first[:, None] + np.arange(tap_count)
        z = (inputs + 0.5 - centres[:, None]) / sigma
        if self.pitch == 1:  # a sample is a square, and shows as one close up
            weights = _normal_cdf(z + 0.5 / sigma) - _normal_cdf(z - 0.5 / sigma)
        else:
            weights = np.exp(-0.5 * z**2)
        weights *= (inputs >= 0) & (inputs < len(self))
        return normalised_taps(first, weights)

    def added_variance(self, length: float) -> float:
        """Return the variance of `exponential_taps`, in cells squared.

        The blur exp(-|x| / length) has the variance 2 length^2. Values are averaged into cells and
        later drawn from them, which gives a cell's variance twice, so the taps add only the rest.
        Samples have no blur of their own, and always get a little, by which edges are found.
        """
        variance = 2 * (length / self.pitch) ** 2 - 2 * self.cell_variance
        if self.pitch == 1:
            return max(variance, _MIN_BLUR_VARIANCE)
        return variance if variance >= _MIN_BLUR_VARIANCE else 0.0

    def exponential_taps(self, cells: range, length: float) -> Taps | None:
        """Return a blur onto some cells that falls to 1/e in `length` samples.

        It is None if the cells' own blur is wide enough. Weights q^|k| have the variance
        v = 2 q / (1 - q)^2, whence q = 1 + (1 - sqrt(1 + 2 v)) / v.
        """
        if not (variance := self.added_variance(length)):
            return None
        q = 1 + (1 - math.sqrt(1 + 2 * variance)) / variance
        reach = math.ceil(math.log(_EXPONENTIAL_CUTOFF) / math.log(q))
        offsets = np.arange(-reach, reach + 1)
        inputs = np.arange(cells.start, cells.stop)[:, None] + offsets
        weights = q ** np.abs(offsets) * ((inputs >= 0) & (inputs < len(self)))
        return normalised_taps(inputs[:, 0], weights)

    def linear_taps(self, positions: Array) -> Taps:
        """Return the filter that interpolates between cells, at `positions` in samples."""
        in_cells = (positions / self.pitch - 0.5).clip(0, len(self) - 1)
        first = np.floor(in_cells).astype(np.int64)
        fraction = in_cells - first
        return Taps(first, np.stack([1 - fraction, fraction], axis=1).astype(np.float32))

    def identity_taps(self, cells: range) -> Taps:
        """Return the filter that leaves some cells as they are."""
        return CellGrid(len(self), 1).cell_taps(cells)


def _normal_cdf(z: Array) -> Array:
    """Return the standard normal distribution's integral up to z, to within 2e-4.

    This is the usual approximation by tanh, which spares importing SciPy.
    """
    return 0.5 + 0.5 * np.tanh(math.sqrt(2 / math.pi) * (z + 0.044715 * z**3))
