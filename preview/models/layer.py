"""An ink that is known from a ramp of tints, on paper and perhaps over black.

Its solid on any background is a filter, thinned where it lands on wet ink, plus the light that the
ink scatters back itself. Its tints mix that solid with the background by Yule-Nielsen. The form is
empirical, and was chosen with the overprints of FOGRA55 in view.
"""

from dataclasses import dataclass

import numpy as np

from preview_kernels.contract import Array

_N = 1.7  # Yule-Nielsen's n; `Layer.areas` take up the rest of the dot gain
_MIN_REFLECTANCE = 1e-3
_FAINT_SCATTERING = 0.03  # in mean reflectance; chosen by judgement


def ink_load(under: Array, ground: Array) -> Array:
    """Return how heavily a background is printed, from 0 on bare ground to nearly 1 on black.

    It is 1 less the mean transmittance of the inks, of shape (..., 1) for (..., wavelengths).
    """
    return 1 - np.sqrt((under / ground).clip(0, 1)).mean(axis=-1, keepdims=True)


def filtered(
    under: Array, solid: Array, ground: Array, black: Array, trapping: float | Array
) -> Array:
    """Return a solid on the background `under`, as if the ink were only a filter.

    R = s + (under - s) T^f, where s is what the surface reflects, and T = (solid - s) /
    (ground - s). The film f is 1 on the ground, and falls towards `trapping` on heavy ink.
    """
    surface = np.minimum(0.5 * black.mean(), 0.8 * np.minimum(solid, np.minimum(black, ground)))
    transmittance = (solid - surface) / (ground - surface)
    film = np.where(transmittance < 1, 1 - (1 - trapping) * ink_load(under, ground), 1)
    return surface + np.maximum(under - surface, 1e-4) * transmittance**film


def scattered(under: Array, ground: Array, black: Array, over_black: Array) -> Array:
    """Return the light that an ink sends back itself, beyond what `filtered` gives.

    It is `over_black` there, and 0 on the ground, where the measured solid holds it already.
    """
    return over_black * np.minimum((ground - under) / np.maximum(ground - black, 0.02), 1)


def halftoned(under: Array, solid: Array, area: Array) -> Array:
    """Return a tint in which `solid` covers the effective `area` of `under`, by Yule-Nielsen."""
    return ((1 - area) * under ** (1 / _N) + area * solid ** (1 / _N)) ** _N


@dataclass(frozen=True, eq=False)
class Layer:
    """An ink with its dot gain, trapping and scattering. The four spectra are (wavelengths,)."""

    solid: Array  # on the ground
    ground: Array  # the paper or other substrate that the solid was measured on
    black: Array  # the solid black that it was also printed over
    over_black: Array  # the solid on that black
    trapping: float  # the thickness of its film on heavy ink, as a share of that on the ground
    areas: Array  # (2, knots): effective coverage on the ground and on black, at even tints
    corrections: Array  # (knots, wavelengths): measured tints over predicted ones

    def __post_init__(self) -> None:
        spectra = (self.solid, self.ground, self.black, self.over_black, self.corrections)
        if self.areas.shape != (2, len(self.corrections)) or min(s.min() for s in spectra) <= 0:
            raise ValueError("a spot ink's tables do not match, or are not positive")

    @property
    def opacity(self) -> float:
        """The solid's reflectance over black, as a share of that on the ground."""
        return float(min(1, self.over_black.mean() / self.solid.mean()))

    @property
    def is_transparent(self) -> bool:
        """Whether the ink scatters so little light back that it hardly shows over black."""
        return bool((self.over_black - self.as_filter(self.black)).mean() < _FAINT_SCATTERING)

    def as_filter(self, under: Array) -> Array:
        """Return the solid on backgrounds, (..., wavelengths), without what the ink scatters."""
        return filtered(under, self.solid, self.ground, self.black, self.trapping)

    def over(self, under: Array, paper: Array, coverage: Array) -> Array:
        """Return tints of this ink, (patches,), printed on backgrounds, (patches, wavelengths)."""
        scattered_over_black = self.over_black - self.as_filter(self.black)
        solid = self.as_filter(under) + scattered(
            under, self.ground, self.black, scattered_over_black
        )
        position = coverage * (len(self.corrections) - 1)
        knot = np.minimum(position.astype(int), len(self.corrections) - 2)
        fraction = (position - knot)[:, None]
        areas, correction = (
            table[knot] * (1 - fraction) + table[knot + 1] * fraction
            for table in (self.areas.T, self.corrections)
        )
        # The dot gain goes from that on the ground to that on black as the background darkens.
        load_of_black = max(0.1, ink_load(self.black, self.ground)[0])
        towards_black = np.minimum(1, ink_load(under, self.ground) / load_of_black)
        area = areas[:, :1] * (1 - towards_black) + areas[:, 1:] * towards_black
        solid = solid.clip(_MIN_REFLECTANCE, max(1.2, self.solid.max()))
        return halftoned(under, solid, area) * correction
