"""Ink coverages and the area coverages of the Neugebauer primaries (NPacs).

Primaries are numbered with the first ink varying fastest. An ink with several drop sizes has
`levels` states at a pixel; its coverage is the mean drop number over the largest.
"""

from collections.abc import Sequence

import numpy as np

from preview_kernels.contract import Array


def lattice(levels: Sequence[int]) -> Array:
    """The ink coverages of each primary, (primaries, inks)."""
    count = int(np.prod(levels))
    strides = np.cumprod([1, *levels])[:-1]
    return np.arange(count)[:, None] // strides % np.array(levels, int) / (np.array(levels) - 1)


def shares(coverage: Array, levels: int) -> Array:
    """The share of pixels at each level, for a screen that mixes the two nearest."""
    return np.maximum(0, 1 - np.abs(coverage[..., None] * (levels - 1) - np.arange(levels)))


def demichel(coverages: Array, levels: Sequence[int]) -> Array:
    """The NPac of independent screens: (..., inks) to (..., primaries)."""
    npac = np.ones((*coverages.shape[:-1], 1))
    for ink, count in enumerate(levels):
        product = shares(coverages[..., ink], count)[..., None] * npac[..., None, :]
        npac = product.reshape(*coverages.shape[:-1], count * npac.shape[-1])
    return npac


def steps(coverages: Array, levels: Sequence[int]) -> tuple[Array, Array]:
    """The level below each coverage, and the share of pixels at the next."""
    position = coverages * (np.array(levels) - 1)
    below = np.minimum(position.astype(int), np.array(levels) - 2)
    return below, position - below
