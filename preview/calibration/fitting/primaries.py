"""The spectra of the primaries, from a chart that need not hold them all as solids."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from preview.calibration.preparing.patches import Patches
from preview.models.coverage import lattice, shares
from preview_kernels.contract import Array

_PULL = 2e-3  # of the first guess, against the patches


def _single_inks(patches: Patches, floor: Array) -> Array:
    """The logarithms of the paper, and of what each drop of each ink lets through."""
    pairs = zip(patches.coverages.T, patches.levels, strict=True)
    amounts = np.hstack(
        [np.ones((len(patches), 1)), *(shares(c, count)[:, 1:] for c, count in pairs)]
    )
    inks = (patches.coverages > 0).sum(axis=1)
    weight = np.where(
        patches.solid & (inks <= 1), 1e3, 1 / (1 + patches.coverages.sum(axis=1)) ** 2
    )
    logs = np.log(patches.spectra - floor)
    return np.linalg.lstsq(amounts * weight[:, None], logs * weight[:, None])[0]


def layered(patches: Patches) -> Array:
    """A first guess at every primary: inks as filters, above the light that the surface returns."""
    floor = 0.8 * patches.spectra.min(axis=0)
    levels = patches.levels
    pairs = zip(lattice(levels).T, levels, strict=True)
    amounts = np.hstack(
        [np.ones((np.prod(levels), 1)), *(shares(c, count)[:, 1:] for c, count in pairs)]
    )
    return np.minimum(
        floor + np.exp(amounts @ _single_inks(patches, floor)), 1.05 * patches.spectra.max(axis=0)
    )


class Regression:
    """Finds the primaries that best explain some patches, given their effective NPacs and n.

    In the domain of R ** (1/n) that is linear least squares. Departures from the guess are taken
    to vary smoothly from primary to primary, which settles those that few patches touch. With
    `exact`, a primary that was measured as a solid keeps its measurement.
    """

    def __init__(
        self, patches: Patches, nominal: Array, levels: Sequence[int], guess: Array, exact: bool
    ) -> None:
        self._spectra, self._guess = patches.spectra, guess.copy()
        solids = np.flatnonzero(nominal.max(axis=1) > 0.9999)
        measured = nominal[solids].argmax(axis=1)
        known = measured if exact else measured[measured == 0]
        self._guess[measured] = patches.spectra[solids]
        self._free = np.setdiff1d(np.arange(len(guess)), known)
        self._low, self._high = 0.5 * patches.spectra.min(axis=0), 1.1 * patches.spectra.max(axis=0)
        if len(self._free):
            self._stiffness = _stiffness(levels)[np.ix_(self._free, self._free)]

    def __call__(self, npacs: Array, n: float | Array) -> Array:
        if not len(self._free):
            return self._guess
        power = 1 / np.asarray(n)
        roots = self._guess**power
        # Weighted so that errors count as they would in the cube root, as the eye has them.
        weight = (self._spectra ** (1 / 3 - power)).mean(axis=1, keepdims=True)
        weight /= np.median(weight)
        touched = npacs[:, self._free] * weight
        left = (self._spectra**power - npacs @ roots) * weight
        roots[self._free] += np.linalg.solve(
            touched.T @ touched + _PULL * self._stiffness, touched.T @ left
        )
        ends = np.sort([self._low**power, self._high**power], axis=0)
        primaries = self._guess.copy()
        primaries[self._free] = roots[self._free].clip(*ends) ** (1 / power)
        return primaries


def _stiffness(levels: Sequence[int]) -> Array:
    """The inverse of a covariance in which primaries that differ by one drop are much alike."""

    def one_ink(count: int) -> Array:
        steps = np.linspace(0, 1, count)
        return np.linalg.inv(np.exp(-0.4 * np.abs(np.subtract.outer(steps, steps))))

    return reduce(np.kron, map(one_ink, reversed(levels)))
