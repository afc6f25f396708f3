"""Screens as tiles of thresholds, and the screening of continuous tone with them.

A pixel gets ink where its lightness, from 0 for a solid to 255 for paper, is below the threshold
at its place. The thresholds of a tile are spread evenly over 1 to 255, so a tint's coverage is
the tint itself.
"""

import math
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from preview.bitmaps.screening.writing import packed
from preview_kernels.contract import Array, Bytes

STOCHASTIC_SHAPES = ("fm", "diffusion")  # the second has no thresholds: see `error_diffusion.py`
DOT_SHAPES = ("round", "elliptical", *STOCHASTIC_SHAPES)
# For each angle in degrees, the screen's frequency vector in cycles a tile, across and down.
# The first three are equally long to 0.2%, and (15, 4) - (4, 15) is exactly (11, -11). The three
# strong inks therefore make a rosette that stays the same all over the page, with no slow beat.
_CYCLES = {15: (15, 4), 75: (4, 15), 45: (11, 11), 0: (16, 0)}
# How far the screen at 45 degrees is moved, in cells. Three screens that are locked together
# overlap more or less than chance has it, by the cosine of this phase: 0 and 1/2 give the rosettes
# with a dot or a hole in the middle. In between, the overlaps are Demichel's, as a profile assumes.
_ROSETTE_PHASE = 0.25
# How much of the dot's profile varies along the screen's angle. Equal shares give a round dot
# that becomes a chequerboard at 50%. With 0.6, the dots first join into chains, at about 40%.
_SHARE_ALONG = {"round": 0.5, "elliptical": 0.6}
# Steps of the R2 sequence, 1/p and 1/p^2 for the plastic number p, which spread points evenly.
_R2_STEPS = (0.754877666, 0.569840291)
_FM_DOT_UM = 21  # two pixels at 2400 dpi, a usual size for offset
_FM_TILE_DOTS = 127  # along a side; making a tile takes time as the fourth power of this
_MIN_BLOCK_PX = 4096  # columns that are compared in one call, so that NumPy's overhead is small


@dataclass(frozen=True)
class InkScreen:
    """The screen of one ink."""

    shape: str  # one of DOT_SHAPES
    dpi: float
    lpi: float = 0  # of a clustered screen
    angle: int = 0  # of a clustered screen, in degrees: 0, 15, 45 or 75
    seed: int = 0  # of a stochastic screen; inks that overprint need different ones
    levels: int = 2  # the number of drop sizes plus one


def screen_rows(lightness: Bytes, top: int, screen: InkScreen) -> Bytes:
    """Return `packed` rows of dots, (rows, bytes), for lightness of shape (rows, columns).

    `top` is the first row's place on the page. A set bit is ink. Both steps are vector loops in
    NumPy that release the GIL, and a few dozen rows stay in the processor's cache between them.
    With several drop sizes, the thresholds choose between the two that are nearest to the tint.
    """
    if screen.levels > 2:
        smaller, rest = np.divmod((255 - lightness).astype(np.uint16) * (screen.levels - 1), 255)
        is_larger = _below_thresholds((255 - rest).astype(np.uint8), top, screen)
        return packed(smaller + is_larger, screen.levels)
    return np.packbits(_below_thresholds(lightness, top, screen), axis=1)


def _below_thresholds(lightness: Bytes, top: int, screen: InkScreen) -> Array:
    tile = _widened_tile(screen)
    thresholds = tile.take(range(top, top + len(lightness)), axis=0, mode="wrap")
    dots = np.empty(lightness.shape, bool)
    for left in range(0, lightness.shape[1], tile.shape[1]):
        block = lightness[:, left : left + tile.shape[1]]
        np.less(block, thresholds[:, : block.shape[1]], out=dots[:, left : left + tile.shape[1]])
    return dots


@lru_cache(32)
def _widened_tile(screen: InkScreen) -> Bytes:
    tile = threshold_tile(screen)
    return np.tile(tile, (1, -(-_MIN_BLOCK_PX // len(tile))))


def threshold_tile(screen: InkScreen) -> Bytes:
    """Return a square of thresholds from 1 to 255, which repeats from the page's top left."""
    if screen.shape == "fm":
        dot_px = max(1, round(_FM_DOT_UM * screen.dpi / 25400))
        order = blue_noise(screen.seed, _FM_TILE_DOTS).repeat(dot_px, 0).repeat(dot_px, 1)
    else:
        order = _clustered_order(screen)
    return (255 - np.floor(255 * order)).astype(np.uint8)


def _clustered_order(screen: InkScreen) -> Array:
    """Return the tint, from 0 to 1, at which each pixel of a supercell gets its ink.

    Cells do not hold a whole number of pixels, so their shapes differ. If a pixel's threshold
    were simply the dot's profile there, the dots of one tint would differ in size, in a pattern
    that shows as moire. Instead all dots of the tile take turns to grow by one pixel, up to 50%,
    and from there all holes take turns to shrink.
    """
    across, down = _CYCLES[screen.angle]
    cell_px = screen.dpi / screen.lpi
    side = round(cell_px * math.hypot(*_CYCLES[15 if screen.angle else 0]))
    y, x = (np.indices((side, side)).reshape(2, -1) + 0.5) / side
    # Each pixel's place in cells, along and across the angle. Dots lie at whole numbers.
    phase = _ROSETTE_PHASE if screen.angle == 45 else 0
    u, v = across * x + down * y + phase, across * y - down * x + phase
    along = _SHARE_ALONG[screen.shape]
    profile = along * np.cos(2 * np.pi * u) + (1 - along) * np.cos(2 * np.pi * v)
    in_dot = profile > 0

    # Number the dots and holes by their centres, (x, y) times the number of cells in the tile.
    # The remainder joins the parts of a dot that the tile's edge has cut.
    cells = across**2 + down**2
    i, j = (np.floor(place + 0.5 * in_dot).astype(int) for place in (u, v))
    centre_x, centre_y = (across * i - down * j) % cells, (down * i + across * j) % cells
    cluster = (centre_x * cells + centre_y) * 2 + in_dot

    from_centre = np.lexsort((-np.abs(profile), cluster))
    rank = np.empty(side**2)  # within its dot or hole, from the centre outwards
    rank[from_centre] = np.arange(side**2) - np.searchsorted(*[cluster[from_centre]] * 2)
    turn = (_R2_STEPS[0] * centre_x + _R2_STEPS[1] * centre_y) / math.sqrt(cells) % 1
    sequence = np.argsort(np.where(in_dot, rank + turn, side**2 - rank - turn), kind="stable")
    return ((np.argsort(sequence) + 0.5) / side**2).reshape(side, side)


@cache
def blue_noise(seed: int, side: int) -> Array:
    """Return tints from 0 to 1 for a square that tiles, whose dots keep apart at every tint.

    Each dot goes into the largest void that the earlier ones leave, and each hole likewise, as in
    Ulichney's void-and-cluster method. Crowding is a Gaussian of his sigma, 1.5 pixels, with a
    faint long tail that keeps the first few dots apart.
    """
    steps = np.minimum(np.arange(side), side - np.arange(side))
    distance_squared = np.add.outer(steps**2, steps**2)
    nearness = np.exp(-distance_squared / (2 * 1.5**2)) + 0.02 / (1 + distance_squared)
    nearness = np.tile(nearness, (2, 2))  # so that a slice of it is centred on any pixel
    # By dots, and by holes. The noise breaks ties.
    crowding = 1e-4 * np.random.default_rng(seed).random((2, side, side))
    ranks = np.zeros((side, side))
    for step in range(side**2):
        is_hole = step % 2  # dots are ranked from the light end, and holes from the dark
        row, column = divmod(int(crowding[is_hole].argmin()), side)
        ranks[row, column] = side**2 - 1 - step // 2 if is_hole else step // 2
        crowding[is_hole] += nearness[
            side - row : 2 * side - row, side - column : 2 * side - column
        ]
        crowding[:, row, column] = np.inf
    return (ranks + 0.5) / side**2
