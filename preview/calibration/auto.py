"""The kind `auto`: cross-validation says how much to trust each of several models."""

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

_FOR_CHOOSING = 400  # patches
_LEAST_WEIGHT = 0.1
_FREE = Options(error="de94", exact_solids=False)
_BASES = {
    "Yule-Nielsen with a parabola an ink": (
        "yule-nielsen",
        replace(_FREE, spreading="basic", curves="parabolic"),
    ),
    "Yule-Nielsen with a free curve an ink": (
        "yule-nielsen",
        replace(_FREE, spreading="basic", curves="smooth"),
    ),
    "Yule-Nielsen with superposition-dependent spreading": (
        "yule-nielsen",
        replace(_FREE, curves="smooth"),
    ),
    "low-scattering Clapper-Yule": (
        "low-scattering-clapper-yule",
        replace(_FREE, spreading="basic", curves="smooth"),
    ),
}
_PLAIN = replace(_FREE, spreading="none")
_FOR_NPACS: dict[str, Recipe] = {
    "RON": partial(recipes.fit, "ron", _PLAIN),
    "RONT": partial(recipes.fit, "ront", _PLAIN),
    "Yule-Nielsen with regressed primaries": partial(recipes.fit, "yule-nielsen", _PLAIN),
    "Yule-Nielsen with regressed primaries and RONT's polynomial": lambda patches: (
        recipes.with_polynomial(recipes.fit("yule-nielsen", _PLAIN, patches), patches)
    ),
}
STEPS = len(_BASES) * FOLDS


def _blended(weights: dict[str, float], patches: Patches) -> Model:
    parts = tuple(recipes.fit(*_BASES[name], patches).equation for name in weights)
    model = recipes.model_of(patches, "auto", Blend(parts, np.array(list(weights.values()))))
    return recipes.with_residual(model, patches)


def choose(patches: Patches, step: Callable[[], object]) -> tuple[Recipe, str]:
    """The best recipe for a chart, and a description. `step` is called STEPS times."""
    if patches.npacs is not None:  # a residual over coverages cannot tell two NPacs apart
        errors = _errors(_FOR_NPACS, patches, step)
        best = min(errors, key=lambda name: np.linalg.norm(errors[name], axis=1).mean())
        return _FOR_NPACS[best], best
    candidates: dict[str, Recipe] = {name: partial(_blended, {name: 1.0}) for name in _BASES}
    errors = _errors(candidates, patches.at_most(_FOR_CHOOSING), step)
    shares = _stacked(np.stack([error.ravel() for error in errors.values()], axis=1))
    weights = {name: share for name, share in zip(errors, shares.tolist(), strict=True) if share}
    parts = ", ".join(f"{share:.0%} {name}" for name, share in weights.items())
    return partial(_blended, weights), f"{parts}, and a smooth residual"


def _errors(
    candidates: dict[str, Recipe], patches: Patches, step: Callable[[], object]
) -> dict[str, Array]:
    error = solver.errors(patches.take(held_out(patches)), "de94")
    return {
        name: error(cross_validated(recipe, patches, step)) for name, recipe in candidates.items()
    }


def _stacked(errors: Array) -> Array:
    """Weights that sum to 1 and make the least of the errors, (values, models).

    The models err much alike, so a little ridge keeps chance from picking among equals.
    """
    count = errors.shape[1]
    scaled = errors / max(np.linalg.norm(errors, axis=0).min(), 1e-9)
    system = np.vstack([scaled, 0.25 * np.eye(count), np.full(count, 100.0)])
    weights = nnls(system, np.append(np.zeros(len(system) - 1), 100))[0]
    weights[weights < _LEAST_WEIGHT * weights.sum()] = 0
    return weights / weights.sum()
