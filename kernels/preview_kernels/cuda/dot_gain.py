"""Launchers for dot_gain.cu: the dots' perimeter, and the dot gain that follows from it."""

from dataclasses import astuple
from typing import Any

import numpy as np

from preview_kernels.contract import DotGainTables, Floats, PerimeterWeights, Taps
from preview_kernels.cuda.launching import launch
from preview_kernels.cuda.steps import Pending, defer, defer_several
from preview_kernels.cuda.transfers import device_table


def measure_perimeter(
    bits: Any, weights: PerimeterWeights, x: Taps, y: Taps
) -> tuple[Pending, ...]:
    """Return each cell's coverage and perimeter (1/um), as two deferred images."""
    shape = len(y), len(x), len(bits) + -len(bits) % 4

    def fill(bits: Any, *out: Any) -> None:
        crossings = astuple(weights)
        launch(
            "dot_gain",
            "measure_perimeter",
            out[0].size,
            bits,
            bits.shape,
            crossings,
            x,
            y,
            shape[2],
            out,
        )

    return defer_several(fill, [bits], shape, shape)


def look_up_dot_gain(
    coverages: Any, perimeters: Any, bounds: Floats, rate_table: Floats
) -> Pending:
    """Return each ink's dot gain rate as a deferred image, in the shape of `coverages`."""

    def fill(coverages: Any, perimeters: Any, out: Any) -> None:
        tables = device_table(bounds), len(bounds), device_table(rate_table), rate_table.shape
        launch(
            "dot_gain",
            "look_up_dot_gain",
            out.size,
            coverages,
            perimeters,
            out.size,
            out.shape[2],
            tables,
            out,
        )

    return defer(fill, [coverages, perimeters], coverages.shape)


def apply_dot_gain(means: Any, rates: Any, tables: DotGainTables) -> Pending:
    """Return the deferred means after dot gain, in the shape of `means`."""
    rows, columns, channels = means.shape

    def fill(means: Any, rates: Any, out: Any) -> None:
        image = means, rows * columns, channels, tables.wavelengths
        rate_image = rates, 0 if rates is None else rates.shape[2]
        lattice = (
            np.array(tables.levels) - 1,
            device_table(tables.coefficients),
            tables.coefficients.shape[1],
        )
        curves = device_table(tables.curves), tables.curves.shape
        launch("dot_gain", "apply_dot_gain", out.size // 4, image, rate_image, lattice, curves, out)

    return defer(fill, [means, rates], means.shape)
