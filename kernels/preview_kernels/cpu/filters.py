"""Separable filters. A pixel's channels are one vector, so any taps run at full width."""

import numpy as np

from preview_kernels.contract import LANES, Floats, Integers, Taps
from preview_kernels.cpu.simd import fill4, fill16, fma, item, load4, load16, store
from preview_kernels.jit import compiled, inlined


def resample(image: Floats, x: Taps, y: Taps) -> Floats:
    _, columns, channels = image.shape
    out = np.empty((len(y), len(x), channels), np.float32)
    line = np.empty(columns * channels, np.float32)
    _resample(np.ascontiguousarray(image), x.first, x.weights, y.first, y.weights, line, out)
    return out


@inlined
def reach(first: int, taps: int, size: int) -> tuple[int, int]:
    """The taps that fall on an input of `size`."""
    return max(0, -first), min(taps, size - first)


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
    length, x_taps, y_taps = len(line), x_weights.shape[1], y_weights.shape[1]
    zero4, zero16 = fill4(np.float32(0)), fill16(np.float32(0))
    for j in range(len(y_first)):
        low, high = reach(y_first[j], y_taps, rows)
        top = y_first[j] * length
        # Four sums at a time hide the latency of the additions.
        wide = length - length % (4 * LANES)
        for at in range(0, wide, 4 * LANES):
            a = b = c = d = zero16
            for k in range(low, high):
                weight, source = item(y_weights, j * y_taps + k), top + k * length + at
                a = fma(load16(image, source), weight, a)
                b = fma(load16(image, source + LANES), weight, b)
                c = fma(load16(image, source + 2 * LANES), weight, c)
                d = fma(load16(image, source + 3 * LANES), weight, d)
            store(line, at, a)
            store(line, at + LANES, b)
            store(line, at + 2 * LANES, c)
            store(line, at + 3 * LANES, d)
        for at in range(wide, length, 4):
            e = zero4
            for k in range(low, high):
                e = fma(load4(image, top + k * length + at), item(y_weights, j * y_taps + k), e)
            store(line, at, e)

        target = j * len(x_first) * channels
        if channels == 4:
            for i in range(len(x_first)):
                first = item(x_first, i)
                low, high = reach(first, x_taps, columns)
                e = zero4
                for k in range(low, high):
                    e = fma(load4(line, (first + k) * 4), item(x_weights, i * x_taps + k), e)
                store(out, target + i * 4, e)
            continue
        for block in range(0, channels, LANES):
            for i in range(len(x_first)):
                first = item(x_first, i)
                low, high = reach(first, x_taps, columns)
                a = zero16
                for k in range(low, high):
                    value = load16(line, (first + k) * channels + block)
                    a = fma(value, item(x_weights, i * x_taps + k), a)
                store(out, target + i * channels + block, a)
