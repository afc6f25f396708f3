"""Launchers for dot_gain.cu."""

from typing import Any

import numpy as np

from preview_kernels.contract import DotGainTables, Floats, PerimeterWeights, Taps
from preview_kernels.cuda.launching import launch
from preview_kernels.cuda.steps import Pending, later, several
from preview_kernels.cuda.transfers import table


def measure_perimeter(bits: Any, edges: PerimeterWeights, x: Taps, y: Taps) -> tuple[Pending, ...]:
    shape = len(y), len(x), len(bits) + -len(bits) % 4

    def fill(bits: Any, *out: Any) -> None:
        each = edges.across, edges.down, edges.diagonal, edges.columns, edges.rows
        launch(
            "dot_gain",
            "measure_perimeter",
            out[0].size,
            bits,
            bits.shape,
            each,
            x,
            y,
            shape[2],
            out,
        )

    return several(fill, [bits], shape, shape)


def look_up_dot_gain(areas: Any, lengths: Any, bounds: Floats, changes: Floats) -> Pending:
    def fill(areas: Any, lengths: Any, out: Any) -> None:
        tables = table(bounds), len(bounds), table(changes), changes.shape
        launch(
            "dot_gain",
            "look_up_dot_gain",
            out.size,
            areas,
            lengths,
            out.size,
            out.shape[2],
            tables,
            out,
        )

    return later(fill, [areas, lengths], areas.shape)


def apply_dot_gain(means: Any, rates: Any, tables: DotGainTables) -> Pending:
    rows, columns, channels = means.shape

    def fill(means: Any, rates: Any, out: Any) -> None:
        image = means, rows * columns, channels, tables.wavelengths
        given = rates, 0 if rates is None else rates.shape[2]
        sets = np.array(tables.levels) - 1, table(tables.coefficients), tables.coefficients.shape[1]
        curves = table(tables.curves), tables.curves.shape
        launch("dot_gain", "apply_dot_gain", out.size // 4, image, given, sets, curves, out)

    return later(fill, [means, rates], means.shape)
