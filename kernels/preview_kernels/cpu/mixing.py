"""Means of a table's rows, from overlaps that were counted earlier."""

import numpy as np

from preview_kernels.contract import LANES, Array, Floats
from preview_kernels.cpu.line_buffer import Pending, Read, Step
from preview_kernels.cpu.simd import fill16, fma, item, load16, load_some, store, to_float, widen
from preview_kernels.cpu.stages import row_at, stage


def mix(shares: Array, table: Floats) -> Pending:
    operands = Read(shares), table, np.zeros(4 * len(table) + LANES, np.float32)
    return Step("count", _mix, operands, (*shares.shape[:2], table.shape[1])).image()


@stage
def _mix(j: int, shares: Array, table: Floats, four: Floats, out: Floats) -> None:
    (_, width, count), channels = shares.shape, table.shape[1]
    source, target = row_at(shares, j), row_at(out, j)
    for i in range(0, width, 4):
        for at in range(0, min(4, width - i) * count, LANES):
            own = load_some(shares, source + i * count + at, (width - i) * count - at)
            store(four, at, to_float(widen(own)) * (1 / 0xFFFF))
        for block in range(0, channels, LANES):
            a = b = c = d = fill16(np.float32(0))
            for k in range(count):
                row = load16(table, k * channels + block)
                a, b = fma(row, item(four, k), a), fma(row, item(four, count + k), b)
                c, d = (
                    fma(row, item(four, 2 * count + k), c),
                    fma(row, item(four, 3 * count + k), d),
                )
            for k in range(4):
                if i + k < width:
                    mean = a if k == 0 else b if k == 1 else c if k == 2 else d
                    store(out, target + (i + k) * channels + block, mean)
