"""The perimeter of dots: how it is measured on a plate, and how much of it a chart's screen has.

A perimeter here is the length of the dots' edges in a unit of area, so its unit is 1/um.
"""

import math
from collections.abc import Sequence

import numpy as np

from preview import cache
from preview.models.dots import pitch_um
from preview_kernels.contract import MAX_LAG, Array, PerimeterWeights
from preview_kernels.reference.dot_gain import perimeter_at_each_pixel

# Steps in an edge that are shorter than this are taken for a smooth slant. It is a pixel at
# 1200 dpi, the coarsest resolution of offset plates.
_SMOOTHING_UM = 25400 / 1200
_COVERAGE_NODES = 129  # at which the simulated screens are measured
# `usual_perimeters` has so many times as many steps, so that the kernels can take the nearest.
COVERAGE_SUBDIVISIONS = 16
_TOLERANCE = 0.01  # a chosen margin, since a RIP's ruling is seldom quite the one asked for
# The simulated screens are a little off the nominal ruling, so that no two of their cells lie alike
# on the pixels. Exactly at 0 and 45 degrees, whole rows of them still do, and measure less.
_RULING_DETUNE = 1.0013
_ANGLES_DEGREES = (0, 0.7, 15, 45, 45.3)
_MIN_SIDE_CELLS, _MIN_SIDE_PX = 8, 200  # of the patch that is simulated


def perimeter_weights(dpi: Sequence[float]) -> tuple[float, float, float, tuple[int, int]]:
    """Return the first four fields of `PerimeterWeights`, for plates of this resolution.

    By Crofton's formula, the length of edge in a unit of area is half the integral, over all
    directions, of the crossings in a unit of length. Four directions stand for all: the sides and
    the diagonals of a rectangle, each with the angles that are nearest to it. So a dot measures the
    same at any screen angle. With X and Y for the crossings of the sides, those of both diagonals
    are 2 X + 2 Y, less 1 where one or three of the rectangle's corners are inked. Two opposite
    corners are dots that touch, and not a slant, so nothing is taken off for those.

    The rectangle has one size on the paper, so a pattern measures the same at any resolution. X and
    Y are counted between neighbouring pixels and scaled up, so that no fine dot is missed. Within a
    pixel that is larger than the rectangle, the last term falls with the rectangle's area.
    """
    pitches_um = pitch_um(dpi)
    lag = np.rint(_SMOOTHING_UM / pitches_um).clip(1, MAX_LAG).astype(int)
    sides_px = np.where(pitches_um < _SMOOTHING_UM, lag, _SMOOTHING_UM / pitches_um)
    width_um, height_um = (sides_px * pitches_um).tolist()
    slant = math.atan2(height_um, width_um)  # of a diagonal
    diagonal = math.pi / 8 / math.hypot(width_um, height_um)
    across = (slant / 2 / width_um + 2 * diagonal) * sides_px[0]
    down = ((math.pi / 2 - slant) / 2 / height_um + 2 * diagonal) * sides_px[1]
    corner = diagonal * (sides_px / lag).prod()
    return float(across), float(down), float(corner), (int(lag[0]), int(lag[1]))


def perimeter_of(dots: Array, dpi: Sequence[float]) -> float:
    """Return the perimeter in a patch of one ink's dots, (rows, columns), in 1/um."""
    across, down, corner, lag = perimeter_weights(dpi)
    columns, rows = (range(size - step) for size, step in zip(dots.shape[::-1], lag, strict=True))
    weights = PerimeterWeights(across, down, corner, lag, columns, rows)
    return float(perimeter_at_each_pixel(dots, weights).sum()) / max(1, len(columns) * len(rows))


def _spot_functions(u: Array, v: Array) -> list[Array]:
    """Return a round and a Euclidean dot's spot function, at (u, v) screen cells."""
    across, down = np.cos(2 * np.pi * u), np.cos(2 * np.pi * v)
    x, y = np.arccos(across) / np.pi, np.arccos(down) / np.pi
    euclidean = np.where(x + y <= 1, 1 - x**2 - y**2, (x - 1) ** 2 + (y - 1) ** 2 - 1)
    return [across + down, euclidean]


def _perimeters(spot_function: Array, dpi: tuple[float, ...]) -> Array:
    """Return a screen's perimeter at each coverage node, from its spot function (rows, columns).

    Pixels are inked in the order of the function's values. Two neighbours have an edge between
    them from when the first is inked until the second is.
    """
    ranks = spot_function.argsort(axis=None).argsort().reshape(spot_function.shape)
    inked_at = ranks * (_COVERAGE_NODES - 1) // spot_function.size + 1
    across, down, corner, (lag_x, lag_y) = perimeter_weights(dpi)
    here = inked_at[:-lag_y, :-lag_x]
    right, below = inked_at[:-lag_y, 1:][:, : here.shape[1]], inked_at[1:, :-lag_x][: len(here)]
    others = inked_at[:-lag_y, lag_x:], inked_at[lag_y:, :-lag_x], inked_at[lag_y:, lag_x:]
    first, second, third, fourth = np.sort([here, *others], axis=0)  # of the rectangle's corners
    pairs = (
        (here, right, across),
        (here, below, down),
        (first, second, -corner),
        (third, fourth, -corner),
    )
    perimeters = np.zeros(_COVERAGE_NODES)
    for one, other, weight in pairs:
        opened = np.bincount(np.minimum(one, other).ravel(), None, _COVERAGE_NODES)
        closed = np.bincount(np.maximum(one, other).ravel(), None, _COVERAGE_NODES)
        perimeters += weight * np.cumsum(opened - closed) / here.size
    return perimeters


def usual_perimeters(lpi: float, dpi: tuple[float, ...]) -> Array:
    """Return the least and the most perimeter that a chart's screen may have had: (coverages, 2).

    Its dots are taken to be round or Euclidean, at any of the usual angles. Coverages are evenly
    spaced from 0 to 1.
    """

    def derive() -> dict[str, Array]:
        cells_per_px = [lpi * _RULING_DETUNE / axis_dpi for axis_dpi in dpi]
        x, y = (
            np.arange(max(_MIN_SIDE_PX, round(_MIN_SIDE_CELLS / step))) * step
            for step in cells_per_px
        )
        perimeters = [
            _perimeters(spot_function, dpi)
            for cos, sin in ((math.cos(a), math.sin(a)) for a in np.radians(_ANGLES_DEGREES))
            for spot_function in _spot_functions(
                x * cos + y[:, None] * sin, y[:, None] * cos - x * sin
            )
        ]
        extremes = np.stack([np.min(perimeters, axis=0), np.max(perimeters, axis=0)], axis=1)
        return {"bounds": extremes * (1 - _TOLERANCE, 1 + _TOLERANCE)}

    bounds = cache.load_or_compute([lpi, dpi], derive)["bounds"]
    nodes = np.arange(_COVERAGE_NODES)
    positions = np.arange(nodes[-1] * COVERAGE_SUBDIVISIONS + 1) / COVERAGE_SUBDIVISIONS
    return np.stack([np.interp(positions, nodes, bound) for bound in bounds.T], 1).astype("f4")
