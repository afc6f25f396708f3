"""What an equation leaves unexplained, as a smooth function of the ink coverages."""

from dataclasses import dataclass

import numpy as np

from preview_kernels.contract import Array

_KERNEL_ENTRIES = 40_000  # computed at a time, so that they stay in the processor's cache


def matern(a: Array, b: Array) -> Array:
    """Return Matern's kernel of order 5/2, (a, b), between two sets of points, (points, axes).

    It is (1 + r + r^2 / 3) exp(-r), where r is sqrt(5) times the distance in length scales.
    """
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
    centres: Array  # (centres, inks): the coverages of the patches that it was fitted to
    weights: Array  # (centres, components)
    components: Array  # (components, wavelengths): the spectral shapes of the correction

    def __call__(self, coverages: Array, reflectance: Array) -> Array:
        """Return the equation's `reflectance`, (patches, wavelengths), corrected at `coverages`."""
        points, centres = warped(coverages, self.warp), warped(self.centres, self.warp)
        batches = np.array_split(points, 1 + len(points) * len(centres) // _KERNEL_ENTRIES)
        scores = np.concatenate([matern(batch, centres) @ self.weights for batch in batches])
        cbrt_spectra = np.cbrt(reflectance)
        # Far from the chart's patches, the floor keeps reflectance positive.
        return np.maximum(cbrt_spectra + scores @ self.components, cbrt_spectra / 4) ** 3


def warped(coverages: Array, warp: Array) -> Array:
    """Return coverages, (patches, inks), through each ink's curve of `Residual.warp`."""
    knots = np.linspace(0, 1, warp.shape[1])
    return np.stack(
        [np.interp(c, knots, w) for c, w in zip(coverages.T, warp, strict=True)], axis=1
    )
