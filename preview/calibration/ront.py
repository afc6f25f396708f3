"""The T of RONT: a polynomial from predicted to measured spectra (Morovic et al., equation 4)."""

from dataclasses import replace

import numpy as np

from preview_kernels.contract import Array, Polynomial
from preview_kernels.reference.colour import products

_COMPONENTS = 8
_FLOOR = 0.25


def fit_polynomial(predicted: Array, measured: Array) -> Polynomial:
    """Four things keep it physical away from the patches: it works on a few principal components;
    those are held to the range that the patches span; ridge regression, as strong as leaving one
    patch out shows best, draws it towards no change; and the result has a floor."""
    mean = predicted.mean(axis=0)
    _, sizes, directions = np.linalg.svd(predicted - mean, full_matrices=False)
    count = min(_COMPONENTS, int((sizes > 1e-4 * sizes[0]).sum()))
    # Minor components are scaled up only part of the way, so the ridge bears harder on them.
    basis = directions[:count].T / np.sqrt(sizes[:count] * sizes[0] / len(predicted))
    scores = (predicted - mean) @ basis
    empty = Polynomial(
        basis, mean @ basis, scores.min(axis=0), scores.max(axis=0), np.zeros(0), _FLOOR
    )
    features = products(predicted, empty)
    ridges = 10.0 ** np.arange(-6, 4, 0.5)

    def band(number: int) -> tuple[Array, Array]:
        """For each ridge: the terms, and the error on patches left out. Dark patches weigh more."""
        weight = np.maximum(measured[:, number], 0.01) ** (-2 / 3)
        u, s, vt = np.linalg.svd(features * weight[:, None], full_matrices=False)
        wanted = (measured - predicted)[:, number] * weight
        kept = s**2 / (s**2 + ridges[:, None])
        along = u.T @ wanted
        left_out = (wanted - (kept * along) @ u.T) / np.maximum(1 - kept @ (u**2).T, 1e-9)
        return (s / (s**2 + ridges[:, None]) * along) @ vt, (left_out**2).sum(axis=1)

    terms, errors = zip(*map(band, range(measured.shape[1])), strict=True)
    return replace(empty, terms=np.array(terms)[:, np.sum(errors, axis=0).argmin()].T)
