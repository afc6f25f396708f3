"""From the means of one tint to those of another, with the dots overlapping as before."""

from typing import Any

import numpy as np

from preview_kernels.contract import ENDS, LANES, TINY, Floats, Integers, Retinting
from preview_kernels.cpu.simd import fill16, fma, item, lane, load4, load16, store
from preview_kernels.cpu.stages import row_at, stage
from preview_kernels.cpu.streams import Pending, Read, Step
from preview_kernels.jit import inlined

_BATCH = 16  # pixels. A batch is located first, so that its look-ups overlap.


def retint(means: Any, fineness: Any, tables: Retinting) -> Pending:
    given = (Read(means), False) if fineness is None else (Read(fineness), True)
    # For each pixel, before and after: each ink's fraction, then the later inks' sets' shares.
    held = np.zeros((2 * _BATCH, LANES + tables.sets.shape[1] // 16), np.float32)
    room = held, np.zeros((_BATCH, LANES), np.float32), np.zeros(2 * _BATCH, np.int64)
    own = tables.wavelengths, np.array(tables.levels) - 1, tables.sets, tables.changes, tables.hues
    return Step("spectra", _retint, (Read(means), *given, *own, *room), means.shape).image()


@inlined
def located(share: Any, nodes: int) -> tuple[int, Any]:
    position = min(max(np.float32(0), share), np.float32(1)) * np.float32(nodes - 1)
    node = min(int(position), nodes - 2)
    return node, position - np.float32(node)


@inlined
def _two_inks(sets: Floats, at: int, step: int, coverages: Floats, first: int) -> Any:
    a, b = item(coverages, first), item(coverages, first + 1)
    with_b = fma(load16(sets, at + 3 * step), a, load16(sets, at + 2 * step))
    return fma(with_b, b, fma(load16(sets, at + step), a, load16(sets, at)))


@inlined
def _four_inks(sets: Floats, at: int, step: int, coverages: Floats, first: int) -> Any:
    c, d = item(coverages, first + 2), item(coverages, first + 3)
    with_d = fma(
        _two_inks(sets, at + 12 * step, step, coverages, first),
        c,
        _two_inks(sets, at + 8 * step, step, coverages, first),
    )
    without = fma(
        _two_inks(sets, at + 4 * step, step, coverages, first),
        c,
        _two_inks(sets, at, step, coverages, first),
    )
    return fma(with_d, d, without)


@inlined
def _independent(sets: Floats, cell: int, block: int, held: Floats, row: int) -> Any:
    """What independent screens give. Sets that need an absent fifth or later ink are skipped."""
    _, count, step = sets.shape
    at, first = cell * count * step + block, row * held.shape[1]
    total = _four_inks(sets, at, step, held, first)
    for others in range(1, count // 16):
        share = item(held, first + LANES + others)
        if share:
            total = fma(_four_inks(sets, at + 16 * others * step, step, held, first), share, total)
    return total + TINY


@inlined
def _cell(held: Floats, row: int, spans: Integers, mixed: bool) -> int:
    """Turns a row of coverages into fractions within their cell of drop sizes, and returns that."""
    cell, stride, own = 0, 1, held[np.uint64(row)]
    for ink in range(len(spans) if mixed else 0):
        if spans[ink] > 1:
            node, own[ink] = located(own[ink], spans[ink] + 1)
            cell, stride = cell + node * stride, stride * spans[ink]
    own[LANES] = 1
    for ink in range(4, len(spans)):
        known = 1 << (ink - 4)
        for k in range(LANES, LANES + known):
            own[np.uint64(k + known)] = item(own, k) * item(own, ink)
    return cell


@stage
def _retint(
    j: int,
    means: Floats,
    fineness: Floats,
    is_given: bool,
    wavelengths: int,
    spans: Integers,
    sets: Floats,
    changes: Floats,
    hues: Floats,
    held: Floats,
    spreads: Floats,
    cells: Integers,
    out: Floats,
) -> None:
    (_, pixels, channels), (inks, rows, nodes, _) = means.shape, changes.shape
    source, beside, target = row_at(means, j), row_at(fineness, j), row_at(out, j)
    zero, one = np.float32(0), np.float32(1)
    for first in range(0, pixels, _BATCH):
        for i in range(min(_BATCH, pixels - first)):
            changed, pixel = False, first + i
            for ink in range(inks):
                own = min(
                    max(zero, item(means, source + pixel * channels + wavelengths + ink)), one
                )
                fine = (
                    item(fineness, beside + pixel * fineness.shape[2] + ink) if is_given else -one
                )
                step = spread = zero
                if fine and np.float32(ENDS) < own < np.float32(1 - ENDS):
                    row, down = located((fine + one) * np.float32(0.5), rows)
                    node, along = located(own, nodes)
                    at = 2 * ((ink * rows + row) * nodes + node)
                    upper = load4(changes, at)
                    ends = fma(load4(changes, at + 2 * nodes) - upper, down, upper)
                    step = lane(ends, 0) + along * (lane(ends, 2) - lane(ends, 0))
                    spread = lane(ends, 1) + along * (lane(ends, 3) - lane(ends, 1))
                    changed = True
                k = np.uint64(ink)
                held[np.uint64(2 * i), k], held[np.uint64(2 * i + 1), k] = own, own + step
                spreads[np.uint64(i), k] = spread
            for row in range(2 * i, 2 * i + 2):
                cells[np.uint64(row)] = _cell(held, row, spans, len(sets) > 1) if changed else -1
        for i in range(min(_BATCH, pixels - first)):
            for block in range(0, channels, LANES):
                at = (first + i) * channels + block
                value = load16(means, source + at)
                if item(cells, 2 * i) >= 0:
                    rise = fill16(one)
                    for ink in range(inks if is_given else 0):
                        rise = fma(
                            load16(hues, ink * channels + block),
                            item(spreads, i * LANES + ink),
                            rise,
                        )
                    old = _independent(sets, item(cells, 2 * i), block, held, 2 * i)
                    new = _independent(sets, item(cells, 2 * i + 1), block, held, 2 * i + 1)
                    value = value * rise * (new / old)
                store(out, target + at, value)
