"""Launchers for screens.cu."""

from typing import Any

import numpy as np

from preview_kernels.contract import Edges, Floats, Retinting, Taps
from preview_kernels.cuda.launching import launch
from preview_kernels.cuda.steps import Pending, later, several
from preview_kernels.cuda.transfers import table


def outline(bits: Any, edges: Edges, x: Taps, y: Taps) -> tuple[Pending, ...]:
    shape = len(y), len(x), len(bits) + -len(bits) % 4

    def fill(bits: Any, *out: Any) -> None:
        each = edges.across, edges.down, edges.diagonal, edges.columns, edges.rows
        launch("screens", "outline", out[0].size, bits, bits.shape, each, x, y, shape[2], out)

    return several(fill, [bits], shape, shape)


def rates(areas: Any, lengths: Any, bounds: Floats, changes: Floats) -> Pending:
    def fill(areas: Any, lengths: Any, out: Any) -> None:
        tables = table(bounds), len(bounds), table(changes), changes.shape
        launch("screens", "rates", out.size, areas, lengths, out.size, out.shape[2], tables, out)

    return later(fill, [areas, lengths], areas.shape)


def retint(means: Any, rates: Any, tables: Retinting) -> Pending:
    rows, columns, channels = means.shape

    def fill(means: Any, rates: Any, out: Any) -> None:
        image = means, rows * columns, channels, tables.wavelengths
        given = rates, 0 if rates is None else rates.shape[2]
        sets = np.array(tables.levels) - 1, table(tables.sets), tables.sets.shape[1]
        curves = table(tables.curves), tables.curves.shape
        launch("screens", "retint", out.size // 4, image, given, sets, curves, out)

    return later(fill, [means, rates], means.shape)
