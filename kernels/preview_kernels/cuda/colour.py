"""Launchers for colour.cu."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from preview_kernels.contract import Corner, Floats, Polynomial, SpectralTables
from preview_kernels.cuda.dot_gain import apply_dot_gain
from preview_kernels.cuda.launching import launch
from preview_kernels.cuda.steps import Pending, later
from preview_kernels.cuda.transfers import table


@dataclass(frozen=True)
class _Shading:
    images: tuple[Any, Any, Any]  # the means, and perhaps the corrected spectra and the divisors
    spectral_tables: SpectralTables
    first: int

    def arguments(self, means: Any, corrected: Any, over: Any) -> tuple[Any, ...]:
        spectral_tables = self.spectral_tables
        strides = np.cumprod([1, *spectral_tables.grid_shape])
        axes = [
            (spectral_tables.wavelengths + ink, *axis)
            for ink, *axis in zip(
                spectral_tables.grid_inks, spectral_tables.grid_shape, strides, strict=False
            )
        ]
        roots = (
            means,
            means.shape[2],
            corrected,
            table(spectral_tables.n),
            len(spectral_tables.n),
            spectral_tables.wavelengths,
        )
        curves = table(spectral_tables.curves), spectral_tables.curves.shape[:2]
        return (
            roots,
            curves,
            table(spectral_tables.grid),
            np.array(axes),
            len(axes),
            over,
            self.first,
        )


def _corrected(means: Any, spectral_tables: SpectralTables, polynomial: Polynomial) -> Pending:
    (rows, columns, channels), width = means.shape, len(spectral_tables.n)

    def fill(means: Any, out: Any) -> None:
        basis, limits, terms = map(table, polynomial.tables)
        roots = (
            means,
            rows * columns,
            channels,
            table(spectral_tables.n),
            width,
            spectral_tables.wavelengths,
        )
        rest = basis, limits, len(polynomial.centre), terms, polynomial.floor
        launch("colour", "correct", rows * columns, roots, rest, out)

    return later(fill, [means], (rows, columns, width))


def predict_spectra(means: Any, spectral_tables: SpectralTables, over: Any, first: int) -> Pending:
    if spectral_tables.spreading:  # which leaves the coverages as they are
        means = apply_dot_gain(means, None, spectral_tables.spreading)
    corrected = spectral_tables.polynomial and _corrected(
        means, spectral_tables, spectral_tables.polynomial
    )
    own, (rows, columns, _) = (
        _Shading((means, corrected, over), spectral_tables, first),
        means.shape,
    )

    def fill(means: Any, corrected: Any, over: Any, out: Any) -> None:
        arguments = own.arguments(means, corrected, over)
        launch("colour", "predict_spectra", out.size // 4, arguments, rows * columns, out)

    return later(fill, own.images, (rows, columns, len(spectral_tables.n)), recipe=own)


def integrate_xyz(spectra: Any, weights: Floats, times: Any, corner: Corner) -> Pending:
    """It shades as it goes if it can, so that the spectra are never stored."""
    (rows, columns, width), shading = spectra.shape, getattr(spectra, "recipe", None)
    _, other_columns, channels = (spectra if times is None else times).shape
    start = (corner[0] * other_columns + corner[1]) * channels + corner[2]

    def rest(times: Any, out: Any) -> tuple[Any, ...]:
        return rows, columns, table(weights), times, start, other_columns, channels, out

    def stored(spectra: Any, *others: Any) -> None:
        launch("colour", "integrate_xyz", rows * columns, spectra, width, rest(*others))

    if not isinstance(shading, _Shading):
        return later(stored, [spectra, times], (rows, columns, 4))

    def fused(*arrays: Any) -> None:
        arguments = shading.arguments(*arrays[:3]), rest(*arrays[3:])
        launch("colour", "shade_to_xyz", rows * columns, arguments)

    return later(fused, [*shading.images, times], (rows, columns, 4))
