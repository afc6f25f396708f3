"""The screens that a plate has, from those of its tiles."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from preview.inspection.survey.grid import Grid, patches
from preview.inspection.survey.surveying import PlateSurvey
from preview_kernels.contract import Array

_ALIKE = 0.014  # of the ruling, or in radians
_MOST = 8


@dataclass(frozen=True, eq=False)
class ScreenArea:
    vector: complex  # lines an inch, at an angle from 0 up to 90 degrees
    tiles: Array  # where it is

    @property
    def lpi(self) -> float:
        return abs(self.vector)

    @property
    def angle(self) -> float:
        return math.degrees(np.angle(self.vector)) % 90


def _turned_like(vectors: Array, model: complex) -> Array:
    """A screen is the same after a quarter turn."""
    return vectors * 1j ** np.rint(np.angle(model / vectors) / (np.pi / 2))


def periodic(plate: PlateSurvey) -> list[ScreenArea]:
    """From the commonest down."""
    left, found = np.isfinite(plate.screens), list[ScreenArea]()
    while left.any() and len(found) < _MOST:
        vectors = plate.screens[left]
        tried = vectors[:: max(1, len(vectors) // 30)]
        near = [np.abs(_turned_like(vectors, v) / v - 1) < _ALIKE for v in tried]
        best = int(np.argmax(np.sum(near, axis=1)))
        turned = _turned_like(vectors, tried[best])
        middle = np.median(turned[near[best]].real) + 1j * np.median(turned[near[best]].imag)
        tiles = np.zeros_like(left)
        tiles[left] = np.abs(turned / middle - 1) < 2 * _ALIKE
        left &= ~tiles
        # Another screen than the main one must hold over some neighbouring tiles.
        if found and not ndimage.binary_erosion(tiles, np.ones((2, 2))).any():
            if tiles.sum() < 4:
                break
            continue
        found.append(ScreenArea(complex(_turned_like(np.array(middle), 1 + 1j)), tiles))
    # In a plate of type or of stochastic tints, a tile or two may pass for a screen by chance.
    return found if found and found[0].tiles.sum() >= min(3, plate.screens.size) else []


def stochastic(plate: PlateSurvey, grid: Grid) -> Array:
    """The tiles that are an even tint without a periodic screen."""
    rows, columns = plate.screens.shape
    spare = [
        (0, count * grid.tile - size)
        for count, size in zip((rows, columns), grid.shape, strict=True)
    ]
    cells = np.pad(plate.coverage, spare, "edge").reshape(rows, grid.tile, columns, grid.tile)
    low, high = cells.min(axis=(1, 3)), cells.max(axis=(1, 3))
    even = (low > 0.02) & (high < 0.98) & (high - low < 0.06) & (plate.tones > 0)
    return ndimage.binary_opening(even & np.isnan(plate.screens), np.ones((2, 2)))


def described(plate: PlateSurvey, grid: Grid) -> list[dict[str, Any]]:
    """Each screen, with the rectangle around it and its share of the page."""
    kinds = [("AM", round(a.lpi, 2), round(a.angle, 2) % 90, a.tiles) for a in periodic(plate)]
    return [
        {
            "kind": kind,
            "lpi": lpi,
            "angle": angle,
            "region": grid.region(box, grid.tile),
            "share": float(tiles.mean()),
        }
        for kind, lpi, angle, tiles in [*kinds, ("FM", None, None, stochastic(plate, grid))]
        for box, _ in patches(tiles, reach=2 * max(tiles.shape))
    ]
