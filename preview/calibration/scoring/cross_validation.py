"""Cross-validation: every patch is predicted by a model that was fitted without it."""

from collections.abc import Callable
from functools import partial

import numpy as np

from preview import threads
from preview.calibration.fitting.recipes import Recipe, predicted
from preview.calibration.preparing.patches import Patches
from preview_kernels.contract import Array

FOLDS = 5


def held_out(patches: Patches) -> Array:
    """The patches that can be spared. Solids cannot, unless there is little else."""
    tints = np.flatnonzero(~patches.solid)
    return tints if len(tints) else np.flatnonzero((patches.coverages > 0).sum(axis=1) > 1)


def cross_validated(recipe: Recipe, patches: Patches, step: Callable[[], object]) -> Array:
    """Spectra for the patches of `held_out`. `step` is called after each of the FOLDS fits."""
    spared = held_out(patches)
    fold = np.random.default_rng(0).permutation(len(spared)) % FOLDS
    spectra = np.zeros((len(spared), len(patches.wavelengths)))

    def run(number: int) -> None:
        if (here := fold == number).any():
            model = recipe(patches.take(np.setdiff1d(np.arange(len(patches)), spared[here])))
            spectra[here] = predicted(model, patches.take(spared[here]))

    for _ in threads.in_order(partial(run, number) for number in range(FOLDS)):
        step()
    return spectra
