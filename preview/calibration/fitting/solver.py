"""Least squares over named blocks of parameters, and the errors that it can minimise."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from preview.calibration.preparing.patches import Patches
from preview_kernels.contract import Array

Values = Mapping[str, Array]  # the parameters of each block, by the block's name
_KEPT_COMPONENTS = 12  # principal components in which a spectral error is measured


@dataclass(frozen=True)
class Block:
    """An array of parameters to fit, with their bounds and a Gaussian prior around `start`.

    Moving one by `prior_sigma` costs as much as an error of about one dE in one patch.
    """

    start: Array
    low: float
    high: float
    prior_sigma: float


def error_function(patches: Patches, kind: str) -> Callable[[Array], Array]:
    """Return a function from predicted spectra to the patches' error terms, (patches, terms).

    `kind` is "spectral", "log" or "de94", for equation 12, 13 or 14 of Hebert and Hersch (2014).
    The terms are scaled so that a norm of 1 is roughly one dE, and the priors then mean the same
    for each kind. That is taken to be an RMS error of 1/150 in R, or of 1/30 in log R.
    """
    if kind == "de94":
        return _de94_terms(patches)
    log = kind == "log"
    measured = np.log(patches.spectra) if log else patches.spectra
    # What a parameter can change lies in the span of the chart's spectra, which is small.
    basis = np.linalg.svd(measured, full_matrices=False)[2][:_KEPT_COMPONENTS].T
    basis = basis * (30 if log else 150) / np.sqrt(measured.shape[1])
    return lambda spectra: (
        ((np.log(np.maximum(spectra, 1e-9)) if log else spectra) - measured) @ basis
    )


def _de94_terms(patches: Patches) -> Callable[[Array], Array]:
    """Return a function from predicted spectra to the signed terms of CIE94, (patches, 3).

    With C the measured chroma, C' the predicted one and dh the difference in hue angle, they are

        dL,    (C' - C) / (1 + 0.045 C),    2 sqrt(C C') sin(dh / 2) / (1 + 0.015 C)

    Their norm is dE94, with its constants for graphic arts. Least squares needs their signs.
    """
    lab = patches.lab
    chroma, hue = np.hypot(lab[:, 1], lab[:, 2]), np.arctan2(lab[:, 2], lab[:, 1])

    def terms(spectra: Array) -> Array:
        lightness, a, b = patches.viewing.lab(spectra).T
        predicted_chroma = np.hypot(a, b)
        hue_angle_change = (np.arctan2(b, a) - hue + np.pi) % (2 * np.pi) - np.pi
        hue_difference = 2 * np.sqrt(predicted_chroma * chroma) * np.sin(hue_angle_change / 2)
        parts = (
            lightness - lab[:, 0],
            (predicted_chroma - chroma) / (1 + 0.045 * chroma),
            hue_difference / (1 + 0.015 * chroma),
        )
        return np.stack(parts, axis=1)

    return terms


def solve(
    blocks: Mapping[str, Block],
    misfit: Callable[[Values], Array],
    steps: int = 25,
    difference_step: float | None = None,
) -> Values:
    """Return the values that minimise |misfit(values)|^2 + |(values - start) / prior_sigma|^2.

    Each value stays within its block's bounds. `steps` limits the solver's trial steps. A misfit
    that is computed in float32 needs a larger `difference_step` for its derivatives than SciPy's.
    """
    sizes = [block.start.size for block in blocks.values()]
    if not sum(sizes):
        return {name: block.start for name, block in blocks.items()}
    start = np.concatenate([block.start.ravel() for block in blocks.values()])
    low, high, prior_sigma = (
        np.repeat([getattr(block, name) for block in blocks.values()], sizes)
        for name in ("low", "high", "prior_sigma")
    )

    def named(x: Array) -> Values:
        """Split the solver's flat vector into the blocks' arrays."""
        parts = np.split(x, np.cumsum(sizes)[:-1])
        return {
            name: part.reshape(blocks[name].start.shape)
            for name, part in zip(blocks, parts, strict=True)
        }

    def residuals(x: Array) -> Array:
        return np.concatenate([misfit(named(x)).ravel(), (x - start) / prior_sigma])

    # SciPy starts with a trust region as large as x, so x must not start near zero.
    shift = 0.1 - start
    solution = least_squares(
        lambda x: residuals(x - shift),
        start + shift,
        bounds=(low + shift, high + shift),
        ftol=1e-3,
        xtol=1e-6,
        max_nfev=steps,
        diff_step=difference_step,
    )
    return named(solution.x - shift)


def exponent_block(n: float | None, shape: tuple[int, ...] = ()) -> dict[str, Block]:
    """Return the block that fits 1/n, or no block if `n` is given.

    Fitting 1/n lets n pass smoothly through infinity, from large to negative values.
    """
    return {} if n else {"1/n": Block(np.full(shape, 0.5), -1.0, 1.0, 5.0)}


def n_of(values: Values, n: float | None) -> Array:
    """Return the Yule-Nielsen n: the given `n`, or else the fitted one, within +-100,000."""
    if n:
        return np.array(float(n))
    return 1 / np.copysign(np.maximum(np.abs(values["1/n"]), 1e-5), values["1/n"])
