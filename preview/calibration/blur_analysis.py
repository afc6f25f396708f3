"""What blurred dots look like to the classical models (Hebert and Hersch 2009, section 5)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.optimize import minimize_scalar

from preview import inks
from preview.calibration.loading import load_model
from preview.colorimetry import cie
from preview.errors import PreviewError
from preview.files import PathLike
from preview.models import clapper_yule
from preview.models.model import Model
from preview.models.yule_nielsen import yule_nielsen
from preview_kernels.contract import Array

_COVERAGES = np.arange(1, 16) / 20  # round dots touch at 78%
_FOR_N = [4, 9, 14]  # 25, 50 and 75%
_SIDE, _LEVELS = 256, 256


@dataclass(frozen=True, eq=False)
class BlurAnalysis:
    """Arrays run along `coverages`. Errors are dE94 from the blurred print."""

    coverages: Array
    sharp: Array  # spectra of the tints without blur
    blurred: Array
    dot_gain: Array  # that lets the classical model match the blurred print
    dot_gain_errors: Array
    n: float  # that lets classical Yule-Nielsen match it with no dot gain
    n_errors: Array


def analyse_blur(
    model: Model | PathLike, ink: str, sigma: float, *, n: float = 3.5, geometry: str | None = None
) -> BlurAnalysis:
    """Find what blurred dots look like to the classical models, after Hebert and Hersch (2009).

    Parameters
    ----------
    model : Model, str or path
        The model that gives the paper and the solid.
    ink : str
        One of the model's inks.
    sigma : float
        The blur of the round dots, from 0 to 1 screen periods.
    n : float
        The Yule-Nielsen n of the blurred print, usually from 1 to 10.
    geometry : {"45:0", "di:8", "de:8"}, optional
        A measuring geometry, to use the Clapper-Yule equation in place of Yule-Nielsen's.

    Returns
    -------
    object
        Its `coverages` run from 0.05 to 0.75, and `sharp` and `blurred` are the spectra of those
        tints. `dot_gain` is the gain that lets the classical model match the blurred print, and `n`
        is the n that does so with no gain. `dot_gain_errors` and `n_errors` are the dE94 left over.

    Examples
    --------
    >>> round(preview.analyse_blur("coated", "Cyan", sigma=0.1).n, 1)
    7.6
    """
    model = model if isinstance(model, Model) else load_model(model)
    number = inks.find(ink, model.inks)
    if number is None or not 0 <= sigma <= 1 or geometry not in (None, *clapper_yule.GEOMETRIES):
        raise PreviewError(
            f"give one of {', '.join(model.inks)}, a sigma from 0 to 1, and no geometry or one of "
            f"{', '.join(clapper_yule.GEOMETRIES)}"
        )
    ends = model.reflectance(np.outer([0, 1], np.eye(len(model.inks))[number]))
    thickness = np.linspace(0, 1, _LEVELS)[:, None]

    def continuous(shares: Array) -> Array:
        if geometry is None:
            return yule_nielsen(shares, ends[0] * (ends[1] / ends[0]) ** thickness, n)
        paper, t = clapper_yule.transmittances(ends, geometry)
        return clapper_yule.scattered(
            paper, shares @ t[1] ** thickness, shares @ t[1] ** (2 * thickness), geometry
        )

    def classical(coverage: Array) -> Array:
        ends_only = np.eye(_LEVELS)[[0, -1]]
        return continuous(np.stack([1 - coverage, coverage], axis=-1) @ ends_only)

    blurred = continuous(np.array([_film(coverage, sigma) for coverage in _COVERAGES]))
    effective = np.array([_least(lambda x, m=m: classical(np.array(x)) - m, 0, 1) for m in blurred])
    nominal = np.stack([1 - _COVERAGES, _COVERAGES], axis=1)
    inverse = _least(lambda s: (yule_nielsen(nominal, ends, 1 / s) - blurred)[_FOR_N], -1, 1)
    lab = cie.viewing(model.wavelengths).lab
    errors = (
        cie.delta_e(lab(blurred), lab(other), "dE94")
        for other in (classical(effective), yule_nielsen(nominal, ends, 1 / inverse))
    )
    return BlurAnalysis(
        _COVERAGES,
        classical(_COVERAGES),
        blurred,
        effective - _COVERAGES,
        next(errors),
        1 / inverse,
        next(errors),
    )


def _least(misfit: Callable[..., Array], low: float, high: float) -> float:
    return float(minimize_scalar(lambda x: (misfit(x) ** 2).sum(), bounds=(low, high)).x)


def _film(coverage: float, sigma: float) -> Array:
    """The share of one screen cell at each thickness: equations 5 to 8."""
    x = (np.arange(_SIDE) + 0.5) / _SIDE - 0.5
    radii = np.hypot(x, x[:, None])
    disc = np.zeros(_SIDE**2)
    disc[np.argsort(radii.ravel())[: round(coverage * _SIDE**2)]] = 1
    film = np.fft.ifft2(
        ndimage.fourier_gaussian(np.fft.fft2(disc.reshape(radii.shape)), sigma * _SIDE)
    ).real
    return (
        np.bincount(np.rint(film.clip(0, 1) * (_LEVELS - 1)).astype(int).ravel(), minlength=_LEVELS)
        / film.size
    )
