"""A printer model: an equation, its corrections, and what it is a model of."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from preview import inks as ink_names
from preview.errors import PreviewError
from preview.models.coverage import lattice
from preview.models.dots import DotEquation
from preview.models.overlap import Overlap, in_batches
from preview.models.residual import Residual
from preview.models.spot import Spot, solid_of
from preview_kernels.contract import Array, Polynomial
from preview_kernels.reference.colour import corrected

DARKEST = 1e-5


class Equation(Protocol):
    @property
    def n(self) -> float | Array:
        """The Yule-Nielsen n that best tells what other overlaps of the same dots would give."""

    def reflectance(self, coverages: Array, levels: Sequence[int]) -> Array:
        """(patches, inks), from independent screens, to (patches, wavelengths)."""


@dataclass(frozen=True, eq=False)
class Model:
    """A printer model, which predicts the spectrum that any mix of a printer's inks has.

    Get one from `load_model`, `calibrate` or `dot_model`. It never changes.

    Attributes
    ----------
    name : str
        What messages and the viewer call the model.
    kind : str
        The kind of model, such as "auto" or "yule-nielsen".
    inks : tuple of str
        The inks that it knows, with any spot inks last.
    levels : tuple of int
        For each ink, the number of drop sizes plus one, from 2 to 16.
    wavelengths : ndarray
        The wavelengths of its spectra, in nanometres.
    equation, polynomial, residual, spots : object
        The fitted parts, which the manual's page on the model file describes.
    optical_sigma_um : float
        The sigma of the neighbourhood that sets a pixel's tone, up to 1000 micrometres.
    spectra_estimated : bool
        Whether some spectra were estimated from Lab, which makes other lights approximate.
    source : str
        Where the measurements came from.
    method : str
        What was fitted to them.
    accuracy : dict
        The cross-validated errors, laid out as `evaluate` gives them.

    Examples
    --------
    >>> preview.load_model("coated").inks
    ('Cyan', 'Magenta', 'Yellow', 'Black')
    """

    name: str
    kind: str
    inks: tuple[str, ...]  # those of the equation, then the spots
    levels: tuple[int, ...]
    wavelengths: Array
    equation: Equation
    polynomial: Polynomial | None = None
    residual: Residual | None = None
    spots: tuple[Spot, ...] = ()
    optical_sigma_um: float = 85.0
    spectra_estimated: bool = False
    source: str = ""
    method: str = ""
    accuracy: dict[str, dict[str, float]] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Model {self.name}: {self.kind}, {', '.join(self.inks)}>"

    def reflectance(self, coverages: ArrayLike) -> Array:
        """Predict the spectra of tints whose screens are independent, as a chart's are.

        Parameters
        ----------
        coverages : array_like
            The nominal coverage of each of `inks`, from 0 to 1, of shape (..., inks).

        Returns
        -------
        ndarray
            Reflectances of shape (..., wavelengths), in which a perfect white is 1.

        Examples
        --------
        >>> preview.load_model("coated").reflectance([0.5, 0.4, 0.4, 0]).shape
        (36,)
        """
        tints = self._checked(coverages, len(self.inks), f"coverages of {', '.join(self.inks)}")
        return in_batches(partial(tint_spectra, self), tints.clip(0, 1))

    def npac_reflectance(self, npac: ArrayLike) -> Array:
        """Predict the spectra of areas whose dots overlap in any way.

        Parameters
        ----------
        npac : array_like
            The share of the area under each primary, of shape (..., primaries). The shares are from
            0 to 1 and sum to 1. The first ink varies fastest.

        Returns
        -------
        ndarray
            Reflectances of shape (..., wavelengths), in which a perfect white is 1.

        Examples
        --------
        Half of this area is bare paper, and half is magenta on cyan.

        >>> npac = np.zeros(16)
        >>> npac[[0, 3]] = 0.5
        >>> preview.load_model("coated").npac_reflectance(npac).shape
        (36,)
        """
        areas = self._checked(npac, math.prod(self.levels), "area coverages of the primaries")
        if np.abs(areas.sum(axis=-1) - 1).max(initial=0) > 1e-3:
            raise PreviewError("the area coverages of an NPac must sum to 1")
        return in_batches(overlap_of(self, range(len(self.inks)), self.levels).reflectance, areas)

    def with_ink(self, name: str, colour: str | ArrayLike, opacity: float = 0.0) -> "Model":
        """Add a spot ink, which is printed last.

        Parameters
        ----------
        name : str
            The name of the ink's plate. The model must not have that ink yet.
        colour : str or array_like
            The solid on this paper: L*, a* and b* for D50 and 2 degrees, a colour like "#2a7f62",
            or reflectances from 0 to 1 at `wavelengths`.
        opacity : float
            The solid's reflectance over black as a share of that over paper, from 0 to 1.

        Returns
        -------
        Model
            A new model with one more ink.

        Examples
        --------
        >>> preview.load_model("coated").with_ink("Logo", (49, 74, 42), opacity=0.1).inks[-1]
        'Logo'
        """
        if ink_names.find(name, self.inks) is not None or not name.strip():
            raise PreviewError(
                f"the model {self.name} has the ink {name!r} already; pick another name"
            )
        if isinstance(self.equation, DotEquation):
            raise PreviewError(
                f"the model {self.name} predicts from the shapes of its own inks' dots, and takes "
                f"no spot ink; use another model, or leave {name} out with --hide"
            )
        if not 0 <= opacity <= 1:
            raise PreviewError(f"the opacity of {name} must be from 0 to 1, not {opacity}")
        solid, estimated = solid_of(name, colour, paper_spectrum(self), self.wavelengths)
        return replace(
            self,
            inks=(*self.inks, ink_names.canonical(name)),
            levels=(*self.levels, 2),
            spots=(*self.spots, Spot(solid, float(opacity), _typical_dot_gain(self))),
            spectra_estimated=self.spectra_estimated or estimated,
        )

    def _checked(self, values: ArrayLike, size: int, what: str) -> Array:
        array = np.asarray(values, float)
        if array.shape[-1:] != (size,) or not ((array > -1e-4) & (array < 1 + 1e-4)).all():
            raise PreviewError(f"the model {self.name} takes {size} {what}, each from 0 to 1")
        return array


def paper_spectrum(model: Model) -> Array:
    return tint_spectra(model, np.zeros((1, len(model.inks))))[0]


def tint_spectra(model: Model, coverages: Array, with_polynomial: bool = True) -> Array:
    """`Model.reflectance` without its checks, for coverages of shape (patches, inks)."""
    own = len(model.inks) - len(model.spots)
    process = coverages[:, :own]
    if model.spots:  # they need the paper, which goes along as one more patch
        process = np.concatenate([process, np.zeros((1, own))])
    spectra = model.equation.reflectance(process, model.levels[:own])
    if model.polynomial and with_polynomial:
        spectra = corrected(spectra, model.polynomial)
    if model.residual:
        spectra = model.residual(process, spectra)
    spectra = np.maximum(spectra, DARKEST)
    if model.spots:
        spectra, paper = spectra[:-1], spectra[-1]
        for spot, coverage in zip(model.spots, coverages.T[own:], strict=True):
            spectra = spot.over(spectra, paper, coverage)
    return spectra


def _typical_dot_gain(model: Model) -> float:
    """The effective coverage, with n = 2, of this printer's own inks at 50%."""
    singles = np.eye(len(model.inks))[: len(model.inks) - len(model.spots)]
    paper = np.sqrt(paper_spectrum(model))
    solids, halves = (paper - np.sqrt(tint_spectra(model, singles * c)) for c in (1, 0.5))
    return float(np.clip((solids * halves).sum() / max((solids**2).sum(), 1e-9), 0.3, 0.75))


def overlap_of(model: Model, inks: Sequence[int], levels: Sequence[int]) -> Overlap:
    """For plates of some of the inks, with so many levels each."""
    to_model_inks = np.eye(len(model.inks))[list(inks)]
    polynomial = None if model.spots else model.polynomial
    corners = lattice(levels) @ to_model_inks
    primaries = in_batches(lambda c: tint_spectra(model, c, polynomial is None), corners)
    n = np.broadcast_to(model.equation.n, model.wavelengths.shape)
    return Overlap(
        lambda c: tint_spectra(model, c @ to_model_inks), tuple(levels), primaries, n, polynomial
    )
