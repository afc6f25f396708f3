"""From bits to LUT means and NPacs, and separable filters."""

from collections.abc import Sequence

import numpy as np

from preview_kernels import patterns
from preview_kernels.contract import Array, BitPlanes, Floats, Taps


def _matrix(taps: Taps, size: int) -> Array:
    """Return a filter as a matrix (outputs, size): each input pixel's weight in each output."""
    tap = np.arange(size) // taps.bin_px - taps.first[:, None]
    reached = (tap >= 0) & (tap < taps.weights.shape[1])
    weights = np.take_along_axis(taps.weights, np.where(reached, tap, 0), axis=1)
    return np.where(reached, weights, 0).astype(np.float64)


def _filtered(image: Array, x: Taps, y: Taps) -> Array:
    """Return an image (rows, columns, channels) filtered along both axes, in double precision."""
    filtered_down = np.tensordot(_matrix(y, image.shape[0]), image, axes=1)
    return _matrix(x, image.shape[1]) @ filtered_down


def _lut_indices(planes: BitPlanes) -> Array:
    """Return each pixel's LUT entry, (rows, columns): its primary, or its pattern's class."""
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
    """Return paper + filter(table[pixel] - paper), so that what lies beyond the bits is paper."""
    paper = table[0].astype(np.float64)
    return (paper + _filtered(table[_lut_indices(planes)] - paper, x, y)).astype(np.float32)


def average_luts(planes: BitPlanes, tables: Sequence[Floats], x: Taps, y: Taps) -> list[Floats]:
    """Return `average_lut` for each table."""
    return [average_lut(planes, table, x, y) for table in tables]


def count_primaries(planes: BitPlanes, primaries: int, x: Taps, y: Taps) -> Floats:
    """Return each cell's NPac, (rows, columns, primaries). The paper has what the inks leave."""
    indices = _lut_indices(planes)
    across, down = _matrix(x, indices.shape[1]), _matrix(y, indices.shape[0])
    npac = np.zeros((len(y), len(x), primaries))
    for primary in np.unique(indices[indices > 0]):
        npac[..., primary] = down @ (indices == primary) @ across.T
    npac[..., 0] = 1 - npac.sum(axis=-1)
    return npac.astype(np.float32).clip(0, 1)


def resample_image(image: Floats, x: Taps, y: Taps) -> Floats:
    """Return the image filtered by y down its columns and by x along its rows."""
    return _filtered(image, x, y).astype(np.float32)


def resample_clamped(image: Floats, x: Taps, y: Taps) -> Floats:
    """Return the image filtered by y and then by x, with each pass clamped to its inputs."""
    filtered_down = _clamped_down(image.astype(np.float64), y)
    return _clamped_down(filtered_down.swapaxes(0, 1), x).swapaxes(0, 1).astype(np.float32, "C")


def _clamped_down(image: Array, taps: Taps) -> Array:
    """Return the image filtered down its columns, and clamped to each output's nearest inputs."""
    assert taps.nearest is not None
    filtered = np.tensordot(_matrix(taps, len(image)), image, axes=1)
    for row, (start, stop) in zip(filtered, taps.first[:, None] + taps.nearest, strict=True):
        row[:] = row.clip(image[start:stop].min(axis=0), image[start:stop].max(axis=0))
    return filtered


def mix(npac: Array, table: Floats) -> Floats:
    """Return LUT means from an NPac (rows, columns, primaries) in uint16, where 0xFFFF is 1.

    Drafts use this kernel on the CPU alone, so it is not in the contract.
    """
    return (npac / 0xFFFF @ table).astype(np.float32)


def resample_images(images: Sequence[Floats], x: Taps, y: Taps) -> list[Floats]:
    """Return `resample_image` of each image."""
    return [resample_image(image, x, y) for image in images]
