"""The blur that takes a coarse screen out of a plate's picture."""

import math

import numpy as np
from scipy import ndimage, special

from preview.inspection.survey import plate_pictures
from preview.inspection.survey.grid import Grid
from preview.inspection.survey.screen_areas import periodic_screens
from preview.inspection.survey.surveying import PlateSurvey
from preview_kernels.contract import Array

# A Gaussian with a sigma of s periods leaves exp(-2 (pi s)^2) of a screen. The first of these
# leaves 0.1%. A picture whose own blur is the second, which leaves 1%, gets no more.
_SIGMA_PERIODS, _ENOUGH_PERIODS = 0.6, 0.48
# A tint that is too small to be measured is taken to have the screen of those within this distance.
# Further away it has the plate's commonest screen of dots. The distance is empirical.
_REACH_MM = 10


def screen_blur_mm(plate: PlateSurvey, grid: Grid) -> Array:
    """Return a tile map of the sigma that would remove the plate's screens, in millimetres."""
    sigmas_mm, screens = np.zeros(grid.tile_shape), periodic_screens(plate)
    if screens and not screens[0].is_lines:  # which may be only some hatching
        sigmas_mm[:] = _SIGMA_PERIODS * 25.4 / screens[0].lpi
    reach_tiles = max(1, round(_REACH_MM / grid.tile_mm))
    for screen in screens:
        nearby = ndimage.maximum_filter(screen.tiles, 2 * reach_tiles + 1)
        np.maximum(sigmas_mm, _SIGMA_PERIODS * 25.4 / screen.lpi, out=sigmas_mm, where=nearby)
    return sigmas_mm


def _needs_blur(sigmas_mm: Array, grid: Grid) -> Array:
    """Return where a result of `screen_blur_mm` is beyond the blur that a picture has already."""
    return sigmas_mm * _ENOUGH_PERIODS / _SIGMA_PERIODS > plate_pictures.BLUR_SIGMA * min(
        grid.sample_mm
    )


def blurred(picture: Array, grid: Grid, sigmas_mm: Array) -> Array:
    """Return a picture whose blur is made up to a tile map of sigmas. It may be `picture` itself.

    The page is taken to have paper around it, since neither a mirror image nor copies of its edge
    would continue the screen.
    """
    if not len(needed_mm := np.unique(sigmas_mm[_needs_blur(sigmas_mm, grid)])):
        return picture
    picture = plate_pictures.without_edges(grid, picture)
    for sigma_mm in needed_mm:
        zone = grid.samples_of_tiles(sigmas_mm == sigma_mm)
        picture = blurred_to(picture, sigma_mm / np.array(grid.sample_mm[::-1]), zone, "constant")
    return picture


def blurred_to(
    picture: Array, sigmas: Array, zone: Array | None = None, mode: str = "nearest"
) -> Array:
    """Return a picture whose blur is made up to `sigmas`, in samples down and across.

    If a boolean sample map `zone` is given, the rest stays as it is. `mode` is SciPy's name
    for what lies beyond the edges.
    """
    further_sigmas = np.sqrt((sigmas**2 - plate_pictures.BLUR_SIGMA**2).clip(0))
    if further_sigmas.max() < 0.1:  # which would change no sample
        return picture

    def blur_band(rows: slice) -> Array:
        band, in_zone = picture[rows], np.True_ if zone is None else zone[rows]
        if not in_zone.any():
            return band
        smooth = band.astype(np.float32)
        for axis, sigma in enumerate(further_sigmas):
            # A sampled Gaussian has too little variance when it is narrow. This is its discrete
            # twin.
            reach = math.ceil(4 * sigma) + 1
            weights = special.ive(np.arange(-reach, reach + 1), sigma**2)
            smooth = ndimage.correlate1d(smooth, weights / weights.sum(), axis, mode=mode)
        return np.where(in_zone, np.rint(smooth).astype(np.uint8), band)

    return plate_pictures.in_bands(blur_band, picture.shape, math.ceil(4 * further_sigmas[0]) + 1)


def tones(plate: PlateSurvey, grid: Grid) -> Array:
    """Return the picture of a plate without any screen. It may be `plate.picture` itself."""
    return blurred(plate.picture, grid, screen_blur_mm(plate, grid))
