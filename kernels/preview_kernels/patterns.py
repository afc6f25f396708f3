"""How small groups of pixels are numbered: 2x2 patterns with their classes, and crosses.

A pattern of N primaries is numbered a + N * b + N ** 2 * c + N ** 3 * d, for the pixels
a b above c d. A class is named by its lowest pattern, and classes stand in that order. Mirror
images are one class.

A cross is a pixel and its four neighbours, on a plate of L levels. Its number has their drop
numbers for digits in base L, from the lowest: the pixel's own, then left, right, above and below.
"""

import functools

import numpy as np

from preview_kernels.contract import Array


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


def cross_digits(levels: int) -> Array:
    """Return the drop numbers in each cross, (levels ** 5, 5)."""
    return np.arange(levels**5)[:, None] // levels ** np.arange(5) % levels


def crosses(drops: Array, levels: int) -> Array:
    """Return the number of the cross at each pixel, for drop numbers of shape (rows, columns).

    At an edge, the missing neighbour is taken to be like the opposite one.
    """
    around = np.pad(drops.astype(np.uint16), 1, "reflect")
    number = around[2:, 1:-1]
    for digit in (around[:-2, 1:-1], around[1:-1, 2:], around[1:-1, :-2], around[1:-1, 1:-1]):
        number = number * np.uint16(levels) + digit
    return number
