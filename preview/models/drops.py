"""An inkjet's colour from its drops, and from how they lie beside each other.

A drop is wider than its pixel, and light spreads in the paper. So a pixel's colour depends on its
four neighbours as well as on its own drops. At each wavelength,

    R = s + (mean over the pixels of Q[primary] * E_1[cross_1] * ... * E_k[cross_k]) ^ n

    s       the light that the surface reflects, which no ink absorbs
    Q       (R - s) ^ (1/n) for a solid of the pixel's primary
    cross   one ink's drop numbers on the pixel and its neighbours (`preview_kernels/patterns.py`)
    E       the factor by which that ink's neighbours change the pixel; it is 1 within a solid
    n       Yule-Nielsen's, for the light that spreads further than to the next pixel

With all E = 1 and s = 0 this is Yule-Nielsen on the NPac. The equation is this project's own, and
`calibration/fitting/drop_fit.py` fits it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from preview.models.coverage import level_shares, product, shares
from preview_kernels.contract import Array

MAX_LEVELS = 4  # three drop sizes; an ink's table has levels ** 5 rows
_MIN_ABOVE_SURFACE = 1e-6  # keeps Q real and above zero


class CountedPatch(NamedTuple):
    """The kinds of pixel in a patch, and how much of it each kind covers."""

    primaries: Array  # (kinds,): the number of the pixel's primary
    crosses: Array  # (kinds, inks): the number of each ink's cross around it
    shares: Array  # (kinds,), which sum to 1


def yule_nielsen_roots(spectra: Array, surface: float, n: float | Array) -> Array:
    """Return Q = (R - s) ^ (1/n) for reflectances R, (..., wavelengths)."""
    return (np.maximum(spectra - surface, _MIN_ABOVE_SURFACE) if surface else spectra) ** (1 / n)


@dataclass(frozen=True, eq=False)
class Drops:
    """The equation at the top of this module, for some inks."""

    levels: tuple[int, ...]  # of each ink, bare paper included
    primaries: Array  # (primaries, wavelengths): the reflectance of each solid
    # E for each ink, (levels ** 5, wavelengths). A spot ink has no rows, and spreads no further.
    factors: tuple[Array, ...]
    n: float
    surface: float
    dpi: tuple[float, ...]  # across and down, at which the chart was printed

    def __post_init__(self) -> None:
        wavelengths = self.primaries.shape[1]
        tables_match = len(self.primaries) == math.prod(self.levels) and all(
            not len(table) or (table.shape == (levels**5, wavelengths) and (table[0] == 1).all())
            for table, levels in zip(self.factors, self.levels, strict=True)
        )
        are_positive = self.n > 0 and self.surface >= 0 and min(self.dpi) > 0
        if not (tables_match and are_positive and len(self.dpi) == 2):
            raise ValueError("the tables of the drops do not match their levels")

    @cached_property
    def roots(self) -> Array:
        """Q, (primaries, wavelengths)."""
        return yule_nielsen_roots(self.primaries, self.surface, self.n)

    def of_mean(self, mean_product: Array) -> Array:
        """Return R for the mean over the pixels of Q times the factors, (..., wavelengths)."""
        return self.surface + np.maximum(mean_product, 0) ** self.n

    def of_patch(self, patch: CountedPatch) -> Array:
        """Return the spectrum, (wavelengths,), of a patch whose real drops were counted."""
        products = self.roots[patch.primaries]
        for table, crosses in zip(self.factors, patch.crosses.T, strict=True):
            if len(table):
                products = products * table[crosses]
        return self.of_mean(patch.shares @ products)

    def of_npacs(self, npacs: Array) -> Array:
        """Return the spectra of NPacs, (patches, primaries), if their drops are scattered."""
        by_ink = [*map(self._scattered, range(len(self.levels)), level_shares(npacs, self.levels))]
        means = [
            (npacs * product([factors[k] for factors in by_ink], len(npacs))) @ roots
            for k, roots in enumerate(self.roots.T)
        ]
        return self.of_mean(np.transpose(means))

    def reflectance(self, coverages: Array, levels: Sequence[int]) -> Array:
        """Return `of_npacs` for independent screens of the two nearest drop sizes.

        `coverages` are (patches, inks). `levels` is ignored, since these tables have their own.
        """
        weights = []  # for each ink, (wavelengths, patches, levels)
        for ink, count in enumerate(self.levels):
            at_each_level = shares(coverages[:, ink], count)
            weights.append(at_each_level * self._scattered(ink, at_each_level))
        # Half of the inks are summed by a product of matrices, which is far quicker.
        half = len(weights) // 2
        low, high = (product(part, len(coverages)) for part in (weights[:half], weights[half:]))
        roots = self.roots.T.reshape(-1, high.shape[-1], low.shape[-1])
        return self.of_mean((high @ roots * low).sum(axis=-1).T)

    def _scattered(self, ink: int, at_each_level: Array) -> Array:
        """Return an ink's mean E at each of its levels, (wavelengths, patches, levels).

        `at_each_level`, (patches, levels), are the shares p of its pixels. Scattered drops avoid
        their like. A pixel at the level d is taken to have each neighbour at e with the chance

            p[e] (1 - z[d] z[e]),    z[d] = (the share above d) - (the share below d)

        That is the Farlie-Gumbel-Morgenstern copula at its most repelling. In a 50% tint, 3/8 of
        all neighbours are then alike, as they are in blue noise.
        """
        table, levels = self.factors[ink], self.levels[ink]
        if not len(table):
            return np.ones((self.primaries.shape[1], *at_each_level.shape))
        z = 1 + at_each_level - 2 * at_each_level.cumsum(axis=1)
        beside = at_each_level * (1 - z.T[:, :, None] * z)  # (d, patches, e)
        by_level = table.reshape(levels**4, levels, -1).swapaxes(0, 1)
        return (product([beside] * 4) @ by_level).T
