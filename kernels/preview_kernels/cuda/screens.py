"""Launchers for screens.cu."""

from typing import Any

import numpy as np

from preview_kernels.contract import Edges, Floats, Retinting, Taps
from preview_kernels.cuda import device
from preview_kernels.cuda.device import ints, large, launch


def outline(bits: Any, edges: Edges, x: Taps, y: Taps) -> Any:
    channels = 2 * (len(bits) + len(bits) % 2)
    out = device.zeros((len(y), len(x), channels), "float32")
    lengths = map(np.float32, (edges.across, edges.down, edges.diagonal))
    page = ints(edges.columns.start, edges.columns.stop, edges.rows.start, edges.rows.stop)
    operands = bits, *ints(*bits.shape), *lengths, *page, *device.taps(x), *device.taps(y)
    launch("screens", "outline", len(y) * len(x) * len(bits), *operands, *ints(channels), out)
    return out


def fineness(outlines: Any, bounds: Floats) -> Any:
    (rows, columns, channels), (inks, nodes, _) = outlines.shape, bounds.shape
    out = device.zeros((rows, columns, inks + -inks % 4), "float32")
    operands = outlines, np.int64(rows * columns), *ints(channels), large(bounds)
    sizes = ints(inks, nodes, out.shape[2])
    launch("screens", "fineness", rows * columns * inks, *operands, *sizes, out)
    return out


def retint(means: Any, fineness: Any, tables: Retinting) -> Any:
    rows, columns, channels = means.shape
    out = device.empty(means.shape, "float32")
    images = means, np.int64(rows * columns), *ints(channels, tables.wavelengths)
    given = (means, *ints(0)) if fineness is None else (fineness, *ints(fineness.shape[2]))
    spans = device.small(np.array(tables.levels, np.int32) - 1)
    changes = large(tables.changes), *ints(*tables.changes.shape[:3]), large(tables.hues)
    operands = *images, *given, spans, large(tables.sets), *ints(tables.sets.shape[1]), *changes
    launch("screens", "retint", out.size // 4, *operands, out)
    return out
