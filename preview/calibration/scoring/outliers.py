"""Bad readings: patches far from what all the others say that they should be.

A quick model is fitted, and its errors in Lab are taken as a Gaussian process. A reading is bad if
its leave-one-out error is both unusual for the chart and plain to see. The thresholds are this
project's choices.
"""

import numpy as np
from scipy import linalg

from preview.calibration.fitting import pattern_table, recipes
from preview.calibration.fitting.gaussian_process import maximum_likelihood
from preview.calibration.preparing.options import Options
from preview.calibration.preparing.patches import Patches
from preview.colorimetry import cie
from preview.models.residual import matern, warped
from preview_kernels.contract import Array

_MIN_PATCHES = 40  # patches; in a smaller chart none has neighbours enough to contradict it
_MAX_BATCH_PATCHES = 2500  # patches in one covariance matrix, whose inverse takes cubic time
_MIN_TIMES_MEDIAN = 8.0  # a bad reading's standardised error is over this many times the median
_MIN_DE00 = 3.0  # and its leave-one-out error is over this
# Among counted patches, a good reading of a regular texture can be that far from the quick model.
_MIN_DE00_OF_DROPS = 6.0
_MAX_OUTLIER_SHARE = 0.1  # of the patches can be named in one pass


def find_outliers(patches: Patches) -> dict[int, float]:
    """Return the index of each bad reading, with its dE00 from what the others predict."""
    outliers: dict[int, float] = {}
    judged = np.arange(len(patches))
    if patches.patterns is not None:  # the few tints among patterns have nothing to be held against
        judged = judged[patches.patterns[:, 0] >= 0]
    # A gross error bends the first fit, and can hide a lesser one until the next.
    for _ in range(3 if len(judged) >= _MIN_PATCHES else 0):
        remaining = np.setdiff1d(judged, list(outliers))
        new_outliers = _find_in_one_pass(patches.take(remaining))
        outliers |= {int(remaining[i]): error for i, error in new_outliers.items()}
        if not new_outliers:
            break
    return dict(sorted(outliers.items()))


def _baseline(patches: Patches) -> tuple[Array, Array]:
    """Return a quick model's spectra, and the coordinates in which near patches err alike.

    The spectra are (patches, wavelengths). The coordinates are coverages, or patterns' features.
    """
    if patches.patterns is not None:
        return pattern_table.baseline(patches)
    if patches.counted_patches:
        model = recipes.of_drops(patches.distinct(), has_residual=False)
        return recipes.predicted(model, patches), patches.coverages
    spreading = "basic" if patches.npacs is None else "none"
    options = Options(spreading, "parabolic", "log", n=2, exact_solids=False)
    model = recipes.fit("yule-nielsen", options, patches.distinct())
    return recipes.predicted(model, patches), patches.coverages


def _find_in_one_pass(patches: Patches) -> dict[int, float]:
    """Return the bad readings that one fit reveals, as index -> dE00."""
    spectra, coordinates = _baseline(patches)
    errors = patches.lab - patches.viewing.lab(spectra)
    order = np.random.default_rng(0).permutation(len(patches))
    error_norms = np.linalg.norm(errors, axis=1)
    # The process is tuned on a sample without the gross errors, which would pass for noise.
    ordinary = order[error_norms[order] <= 6 * np.median(error_norms)][:400]
    warp, noise_ratio = maximum_likelihood(coordinates[ordinary], errors[ordinary])
    outliers, min_de00 = {}, _MIN_DE00_OF_DROPS if patches.counted_patches else _MIN_DE00
    for part in np.array_split(order, -(-len(order) // _MAX_BATCH_PATCHES)):
        points = warped(coordinates[part], warp)
        covariance = matern(points, points) + max(noise_ratio, 1e-3) * np.eye(len(part))
        contradicted = _contradicted_patches(covariance, errors[part], patches.lab[part], min_de00)
        for i, error in contradicted.items():
            outliers[int(part[i])] = error
    return outliers


def _contradicted_patches(
    covariance: Array, errors: Array, lab: Array, min_de00: float
) -> dict[int, float]:
    """Return the patches that the rest contradict, as index -> dE00, taking the worst first.

    `errors` and `lab` are (patches, 3). With P the inverse of `covariance`, patch i has the
    leave-one-out error (P errors)_i / P_ii, whose variance is 1 / P_ii. Taking patch w out changes
    P to P - P_w P_w' / P_ww, so one inversion serves all the rounds.
    """
    precision = linalg.inv(covariance, check_finite=False)
    is_kept = np.ones(len(errors), bool)
    outliers: dict[int, float] = {}
    while len(outliers) < _MAX_OUTLIER_SHARE * len(errors):
        inverse_variances = np.where(is_kept, np.diag(precision), 1)
        # The errors with each patch left out in turn.
        leave_one_out_errors = precision @ errors / inverse_variances[:, None]
        standardised = np.linalg.norm(leave_one_out_errors, axis=1) * np.sqrt(inverse_variances)
        de00 = cie.delta_e_2000(lab - leave_one_out_errors, lab)
        suspects = (
            is_kept
            & (standardised > _MIN_TIMES_MEDIAN * np.median(standardised[is_kept]))
            & (de00 > min_de00)
        )
        if not suspects.any():
            break
        worst = int(np.where(suspects, standardised, 0).argmax())
        outliers[worst], is_kept[worst] = float(de00[worst]), False
        precision -= np.outer(precision[worst], precision[worst] / precision[worst, worst])
    return outliers
