"""From LUT means to spectra, XYZ and display values."""

from typing import Protocol

import numpy as np

from preview_kernels.contract import (
    EPS,
    GAMUT_SLACK,
    MIN_ESCAPING_LIGHT,
    Array,
    Floats,
    Polynomial,
    SpectralTables,
    SpotLayers,
)
from preview_kernels.reference.dot_gain import apply_dot_gain


class Grid(Protocol):
    """Values at numbered nodes: an array (nodes, channels), or anything that is indexed alike."""

    def __getitem__(self, nodes: Array, /) -> Array: ...


def products(spectra: Array, polynomial: Polynomial) -> Array:
    """Return z[i] * z[j] for i <= j, (..., pairs), with z as `Polynomial` defines it."""
    z = np.clip(spectra @ polynomial.basis - polynomial.centre, polynomial.low, polynomial.high)
    z = np.concatenate([np.ones((*z.shape[:-1], 1)), z], axis=-1)
    i, j = np.triu_indices(z.shape[-1])
    return z[..., i] * z[..., j]


def corrected(spectra: Array, polynomial: Polynomial) -> Array:
    """Return spectra (..., wavelengths) with the polynomial's correction added."""
    change = products(spectra, polynomial) @ polynomial.terms
    return np.maximum(spectra + change, polynomial.floor * spectra)


def interpolated(grid: Grid, shape: tuple[int, ...], points: Array) -> Array:
    """Return a grid's values (..., channels) at points (..., axes) in 0-1, by simplices.

    `grid` is (nodes, channels) with the first axis varying fastest, and `shape` is the nodes along
    each axis. With a point's fractions within its cell sorted, f[1] >= f[2] >= ..., a walk from the
    cell's low corner v[0] takes one step along each axis in that order, to v[1], v[2], ...:

        value = grid[v[0]] + sum over k of f[k] * (grid[v[k]] - grid[v[k - 1]])

    For three axes this is tetrahedral interpolation. It reads axes + 1 nodes, not 2 ** axes.
    """
    nodes = np.array(shape)
    strides = np.cumprod([1, *shape[:-1]])
    position = points * (nodes - 1)
    corner = np.minimum(position.astype(int), nodes - 2)
    fraction = position - corner
    node = corner @ strides
    total = (previous := grid[node]).astype(np.float64)
    for axis in np.moveaxis(np.argsort(-fraction, axis=-1), -1, 0):
        node = node + strides[axis]
        share = np.take_along_axis(fraction, axis[..., None], axis=-1)
        total += share * ((following := grid[node]) - previous)
        previous = following
    return total


def layer_tint(background: Array, optics: Array, area: Array) -> Array:
    """Return R by the equation of `SpotLayers`, for one layer's `optics` and areas (..., 1)."""
    surface, own, transmitted, inner = optics
    body = np.maximum(background - surface, 0)
    through_layer = transmitted * body / np.maximum(1 - inner * body, MIN_ESCAPING_LIGHT)
    solid = np.minimum(surface, background) + own + through_layer
    return ((1 - area) * np.sqrt(background) + area * np.sqrt(solid)) ** 2


def under_layers(roots: Array, coverages: Array, layers: SpotLayers) -> Array:
    """Return R under all layers, from the square roots of B and the coverages of all inks."""
    spectra = roots**2
    for ink, areas, optics in zip(layers.inks, layers.areas, layers.optics, strict=True):
        area = interpolated(areas[:, None], (len(areas),), coverages[..., [ink]])
        spectra = layer_tint(spectra, optics, area)
    return spectra


def predict_spectra(means: Floats, tables: SpectralTables) -> Floats:
    """Return spectra (rows, columns, padded wavelengths) by the equation of `SpectralTables`."""
    padded_wavelengths, wavelengths = len(tables.n), tables.wavelengths
    yule_nielsen_sums = apply_dot_gain(means, None, tables.spreading) if tables.spreading else means
    spectra = (
        np.maximum(yule_nielsen_sums[..., :padded_wavelengths].astype(np.float64), EPS) ** tables.n
    )
    if tables.polynomial is not None:
        spectra[..., :wavelengths] = corrected(spectra[..., :wavelengths], tables.polynomial)
    spectra += tables.surface
    coverages = means[..., wavelengths:].astype(np.float64).clip(0, 1)
    gain = np.ones_like(spectra)
    for ink, curve in enumerate(tables.curves):
        gain *= interpolated(curve, (len(curve),), coverages[..., [ink]])
    if tables.grid_inks:
        points = coverages[..., list(tables.grid_inks)]
        gain *= interpolated(tables.grid, tables.grid_shape, points)
    if tables.layers.inks:
        gain = under_layers(gain, coverages, tables.layers)
    return (spectra * gain).astype(np.float32)


def integrate_xyz(spectra: Floats, weights: Floats) -> Floats:
    """Return XYZ (rows, columns, 4) = spectra @ weights.T."""
    xyz = np.zeros((*spectra.shape[:2], 4), np.float32)
    xyz[..., :3] = spectra.astype(np.float64) @ weights.T
    return xyz


def encode_display(xyz: Floats, matrix: Floats, curve: Array, warning: Array | None) -> Array:
    """Return code values (rows, columns, 3) = curve[nearest node to clip(matrix @ XYZ, 0, 1)]."""
    linear = xyz[..., :3].astype(np.float64) @ matrix.T
    display = curve[np.rint(linear.clip(0, 1) * (len(curve) - 1)).astype(int)]
    if warning is not None:
        display[(np.abs(linear - 0.5) > 0.5 + GAMUT_SLACK).any(axis=-1)] = warning
    return display
