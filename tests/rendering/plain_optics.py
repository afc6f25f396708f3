"""The optical mode computed slowly and plainly: ink, light at each wavelength, then the filter.

Every halftone pixel is computed at every wavelength, with the model itself. There are no cells,
tables, tiles or kernels, and nothing depends on the zoom until the last filter. The symbols are
those of `preview/rendering/pipelines/optical_model.py`. Images are (rows, columns, channels).
"""

import numpy as np
from scipy import ndimage

from helpers import D50
from preview.models.coverage import lattice

LIGHT_SPREAD_UM, MAX_EDGE_SHARE = 20, 0.5
EDGE_VARIANCE_FACTOR, SCREEN_VARIANCE_RATIO = 1.16, 1.25
SINC_REACH_PX, KAISER_BETA = 2.5, 4.5
TINY = 1e-9


def _along(axis, weights, image):
    """Apply a matrix of weights along one axis. At the page's edge they are scaled to sum to 1."""
    weights = weights / weights.sum(axis=1, keepdims=True)
    return np.moveaxis(np.tensordot(weights, image, (1, axis)), 0, axis)


def _blurred(image, profile):
    """Blur an image down and across by a function of the distance in pixels."""
    for axis in (0, 1):
        places = np.arange(image.shape[axis])
        image = _along(axis, profile(np.abs(places[:, None] - places)), image)
    return image


def printed_xyz(plates, model, dpi):
    """Return the XYZ of each halftone pixel, for a bilevel plate for each of the model's inks."""
    spread_px, sigma_px = (um * dpi / 25400 for um in (LIGHT_SPREAD_UM, model.optical_sigma_um))
    importance = D50.weights.sum(axis=1, keepdims=True)  # of each wavelength, to X + Y + Z

    def spread(image):
        return _blurred(image, lambda distance: np.exp(-distance / spread_px))

    def mean(image):
        return _blurred(image, lambda distance: np.exp(-0.5 * (distance / sigma_px) ** 2))

    # The ink
    primary = sum(plate.astype(int) << ink for ink, plate in enumerate(plates))
    solids = model.reflectance(lattice([2] * len(plates)))
    t = np.sqrt(solids)[primary]
    tone = model.npac_reflectance(mean(np.eye(len(solids))[primary]))

    # The light
    s = spread(t)
    v = (spread(t**2) - s**2) @ importance
    reach = 2 * round(spread_px) + 1  # the ink that lies within one light spread
    k = np.minimum(s, ndimage.minimum_filter(t, (reach, reach, 1)))

    # The press's dot gain: first at the edges, and in a screen then all over
    returned, edge_room = mean(t * s), mean(v * (t * s - k**2))
    max_depth = MAX_EDGE_SHARE * mean(v) / (mean(v**2) + TINY)
    depth = ((returned - tone) / (edge_room + TINY)).clip(-max_depth, max_depth)
    variance_ratio = mean(v) / ((mean(t**2) - mean(t) ** 2) @ importance + TINY)
    spread_sigma = np.sqrt(2) * spread_px
    at_lone_edge = EDGE_VARIANCE_FACTOR * spread_sigma / np.hypot(spread_sigma, sigma_px)
    screen_weight = ((variance_ratio / at_lone_edge - 1) / (SCREEN_VARIANCE_RATIO - 1)).clip(0, 1)
    gain = 1 + screen_weight * (tone / (returned - depth * edge_room) - 1)
    g, h = mean(gain), mean(gain * depth)
    inked = np.minimum(h * v, g)
    return D50.xyz(t * s * (g - inked) + k**2 * inked)


def filtered(xyz, pitch):
    """Return the whole output pixels of `pitch` halftone pixels each, for a pitch of 1 or more."""
    sharp = least = greatest = xyz
    for axis in (0, 1):
        size = xyz.shape[axis]
        distances = (np.arange(size) + 0.5) / pitch - (np.arange(int(size / pitch))[:, None] + 0.5)
        window = np.i0(KAISER_BETA * np.sqrt((1 - (distances / SINC_REACH_PX) ** 2).clip(0)))
        sharp = _along(axis, np.sinc(distances) * window * (abs(distances) < SINC_REACH_PX), sharp)
        nearest = abs(distances) < 1
        least = np.stack([least.compress(near, axis).min(axis) for near in nearest], axis)
        greatest = np.stack([greatest.compress(near, axis).max(axis) for near in nearest], axis)
    clamped = sharp.clip(least, greatest)
    wanted_mean, clamped_mean = (
        _blurred(image, lambda distance: np.interp(distance, range(4), [6, 4, 1, 0]))
        for image in (sharp, clamped)
    )
    return (clamped * wanted_mean / clamped_mean).clip(least, greatest)
