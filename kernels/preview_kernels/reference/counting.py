"""From bits to LUT means and NPacs, and separable filters."""

from collections.abc import Callable, Sequence

import numpy as np

from preview_kernels import patterns
from preview_kernels.contract import (
    CLAMP_BLUR,
    CLAMP_MARGIN,
    EPS,
    Array,
    BitPlanes,
    Floats,
    NeighbourFactors,
    Taps,
)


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


def average_with_neighbours(
    planes: BitPlanes, table: Floats, factors: NeighbourFactors, x: Taps, y: Taps
) -> Floats:
    """Return paper + filter(table[primary] * the factors of the inks' crosses - paper)."""
    assert planes.page is not None
    primaries, paper = _lut_indices(planes), table[0].astype(np.float64)
    columns, rows = (slice(max(0, span.start), max(0, span.stop)) for span in planes.page)
    excess = np.zeros((*primaries.shape, len(paper)))
    if (on_page := primaries[rows, columns]).size:
        entries, strides = table[on_page].astype(np.float64), np.cumprod([1, *factors.levels])
        for ink in factors.inks:
            levels, _, start = factors.layout[ink]
            entries *= factors.table[
                start + patterns.crosses(on_page // strides[ink] % levels, levels)
            ]
        excess[rows, columns] = entries - paper
    return (paper + _filtered(excess, x, y)).astype(np.float32)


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


def resample_with_range(image: Floats, x: Taps, y: Taps) -> tuple[Floats, Floats, Floats]:
    """Return the filtered image, and the least and the greatest of each pixel's nearest inputs."""
    least, greatest = (
        _nearest(extreme, _nearest(extreme, image, y, 0), x, 1) for extreme in (np.min, np.max)
    )
    return resample_image(image, x, y), least, greatest


def _nearest(extreme: Callable[..., Array], image: Floats, taps: Taps, axis: int) -> Floats:
    """Return the `extreme` of each output's nearest inputs along one axis."""
    assert taps.nearest is not None
    ranges = (range(*bounds) for bounds in taps.first[:, None] + taps.nearest)
    return np.stack([extreme(image.take(inputs, axis), axis) for inputs in ranges], axis)


def clamp_keeping_mean(filtered: Floats, least: Floats, greatest: Floats) -> Floats:
    """Return the image within its range, with the change of light made good nearby."""
    inner = (slice(CLAMP_MARGIN, -CLAMP_MARGIN),) * 2
    y, x = (
        Taps(np.arange(size), np.tile(np.array(CLAMP_BLUR, np.float32), (size, 1)))
        for size in filtered[inner].shape[:2]
    )
    clamped = filtered.clip(least, greatest)
    gain = 1 + _filtered(filtered - clamped, x, y) / (_filtered(clamped, x, y) + EPS)
    return (clamped[inner] * gain).clip(least[inner], greatest[inner]).astype(np.float32)


def mix(npac: Array, table: Floats) -> Floats:
    """Return LUT means from an NPac (rows, columns, primaries) in uint16, where 0xFFFF is 1.

    Drafts use this kernel on the CPU alone, so it is not in the contract.
    """
    return (npac / 0xFFFF @ table).astype(np.float32)


def resample_images(images: Sequence[Floats], x: Taps, y: Taps) -> list[Floats]:
    """Return `resample_image` of each image."""
    return [resample_image(image, x, y) for image in images]
