"""The T of RONT: a polynomial from predicted to measured spectra (Morovic et al., equation 4).

The paper minimises |f(R_I) T - R_M|, where R_I are RON's spectra, R_M the measured ones, and f
makes the polynomial's terms. Here f works on principal components, and T gives the change R_M -
R_I. The constants are this project's choices.
"""

from dataclasses import replace

import numpy as np

from preview_kernels.contract import Array, Polynomial
from preview_kernels.reference.colour import corrected, products

_COMPONENTS = 8  # they give 45 second-order terms, where 36 wavelengths would give 703
_FLOOR = 0.25  # a corrected spectrum keeps at least this share of RON's
_RIDGES = 10.0 ** np.arange(-6, 4, 0.5)  # the strengths of ridge regression that are tried


def _polynomial_basis(predicted: Array) -> Polynomial:
    """Return a Polynomial with the basis and range of the `predicted` spectra, and no terms."""
    mean = predicted.mean(axis=0)
    _, singular_values, directions = np.linalg.svd(predicted - mean, full_matrices=False)
    n_components = min(_COMPONENTS, int((singular_values > 1e-4 * singular_values[0]).sum()))
    # Minor components are scaled up only part of the way, so the ridge bears harder on them.
    basis = directions[:n_components].T / np.sqrt(
        singular_values[:n_components] * singular_values[0] / len(predicted)
    )
    scores = (predicted - mean) @ basis
    return Polynomial(
        basis, mean @ basis, scores.min(axis=0), scores.max(axis=0), np.zeros(0), _FLOOR
    )


def _error_weights(measured: Array) -> Array:
    """Return the weight of an error in each reflectance, R^(-2/3).

    That is the slope of the cube root, but for a factor: the same error shows more in a dark patch.
    """
    return np.maximum(measured, 0.01) ** (-2 / 3)


def fit_polynomial(predicted: Array, measured: Array) -> Polynomial:
    """Fit RONT's polynomial from `predicted` to `measured`, both (patches, wavelengths).

    Four things keep it physical away from the patches: it works on a few principal components;
    those are held to the range that the patches span; ridge regression, as strong as leaving one
    patch out shows best, draws it towards no change; and the result has a floor.
    """
    polynomial = _polynomial_basis(predicted)
    features = products(predicted, polynomial)

    def fit_wavelength(weight: Array, change: Array) -> tuple[Array, Array]:
        """Return the terms, (ridges, terms), and the summed leave-one-out errors, (ridges,).

        With U diag(s) V' the weighted features and y the weighted change, a ridge r gives the terms
        V diag(s / (s^2 + r)) U' y and the hat matrix H = U diag(s^2 / (s^2 + r)) U'. Left out,
        patch i has the error (y - H y)_i / (1 - H_ii).
        """
        u, s, vt = np.linalg.svd(features * weight[:, None], full_matrices=False)
        target, shrinkage = change * weight, s**2 / (s**2 + _RIDGES[:, None])
        projections = u.T @ target
        leave_one_out_errors = (target - (shrinkage * projections) @ u.T) / np.maximum(
            1 - shrinkage @ (u**2).T, 1e-9
        )
        return (s / (s**2 + _RIDGES[:, None]) * projections) @ vt, np.abs(leave_one_out_errors).sum(
            axis=1
        )

    terms, errors = zip(
        *map(fit_wavelength, _error_weights(measured).T, (measured - predicted).T), strict=True
    )
    return replace(polynomial, terms=np.array(terms)[:, np.sum(errors, axis=0).argmin()].T)


def roughly_corrected(predicted: Array, measured: Array) -> Array:
    """Return `predicted` as a quickly fitted polynomial corrects it, (patches, wavelengths).

    One ridge of 1 and one weight for each patch make this cheap enough for every step of a fit.
    """
    polynomial, weight = (
        _polynomial_basis(predicted),
        _error_weights(measured).mean(axis=1, keepdims=True),
    )
    features = products(predicted, polynomial) * weight
    system = features.T @ features + np.eye(features.shape[1])
    terms = np.linalg.solve(system, features.T @ ((measured - predicted) * weight))
    return corrected(predicted, replace(polynomial, terms=terms))
