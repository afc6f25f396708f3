"""Least squares over named blocks of parameters, and the errors that it can minimise."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from preview.calibration.preparing.patches import Patches
from preview_kernels.contract import Array

Values = Mapping[str, Array]
_KEPT_COMPONENTS = 12


@dataclass(frozen=True)
class Block:
    """Parameters that stay at `start` unless the patches say otherwise.

    Moving one by `prior_sigma` costs as much as an error of about one dE in one patch.
    """

    start: Array
    low: float
    high: float
    prior_sigma: float


def errors(patches: Patches, kind: str) -> Callable[[Array], Array]:
    """From predicted spectra to errors, (patches, some), scaled so that 1 is roughly one dE.

    These are equations 12 to 14 of Hebert and Hersch's review.
    """
    if kind == "de94":
        return _de94(patches)
    log = kind == "log"
    measured = np.log(patches.spectra) if log else patches.spectra
    # What a parameter can change lies in the span of the chart's spectra, which is small.
    basis = np.linalg.svd(measured, full_matrices=False)[2][:_KEPT_COMPONENTS].T
    basis = basis * (30 if log else 150) / np.sqrt(measured.shape[1])
    return lambda spectra: (
        ((np.log(np.maximum(spectra, 1e-9)) if log else spectra) - measured) @ basis
    )


def _de94(patches: Patches) -> Callable[[Array], Array]:
    """The lightness, chroma and hue terms of CIE94, with their signs, which least squares needs."""
    lab = patches.lab
    chroma, hue = np.hypot(lab[:, 1], lab[:, 2]), np.arctan2(lab[:, 2], lab[:, 1])

    def terms(spectra: Array) -> Array:
        light, a, b = patches.viewing.lab(spectra).T
        own = np.hypot(a, b)
        turn = (np.arctan2(b, a) - hue + np.pi) % (2 * np.pi) - np.pi
        across = 2 * np.sqrt(own * chroma) * np.sin(turn / 2)
        parts = (
            light - lab[:, 0],
            (own - chroma) / (1 + 0.045 * chroma),
            across / (1 + 0.015 * chroma),
        )
        return np.stack(parts, axis=1)

    return terms


def solve(
    blocks: Mapping[str, Block], misfit: Callable[[Values], Array], steps: int = 25
) -> Values:
    """The values that minimise the squares of `misfit`."""
    sizes = [block.start.size for block in blocks.values()]
    if not sum(sizes):
        return {name: block.start for name, block in blocks.items()}
    start = np.concatenate([block.start.ravel() for block in blocks.values()])
    low, high, prior_sigma = (
        np.repeat([getattr(block, name) for block in blocks.values()], sizes)
        for name in ("low", "high", "prior_sigma")
    )

    def named(x: Array) -> Values:
        parts = np.split(x, np.cumsum(sizes)[:-1])
        return {
            name: part.reshape(blocks[name].start.shape)
            for name, part in zip(blocks, parts, strict=True)
        }

    def residuals(x: Array) -> Array:
        return np.concatenate([misfit(named(x)).ravel(), (x - start) / prior_sigma])

    # SciPy starts with a trust region as large as x, so x must not start near zero.
    shift = 0.1 - start
    found = least_squares(
        lambda x: residuals(x - shift),
        start + shift,
        bounds=(low + shift, high + shift),
        ftol=1e-3,
        xtol=1e-6,
        max_nfev=steps,
    )
    return named(found.x - shift)


def exponent(n: float | None, shape: tuple[int, ...] = ()) -> dict[str, Block]:
    """The block for n, unless that is given. Fitting 1/n passes through large to negative n."""
    return {} if n else {"1/n": Block(np.full(shape, 0.5), -1.0, 1.0, 5.0)}


def n_of(values: Values, n: float | None) -> Array:
    if n:
        return np.array(float(n))
    return 1 / np.copysign(np.maximum(np.abs(values["1/n"]), 1e-5), values["1/n"])
