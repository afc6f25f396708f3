"""The length of the dots' edges, counted 256 pixels at a time, and what it does to a tint."""

from typing import Any

import numpy as np

from preview_kernels.contract import (
    ENDS,
    LANES,
    TINY,
    Bytes,
    Edges,
    Floats,
    Integers,
    Rescreening,
    Taps,
    aligned,
)
from preview_kernels.cpu.popcounts import STEP, cut_out
from preview_kernels.cpu.simd import (
    both,
    differing,
    fill16,
    fill32,
    fma,
    item,
    lane,
    load4,
    load16,
    load32,
    popcount,
    store,
    to_float,
    widen,
)
from preview_kernels.jit import compiled, inlined


def outline(bits: Bytes, edges: Edges, x: Taps, y: Taps) -> Floats:
    left, top = x.span.start, y.span.start
    # The neighbours need one more row and byte. A second row keeps the last loads in bounds.
    bits = cut_out(bits, range(top, y.span.stop + 2), range(left // 8, x.span.stop // 8 + 1))
    pixels = np.arange(left, left + 8 * bits.shape[2])
    measured = np.packbits((pixels >= max(0, edges.columns.start)) & (pixels < edges.columns.stop))
    rows = max(0, edges.rows.start) - top, edges.rows.stop - top
    lengths = np.array([edges.across, edges.down, edges.diagonal], np.float32)
    out = np.zeros((len(y), len(x), len(bits) * 2 + len(bits) % 2 * 2), np.float32)
    taps = x.first - x.first[0], x.weights, y.first - y.first[0], y.weights
    _outline(bits, measured, *rows, lengths, *taps, out)
    return out


@inlined
def _with_right(bits: Bytes, at: int) -> Any:
    """256 pixels, and the right neighbour of each."""
    own = load32(bits, at)
    return own, (own << 1) + (load32(bits, at + 1) >> 7)


@inlined
def _blocks(
    bits: Bytes, plane: int, measured: Bytes, top: int, bottom: int, lengths: Floats, out: Floats
) -> None:
    """The pixels and the length of edge in each block of 8 x 8."""
    _, rows, size = bits.shape
    for block in range(out.shape[1]):
        for at in range(0, size, STEP):
            source = (plane * rows + 8 * block) * size + at
            own, right = _with_right(bits, source)
            area = across = down = diagonal = blank = fill32(np.uint8(0))
            for r in range(8):
                below, beyond = _with_right(bits, source + (r + 1) * size)
                mask = load32(measured, at) if top <= 8 * block + r < bottom else blank
                area += popcount(own)
                across += popcount(both(differing(own, right), mask))
                down += popcount(both(differing(own, below), mask))
                diagonal += popcount(both(differing(own, beyond), mask))
                diagonal += popcount(both(differing(right, below), mask))
                own, right = below, beyond
            length = to_float(widen(across)) * lengths[0]
            length = fma(to_float(widen(down)), lengths[1], length)
            length = fma(to_float(widen(diagonal)), lengths[2], length)
            store(out, block * size + at, to_float(widen(area)))
            store(out, (out.shape[1] + block) * size + at, length)


@compiled
def _outline(
    bits: Bytes,
    measured: Bytes,
    top: int,
    bottom: int,
    lengths: Floats,
    x_first: Integers,
    x_weights: Floats,
    y_first: Integers,
    y_weights: Floats,
    out: Floats,
) -> None:
    size, taps = bits.shape[2], x_weights.shape[1]
    blocks, line = np.empty((2, bits.shape[1] // 8, size), np.float32), np.empty(size, np.float32)
    for plane in range(len(bits)):
        _blocks(bits, plane, measured, top, bottom, lengths, blocks)
        for j in range(len(y_first)):
            for part in range(2):
                source = (part * blocks.shape[1] + y_first[j]) * size
                for at in range(0, size, LANES):
                    column = fill16(np.float32(0))
                    for k in range(y_weights.shape[1]):
                        column = fma(
                            load16(blocks, source + k * size + at), y_weights[j, k], column
                        )
                    store(line, at, column)
                for i in range(len(x_first)):
                    total = np.float32(0)
                    for k in range(taps):
                        total += item(line, item(x_first, i) + k) * item(x_weights, i * taps + k)
                    out[j, i, 2 * plane + part] = total


def fineness(outlines: Floats, bounds: Floats) -> Floats:
    out = np.zeros((*outlines.shape[:2], len(bounds) + -len(bounds) % 4), np.float32)
    _fineness(outlines, bounds, out.reshape(-1, out.shape[2]))
    return out


@inlined
def _located(share: Any, nodes: int) -> tuple[int, Any]:
    position = min(max(np.float32(0), share), np.float32(1)) * np.float32(nodes - 1)
    node = min(int(position), nodes - 2)
    return node, position - np.float32(node)


@compiled
def _fineness(outlines: Floats, bounds: Floats, out: Floats) -> None:
    inks, nodes, _ = bounds.shape
    for pixel in range(len(out)):
        for ink in range(inks):
            at = pixel * outlines.shape[2] + 2 * ink
            node, along = _located(item(outlines, at), nodes)
            ends, length = load4(bounds, 2 * (ink * nodes + node)), item(outlines, at + 1)
            least = lane(ends, 0) + along * (lane(ends, 2) - lane(ends, 0))
            most = lane(ends, 1) + along * (lane(ends, 3) - lane(ends, 1))
            usual = min(max(length, least), most)
            out[pixel, ink] = (length - usual) / (length + usual + np.float32(TINY))


def rescreen(means: Floats, fineness: Floats, tables: Rescreening) -> Floats:
    out = aligned(means.shape)
    _rescreen(means, fineness, tables.wavelengths, tables.sets, tables.changes, tables.hues, out)
    return out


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
def _independent(sets: Floats, block: int, coverages: Floats, first: int, inks: int) -> Any:
    """What independent screens give. Sets that need an absent fifth or later ink are skipped."""
    step = sets.shape[1]
    total = _four_inks(sets, block, step, coverages, first)
    for others in range(1, len(sets) // 16):
        share = np.float32(1)
        for ink in range(4, inks):
            share *= item(coverages, first + ink) if others >> (ink - 4) & 1 else np.float32(1)
        if share:
            part = _four_inks(sets, 16 * others * step + block, step, coverages, first)
            total = fma(part, share, total)
    return total + TINY


@compiled
def _rescreen(
    means: Floats,
    fineness: Floats,
    wavelengths: int,
    sets: Floats,
    changes: Floats,
    hues: Floats,
    out: Floats,
) -> None:
    channels, (inks, rows, nodes, _) = means.shape[2], changes.shape
    zero = np.float32(0)
    held = np.zeros((3, LANES), np.float32)  # the coverages before and after, and the spreads
    for pixel in range(means.shape[0] * means.shape[1]):
        first, changed = pixel * channels, False
        for ink in range(inks):
            own = min(max(np.float32(0), item(means, first + wavelengths + ink)), np.float32(1))
            fine, step, spread = item(fineness, pixel * fineness.shape[2] + ink), zero, zero
            if fine and np.float32(ENDS) < own < np.float32(1 - ENDS):
                row, down = _located((fine + np.float32(1)) * np.float32(0.5), rows)
                node, along = _located(own, nodes)
                at = 2 * ((ink * rows + row) * nodes + node)
                upper = load4(changes, at)
                ends = fma(load4(changes, at + 2 * nodes) - upper, down, upper)
                step = lane(ends, 0) + along * (lane(ends, 2) - lane(ends, 0))
                spread = lane(ends, 1) + along * (lane(ends, 3) - lane(ends, 1))
                changed = True
            held[0, ink], held[1, ink], held[2, ink] = own, own + step, spread
        for block in range(0, channels, LANES):
            value = load16(means, first + block)
            if changed:
                rise = fill16(np.float32(1))
                for ink in range(inks):
                    rise = fma(
                        load16(hues, ink * channels + block), item(held, 2 * LANES + ink), rise
                    )
                new, old = (
                    _independent(sets, block, held, LANES, inks),
                    _independent(sets, block, held, 0, inks),
                )
                value = value * rise * (new / old)
            store(out, first + block, value)
