"""Separable filters. A pixel's channels are one vector, so any taps run at full width."""

from typing import Any

import numpy as np

from preview_kernels.contract import LANES, Floats, Integers, Taps, aligned
from preview_kernels.cpu.simd import fill4, fill16, fma, item, load_like, store
from preview_kernels.jit import compiled, inlined


def resample(image: Floats, x: Taps, y: Taps) -> Floats:
    _, columns, channels = image.shape
    out, line = aligned((len(y), len(x), channels)), aligned((columns * channels,))
    _resample(np.ascontiguousarray(image), x.first, x.weights, y.first, y.weights, line, out)
    return out


@inlined
def filter_row(
    line: Floats,
    origin: int,
    step: int,
    size: int,
    first: Integers,
    weights: Floats,
    start: Any,
    out: Floats,
    target: int,
    out_step: int,
) -> None:
    """Taps along `size` vectors like `start`, which lie `step` apart from `origin` on.

    Away from the ends, four sums at a time hide the latency of the additions.
    """
    count, taps = weights.shape
    i = 0
    while i < count:
        if i + 4 <= count and item(first, i) >= 0 and item(first, i + 3) + taps <= size:
            a = b = c = d = start
            at_a, at_b = origin + item(first, i) * step, origin + item(first, i + 1) * step
            at_c, at_d = origin + item(first, i + 2) * step, origin + item(first, i + 3) * step
            for k in range(taps):
                w, along = i * taps + k, k * step
                a = fma(load_like(line, at_a + along, start), item(weights, w), a)
                b = fma(load_like(line, at_b + along, start), item(weights, w + taps), b)
                c = fma(load_like(line, at_c + along, start), item(weights, w + 2 * taps), c)
                d = fma(load_like(line, at_d + along, start), item(weights, w + 3 * taps), d)
            store(out, target + i * out_step, a)
            store(out, target + (i + 1) * out_step, b)
            store(out, target + (i + 2) * out_step, c)
            store(out, target + (i + 3) * out_step, d)
            i += 4
        else:
            a, at = start, item(first, i)
            for k in range(max(0, -at), min(taps, size - at)):
                value = load_like(line, origin + (at + k) * step, start)
                a = fma(value, item(weights, i * taps + k), a)
            store(out, target + i * out_step, a)
            i += 1


@compiled
def _resample(
    image: Floats,
    x_first: Integers,
    x_weights: Floats,
    y_first: Integers,
    y_weights: Floats,
    line: Floats,
    out: Floats,
) -> None:
    rows, columns, channels = image.shape
    length, taps = len(line), y_weights.shape[1]
    zero4, zero16 = fill4(np.float32(0)), fill16(np.float32(0))
    wide = length - length % (4 * LANES)
    for j in range(len(y_first)):
        low, high = max(0, -y_first[j]), min(taps, rows - y_first[j])
        top = y_first[j] * length
        for at in range(0, wide, 4 * LANES):
            a = b = c = d = zero16
            for k in range(low, high):
                weight, source = item(y_weights, j * taps + k), top + k * length + at
                a = fma(load_like(image, source, a), weight, a)
                b = fma(load_like(image, source + LANES, b), weight, b)
                c = fma(load_like(image, source + 2 * LANES, c), weight, c)
                d = fma(load_like(image, source + 3 * LANES, d), weight, d)
            store(line, at, a)
            store(line, at + LANES, b)
            store(line, at + 2 * LANES, c)
            store(line, at + 3 * LANES, d)
        for at in range(wide, length, 4):
            e = zero4
            for k in range(low, high):
                e = fma(
                    load_like(image, top + k * length + at, e), item(y_weights, j * taps + k), e
                )
            store(line, at, e)

        target = j * len(x_first) * channels
        for block in range(channels - channels % LANES, channels, 4):
            filter_row(
                line,
                block,
                channels,
                columns,
                x_first,
                x_weights,
                zero4,
                out,
                target + block,
                channels,
            )
        for block in range(0, channels - LANES + 1, LANES):
            filter_row(
                line,
                block,
                channels,
                columns,
                x_first,
                x_weights,
                zero16,
                out,
                target + block,
                channels,
            )
