"""Screens that are too coarse for a tile's square of bits, measured in the plate's picture."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from preview.bitmaps import screen_peaks
from preview.bitmaps.screen_peaks import Pattern, Readings, Scale
from preview.inspection.survey import plate_pictures
from preview.inspection.survey.grid import Grid
from preview_kernels.contract import Array

# The side of a square in samples: 8 mm, or six periods of 20 lpi. A smaller grid gets smaller ones.
_SIDE, _MIN_SIDE = 48, 16
_SPACING_MM = 5.4  # between squares, unless the tiles are larger
# The limits below are empirical.
_MAX_FREQUENCY = 0.42  # in cycles a sample: 63 lpi. Nearer to 0.5, a peak meets its own alias.
# A coarse screen makes neighbouring samples differ by more than this share of the tone, on average.
# Most squares of most jobs do not, and are spared their transform.
_MIN_ROUGHNESS = 0.1
_MIN_OTHER_STRENGTH = 0.6  # a weaker peak that is no screen is that of type or of a drawing
# Type and drawings have such peaks here and there. So a square counts only if its neighbours'
# rulings are this near, or if it has dots of this strength, at a tone this near to 50%.
_SAME_RULING, _PLAIN_STRENGTH, _PLAIN_TONES = 0.02, 0.75, 0.35


def measure(grid: Grid, picture: Array, levels: int, screens: Readings) -> None:
    """Overwrite the tile maps `screens` wherever a plate's picture shows a coarse screen.

    The square of bits has seen only a part of a dot there, or has taken a harmonic for the screen.
    """
    on_page = picture[: grid.height // grid.sample_px[1], : grid.width // grid.sample_px[0]]
    if (side := min(_SIDE, *on_page.shape) // 2 * 2) < _MIN_SIDE:
        return
    group = max(1, round(_SPACING_MM / grid.tile_mm))  # the tiles each way that share a square
    pitch = group * grid.tile_cells * grid.cell_samples
    tops, lefts = (
        (np.arange(-(-tile_count // group)) * pitch + (pitch - side) // 2).clip(0, length - side)
        for tile_count, length in zip(grid.tile_shape, on_page.shape, strict=True)
    )
    per_inch = 25.4 / grid.sample_mm[0], 25.4 / grid.sample_mm[1]
    scale = Scale(per_inch, (_MAX_FREQUENCY, _MAX_FREQUENCY), plate_pictures.BLUR_SIGMA)
    windows, coarse = (
        sliding_window_view(on_page, (side, side)),
        Readings.blank((len(tops), len(lefts))),
    )
    for row, top in enumerate(tops):
        squares = windows[top, lefts]
        if len(rough := np.flatnonzero(_is_rough(squares))):
            coverages = squares[rough] / np.float32(plate_pictures.SOLID)
            coarse.put((row, rough), screen_peaks.read_samples(coverages, scale, levels))
    is_other = (coarse.patterns == Pattern.OTHER) & (coarse.strengths > _MIN_OTHER_STRENGTH)
    is_plain = (coarse.patterns == Pattern.DOTS) & (coarse.strengths > _PLAIN_STRENGTH)
    is_plain &= np.abs(coarse.tones - 0.5) < _PLAIN_TONES
    is_credible = is_plain | _has_like_neighbour(np.abs(coarse.vectors))
    tiles = np.ix_(*(np.arange(count) // group for count in grid.tile_shape))
    overruled = is_credible[tiles] & (
        coarse.is_screen[tiles] | (is_other[tiles] & ~screens.is_screen)
    )
    screens.put(overruled, coarse.at(tiles).at(overruled))


def _has_like_neighbour(rulings: Array) -> Array:
    """Return which squares of a map have a neighbour with their ruling, both across and down."""
    padded = np.pad(rulings, 1, constant_values=np.nan)
    above, below, left, right = (
        np.abs(neighbours - rulings) < _SAME_RULING * rulings
        for neighbours in (padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:])
    )
    is_one_high, is_one_wide = np.equal(rulings.shape, 1)
    return (above | below | is_one_high) & (left | right | is_one_wide)


def _is_rough(squares: Array) -> Array:
    """Return whether each of some squares of a picture, (squares, side, side), may be screened."""
    corner, right, below = (  # of every third sample each way
        shifted[:, ::3, ::3].astype(np.int16)
        for shifted in (squares[:, :-1, :-1], squares[:, :-1, 1:], squares[:, 1:, :-1])
    )
    tone = corner.mean(axis=(1, 2))
    roughness = (np.abs(right - corner) + np.abs(below - corner)).mean(axis=(1, 2))
    return roughness > _MIN_ROUGHNESS * np.minimum(tone, plate_pictures.SOLID - tone)
