"""Means of table rows for any inks, drop sizes and taps.

Each pixel's primary picks a row of the table, and rows are summed as vectors, so the cost does
not grow with the number of primaries. `popcounts` takes the common cases faster.
"""

import numpy as np

from preview_kernels.contract import LANES, Array, Bytes, Floats, Integers, Planes, Taps, padded
from preview_kernels.cpu import popcounts
from preview_kernels.cpu.filters import reach
from preview_kernels.cpu.simd import both, fill16, fma, item, load16, store, where_set
from preview_kernels.jit import compiled, inlined

# The bit of each of 16 pixels in two bytes, the first byte low.
_PIXEL_BITS = np.array([0x80 >> i for i in range(8)] + [0x8000 >> i for i in range(8)], np.uint16)


def count(planes: Planes, table: Floats, x: Taps, y: Taps) -> Floats:
    if popcounts.suits(planes, x, y):
        return popcounts.count(planes, table, x, y)
    bits = np.ascontiguousarray(planes.bits)
    out = np.empty((len(y), len(x), table.shape[1]), np.float32)
    columns = -(-bits.shape[2] * 8 // x.grain)
    primaries = np.zeros((y.grain, columns * x.grain + 16), np.uint16)
    cells = np.empty((columns, LANES), np.float32)
    line = np.empty((len(x), LANES), np.float32)
    places = np.array(planes.places, np.uint16)
    taps = (x.grain, x.first, x.weights, y.first, y.weights)
    _sum_rows(bits, places, table - table[0], table[0], *taps, primaries, cells, line, out)
    return out


def histogram(planes: Planes, primaries: int, x: Taps, y: Taps) -> Floats:
    if primaries <= 2 * LANES:
        return count(planes, padded(np.eye(primaries)), x, y)[..., :primaries].clip(0, 1)
    bits = np.ascontiguousarray(planes.bits)
    out = np.zeros((len(y), len(x), primaries))
    row = np.zeros(bits.shape[2] * 8 + 16, np.uint16)
    taps = (x.grain, x.first, x.weights, y.grain, y.first, y.weights)
    _tally(bits, np.array(planes.places, np.uint16), *taps, row, out)
    out[..., 0] = 1 - out[..., 1:].sum(axis=-1)
    return out.astype(np.float32).clip(0, 1)


@inlined
def _read_primaries(bits: Bytes, places: Array, y: int, out: Array, at: int) -> None:
    """The primary of each pixel of row y, sixteen pixels a step."""
    planes, rows, size = bits.shape
    masks = load16(_PIXEL_BITS, 0)
    for byte in range(0, size, 2):
        primary = fill16(np.uint16(0))
        second = 256 if byte + 1 < size else 0
        for plane in range(planes if y < rows else 0):
            source = (plane * rows + y) * size + byte
            pair = item(bits, source) + item(bits, source + second // 256) * second
            primary += where_set(both(masks, pair), item(places, plane))
        store(out, at + byte * 8, primary)


@compiled
def _sum_rows(
    bits: Bytes,
    places: Array,
    table: Floats,
    paper: Floats,
    x_grain: int,
    x_first: Integers,
    x_weights: Floats,
    y_first: Integers,
    y_weights: Floats,
    primaries: Array,
    cells: Floats,
    line: Floats,
    out: Floats,
) -> None:
    y_grain, stride = primaries.shape
    height, width, channels = out.shape
    x_taps, y_taps = x_weights.shape[1], y_weights.shape[1]
    zero = fill16(np.float32(0))
    for pixel in range(height * width):
        for block in range(0, channels, LANES):
            store(out, pixel * channels + block, load16(paper, block))

    begun = ended = 0  # the output rows that the input has reached, and has left behind
    for row in range(max(0, y_first[0]), min(y_first[-1] + y_taps, -(-bits.shape[1] // y_grain))):
        while begun < height and y_first[begun] <= row:
            begun += 1
        while y_first[ended] + y_taps <= row:
            ended += 1
        for r in range(y_grain):
            _read_primaries(bits, places, row * y_grain + r, primaries, r * stride)
        for block in range(0, channels, LANES):
            if x_grain == 1 and y_grain == 1:
                for i in range(width):
                    first = item(x_first, i)
                    low, high = reach(first, x_taps, len(cells))
                    total = zero
                    for k in range(low, high):
                        value = load16(table, item(primaries, first + k) * channels + block)
                        total = fma(value, item(x_weights, i * x_taps + k), total)
                    store(line, i * LANES, total)
            else:
                for cell in range(len(cells)):
                    total = zero
                    for r in range(y_grain):
                        at = r * stride + cell * x_grain
                        for k in range(x_grain):
                            total += load16(table, item(primaries, at + k) * channels + block)
                    store(cells, cell * LANES, total)
                for i in range(width):
                    first = item(x_first, i)
                    low, high = reach(first, x_taps, len(cells))
                    total = zero
                    for k in range(low, high):
                        value = load16(cells, (first + k) * LANES)
                        total = fma(value, item(x_weights, i * x_taps + k), total)
                    store(line, i * LANES, total)
            for j in range(ended, begun):
                weight = y_weights[j, row - y_first[j]]
                for i in range(width if weight else 0):
                    at = (j * width + i) * channels + block
                    store(out, at, fma(load16(line, i * LANES), weight, load16(out, at)))


@compiled
def _tally(
    bits: Bytes,
    places: Array,
    x_grain: int,
    x_first: Integers,
    x_weights: Floats,
    y_grain: int,
    y_first: Integers,
    y_weights: Floats,
    primaries: Array,
    out: Array,
) -> None:
    for j in range(len(y_first)):
        top = y_first[j] * y_grain
        for y in range(max(0, top), min(bits.shape[1], top + y_weights.shape[1] * y_grain)):
            _read_primaries(bits, places, y, primaries, 0)
            down = np.float64(y_weights[j, (y - top) // y_grain])
            for i in range(len(x_first)):
                for k in range(x_weights.shape[1]):
                    left = (x_first[i] + k) * x_grain
                    for x in range(max(0, left), min(bits.shape[2] * 8, left + x_grain)):
                        out[j, i, primaries[x]] += down * x_weights[i, k]
