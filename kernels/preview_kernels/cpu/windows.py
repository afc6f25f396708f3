"""Cutting a window out of wide rows of bits, at once or a band of rows at a time.

Each row of a wide plate lies on a memory page of its own, which the processor does not foresee. So
the rows ahead are prefetched, and a band is counted while it is still in the cache.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from preview_kernels.contract import Bytes, Integers, WindowPiece, address
from preview_kernels.cpu.line_buffer import Pending, Step, evaluate
from preview_kernels.cpu.stages import array_at, stage
from preview_kernels.jit import inlined
from preview_kernels.numba_internals.simd import (
    fill32,
    item,
    load32,
    load64,
    prefetch,
    store,
    store_partial,
)

_PREFETCH_ROWS = 8  # how far ahead of the copy the prefetch runs; a tuning value
# The columns of the table that has a line for each plane of each piece. The first four describe the
# source: its first row's address, the bytes from row to row, the bytes in a row, and the pixel that
# goes to column 0. The others are the plane, the pixels and the rows of the result that it fills.
_ADDRESS, _STRIDE, _ROW_BYTES, _LEFT, _PLANE, _START, _STOP, _TOP, _BOTTOM = range(9)


@dataclass(slots=True)
class DeferredWindow:
    """A window whose pieces have not been copied yet."""

    shape: tuple[int, ...]
    pieces: Sequence[WindowPiece]


def cut_window(shape: tuple[int, int, int], pieces: Sequence[WindowPiece]) -> DeferredWindow:
    """Return a window that is copied only when a kernel reads it, and then band by band."""
    return DeferredWindow(shape, pieces)


def as_array(bits: Bytes | DeferredWindow) -> Bytes:
    """Return a window, deferred or not, as planes (planes, rows, bytes)."""
    if not isinstance(bits, DeferredWindow):
        return bits
    _, rows, size = bits.shape
    return evaluate(bands(bits, range(rows), range(size), max(1, rows))).reshape(bits.shape)


def bands(bits: Bytes | DeferredWindow, rows: range, byte_columns: range, height: int) -> Pending:
    """Return part of a window as a deferred image (bands, planes * height, bytes).

    One row of that image is a band: `height` rows of each plane in turn. It is blank beyond `bits`.
    """
    planes, window_rows, row_bytes = bits.shape
    pieces = (
        bits.pieces
        if isinstance(bits, DeferredWindow)
        else [WindowPiece(bits, 0, planes, range(window_rows), range(8 * row_bytes), 0, 0)]
    )
    origin, table = 8 * byte_columns.start, []
    alive = [piece.bits if piece.bits.strides[2] == 1 else piece.bits.copy() for piece in pieces]
    for piece, source_bits in zip(pieces, alive, strict=True):
        start = max(0, piece.columns.start - origin)
        stop = min(8 * len(byte_columns), piece.columns.stop - origin)
        plane_stride, row_stride, _ = source_bits.strides
        first_row = (
            (source_bits is piece.bits and piece.address) or address(source_bits)
        ) + piece.top * row_stride
        row_span = (piece.rows.start - rows.start, piece.rows.stop - rows.start)
        for plane in range(piece.planes * (start < stop)):
            source = (
                first_row + plane * plane_stride,
                row_stride,
                source_bits.shape[2],
                piece.left + origin,
            )
            table.append((*source, piece.plane + plane, start, stop, *row_span))
    shape = len(rows) // height, planes * height, len(byte_columns)
    operands = np.array(table, np.int64).reshape(-1, 9), height
    return Step("cut", _cut_band, operands, shape, dtype=np.uint8, holds=alive).image()


@stage
def _cut_band(j: int, table: Integers, height: int, out: Bytes) -> None:
    """Fill band j from the pieces in `table`, after clearing it if they leave any row out."""
    band, covered_rows = out[j % len(out)], 0
    for k in range(len(table)):
        covered_rows += max(
            0, min(table[k, _BOTTOM], (j + 1) * height) - max(table[k, _TOP], j * height)
        )
    for at in range(0, band.size if covered_rows < len(band) else 0, 32):
        store_partial(band, at, fill32(np.uint8(0)), band.size - at)
    for k in range(len(table)):
        piece = table[k]
        top, bottom = max(piece[_TOP], j * height), min(piece[_BOTTOM], (j + 1) * height)
        if top < bottom:
            first_row = array_at(
                piece[_ADDRESS] + (top - piece[_TOP]) * piece[_STRIDE], piece[_ROW_BYTES], out
            )
            at = piece[_PLANE] * height + top - j * height
            first_byte, row_bytes = piece[_LEFT] >> 3, band.shape[1]
            is_plain_copy = (
                piece[_START] == 0 and piece[_STOP] == 8 * row_bytes and piece[_LEFT] & 7 == 0
            )
            if is_plain_copy and row_bytes >= 64:
                _copy_rows(first_row, first_byte, piece[_STRIDE], band, at, bottom - top)
                continue
            _shift_rows(
                first_row,
                piece[_STRIDE],
                piece[_LEFT],
                piece[_START],
                piece[_STOP],
                band,
                at,
                at + bottom - top,
            )


@inlined
def _copy_rows(
    first_row: Bytes, first_byte: int, stride: int, out: Bytes, top: int, rows: int
) -> None:
    """Copy rows of 64 bytes or more that need neither a shift nor a margin, as most do."""
    row_bytes = out.shape[1]
    for y in range(rows):
        source, target = first_byte + y * stride, (top + y) * row_bytes
        for at in range(0, row_bytes - 64, 64):
            prefetch(first_row, source + _PREFETCH_ROWS * stride + at)
            store(out, target + at, load64(first_row, source + at))
        prefetch(first_row, source + _PREFETCH_ROWS * stride + row_bytes - 64)
        prefetch(first_row, source + _PREFETCH_ROWS * stride + row_bytes - 1)
        store(out, target + row_bytes - 64, load64(first_row, source + row_bytes - 64))


@inlined
def _shift_rows(
    first_row: Bytes,
    stride: int,
    left: int,
    start: int,
    stop: int,
    out: Bytes,
    top: int,
    bottom: int,
) -> None:
    """Fill rows `top` to `bottom` of `out`, where pixel x is the source's pixel x + `left`.

    Pixels outside `start` to `stop` are cleared. The bytes from `inner` to `outer` go 32 at a time.
    """
    first_byte, shift = left >> 3, left & 7
    low, high = start >> 3, (stop + 7) >> 3
    # Between these, a byte and its right neighbour both lie within the source.
    inner, outer = max(low, -first_byte), min(high, len(first_row) - 1 - first_byte)
    if outer - inner < 32:
        inner = outer = high
    for y in range(top, bottom):
        source, row = (y - top) * stride + first_byte, out[y]
        for at in range(low, high + 63, 64):
            prefetch(first_row, source + _PREFETCH_ROWS * stride + at)
        for at in range(inner, outer, 32):
            at = min(at, outer - 32)
            shifted = load32(first_row, source + at)
            if shift:
                shifted = (shifted << shift) + (load32(first_row, source + at + 1) >> (8 - shift))
            store(row, at, shifted)
        for begin, end in ((low, inner), (outer, high)):
            for at in range(begin, end):
                byte = item(first_row, source + at) if at + first_byte >= 0 else 0
                next_byte = (
                    item(first_row, source + at + 1) if at + first_byte + 1 < len(first_row) else 0
                )
                row[at] = (byte << 8 | next_byte) >> (8 - shift)
        row[low] &= 0xFF >> (start & 7)
        row[high - 1] &= 0xFF << (-stop & 7)
        for at in range(low):
            row[np.uint64(at)] = 0
        for at in range(high, len(row)):
            row[np.uint64(at)] = 0
