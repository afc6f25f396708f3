"""Launchers for screens.cu."""

from typing import Any

import numpy as np

from preview_kernels.contract import Edges, Floats, Retinting, Taps
from preview_kernels.cuda import device
from preview_kernels.cuda.device import ints, large, launch


def outline(bits: Any, edges: Edges, x: Taps, y: Taps) -> tuple[Any, Any]:
    channels = len(bits) + -len(bits) % 4
    areas, lengths = (device.zeros((len(y), len(x), channels), "float32") for _ in range(2))
    each = map(np.float32, (edges.across, edges.down, edges.diagonal))
    page = ints(edges.columns.start, edges.columns.stop, edges.rows.start, edges.rows.stop)
    operands = bits, *ints(*bits.shape), *each, *page, *device.taps(x), *device.taps(y)
    threads = len(y) * len(x) * len(bits)
    launch("screens", "outline", threads, *operands, *ints(channels), areas, lengths)
    return areas, lengths


def rates(areas: Any, lengths: Any, bounds: Floats, changes: Floats) -> Any:
    steps = device.empty(areas.shape, "float32")
    images = areas, lengths, np.int64(areas.size), *ints(areas.shape[2])
    tables = large(bounds), *ints(len(bounds)), large(changes), *ints(*changes.shape)
    launch("screens", "rates", areas.size, *images, *tables, steps)
    return steps


def retint(means: Any, rates: Any, tables: Retinting) -> Any:
    rows, columns, channels = means.shape
    out = device.empty(means.shape, "float32")
    images = means, np.int64(rows * columns), *ints(channels, tables.wavelengths)
    given = (means, *ints(0)) if rates is None else (rates, *ints(rates.shape[2]))
    spans = device.small(np.array(tables.levels, np.int32) - 1)
    sets = spans, large(tables.sets), *ints(tables.sets.shape[1])
    rest = large(tables.curves), *ints(*tables.curves.shape)
    launch("screens", "retint", out.size // 4, *images, *given, *sets, *rest, out)
    return out
