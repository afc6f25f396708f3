"""Launchers for counting.cu: LUT means and NPacs."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from preview_kernels import patterns
from preview_kernels.contract import (
    BitPlanes,
    Floats,
    NeighbourFactors,
    Taps,
    multilinear_coefficients,
)
from preview_kernels.cuda import transfers
from preview_kernels.cuda.launching import BLOCK, launch
from preview_kernels.cuda.steps import Pending, defer

# As in counting.cu.
_MAX_INKS, _MAX_CHANNELS = 4, 128  # that count_sets takes
_BINS = 4096  # primaries that one block counts
_FEW_TAPS = 16  # beyond these, population counts of fewer than four pixels do not pay


def _suits_sets(planes: BitPlanes, channels: int, x: Taps, y: Taps) -> bool:
    """Return whether the kernel count_sets, which uses population counts, can and should run."""
    has_few_taps = x.weights.shape[1] * y.weights.shape[1] <= _FEW_TAPS
    has_few_inks = planes.bilevel and 0 < len(planes.plane_weights) <= _MAX_INKS
    return (
        has_few_inks
        and x.bin_px in ((1, 2, 4, 8) if has_few_taps else (4, 8))
        and channels <= _MAX_CHANNELS
    )


def average_lut(planes: BitPlanes, table: Floats, x: Taps, y: Taps) -> Pending:
    """Return the deferred LUT means, by population counts or else pixel by pixel."""
    inks, channels, pixels = len(planes.plane_weights), table.shape[1], len(y) * len(x)

    def count_sets(bits: Any, out: Any) -> None:
        words = bits.view(np.uint32)
        coefficients = transfers.device_table(
            table, inks, lambda: multilinear_coefficients(table, inks)
        )
        cells = x.bin_px, y.bin_px, x, y
        launch(
            "counting", "count_sets", pixels, words, words.shape, coefficients, channels, cells, out
        )

    if _suits_sets(planes, channels, x, y):
        return defer(count_sets, [planes.bits], (len(y), len(x), channels))
    return _sum_entries(_lut_indices(planes), table, None, x, y)


def _sum_entries(
    indices: Pending, table: Floats, factors: NeighbourFactors | None, x: Taps, y: Taps
) -> Pending:
    """Return deferred LUT means from each pixel's index, and with `factors`, from its crosses."""

    def fill(indices: Any, out: Any) -> None:
        lut = transfers.device_table(table), table.shape[1]
        by = (transfers.device_table(factors.table), len(factors.inks)) if factors else (None, 0)
        pixels, taps = (indices, indices.shape[-2:]), (x.by_pixel(), y.by_pixel())
        launch("counting", "sum_entries", out.size // 4, pixels, lut, by, taps, out)

    return defer(fill, [indices], (len(y), len(x), table.shape[1]))


def average_with_neighbours(
    planes: BitPlanes, table: Floats, factors: NeighbourFactors, x: Taps, y: Taps
) -> Pending:
    """Return the deferred means of the LUT's entries times their factors."""

    def fill(primary: Any, out: Any) -> None:
        layout = factors.layout, len(factors.levels)
        launch(
            "counting",
            "number_crosses",
            primary.size,
            primary,
            primary.shape,
            layout,
            planes.page,
            out,
        )

    primaries = _lut_indices(planes)
    indices = defer(fill, [primaries], (1 + len(factors.inks), *primaries.shape), "uint16")
    return _sum_entries(indices, table, factors, x, y)


def average_luts(planes: BitPlanes, tables: Sequence[Floats], x: Taps, y: Taps) -> list[Pending]:
    """Return `average_lut` for each table. Counting again is cheaper here than storing counts."""
    return [average_lut(planes, table, x, y) for table in tables]


def count_primaries(planes: BitPlanes, primaries: int, x: Taps, y: Taps) -> Pending:
    """Return the deferred NPacs, with a block of threads for each cell."""
    x, y = x.by_pixel(), y.by_pixel()
    work = max(x.weights.shape[1] * y.weights.shape[1], primaries)
    # Whole warps of 32 threads, with about four taps or bins for each thread.
    block = min(BLOCK, 32 * math.ceil(work / 128))
    threads = len(y) * len(x) * math.ceil(primaries / _BINS) * block

    def fill(indices: Any, out: Any) -> None:
        launch(
            "counting",
            "count_primaries",
            threads,
            indices,
            indices.shape,
            primaries,
            x,
            y,
            out,
            block=block,
        )

    return defer(fill, [_lut_indices(planes)], (len(y), len(x), primaries))


def _lut_indices(planes: BitPlanes) -> Pending:
    """Return each pixel's LUT index, deferred: its primary, or the class of its pattern."""

    def primaries(bits: Any, out: Any) -> None:
        words, plane_weights = bits.view(np.uint32), np.array(planes.plane_weights)
        launch("counting", "read_primaries", out.size, words, words.shape, plane_weights, out)

    shape = planes.bits.shape[1], planes.bits.shape[2] * 8
    primary = defer(primaries, [planes.bits], shape, "uint16")
    if (page := planes.patterns) is None:
        return primary

    def classes(primary: Any, out: Any) -> None:
        numbers = page.primaries, transfers.device_table(patterns.classes(page.primaries)[0])
        launch(
            "counting",
            "classify_patterns",
            out.size,
            primary,
            shape,
            numbers,
            page.columns,
            page.rows,
            out,
        )

    return defer(classes, [primary], shape, "uint16")
