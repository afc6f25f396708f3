"""The close-up model: light that spreads in the paper, matched to the tone seen from afar.

Each of X, Y and Z is treated as one wavelength would be. Light passes the ink on its way into the
paper and again on its way out, so a primary of reflectance R passes t = sqrt(R) each time, the
paper's own reflectance being shared between the two. In between, the paper blurs the light by its
point spread function. With <.> for that blur, a cell gives back

    light = t * <t>                                                  (scatter_light)

The images `roots` and `spread` are t and <t>. Their fourth channel is the sum of t ** 2 over X, Y
and Z, so the variance of t within the light's reach is

    v = sum over X, Y and Z of (<t ** 2> - <t> ** 2)

This is zero on paper and in a solid, and peaks along an edge.

That light lacks all else that the printer model knows, such as the spread of the ink. Its mean over
a neighbourhood, written [.], is therefore not `tone`, the model's colour there, and the picture
would change with the zoom. Dot gain acts along edges, so the difference is put there:

    corrected = light * g * (1 - d * v)                              (apply_edge_gain)

The depth d comes from asking for [corrected] = tone with g = 1:

    d = ([light] - tone) / [light * v]                               (solve_edge_gain)

Where edges are few or faint, that d would draw black or glowing outlines. So it is clipped, such
that a typical edge, whose v is [v ** 2] / [v], changes by at most EDGE_GAIN_LIMIT. The plain gain
that makes up the rest is

    tone / ([light] - d * [light * v])

It scales paper and ink alike, which is unseen in a screen but would be a halo around a solid. The
two are told apart by [v] / (the variance of t in the whole neighbourhood). In a screen the light
reaches nearly all of that variance. At an isolated edge it reaches only the share
`edge_variance_ratio`, which goes with the width of the light's spread over the neighbourhood's. g
is 1 up to that share, and rises linearly to the full gain at SCREEN_VARIANCE_RATIO times it. The
kernels hand on g as `gain`, and g * d as `edge_gain`.

What `apply_edge_gain` returns still lacks the last pass through the ink. `multiply_images` by t
adds that, on a finer grid if the zoom needs one.
"""

import numpy as np

from preview_kernels.contract import (
    EDGE_GAIN_LIMIT,
    EPS,
    MIN_EDGE_LIGHT,
    SCREEN_VARIANCE_RATIO,
    VARIANCE_EPS,
    Array,
    Corner,
    Floats,
)


def _variance(roots: Floats) -> Array:
    """Return v, (rows, columns, 1), from means of t for X, Y and Z and of the sum of t ** 2."""
    squares = (roots[..., :3].astype(np.float64) ** 2).sum(axis=-1, keepdims=True)
    return np.maximum(roots[..., 3:] - squares, 0)


def _part_under(image: Floats, like: Floats, corner: Corner) -> Floats:
    """Return the part of `image` from `corner` on that has the rows and columns of `like`."""
    return image[corner[0] :, corner[1] :][: like.shape[0], : like.shape[1]]


def scatter_light(roots: Floats, spread: Floats) -> tuple[Floats, Floats]:
    """Return the images (t * <t>, v) and (t * <t> * v, v ** 2), with four channels each."""
    variance = _variance(spread)
    light = np.concatenate([(roots * spread)[..., :3], variance], axis=-1)
    return light.astype(np.float32), (light * variance).astype(np.float32)


def solve_edge_gain(
    tone: Floats, roots: Floats, light: Floats, edge_light: Floats, edge_variance_ratio: float
) -> tuple[Floats, Floats]:
    """Return the images g and g * d from neighbourhood means. Their fourth channel is zero."""
    mean_variance = light[..., 3:].astype(np.float64)
    max_depth = EDGE_GAIN_LIMIT * mean_variance / (edge_light[..., 3:] + VARIANCE_EPS**2)
    depth = ((light - tone) / (edge_light + VARIANCE_EPS * light + EPS)).clip(-max_depth, max_depth)
    variance_ratio = (mean_variance + VARIANCE_EPS) / (_variance(roots) + VARIANCE_EPS)
    screen_weight = ((variance_ratio / edge_variance_ratio - 1) / (SCREEN_VARIANCE_RATIO - 1)).clip(
        0, 1
    )
    gain = 1 + screen_weight * (
        tone / np.maximum(light - depth * edge_light, MIN_EDGE_LIGHT * light + EPS) - 1
    )
    gain[..., 3] = 0
    return gain.astype(np.float32), (gain * depth).astype(np.float32)


def apply_edge_gain(spread: Floats, gain: Floats, edge_gain: Floats, corner: Corner) -> Floats:
    """Return <t> * g * max(1 - d * v, MIN_EDGE_LIGHT), in the shape of `gain`."""
    incoming = _part_under(spread, gain, corner)
    factor = np.maximum(gain - edge_gain * _variance(incoming), MIN_EDGE_LIGHT * gain)
    return (incoming * factor).astype(np.float32)


def multiply_images(image: Floats, factors: Floats, corner: Corner) -> Floats:
    """Return `image` times the part of `factors` from `corner` on."""
    return image * _part_under(factors, image, corner)
