"""A spot ink that was measured as a ramp of tints, on paper and perhaps over black."""

from dataclasses import dataclass

import numpy as np

from preview_kernels.contract import Array

N = 1.7  # Yule-Nielsen's; `areas` take up the rest of the dot gain
_DARKEST = 1e-3


def inked(under: Array, ground: Array) -> Array:
    """How heavily a place is printed already, from 0 on bare ground to nearly 1 on black."""
    return 1 - np.sqrt((under / ground).clip(0, 1)).mean(axis=-1, keepdims=True)


def filtered(
    under: Array, solid: Array, ground: Array, black: Array, trapping: float | Array
) -> Array:
    """A solid as a mere filter. Wet ink takes a thinner film than paper does."""
    surface = np.minimum(0.5 * black.mean(), 0.8 * np.minimum(solid, np.minimum(black, ground)))
    through = (solid - surface) / (ground - surface)
    film = np.where(through < 1, 1 - (1 - trapping) * inked(under, ground), 1)
    return surface + np.maximum(under - surface, 1e-4) * through**film


def scattered(under: Array, ground: Array, black: Array, extra: Array) -> Array:
    """The light that the ink sends back itself: `extra` over black, and none that the solid on
    its ground does not hold already."""
    return extra * np.minimum((ground - under) / np.maximum(ground - black, 0.02), 1)


def mixed(under: Array, solid: Array, area: Array) -> Array:
    return ((1 - area) * under ** (1 / N) + area * solid ** (1 / N)) ** N


@dataclass(frozen=True, eq=False)
class Layer:
    solid: Array  # (wavelengths,), on the ground
    ground: Array  # the paper or other substrate that the solid is for
    black: Array
    over_black: Array  # the solid on that black
    trapping: float  # the film on heavy ink, as a share of that on the ground
    areas: Array  # (2, knots): effective coverage on the ground and on black, at even tints
    corrections: Array  # (knots, wavelengths): measured tints over predicted ones

    def __post_init__(self) -> None:
        spectra = (self.solid, self.ground, self.black, self.over_black, self.corrections)
        if self.areas.shape != (2, len(self.corrections)) or min(s.min() for s in spectra) <= 0:
            raise ValueError("a spot ink's tables do not match, or are not positive")

    @property
    def opacity(self) -> float:
        return float(min(1, self.over_black.mean() / self.solid.mean()))

    def over(self, under: Array, paper: Array, coverage: Array) -> Array:
        """A tint of this ink on a background."""
        own = self.solid, self.ground, self.black, self.trapping
        extra = self.over_black - filtered(self.black, *own)
        solid = filtered(under, *own) + scattered(under, self.ground, self.black, extra)
        position = coverage * (len(self.corrections) - 1)
        below = np.minimum(position.astype(int), len(self.corrections) - 2)
        along = (position - below)[:, None]
        areas, correction = (
            table[below] * (1 - along) + table[below + 1] * along
            for table in (self.areas.T, self.corrections)
        )
        on_ink = np.minimum(
            1, inked(under, self.ground) / max(0.1, inked(self.black, self.ground)[0])
        )
        area = areas[:, :1] * (1 - on_ink) + areas[:, 1:] * on_ink
        return mixed(under, solid.clip(_DARKEST, max(1.2, self.solid.max())), area) * correction
