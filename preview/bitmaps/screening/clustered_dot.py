"""A plain clustered-dot screen, for the pages that the project prints itself."""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from preview_kernels.contract import Array

# The customary screen angles of offset printing, in degrees.
ANGLES = {"Cyan": 15.0, "Magenta": 75.0, "Yellow": 0.0, "Black": 45.0}
_CELL_BITS = 8  # a screen cell is tabulated at 2**_CELL_BITS places each way


@functools.cache
def _thresholds() -> Array:
    """Return the threshold of each place in one screen cell, flattened, from 0 to 1.

    The spot function is cos(2 pi u) + cos(2 pi v), a round dot that becomes a chequerboard at 50%.
    A place's threshold is its rank, so that a tone t inks the share t of the cell. The offset 0.37
    and the factor 1.02 only break the ties between symmetric places.
    """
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
    """Screen a tone with a round dot, and return a mask of the inked pixels, (rows, columns).

    `tone` runs from 0 to 1, and is one value or one for each pixel. The mask starts at row `top` of
    the page. The angle `degrees` is clockwise.
    """
    x_dpi, y_dpi = np.broadcast_to(dpi, 2)
    # A ruling that divides the resolution would repeat one cell, and so have only its few tones. So
    # the ruling and the angle are set a little off, by arbitrary amounts.
    detuned_lpi = lpi * 1.0013
    x, y = (
        np.arange(shape[1]) * detuned_lpi / x_dpi,
        (top + np.arange(shape[0])) * detuned_lpi / y_dpi,
    )
    cos, sin = math.cos(math.radians(degrees + 0.07)), math.sin(math.radians(degrees + 0.07))

    def phase(by_column: Array, by_row: Array) -> Array:
        """Return each pixel's place along one axis of the cell, (rows, columns).

        The column's and the row's parts are in cells. They are added in 16 bits, so that the sum
        wraps at the cell's edge.
        """
        column, row = ((part % 1 * 65535).astype(np.uint16) for part in (by_column, by_row))
        return (column + row[:, None]) >> (16 - _CELL_BITS)

    cell_index = phase(x * cos, y * sin) << _CELL_BITS | phase(-x * sin, y * cos)
    return _thresholds().take(cell_index) < tone
