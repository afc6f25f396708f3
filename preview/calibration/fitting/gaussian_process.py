"""Fitting the smooth residual: a Gaussian process over ink coverages."""

from collections.abc import Callable

import numpy as np
from scipy import linalg
from scipy.optimize import minimize

from preview.calibration.preparing.patches import Patches
from preview.models.residual import Residual, matern, warped
from preview_kernels.contract import Array

_KNOTS = np.linspace(0, 1, 101)
_FOR_SCALES = 500  # patches
MOST_CENTRES = 5000
_COMPONENTS = 12


def _warp(log_scales: Array, bend: float) -> Array:
    """Colour changes fastest in the light tints, or the dark; a bend lets distances follow."""
    return np.exp(log_scales)[:, None] * (_KNOTS + bend * _KNOTS * (1 - _KNOTS))


def maximum_likelihood(coverages: Array, errors: Array) -> tuple[Array, float]:
    """The warp, and the ratio of noise to signal, under which errors in Lab are likeliest."""
    count, inks = coverages.shape
    start = np.array([*[0.3] * inks, 0.0, -4.0])

    def cost(x: Array) -> float:
        points = warped(coverages, _warp(x[:inks], float(x[inks])))
        factor = linalg.cholesky(
            matern(points, points) + np.exp(x[-1]) * np.eye(count), True, check_finite=False
        )
        whitened = linalg.solve_triangular(factor, errors, lower=True, check_finite=False)
        fit = count / 2 * np.log((whitened**2).sum(axis=0) + 1e-9).mean()
        alike = ((x[:inks] - x[:inks].mean()) ** 2).sum() + 0.1 * (x[:inks].mean() - start[0]) ** 2
        return float(fit + np.log(np.diag(factor)).sum() + alike + x[inks] ** 2) / count

    bounds = [*[(-2.5, 2.5)] * inks, (-0.9, 0.9), (-13.0, 3.0)]
    x = minimize(
        cost,
        start,
        method="L-BFGS-B",
        bounds=bounds,
        options={"maxiter": 20, "ftol": 1e-4, "eps": 1e-4},
    ).x
    return _warp(x[:inks], x[inks]), float(np.exp(x[-1]))


def fit_residual(patches: Patches, predict: Callable[[Patches], Array]) -> Residual:
    some = patches.at_most(_FOR_SCALES)
    warp, _ = maximum_likelihood(some.coverages, some.lab - some.viewing.lab(predict(some)))

    centres = patches.at_most(MOST_CENTRES)
    errors = np.cbrt(centres.spectra) - np.cbrt(predict(centres))
    components = np.linalg.svd(errors, full_matrices=False)[2][:_COMPONENTS]
    points = warped(centres.coverages, warp)
    # The paper is the white of every relative proof, so it counts for many patches.
    trust = np.where(centres.coverages.any(axis=1), 1.0, 10.0)[:, None]
    sizes, vectors = linalg.eigh(
        matern(points, points) * trust * trust.T, driver="evd", check_finite=False
    )
    along = vectors.T @ (errors @ components.T * trust)
    # Each component has the noise that best predicts every patch from all the others.
    noises = 10.0 ** np.arange(-6, 2.1, 0.25)
    inverses = 1 / (np.maximum(sizes, 0) + noises[:, None])
    diagonals = inverses @ (vectors**2).T
    left_out = [
        np.abs(vectors @ (along * i[:, None]) / (d[:, None] * trust)).sum(axis=0)
        for i, d in zip(inverses, diagonals, strict=True)
    ]
    weights = vectors @ (along * inverses[np.argmin(left_out, axis=0)].T) * trust
    return Residual(warp, centres.coverages, weights, components)
