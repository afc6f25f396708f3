"""A plain clustered-dot screen, for the pages that the project prints itself."""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from preview_kernels.contract import Array

ANGLES = {"Cyan": 15.0, "Magenta": 75.0, "Yellow": 0.0, "Black": 45.0}
_CELL_BITS = 8


@functools.cache
def _thresholds() -> Array:
    """One cell of a round dot that becomes a chequerboard at 50%, with every level as common."""
    wave = np.cos(2 * np.pi * (np.arange(1 << _CELL_BITS) + 0.37) / (1 << _CELL_BITS))
    ranks = np.argsort(np.argsort(np.add.outer(wave, 1.02 * wave).ravel()))
    return ((ranks + 0.5) / len(ranks)).astype(np.float32)


def screened(
    tone: ArrayLike,
    shape: tuple[int, int],
    dpi: float | tuple[float, float],
    lpi: float,
    degrees: float,
    top: int = 0,
) -> Array:
    """Dots, (rows, columns) from row `top` on, for a tone of 0 to 1: one value, or one a pixel.

    The angle is clockwise.
    """
    across, down = np.broadcast_to(dpi, 2)
    # A ruling that divides the resolution would repeat one cell, and so have only its few tones.
    cells = lpi * 1.0013
    x, y = np.arange(shape[1]) * cells / across, (top + np.arange(shape[0])) * cells / down
    cos, sin = math.cos(math.radians(degrees + 0.07)), math.sin(math.radians(degrees + 0.07))

    def phase(by_column: Array, by_row: Array) -> Array:
        """In 16 bits, so that the sum wraps at the cell's edge."""
        column, row = ((part % 1 * 65535).astype(np.uint16) for part in (by_column, by_row))
        return (column + row[:, None]) >> (16 - _CELL_BITS)

    place = phase(x * cos, y * sin) << _CELL_BITS | phase(-x * sin, y * cos)
    return _thresholds().take(place) < tone
