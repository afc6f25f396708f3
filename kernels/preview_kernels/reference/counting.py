"""From bits to area coverages, and filters."""

import numpy as np

from preview_kernels.contract import Array, Floats, Planes, Taps


def _matrix(taps: Taps, size: int) -> Array:
    """The weight of each of `size` input pixels in each output."""
    tap = np.arange(size) // taps.grain - taps.first[:, None]
    reached = (tap >= 0) & (tap < taps.weights.shape[1])
    weights = np.take_along_axis(taps.weights, np.where(reached, tap, 0), axis=1)
    return np.where(reached, weights, 0).astype(np.float64)


def _filtered(image: Array, x: Taps, y: Taps) -> Array:
    rows = np.tensordot(_matrix(y, image.shape[0]), image, axes=1)
    return _matrix(x, image.shape[1]) @ rows


def count(planes: Planes, table: Floats, x: Taps, y: Taps) -> Floats:
    primary = np.tensordot(planes.places, np.unpackbits(planes.bits, axis=2), axes=1)
    paper = table[0].astype(np.float64)
    return (paper + _filtered(table[primary] - paper, x, y)).astype(np.float32)


def histogram(planes: Planes, primaries: int, x: Taps, y: Taps) -> Floats:
    return count(planes, np.eye(primaries, dtype=np.float32), x, y).clip(0, 1)


def resample(image: Floats, x: Taps, y: Taps) -> Floats:
    return _filtered(image, x, y).astype(np.float32)
