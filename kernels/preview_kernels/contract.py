"""What every back end computes, and the tables that it is handed.

`Kernels` is the one list of kernels. `reference/` implements it in plain NumPy, which defines the
results, `cpu/` in numba, and `cuda/` in CUDA C++. `kernel_list.py` says how to add one.

The words used throughout:

- A plane is one bit of each halftone pixel of a plate, packed eight pixels to a byte.
- A primary is one combination of inks and drop sizes on a pixel. Primary 0 is the paper.
- The NPac (Neugebauer primary area coverages) is the share of an area under each primary.
- A coverage is the share of an area that one ink covers, from 0 to 1.
- A cell is a pixel of a coarser grid, which stands for a weighted area of halftone pixels.
- A LUT (look-up table) has one entry for each primary, and each entry is a vector of channels.
- A cross is one ink's drop numbers on a pixel and on the four beside it (see `patterns.py`).
- A node is a point at which a curve or a grid is tabulated.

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
Corner: TypeAlias = tuple[int, int]  # a row and a column

# Channels in one vector of the CPU kernels: 16 float32 fill a cache line, or an AVX-512 register.
LANES = 16
EPS = 1e-12  # stands in for zero under a logarithm or a division
# Samples of the dot grid along each side of a halftone pixel. 8 x 8 samples are one 64-bit word.
SUPERSAMPLING = 8
# The sum of a dot blur's integer weights. A blur along both axes then fits a 32-bit integer.
BLUR_SUM = 1 << 10
# The weights of four half cells in one smooth cell: row 3 of Pascal's triangle, which is a box
# filter of two taps applied three times. Back ends have a faster path for them.
BINOMIAL_TAPS = (1, 3, 3, 1)
# A coverage this near to 0 or 1 is blank or solid, and has no dots to gain. It is well above
# the rounding of a float32 mean, and well below the lightest tint that a screen can hold.
COVERAGE_EPS = 1e-4
# How far linear display values may lie outside 0-1 before a pixel counts as out of gamut, so that
# rounding does not flag a colour on the boundary.
GAMUT_SLACK = 0.002
# Of the light between a spot ink and its background, at least this share is taken to leave on each
# pass. It keeps a white ink on a fluorescent paper finite. cuda/colour.cu has a copy.
MIN_ESCAPING_LIGHT = 0.05

# The blur of `clamp_keeping_mean`, and its reach. It evens out waves of up to about four pixels.
CLAMP_BLUR, CLAMP_MARGIN = (1, 4, 6, 4, 1), 2

# The limits of the optical mode's light, which `reference/scattering.py` derives, and of which
# cuda/scattering.cu has a copy. The first two are tuning values, not properties of ink or paper.
# The share of its light that a neighbourhood is taken to keep at least, so that no gain is huge.
MIN_EDGE_LIGHT = 0.1
# An area with this many times the variance ratio of an isolated edge counts fully as a screen.
SCREEN_VARIANCE_RATIO = 1.25
# A variance below this is rounding: it is a difference of float32 numbers of up to about 3.
VARIANCE_EPS = 1e-5
MIN_XYZ = 1e-6  # keeps the square root of a very dark colour real and above zero

MAX_LAG = 7  # of `PerimeterWeights`: its pixels then lie in a byte and the next

CACHE_LINE_BYTES = 64


def address(array: Array) -> int:
    """Return the address in memory of an array's first element."""
    return array.ctypes.data


def aligned(shape: tuple[int, ...]) -> Floats:
    """Return an empty float32 array that starts on a cache line, so no vector straddles two."""
    size = math.prod(shape)
    buffer = np.empty(size + LANES, np.float32)
    start = -address(buffer) % CACHE_LINE_BYTES // buffer.itemsize
    return buffer[start : start + size].reshape(shape)


def padded(values: Array, fill: float = 0.0, lanes: int = LANES) -> Floats:
    """Return `values` as aligned float32, its last axis filled up to a multiple of `lanes`."""
    channels = values.shape[-1]
    out = aligned((*values.shape[:-1], max(1, -(-channels // lanes)) * lanes))
    out[..., :channels], out[..., channels:] = values, fill
    return out


def multilinear_coefficients(table: Floats, inks: int) -> Floats:
    """Return the Moebius transform of a LUT of bilevel inks, (2 ** inks, channels).

    Read a primary's number as the set of its inks. With L the LUT, the coefficient of a set S is

        K[S] = sum over the subsets T of S of (-1) ** (|S| - |T|) * L[T]

    and so L[P] is the sum of K[S] over the subsets S of P. The mean of L over an area is therefore
    the sum over S of K[S] times the share of the area where all inks of S are present, whatever the
    others do. For independent screens that share is the product of the coverages in S, which makes
    the sum equal to Demichel's equations.
    """
    # If the last ink has 3 levels, say, the highest numbers never occur, and have no entry.
    coefficients = np.zeros((1 << inks, table.shape[1]))
    coefficients[: len(table)] = table[: 1 << inks]
    for ink in range(inks):
        halves = coefficients.reshape(-1, 2, 1 << ink, coefficients.shape[1])
        halves[:, 1] -= halves[:, 0]
    return coefficients.astype(np.float32)


def cell_coefficients(table: Floats, levels: Sequence[int]) -> Floats:
    """Return `multilinear_coefficients` for each cell of the lattice of drop sizes.

    `table` is a LUT (primaries, channels), and `levels` is the number of levels of each ink, bare
    paper included. A cell of the lattice lies between two neighbouring levels of each ink, so
    bilevel inks have just one. The result is (cells, sets of inks, channels), the first ink varying
    fastest. There are at least 16 sets, of which the spare ones are zero.
    """
    inks, strides = len(levels), np.cumprod([1, *levels[:-1]])
    corners = (np.arange(1 << inks)[:, None] >> np.arange(inks) & 1) @ strides
    low_corners = (
        np.indices([count - 1 for count in reversed(levels)]).reshape(inks, -1).T @ strides[::-1]
    )
    coefficients = padded(np.zeros((len(low_corners), max(16, 1 << inks), table.shape[1])))
    for of_cell, low_corner in zip(coefficients, low_corners, strict=True):
        of_cell[: 1 << inks] = multilinear_coefficients(table[low_corner + corners], inks)
    return coefficients


@dataclass(slots=True)
class WindowPiece:
    """A rectangle of a window, and the stored bits that fill it.

    A window is the block of planes that one tile reads. No two pieces share a row of a plane.
    """

    bits: Bytes  # the source, (planes, rows, bytes), from `upload`
    plane: int  # the first plane of the window that is filled
    planes: int  # how many are
    rows: range  # of the window
    columns: range  # of the window, in pixels
    top: int  # the row of `bits` that goes to the first of `rows`
    left: int  # pixel x of the window is pixel x + left of `bits`
    address: int = 0  # of `bits` on the host, if that is known; NumPy is slow to tell it


@dataclass(frozen=True)
class PatternLayout:
    """A request to count each pixel as the class of the 2x2 pattern whose top left it is.

    `columns` and `rows` are the page, counted from the corner of the bits. Its last column and row
    are their own neighbours, and pixels off it have class 0. `patterns.py` numbers the classes.
    """

    primaries: int
    columns: range
    rows: range


@dataclass(frozen=True)
class BitPlanes:
    """The packed bits of all inks, leftmost pixel in the highest bit, and how to read them.

    A pixel's primary is the sum of `plane_weights` over the planes in which its bit is set. A
    bilevel ink is one plane; an ink with several drop sizes has a plane for each bit of the drop
    number.
    """

    bits: Bytes  # (planes, rows, bytes)
    plane_weights: tuple[int, ...]
    patterns: PatternLayout | None = None
    # For `average_with_neighbours`: the page's columns and rows, from the corner of the bits.
    page: tuple[range, range] | None = None

    @property
    def bilevel(self) -> bool:
        """Whether the planes are simply the bits of the primary's number."""
        return not self.patterns and all(
            weight == 1 << i for i, weight in enumerate(self.plane_weights)
        )


@dataclass(frozen=True)
class NeighbourFactors:
    """The factors by which the drops beside a pixel change its LUT entry, ink by ink."""

    levels: tuple[int, ...]  # of every ink, bare paper included
    inks: tuple[int, ...]  # those that have factors
    # (crosses, channels): the factor for each cross of the first of `inks`, then of the second, and
    # so on. An ink's cross 0 holds no drop, and its factor is 1.
    table: Floats

    @cached_property
    def layout(self) -> Integers:
        """For every ink: its levels, its first plane, and its start in `table` or else -1."""
        levels, starts = np.array(self.levels), np.full(len(self.levels), -1)
        starts[list(self.inks)] = np.cumsum([0, *levels[list(self.inks)] ** 5])[:-1]
        first_planes = np.cumsum([0, *((count - 1).bit_length() for count in self.levels)])[:-1]
        return np.column_stack([levels, first_planes, starts]).astype(np.int64)


@dataclass(frozen=True)
class DotStamps:
    """The shapes of printed dots, on a grid SUPERSAMPLING times as fine as the halftone.

    `words[ink, row % 2, reach + dy, reach + dx]` is what a dot in that row adds to the pixel dx to
    its right and dy below it: 8 x 8 samples, with a byte for each fine row and the top one lowest.
    If there are more than two `levels`, the result is then blurred, and rounded to that many
    thicknesses of ink.
    """

    words: NDArray[np.uint64]  # (inks, 2, 2 * reach + 1, 2 * reach + 1)
    levels: int
    blur_x: Integers  # an odd number of weights that sum to BLUR_SUM
    blur_y: Integers  # the same, down the columns


@dataclass(frozen=True)
class Taps:
    """A filter along one axis: output i is the sum over k of weights[i, k] * input[first[i] + k].

    Input beyond either end counts as zero.
    """

    first: Integers  # (outputs,), never decreasing
    weights: Floats  # (outputs, taps)
    bin_px: int = 1  # where the input is bits, one input is the sum of so many pixels
    # (outputs, 2), for `resample_with_range`: the start and stop of the k whose inputs are nearest
    # to each output. There is at least one, and all of them lie within the input.
    nearest: Integers | None = None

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
        """Whether each output is one scaled input, and those inputs are consecutive."""
        return self.weights.shape[1] == 1 and bool((np.diff(self.first) == 1).all())

    @cached_property
    def in_window(self) -> tuple["Taps", "Taps"]:
        """These taps for a window of bits, and for an image, that holds only their `span`.

        The window starts at the last pixel up to the span's first that begins both a byte and a
        bin. The image starts exactly at the span.
        """
        start, outputs = self.span.start, range(len(self))
        return self.part(outputs, start - start % math.lcm(8, self.bin_px)), self.part(
            outputs, start
        )

    @cached_property
    def span(self) -> range:
        """The input pixels that the taps reach."""
        stop = int(self.first[-1]) + self.weights.shape[1]
        return range(int(self.first[0]) * self.bin_px, stop * self.bin_px)

    def by_pixel(self) -> "Taps":
        """Return the same filter with a weight for each pixel, so that `bin_px` is 1."""
        return Taps(self.first * self.bin_px, np.repeat(self.weights, self.bin_px, axis=1))

    def part(self, outputs: range, origin: int = 0) -> "Taps":
        """Return the taps of `outputs`, for input from pixel `origin` on, which starts a bin."""
        selected = slice(outputs.start, outputs.stop)
        first = self.first[selected] - origin // self.bin_px
        nearest = None if self.nearest is None else self.nearest[selected]
        return Taps(first, self.weights[selected], self.bin_px, nearest)


@dataclass(frozen=True)
class Polynomial:
    """A second-order correction of a spectrum R, in a few of its principal components.

        z = (1, *clip(R @ basis - centre, low, high))
        corrected = max(R + sum over i <= j of z[i] * z[j] * terms[(i, j)], floor * R)

    The clip keeps the polynomial from extrapolating beyond the spectra that it was fitted to.
    `preview/calibration/fitting/ront.py` fits it, and gives the source.
    """

    basis: Array  # (wavelengths, components)
    centre: Array  # (components,), as are the next two
    low: Array
    high: Array
    terms: Array  # (pairs i <= j, wavelengths), in the order of np.triu_indices
    floor: float  # the share of the reflectance that always remains

    @cached_property
    def tables(self) -> tuple[Floats, Floats, Floats]:
        """The basis, the stack of centre, low and high, and the terms, each padded to `LANES`."""
        limits = np.stack([self.centre, self.low, self.high])
        return padded(self.basis), padded(limits), padded(self.terms)


@dataclass(frozen=True)
class DotGainTables:
    """The tables with which `apply_dot_gain` moves LUT means from one tint to another."""

    wavelengths: int  # the channel at which the coverages start
    levels: tuple[int, ...]  # of each ink, bare paper included
    coefficients: Floats  # (lattice cells, sets of inks, channels), from `cell_coefficients`
    curves: Floats  # (inks, nodes): the gain in coverage, at coverages evenly spaced from 0 to 1


@dataclass(frozen=True, eq=False)
class SpotLayers:
    """Inks that are printed in turn, each as a tint of a Kubelka-Munk layer on what is there.

    At each wavelength, a layer takes the reflectance B of its background to R:

        b = max(B - surface, 0)
        solid = min(surface, B) + own + transmitted * b / max(1 - inner * b, MIN_ESCAPING_LIGHT)
        sqrt(R) = (1 - area) * sqrt(B) + area * sqrt(solid)

    `preview/models/spot.py` derives the four spectra.
    """

    inks: tuple[int, ...]  # in the order of printing
    areas: Floats  # (layers, nodes): the effective coverage, at coverages evenly spaced from 0 to 1
    optics: Floats  # (layers, 4, padded wavelengths): surface, own, transmitted and inner


NO_LAYERS = SpotLayers((), np.empty((0, 2), np.float32), np.empty((0, 4, LANES), np.float32))


@dataclass(frozen=True)
class SpectralTables:
    """A printer model as tables, from which `predict_spectra` gives the reflectance R.

        R = (polynomial(u ** n) + surface) * product over the inks of curves[ink](c[ink]) * grid(c)

    This holds at each wavelength. u is the NPac times the primaries' spectra to the power 1/n, so u
    ** n is the Yule-Nielsen equation. It is in the first `wavelengths` channels of a LUT mean, and
    the ink coverages c follow. `curves` and `grid` carry all else that the model knows, such as dot
    gain. Their nodes are evenly spaced from 0 to 1, and the grid is interpolated in simplices.

    If there is `spreading`, u first goes through `apply_dot_gain` with it, without rates. Its LUT
    must be 1 in the channels of the coverages, which then stay as they are.

    If there are `layers`, the curves times the grid are the square root of their first background,
    and their result takes the place of that product.
    """

    wavelengths: int
    n: Floats  # (padded wavelengths,)
    curves: Floats  # (inks or none, nodes, padded wavelengths)
    grid: Floats  # (nodes, padded wavelengths), the first of `grid_inks` varying fastest
    grid_inks: tuple[int, ...]  # the ink along each axis of the grid
    grid_shape: tuple[int, ...]  # the number of nodes along each axis
    polynomial: Polynomial | None = None
    spreading: DotGainTables | None = None
    surface: float = 0.0  # the reflectance that no ink absorbs, which u then lacks
    layers: SpotLayers = NO_LAYERS

    @cached_property
    def is_squared(self) -> bool:
        """Whether n is 2 at every wavelength, so that the power is one multiplication."""
        return bool((self.n == 2).all())


@dataclass(frozen=True)
class PerimeterWeights:
    """The weights by which changes between pixels add up to the dots' perimeter.

    They are in 1/um: a length of edge for a unit of area. A pixel in `columns` and `rows`, counted
    from the corner of the bits, adds `across` if it differs from its right neighbour, and `down` if
    it differs from the one below. That would measure a slanting edge as a staircase. So it also
    takes off `corner` if one or three of these four are inked: itself, the pixel `lag` to its
    right, the one `lag` below, and the one that is both. Other pixels add nothing.
    """

    across: float
    down: float
    corner: float
    lag: tuple[int, int]  # in pixels across and down, each from 1 to MAX_LAG
    columns: range
    rows: range


@dataclass(frozen=True)
class PlacedTile:
    """An image, and where its corner lies in a larger one, which holds all of its columns."""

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


class Kernels(Protocol):
    """The list of kernels: every back end has a function for each of these methods.

    Images and bits live on the back end's device; tables and taps are NumPy arrays. Arguments are
    passed by position. An image that is filtered by taps x and y is (len(y), len(x), channels).
    """

    def cut_window(self, shape: tuple[int, int, int], pieces: Sequence[WindowPiece]) -> Bytes:
        """Return planes of `shape` (planes, rows, bytes) that are blank but for the pieces.

        A row is a multiple of four bytes.
        """

    def average_lut(self, planes: BitPlanes, table: Floats, x: Taps, y: Taps) -> Floats:
        """Return each cell's weighted mean of its pixels' LUT entries, which is NPac @ table.

        `table` is (primaries or pattern classes, channels), with four channels or a multiple of
        `LANES`. Weight that does not fall on an inked pixel goes to entry 0, the paper.
        """

    def average_luts(
        self, planes: BitPlanes, tables: Sequence[Floats], x: Taps, y: Taps
    ) -> list[Floats]:
        """Return `average_lut` for each of several tables. The bits may be counted only once."""

    def average_with_neighbours(
        self, planes: BitPlanes, table: Floats, factors: NeighbourFactors, x: Taps, y: Taps
    ) -> Floats:
        """Return `average_lut`, with each pixel's entry times the factor of each ink's cross.

        Both tables have the same multiple of `LANES` channels. `planes.page` must be given: pixels
        off it are paper, and at its edge a pixel's missing neighbour is taken to be like the
        opposite one, so that a tint keeps its colour there. The bits must hold the neighbours of
        all the pixels of the page that the taps reach.
        """

    def count_primaries(self, planes: BitPlanes, primaries: int, x: Taps, y: Taps) -> Floats:
        """Return each cell's NPac, or its shares of the pattern classes, without padding.

        The result has exactly `primaries` channels.
        """

    def stamp_dots(self, bits: Bytes, stamps: DotStamps) -> Bytes:
        """Return the planes of the dot grid, on which each set pixel of `bits` is a printed dot.

        `bits` is (inks, rows, bytes). The result has SUPERSAMPLING times the rows and the bytes,
        and for each ink in turn a plane for each bit of its thickness.
        """

    def sum_tiles(self, shape: tuple[int, int, int], parts: Sequence[PlacedTile]) -> Floats:
        """Return an image of `shape` that is the sum of evaluated tiles, added in their order."""

    def resample_image(self, image: Floats, x: Taps, y: Taps) -> Floats:
        """Return the image filtered by y down its columns and by x along its rows."""

    def resample_images(self, images: Sequence[Floats], x: Taps, y: Taps) -> list[Floats]:
        """Return `resample_image` of several images of one shape, in one launch on a GPU."""

    def resample_with_range(self, image: Floats, x: Taps, y: Taps) -> tuple[Floats, Floats, Floats]:
        """Return `resample_image`, and the least and the greatest of each pixel's `nearest` inputs.

        All have four channels.
        """

    def clamp_keeping_mean(self, filtered: Floats, least: Floats, greatest: Floats) -> Floats:
        """Return the results of `resample_with_range` as one image that stays within that range.

        To clamp alone would add light wherever a screen's dots undershoot, and so lighten the tint.
        That light is taken from the pixels around. With c for the clamped image, and B for the blur
        by CLAMP_BLUR along both axes, the result is c * B(filtered) / B(c), clamped again. It lacks
        the CLAMP_MARGIN pixels along each edge, which only the blur reads.
        """

    def predict_spectra(self, means: Floats, tables: SpectralTables) -> Floats:
        """Return reflectance spectra (rows, columns, padded wavelengths) from LUT means.

        `SpectralTables` gives the equation.
        """

    def measure_perimeter(
        self, bits: Bytes, weights: PerimeterWeights, x: Taps, y: Taps
    ) -> tuple[Floats, Floats]:
        """Return each cell's coverage (0 to 1), and its dots' perimeter for a unit of area (1/um).

        Both have a channel for each plane of `bits`. The taps have a `bin_px` of 8.
        """

    def look_up_dot_gain(
        self, coverages: Floats, perimeters: Floats, bounds: Floats, rate_table: Floats
    ) -> Floats:
        """Return each ink's rate for `apply_dot_gain`, from the results of `measure_perimeter`.

        `bounds` is (coverage nodes, 2): the shortest and the longest perimeter that the model's
        own screen has. With u the perimeter within those bounds that is nearest to the measured e,

            relative perimeter = (e - u) / (e + u)

        runs from -1 for a far coarser screen to 1 for a far finer one. `rate_table` is (inks,
        coverage nodes, nodes of relative perimeter), and is zero at a relative perimeter of 0.
        All nodes are evenly spaced. The nearest coverage is taken, and relative perimeters are
        interpolated.
        """

    def apply_dot_gain(self, means: Floats, rates: Floats | None, tables: DotGainTables) -> Floats:
        """Return LUT means as they would be if the dots grew, and overlapped as they do now.

            result = means * D(c + gain) / D(c)

        c is the coverages, and D the LUT mean of independent screens, by Demichel's equations.
        Each ink's gain is its rate times c * (1 - c), which leaves paper and solids alone. Without
        `rates`, which have a channel for each ink, it is read from `tables.curves`, which must keep
        c + gain within 0 to 1.
        """

    def find_transmittance(self, xyz: Floats) -> Floats:
        """Return t = (sqrt X, sqrt Y, sqrt Z) and then |t|^2, with each of XYZ at least MIN_XYZ."""

    def sharpen_cells(
        self, transmittance: Floats, across: float, down: float
    ) -> tuple[Floats, Floats]:
        """Return t with the blur of its cells undone, and k, the least t at and beside each cell.

        `transmittance` holds each cell's means of t = (sqrt X, sqrt Y, sqrt Z), and then of |t|^2.
        A cell moves away from its two neighbours along each axis, by that axis's amount times
        their difference, but no further than to a solid or to paper. At the image's edge it is its
        own neighbour. `reference/scattering.py` derives this kernel and the next three.
        """

    def scatter_light(
        self, transmittance: Floats, spread: Floats, darkest: Floats
    ) -> tuple[Floats, Floats]:
        """Return the light that each cell gives back, and how far spreading ink could darken it.

        The inputs are t, s and k. s is t blurred by the paper's light spread, and so gives a local
        variance v. The results are returned = (t s, v) and edge_room = (v (t s - k^2), v^2), with
        four channels each. Here and below, k is taken to be at most s.
        """

    def solve_edge_gain(
        self,
        tone: Floats,
        transmittance: Floats,
        returned: Floats,
        edge_room: Floats,
        edge_variance_ratio: float,
        max_edge_share: float,
    ) -> tuple[Floats, Floats]:
        """Return the gain g and the edge gain h, with which g * returned - h * edge_room = tone.

        The images are neighbourhood means: the model's XYZ, t, and the results of `scatter_light`.
        The edges make up the difference, until a typical one has gone `max_edge_share` of the way
        to the ink's colour. g makes up the rest in a screen, but stays 1 where v is at most
        `edge_variance_ratio` times the variance of t, as it is at the edge of a solid.
        """

    def apply_edge_gain(
        self, spread: Floats, darkest: Floats, gain: Floats, edge_gain: Floats, corner: Corner
    ) -> tuple[Floats, Floats]:
        """Return the light under the ink, s (g - h v), and the colour of spread ink, k^2 h v.

        Both have the shape of `gain`, and h v is at most g. s and k are read from `corner` on.
        """

    def multiply_add(
        self, image: Floats, factors: Floats, corner: Corner, addend: Floats
    ) -> Floats:
        """Return `image` times the part of `factors` from `corner` on, plus `addend`.

        All have four channels.
        """

    def integrate_xyz(self, spectra: Floats, weights: Floats) -> Floats:
        """Return XYZ (rows, columns, 4): spectra summed with `weights` (3, padded wavelengths)."""

    def encode_display(
        self, xyz: Floats, matrix: Floats, curve: Array, warning: Array | None
    ) -> Array:
        """Return display values (rows, columns, 3), in the integer type of `curve`.

        `matrix` (3, 3) takes XYZ to linear values, which are clipped to 0-1. `curve` holds the
        code value for evenly spaced linear values, and the nearest is taken. Pixels more than
        `GAMUT_SLACK` outside 0-1 take the colour `warning` if that is given.
        """


class Backend(Kernels, Protocol):
    """The kernels on one kind of device, with the means to move arrays and to schedule work."""

    def task(self) -> AbstractContextManager[object]:
        """Return the context for one thread's work on a tile, and any arithmetic on its arrays."""

    def tiling(self) -> Tiling:
        """Return how this back end likes its work to be cut up."""

    def largest_tile(self, demand: TileDemand) -> tuple[int, int] | None:
        """Return the columns and rows of the largest tile that fits the back end's memory now.

        None means that memory sets no bound, and that tiles should fit a CPU's cache.
        """

    def deferred(self) -> "Backend":
        """Return this back end, but free to put off computing its images, and so to fuse kernels.

        A deferred image has a shape, and can be handed to any kernel. `evaluate` makes it an array.
        A deferred window is only for the kernels that count bits, such as `average_lut`.
        """

    def evaluate(self, image: Array) -> Array:
        """Return a deferred image as an array on the device. An array is returned as it is."""

    def evaluate_all(self, images: Sequence[Array]) -> list[Array]:
        """Return `evaluate` of several images, with fewer turns between Python and the kernels."""

    def zeros(self, shape: tuple[int, ...], dtype: str) -> Array:
        """Return an array of zeros on the device."""

    def upload(self, array: Array) -> Array:
        """Return an image or planes on the device. Rows of bits may gain blank bytes."""

    def download(self, array: Array) -> Array:
        """Return an array of the device's, or a deferred image, as a NumPy array."""

    def download_later(self, image: Array) -> Callable[[], Array]:
        """Start a `download`, and return the function that collects its result.

        That function need not wait once a later `download` is over.
        """


class UnavailableError(Exception):
    """A back end cannot run here. The text gives the cause and the remedy."""


class DeviceError(Exception):
    """The GPU ran out of memory or failed. The CPU can still do the work."""


class DeviceMemoryError(DeviceError):
    """The GPU ran out of memory. Smaller tiles may still fit."""
