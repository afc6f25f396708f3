"""A printer model: an equation, its corrections, and what it is a model of."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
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
        """(patches, inks), from independent screens, to (patches, bands)."""


@dataclass(frozen=True, eq=False)
class Model:
    """Predicts a printer's spectra. Get one from `load_model` or `calibrate`.

    Public: `name`, `kind`, `source`, `inks`, `levels`, `wavelengths` (nm), `accuracy`,
    `spectra_estimated`, `optical_sigma_um`, and the methods.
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
        """Spectra of tints: nominal coverages (..., inks), 0 to 1, to (..., bands)."""
        tints = self._checked(coverages, len(self.inks), f"coverages of {', '.join(self.inks)}")
        return in_batches(self._tints, tints.clip(0, 1))

    def npac_reflectance(self, npac: ArrayLike) -> Array:
        """Spectra of areas whose dots overlap in any way: (..., primaries) to (..., bands)."""
        areas = self._checked(npac, math.prod(self.levels), "area coverages of the primaries")
        if np.abs(areas.sum(axis=-1) - 1).max(initial=0) > 1e-3:
            raise PreviewError("the area coverages of an NPac must sum to 1")
        return in_batches(self._overlap(range(len(self.inks)), self.levels).reflectance, areas)

    def with_ink(self, name: str, colour: str | ArrayLike, opacity: float = 0.0) -> "Model":
        """This model with a spot ink printed last. `colour` is that of the solid on this paper:
        Lab (D50, 2 degrees), '#rrggbb', or a spectrum at `wavelengths`."""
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
        solid, estimated = solid_of(name, colour, self._paper(), self.wavelengths)
        return replace(
            self,
            inks=(*self.inks, ink_names.canonical(name)),
            levels=(*self.levels, 2),
            spots=(*self.spots, Spot(solid, float(opacity), self._typical_spread())),
            spectra_estimated=self.spectra_estimated or estimated,
        )

    def _paper(self) -> Array:
        return self._tints(np.zeros((1, len(self.inks))))[0]

    def _tints(self, coverages: Array, with_polynomial: bool = True) -> Array:
        own = len(self.inks) - len(self.spots)
        process = coverages[:, :own]
        if self.spots:  # they need the paper, which goes along as one more patch
            process = np.concatenate([process, np.zeros((1, own))])
        spectra = self.equation.reflectance(process, self.levels[:own])
        if self.polynomial and with_polynomial:
            spectra = corrected(spectra, self.polynomial)
        if self.residual:
            spectra = self.residual(process, spectra)
        spectra = np.maximum(spectra, DARKEST)
        if self.spots:
            spectra, paper = spectra[:-1], spectra[-1]
            for spot, coverage in zip(self.spots, coverages.T[own:], strict=True):
                spectra = spot.over(spectra, paper, coverage)
        return spectra

    def _typical_spread(self) -> float:
        """The effective coverage, with n = 2, of this printer's own inks at 50%."""
        singles = np.eye(len(self.inks))[: len(self.inks) - len(self.spots)]
        paper = np.sqrt(self._paper())
        solids, halves = (paper - np.sqrt(self._tints(singles * c)) for c in (1, 0.5))
        return float(np.clip((solids * halves).sum() / max((solids**2).sum(), 1e-9), 0.3, 0.75))

    def _overlap(self, inks: Sequence[int], levels: Sequence[int]) -> Overlap:
        """For plates of some of the inks, with so many levels each."""
        spread = np.eye(len(self.inks))[list(inks)]
        polynomial = None if self.spots else self.polynomial
        corners = lattice(levels) @ spread
        primaries = in_batches(lambda c: self._tints(c, polynomial is None), corners)
        n = np.broadcast_to(self.equation.n, self.wavelengths.shape)
        return Overlap(lambda c: self._tints(c @ spread), tuple(levels), primaries, n, polynomial)

    def _checked(self, values: ArrayLike, size: int, what: str) -> Array:
        array = np.asarray(values, float)
        if array.shape[-1:] != (size,) or not ((array > -1e-4) & (array < 1 + 1e-4)).all():
            raise PreviewError(f"the model {self.name} takes {size} {what}, each from 0 to 1")
        return array
