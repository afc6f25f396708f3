"""Launchers for dot_gain.cu: the dots' perimeter, and the dot gain that follows from it."""

from dataclasses import astuple
from typing import Any

import numpy as np

from preview_kernels.contract import DotGainTables, Floats, PerimeterWeights, Taps
from preview_kernels.cuda.filters import counted_in_parts
from preview_kernels.cuda.launching import launch
from preview_kernels.cuda.steps import Pending, defer, defer_several
from preview_kernels.cuda.transfers import device_table


def measure_perimeter(
    bits: Any, weights: PerimeterWeights, x: Taps, y: Taps
) -> tuple[Pending, ...]:
    """Return each cell's coverage and perimeter (1/um), as two deferred images."""
    channels = len(bits) + -len(bits) % 4

    def measure(x: Taps, y: Taps) -> tuple[Pending, ...]:
        def fill(bits: Any, *out: Any) -> None:
            operands = bits, bits.shape, astuple(weights), x, y, channels, out
            steps = 2 * x.weights.shape[1] * y.weights.shape[1] * y.bin_px  # two for a row's byte
            launch("dot_gain", "measure_perimeter", out[0].size, operands, steps=steps)

        return defer_several(fill, [bits], *[(len(y), len(x), channels)] * 2)

    return tuple(counted_in_parts(measure, bits, x, y))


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
            out.shape[2],
            tables,
            out,
        )

    return defer(fill, [coverages, perimeters], coverages.shape)


def apply_dot_gain(means: Any, rates: Any, tables: DotGainTables) -> Pending:
    """Return the deferred means after dot gain, in the shape of `means`."""
    inks = len(tables.levels)

    def fill(means: Any, rates: Any, out: Any) -> None:
        image = means, means.shape[2], tables.wavelengths
        rate_image = rates, 0 if rates is None else rates.shape[2]
        lattice = (
            np.array(tables.levels) - 1,
            device_table(tables.coefficients),
            tables.coefficients.shape[1],
        )
        curves = device_table(tables.curves), tables.curves.shape
        operands = image, rate_image, lattice, curves, out
        steps = 4 + 2 * inks + 2 * 2**inks  # two for each ink, and for each set of inks
        launch("dot_gain", "apply_dot_gain", out.size // 4, operands, steps=steps)

    return defer(fill, [means, rates], means.shape)
