"""Light that spreads in the paper, for close views."""

import numpy as np

from preview_kernels.contract import (
    DEEPEST_RIM,
    FLAT,
    LEAST_LIGHT,
    SCREEN_FROM,
    TINY,
    Array,
    Corner,
    Floats,
)


def _variance(roots: Floats) -> Array:
    squares = (roots[..., :3].astype(np.float64) ** 2).sum(axis=-1, keepdims=True)
    return np.maximum(roots[..., 3:] - squares, 0)


def _part(image: Floats, like: Floats, corner: Corner) -> Floats:
    return image[corner[0] :, corner[1] :][: like.shape[0], : like.shape[1]]


def scatter(roots: Floats, spread: Floats) -> tuple[Floats, Floats]:
    variance = _variance(spread)
    light = np.concatenate([(roots * spread)[..., :3], variance], axis=-1)
    return light.astype(np.float32), (light * variance).astype(np.float32)


def balance(
    tone: Floats, roots: Floats, light: Floats, rim: Floats, lone: float
) -> tuple[Floats, Floats]:
    near = light[..., 3:].astype(np.float64)
    most = DEEPEST_RIM * near / (rim[..., 3:] + FLAT**2)
    depth = ((light - tone) / (rim + FLAT * light + TINY)).clip(-most, most)
    share = (near + FLAT) / (_variance(roots) + FLAT)
    screen = ((share / lone - 1) / (SCREEN_FROM - 1)).clip(0, 1)
    gain = 1 + screen * (tone / np.maximum(light - depth * rim, LEAST_LIGHT * light + TINY) - 1)
    gain[..., 3] = 0
    return gain.astype(np.float32), (gain * depth).astype(np.float32)


def illuminate(spread: Floats, gain: Floats, rim_gain: Floats, corner: Corner) -> Floats:
    own = _part(spread, gain, corner)
    share = np.maximum(gain - rim_gain * _variance(own), LEAST_LIGHT * gain)
    return (own * share).astype(np.float32)


def multiply(image: Floats, other: Floats, corner: Corner) -> Floats:
    return image * _part(other, image, corner)
