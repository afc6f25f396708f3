"""2x2 patterns, and their classes under mirroring.

A pattern of N primaries is numbered a + N * b + N ** 2 * c + N ** 3 * d, for the pixels
a b above c d. A class is named by its lowest pattern, and classes stand in that order.
"""

import functools

import numpy as np

from preview_kernels.contract import Array

MAX_PRIMARIES = 16  # so that the 16 ** 4 patterns can be numbered in a uint16


def corners(patterns: Array, primaries: int) -> Array:
    """Return the primaries a, b, c and d of each pattern, along a new last axis."""
    return patterns[..., None] // primaries ** np.arange(4) % primaries


@functools.cache
def classes(primaries: int) -> tuple[Array, Array]:
    """Return the class of each pattern, (primaries ** 4,), and each class's lowest pattern."""
    # The order of a, b, c and d: as they are, left for right, top for bottom, and both.
    mirrors = [[0, 1, 2, 3], [1, 0, 3, 2], [2, 3, 0, 1], [3, 2, 1, 0]]
    mirrored = corners(np.arange(primaries**4), primaries)[:, mirrors] @ primaries ** np.arange(4)
    lowest, class_of_pattern = np.unique(mirrored.min(axis=1), return_inverse=True)
    return class_of_pattern.astype(np.uint16), lowest
