"""A plate's screens and where each lies, by grouping the tiles whose measured screens agree.

A screen vector is the complex number ruling * exp(i * angle), in lines an inch.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import ndimage

from preview.bitmaps.screen_peaks import Pattern
from preview.inspection.survey import plate_pictures
from preview.inspection.survey.grid import Grid, bounding_box, reduce_squares
from preview.inspection.survey.surveying import PlateSurvey
from preview_kernels.contract import Array

# Bounds on the work: the screens sought on one plate, and about how many tiles are tried as seeds.
_MAX_SCREENS = 8
_SEEDS = 30

# The limits below are empirical.
# Vectors u and v are one screen if |u / v - 1| is under this: 1.4% in ruling, or 0.8 degrees.
_SAME_SCREEN = 0.014
# In a plate of type or of stochastic tints, a tile or two may pass for a screen by chance, but not
# with peaks of this strength at this ruling.
_MIN_TILES, _CERTAIN_STRENGTH, _CERTAIN_LPI = 3, 0.75, 60
# A tile is a tint if its tone t lies within the range, and the mean of s (1 - s) over its samples s
# is this share of t (1 - t). In type, whose samples are nearer to 0 and 1, it is about half.
_TINT_RANGE, _MIN_EVENNESS = (0.025, 0.975), 0.9
_MAX_RULING_RATIO = 1.1  # among the peaks in 3 x 3 tiles of one regular pattern
# A square that holds only a sliver of a tint shows its screen's peak, but too blurred to measure.
# Such a square lies within so many millimetres of the measured tint, and its vector is this near.
_FRINGE_MM, _FRINGE_SAME_SCREEN = 8, 0.06
_BLOCK_OF_TILES = np.ones((2, 2))


@dataclass(frozen=True, eq=False)
class ScreenArea:
    """One periodic screen of a plate, and the tiles that have it."""

    vector: complex  # ruling * exp(i * angle) in lines an inch
    is_lines: bool  # a line screen, and not one of dots
    tiles: Array  # boolean tile map

    @property
    def lpi(self) -> float:
        """The ruling, in lines an inch."""
        return abs(self.vector)

    @property
    def angle(self) -> float:
        """The angle in degrees, from 0 up to 90, clockwise from the horizontal."""
        return math.degrees(np.angle(self.vector)) % 90

    @property
    def line_angle(self) -> float:
        """The direction of a line screen's lines, in degrees from 0 up to 180, likewise."""
        return math.degrees(np.angle(1j * self.vector)) % 180

    @property
    def turns(self) -> Array:
        """The turns that leave the screen as it is: halves for lines, and quarters for dots."""
        return _turns(self.is_lines)

    def ratio_to(self, other: "ScreenArea") -> complex:
        """Return this screen's vector over another's, with both turned to lie nearest."""
        turns = _turns(self.is_lines and other.is_lines)
        return complex(_turned_towards(np.array(self.vector), other.vector, turns) / other.vector)

    def matches(self, other: "ScreenArea") -> bool:
        """Return whether two screens have the same ruling and angle."""
        return abs(self.ratio_to(other) - 1) < _SAME_SCREEN


def _turns(is_lines: bool) -> Array:
    """Return the factors by which a screen's vector can be turned and stand for the same screen."""
    return np.array([1, -1] if is_lines else [1, 1j, -1, -1j])


def _turned_towards(vectors: Array, target: complex, turns: Array) -> Array:
    """Return screen vectors, each times the one of `turns` that brings it nearest to `target`."""
    steps = np.rint(np.angle(target / vectors) / (2 * np.pi) * len(turns)).astype(int)
    return vectors * turns[steps % len(turns)]


def periodic_screens(plate: PlateSurvey) -> list[ScreenArea]:
    """Return a plate's periodic (AM) screens, of dots or of lines, from the commonest down."""
    groups = [*_group_tiles(plate, is_lines=False), *_group_tiles(plate, is_lines=True)]
    areas: list[ScreenArea] = []
    for group in sorted(groups, key=lambda group: -group.tiles.sum()):
        # Elliptical dots join into lines in the middle tones.
        if (same := next((i for i, a in enumerate(areas) if a.matches(group)), None)) is not None:
            areas[same] = replace(areas[same], tiles=areas[same].tiles | group.tiles)
        elif _fills_a_block(group.tiles) or (not areas and _is_credible(plate, group)):
            areas.append(group)
    return areas[:_MAX_SCREENS]


def _fills_a_block(tiles: Array) -> bool:
    """Return whether a boolean tile map holds 2 x 2 tiles, as a bar code or a few rules do not."""
    return bool(ndimage.binary_erosion(tiles, _BLOCK_OF_TILES).any())


def _is_credible(plate: PlateSurvey, group: ScreenArea) -> bool:
    """Return whether scattered tiles, or very few, can be taken for a plate's commonest screen."""
    if group.tiles.all():
        return True
    is_certain = plate.screens.strengths[group.tiles].max() > _CERTAIN_STRENGTH
    is_certain &= group.lpi > _CERTAIN_LPI
    return not group.is_lines and bool(is_certain or group.tiles.sum() >= _MIN_TILES)


def _group_tiles(plate: PlateSurvey, is_lines: bool) -> list[ScreenArea]:
    """Return groups of the tiles with dots, or with lines, whose vectors agree.

    The clustering is greedy. Of a few seed tiles, the one that the most tiles agree with is taken.
    The median of those tiles is the screen, every tile near it is assigned, and the rest go round
    again.
    """
    unassigned = plate.screens.patterns == (Pattern.LINES if is_lines else Pattern.DOTS)
    turns = _turns(is_lines)
    groups: list[ScreenArea] = []
    while unassigned.any() and len(groups) < 3 * _MAX_SCREENS:  # since not every group is a screen
        vectors = plate.screens.vectors[unassigned]
        seeds = vectors[:: max(1, len(vectors) // _SEEDS)]
        agrees = [
            np.abs(_turned_towards(vectors, seed, turns) / seed - 1) < _SAME_SCREEN
            for seed in seeds
        ]
        best_seed = int(np.argmax(np.sum(agrees, axis=1)))
        aligned = _turned_towards(vectors, seeds[best_seed], turns)
        cluster = aligned[agrees[best_seed]]
        median = np.median(cluster.real) + 1j * np.median(cluster.imag)
        tiles = np.zeros_like(unassigned)
        tiles[unassigned] = np.abs(aligned / median - 1) < 2 * _SAME_SCREEN
        unassigned &= ~tiles
        groups.append(ScreenArea(complex(median), is_lines, tiles))
        if tiles.sum() < _BLOCK_OF_TILES.size:  # the groups still to come are too small to count
            break
    return groups


def _fringe_tiles(plate: PlateSurvey, grid: Grid, screen: ScreenArea) -> Array:
    """Return a boolean tile map of the tiles beside a screen whose peak is that screen's own."""
    vectors, reach = plate.screens.vectors, math.ceil(_FRINGE_MM / grid.tile_mm)
    tiles = ndimage.maximum_filter(screen.tiles, 2 * reach + 1) & (np.abs(vectors) > 0)
    aligned = _turned_towards(vectors[tiles], screen.vector, screen.turns)
    fringe = np.zeros_like(tiles)
    fringe[tiles] = np.abs(aligned / screen.vector - 1) < _FRINGE_SAME_SCREEN
    return fringe


def _tint_tiles(plate: PlateSurvey, grid: Grid) -> Array:
    """Return a boolean tile map of the tints whose dots are too fine to show in the picture."""
    side = grid.tile_cells * grid.cell_samples
    samples = plate.picture.astype(np.uint16)
    tone, spread = (
        grid.by_tile(reduce_squares(np.add, term, grid.cell_samples, np.uint32)).sum(axis=2)
        / side**2
        for term in (samples, samples * (plate_pictures.SOLID - samples))
    )
    is_even = spread > _MIN_EVENNESS * tone * (plate_pictures.SOLID - tone)
    tone /= plate_pictures.SOLID
    return is_even & (tone > _TINT_RANGE[0]) & (tone < _TINT_RANGE[1])


@dataclass(frozen=True, eq=False)
class PlateScreens:
    """How each part of a plate is screened. The tile maps are boolean, and do not overlap."""

    periodic: list[ScreenArea]
    stochastic: Array  # tints whose spectrum has no peak, which count as FM
    unmeasured: Array  # a regular pattern whose ruling and angle are not known

    @classmethod
    def of(cls, plate: PlateSurvey, grid: Grid) -> "PlateScreens":
        """Return the screens of a plate. Stray tiles are left out."""
        periodic, readings = periodic_screens(plate), plate.screens
        is_left = np.ones(grid.tile_shape, bool)
        for screen in periodic:
            is_left &= ~(screen.tiles | _fringe_tiles(plate, grid, screen))
        is_tint = _tint_tiles(plate, grid)
        is_left &= is_tint | (readings.patterns != Pattern.STRIPES)
        stochastic = is_tint & (readings.patterns == Pattern.IRREGULAR)
        # Type has peaks too, but at other frequencies from one tile to the next.
        rulings = np.nan_to_num(np.abs(readings.vectors)) * is_left
        finest, coarsest = ndimage.maximum_filter(rulings, 3), ndimage.minimum_filter(rulings, 3)
        unmeasured = ndimage.maximum_filter(finest < _MAX_RULING_RATIO * coarsest, 3)
        block = np.ones(np.clip(np.subtract(grid.tile_shape, 1), 1, 2))  # of 2 x 2, if they fit
        return cls(periodic, ndimage.binary_opening(stochastic, block), unmeasured)

    def __bool__(self) -> bool:
        """Return whether the plate has any screen, and not only solids and paper."""
        return bool(self.periodic or self.stochastic.any() or self.unmeasured.any())

    def as_json(self, grid: Grid) -> list[dict[str, Any]]:
        """Return the screens, each with the region around it and its share of the tiles."""
        areas: list[tuple[dict[str, Any], Array]] = [
            (
                {"kind": "AM", "lpi": round(area.lpi, 2), "angle": round(area.angle, 2) % 90}
                | ({"line_angle": round(area.line_angle, 2) % 180} if area.is_lines else {}),
                area.tiles,
            )
            for area in self.periodic
        ]
        for kind, tiles in (("FM", self.stochastic), ("unmeasured", self.unmeasured)):
            areas.append(({"kind": kind, "lpi": None, "angle": None}, tiles))
        return [
            keys | {"region": grid.region_of_tiles(box), "share": float(tiles.mean())}
            for keys, tiles in areas
            if (box := bounding_box(tiles))
        ]
