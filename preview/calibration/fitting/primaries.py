"""The spectra of the primaries, from a chart that need not hold them all as solids."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from preview.calibration.preparing.patches import Patches
from preview.models.coverage import lattice, shares
from preview_kernels.contract import Array

# The weight of the first guess against the patches. It is chosen small, so that it settles only
# what the patches leave open.
_PRIOR_WEIGHT = 2e-3


def _log_transmittances(patches: Patches, floor: Array) -> Array:
    """Return the logarithms of the paper's reflectance and of each drop's transmittance.

    The result is (1 + drop sizes of all inks, wavelengths). It is the weighted least-squares fit of

        log(R - floor) = log(paper) + sum of a_k log(t_k)

    where a_k is the coverage of drop k. That is exact for the paper and single solids, which get a
    large weight. Other patches count the less, the more ink they hold.
    """
    pairs = zip(patches.coverages.T, patches.levels, strict=True)
    design = np.hstack(
        [np.ones((len(patches), 1)), *(shares(c, count)[:, 1:] for c, count in pairs)]
    )
    inks_in_patch = (patches.coverages > 0).sum(axis=1)
    weight = np.where(
        patches.solid & (inks_in_patch <= 1), 1e3, 1 / (1 + patches.coverages.sum(axis=1)) ** 2
    )
    log_spectra = np.log(patches.spectra - floor)
    return np.linalg.lstsq(design * weight[:, None], log_spectra * weight[:, None])[0]


def layered_primaries(patches: Patches) -> Array:
    """Return a first guess at every primary's spectrum, (primaries, wavelengths).

    The inks act as filters: P = floor + paper * product of t_k, over the primary's drops k. The
    floor is the light that the surface returns, taken as 0.8 of the darkest reading.
    """
    floor = 0.8 * patches.spectra.min(axis=0)
    levels = patches.levels
    pairs = zip(lattice(levels).T, levels, strict=True)
    design = np.hstack(
        [np.ones((np.prod(levels), 1)), *(shares(c, count)[:, 1:] for c, count in pairs)]
    )
    return np.minimum(
        floor + np.exp(design @ _log_transmittances(patches, floor)),
        1.05 * patches.spectra.max(axis=0),
    )


class Regression:
    """A solver for the primaries that best explain some patches, given effective NPacs and n.

    In the domain of R^(1/n), Yule-Nielsen is linear in the primaries. With A the NPacs and G the
    `guess`, (primaries, wavelengths), the departures D from G^(1/n) minimise

        |W (R^(1/n) - A (G^(1/n) + D))|^2 + _PRIOR_WEIGHT * D' S D

    W weights the patches. S is `_prior_precision`: departures are taken to vary smoothly from
    primary to primary, which settles those that few patches touch. With `exact`, a primary that was
    measured as a solid keeps its measurement. The paper always does.
    """

    def __init__(
        self, patches: Patches, nominal: Array, levels: Sequence[int], guess: Array, exact: bool
    ) -> None:
        self._spectra, self._guess = patches.spectra, guess.copy()
        solids = np.flatnonzero(nominal.max(axis=1) > 0.9999)
        measured_primaries = nominal[solids].argmax(axis=1)
        fixed_primaries = (
            measured_primaries if exact else measured_primaries[measured_primaries == 0]
        )
        self._guess[measured_primaries] = patches.spectra[solids]
        self._free = np.setdiff1d(np.arange(len(guess)), fixed_primaries)
        self._low, self._high = 0.5 * patches.spectra.min(axis=0), 1.1 * patches.spectra.max(axis=0)
        if len(self._free):
            self._precision = _prior_precision(levels)[np.ix_(self._free, self._free)]

    def __call__(self, npacs: Array, n: float | Array) -> Array:
        """Return the primaries, (primaries, wavelengths), for `npacs`, (patches, primaries)."""
        if not len(self._free):
            return self._guess
        power = 1 / np.asarray(n)
        yn_primaries = self._guess**power
        # Errors should count as they would in the cube root, as the eye has them, and the slope of
        # R^(1/3) against R^(1/n) is proportional to R^(1/3 - 1/n).
        weight = (self._spectra ** (1 / 3 - power)).mean(axis=1, keepdims=True)
        weight /= np.median(weight)
        design = npacs[:, self._free] * weight
        unexplained = (self._spectra**power - npacs @ yn_primaries) * weight
        yn_primaries[self._free] += np.linalg.solve(
            design.T @ design + _PRIOR_WEIGHT * self._precision, design.T @ unexplained
        )
        bounds = np.sort([self._low**power, self._high**power], axis=0)
        primaries = self._guess.copy()
        primaries[self._free] = yn_primaries[self._free].clip(*bounds) ** (1 / power)
        return primaries


def _prior_precision(levels: Sequence[int]) -> Array:
    """Return the inverse of the prior covariance of the primaries, (primaries, primaries).

    The covariance of two primaries is exp(-0.4 * sum of |c - c'|) over their inks' coverages, so
    those that differ by one drop are much alike. It is a Kronecker product over the inks, and so is
    its inverse. The rate 0.4 is a choice, and is not fitted.
    """

    def one_ink(count: int) -> Array:
        steps = np.linspace(0, 1, count)
        return np.linalg.inv(np.exp(-0.4 * np.abs(np.subtract.outer(steps, steps))))

    return reduce(np.kron, map(one_ink, reversed(levels)))
