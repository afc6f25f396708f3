"""Dot gain on LUT means: means * D(c + gain) / D(c), as `Kernels.apply_dot_gain` states.

D is multilinear in the coverages, so Horner's rule gives it for four inks in 15 multiply-adds of
whole spectra. Pixels with no gain, such as paper and solids, skip it. `float_bits(x) << 1` drops
the sign, so that the test for no gain also accepts -0.
"""

from typing import Any

import numpy as np

from preview_kernels.contract import COVERAGE_EPS, EPS, LANES, DotGainTables, Floats, Integers
from preview_kernels.cpu.line_buffer import Pending, Read, Step, per_table
from preview_kernels.cpu.stages import row_at, stage
from preview_kernels.jit import inlined
from preview_kernels.numba_internals.simd import (
    all_equal,
    fill4,
    fill16,
    first_four,
    float_bits,
    fma,
    greater,
    item,
    lane,
    load4,
    load16,
    load_partial,
    maximum,
    minimum,
    store,
    to_float,
    truncate,
)


def apply_dot_gain(means: Any, rates: Any, tables: DotGainTables) -> Pending:
    """Return the deferred means after dot gain, in the shape of `means`."""
    width = means.shape[1]
    inks = len(tables.levels)
    (cells, set_count, channels) = tables.coefficients.shape
    if rates is not None and (cells, set_count, channels) == (1, 16, LANES):
        few_operands = Read(means), Read(rates), tables.wavelengths, tables.coefficients
        return Step("spectra", _gain_row_few_inks, few_operands, means.shape).image()
    fractions = np.zeros((2 * width, inks + -inks % 4 + set_count // 16), np.float32)
    scratch = (
        fractions,
        np.zeros((width, inks + -inks % 4), np.float32),
        np.zeros(2 * width, np.int64),
    )
    intervals, changing = np.array(tables.levels) - 1, _changing_channels(tables.coefficients)
    model = tables.wavelengths, intervals, tables.coefficients, changing, tables.curves
    operands = (
        Read(means),
        Read(means if rates is None else rates),
        rates is not None,
        *model,
        *scratch,
    )
    return Step("spectra", _gain_row, operands, means.shape).image()


@per_table
def _changing_channels(coefficients: Floats) -> int:
    """Return the number of channels after which D is constant, so that no gain changes a mean."""
    return int(np.flatnonzero(coefficients[:, 1:].any(axis=(0, 1))).max(initial=-1)) + 1


@inlined
def _locate(share: Any, nodes: int) -> tuple[int, Any]:
    """Return the node below a share of 0-1, and the fraction of the way to the next node."""
    position = minimum(maximum(fill4(share), 0.0), 1.0) * (nodes - 1)
    node = truncate(minimum(position, nodes - 2))
    return np.int64(lane(node, 0)), lane(position - to_float(node), 0)  # type: ignore[return-value]


@inlined
def _four_sets(table: Floats, at: int, step: int) -> Any:
    """Return four vectors `step` apart: the coefficients of the sets of two inks."""
    first, second = load16(table, at), load16(table, at + step)
    return first, second, load16(table, at + 2 * step), load16(table, at + 3 * step)


@inlined
def _sixteen_sets(coefficients: Floats, at: int) -> Any:
    """Return the coefficients of the sets of the first four inks, as 4 x 4 vectors."""
    step = coefficients.shape[2]
    first = _four_sets(coefficients, at, step)
    second = _four_sets(coefficients, at + 4 * step, step)
    return (
        first,
        second,
        _four_sets(coefficients, at + 8 * step, step),
        _four_sets(coefficients, at + 12 * step, step),
    )


@inlined
def _two_inks(k: Any, a: float, b: float) -> Any:
    """Return k[0] + k[1] * a + k[2] * b + k[3] * a * b, for two inks' coverages a and b."""
    return fma(fma(k[3], a, k[2]), b, fma(k[1], a, k[0]))


@inlined
def _four_inks(k: Any, coverages: Any) -> Any:
    """Return D for a vector of four coverages, from the coefficients k of `_sixteen_sets`."""
    a, b = lane(coverages, 0), lane(coverages, 1)
    low = _two_inks(k[0], a, b), _two_inks(k[1], a, b)
    by_later_inks = low[0], low[1], _two_inks(k[2], a, b), _two_inks(k[3], a, b)
    return _two_inks(by_later_inks, lane(coverages, 2), lane(coverages, 3))


@inlined
def _load_coverages(means: Floats, at: int) -> Any:
    """Return four coverages, and for each a 1 if it is a tint or a 0 if it is blank or solid.

    Lanes beyond the inks hold other channels, which only coefficients of zero will multiply.
    """
    coverages = minimum(maximum(first_four(load_partial(means, at, means.size - at)), 0.0), 1.0)
    return coverages, greater(coverages, COVERAGE_EPS) * greater(1 - COVERAGE_EPS, coverages)


@stage
def _gain_row_few_inks(
    j: int, means: Floats, rates: Floats, wavelengths: int, coefficients: Floats, out: Floats
) -> None:
    """Compute row j for up to four bilevel inks and 16 channels, with the table in registers."""
    source, rates_at, target = row_at(means, j), row_at(rates, j), row_at(out, j)
    in_registers = _sixteen_sets(coefficients, 0)
    for i in range(means.shape[1]):
        mean = load16(means, source + i * LANES)
        coverages, screened = _load_coverages(means, source + i * LANES + wavelengths)
        gain = load4(rates, rates_at + 4 * i) * screened * coverages * (1.0 - coverages)
        if not all_equal(float_bits(gain) << 1, 0):
            mean *= (_four_inks(in_registers, coverages + gain) + EPS) / (
                _four_inks(in_registers, coverages) + EPS
            )
        store(out, target + i * LANES, mean)


@inlined
def _demichel_mean(
    coefficients: Floats, cell: int, block: int, fractions: Floats, slot: int
) -> Any:
    """Return D + EPS for the 16 channels from `block` on, at the point in `fractions[slot]`.

    It sums `_four_inks` over the sets of the fifth and later inks, skipping those with no share.
    """
    _, set_count, channels = coefficients.shape
    at, first = cell * set_count * channels + block, slot * fractions.shape[1]
    total = fill16(np.float32(EPS))
    for later_set in range(set_count // 16):
        share = item(fractions, first + fractions.shape[1] - set_count // 16 + later_set)
        if share:
            k = _sixteen_sets(coefficients, at + 16 * later_set * channels)
            total = fma(_four_inks(k, load4(fractions, first)), share, total)
    return total


@inlined
def _enter_cell(point: Floats, intervals: Integers, shares_at: int, has_drop_sizes: bool) -> int:
    """Turn the coverages in `point` into fractions of their lattice cell, and return that cell.

    From `shares_at` on, it writes the product of the fractions in each set of the fifth and later
    inks.
    """
    cell, stride = 0, 1
    for ink in range(len(intervals) if has_drop_sizes else 0):
        if intervals[ink] > 1:
            node, point[ink] = _locate(point[ink], intervals[ink] + 1)
            cell, stride = cell + node * stride, stride * intervals[ink]
    point[np.uint64(shares_at)] = 1
    for ink in range(4, len(intervals)):
        known = 1 << (ink - 4)
        for k in range(shares_at, shares_at + known):
            point[np.uint64(k + known)] = item(point, k) * item(point, ink)
    return cell


@stage
def _gain_row(
    j: int,
    means: Floats,
    rates: Floats,
    has_rates: bool,
    wavelengths: int,
    intervals: Integers,
    coefficients: Floats,
    changing_channels: int,
    curves: Floats,
    fractions: Floats,
    gains: Floats,
    cells: Integers,
    out: Floats,
) -> None:
    """Compute row j for any inks, in passes, so that no pixel waits for what it has just stored.

    `intervals` is each ink's levels less one. The scratch arrays are `gains` (pixels, padded inks),
    and `fractions` and `cells`, which have slot 2 * i for pixel i before the gain and 2 * i + 1
    after it. They hold what `_enter_cell` gives, or a cell of -1 if the pixel has no gain.
    """
    (_, pixels, channels), padded_inks, slot_size = means.shape, gains.shape[1], fractions.shape[1]
    source, rates_at, target, index = row_at(means, j), row_at(rates, j), row_at(out, j), np.uint64
    # Without rates, the gains are read off the curves.
    for ink in range(0 if has_rates else len(intervals)):
        for i in range(pixels):
            node, fraction = _locate(
                item(means, source + i * channels + wavelengths + ink), curves.shape[1]
            )
            at = ink * curves.shape[1] + node
            low, high = item(curves, at), item(curves, at + 1)
            gains[index(i), index(ink)] = low + fraction * (high - low)
    # The coverages before and after, four inks at a time.
    for k in range(0, padded_inks, 4):
        for i in range(pixels):
            at = i * padded_inks + k
            coverages, screened = _load_coverages(means, source + i * channels + wavelengths + k)
            gain = (
                load4(rates, rates_at + at) * coverages * (1.0 - coverages) * screened
                if has_rates
                else load4(gains, at) * greater(coverages, COVERAGE_EPS)
            )
            store(fractions, 2 * i * slot_size + k, coverages)
            store(fractions, (2 * i + 1) * slot_size + k, coverages + gain)
            unchanged = all_equal(float_bits(gain) << 1, 0) and (not k or item(cells, 2 * i) < 0)
            cells[index(2 * i)] = -1 if unchanged else 0
    for i in range(pixels):
        for slot in range(2 * i, 2 * i + 2 * (item(cells, 2 * i) >= 0)):
            cells[index(slot)] = _enter_cell(
                fractions[index(slot)], intervals, padded_inks, len(coefficients) > 1
            )
    # The ratio of the two Demichel means.
    for block in range(0, channels, LANES):
        for i in range(pixels):
            mean = load16(means, source + i * channels + block)
            if block < changing_channels and item(cells, 2 * i) >= 0:
                old = _demichel_mean(coefficients, item(cells, 2 * i), block, fractions, 2 * i)
                mean *= (
                    _demichel_mean(
                        coefficients, item(cells, 2 * i + 1), block, fractions, 2 * i + 1
                    )
                    / old
                )
            store(out, target + i * channels + block, mean)
