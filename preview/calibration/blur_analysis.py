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

_COVERAGES = np.arange(1, 16) / 20  # nominal, 5 to 75%; round dots touch at 78%
_TINTS_FOR_N = [4, 9, 14]  # the places of 25, 50 and 75% in _COVERAGES
_CELL_SAMPLES, _THICKNESS_STEPS = 256, 256  # samples across a screen cell; steps of ink thickness


@dataclass(frozen=True, eq=False)
class BlurAnalysis:
    """The result of `analyse_blur`: tints of blurred dots, and the classical fits to them.

    Arrays run along `coverages`. Errors are dE94 from the blurred print.
    """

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
    ink_index = inks.find_translated(ink, model.inks)
    if ink_index is None or not 0 <= sigma <= 1 or geometry not in (None, *clapper_yule.GEOMETRIES):
        raise PreviewError(
            f"give one of {', '.join(model.inks)}, a sigma from 0 to 1, and no geometry or one of "
            f"{', '.join(clapper_yule.GEOMETRIES)}"
        )
    paper_and_solid = model.reflectance(np.outer([0, 1], np.eye(len(model.inks))[ink_index]))
    thickness = np.linspace(0, 1, _THICKNESS_STEPS)[:, None]

    def continuous_spectra(thickness_areas: Array) -> Array:
        """Return the spectra of tints, given their area at each thickness, (..., thicknesses).

        By Beer's law, ink of relative thickness d reflects paper * (solid / paper)^d. The paper's
        equations 17 and 19 then mix the thicknesses as if they were primaries.
        """
        if geometry is None:
            return yule_nielsen(
                thickness_areas,
                paper_and_solid[0] * (paper_and_solid[1] / paper_and_solid[0]) ** thickness,
                n,
            )
        paper, transmittance = clapper_yule.transmittances(paper_and_solid, geometry)
        return clapper_yule.scattered(
            paper,
            thickness_areas @ transmittance[1] ** thickness,
            thickness_areas @ transmittance[1] ** (2 * thickness),
            geometry,
        )

    def classical_spectra(coverage: Array) -> Array:
        """Return the spectra of sharp dots, which have only no ink or the full thickness."""
        extreme_thicknesses = np.eye(_THICKNESS_STEPS)[[0, -1]]
        return continuous_spectra(np.stack([1 - coverage, coverage], axis=-1) @ extreme_thicknesses)

    blurred = continuous_spectra(
        np.array([_thickness_histogram(coverage, sigma) for coverage in _COVERAGES])
    )
    effective = np.array(
        [
            _best_fit(lambda x, target=target: classical_spectra(np.array(x)) - target, 0, 1)
            for target in blurred
        ]
    )
    nominal_npacs = np.stack([1 - _COVERAGES, _COVERAGES], axis=1)
    inverse_n = _best_fit(
        lambda s: (yule_nielsen(nominal_npacs, paper_and_solid, 1 / s) - blurred)[_TINTS_FOR_N],
        -1,
        1,
    )
    lab = cie.viewing(model.wavelengths).lab
    errors = (
        cie.delta_e(lab(blurred), lab(fitted), "dE94")
        for fitted in (
            classical_spectra(effective),
            yule_nielsen(nominal_npacs, paper_and_solid, 1 / inverse_n),
        )
    )
    return BlurAnalysis(
        _COVERAGES,
        classical_spectra(_COVERAGES),
        blurred,
        effective - _COVERAGES,
        next(errors),
        1 / inverse_n,
        next(errors),
    )


def _best_fit(misfit: Callable[..., Array], low: float, high: float) -> float:
    """Return the x from `low` to `high` that minimises the sum of the squares of `misfit(x)`."""
    return float(minimize_scalar(lambda x: (misfit(x) ** 2).sum(), bounds=(low, high)).x)


def _thickness_histogram(coverage: float, sigma: float) -> Array:
    """Return the share of a screen cell at each ink thickness, (thicknesses,).

    A round dot of area `coverage` is convolved with a Gaussian of `sigma` screen periods (Hebert
    and Hersch 2009, equations 5 to 8). The Fourier transform makes the cell repeat.
    """
    x = (np.arange(_CELL_SAMPLES) + 0.5) / _CELL_SAMPLES - 0.5
    radii = np.hypot(x, x[:, None])
    disc = np.zeros(_CELL_SAMPLES**2)
    disc[np.argsort(radii.ravel())[: round(coverage * _CELL_SAMPLES**2)]] = 1
    film = np.fft.ifft2(
        ndimage.fourier_gaussian(np.fft.fft2(disc.reshape(radii.shape)), sigma * _CELL_SAMPLES)
    ).real
    return (
        np.bincount(
            np.rint(film.clip(0, 1) * (_THICKNESS_STEPS - 1)).astype(int).ravel(),
            minlength=_THICKNESS_STEPS,
        )
        / film.size
    )
