"""The perimeter of dots: how it is measured on a plate, and how much of it a chart's screen has.

A perimeter here is the length of the dots' edges in a unit of area, so its unit is 1/um.
"""

import math

import numpy as np

from preview import cache
from preview.models.screen import ChartScreen
from preview.rendering.planning.geometry import UM_PER_INCH
from preview_kernels.contract import Array

_COVERAGE_NODES = 129  # at which the simulated screens are measured
# `usual_perimeters` has so many times as many steps, so that the kernels can take the nearest.
COVERAGE_SUBDIVISIONS = 16
_TOLERANCE = (
    0.05  # a chosen margin, since a RIP's ruling is seldom quite the one that was asked for
)
# The simulated screens are a little off the nominal ruling and the angles 0 and 45 degrees, so that
# no two of their cells lie alike on the pixels.
_RULING_DETUNE = 1.0013
_ANGLES_DEGREES = (0.7, 15, 45.3)
_MIN_SIDE_CELLS, _MIN_SIDE_PX = 8, 200  # of the patch that is simulated


def crofton_weights(dpi: tuple[float, ...]) -> tuple[float, float, float]:
    """Return the perimeter that a change of value adds across, down and along a diagonal, in 1/um.

    By Crofton's formula, the length of edge in a unit of area is half the integral, over all
    directions, of the crossings in a unit of length. Four directions stand for all, each with the
    angles that are nearest to it. So a dot measures the same at any screen angle.
    """
    width_um, height_um = (UM_PER_INCH / axis_dpi for axis_dpi in dpi)
    slant = math.atan2(height_um, width_um)  # of a pixel's diagonal
    return (
        slant / 2 / width_um,
        (math.pi / 2 - slant) / 2 / height_um,
        math.pi / 8 / math.hypot(width_um, height_um),
    )


def _spot_functions(u: Array, v: Array) -> list[Array]:
    """Return a round, an elliptical and a Euclidean dot's spot function, at (u, v) screen cells."""
    across, down = np.cos(2 * np.pi * u), np.cos(2 * np.pi * v)
    x, y = np.arccos(across) / np.pi, np.arccos(down) / np.pi
    euclidean = np.where(x + y <= 1, 1 - x**2 - y**2, (x - 1) ** 2 + (y - 1) ** 2 - 1)
    return [across + down, 0.6 * across + 0.4 * down, euclidean]


def _perimeters(spot_function: Array, dpi: tuple[float, ...]) -> Array:
    """Return a screen's perimeter at each coverage node, from its spot function (rows, columns).

    Pixels are inked in the order of the function's values. Two neighbours have an edge between
    them from when the first is inked until the second is.
    """
    ranks = spot_function.argsort(axis=None).argsort().reshape(spot_function.shape)
    inked_at = ranks * (_COVERAGE_NODES - 1) // spot_function.size + 1
    here, right = inked_at[:-1, :-1], inked_at[:-1, 1:]
    below, below_right = inked_at[1:, :-1], inked_at[1:, 1:]
    across, down, diagonal = crofton_weights(dpi)
    perimeters = np.zeros(_COVERAGE_NODES)
    for one, other, weight in (
        (here, right, across),
        (here, below, down),
        (here, below_right, diagonal),
        (right, below, diagonal),
    ):
        opened = np.bincount(np.minimum(one, other).ravel(), None, _COVERAGE_NODES)
        closed = np.bincount(np.maximum(one, other).ravel(), None, _COVERAGE_NODES)
        perimeters += weight * np.cumsum(opened - closed) / here.size
    return perimeters


def usual_perimeters(screen: ChartScreen) -> Array:
    """Return the least and the most perimeter that a chart's screen may have had: (coverages, 2).

    Its dot shape and angle are unknown, so three of each are simulated. Coverages are evenly
    spaced from 0 to 1.
    """

    def derive() -> dict[str, Array]:
        cells_per_px = [screen.lpi * _RULING_DETUNE / dpi for dpi in screen.dpi]
        x, y = (
            np.arange(max(_MIN_SIDE_PX, round(_MIN_SIDE_CELLS / step))) * step
            for step in cells_per_px
        )
        perimeters = [
            _perimeters(spot_function, screen.dpi)
            for cos, sin in ((math.cos(a), math.sin(a)) for a in np.radians(_ANGLES_DEGREES))
            for spot_function in _spot_functions(
                x * cos + y[:, None] * sin, y[:, None] * cos - x * sin
            )
        ]
        lower = np.min(perimeters, axis=0) * (1 - _TOLERANCE)
        upper = np.max(perimeters, axis=0) * (1 + _TOLERANCE)
        return {"bounds": np.stack([lower, upper], axis=1)}

    bounds = cache.load_or_compute([screen], derive)["bounds"]
    nodes = np.arange(_COVERAGE_NODES)
    positions = np.arange(nodes[-1] * COVERAGE_SUBDIVISIONS + 1) / COVERAGE_SUBDIVISIONS
    return np.stack([np.interp(positions, nodes, bound) for bound in bounds.T], 1).astype("f4")
