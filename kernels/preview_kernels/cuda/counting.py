"""Launchers for counting.cu."""

import math
from typing import Any

import numpy as np

from preview_kernels import patterns
from preview_kernels.contract import BitPlanes, Floats, Taps, multilinear_coefficients
from preview_kernels.cuda import transfers
from preview_kernels.cuda.launching import BLOCK, launch
from preview_kernels.cuda.steps import Pending, later

# As in counting.cu.
_MOST_INKS, _MOST_CHANNELS, _BINS = 4, 128, 4096
_FEW_TAPS = 16  # beyond these, population counts of fewer than four pixels do not pay


def _suits_sets(planes: BitPlanes, channels: int, x: Taps, y: Taps) -> bool:
    few = x.weights.shape[1] * y.weights.shape[1] <= _FEW_TAPS
    inks = planes.bilevel and 0 < len(planes.plane_weights) <= _MOST_INKS
    return inks and x.bin_px in ((1, 2, 4, 8) if few else (4, 8)) and channels <= _MOST_CHANNELS


def average_lut(planes: BitPlanes, table: Floats, x: Taps, y: Taps) -> Pending:
    inks, channels, pixels = len(planes.plane_weights), table.shape[1], len(y) * len(x)

    def count_sets(bits: Any, out: Any) -> None:
        words, sets = (
            bits.view(np.uint32),
            transfers.table(table, inks, lambda: multilinear_coefficients(table, inks)),
        )
        cells = x.bin_px, y.bin_px, x, y
        launch("counting", "count_sets", pixels, words, words.shape, sets, channels, cells, out)

    def sum_rows(used: Any, out: Any) -> None:
        rows, taps = transfers.table(table), (x.by_pixel(), y.by_pixel())
        launch("counting", "sum_rows", out.size // 4, used, used.shape, rows, channels, taps, out)

    if _suits_sets(planes, channels, x, y):
        return later(count_sets, [planes.bits], (len(y), len(x), channels))
    return later(sum_rows, [_rows_used(planes)], (len(y), len(x), channels))


def count_primaries(planes: BitPlanes, primaries: int, x: Taps, y: Taps) -> Pending:
    x, y = x.by_pixel(), y.by_pixel()
    work = max(x.weights.shape[1] * y.weights.shape[1], primaries)
    block = min(BLOCK, 32 * math.ceil(work / 128))
    threads = len(y) * len(x) * math.ceil(primaries / _BINS) * block

    def fill(used: Any, out: Any) -> None:
        launch(
            "counting",
            "count_primaries",
            threads,
            used,
            used.shape,
            primaries,
            x,
            y,
            out,
            block=block,
        )

    return later(fill, [_rows_used(planes)], (len(y), len(x), primaries))


def _rows_used(planes: BitPlanes) -> Pending:
    """The primary of each pixel, or the class of its pattern."""

    def primaries(bits: Any, out: Any) -> None:
        words, places = bits.view(np.uint32), np.array(planes.plane_weights)
        launch("counting", "primaries", out.size, words, words.shape, places, out)

    shape = planes.bits.shape[1], planes.bits.shape[2] * 8
    primary = later(primaries, [planes.bits], shape, "uint16")
    if (page := planes.patterns) is None:
        return primary

    def classes(primary: Any, out: Any) -> None:
        numbers = page.primaries, transfers.table(patterns.classes(page.primaries)[0])
        launch(
            "counting", "patterns", out.size, primary, shape, numbers, page.columns, page.rows, out
        )

    return later(classes, [primary], shape, "uint16")
