"""Light that spreads in the paper, for close views."""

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
    squares = (roots[..., :3].astype(np.float64) ** 2).sum(axis=-1, keepdims=True)
    return np.maximum(roots[..., 3:] - squares, 0)


def _part(image: Floats, like: Floats, corner: Corner) -> Floats:
    return image[corner[0] :, corner[1] :][: like.shape[0], : like.shape[1]]


def scatter_light(roots: Floats, spread: Floats) -> tuple[Floats, Floats]:
    variance = _variance(spread)
    light = np.concatenate([(roots * spread)[..., :3], variance], axis=-1)
    return light.astype(np.float32), (light * variance).astype(np.float32)


def solve_edge_gain(
    tone: Floats, roots: Floats, light: Floats, rim: Floats, edge_variance_ratio: float
) -> tuple[Floats, Floats]:
    near = light[..., 3:].astype(np.float64)
    most = EDGE_GAIN_LIMIT * near / (rim[..., 3:] + VARIANCE_EPS**2)
    depth = ((light - tone) / (rim + VARIANCE_EPS * light + EPS)).clip(-most, most)
    share = (near + VARIANCE_EPS) / (_variance(roots) + VARIANCE_EPS)
    screen = ((share / edge_variance_ratio - 1) / (SCREEN_VARIANCE_RATIO - 1)).clip(0, 1)
    gain = 1 + screen * (tone / np.maximum(light - depth * rim, MIN_EDGE_LIGHT * light + EPS) - 1)
    gain[..., 3] = 0
    return gain.astype(np.float32), (gain * depth).astype(np.float32)


def apply_edge_gain(spread: Floats, gain: Floats, rim_gain: Floats, corner: Corner) -> Floats:
    own = _part(spread, gain, corner)
    share = np.maximum(gain - rim_gain * _variance(own), MIN_EDGE_LIGHT * gain)
    return (own * share).astype(np.float32)


def multiply_images(image: Floats, other: Floats, corner: Corner) -> Floats:
    return image * _part(other, image, corner)
