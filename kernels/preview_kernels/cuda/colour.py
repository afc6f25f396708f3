"""Launchers for colour.cu."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from preview_kernels.contract import Corner, Floats, Polynomial, Shader
from preview_kernels.cuda.launching import launch
from preview_kernels.cuda.screens import retint
from preview_kernels.cuda.steps import Pending, later
from preview_kernels.cuda.transfers import table


@dataclass(frozen=True)
class _Shading:
    images: tuple[Any, Any, Any]  # the means, and perhaps the corrected spectra and the divisors
    shader: Shader
    first: int

    def arguments(self, means: Any, corrected: Any, over: Any) -> tuple[Any, ...]:
        shader = self.shader
        strides = np.cumprod([1, *shader.grid_shape])
        axes = [
            (shader.wavelengths + ink, *axis)
            for ink, *axis in zip(shader.grid_inks, shader.grid_shape, strides, strict=False)
        ]
        roots = means, means.shape[2], corrected, table(shader.n), len(shader.n), shader.wavelengths
        curves = table(shader.curves), shader.curves.shape[:2]
        return roots, curves, table(shader.grid), np.array(axes), len(axes), over, self.first


def _corrected(means: Any, shader: Shader, polynomial: Polynomial) -> Pending:
    (rows, columns, channels), width = means.shape, len(shader.n)

    def fill(means: Any, out: Any) -> None:
        basis, limits, terms = map(table, polynomial.tables)
        roots = means, rows * columns, channels, table(shader.n), width, shader.wavelengths
        rest = basis, limits, len(polynomial.centre), terms, polynomial.floor
        launch("colour", "correct", rows * columns, roots, rest, out)

    return later(fill, [means], (rows, columns, width))


def shade(means: Any, shader: Shader, over: Any, first: int) -> Pending:
    if shader.spreading:  # which leaves the coverages as they are
        means = retint(means, None, shader.spreading)
    corrected = shader.polynomial and _corrected(means, shader, shader.polynomial)
    own, (rows, columns, _) = _Shading((means, corrected, over), shader, first), means.shape

    def fill(means: Any, corrected: Any, over: Any, out: Any) -> None:
        arguments = own.arguments(means, corrected, over)
        launch("colour", "shade", out.size // 4, arguments, rows * columns, out)

    return later(fill, own.images, (rows, columns, len(shader.n)), recipe=own)


def tristimulus(spectra: Any, weights: Floats, times: Any, corner: Corner) -> Pending:
    """It shades as it goes if it can, so that the spectra are never stored."""
    (rows, columns, width), shading = spectra.shape, getattr(spectra, "recipe", None)
    _, other_columns, channels = (spectra if times is None else times).shape
    start = (corner[0] * other_columns + corner[1]) * channels + corner[2]

    def rest(times: Any, out: Any) -> tuple[Any, ...]:
        return rows, columns, table(weights), times, start, other_columns, channels, out

    def stored(spectra: Any, *others: Any) -> None:
        launch("colour", "tristimulus", rows * columns, spectra, width, rest(*others))

    if not isinstance(shading, _Shading):
        return later(stored, [spectra, times], (rows, columns, 4))

    def fused(*arrays: Any) -> None:
        arguments = shading.arguments(*arrays[:3]), rest(*arrays[3:])
        launch("colour", "shade_to_xyz", rows * columns, arguments)

    return later(fused, [*shading.images, times], (rows, columns, 4))
