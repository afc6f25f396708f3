"""The ink interaction model of Zuffi, Santini and Schettini (2006)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from preview.models.yule_nielsen import yule_nielsen
from preview_kernels.contract import Array


def spline(values: Array, at: Array) -> Array:
    """Return the natural cubic spline through `values`, evenly spaced from 0 to 1, at `at`."""
    inner_knots = len(values) - 2
    system = 4 * np.eye(inner_knots) + np.eye(inner_knots, k=1) + np.eye(inner_knots, k=-1)
    curvatures = np.concatenate([[0], np.linalg.solve(system, np.diff(values, 2)), [0]])
    position = at * (inner_knots + 1)
    i = np.minimum(position.astype(int), inner_knots)
    t = position - i
    straight = values[i] * (1 - t) + values[i + 1] * t
    return straight + curvatures[i] * ((1 - t) ** 3 - (1 - t)) + curvatures[i + 1] * (t**3 - t)


@dataclass(frozen=True, eq=False)
class Zuffi:
    """Yule-Nielsen with an n for each wavelength, and dot gain that depends on the inks beneath.

    On other inks, an ink of coverage c gains H c (1 - c) exp(-(c - mu)^2 / s) more than on paper
    (equation 18). H, mu and s are `height`, `centre` and `width`, each (inks, under), where `under`
    numbers the overprints of the other inks. The height on bare paper is 0.
    """

    primaries: Array
    n: Array  # (wavelengths,)
    on_paper: Array  # (inks, knots): each dot gain function, from 0 to 1
    height: Array
    centre: Array
    width: Array

    def areas(self, coverages: Array) -> Array:
        """Return the primaries' areas, (patches, primaries), by Table II and equation 5.

        They need not sum to 1.
        """
        patches, inks = coverages.shape
        areas = np.ones((patches, 2**inks))
        for ink in range(inks):
            c = coverages[:, ink, None]
            bump = np.exp(-((c - self.centre[ink]) ** 2) / self.width[ink]) * c * (1 - c)
            effective = (spline(self.on_paper[ink], c) + self.height[ink] * bump).clip(0, 1)
            by_under = effective.reshape(patches, -1, 2**ink)
            with_ink = areas.reshape(patches, -1, 2, 2**ink)
            with_ink[:, :, 0] *= 1 - by_under
            with_ink[:, :, 1] *= by_under
        areas[:, 0] = np.maximum(0, 1 - areas[:, 1:].sum(axis=1))
        return areas

    def reflectance(self, coverages: Array, levels: Sequence[int]) -> Array:
        return yule_nielsen(self.areas(coverages), self.primaries, self.n)
