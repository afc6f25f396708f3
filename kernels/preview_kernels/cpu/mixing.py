"""LUT means from an NPac that was counted earlier, for drafts."""

from typing import Any

import numpy as np

from preview_kernels.contract import LANES, Array, Floats
from preview_kernels.cpu.line_buffer import Read, Step
from preview_kernels.cpu.stages import row_at, stage
from preview_kernels.numba_internals.simd import (
    fill16,
    fma,
    item,
    load16,
    load_partial,
    store,
    to_float,
    widen,
)


def mix(npac: Array, table: Floats) -> Any:
    """Return NPac @ table, deferred, for a uint16 NPac (rows, columns, primaries); 0xFFFF is 1."""
    operands = Read(npac), table, np.zeros(4 * len(table) + LANES, np.float32)
    return Step("count", _mix_row, operands, (*npac.shape[:2], table.shape[1])).image()


@stage
def _mix_row(j: int, npac: Array, table: Floats, four_npacs: Floats, out: Floats) -> None:
    """Compute row j. Four pixels, with the sums a to d, share each load of a LUT entry.

    `four_npacs` is scratch for their NPacs as floats.
    """
    (_, width, primaries), channels = npac.shape, table.shape[1]
    source, target = row_at(npac, j), row_at(out, j)
    for i in range(0, width, 4):
        for at in range(0, min(4, width - i) * primaries, LANES):
            integers = load_partial(npac, source + i * primaries + at, (width - i) * primaries - at)
            store(four_npacs, at, to_float(widen(integers)) * (1 / 0xFFFF))
        for block in range(0, channels, LANES):
            a = b = c = d = fill16(np.float32(0))
            for k in range(primaries):
                entry = load16(table, k * channels + block)
                a, b = (
                    fma(entry, item(four_npacs, k), a),
                    fma(entry, item(four_npacs, primaries + k), b),
                )
                c, d = (
                    fma(entry, item(four_npacs, 2 * primaries + k), c),
                    fma(entry, item(four_npacs, 3 * primaries + k), d),
                )
            for k in range(4):
                if i + k < width:
                    mean = a if k == 0 else b if k == 1 else c if k == 2 else d
                    store(out, target + (i + k) * channels + block, mean)
