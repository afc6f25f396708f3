"""From area coverages to spectra, XYZ and display values."""

import numpy as np

from preview_kernels.contract import (
    EPS,
    GAMUT_SLACK,
    Array,
    Corner,
    Floats,
    Polynomial,
    SpectralTables,
)
from preview_kernels.reference.dot_gain import apply_dot_gain


def products(spectra: Array, polynomial: Polynomial) -> Array:
    """The values that weight the rows of `polynomial.terms`."""
    z = np.clip(spectra @ polynomial.basis - polynomial.centre, polynomial.low, polynomial.high)
    z = np.concatenate([np.ones((*z.shape[:-1], 1)), z], axis=-1)
    i, j = np.triu_indices(z.shape[-1])
    return z[..., i] * z[..., j]


def corrected(spectra: Array, polynomial: Polynomial) -> Array:
    change = products(spectra, polynomial) @ polynomial.terms
    return np.maximum(spectra + change, polynomial.floor * spectra)


def interpolated(grid: Array, shape: tuple[int, ...], points: Array) -> Array:
    """Simplex interpolation: walk from a cell's low corner, along the largest fraction first."""
    nodes = np.array(shape)
    strides = np.cumprod([1, *shape[:-1]])
    position = points * (nodes - 1)
    corner = np.minimum(position.astype(int), nodes - 2)
    fraction = position - corner
    node = corner @ strides
    value = (before := grid[node]).astype(np.float64)
    for axis in np.moveaxis(np.argsort(-fraction, axis=-1), -1, 0):
        node = node + strides[axis]
        share = np.take_along_axis(fraction, axis[..., None], axis=-1)
        value += share * ((after := grid[node]) - before)
        before = after
    return value


def predict_spectra(
    means: Floats, spectral_tables: SpectralTables, over: Floats | None, first: int
) -> Floats:
    width, wavelengths = len(spectral_tables.n), spectral_tables.wavelengths
    roots = (
        apply_dot_gain(means, None, spectral_tables.spreading)
        if spectral_tables.spreading
        else means
    )
    spectra = np.maximum(roots[..., :width].astype(np.float64), EPS) ** spectral_tables.n
    if spectral_tables.polynomial is not None:
        spectra[..., :wavelengths] = corrected(
            spectra[..., :wavelengths], spectral_tables.polynomial
        )
    coverages = means[..., wavelengths:].astype(np.float64).clip(0, 1)
    for ink, curve in enumerate(spectral_tables.curves):
        spectra *= interpolated(curve, (len(curve),), coverages[..., [ink]])
    if spectral_tables.grid_inks:
        points = coverages[..., list(spectral_tables.grid_inks)]
        spectra *= interpolated(spectral_tables.grid, spectral_tables.grid_shape, points)
    if over is not None:
        spectra /= np.maximum(over[..., first : first + width], EPS)
    return spectra.astype(np.float32)


def integrate_xyz(spectra: Floats, weights: Floats, times: Floats | None, corner: Corner) -> Floats:
    light = spectra.astype(np.float64)
    if times is not None:
        light *= times[
            tuple(slice(at, at + size) for at, size in zip(corner, light.shape, strict=True))
        ]
    xyz = np.zeros((*spectra.shape[:2], 4), np.float32)
    xyz[..., :3] = light @ weights.T
    return xyz


def encode_display(xyz: Floats, matrix: Floats, curve: Array, warning: Array | None) -> Array:
    linear = xyz[..., :3].astype(np.float64) @ matrix.T
    display = curve[np.rint(linear.clip(0, 1) * (len(curve) - 1)).astype(int)]
    if warning is not None:
        display[(np.abs(linear - 0.5) > 0.5 + GAMUT_SLACK).any(axis=-1)] = warning
    return display
