"""Cutting a window out of wide rows of bits, at once or a band of rows at a time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from preview_kernels.contract import Bytes, Integers, WindowPiece, address
from preview_kernels.cpu.line_buffer import Pending, Step, evaluate
from preview_kernels.cpu.simd import fill32, item, load32, load64, prefetch, store, store_some
from preview_kernels.cpu.stages import array_at, stage
from preview_kernels.jit import inlined

_AHEAD = 8  # rows


@dataclass(slots=True)
class Cut:
    """A window that has not been copied."""

    shape: tuple[int, ...]
    pieces: Sequence[WindowPiece]


def cut_window(shape: tuple[int, int, int], pieces: Sequence[WindowPiece]) -> Cut:
    return Cut(shape, pieces)


def copied(bits: Bytes | Cut) -> Bytes:
    if not isinstance(bits, Cut):
        return bits
    _, rows, size = bits.shape
    return evaluate(bands(bits, range(rows), range(size), max(1, rows))).reshape(bits.shape)


def bands(bits: Bytes | Cut, rows: range, columns: range, height: int) -> Pending:
    """Some rows and bytes, blank where `bits` ends: (bands, planes * height, bytes)."""
    planes, tall, size = bits.shape
    pieces = (
        bits.pieces
        if isinstance(bits, Cut)
        else [WindowPiece(bits, 0, planes, range(tall), range(8 * size), 0, 0)]
    )
    origin, table = 8 * columns.start, []
    alive = [p.bits if p.bits.strides[2] == 1 else p.bits.copy() for p in pieces]
    for p, own in zip(pieces, alive, strict=True):
        start, stop = (
            max(0, p.columns.start - origin),
            min(8 * len(columns), p.columns.stop - origin),
        )
        apart, step, _ = own.strides
        first, down = (
            ((own is p.bits and p.address) or address(own)) + p.top * step,
            (p.rows.start - rows.start, p.rows.stop - rows.start),
        )
        for plane in range(p.planes * (start < stop)):
            source = first + plane * apart, step, own.shape[2], p.left + origin
            table.append((*source, p.plane + plane, start, stop, *down))
    shape = len(rows) // height, planes * height, len(columns)
    operands = np.array(table, np.int64).reshape(-1, 9), height
    return Step("cut", _band, operands, shape, dtype=np.uint8, holds=alive).image()


@stage
def _band(j: int, table: Integers, height: int, out: Bytes) -> None:
    band, covered = out[j % len(out)], 0
    for k in range(len(table)):
        covered += max(0, min(table[k, 8], (j + 1) * height) - max(table[k, 7], j * height))
    for at in range(0, band.size if covered < len(band) else 0, 32):
        store_some(band, at, fill32(np.uint8(0)), band.size - at)
    for k in range(len(table)):
        own = table[k]
        top, bottom = max(own[7], j * height), min(own[8], (j + 1) * height)
        if top < bottom:
            first_row = array_at(own[0] + (top - own[7]) * own[1], own[2], out)
            at = own[4] * height + top - j * height
            skip, size = own[3] >> 3, band.shape[1]
            whole = own[5] == 0 and own[6] == 8 * size and own[3] & 7 == 0
            if whole and size >= 64:
                _copy(first_row, skip, own[1], band, at, bottom - top)
                continue
            _place(first_row, own[1], own[3], own[5], own[6], band, at, at + bottom - top)


@inlined
def _copy(first_row: Bytes, skip: int, step: int, out: Bytes, top: int, rows: int) -> None:
    """For rows that need neither a shift nor a margin, as most do."""
    size = out.shape[1]
    for y in range(rows):
        source, target = skip + y * step, (top + y) * size
        for at in range(0, size - 64, 64):
            prefetch(first_row, source + _AHEAD * step + at)
            store(out, target + at, load64(first_row, source + at))
        prefetch(first_row, source + _AHEAD * step + size - 64)
        prefetch(first_row, source + _AHEAD * step + size - 1)
        store(out, target + size - 64, load64(first_row, source + size - 64))


@inlined
def _place(
    first_row: Bytes, step: int, left: int, start: int, stop: int, out: Bytes, top: int, bottom: int
) -> None:
    """Each row of the source is on a page of its own, which the processor does not foresee."""
    skip, spare = left >> 3, left & 7
    low, high = start >> 3, (stop + 7) >> 3
    # Between these, a byte and its right neighbour both lie within the source.
    inner, outer = max(low, -skip), min(high, len(first_row) - 1 - skip)
    if outer - inner < 32:
        inner = outer = high
    for y in range(top, bottom):
        source, row = (y - top) * step + skip, out[y]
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
        for at in range(low):
            row[np.uint64(at)] = 0
        for at in range(high, len(row)):
            row[np.uint64(at)] = 0
