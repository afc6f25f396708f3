"""Halves an image of population counts along both axes, by a filter.

LUT means are linear in the counts of `popcounts.py`. So where the means would only be filtered to
a coarser grid, the counts can be filtered instead, and a quarter as many means are then mixed.
"""

from typing import Any

import numpy as np

from preview_kernels.contract import LANES, Array, Floats, Integers, Taps, padded
from preview_kernels.cpu.line_buffer import Pending, Read, Step, per_table
from preview_kernels.cpu.stages import row_at, stage
from preview_kernels.jit import inlined
from preview_kernels.numba_internals.simd import (
    deinterleave,
    fill16,
    fma,
    item,
    load16,
    store,
    to_float,
    widen,
)

_MAX_DELAY = 2  # by how many inputs an output may start after its even place


def can_halve(x: Taps, y: Taps, shape: tuple[int, ...]) -> bool:
    """Return whether filters take means of an image of that shape, with x in steps of two.

    Only the last step of a page is shorter. Unlike x, y may have any steps.
    """
    return _is_mean(y, shape[0]) and _is_mean(x, shape[1]) and len(_on_even_places(x)[1]) > 0


@per_table
def _is_mean(taps: Taps, size: int) -> bool:
    """Return whether each output's weights on so many inputs sum to 1."""
    inputs = taps.first[:, None] + np.arange(taps.weights.shape[1])
    sums = (taps.weights * ((inputs >= 0) & (inputs < size))).sum(axis=1)
    return bool(np.abs(sums - 1).max() < 1e-5)


@per_table
def _on_even_places(taps: Taps) -> tuple[int, Floats]:
    """Return a start and weights (taps, padded outputs), where output i reads from start + 2 i.

    There are no weights if the outputs start too far from such places.
    """
    outputs, tap_count = taps.weights.shape
    starts = taps.first - 2 * np.arange(outputs)
    delays = starts - starts.min()
    if delays.max() > _MAX_DELAY:
        return 0, np.empty(0, np.float32)
    weights = np.zeros((tap_count + delays.max(), outputs))
    weights[delays + np.arange(tap_count)[:, None], np.arange(outputs)] = taps.weights.T
    return int(starts.min()), padded(weights)


def halve_counts(
    counts: Pending, first_cell: int, scales: tuple[Floats, Floats], x: Taps, y: Taps
) -> Pending:
    """Return deferred filtered counts, (len(y), sets of inks, len(x) made up to whole vectors).

    `counts` is (rows, sets, a multiple of 64 cells), and the image starts at `first_cell`. Each
    count is first multiplied by the `scales` of its column and of its row. Set 0, of no inks, is
    neither read nor written.
    """
    _, sets, cells = counts.shape
    x_scales = np.zeros(cells, np.float32)
    x_scales[first_cell : first_cell + len(scales[0])] = scales[0]
    start, weights = _on_even_places(x)
    # Both lines have zeros before and after the cells, as far as any tap reaches.
    margin, stop = max(0, -(start // 2)), first_cell + start + 2 * weights.shape[1] + len(weights)
    lines = np.zeros((2, margin + max(cells, stop) // 2 + 1), np.float32)
    tap_count = y.weights.shape[1]
    down = y.first, y.weights, scales[1], np.empty(tap_count, np.int64), np.empty(tap_count, "f4")
    across = x_scales, margin, 2 * margin + first_cell + start, weights, lines
    operands = Read(counts, y.first, tap_count), *down, *across
    return Step("count", _halve_row, operands, (len(y), sets, weights.shape[1])).image()


@inlined
def _load_counts(counts: Array, at: int) -> Any:
    """Return 16 counts, which are stored as uint16, as floats."""
    return to_float(widen(load16(counts, at)))


@inlined
def _store_apart(a: Any, b: Any, scales: Floats, cell: int, lines: Floats, margin: int) -> None:
    """Scale 32 cells from `cell` on, and store the even ones and the odd ones in their lines."""
    even, odd = deinterleave(a * load16(scales, cell), b * load16(scales, cell + LANES))
    store(lines, margin + (cell >> 1), even)
    store(lines, lines.shape[1] + margin + (cell >> 1), odd)


@stage
def _halve_row(
    j: int,
    counts: Array,
    y_first: Integers,
    y_weights: Floats,
    y_scales: Floats,
    row_starts: Integers,
    row_weights: Floats,
    x_scales: Floats,
    margin: int,
    start: int,
    x_weights: Floats,
    lines: Floats,
    out: Floats,
) -> None:
    """Compute row j for each set of inks in turn: down the columns, and then along the row.

    Between the two, `lines` holds the even cells and the odd ones apart, so that each tap along the
    row is a plain load. `margin` zeros come first in each, and `start` counts those of both.
    `row_starts` and `row_weights` are scratch for the rows that are read.
    """
    low, high = max(0, -y_first[j]), min(y_weights.shape[1], len(y_scales) - y_first[j])
    for k in range(high - low):
        row = y_first[j] + low + k
        row_starts[k] = row_at(counts, row)
        row_weights[k] = y_weights[j, low + k] * y_scales[row]
    width, line_length, (tap_count, outputs) = len(x_scales), lines.shape[1], x_weights.shape
    zero: Any = fill16(np.float32(0))
    for ink_set in range(1, counts.shape[1]):
        for cell in range(0, width, 4 * LANES):
            a = b = c = d = zero
            for k in range(high - low):
                at, weight = item(row_starts, k) + ink_set * width + cell, item(row_weights, k)
                a = fma(_load_counts(counts, at), weight, a)
                b = fma(_load_counts(counts, at + LANES), weight, b)
                c = fma(_load_counts(counts, at + 2 * LANES), weight, c)
                d = fma(_load_counts(counts, at + 3 * LANES), weight, d)
            _store_apart(a, b, x_scales, cell, lines, margin)
            _store_apart(c, d, x_scales, cell + 2 * LANES, lines, margin)
        target = row_at(out, j) + ink_set * outputs
        for i in range(0, outputs, LANES):
            total = zero
            for k in range(tap_count):
                source = ((start + k) & 1) * line_length + ((start + k) >> 1)
                total = fma(load16(lines, source + i), load16(x_weights, k * outputs + i), total)
            store(out, target + i, total)
