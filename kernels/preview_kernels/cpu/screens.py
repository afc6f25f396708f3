"""The length of the dots' edges, counted 256 pixels at a time."""

from typing import Any

import numpy as np

from preview_kernels.contract import (
    LANES,
    TINY,
    Bytes,
    Edges,
    Floats,
    Integers,
    Taps,
)
from preview_kernels.cpu.retinting import located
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
from preview_kernels.cpu.streams import complete
from preview_kernels.cpu.windows import bands
from preview_kernels.jit import compiled, inlined

STEP = 32  # bytes


def outline(bits: Bytes, edges: Edges, x: Taps, y: Taps) -> Floats:
    left, top = x.span.start, y.span.start
    # The neighbours need one more row and byte. A second row keeps the last loads in bounds.
    tall, size = len(y.span) + 2, -(-(len(x.span) // 8 + 1) // STEP) * STEP
    cut = bands(bits, range(top, top + tall), range(left // 8, left // 8 + size), tall)
    bits = complete(cut).reshape(-1, tall, size)
    pixels = np.arange(left, left + 8 * bits.shape[2])
    measured = np.packbits((pixels >= max(0, edges.columns.start)) & (pixels < edges.columns.stop))
    rows = max(0, edges.rows.start) - top, edges.rows.stop - top
    lengths = np.array([edges.across, edges.down, edges.diagonal], np.float32)
    out = np.zeros((len(y), len(x), len(bits) * 2 + len(bits) % 2 * 2), np.float32)
    taps = x.first - x.first[0], x.weights, y.first - y.first[0], y.weights
    room = np.empty((2, tall // 8, size), np.float32), np.empty(size, np.float32)
    _outline(bits, measured, *rows, lengths, *taps, *room, out)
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
    blocks: Floats,
    line: Floats,
    out: Floats,
) -> None:
    size, taps = bits.shape[2], x_weights.shape[1]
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


def fineness(outlines: Any, bounds: Floats) -> Floats:
    outlines = complete(outlines)
    out = np.zeros((*outlines.shape[:2], len(bounds) + -len(bounds) % 4), np.float32)
    _fineness(outlines, bounds, out.reshape(-1, out.shape[2]))
    return out


@compiled
def _fineness(outlines: Floats, bounds: Floats, out: Floats) -> None:
    inks, nodes, _ = bounds.shape
    for pixel in range(len(out)):
        for ink in range(inks):
            at = pixel * outlines.shape[2] + 2 * ink
            node, along = located(item(outlines, at), nodes)
            ends, length = load4(bounds, 2 * (ink * nodes + node)), item(outlines, at + 1)
            least = lane(ends, 0) + along * (lane(ends, 2) - lane(ends, 0))
            most = lane(ends, 1) + along * (lane(ends, 3) - lane(ends, 1))
            usual = min(max(length, least), most)
            out[pixel, ink] = (length - usual) / (length + usual + np.float32(TINY))
