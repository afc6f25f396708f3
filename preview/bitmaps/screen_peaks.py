"""The screen in small squares of a plate, from the peaks of their spectra.

A square is an array of samples, and a sample is the coverage of a block of pixels. A screen of dots
is a square lattice, so its spectrum has two equal peaks at a right angle. A screen of lines has one
peak, which is higher. The distance of a peak from the centre is the ruling.

`read_samples` is the one detector, and takes squares of any scale. `read_bits` gives it squares of
80 x 80 samples of a plate's bits. At 2400 dpi their blocks are 3 x 3 pixels, so that a square is a
tenth of an inch. Coarser screens need larger squares, which the survey cuts from its pictures.

A screen is given as a *screen vector*, the complex number ruling * exp(i * angle), with the ruling
in lines an inch and the angle clockwise from the horizontal. Multiplying by i turns it a quarter.
The vector of a line screen is at a right angle to its lines.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from preview_kernels.contract import Array, Bytes, Integers
from preview_kernels.cpu import plate_checks

MIN_LPI = 18  # a coarser pattern is artwork, such as a grid or lines of very small type

_SIDE = 80  # samples along a square of bits, and so bins along its spectrum
# The aim for the size of a block. Sampling at this rate holds screens of up to 400 lpi.
_SAMPLES_PER_INCH = 800
# A finer screen is aliased. That of 600 lpi, which the blocks' mean all but removes, looks like one
# of this ruling. So a peak above it is looked at again, pixel by pixel.
_MIN_ALIAS_LPI = 200
_MAX_BLOCK_PX = 8  # `block_sums` counts a block's row by looking up one byte
_SQUARES_PER_BATCH = 16  # so that their spectra stay in the processor's cache

# The limits below are chosen by trial.
_MIN_CYCLES = 3.6  # across a square; lower frequencies belong to the picture
# Error diffusion falls into regular patterns that are finer than the first of these. Those of a
# platesetter's stochastic screen, whose dots are 2 x 2 pixels, are finer than the second.
_MIN_PERIOD_PX, _MIN_PLATESETTER_PERIOD_PX = 2.9, 4.4
_MIN_TONE = 0.012  # a square this near to paper or to a solid has too few dots to measure
_RIVAL_PEAK = 0.62  # of the highest amplitude; any bin above this may be the screen itself
# A peak's least amplitude, as a share of what round dots, or straight lines, would give.
_MIN_OF_ROUND_DOT, _MIN_OF_LINE = 0.3, 0.65
# The stems of type and the bars of a code pass for lines up to this ruling, so those need more.
_MAX_STEMS_LPI, _MIN_OF_COARSE_LINE = 80, 0.87
_MIN_OVER_NOISE = 4.5  # a peak's least amplitude, as a multiple of the spectrum's RMS
# The second peak may miss the right angle by this share of the ruling, plus this share of a bin.
_TWIN_ERROR_OF_RULING, _TWIN_ERROR_BINS = 0.03, 0.1


class Pattern(IntEnum):
    """What a square holds."""

    NONE = 0  # paper or a solid
    IRREGULAR = 1  # no peak: a stochastic screen, type, or a screen outside the scale's range
    DOTS = 2
    LINES = 3
    STRIPES = 4  # peaks along one axis that are too weak for a line screen, as of a bar code
    OTHER = 5  # a lattice that is not square, or is too coarse


class Readings(NamedTuple):
    """What was measured in some squares. The arrays have one shape, with an entry for each."""

    tones: Array  # the coverage, from 0 to 1
    patterns: Array  # uint8: a `Pattern`
    vectors: Array  # complex: the screen vector of the peak, or NaN without one
    strengths: Array  # the peak's amplitude, as a share of that of ideal dots or lines

    @classmethod
    def blank(cls, shape: int | tuple[int, ...]) -> "Readings":
        """Return the readings of bare paper."""
        vectors = np.full(shape, np.nan, complex)
        return cls(np.zeros(shape), np.zeros(shape, np.uint8), vectors, np.zeros(shape))

    def at(self, index: object) -> "Readings":
        """Return the readings that a NumPy index picks."""
        return Readings(*(field[index] for field in self))  # type: ignore[call-overload]

    def put(self, index: object, readings: "Readings") -> None:
        """Overwrite the readings that a NumPy index picks."""
        for field, new_field in zip(self, readings, strict=True):
            field[index] = new_field  # type: ignore[call-overload]

    @property
    def is_screen(self) -> Array:
        """Whether each square has a screen of dots or of lines."""
        return np.isin(self.patterns, (Pattern.DOTS, Pattern.LINES))


@dataclass(frozen=True)
class Scale:
    """How squares were sampled, and which frequencies in them can be a screen's."""

    per_inch: tuple[float, float]  # the number of samples in an inch, across and down
    # The highest frequency, across and down, in cycles a sample. Between those it is an ellipse.
    max_frequency: tuple[float, float]
    blur_sigma: float = 0  # of a Gaussian blur that the samples have had, in samples

    def gain(self, frequency: Array) -> Array:
        """Return the inverse of that blur's response at f cycles a sample, exp(2 (pi sigma f)^2).

        It stops rising at half a cycle, beyond which a spectrum's corners hold only aliases.
        """
        return np.exp(2 * (np.pi * self.blur_sigma * np.minimum(frequency, 0.5)) ** 2)


def _block_px(dpi: tuple[float, float]) -> tuple[int, int]:
    """Return the number of pixels, across and down, that are averaged into one sample."""
    # Rounded down, unless the next size is missed by no more than a fifth of a pixel.
    across, down = (
        min(_MAX_BLOCK_PX, max(1, int(axis_dpi / _SAMPLES_PER_INCH + 0.2))) for axis_dpi in dpi
    )
    return across, down


def square_px(dpi: tuple[float, float]) -> tuple[int, int]:
    """Return the width and the height, in pixels, of a square that `read_bits` measures."""
    across, down = _block_px(dpi)
    return _SIDE * across, _SIDE * down


def dot_harmonic(tone: Array, order: float | Array) -> Array:
    """Return the size of a round-dot screen's Fourier coefficient at `order` times its ruling.

    With the screen's period as the unit of length, a dot of area a is a disc of radius
    r = sqrt(a / pi). The Fourier transform of a disc, at the frequency k, is

        A = a * 2 J1(x) / x,   x = 2 pi k r

    where J1 is the Bessel function of the first order. Above a tone of 0.5 the holes are taken for
    the discs, which changes only the sign. `tone` and `order` broadcast against each other.
    """
    area = np.minimum(tone, 1 - tone).clip(1e-4)  # keeps x from 0
    x = 2 * np.pi * order * np.sqrt(area / np.pi)
    return np.abs(2 * area * special.j1(x) / x)


def line_harmonic(tone: Array, order: float | Array) -> Array:
    """Return the size of a line screen's Fourier coefficient at `order` times its ruling.

    A line is a pulse as wide as the tone t, so at the whole frequency k it is |sin(pi k t)| / pi k.
    """
    return np.abs(np.sin(np.pi * order * tone)) / (np.pi * order)


def read_bits(
    planes: Bytes, start_bytes: Integers, levels: int, dpi: tuple[float, float]
) -> Readings:
    """Return the readings of a row of squares of a plate, (squares,).

    `planes` is (bit planes, pixel rows, bytes). The squares lie along its top, with their left
    edges at `start_bytes`.
    """

    def read(starts: Integers, block_px: tuple[int, int], min_period_px: float) -> Readings:
        across, down = block_px
        squares = plate_checks.block_sums(planes[0], starts, _SIDE, across, down)
        for bit, plane in enumerate(planes[1:], 1):
            squares += plate_checks.block_sums(plane, starts, _SIDE, across, down) * 2**bit
        squares /= across * down * (levels - 1)
        max_frequency = across / min_period_px, down / min_period_px
        return read_samples(squares, Scale((dpi[0] / across, dpi[1] / down), max_frequency), levels)

    readings = read(start_bytes, _block_px(dpi), _MIN_PERIOD_PX)
    doubtful = np.flatnonzero(np.abs(readings.vectors) > _MIN_ALIAS_LPI)
    if len(doubtful) and _block_px(dpi) != (1, 1):
        closer = read(start_bytes[doubtful], (1, 1), _MIN_PLATESETTER_PERIOD_PX)
        is_finer = closer.is_screen & (
            np.abs(closer.vectors) > np.abs(readings.vectors[doubtful]) * 1.03
        )
        readings.put(doubtful[is_finer], closer.at(is_finer))
    return readings


def measure_squares(
    planes: Bytes, start_bytes: Integers, levels: int, dpi: tuple[float, float]
) -> tuple[Array, Array]:
    """Return the tones of `read_bits`, and its vectors where they are of dots, or else NaN."""
    readings = read_bits(planes, start_bytes, levels, dpi)
    return readings.tones, np.where(readings.patterns == Pattern.DOTS, readings.vectors, np.nan)


def read_samples(squares: Array, scale: Scale, levels: int) -> Readings:
    """Return the readings of `squares`, which are float32 coverages, (squares, side, side)."""
    count, side, _ = squares.shape
    readings = Readings.blank(count)
    readings.tones[:] = squares.reshape(count, -1) @ _window(side).ravel()
    tinted = np.flatnonzero(np.minimum(readings.tones, 1 - readings.tones) > _MIN_TONE)
    if len(tinted):
        tones = readings.tones[tinted]
        amplitudes = np.empty((len(tinted), side, side // 2 + 1), np.float32)
        for first in range(0, len(tinted), _SQUARES_PER_BATCH):
            batch = slice(first, first + _SQUARES_PER_BATCH)
            waves = squares[tinted[batch]]
            waves -= tones[batch, None, None].astype(np.float32)
            waves *= _window(side)
            np.abs(fft.rfft2(waves), out=amplitudes[batch])
        readings.put(tinted, _read_spectra(amplitudes, tones, scale, levels))
    return readings


def _read_spectra(amplitudes: Array, tones: Array, scale: Scale, levels: int) -> Readings:
    """Return the readings of squares from their half spectra, (squares, side, side // 2 + 1)."""
    count, side, _ = amplitudes.shape
    lpi_per_column, lpi_per_row = (per_inch / side for per_inch in scale.per_inch)
    bins = _bins_from_the_centre(side)
    high_passed = amplitudes.reshape(count, -1).take(bins, axis=1)
    if scale.blur_sigma:
        high_passed *= scale.gain(_bin_cycles(side).ravel()[bins] / side)

    # In a light tint the harmonics are as strong as the screen itself, so of the strong bins take
    # the one with the lowest frequency.
    is_strong = high_passed > _RIVAL_PEAK * high_passed.max(axis=1, keepdims=True)
    row, column = np.divmod(bins[is_strong.argmax(axis=1)], side // 2 + 1)
    row, column, amplitude = _refine_peaks(amplitudes, _signed(row, side), column)
    vector = column * lpi_per_column + 1j * row * lpi_per_row

    expected_twin = 1j * vector
    twin_row, twin_column, twin_amplitude = _refine_peaks(
        amplitudes,
        np.rint(expected_twin.imag / lpi_per_row).astype(int),
        np.rint(expected_twin.real / lpi_per_column).astype(int),
    )
    twin = twin_column * lpi_per_column + 1j * twin_row * lpi_per_row
    gain = scale.gain(np.hypot(row, column) / side)
    amplitude, twin_amplitude = gain * amplitude, gain * twin_amplitude

    # Dots may be only one drop size deep. A line that shallow could not be told from hatching.
    round_dot_peak = dot_harmonic(tones, 1) / (levels - 1)
    min_peak = np.maximum(
        _MIN_OF_ROUND_DOT * round_dot_peak,
        _MIN_OVER_NOISE * np.sqrt(np.mean(high_passed[:, ::7] ** 2, axis=1)),  # a sample will do
    )
    has_peak = (
        (amplitude > min_peak)
        & (np.hypot(row, column) > _MIN_CYCLES)
        & (np.hypot(row / scale.max_frequency[1], column / scale.max_frequency[0]) < side)
    )
    twin_tolerance = _TWIN_ERROR_OF_RULING * np.abs(vector) + _TWIN_ERROR_BINS * lpi_per_column
    is_lattice = (twin_amplitude > min_peak) & (np.abs(twin - expected_twin) < twin_tolerance)
    line_strength = amplitude / line_harmonic(tones, 1)
    min_line_strength = np.where(np.abs(vector) < _MAX_STEMS_LPI, _MIN_OF_COARSE_LINE, _MIN_OF_LINE)
    is_too_coarse = np.abs(vector) < MIN_LPI
    conditions = [  # the first that holds decides
        (~has_peak | (is_too_coarse & ~is_lattice), Pattern.IRREGULAR),
        (is_too_coarse, Pattern.OTHER),
        (is_lattice, Pattern.DOTS),
        (_any_off_axis(is_strong, row, column, side), Pattern.OTHER),
        (line_strength > min_line_strength, Pattern.LINES),
    ]
    patterns = np.select(
        [holds for holds, _ in conditions], [kind for _, kind in conditions], Pattern.STRIPES
    )
    # The twin, turned back, is a second measurement of the same vector.
    vector = np.where(is_lattice, (vector - 1j * twin) / 2, vector)
    return Readings(
        tones,
        patterns,
        np.where(patterns == Pattern.IRREGULAR, np.nan, vector),
        np.where(patterns == Pattern.LINES, line_strength, amplitude / round_dot_peak),
    )


def _any_off_axis(is_strong: Array, row: Array, column: Array, side: int) -> Array:
    """Return whether each square has a strong bin that no harmonic of its peak explains.

    `is_strong` is (squares, `_bins_from_the_centre`), and the peaks' `row` and `column` are
    (squares,). Bins at over twice the peak's frequency are passed over, as they may be aliases.
    """
    square, position = np.divmod(np.flatnonzero(is_strong), is_strong.shape[1])
    bin_row, bin_column = np.divmod(_bins_from_the_centre(side)[position], side // 2 + 1)
    strong_bin, peak = bin_column + 1j * _signed(bin_row, side), (column + 1j * row)[square]
    bins_off_axis = np.abs((strong_bin * peak.conj()).imag) / np.abs(peak).clip(1)
    is_off_axis = (bins_off_axis > 2) & (np.abs(strong_bin) < 2 * np.abs(peak))
    return np.bincount(square[is_off_axis], minlength=len(is_strong)) > 0


@cache
def _window(side: int) -> Array:
    """Return the Gaussian window of a square, (side, side), which sums to 1.

    Its transform is a Gaussian too, whose logarithm is a parabola, so `_refine_peaks` is nearly
    exact. It is cut off at 2.8 sigma, where it has fallen to 2%.
    """
    gaussian = np.exp(-0.5 * ((np.arange(side) - (side - 1) / 2) / (side / 5.6)) ** 2)
    return (np.outer(gaussian, gaussian) / gaussian.sum() ** 2).astype(np.float32)


def _bin_cycles(side: int) -> Array:
    """Return the frequency of each bin of a half spectrum, in cycles across a square."""
    return np.hypot(fft.fftfreq(side, 1 / side)[:, None], np.arange(side // 2 + 1))


@cache
def _bins_from_the_centre(side: int) -> Integers:
    """Return the flat indices of a half spectrum's bins above `_MIN_CYCLES`, the lowest first."""
    cycles = _bin_cycles(side).ravel()
    return np.argsort(cycles, kind="stable")[np.count_nonzero(cycles <= _MIN_CYCLES) :]


def _signed(bins: Array, side: int) -> Array:
    """Return bin numbers as signed frequencies, from -side / 2 up."""
    return (bins + side // 2) % side - side // 2


def _neighbourhoods(amplitudes: Array, row: Array, column: Array) -> Array:
    """Return the 3 x 3 bins around one bin of each half spectrum, row by row, as (squares, 9).

    `row` and `column` are signed frequencies, (squares,). A negative column is read from its mirror
    image: |F(-v, -u)| = |F(v, u)| for a real picture.
    """
    steps, side = np.arange(-1, 2), amplitudes.shape[1]
    rows = row[:, None] + steps.repeat(3)
    columns = _signed(column[:, None] + np.tile(steps, 3), side)
    rows = np.where(columns < 0, -rows, rows) % side
    return amplitudes[np.arange(len(amplitudes))[:, None], rows, np.abs(columns)]


def _refine_peaks(amplitudes: Array, row: Array, column: Array) -> tuple[Array, Array, Array]:
    """Return the row, column and amplitude of the peak near one bin of each half spectrum.

    The search climbs at most two bins. Along each axis, the parabola through the logarithms a, b, c
    of three bins then has its top at x = (a - c) / (2 (a - 2b + c)) bins from the middle one, and
    there it is higher than b by x (c - a) / 4.
    """
    for _ in range(2):
        highest = _neighbourhoods(amplitudes, row, column).argmax(axis=1)
        row, column = row + highest // 3 - 1, column + highest % 3 - 1
    logs = np.log(_neighbourhoods(amplitudes, row, column) + 1e-9)
    above, left, middle, right, below = (logs[:, place] for place in (1, 3, 4, 5, 7))

    def vertex(before: Array, after: Array) -> Array:
        return ((before - after) / (2 * (before - 2 * middle + after) - 1e-9)).clip(-0.5, 0.5)

    down, across = vertex(above, below), vertex(left, right)
    # A lone peak, half a bin off both ways, is 0.31 higher. More would be a fit to noise.
    rise = ((down * (below - above) + across * (right - left)) / 4).clip(0, 0.31)
    return row + down, column + across, np.exp(middle + rise)
