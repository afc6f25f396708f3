"""From area coverages to spectra, XYZ and display values."""

import numpy as np

from preview_kernels.contract import GAMUT_SLACK, TINY, Array, Corner, Floats, Polynomial, Shader
from preview_kernels.reference.screens import retint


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


def shade(means: Floats, shader: Shader, over: Floats | None, first: int) -> Floats:
    width, wavelengths = len(shader.n), shader.wavelengths
    roots = retint(means, None, shader.spreading) if shader.spreading else means
    spectra = np.maximum(roots[..., :width].astype(np.float64), TINY) ** shader.n
    if shader.polynomial is not None:
        spectra[..., :wavelengths] = corrected(spectra[..., :wavelengths], shader.polynomial)
    coverages = means[..., wavelengths:].astype(np.float64).clip(0, 1)
    for ink, curve in enumerate(shader.curves):
        spectra *= interpolated(curve, (len(curve),), coverages[..., [ink]])
    if shader.grid_inks:
        points = coverages[..., list(shader.grid_inks)]
        spectra *= interpolated(shader.grid, shader.grid_shape, points)
    if over is not None:
        spectra /= np.maximum(over[..., first : first + width], TINY)
    return spectra.astype(np.float32)


def tristimulus(spectra: Floats, weights: Floats, times: Floats | None, corner: Corner) -> Floats:
    light = spectra.astype(np.float64)
    if times is not None:
        light *= times[
            tuple(slice(at, at + size) for at, size in zip(corner, light.shape, strict=True))
        ]
    xyz = np.zeros((*spectra.shape[:2], 4), np.float32)
    xyz[..., :3] = light @ weights.T
    return xyz


def encode(xyz: Floats, matrix: Floats, curve: Array, warning: Array | None) -> Array:
    linear = xyz[..., :3].astype(np.float64) @ matrix.T
    display = curve[np.rint(linear.clip(0, 1) * (len(curve) - 1)).astype(int)]
    if warning is not None:
        display[(np.abs(linear - 0.5) > 0.5 + GAMUT_SLACK).any(axis=-1)] = warning
    return display
