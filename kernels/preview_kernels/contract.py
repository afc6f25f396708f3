"""What every back end computes, and the tables that it is handed.

Images are C-contiguous float32, (rows, columns, channels). Spectral images have a multiple of
`LANES` channels, and all others a multiple of four; in XYZ the last is unused. No result may depend
on where in an array a pixel lies: that is what makes a render in tiles equal a render in one piece.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

Bytes: TypeAlias = NDArray[np.uint8]
Floats: TypeAlias = NDArray[np.float32]
Integers: TypeAlias = NDArray[np.int64]
Array: TypeAlias = NDArray[Any]
Corner: TypeAlias = tuple[int, int, int]  # a row, a column and a channel

LANES = 16
EPS = 1e-12  # stands in for zero under a logarithm or a division
SUPERSAMPLING = 8
BLUR_SUM = 1 << 10
BINOMIAL_TAPS = (
    1,
    3,
    3,
    1,
)  # taps over half cells that make a smooth cell; back ends may tune for them
COVERAGE_EPS = 1e-4  # a coverage this near to 0 or 1 is blank or solid, and has no screen
EDGE_GAIN_LIMIT = 0.4  # the share of the light that an ordinary edge's rim may lose or gain
MIN_EDGE_LIGHT = 0.1  # the share that the strongest edge's rim keeps
SCREEN_VARIANCE_RATIO = (
    1.4  # times a lone edge's share of variance: from there on, an area is a screen
)
VARIANCE_EPS = 1e-5  # a variance below this is rounding


def address(array: Array) -> int:
    return array.ctypes.data


def aligned(shape: tuple[int, ...]) -> Floats:
    """An empty array that starts on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    room = np.empty(size + 16, np.float32)
    start = -address(room) % 64 // 4
    return room[start : start + size].reshape(shape)


def padded(values: Array, fill: float = 0.0, lanes: int = LANES) -> Floats:
    """`values` as float32, with its last axis filled up to a multiple of `lanes`."""
    channels = values.shape[-1]
    out = aligned((*values.shape[:-1], max(1, -(-channels // lanes)) * lanes))
    out[..., :channels], out[..., channels:] = values, fill
    return out


def multilinear_coefficients(table: Floats, inks: int) -> Floats:
    """What the presence of all inks of a set adds to a pixel's row, beyond its subsets."""
    rows = table[: 1 << inks].astype(np.float64)
    for ink in range(inks):
        halves = rows.reshape(-1, 2, 1 << ink, rows.shape[1])
        halves[:, 1] -= halves[:, 0]
    return rows.astype(np.float32)


def cell_coefficients(table: Floats, levels: Sequence[int]) -> Floats:
    """`multilinear_coefficients` for each choice of two neighbouring levels of each ink.

    The result is (cells, sets, channels).
    The first ink varies fastest. There are at least 16 sets, of which the spare ones are blank.
    """
    inks, strides = len(levels), np.cumprod([1, *levels[:-1]])
    corners = (np.arange(1 << inks)[:, None] >> np.arange(inks) & 1) @ strides
    cells = (
        np.indices([count - 1 for count in reversed(levels)]).reshape(inks, -1).T @ strides[::-1]
    )
    sets = padded(np.zeros((len(cells), max(16, 1 << inks), table.shape[1])))
    for own, cell in zip(sets, cells, strict=True):
        own[: 1 << inks] = multilinear_coefficients(table[cell + corners], inks)
    return sets


@dataclass(slots=True)
class WindowPiece:
    """Some `rows` and `columns` (pixels) of some planes of a window, and the bits that fill them.

    The first of those rows is row `top` of `bits`, and the window's pixel x is their pixel
    x + `left`. No two pieces share a row of a plane.
    """

    bits: Bytes  # from `upload`
    plane: int
    planes: int
    rows: range
    columns: range
    top: int
    left: int
    address: int = 0  # of `bits` on the host, if that is known; NumPy is slow to tell it


@dataclass(frozen=True)
class PatternLayout:
    """Asks that each pixel count as the class of the 2x2 pattern of which it is the top left.

    `columns` and `rows` are the page, counted from the corner of the bits. Its last column and
    row are their own neighbours, and pixels off it have class 0.
    """

    primaries: int
    columns: range
    rows: range


@dataclass(frozen=True)
class BitPlanes:
    """Packed bits, leftmost pixel in the highest bit.

    A pixel's primary is the sum of `plane_weights` over the planes in which its bit is set.
    A bilevel
    ink is one plane; an ink with several drop sizes has a plane for each bit of the drop number.
    """

    bits: Bytes  # (planes, rows, bytes)
    plane_weights: tuple[int, ...]
    patterns: PatternLayout | None = None

    @property
    def bilevel(self) -> bool:
        """Whether the planes are simply the bits of the primary's number."""
        return not self.patterns and all(
            place == 1 << i for i, place in enumerate(self.plane_weights)
        )


@dataclass(frozen=True)
class DotStamps:
    """How printed pixels ink a grid that is SUPERSAMPLING times as fine.

    `words[ink, row % 2, reach + dy, reach + dx]` is what a dot in that row adds to the pixel dx
    to its right and dy below it: a byte for each fine row, the top one lowest. If there are more
    than two `levels`, the result is then blurred, and rounded to that many thicknesses.
    """

    words: NDArray[np.uint64]
    levels: int
    blur_x: Integers  # an odd number of weights that sum to BLUR_SUM
    blur_y: Integers


@dataclass(frozen=True)
class Taps:
    """Weights along one axis: output i is the sum over k of weights[i, k] * input[first[i] + k].

    `first` never decreases. Input beyond either end counts as zero. Where the input is bits,
    one input is the sum of `bin_px` pixels.
    """

    first: Integers
    weights: Floats
    bin_px: int = 1

    def __len__(self) -> int:
        return len(self.first)

    @cached_property
    def is_binomial(self) -> bool:
        """Whether these are BINOMIAL_TAPS over half cells, times a scale for each output."""
        return (
            self.weights.shape[1] == len(BINOMIAL_TAPS)
            and bool((np.diff(self.first) == 2).all())
            and np.array_equal(
                self.weights, self.weights[:, :1] * np.array(BINOMIAL_TAPS, np.float32)
            )
        )

    @cached_property
    def is_plain(self) -> bool:
        """Whether each output is one input, and they follow each other."""
        return self.weights.shape[1] == 1 and bool((np.diff(self.first) == 1).all())

    @cached_property
    def in_window(self) -> tuple["Taps", "Taps"]:
        """For input that starts at the last whole byte before their span, and at that span."""
        start, every = self.span.start, range(len(self))
        return self.part(every, start - start % math.lcm(8, self.bin_px)), self.part(every, start)

    @cached_property
    def span(self) -> range:
        """The pixels that the taps reach."""
        stop = int(self.first[-1]) + self.weights.shape[1]
        return range(int(self.first[0]) * self.bin_px, stop * self.bin_px)

    def by_pixel(self) -> "Taps":
        """The same weights, with a grain of 1."""
        return Taps(self.first * self.bin_px, np.repeat(self.weights, self.bin_px, axis=1))

    def part(self, outputs: range, origin: int = 0) -> "Taps":
        """Some of the outputs, for input that starts at pixel `origin`, a multiple of the grain."""
        rows = slice(outputs.start, outputs.stop)
        return Taps(self.first[rows] - origin // self.bin_px, self.weights[rows], self.bin_px)


@dataclass(frozen=True)
class Polynomial:
    """A second-order correction of a spectrum, in a few of its principal components.

    With z = clip(spectrum @ basis - centre, low, high) and a 1 put before z, the products
    z[i] * z[j] for i <= j weight the rows of `terms`, which are added to the spectrum. The
    result is kept above `floor` times the spectrum.
    """

    basis: Array  # (wavelengths, components)
    centre: Array
    low: Array
    high: Array
    terms: Array  # (products, wavelengths)
    floor: float

    @cached_property
    def tables(self) -> tuple[Floats, Floats, Floats]:
        """Padded for the kernels: the basis; the centre, low and high; and the terms."""
        limits = np.stack([self.centre, self.low, self.high])
        return padded(self.basis), padded(limits), padded(self.terms)


@dataclass(frozen=True)
class DotGainTables:
    """What `apply_dot_gain` needs, to move a mean from one tint to another."""

    wavelengths: int  # the channel at which the coverages start
    levels: tuple[int, ...]
    coefficients: Floats  # from `cell_coefficients`
    curves: Floats  # (inks, nodes): what to add to each of some evenly spaced coverages


@dataclass(frozen=True)
class SpectralTables:
    """A printer model as tables. At each wavelength, R = polynomial(u ** n) * curves(c) * grid(c).

    The first `wavelengths` channels of a mean hold u, which is the NPac times the primaries to the
    power 1/n. The ink coverages c follow. `curves` and `grid` carry all else that the model knows,
    such as dot gain. Their nodes are evenly spaced from 0 to 1, and the grid is interpolated in
    simplices. If there is `spreading`, u is first retinted by it, without rates. Its
    sets must be ones in the channels of the coverages, which then stay as they are.
    """

    wavelengths: int
    n: Floats  # (padded wavelengths,)
    curves: Floats  # (inks or none, nodes, padded wavelengths)
    grid: Floats  # (nodes, padded wavelengths), the first of `grid_inks` varying fastest
    grid_inks: tuple[int, ...]
    grid_shape: tuple[int, ...]
    polynomial: Polynomial | None = None
    spreading: DotGainTables | None = None

    @cached_property
    def is_squared(self) -> bool:
        return bool((self.n == 2).all())


@dataclass(frozen=True)
class PerimeterWeights:
    """How the length of the dots' edges is measured.

    A pixel in `columns` and `rows`, counted from the corner of the bits, has the length `across`
    if it differs from its right neighbour, `down` if it differs from the one below, and `diagonal`
    for each of the two diagonals of those four pixels whose ends differ. Other pixels have none.
    """

    across: float
    down: float
    diagonal: float
    columns: range
    rows: range


@dataclass(frozen=True)
class PlacedTile:
    """An image, and where its corner lies in a larger one. Its columns are all within that."""

    image: Floats
    top: int
    left: int


@dataclass(frozen=True)
class Tiling:
    """How a back end likes a picture to be cut into tiles. The defaults suit a CPU."""

    # The most tiles that one task evaluates. A GPU holds all of a task's images at once.
    max_batch: int = 12
    # Whether a tile of blank or solid plates is worth computing once, and keeping for its like.
    reuses_uniform_tiles: bool = True
    # Whether tiles are few and as large as memory allows, rather than the size of a CPU's cache.
    has_large_tiles: bool = False


@dataclass(frozen=True)
class TileDemand:
    """An image that is to be computed in tiles, and the memory that this takes."""

    columns: int
    rows: int
    bytes_per_pixel: float  # of all buffers that are alive at once, for one pixel of the image
    row_pitch_px: float  # halftone pixels from one row of the image to the next
    plate_row_bits: int  # in one row of all plates together, over the page's whole width


class Backend(Protocol):
    """What has these functions. `preview_kernels.reference` defines their results.

    Images and bits live on the back end's device; tables and taps are NumPy arrays.
    """

    def task(self) -> AbstractContextManager[object]:
        """Around one thread's work on a tile, and around any arithmetic with its arrays."""

    def tiling(self) -> Tiling:
        """How this back end likes its work to be cut up."""

    def largest_tile(self, demand: TileDemand) -> tuple[int, int] | None:
        """The columns and rows of the largest tile that fits the back end's memory now.

        None means that memory sets no bound, and that tiles should fit a CPU's cache.
        """

    def deferred(self) -> "Backend":
        """This back end, but free to return images that are not computed yet, and so to fuse steps.

        Such an image has a shape, and can be handed to any kernel. `evaluate` makes it an array.
        A window from here is only for `average_lut`, `count_primaries` and `measure_perimeter`.
        """

    def evaluate(self, image: Array) -> Array: ...

    def evaluate_all(self, images: Sequence[Array]) -> list[Array]:
        """Several at once, which saves a host the turns between Python and its kernels."""

    def zeros(self, shape: tuple[int, ...], dtype: str) -> Array: ...

    def upload(self, array: Array) -> Array:
        """An image or planes of bits, to the device. Rows of bits may gain blank bytes."""

    def download(self, array: Array) -> Array: ...

    def download_later(self, image: Array) -> Callable[[], Array]:
        """What collects the image. That need not wait, once a later `download` is over."""

    def cut_window(self, shape: tuple[int, int, int], pieces: Sequence[WindowPiece]) -> Bytes:
        """Planes that are blank but for the pieces. A row is a multiple of four bytes."""

    def average_lut(self, planes: BitPlanes, table: Floats, x: Taps, y: Taps) -> Floats:
        """Weighted means of the rows of `table`, one row a primary: NPac @ table.

        Weight that does not fall on an inked pixel goes to row 0, the paper. The table has four
        columns, or a multiple of `LANES`.
        """

    def count_primaries(self, planes: BitPlanes, primaries: int, x: Taps, y: Taps) -> Floats:
        """The NPac itself, or the shares of the classes, with exactly `primaries` channels."""

    def stamp_dots(self, bits: Bytes, stamps: DotStamps) -> Bytes:
        """The planes of the fine grid, those of each ink together, from a plane for each ink."""

    def sum_tiles(self, shape: tuple[int, int, int], parts: Sequence[PlacedTile]) -> Floats:
        """The sum of some completed images, added in their order."""

    def resample_image(self, image: Floats, x: Taps, y: Taps) -> Floats:
        """A separable filter."""

    def resample_images(self, images: Sequence[Floats], x: Taps, y: Taps) -> list[Floats]:
        """Several of one shape, which a device filters in one launch."""

    def predict_spectra(
        self, means: Floats, spectral_tables: SpectralTables, over: Floats | None, first: int
    ) -> Floats:
        """Spectra from means, divided by the channels of `over` from `first` on if it is given.

        `over` has the shape of `means`.
        """

    def measure_perimeter(
        self, bits: Bytes, edges: PerimeterWeights, x: Taps, y: Taps
    ) -> tuple[Floats, Floats]:
        """With a channel for each plane: weighted sums of its pixels, and of their edges' lengths.

        The taps have a grain of 8.
        """

    def look_up_dot_gain(
        self, areas: Floats, lengths: Floats, bounds: Floats, changes: Floats
    ) -> Floats:
        """For each ink, the value of `changes` at its area and its fineness.

        `bounds` is (coverages, 2): the least and the most length of edge that is usual. A length e
        has the fineness (e - u) / (e + u), where u is the usual length nearest to it. `changes` is
        (inks, coverages, finenesses from -1 to 1), and is zero at a fineness of 0. All nodes are
        evenly spaced. The nearest coverage is taken, and finenesses are interpolated.
        """

    def apply_dot_gain(self, means: Floats, rates: Floats | None, tables: DotGainTables) -> Floats:
        """The means, times the ratio of what independent screens give after and before a change.

        Each coverage c rises by c * (1 - c) times its rate, or without rates by its curve.
        """

    def scatter_light(self, roots: Floats, spread: Floats) -> tuple[Floats, Floats]:
        """The light that cells give back, and the same near edges only.

        `roots` holds the means of the square roots of X, Y and Z, and then of their sum of
        squares. `spread` is that under the paper's light spread, and so gives a variance v. The
        results are (roots * spread, v), and that times v.
        """

    def solve_edge_gain(
        self, tone: Floats, roots: Floats, light: Floats, rim: Floats, edge_variance_ratio: float
    ) -> tuple[Floats, Floats]:
        """The g and h with which g * light - h * rim is `tone`, for means of `scatter_light`.

        The rims make up as much of the difference as they can. g makes up the rest in a screen,
        but stays 1 where v is at most `edge_variance_ratio` of the variance of `roots`.
        """

    def apply_edge_gain(
        self, spread: Floats, gain: Floats, rim_gain: Floats, corner: Corner
    ) -> Floats:
        """spread * (gain - rim_gain * v), for the part of `spread` from `corner` on."""

    def multiply_images(self, image: Floats, other: Floats, corner: Corner) -> Floats:
        """`image` times `other` from `corner` on. Both have four channels."""

    def integrate_xyz(
        self, spectra: Floats, weights: Floats, times: Floats | None, corner: Corner
    ) -> Floats:
        """XYZ by `weights` (3, padded wavelengths) of spectra, times `times` from `corner` on if
        given."""

    def encode_display(
        self, xyz: Floats, matrix: Floats, curve: Array, warning: Array | None
    ) -> Array:
        """Display values (rows, columns, 3): `matrix`, clipping, and the nearest entry of `curve`.

        Pixels more than `GAMUT_SLACK` outside 0-1 take the colour `warning` if that is given.
        """


GAMUT_SLACK = 0.002


class DeviceError(Exception):
    """The GPU ran out of memory or failed. The CPU can still do the work."""


class DeviceMemoryError(DeviceError):
    """Smaller tiles may still fit."""
