"""The screen in small squares of a plate, many squares at once."""

from functools import cache

import numpy as np
from scipy import fft, special

from preview_kernels.contract import Array, Bytes, Integers
from preview_kernels.cpu import plate_checks

SIDE = 80  # blocks
_BLOCKS_AN_INCH = 800
_LOWEST = 3.6  # cycles in a square; below that lies the picture
_LIGHTEST = 0.012


def block(dpi: tuple[float, float]) -> tuple[int, int]:
    """The pixels that are summed into one sample, across and down."""
    across, down = (min(8, max(1, int(value / _BLOCKS_AN_INCH + 0.2))) for value in dpi)
    return across, down


def harmonic(tone: Array, order: float | Array) -> Array:
    """The Fourier coefficient of a round dot or hole, at that multiple of the ruling."""
    area = np.minimum(tone, 1 - tone).clip(1e-4)
    x = 2 * np.pi * order * np.sqrt(area / np.pi)
    return np.abs(2 * area * special.j1(x) / x)


@cache
def _window() -> Array:
    """Nearly a Gaussian, so that a parabola through the logarithms finds a peak's true place."""
    bell = np.exp(-0.5 * ((np.arange(SIDE) - (SIDE - 1) / 2) / (SIDE / 5.6)) ** 2)
    return (np.outer(bell, bell) / bell.sum() ** 2).astype(np.float32)


@cache
def _radii() -> Array:
    return np.hypot(fft.fftfreq(SIDE, 1 / SIDE)[:, None], np.arange(SIDE // 2 + 1)).astype("f4")


def _around(sizes: Array, row: Array, column: Array) -> Array:
    """The 3 x 3 bins about one place in each half spectrum, (squares, 9)."""
    steps = np.arange(-1, 2)
    rows, columns = row[:, None] + steps.repeat(3), column[:, None] + np.tile(steps, 3)
    columns = (columns + SIDE // 2) % SIDE - SIDE // 2
    rows = np.where(columns < 0, -rows, rows) % SIDE
    return sizes[np.arange(len(sizes))[:, None], rows, np.abs(columns)]


def _climbed(sizes: Array, row: Array, column: Array) -> tuple[Array, Array, Array]:
    """The nearest peak: its row and column, to a fraction of a bin, and its height."""
    for _ in range(2):
        best = _around(sizes, row, column).argmax(axis=1)
        row, column = row + best // 3 - 1, column + best % 3 - 1
    logs = np.log(_around(sizes, row, column) + 1e-9)

    def offset(before: Array, after: Array) -> Array:
        return ((before - after) / (2 * (before - 2 * logs[:, 4] + after) - 1e-9)).clip(-0.5, 0.5)

    moves = offset(logs[:, 1], logs[:, 7]), offset(logs[:, 3], logs[:, 5])
    return row + moves[0], column + moves[1], np.exp(logs[:, 4])


def in_squares(
    planes: Bytes, starts: Integers, levels: int, dpi: tuple[float, float]
) -> tuple[Array, Array]:
    """For the square from each byte in `starts`: its tone, and its screen or NaN.

    A screen is a complex number, whose size is the ruling and whose angle is the screen's.
    """
    across, down = block(dpi)
    sums = (
        plate_checks.block_sums(p, starts, SIDE, across, down) * 2**i for i, p in enumerate(planes)
    )
    squares = np.sum(list(sums), axis=0) / np.float32(across * down * (levels - 1))
    tones = squares.reshape(len(starts), -1) @ _window().ravel()
    screens = np.full(len(starts), np.nan, complex)
    tinted = np.flatnonzero(np.minimum(tones, 1 - tones) > _LIGHTEST)
    if not len(tinted):
        return tones, screens
    sizes = np.abs(fft.rfft2((squares[tinted] - tones[tinted, None, None]) * _window()))
    # In a light tint the harmonics are as strong as the screen itself, so take the lowest.
    score = (sizes * (_radii() > _LOWEST)).reshape(len(tinted), -1)
    strong = score > 0.62 * score.max(axis=1, keepdims=True)
    row, column = np.divmod(np.where(strong, _radii().ravel(), SIDE).argmin(axis=1), SIDE // 2 + 1)
    row, column, height = _climbed(sizes, (row + SIDE // 2) % SIDE - SIDE // 2, column)
    per_bin = dpi[0] / across / SIDE, dpi[1] / down / SIDE
    first = column * per_bin[0] + 1j * row * per_bin[1]
    # Type, lines and textures have no twin at a right angle, as a screen has.
    turned = 1j * first
    bins = np.rint(turned.imag / per_bin[1]), np.rint(turned.real / per_bin[0])
    twin_row, twin_column, twin = _climbed(sizes, *(b.astype(int) for b in bins))
    second = twin_column * per_bin[0] + 1j * twin_row * per_bin[1]
    expected = harmonic(tones[tinted], 1) / (levels - 1)
    noise = np.sqrt(np.mean(score[:, ::7] ** 2, axis=1))
    sound = (np.minimum(height, twin) > 0.3 * expected) & (np.minimum(height, twin) > 4.5 * noise)
    sound &= np.abs(second - turned) < 0.03 * np.abs(first) + 0.1 * per_bin[0]
    sound &= np.hypot(row, column) > _LOWEST
    sound &= np.hypot(row / down, column / across) < SIDE / 2.9  # error diffusion's own patterns
    screens[tinted[sound]] = ((first - 1j * second) / 2)[sound]
    return tones, screens
