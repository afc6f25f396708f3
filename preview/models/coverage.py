"""Ink coverages and the area coverages of the Neugebauer primaries (NPacs).

Primaries are numbered with the first ink varying fastest. An ink with several drop sizes has
`levels` states at a pixel; its coverage is the mean drop number over the largest.
"""

from collections.abc import Sequence

import numpy as np

from preview_kernels.contract import Array


def drop_numbers(levels: Sequence[int]) -> Array:
    """Return each ink's drop number in each primary, (primaries, inks)."""
    strides = np.cumprod([1, *levels])
    return np.arange(strides[-1])[:, None] // strides[:-1] % np.array(levels, int)


def lattice(levels: Sequence[int]) -> Array:
    """Return the ink coverages of each primary, (primaries, inks)."""
    return drop_numbers(levels) / (np.array(levels) - 1)


def shares(coverage: Array, levels: int) -> Array:
    """Return the share of pixels at each level, (..., levels), for coverages of one ink.

    The screen is taken to mix only the two levels that are nearest to a coverage.
    """
    return np.maximum(0, 1 - np.abs(coverage[..., None] * (levels - 1) - np.arange(levels)))


def level_shares(npacs: Array, levels: Sequence[int]) -> list[Array]:
    """Return, for each ink, the share of pixels at each of its levels, (..., levels), in NPacs."""
    pairs = zip(levels, drop_numbers(levels).T, strict=True)
    return [npacs @ np.eye(count)[drops] for count, drops in pairs]


def product(parts: Sequence[Array], patches: int = 1) -> Array:
    """Return the joint distribution of independent ones, each of shape (..., states).

    The first one's state varies fastest. With no parts, it is all ones, of shape (patches, 1).
    """
    joint = np.ones((*(parts[0].shape[:-1] if parts else (patches,)), 1))
    for part in parts:
        size = part.shape[-1] * joint.shape[-1]
        joint = (part[..., None] * joint[..., None, :]).reshape(*part.shape[:-1], size)
    return joint


def demichel(coverages: Array, levels: Sequence[int]) -> Array:
    """Return the NPac of independent screens, (..., primaries), for coverages, (..., inks).

    By Demichel's equations, a primary's area is the product of its inks' shares.
    """
    if not len(levels):
        return np.ones((*coverages.shape[:-1], 1))
    return product([shares(coverages[..., ink], count) for ink, count in enumerate(levels)])


def steps(coverages: Array, levels: Sequence[int]) -> tuple[Array, Array]:
    """Return the level below each coverage, and the share of pixels at the level above that."""
    position = coverages * (np.array(levels) - 1)
    below = np.minimum(position.astype(int), np.array(levels) - 2)
    return below, position - below
