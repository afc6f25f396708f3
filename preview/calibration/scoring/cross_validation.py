"""Cross-validation: every patch is predicted by a model that was fitted without it."""

from collections.abc import Callable
from functools import partial

import numpy as np

from preview import threads
from preview.calibration.fitting.recipes import Recipe, predicted
from preview.calibration.preparing.patches import Patches
from preview_kernels.contract import Array

FOLDS = 5  # each fit sees four fifths of the held-out patches, and all the others


def held_out(patches: Patches) -> Array:
    """Return the indices of the patches that cross-validation leaves out in turn.

    Those are the tints, since a fit needs its solids. In a chart of solids alone they are the
    overprints.
    """
    tints = np.flatnonzero(~patches.solid)
    return tints if len(tints) else np.flatnonzero((patches.coverages > 0).sum(axis=1) > 1)


def cross_validated(recipe: Recipe, patches: Patches, step: Callable[[], object]) -> Array:
    """Return spectra for the patches of `held_out`, each from a fit that did not see it.

    The result is (held-out patches, wavelengths). `step` is called after each of the FOLDS fits.
    """
    test_indices = held_out(patches)
    fold = np.random.default_rng(0).permutation(len(test_indices)) % FOLDS
    spectra = np.zeros((len(test_indices), len(patches.wavelengths)))

    def predict_fold(number: int) -> None:
        if (in_fold := fold == number).any():
            model = recipe(
                patches.take(np.setdiff1d(np.arange(len(patches)), test_indices[in_fold]))
            )
            spectra[in_fold] = predicted(model, patches.take(test_indices[in_fold]))

    for _ in threads.in_order(partial(predict_fold, number) for number in range(FOLDS)):
        step()
    return spectra
