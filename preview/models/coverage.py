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


def product(parts: Sequence[Array], patches: int = 1) -> Array:
    """The joint shares of independent things, each (..., states), the first varying fastest."""
    joint = np.ones((*(parts[0].shape[:-1] if parts else (patches,)), 1))
    for part in parts:
        size = part.shape[-1] * joint.shape[-1]
        joint = (part[..., None] * joint[..., None, :]).reshape(*part.shape[:-1], size)
    return joint


def demichel(coverages: Array, levels: Sequence[int]) -> Array:
    """The NPac of independent screens: (..., inks) to (..., primaries)."""
    if not len(levels):
        return np.ones((*coverages.shape[:-1], 1))
    return product([shares(coverages[..., ink], count) for ink, count in enumerate(levels)])


def steps(coverages: Array, levels: Sequence[int]) -> tuple[Array, Array]:
    """The level below each coverage, and the share of pixels at the next."""
    position = coverages * (np.array(levels) - 1)
    below = np.minimum(position.astype(int), np.array(levels) - 2)
    return below, position - below
