"""The kind `auto`: a blend of several models, weighted by their cross-validated errors.

The method is stacking. With e_k the errors of candidate k on patches that it was not fitted to, the
weights w >= 0, which sum to 1, minimise |sum of w_k e_k|^2. The candidates and the constants below
are this project's choices, and come from no paper.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import nnls

from preview.calibration.fitting import recipes, solver
from preview.calibration.fitting.recipes import Recipe
from preview.calibration.preparing.options import Options
from preview.calibration.preparing.patches import Patches
from preview.calibration.scoring.cross_validation import FOLDS, cross_validated, held_out
from preview.models.blend import Blend
from preview.models.model import Model
from preview_kernels.contract import Array

_MAX_COMPARED_PATCHES = 400  # patches on which the candidates are compared; this bounds the time
_MIN_WEIGHT = 0.1  # a candidate with a smaller share is dropped from the blend
# The options that all candidates share: every patch has a say in the primaries.
_FREE_SOLIDS = Options(error="de94", exact_solids=False)
# The candidates for a chart of coverages: description -> (kind, options).
_CANDIDATES = {
    "Yule-Nielsen with a parabola an ink": (
        "yule-nielsen",
        replace(_FREE_SOLIDS, spreading="basic", curves="parabolic"),
    ),
    "Yule-Nielsen with a free curve an ink": (
        "yule-nielsen",
        replace(_FREE_SOLIDS, spreading="basic", curves="smooth"),
    ),
    "Yule-Nielsen with superposition-dependent spreading": (
        "yule-nielsen",
        replace(_FREE_SOLIDS, curves="smooth"),
    ),
    "low-scattering Clapper-Yule": (
        "low-scattering-clapper-yule",
        replace(_FREE_SOLIDS, spreading="basic", curves="smooth"),
    ),
}
_NO_SPREADING = replace(_FREE_SOLIDS, spreading="none")
# The candidates for a chart of NPacs. The best one is taken, and none are blended.
_NPAC_CANDIDATES: dict[str, Recipe] = {
    "RON": partial(recipes.fit, "ron", _NO_SPREADING),
    "RONT": partial(recipes.fit, "ront", _NO_SPREADING),
    "Yule-Nielsen with regressed primaries": partial(recipes.fit, "yule-nielsen", _NO_SPREADING),
    "Yule-Nielsen with regressed primaries and RONT's polynomial": lambda patches: (
        recipes.with_polynomial(recipes.fit("yule-nielsen", _NO_SPREADING, patches), patches)
    ),
}
STEPS = len(_CANDIDATES) * FOLDS  # progress steps of `choose`: one for each fold of each candidate


def _fit_blend(weights: dict[str, float], patches: Patches) -> Model:
    """Fit the candidates named in `weights`, blend them, and add a smooth residual."""
    parts = tuple(recipes.fit(*_CANDIDATES[name], patches).equation for name in weights)
    model = recipes.model_of(patches, "auto", Blend(parts, np.array(list(weights.values()))))
    return recipes.with_residual(model, patches)


def choose(patches: Patches, step: Callable[[], object]) -> tuple[Recipe, str]:
    """Return the best recipe for a chart, and its description for `Model.method`.

    `step` is called up to STEPS times, to report progress.
    """
    if patches.counted_patches:
        return recipes.of_drops, "drops and their neighbours, and a smooth residual"
    if patches.npacs is not None:  # a residual over coverages cannot tell two NPacs apart
        errors = _cross_validated_errors(_NPAC_CANDIDATES, patches, step)
        best = min(errors, key=lambda name: np.linalg.norm(errors[name], axis=1).mean())
        return _NPAC_CANDIDATES[best], best
    candidates: dict[str, Recipe] = {name: partial(_fit_blend, {name: 1.0}) for name in _CANDIDATES}
    errors = _cross_validated_errors(candidates, patches.at_most(_MAX_COMPARED_PATCHES), step)
    blend_weights = _stacking_weights(
        np.stack([error.ravel() for error in errors.values()], axis=1)
    )
    weights = {
        name: share for name, share in zip(errors, blend_weights.tolist(), strict=True) if share
    }
    description = ", ".join(f"{share:.0%} {name}" for name, share in weights.items())
    return partial(_fit_blend, weights), f"{description}, and a smooth residual"


def _cross_validated_errors(
    candidates: dict[str, Recipe], patches: Patches, step: Callable[[], object]
) -> dict[str, Array]:
    """Return each candidate's cross-validated CIE94 error terms, (held-out patches, 3)."""
    error_terms = solver.error_function(patches.take(held_out(patches)), "de94")
    return {
        name: error_terms(cross_validated(recipe, patches, step))
        for name, recipe in candidates.items()
    }


def _stacking_weights(errors: Array) -> Array:
    """Return the blend's weights, (models,), for the models' `errors`, (values, models).

    Non-negative least squares minimises

        |E w|^2 + 0.25^2 |w|^2 + 100^2 (sum(w) - 1)^2

    where E is `errors` over the norm of the best model's column. The last term holds the sum at 1.
    The models err much alike, so the small ridge keeps chance from picking among equals.
    """
    n_models = errors.shape[1]
    scaled = errors / max(np.linalg.norm(errors, axis=0).min(), 1e-9)
    system = np.vstack([scaled, 0.25 * np.eye(n_models), np.full(n_models, 100.0)])
    weights = nnls(system, np.append(np.zeros(len(system) - 1), 100))[0]
    weights[weights < _MIN_WEIGHT * weights.sum()] = 0
    return weights / weights.sum()
