"""Launchers for colour.cu: the spectral model, and XYZ."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from preview_kernels.contract import Floats, Polynomial, SpectralTables
from preview_kernels.cuda.dot_gain import apply_dot_gain
from preview_kernels.cuda.launching import launch
from preview_kernels.cuda.steps import Pending, defer
from preview_kernels.cuda.transfers import device_table


@dataclass(frozen=True)
class _Shading:
    """The inputs of `predict_spectra`, kept so that `integrate_xyz` can do its work too."""

    images: tuple[Any, Any]  # the means, and perhaps the corrected spectra
    tables: SpectralTables

    @property
    def steps(self) -> int:
        """The steps of a thread for one quad of a spectrum."""
        tables = self.tables
        layer_steps = 8 * len(tables.layers.inks)
        return 2 + len(tables.curves) + (1 + len(tables.grid_inks)) ** 2 + layer_steps

    def arguments(self, means: Any, corrected: Any) -> tuple[Any, ...]:
        """Return the fields of the struct Shading, given `images` as arrays."""
        tables, layers = self.tables, self.tables.layers
        strides = np.cumprod([1, *tables.grid_shape])
        axes = [
            (tables.wavelengths + ink, *axis)
            for ink, *axis in zip(tables.grid_inks, tables.grid_shape, strides, strict=False)
        ]
        yule_nielsen = (
            means,
            means.shape[2],
            corrected,
            device_table(tables.n),
            len(tables.n),
            tables.wavelengths,
        )
        curves = device_table(tables.curves), tables.curves.shape[:2]
        return (
            yule_nielsen,
            curves,
            device_table(tables.grid),
            np.array(axes),
            len(axes),
            tables.surface,
            (np.array(layers.inks, int), device_table(layers.areas), layers.areas.shape),
            device_table(layers.optics),
        )


def _corrected(means: Any, tables: SpectralTables, polynomial: Polynomial) -> Pending:
    """Return the deferred spectra polynomial(u ** n)."""
    (rows, columns, channels), width = means.shape, len(tables.n)

    def fill(means: Any, out: Any) -> None:
        basis, limits, terms = map(device_table, polynomial.tables)
        yule_nielsen = (
            means,
            channels,
            device_table(tables.n),
            width,
            tables.wavelengths,
        )
        correction = basis, limits, len(polynomial.centre), terms, polynomial.floor
        steps = (len(polynomial.terms) + 4 * len(polynomial.centre)) * width // 4
        launch(
            "colour", "correct_spectra", rows * columns, yule_nielsen, correction, out, steps=steps
        )

    return defer(fill, [means], (rows, columns, width))


def predict_spectra(means: Any, tables: SpectralTables) -> Pending:
    """Return the deferred spectra, (rows, columns, padded wavelengths)."""
    if tables.spreading:  # which leaves the coverages as they are
        means = apply_dot_gain(means, None, tables.spreading)
    corrected = tables.polynomial and _corrected(means, tables, tables.polynomial)
    shading, (rows, columns, _) = _Shading((means, corrected), tables), means.shape

    def fill(means: Any, corrected: Any, out: Any) -> None:
        arguments = shading.arguments(means, corrected)
        launch("colour", "predict_spectra", out.size // 4, arguments, out, steps=shading.steps)

    return defer(fill, shading.images, (rows, columns, len(tables.n)), recipe=shading)


def integrate_xyz(spectra: Any, weights: Floats) -> Pending:
    """Return the deferred XYZ. Deferred spectra are computed on the way, and never stored."""
    (rows, columns, width), shading = spectra.shape, getattr(spectra, "recipe", None)
    pixels = rows * columns

    def stored(spectra: Any, out: Any) -> None:
        operands = spectra, width, device_table(weights), out
        launch("colour", "integrate_xyz", pixels, operands, steps=width // 4)

    if not isinstance(shading, _Shading):
        return defer(stored, [spectra], (rows, columns, 4))

    def fused(means: Any, corrected: Any, out: Any) -> None:
        operands = shading.arguments(means, corrected), device_table(weights), out
        launch("colour", "shade_to_xyz", pixels, operands, steps=shading.steps * width // 4)

    return defer(fused, shading.images, (rows, columns, 4))
