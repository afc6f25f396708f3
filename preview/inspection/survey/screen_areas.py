"""A plate's screens and where each lies, by grouping the tiles whose measured screens agree.

A screen vector is the complex number ruling * exp(i * angle), in lines an inch.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from preview.inspection.survey.grid import Grid, bounding_box
from preview.inspection.survey.surveying import PlateSurvey
from preview_kernels.contract import Array

# Bounds on the work: the screens sought on one plate, and about how many tiles are tried as seeds.
_MAX_SCREENS = 8
_SEEDS = 30

# The limits below are empirical.
# Vectors u and v are one screen if |u / v - 1| is under this: 1.4% in ruling, or 0.8 degrees.
_SAME_SCREEN = 0.014
# In a plate of type or of stochastic tints, a tile or two may pass for a screen by chance.
_MIN_TILES = 3
# A tile is an even tint if its cells' coverages lie within the range, and this near each other.
_TINT_RANGE = 0.02, 0.98
_MAX_TINT_SPREAD = 0.06


@dataclass(frozen=True, eq=False)
class ScreenArea:
    """One periodic screen of a plate, and the tiles that have it."""

    vector: complex  # ruling * exp(i * angle) in lines an inch, with an angle of 0 to 90 degrees
    tiles: Array  # boolean tile map

    @property
    def lpi(self) -> float:
        """The ruling, in lines an inch."""
        return abs(self.vector)

    @property
    def angle(self) -> float:
        """The angle in degrees, from 0 up to 90, clockwise from the horizontal."""
        return math.degrees(np.angle(self.vector)) % 90


def _turned_towards(vectors: Array, target: complex) -> Array:
    """Return screen vectors turned by whole quarter turns to within 45 degrees of `target`.

    A quarter turn leaves a square lattice as it is, so each still stands for the same screen.
    """
    return vectors * 1j ** np.rint(np.angle(target / vectors) / (np.pi / 2))


def periodic_screens(plate: PlateSurvey) -> list[ScreenArea]:
    """Return a plate's periodic (AM) screens, from the commonest down.

    The clustering is greedy. Of a few seed tiles, the one that the most tiles agree with is taken.
    The median of those tiles is the screen, every tile near it is assigned, and the rest go round
    again.
    """
    unassigned = np.isfinite(plate.screens)
    areas: list[ScreenArea] = []
    while unassigned.any() and len(areas) < _MAX_SCREENS:
        vectors = plate.screens[unassigned]
        seeds = vectors[:: max(1, len(vectors) // _SEEDS)]
        agrees = [
            np.abs(_turned_towards(vectors, seed) / seed - 1) < _SAME_SCREEN for seed in seeds
        ]
        best_seed = int(np.argmax(np.sum(agrees, axis=1)))
        aligned = _turned_towards(vectors, seeds[best_seed])
        cluster = aligned[agrees[best_seed]]
        median = np.median(cluster.real) + 1j * np.median(cluster.imag)
        tiles = np.zeros_like(unassigned)
        tiles[unassigned] = np.abs(aligned / median - 1) < 2 * _SAME_SCREEN
        unassigned &= ~tiles
        # Any screen but the commonest must hold over a block of 2 x 2 tiles.
        if areas and not ndimage.binary_erosion(tiles, np.ones((2, 2))).any():
            if tiles.sum() < 4:  # the groups still to come are too small for such a block
                break
            continue
        areas.append(ScreenArea(complex(_turned_towards(np.array(median), 1 + 1j)), tiles))
    return areas if areas and areas[0].tiles.sum() >= min(_MIN_TILES, plate.screens.size) else []


def _stochastic_tiles(plate: PlateSurvey, grid: Grid) -> Array:
    """Return a boolean tile map of the even tints with no lattice of dots, which count as FM.

    Only blocks of at least 2 x 2 such tiles count.
    """
    by_tile = grid.by_tile(plate.coverage)
    lightest, darkest = by_tile.min(axis=2), by_tile.max(axis=2)
    is_tint = (lightest > _TINT_RANGE[0]) & (darkest < _TINT_RANGE[1])
    is_even, was_measured = darkest - lightest < _MAX_TINT_SPREAD, plate.tones > 0
    is_stochastic = is_tint & is_even & was_measured & np.isnan(plate.screens)
    return ndimage.binary_opening(is_stochastic, np.ones((2, 2)))


def describe_screens(plate: PlateSurvey, grid: Grid) -> list[dict[str, Any]]:
    """Return a plate's screens for JSON, each with the region around it and its share of tiles."""
    periodic = [
        ("AM", round(area.lpi, 2), round(area.angle, 2) % 90, area.tiles)
        for area in periodic_screens(plate)
    ]
    return [
        {
            "kind": kind,
            "lpi": lpi,
            "angle": angle,
            "region": grid.region_of_tiles(box),
            "share": float(tiles.mean()),
        }
        for kind, lpi, angle, tiles in [
            *periodic,
            ("FM", None, None, _stochastic_tiles(plate, grid)),
        ]
        if (box := bounding_box(tiles))
    ]
