"""The ruling and angle of the screen in small squares of a plate, from peaks of their spectra.

A square is 80 x 80 samples, and a sample is the mean of a block of pixels. At 2400 dpi a block is
3 x 3 pixels, so a square is a tenth of an inch. A screen of dots is a square lattice, so its
spectrum has two equal peaks at a right angle. Their distance from the centre is the ruling.

A screen is given as a *screen vector*, the complex number ruling * exp(i * angle), with the ruling
in lines an inch and the angle clockwise from the horizontal. Multiplying by i turns it a quarter.
"""

from functools import cache

import numpy as np
from scipy import fft, special

from preview_kernels.contract import Array, Bytes, Integers
from preview_kernels.cpu import plate_checks

_SIDE = 80  # samples along a square, and so bins along its spectrum
# The aim for the size of a block. Sampling at this rate holds screens of up to 400 lpi, of which
# the manual promises 350, since the blocks' mean weakens a peak near that limit. A finer screen is
# aliased, and may be given a ruling that is too low.
_SAMPLES_PER_INCH = 800
_MAX_BLOCK_PX = 8  # `block_sums` counts a block's row by looking up one byte

# The limits below are empirical.
_MIN_CYCLES = 3.6  # across a square, 36 lpi at 2400 dpi; lower frequencies belong to the picture
_MIN_PERIOD_PX = 2.9  # error diffusion falls into regular patterns that are finer than this
_MIN_TONE = 0.012  # a square this near to paper or to a solid has too few dots to measure
_RIVAL_PEAK = 0.62  # of the highest amplitude; any bin above this may be the screen itself
_MIN_OF_ROUND_DOT = 0.3  # a peak's least amplitude, as a share of what round dots would give
_MIN_OVER_NOISE = 4.5  # a peak's least amplitude, as a multiple of the spectrum's RMS
# The second peak may miss the right angle by this share of the ruling, plus this share of a bin.
_TWIN_ERROR_OF_RULING, _TWIN_ERROR_BINS = 0.03, 0.1


def _block_px(dpi: tuple[float, float]) -> tuple[int, int]:
    """Return the number of pixels, across and down, that are averaged into one sample."""
    # Rounded down, unless the next size is missed by no more than a fifth of a pixel.
    across, down = (
        min(_MAX_BLOCK_PX, max(1, int(axis_dpi / _SAMPLES_PER_INCH + 0.2))) for axis_dpi in dpi
    )
    return across, down


def square_px(dpi: tuple[float, float]) -> tuple[int, int]:
    """Return the width and the height, in pixels, of a square in which a screen is measured."""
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


@cache
def _window() -> Array:
    """Return the Gaussian window of a square, (80, 80), which sums to 1.

    Its transform is a Gaussian too, whose logarithm is a parabola, so `_refine_peaks` is nearly
    exact. It is cut off at 2.8 sigma, where it has fallen to 2%.
    """
    gaussian = np.exp(-0.5 * ((np.arange(_SIDE) - (_SIDE - 1) / 2) / (_SIDE / 5.6)) ** 2)
    return (np.outer(gaussian, gaussian) / gaussian.sum() ** 2).astype(np.float32)


@cache
def _bin_cycles() -> Array:
    """Return the frequency of each bin of a half spectrum, (80, 41), in cycles across a square."""
    return np.hypot(fft.fftfreq(_SIDE, 1 / _SIDE)[:, None], np.arange(_SIDE // 2 + 1)).astype("f4")


def _signed(bins: Array) -> Array:
    """Return bin numbers as signed frequencies, from -40 to 39."""
    return (bins + _SIDE // 2) % _SIDE - _SIDE // 2


def _neighbourhoods(amplitudes: Array, row: Array, column: Array) -> Array:
    """Return the 3 x 3 bins around one bin of each half spectrum, row by row, as (squares, 9).

    `amplitudes` is (squares, 80, 41), and `row` and `column` are signed frequencies, (squares,).
    A negative column is read from its mirror image: |F(-v, -u)| = |F(v, u)| for a real picture.
    """
    steps = np.arange(-1, 2)
    rows, columns = row[:, None] + steps.repeat(3), _signed(column[:, None] + np.tile(steps, 3))
    rows = np.where(columns < 0, -rows, rows) % _SIDE
    return amplitudes[np.arange(len(amplitudes))[:, None], rows, np.abs(columns)]


def _refine_peaks(amplitudes: Array, row: Array, column: Array) -> tuple[Array, Array, Array]:
    """Return the row, column and amplitude of the peak near one bin of each half spectrum.

    The search climbs at most two bins. Along each axis, the parabola through the logarithms a, b, c
    of three bins then has its top at (a - c) / (2 (a - 2b + c)) bins from the middle one.
    """
    for _ in range(2):
        highest = _neighbourhoods(amplitudes, row, column).argmax(axis=1)
        row, column = row + highest // 3 - 1, column + highest % 3 - 1
    logs = np.log(_neighbourhoods(amplitudes, row, column) + 1e-9)
    above, left, middle, right, below = (logs[:, place] for place in (1, 3, 4, 5, 7))

    def vertex(before: Array, after: Array) -> Array:
        return ((before - after) / (2 * (before - 2 * middle + after) - 1e-9)).clip(-0.5, 0.5)

    return row + vertex(above, below), column + vertex(left, right), np.exp(middle)


def measure_squares(
    planes: Bytes, start_bytes: Integers, levels: int, dpi: tuple[float, float]
) -> tuple[Array, Array]:
    """Return the tone and the screen vector of each of a row of squares, both (squares,).

    `planes` is (bit planes, pixel rows, bytes). The squares lie along its top, with their left
    edges at `start_bytes`. The vector is NaN where a square has no periodic screen of dots.
    """
    across, down = _block_px(dpi)
    drop_sums = [
        plate_checks.block_sums(plane, start_bytes, _SIDE, across, down) * 2**bit
        for bit, plane in enumerate(planes)
    ]
    squares = np.sum(drop_sums, axis=0) / np.float32(across * down * (levels - 1))  # coverages
    tones = squares.reshape(len(start_bytes), -1) @ _window().ravel()
    screens = np.full(len(start_bytes), np.nan, complex)
    tinted = np.flatnonzero(np.minimum(tones, 1 - tones) > _MIN_TONE)
    if len(tinted):
        screens[tinted] = _screen_vectors(squares[tinted], tones[tinted], levels, dpi)
    return tones, screens


def _screen_vectors(squares: Array, tones: Array, levels: int, dpi: tuple[float, float]) -> Array:
    """Return the screen vector, or NaN, for each of `squares`, (squares, 80, 80) coverages."""
    across, down = _block_px(dpi)
    lpi_per_column, lpi_per_row = dpi[0] / across / _SIDE, dpi[1] / down / _SIDE
    amplitudes = np.abs(fft.rfft2((squares - tones[:, None, None]) * _window()))
    high_passed = (amplitudes * (_bin_cycles() > _MIN_CYCLES)).reshape(len(squares), -1)

    # In a light tint the harmonics are as strong as the screen itself, so of the strong bins take
    # the one with the lowest frequency.
    is_strong = high_passed > _RIVAL_PEAK * high_passed.max(axis=1, keepdims=True)
    lowest_strong_bin = np.where(is_strong, _bin_cycles().ravel(), _SIDE).argmin(axis=1)
    row, column = np.divmod(lowest_strong_bin, _SIDE // 2 + 1)
    row, column, amplitude = _refine_peaks(amplitudes, _signed(row), column)
    vector = column * lpi_per_column + 1j * row * lpi_per_row

    # A screen has a twin peak at a right angle. Type, lines and textures have none.
    expected_twin = 1j * vector
    twin_row, twin_column, twin_amplitude = _refine_peaks(
        amplitudes,
        np.rint(expected_twin.imag / lpi_per_row).astype(int),
        np.rint(expected_twin.real / lpi_per_column).astype(int),
    )
    twin = twin_column * lpi_per_column + 1j * twin_row * lpi_per_row

    weaker_peak = np.minimum(amplitude, twin_amplitude)
    round_dot_peak = dot_harmonic(tones, 1) / (levels - 1)  # dots may be only one drop size deep
    noise = np.sqrt(np.mean(high_passed[:, ::7] ** 2, axis=1))  # every 7th bin is sample enough
    twin_tolerance = _TWIN_ERROR_OF_RULING * np.abs(vector) + _TWIN_ERROR_BINS * lpi_per_column
    is_screen = (
        (weaker_peak > _MIN_OF_ROUND_DOT * round_dot_peak)
        & (weaker_peak > _MIN_OVER_NOISE * noise)
        & (np.abs(twin - expected_twin) < twin_tolerance)
        & (np.hypot(row, column) > _MIN_CYCLES)
        & (np.hypot(row / down, column / across) < _SIDE / _MIN_PERIOD_PX)
    )
    # The twin, turned back, is a second measurement of the same vector.
    return np.where(is_screen, (vector - 1j * twin) / 2, np.nan)
