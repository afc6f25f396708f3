"""From the means of one tint to those of another, with the dots overlapping as before."""

from typing import Any

import numpy as np

from preview_kernels.contract import COVERAGE_EPS, EPS, LANES, DotGainTables, Floats, Integers
from preview_kernels.cpu.line_buffer import Pending, Read, Step
from preview_kernels.cpu.simd import (
    above,
    all_equal,
    fill4,
    fill16,
    first_four,
    float_bits,
    fma,
    item,
    lane,
    load4,
    load16,
    load_some,
    maximum,
    minimum,
    store,
    to_float,
    truncate,
)
from preview_kernels.cpu.stages import row_at, stage
from preview_kernels.jit import inlined


def apply_dot_gain(means: Any, rates: Any, tables: DotGainTables) -> Pending:
    width, inks, (cells, sets, channels) = (
        means.shape[1],
        len(tables.levels),
        tables.coefficients.shape,
    )
    if rates is not None and (cells, sets, channels) == (1, 16, LANES):
        few = Read(means), Read(rates), tables.wavelengths, tables.coefficients
        return Step("spectra", _retint_few, few, means.shape).image()
    # For each pixel: the inks' fractions and then the later inks' sets' shares, before and after.
    held = np.zeros((2 * width, inks + -inks % 4 + sets // 16), np.float32)
    room = held, np.zeros((width, inks + -inks % 4), np.float32), np.zeros(2 * width, np.int64)
    own = tables.wavelengths, np.array(tables.levels) - 1, tables.coefficients, tables.curves
    operands = Read(means), Read(means if rates is None else rates), rates is not None, *own, *room
    return Step("spectra", _retint, operands, means.shape).image()


@inlined
def located(share: Any, nodes: int) -> tuple[int, Any]:
    """The node below a share from 0 to 1, and the fraction of the way on."""
    position = minimum(maximum(fill4(share), 0.0), 1.0) * (nodes - 1)
    node = truncate(minimum(position, nodes - 2))
    return np.int64(lane(node, 0)), lane(position - to_float(node), 0)  # type: ignore[return-value]


@inlined
def _four_rows(table: Floats, at: int, step: int) -> Any:
    first, second = load16(table, at), load16(table, at + step)
    return first, second, load16(table, at + 2 * step), load16(table, at + 3 * step)


@inlined
def _sixteen_rows(sets: Floats, at: int) -> Any:
    step = sets.shape[2]
    first, second = _four_rows(sets, at, step), _four_rows(sets, at + 4 * step, step)
    return (
        first,
        second,
        _four_rows(sets, at + 8 * step, step),
        _four_rows(sets, at + 12 * step, step),
    )


@inlined
def _two_inks(rows: Any, a: float, b: float) -> Any:
    return fma(fma(rows[3], a, rows[2]), b, fma(rows[1], a, rows[0]))


@inlined
def _four_inks(rows: Any, coverages: Any) -> Any:
    a, b = lane(coverages, 0), lane(coverages, 1)
    low = _two_inks(rows[0], a, b), _two_inks(rows[1], a, b)
    each = low[0], low[1], _two_inks(rows[2], a, b), _two_inks(rows[3], a, b)
    return _two_inks(each, lane(coverages, 2), lane(coverages, 3))


@inlined
def _coverages(means: Floats, at: int) -> Any:
    """Four of them, and whether each is of a screen.

    Lanes beyond the inks hold other channels, which only blank sets will multiply.
    """
    own = minimum(maximum(first_four(load_some(means, at, means.size - at)), 0.0), 1.0)
    return own, above(own, COVERAGE_EPS) * above(1 - COVERAGE_EPS, own)


@stage
def _retint_few(
    j: int, means: Floats, rates: Floats, wavelengths: int, sets: Floats, out: Floats
) -> None:
    """For up to four inks of one drop size, whose whole table stays in registers."""
    source, beside, target = row_at(means, j), row_at(rates, j), row_at(out, j)
    rows = _sixteen_rows(sets, 0)
    for i in range(means.shape[1]):
        value = load16(means, source + i * LANES)
        own, screened = _coverages(means, source + i * LANES + wavelengths)
        step = load4(rates, beside + 4 * i) * screened * own * (1.0 - own)
        if not all_equal(float_bits(step) << 1, 0):
            value *= (_four_inks(rows, own + step) + EPS) / (_four_inks(rows, own) + EPS)
        store(out, target + i * LANES, value)


@inlined
def _independent(sets: Floats, cell: int, block: int, held: Floats, row: int) -> Any:
    """What independent screens give. Sets that need an absent fifth or later ink are skipped."""
    _, count, step = sets.shape
    at, first = cell * count * step + block, row * held.shape[1]
    total = fill16(np.float32(EPS))
    for others in range(count // 16):
        share = item(held, first + held.shape[1] - count // 16 + others)
        if share:
            rows = _sixteen_rows(sets, at + 16 * others * step)
            total = fma(_four_inks(rows, load4(held, first)), share, total)
    return total


@inlined
def _cell(own: Floats, spans: Integers, shares: int, mixed: bool) -> int:
    """Turns coverages into fractions within their cell of drop sizes, and returns that cell.

    The shares of the later inks' sets are put from `shares` on.
    """
    cell, stride = 0, 1
    for ink in range(len(spans) if mixed else 0):
        if spans[ink] > 1:
            node, own[ink] = located(own[ink], spans[ink] + 1)
            cell, stride = cell + node * stride, stride * spans[ink]
    own[np.uint64(shares)] = 1
    for ink in range(4, len(spans)):
        known = 1 << (ink - 4)
        for k in range(shares, shares + known):
            own[np.uint64(k + known)] = item(own, k) * item(own, ink)
    return cell


@stage
def _retint(
    j: int,
    means: Floats,
    rates: Floats,
    has_rates: bool,
    wavelengths: int,
    spans: Integers,
    sets: Floats,
    curves: Floats,
    held: Floats,
    steps: Floats,
    cells: Integers,
    out: Floats,
) -> None:
    """In passes over the row, so that no pixel waits for what it has just stored."""
    (_, pixels, channels), fours, size = means.shape, steps.shape[1], held.shape[1]
    source, beside, target, index = row_at(means, j), row_at(rates, j), row_at(out, j), np.uint64
    for ink in range(0 if has_rates else len(spans)):
        for i in range(pixels):
            node, along = located(
                item(means, source + i * channels + wavelengths + ink), curves.shape[1]
            )
            at = ink * curves.shape[1] + node
            low, high = item(curves, at), item(curves, at + 1)
            steps[index(i), index(ink)] = low + along * (high - low)
    for k in range(0, fours, 4):
        for i in range(pixels):
            at = i * fours + k
            own, screened = _coverages(means, source + i * channels + wavelengths + k)
            step = load4(rates, beside + at) * own * (1.0 - own) if has_rates else load4(steps, at)
            step *= screened
            store(held, 2 * i * size + k, own)
            store(held, (2 * i + 1) * size + k, own + step)
            unchanged = all_equal(float_bits(step) << 1, 0) and (not k or item(cells, 2 * i) < 0)
            cells[index(2 * i)] = -1 if unchanged else 0
    for i in range(pixels):
        for row in range(2 * i, 2 * i + 2 * (item(cells, 2 * i) >= 0)):
            cells[index(row)] = _cell(held[index(row)], spans, fours, len(sets) > 1)
    for block in range(0, channels, LANES):
        for i in range(pixels):
            value = load16(means, source + i * channels + block)
            if item(cells, 2 * i) >= 0:
                old = _independent(sets, item(cells, 2 * i), block, held, 2 * i)
                value *= _independent(sets, item(cells, 2 * i + 1), block, held, 2 * i + 1) / old
            store(out, target + i * channels + block, value)
