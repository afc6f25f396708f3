"""The optical mode's light: it spreads in the paper, and is matched to the printer model's tone.

Each of X, Y and Z is treated as one wavelength would be. The symbols are those of
`preview/rendering/pipelines/optical_model.py`, which calls these kernels in their order here:

    t       the transmittance, sqrt(XYZ) of the primary, averaged over a cell
    s       t blurred by the paper's light spread
    k       the darkest t at a cell and beside it: the ink, if an edge is near
    v       the variance of t within the light's reach: zero on paper and in a solid
    [x]     the mean of x over a neighbourhood
    tone    the printer model's XYZ for that neighbourhood

The images of t and s have |t|^2 = X + Y + Z in their fourth channel, averaged likewise, so that

    v = (the fourth channel of s) - |s|^2

Light passes the ink on its way into the paper and again on its way out, and each pass lets t
through; the paper's own reflectance is shared between the two. So a cell gives back t s.

That lacks all else that the printer model knows, above all that ink spreads. Ink spreads at its
edges, so there the colour is drawn towards that of the ink, k^2, by a share that grows with v:

    XYZ = g (t s - d v (t s - k^2)),  with d v at most 1

This cannot pass the ink's own colour, so a solid gets no dark rim. The depth d comes from asking
for [XYZ] = tone with g = 1:

    d = ([t s] - tone) / [v (t s - k^2)]

d is clipped such that a typical edge, whose v is [v^2] / [v], moves by at most `max_edge_share`.
The plain gain that makes up the rest is

    tone / ([t s] - d [v (t s - k^2)])

It scales paper and ink alike, which is unseen in a screen but would be a halo around a solid. The
two are told apart by [v] over the variance of t in the whole neighbourhood. In a screen the light
reaches nearly all of that variance. At a lone edge it reaches only the share `edge_variance_ratio`.
g is 1 up to that share, and rises linearly to the full gain at SCREEN_VARIANCE_RATIO times it.

With the edge gain h = g d, the colour is t s (g - h v) + k^2 h v. Only t has fine detail, so the
other two factors can be computed on a coarser grid.
"""

import numpy as np

from preview_kernels.contract import (
    EPS,
    MIN_EDGE_LIGHT,
    MIN_XYZ,
    SCREEN_VARIANCE_RATIO,
    VARIANCE_EPS,
    Array,
    Corner,
    Floats,
)


def _signed_variance(means: Array) -> Array:
    """Return the variance of t, (rows, columns, 1), from an image of the means of t and |t|^2."""
    return means[..., 3:] - (means[..., :3].astype(np.float64) ** 2).sum(axis=-1, keepdims=True)


def _variance(means: Array) -> Array:
    """Return `_signed_variance`, but zero where rounding has made it negative."""
    return np.maximum(_signed_variance(means), 0)


def _part_under(image: Floats, like: Floats, corner: Corner) -> Floats:
    """Return the part of `image` from `corner` on that has the rows and columns of `like`."""
    return image[corner[0] :, corner[1] :][: like.shape[0], : like.shape[1]]


def find_transmittance(xyz: Floats) -> Floats:
    """Return t and |t|^2, (..., 4), for colours whose first three channels are XYZ."""
    colours = np.maximum(xyz[..., :3], MIN_XYZ)
    return np.concatenate([np.sqrt(colours), colours.sum(axis=-1, keepdims=True)], -1, dtype="f4")


def sharpen_cells(transmittance: Floats, across: float, down: float) -> tuple[Floats, Floats]:
    """Return t + share * step, in which the cells' blur is undone, and the image of k.

    The step is minus the second difference along each axis, times that axis's amount. It would
    carry a cell beside an edge past the solid, or past the paper. No mix of primaries lies there,
    and the variance of such a cell is negative. The variance is concave along the step, so it stays
    positive as far as the straight line from v0 before the step to v1 after it does:

        share = v0 / (v0 - v1) if v1 < 0, and 1 otherwise
    """
    cells = transmittance.astype(np.float64)
    around = np.pad(cells, ((1, 1), (1, 1), (0, 0)), "edge")
    left, right, above, below = (
        around[1:-1, :-2],
        around[1:-1, 2:],
        around[:-2, 1:-1],
        around[2:, 1:-1],
    )
    step = across * (2 * cells - left - right) + down * (2 * cells - above - below)
    before, after = _variance(cells), _signed_variance(cells + step)
    share = before / (before + np.maximum(-after, 0) + VARIANCE_EPS)
    sharp = np.maximum(cells + share * step, 0)
    darkest = np.min([sharp, left, right, above, below], axis=0)
    return sharp.astype(np.float32), darkest.astype(np.float32)


def scatter_light(transmittance: Floats, spread: Floats, darkest: Floats) -> tuple[Floats, Floats]:
    """Return the images (t s, v) and (v (t s - k^2), v^2), with four channels each."""
    variance, returned = _variance(spread), transmittance * spread
    room = returned - np.minimum(darkest, spread) ** 2
    returned[..., 3:] = room[..., 3:] = variance
    return returned, (room * variance).astype(np.float32)


def solve_edge_gain(
    tone: Floats,
    transmittance: Floats,
    returned: Floats,
    edge_room: Floats,
    edge_variance_ratio: float,
    max_edge_share: float,
) -> tuple[Floats, Floats]:
    """Return the images g and h from neighbourhood means. Their fourth channel is zero."""
    mean_variance = returned[..., 3:].astype(np.float64)
    max_depth = max_edge_share * mean_variance / (edge_room[..., 3:] + VARIANCE_EPS**2)
    depth = (returned - tone) / (edge_room + VARIANCE_EPS * returned + EPS)
    depth = depth.clip(-max_depth, max_depth)
    variance_ratio = (mean_variance + VARIANCE_EPS) / (_variance(transmittance) + VARIANCE_EPS)
    screen_weight = (variance_ratio / edge_variance_ratio - 1) / (SCREEN_VARIANCE_RATIO - 1)
    full_gain = tone / np.maximum(returned - depth * edge_room, MIN_EDGE_LIGHT * returned + EPS)
    gain = 1 + screen_weight.clip(0, 1) * (full_gain - 1)
    gain[..., 3] = 0
    return gain.astype(np.float32), (gain * depth).astype(np.float32)


def apply_edge_gain(
    spread: Floats, darkest: Floats, gain: Floats, edge_gain: Floats, corner: Corner
) -> tuple[Floats, Floats]:
    """Return s (g - h v) and k^2 h v, with h v at most g, in the shape of `gain`."""
    spread, darkest = (_part_under(image, gain, corner) for image in (spread, darkest))
    inked = np.minimum(edge_gain * _variance(spread), gain)
    backlight, spread_ink = spread * (gain - inked), np.minimum(darkest, spread) ** 2 * inked
    return backlight.astype(np.float32), spread_ink.astype(np.float32)


def multiply_add(image: Floats, factors: Floats, corner: Corner, addend: Floats) -> Floats:
    """Return `image` times the part of `factors` from `corner` on, plus `addend`."""
    return image * _part_under(factors, image, corner) + addend
