"""The length of the dots' edges: how it is measured, and how much of it a chart's screen has."""

import math

import numpy as np

from preview import cache
from preview.models.screen import ChartScreen
from preview_kernels.contract import Array

_NODES = 129  # coverages
FINER = 16  # times as many are handed out, so that the nearest will do
_SLACK = 0.05  # a RIP's ruling is seldom quite the one that was asked for


def pixel_lengths(dpi: tuple[float, ...]) -> tuple[float, float, float]:
    """What a change of value across, down and along a diagonal adds to the edge, in 1/um.

    By Crofton's formula, the length of edge in a unit of area is half the crossings in a unit of
    length, summed over the directions. So a dot measures the same at any screen angle.
    """
    wide, tall = (25400 / side for side in dpi)
    slant = math.atan2(tall, wide)
    return slant / 2 / wide, (math.pi / 2 - slant) / 2 / tall, math.pi / 8 / math.hypot(wide, tall)


def _spots(u: Array, v: Array) -> list[Array]:
    """A round, an elliptical and a Euclidean dot, over a screen's own coordinates."""
    across, down = np.cos(2 * np.pi * u), np.cos(2 * np.pi * v)
    x, y = np.arccos(across) / np.pi, np.arccos(down) / np.pi
    euclidean = np.where(x + y <= 1, 1 - x**2 - y**2, (x - 1) ** 2 + (y - 1) ** 2 - 1)
    return [across + down, 0.6 * across + 0.4 * down, euclidean]


def _lengths(spot: Array, dpi: tuple[float, ...]) -> Array:
    """At each coverage. Two pixels differ from when the first is inked until the second is."""
    ranks = spot.argsort(axis=None).argsort().reshape(spot.shape)
    inked_at = ranks * (_NODES - 1) // spot.size + 1
    own, right, below, beyond = (
        inked_at[:-1, :-1],
        inked_at[:-1, 1:],
        inked_at[1:, :-1],
        inked_at[1:, 1:],
    )
    across, down, diagonal = pixel_lengths(dpi)
    total = np.zeros(_NODES)
    pairs = ((own, right), (own, below), (own, beyond), (right, below))
    for pair, length in zip(pairs, (across, down, diagonal, diagonal), strict=True):
        opened, closed = (
            np.bincount(f(*pair).ravel(), None, _NODES) for f in (np.minimum, np.maximum)
        )
        total += length * np.cumsum(opened - closed) / own.size
    return total


def usual_lengths(screen: ChartScreen) -> Array:
    """The least and the most edge that a screen's usual dots have, in 1/um: (coverages, 2)."""

    def derive() -> dict[str, Array]:
        cells = [screen.lpi * 1.0013 / dpi for dpi in screen.dpi]  # so that no two cells are alike
        x, y = (np.arange(max(200, round(8 / step))) * step for step in cells)
        lengths = [
            _lengths(spot, screen.dpi)
            for cos, sin in ((math.cos(a), math.sin(a)) for a in np.radians([0.7, 15, 45.3]))
            for spot in _spots(x * cos + y[:, None] * sin, y[:, None] * cos - x * sin)
        ]
        least, most = np.min(lengths, axis=0), np.max(lengths, axis=0)
        return {"bounds": np.stack([least * (1 - _SLACK), most * (1 + _SLACK)], axis=1)}

    bounds = cache.load_or_compute([screen], derive)["bounds"]
    places = np.arange((_NODES - 1) * FINER + 1) / FINER
    return np.stack([np.interp(places, np.arange(_NODES), own) for own in bounds.T], 1).astype("f4")
