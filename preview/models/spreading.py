"""Ink spreading: nominal to effective coverages (Hebert and Hersch 2014, sections 4 to 6)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from preview.models.coverage import demichel, steps
from preview_kernels.contract import Array

_ROUNDS = 6  # of solving equation 17 by substitution; each shrinks the error about tenfold


def parabola(nominal: Array, at_half: Array) -> Array:
    """Return the effective coverage on the parabola through 0, (0.5, at_half) and 1 (eq. 15)."""
    return (2 - 4 * at_half) * nominal**2 + (4 * at_half - 1) * nominal


@dataclass(frozen=True, eq=False)
class Spreading:
    """Dot gain curves: one for each ink, or for each ink on each overprint of the others.

    `effective[ink, under, knot]` is the effective coverage at `knots`; `under` numbers the other
    inks as primaries are numbered. A parabolic curve has one knot, at 0.5. If `black` is an ink,
    the other inks do not spread differently on it, since they do not show there. With several
    drop sizes, a curve applies between each level and the next.
    """

    knots: Array
    effective: Array
    parabolic: bool = False
    black: int | None = None

    def __post_init__(self) -> None:
        inks, under, knots = self.effective.shape
        knots_rise = (np.diff([0, *self.knots, 1]) > 0).all()
        if under not in (1, 2 ** (inks - 1)) or knots != len(self.knots) or not knots_rise:
            raise ValueError("the ink spreading curves do not match their knots or the inks")

    def _curves(self, ink: int, nominal: Array) -> Array:
        """Return one ink's effective coverage on each background, (patches, under)."""
        effective = self.effective[ink]
        if self.parabolic:
            return parabola(nominal[:, None], effective[:, 0]).clip(0, 1)
        knots = np.concatenate([[0], self.knots, [1]])
        at_knots = np.pad(effective.T, ((1, 1), (0, 0)), constant_values=((0, 1), (0, 0)))
        below = np.searchsorted(self.knots, nominal)
        fraction = ((nominal - knots[below]) / np.diff(knots)[below])[:, None]
        return at_knots[below] * (1 - fraction) + at_knots[below + 1] * fraction

    def __call__(self, coverages: Array, levels: Sequence[int]) -> Array:
        """Return the effective coverages, (patches, inks), for nominal ones."""
        inks = len(self.effective)
        below, nominal = steps(coverages, levels)
        curves = [self._curves(ink, nominal[:, ink]) for ink in range(inks)]
        drop_sizes = np.array(levels) - 1
        if self.effective.shape[1] == 1:
            return (below + np.concatenate(curves, axis=1)) / drop_sizes
        effective = coverages.copy()
        for _ in range(_ROUNDS):  # equation 17: the curves, weighted by what the ink lies on
            for ink in range(inks):
                under = effective.copy()
                if self.black is not None:
                    under[:, self.black] = 0
                weights = demichel(np.delete(under, ink, axis=1), [2] * (inks - 1))
                within_level = np.einsum("pu,pu->p", weights, curves[ink])
                effective[:, ink] = (below[:, ink] + within_level) / drop_sizes[ink]
        return effective


def areas(coverages: Array, levels: Sequence[int], spreading: Spreading | None) -> Array:
    """Return the effective NPac of independent screens, (patches, primaries)."""
    return demichel(spreading(coverages, levels) if spreading else coverages, levels)
