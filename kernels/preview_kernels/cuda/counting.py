"""Launchers for counting.cu."""

import math
from typing import Any

import numpy as np

from preview_kernels import patterns
from preview_kernels.contract import Floats, Planes, Taps, by_set
from preview_kernels.cuda import device
from preview_kernels.cuda.device import ints, launch

# As in counting.cu.
_MOST_INKS, _MOST_CHANNELS, _BINS = 4, 128, 4096


def count(planes: Planes, table: Floats, x: Taps, y: Taps) -> Any:
    inks, channels = len(planes.places), table.shape[1]
    out = device.empty((len(y), len(x), channels), "float32")
    if (
        planes.bilevel
        and 0 < inks <= _MOST_INKS
        and x.grain in (4, 8)
        and channels <= _MOST_CHANNELS
    ):
        words = planes.bits.view(np.uint32)
        sets = device.resident(("sets", id(table), inks), lambda: by_set(table, inks), table)
        cells = (*ints(channels, x.grain, y.grain), *device.taps(x), *device.taps(y))
        launch(
            "counting", "count_sets", len(y) * len(x), words, *ints(*words.shape), sets, *cells, out
        )
        return out
    used, taps = _rows_used(planes), (*device.taps(x.by_pixel()), *device.taps(y.by_pixel()))
    launch(
        "counting",
        "sum_rows",
        out.size // 4,
        used,
        *ints(*used.shape),
        device.large(table),
        *ints(channels),
        *taps,
        out,
    )
    return out


def histogram(planes: Planes, primaries: int, x: Taps, y: Taps) -> Any:
    out = device.empty((len(y), len(x), primaries), "float32")
    used, x, y = _rows_used(planes), x.by_pixel(), y.by_pixel()
    work = max(x.weights.shape[1] * y.weights.shape[1], primaries)
    block = min(device.BLOCK, 32 * math.ceil(work / 128))
    threads = len(y) * len(x) * math.ceil(primaries / _BINS) * block
    taps = (*device.taps(x), *device.taps(y))
    launch(
        "counting",
        "histogram",
        threads,
        used,
        *ints(*used.shape, primaries),
        *taps,
        out,
        block=block,
    )
    return out


def _rows_used(planes: Planes) -> Any:
    """The primary of each pixel, or the class of its pattern."""
    words = planes.bits.view(np.uint32)
    primary = device.empty((words.shape[1], words.shape[2] * 32), "uint16")
    places = device.small(np.array(planes.places, np.int32))
    launch("counting", "primaries", primary.size, words, *ints(*words.shape), places, primary)
    if (page := planes.patterns) is None:
        return primary
    out, classes = (
        device.empty(primary.shape, "uint16"),
        device.large(patterns.classes(page.primaries)[0]),
    )
    edges = ints(page.columns.start, page.columns.stop, page.rows.start, page.rows.stop)
    launch(
        "counting",
        "patterns",
        out.size,
        primary,
        *ints(*primary.shape, page.primaries),
        classes,
        *edges,
        out,
    )
    return out
