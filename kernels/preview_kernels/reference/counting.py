"""From bits to area coverages, and filters."""

from collections.abc import Sequence

import numpy as np

from preview_kernels import patterns
from preview_kernels.contract import Array, BitPlanes, Floats, Taps


def _matrix(taps: Taps, size: int) -> Array:
    """The weight of each of `size` input pixels in each output."""
    tap = np.arange(size) // taps.bin_px - taps.first[:, None]
    reached = (tap >= 0) & (tap < taps.weights.shape[1])
    weights = np.take_along_axis(taps.weights, np.where(reached, tap, 0), axis=1)
    return np.where(reached, weights, 0).astype(np.float64)


def _filtered(image: Array, x: Taps, y: Taps) -> Array:
    rows = np.tensordot(_matrix(y, image.shape[0]), image, axes=1)
    return _matrix(x, image.shape[1]) @ rows


def _rows_used(planes: BitPlanes) -> Array:
    """The primary of each pixel, or the class of its pattern."""
    primary = np.tensordot(planes.plane_weights, np.unpackbits(planes.bits, axis=2), axes=1)
    if (page := planes.patterns) is None:
        return primary
    y, x = np.ogrid[: primary.shape[0], : primary.shape[1]]
    on_page = np.isin(y, page.rows) & np.isin(x, page.columns)
    below, right = y + np.isin(y + 1, page.rows), x + np.isin(x + 1, page.columns)
    primary, n = np.pad(primary, (0, 1)), page.primaries
    pattern = (
        primary[y, x]
        + n * primary[y, right]
        + n**2 * primary[below, x]
        + n**3 * primary[below, right]
    )
    return patterns.classes(n)[0][pattern * on_page]


def average_lut(planes: BitPlanes, table: Floats, x: Taps, y: Taps) -> Floats:
    paper = table[0].astype(np.float64)
    return (paper + _filtered(table[_rows_used(planes)] - paper, x, y)).astype(np.float32)


def count_primaries(planes: BitPlanes, primaries: int, x: Taps, y: Taps) -> Floats:
    used = _rows_used(planes)
    across, down = _matrix(x, used.shape[1]), _matrix(y, used.shape[0])
    shares = np.zeros((len(y), len(x), primaries))
    for primary in np.unique(used[used > 0]):
        shares[..., primary] = down @ (used == primary) @ across.T
    shares[..., 0] = 1 - shares.sum(axis=-1)
    return shares.astype(np.float32).clip(0, 1)


def resample_image(image: Floats, x: Taps, y: Taps) -> Floats:
    return _filtered(image, x, y).astype(np.float32)


def mix(shares: Array, table: Floats) -> Floats:
    """Means of a table's rows, from an NPac in 16-bit integers. Only hosts have this kernel."""
    return (shares / 0xFFFF @ table).astype(np.float32)


def resample_images(images: Sequence[Floats], x: Taps, y: Taps) -> list[Floats]:
    return [resample_image(image, x, y) for image in images]
