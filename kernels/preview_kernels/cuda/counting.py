"""Launchers for counting.cu: LUT means and NPacs."""

import math
from collections.abc import Sequence
from typing import Any

import cupy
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
from preview_kernels.cuda.filters import counted_in_parts
from preview_kernels.cuda.launching import BLOCK, launch
from preview_kernels.cuda.steps import Pending, defer

# As in counting.cu.
_MAX_INKS, _MAX_CHANNELS = 4, 128  # that count_sets takes
_BINS = 4096  # primaries that one block counts
_FEW_TAPS = 16  # beyond these, population counts of fewer than four pixels do not pay
_MAX_PATCH_PX = 128  # along each side of what one block counts, which is 64 pixels for a thread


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
    if _suits_sets(planes, table.shape[1], x, y):
        return _count_sets(planes, table, x, y)
    return _sum_entries(planes, _lut_indices(planes), table, None, x, y)


def _count_sets(planes: BitPlanes, table: Floats, x: Taps, y: Taps) -> Pending:
    """Return deferred LUT means from the population counts of each set of inks."""
    inks, channels = len(planes.plane_weights), table.shape[1]

    def count(x: Taps, y: Taps) -> list[Pending]:
        def fill(bits: Any, out: Any) -> None:
            words = bits.view(np.uint32)
            coefficients = transfers.device_table(
                table, inks, lambda: multilinear_coefficients(table, inks)
            )
            operands = words, words.shape, coefficients, channels, x.bin_px, y.bin_px, x, y, out
            steps = x.weights.shape[1] * y.weights.shape[1] * (4 + y.bin_px) + channels
            launch("counting", "count_sets", len(y) * len(x), operands, steps=steps)

        return [defer(fill, [planes.bits], (len(y), len(x), channels))]

    return counted_in_parts(count, planes.bits, x, y)[0]


def _sum_entries(
    planes: BitPlanes,
    indices: Pending,
    table: Floats,
    factors: NeighbourFactors | None,
    x: Taps,
    y: Taps,
) -> Pending:
    """Return deferred LUT means from each pixel's index, and with `factors`, from its crosses."""
    factor_count = len(factors.inks) if factors else 0

    def count(x: Taps, y: Taps) -> list[Pending]:
        def fill(indices: Any, out: Any) -> None:
            lut = transfers.device_table(table), table.shape[1]
            by = transfers.device_table(factors.table) if factors else None, factor_count
            operands = indices, indices.shape[-2:], lut, by, x, y, out
            steps = (x.weights.shape[1] * (1 + factor_count) + 1) * y.weights.shape[1]
            launch("counting", "sum_entries", out.size // 4, operands, steps=steps)

        return [defer(fill, [indices], (len(y), len(x), table.shape[1]))]

    return counted_in_parts(count, planes.bits, x.by_pixel(), y.by_pixel())[0]


def average_with_neighbours(
    planes: BitPlanes, table: Floats, factors: NeighbourFactors, x: Taps, y: Taps
) -> Pending:
    """Return the deferred means of the LUT's entries times their factors."""

    def fill(primary: Any, out: Any) -> None:
        inks = len(factors.levels)
        operands = primary, primary.shape, factors.layout, inks, planes.page, out
        launch("counting", "number_crosses", primary.size, operands, steps=inks)

    primaries = _lut_indices(planes)
    indices = defer(fill, [primaries], (1 + len(factors.inks), *primaries.shape), "uint16")
    return _sum_entries(planes, indices, table, factors, x, y)


def average_luts(planes: BitPlanes, tables: Sequence[Floats], x: Taps, y: Taps) -> list[Pending]:
    """Return `average_lut` for each table. Counting again is cheaper here than storing counts."""
    return [average_lut(planes, table, x, y) for table in tables]


def count_primaries(planes: BitPlanes, primaries: int, x: Taps, y: Taps) -> Pending:
    """Return the deferred NPacs, with a block of threads for each patch of each cell."""
    x, y = x.by_pixel(), y.by_pixel()
    x_taps, y_taps = x.weights.shape[1], y.weights.shape[1]
    patch = min(x_taps, _MAX_PATCH_PX), min(y_taps, _MAX_PATCH_PX)
    patches = math.ceil(x_taps / patch[0]) * math.ceil(y_taps / patch[1])
    patch_px, bins = math.prod(patch), min(primaries, _BINS)
    # Whole warps of 32 threads, with about four taps or bins for each thread.
    block = min(BLOCK, 32 * math.ceil(max(patch_px, bins) / 128))
    items = len(y) * len(x) * patches * math.ceil(primaries / _BINS)
    steps = math.ceil(patch_px / block) + math.ceil(bins / block)

    def fill(indices: Any, out: Any) -> None:
        sums = cupy.zeros(out.shape, np.uint64) if patches > 1 else None
        operands = indices, indices.shape, primaries, x, y, patch, sums, out
        launch(
            "counting", "count_primaries", items, operands, steps=steps, block=block, by_block=True
        )
        if sums is not None:
            launch("counting", "shares_of_sums", out.size, sums, primaries, out)

    return defer(fill, [_lut_indices(planes)], (len(y), len(x), primaries))


def _lut_indices(planes: BitPlanes) -> Pending:
    """Return each pixel's LUT index, deferred: its primary, or the class of its pattern."""

    def primaries(bits: Any, out: Any) -> None:
        words, plane_weights = bits.view(np.uint32), np.array(planes.plane_weights)
        operands = words, words.shape, plane_weights, out
        launch("counting", "read_primaries", out.size, operands, steps=len(words) // 2)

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
