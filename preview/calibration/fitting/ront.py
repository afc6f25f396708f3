"""The T of RONT: a polynomial from predicted to measured spectra (Morovic et al., equation 4)."""

from dataclasses import replace

import numpy as np

from preview_kernels.contract import Array, Polynomial
from preview_kernels.reference.colour import corrected, products

_COMPONENTS = 8
_FLOOR = 0.25
_RIDGES = 10.0 ** np.arange(-6, 4, 0.5)


def _without_terms(predicted: Array) -> Polynomial:
    mean = predicted.mean(axis=0)
    _, sizes, directions = np.linalg.svd(predicted - mean, full_matrices=False)
    count = min(_COMPONENTS, int((sizes > 1e-4 * sizes[0]).sum()))
    # Minor components are scaled up only part of the way, so the ridge bears harder on them.
    basis = directions[:count].T / np.sqrt(sizes[:count] * sizes[0] / len(predicted))
    scores = (predicted - mean) @ basis
    return Polynomial(
        basis, mean @ basis, scores.min(axis=0), scores.max(axis=0), np.zeros(0), _FLOOR
    )


def _weights(measured: Array) -> Array:
    """The same error shows more in a dark patch."""
    return np.maximum(measured, 0.01) ** (-2 / 3)


def fit_polynomial(predicted: Array, measured: Array) -> Polynomial:
    """Four things keep it physical away from the patches: it works on a few principal components;
    those are held to the range that the patches span; ridge regression, as strong as leaving one
    patch out shows best, draws it towards no change; and the result has a floor."""
    empty = _without_terms(predicted)
    features = products(predicted, empty)

    def one_wavelength(weight: Array, change: Array) -> tuple[Array, Array]:
        """For each ridge: the terms, and the error on patches left out."""
        u, s, vt = np.linalg.svd(features * weight[:, None], full_matrices=False)
        wanted, kept = change * weight, s**2 / (s**2 + _RIDGES[:, None])
        along = u.T @ wanted
        left_out = (wanted - (kept * along) @ u.T) / np.maximum(1 - kept @ (u**2).T, 1e-9)
        return (s / (s**2 + _RIDGES[:, None]) * along) @ vt, np.abs(left_out).sum(axis=1)

    terms, errors = zip(
        *map(one_wavelength, _weights(measured).T, (measured - predicted).T), strict=True
    )
    return replace(empty, terms=np.array(terms)[:, np.sum(errors, axis=0).argmin()].T)


def roughly_corrected(predicted: Array, measured: Array) -> Array:
    """What a polynomial could make of the spectra, quickly enough to ask at each step of a fit."""
    empty, weight = _without_terms(predicted), _weights(measured).mean(axis=1, keepdims=True)
    features = products(predicted, empty) * weight
    system = features.T @ features + np.eye(features.shape[1])
    terms = np.linalg.solve(system, features.T @ ((measured - predicted) * weight))
    return corrected(predicted, replace(empty, terms=terms))
