"""What an equation leaves unexplained, as a smooth function of the ink coverages."""

from dataclasses import dataclass

import numpy as np

from preview_kernels.contract import Array


def matern(a: Array, b: Array) -> Array:
    """Matern's kernel of order 5/2 between two sets of points, which are in length scales."""
    r = -10 * a @ b.T
    r += 5 * np.einsum("ij,ij->i", a, a)[:, None]
    r += 5 * np.einsum("ij,ij->i", b, b)
    np.sqrt(np.abs(r, out=r), out=r)  # the root of 5, times the distance
    return (1 + r * (1 + r * (1 / 3))) * np.exp(-r)


@dataclass(frozen=True, eq=False)
class Residual:
    """The mean of a Gaussian process, added to the cube root of reflectance.

    Distances are taken after `warp`, (inks, knots): for each ink a curve of its coverage, given
    at evenly spaced knots, in length scales.
    """

    warp: Array
    centres: Array  # (centres, inks), coverages
    weights: Array  # (centres, components)
    components: Array  # (components, wavelengths)

    def __call__(self, coverages: Array, reflectance: Array) -> Array:
        points, centres = warped(coverages, self.warp), warped(self.centres, self.warp)
        parts = np.array_split(points, 1 + len(points) * len(centres) // 40_000)  # fit the cache
        scores = np.concatenate([matern(part, centres) @ self.weights for part in parts])
        root = np.cbrt(reflectance)
        return np.maximum(root + scores @ self.components, root / 4) ** 3


def warped(coverages: Array, warp: Array) -> Array:
    knots = np.linspace(0, 1, warp.shape[1])
    return np.stack(
        [np.interp(c, knots, w) for c, w in zip(coverages.T, warp, strict=True)], axis=1
    )
