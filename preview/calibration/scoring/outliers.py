"""Bad readings: patches far from what all the others say that they should be."""

import numpy as np
from scipy import linalg

from preview.calibration.fitting import pattern_table, recipes
from preview.calibration.fitting.gaussian_process import maximum_likelihood
from preview.calibration.preparing.options import Options
from preview.calibration.preparing.patches import Patches
from preview.colorimetry import cie
from preview.models.residual import matern, warped
from preview_kernels.contract import Array

_FEWEST = 40  # patches; in a smaller chart none has neighbours enough to contradict it
_MOST_AT_ONCE = 2500
_TIMES_TYPICAL = 8.0
_LEAST_DE00 = 3.0
_MOST_SHARE = 0.1


def find(patches: Patches) -> dict[int, float]:
    """The places of the bad readings, each with its dE00 from what the others predict."""
    found: dict[int, float] = {}
    judged = np.arange(len(patches))
    if patches.patterns is not None:  # the few tints among patterns have nothing to be held against
        judged = judged[patches.patterns[:, 0] >= 0]
    # A gross error bends the first fit, and can hide a lesser one until the next.
    for _ in range(3 if len(judged) >= _FEWEST else 0):
        left = np.setdiff1d(judged, list(found))
        more = _once(patches.take(left))
        found |= {int(left[i]): error for i, error in more.items()}
        if not more:
            break
    return dict(sorted(found.items()))


def _baseline(patches: Patches) -> tuple[Array, Array]:
    """A quick model's spectra, and where the patches lie for the purpose of being alike."""
    if patches.patterns is not None:
        return pattern_table.baseline(patches)
    spreading = "basic" if patches.npacs is None else "none"
    options = Options(spreading, "parabolic", "log", n=2, exact_solids=False)
    model = recipes.fit("yule-nielsen", options, patches.distinct())
    return recipes.predicted(model, patches), patches.coverages


def _once(patches: Patches) -> dict[int, float]:
    spectra, places = _baseline(patches)
    errors = patches.lab - patches.viewing.lab(spectra)
    order = np.random.default_rng(0).permutation(len(patches))
    sizes = np.linalg.norm(errors, axis=1)
    calm = order[sizes[order] <= 6 * np.median(sizes)][:400]
    warp, noise = maximum_likelihood(places[calm], errors[calm])
    found = {}
    for part in np.array_split(order, -(-len(order) // _MOST_AT_ONCE)):
        points = warped(places[part], warp)
        covariance = matern(points, points) + max(noise, 1e-3) * np.eye(len(part))
        for i, error in _contradicted(covariance, errors[part], patches.lab[part]).items():
            found[int(part[i])] = error
    return found


def _contradicted(covariance: Array, errors: Array, lab: Array) -> dict[int, float]:
    """Take out the patch that the rest contradict most, and look again."""
    precision = linalg.inv(covariance, check_finite=False)
    alive = np.ones(len(errors), bool)
    found: dict[int, float] = {}
    while len(found) < _MOST_SHARE * len(errors):
        sureness = np.where(alive, np.diag(precision), 1)
        missed = precision @ errors / sureness[:, None]  # with each patch left out in turn
        surprise = np.linalg.norm(missed, axis=1) * np.sqrt(sureness)
        visible = cie.delta_e_2000(lab - missed, lab)
        suspects = (
            alive
            & (surprise > _TIMES_TYPICAL * np.median(surprise[alive]))
            & (visible > _LEAST_DE00)
        )
        if not suspects.any():
            break
        worst = int(np.where(suspects, surprise, 0).argmax())
        found[worst], alive[worst] = float(visible[worst]), False
        precision -= np.outer(precision[worst], precision[worst] / precision[worst, worst])
    return found
