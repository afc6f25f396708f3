"""Cutting a window out of wide rows of bits."""

from collections.abc import Sequence

import numpy as np

from preview_kernels.contract import Bytes, Piece
from preview_kernels.cpu.simd import item, load32, prefetch, store
from preview_kernels.jit import compiled

_AHEAD = 8  # rows


def window(shape: tuple[int, int, int], pieces: Sequence[Piece]) -> Bytes:
    covered = sum(p.planes * len(p.rows) for p in pieces) == shape[0] * shape[1]
    out = (np.empty if covered else np.zeros)(shape, np.uint8)
    for p in pieces:
        bits = p.bits if p.bits.strides[2] == 1 or p.bits.shape[2] == 1 else p.bits.copy()
        edges = (p.left, p.columns.start, p.columns.stop)
        for plane in range(p.planes):
            target = out[p.plane + plane, p.rows.start : p.rows.stop]
            _place(bits[plane, p.top], bits.strides[1], *edges, target)
    return out


@compiled
def _place(first_row: Bytes, step: int, left: int, start: int, stop: int, out: Bytes) -> None:
    """Each row of the source is on a page of its own, which the processor does not foresee."""
    skip, spare = left >> 3, left & 7
    low, high = start >> 3, (stop + 7) >> 3
    # Between these, a byte and its right neighbour both lie within the source.
    inner, outer = max(low, -skip), min(high, len(first_row) - 1 - skip)
    if outer - inner < 32:
        inner = outer = high
    for y in range(len(out)):
        source, row = y * step + skip, out[y]
        for at in range(low, high + 63, 64):
            prefetch(first_row, source + _AHEAD * step + at)
        for at in range(inner, outer, 32):
            at = min(at, outer - 32)
            value = load32(first_row, source + at)
            if spare:
                value = (value << spare) + (load32(first_row, source + at + 1) >> (8 - spare))
            store(row, at, value)
        for begin, end in ((low, inner), (outer, high)):
            for at in range(begin, end):
                a = item(first_row, source + at) if at + skip >= 0 else 0
                b = item(first_row, source + at + 1) if at + skip + 1 < len(first_row) else 0
                row[at] = (a << 8 | b) >> (8 - spare)
        row[low] &= 0xFF >> (start & 7)
        row[high - 1] &= 0xFF << (-stop & 7)
        row[:low] = 0
        row[high:] = 0
