"""Grids over ink coverages. Their nodes are evenly spaced, and the first ink varies fastest."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from preview.models.overlap import in_batches
from preview_kernels.contract import Array


def grid_shape(levels: Iterable[int], node_count: int) -> tuple[int, ...]:
    """Return about `node_count` nodes for each ink.

    Colours bend at each drop size, so each gets a node, unless `node_count` is below the levels.
    """
    steps, drop_counts = node_count - 1, (count - 1 for count in levels)
    return tuple(
        (steps if steps < drops else round(steps / drops) * drops) + 1 for drops in drop_counts
    )


def coverages_at(shape: tuple[int, ...], nodes: Array) -> Array:
    """Return the coverages (nodes, inks) at some nodes of a grid."""
    counts = np.array(shape, int)
    strides = np.cumprod(counts) // counts
    return nodes[:, None] // strides % counts / (counts - 1)


@dataclass(frozen=True)
class LazyGrid:
    """A function on a grid, of which only the nodes that are indexed are worked out."""

    function: Callable[[Array], Array]  # coverages (tints, inks) to values (tints, wavelengths)
    shape: tuple[int, ...]

    def __getitem__(self, nodes: Array) -> Array:
        return in_batches(self.function, coverages_at(self.shape, nodes))
