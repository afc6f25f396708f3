"""Fitting the smooth residual: a Gaussian process over ink coverages.

What an equation leaves unexplained, y, is taken to have the covariance s^2 (K + v I). K is Matern's
5/2 kernel between the patches' warped coverages, and v is the ratio of noise to signal in variance.
The prediction at a new point is k' (K + v I)^-1 y, where k is the kernel between that point and the
patches. models/residual.py evaluates it. The priors, bounds and sizes here are this project's
choices.
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg
from scipy.optimize import minimize

from preview.calibration.preparing.patches import Patches
from preview.models.residual import Residual, matern, warped
from preview_kernels.contract import Array

_KNOTS = np.linspace(0, 1, 101)  # the coverages at which a warp is tabulated
_MAX_WARP_PATCHES = 500  # patches for fitting the warp, each step of which factorises K
_MAX_CENTRES = 5000  # patches in the process; K then takes 200 MB
_COMPONENTS = 12  # principal components of the spectral errors that are modelled


def _warp(log_scales: Array, bend: float) -> Array:
    """Return each ink's warp, (inks, knots): w(c) = scale * (c + bend * c * (1 - c)).

    The scale is one over the ink's length scale. Colour changes fastest in the light tints, or in
    the dark ones, and the bend lets distances follow that.
    """
    return np.exp(log_scales)[:, None] * (_KNOTS + bend * _KNOTS * (1 - _KNOTS))


def maximum_likelihood(coverages: Array, errors: Array) -> tuple[Array, float]:
    """Return the warp, (inks, knots), and the noise ratio v that make `errors` likeliest.

    `coverages` is (patches, inks), and `errors` is (patches, 3), in Lab. With L L' = K + v I, and
    s^2 at its best value for each column y of the errors, the negative log likelihood of m patches
    is, but for a constant,

        m / 2 * log |L^-1 y|^2 + sum of log L_ii

    Its mean over the columns is minimised, with weak priors that keep the inks' scales alike and
    the bend small.
    """
    n_patches, inks = coverages.shape
    start = np.array([*[0.3] * inks, 0.0, -4.0])

    def cost(x: Array) -> float:
        """Return the cost over m, at x = (each ink's log scale, the bend, log v)."""
        points = warped(coverages, _warp(x[:inks], float(x[inks])))
        cholesky = linalg.cholesky(
            matern(points, points) + np.exp(x[-1]) * np.eye(n_patches), True, check_finite=False
        )
        whitened = linalg.solve_triangular(cholesky, errors, lower=True, check_finite=False)
        data_term = n_patches / 2 * np.log((whitened**2).sum(axis=0) + 1e-9).mean()
        scale_prior = ((x[:inks] - x[:inks].mean()) ** 2).sum() + 0.1 * (
            x[:inks].mean() - start[0]
        ) ** 2
        return (
            float(data_term + np.log(np.diag(cholesky)).sum() + scale_prior + x[inks] ** 2)
            / n_patches
        )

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
    """Fit a Gaussian process to what `predict` misses in the cube root of reflectance.

    `predict` gives spectra, (patches, wavelengths). Each principal component y of the errors gets
    the weights (K + v I)^-1 y, with the v that has the least leave-one-out error. For patch i that
    error is

        [(K + v I)^-1 y]_i / [(K + v I)^-1]_ii

    One eigendecomposition, K = U diag(e) U', gives (K + v I)^-1 = U diag(1 / (e + v)) U' for any v.
    """
    sample = patches.at_most(_MAX_WARP_PATCHES)
    warp, _ = maximum_likelihood(sample.coverages, sample.lab - sample.viewing.lab(predict(sample)))

    centres = patches.at_most(_MAX_CENTRES)
    errors = np.cbrt(centres.spectra) - np.cbrt(predict(centres))
    components = np.linalg.svd(errors, full_matrices=False)[2][:_COMPONENTS]
    points = warped(centres.coverages, warp)
    # The paper is the white of every relative proof, so it counts for many patches.
    patch_weights = np.where(centres.coverages.any(axis=1), 1.0, 10.0)[:, None]
    eigenvalues, eigenvectors = linalg.eigh(
        matern(points, points) * patch_weights * patch_weights.T, driver="evd", check_finite=False
    )
    projections = eigenvectors.T @ (errors @ components.T * patch_weights)
    # Each component has the noise that best predicts every patch from all the others.
    noise_ratios = 10.0 ** np.arange(-6, 2.1, 0.25)
    inverses = 1 / (np.maximum(eigenvalues, 0) + noise_ratios[:, None])
    diagonals = inverses @ (eigenvectors**2).T
    leave_one_out_errors = [
        np.abs(
            eigenvectors @ (projections * inverse[:, None]) / (diagonal[:, None] * patch_weights)
        ).sum(axis=0)
        for inverse, diagonal in zip(inverses, diagonals, strict=True)
    ]
    weights = (
        eigenvectors
        @ (projections * inverses[np.argmin(leave_one_out_errors, axis=0)].T)
        * patch_weights
    )
    return Residual(warp, centres.coverages, weights, components)
