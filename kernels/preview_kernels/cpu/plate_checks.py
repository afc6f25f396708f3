"""The kernels of the plate checks. `reference/plate_checks.py` says what they compute."""

from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros

from preview_kernels.contract import Array, Bytes, Integers
from preview_kernels.cpu.bitio import index, peek_bits, signed, top
from preview_kernels.jit import compiled, inlined

_ONES = np.bitwise_count(np.arange(256)).astype(np.uint8)
# Each bit of a byte, in a byte of its own.
_SPREAD = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1).view("<u8").ravel()
_INNER = np.uint64(0x00FFFFFFFFFFFF00)  # the 48 pixels of a word that have neighbours in it


def _flat(bits: Bytes) -> Bytes:
    """With room to load a word at the very end."""
    return np.concatenate([bits.ravel(), np.zeros(8, np.uint8)])


def block_sums(bits: Bytes, starts: Integers, side: int, across: int, down: int) -> Array:
    out = np.zeros((len(starts), side, side), np.float32)
    _block_sums(_flat(bits[: side * down]), bits.shape[1], starts, across, down, _ONES, out)
    return out


@compiled
def _block_sums(
    data: Bytes, stride: int, starts: Integers, across: int, down: int, ones: Bytes, out: Array
) -> None:
    side = out.shape[1]
    sums, each = np.zeros(side, np.uint8), 56 // across
    for i in range(len(starts)):
        for y in range(side):
            sums[:] = 0
            for row in range(y * down, (y + 1) * down):
                for first in range(0, side, each):
                    word = peek_bits(data, 8 * (row * stride + starts[i]) + first * across)
                    for x in range(first, min(side, first + each)):
                        sums[index(x)] += ones[index(top(word, across))]
                        word <<= index(across)
            for x in range(side):
                out[i, y, x] = sums[x]


def column_sums(bits: Bytes) -> Integers:
    total = np.zeros(8 * bits.shape[1], np.int64)
    for at in range(0, len(bits), 255):
        lanes = np.zeros(bits.shape[1], np.uint64)
        _add_rows(np.ascontiguousarray(bits[at : at + 255]), _SPREAD, lanes)
        total += lanes.astype("<u8").view(np.uint8)
    return total


@compiled
def _add_rows(bits: Bytes, spread: Array, lanes: Array) -> None:
    for y in range(len(bits)):
        for x in range(bits.shape[1]):
            lanes[x] += spread[bits[y, x]]


def specks(bits: Bytes, most: int, rows: Integers, columns: Integers, out: Array) -> None:
    _specks(_flat(bits), bits.shape[1], most, rows, columns, out)


@inlined
def _size(data: Bytes, first: int, step: int, value: int, most: int, found: Integers) -> int:
    """Of the speck that holds bit `first`, or 0 if it is too large or has an earlier pixel."""
    found[0], count, done = first, 1, 0
    while done < count:
        for way in (1, step, -1, -step):
            at = found[done] + way
            if data[index(at >> 3)] >> (7 - (at & 7)) & 1 != value:
                continue
            seen = False
            for k in range(count):
                seen |= found[k] == at
            if not seen:
                if at < first or count == most:
                    return 0
                found[count] = at
                count += 1
        done += 1
    return count


@inlined
def _corners(above: Any, here: Any, below: Any, lower: Any, most: int) -> Any:
    """The pixels of a word that may be the first of a speck."""
    one, two = index(1), index(2)
    first = here & ~above & ~(here >> one) & _INNER
    right = here << one
    if most <= 2:  # any third pixel rules it out
        beyond = right & (below | here << two | (above | below) << one)
        return first & ~(beyond | below & (lower | below << one | below >> one))
    return first & ~(right & above << one)


@compiled
def _specks(
    data: Bytes, stride: int, most: int, rows: Integers, columns: Integers, out: Array
) -> None:
    found, step = np.empty(most + 1, np.int64), 8 * stride
    for y in range(len(rows)):
        for x in range(0, step - 16 if rows[y] >= 0 else 0, 48):
            at = y * step + x
            words = peek_bits(data, at - step), peek_bits(data, at), peek_bits(data, at + step)
            lower = peek_bits(data, min(at + 2 * step, 8 * (len(data) - 8)))
            for kind in range(2):
                flip = index(0) - index(kind)
                left = _corners(
                    words[0] ^ flip, words[1] ^ flip, words[2] ^ flip, lower ^ flip, most
                )
                while left:
                    place = signed(leading_zeros(left))
                    left ^= index(1) << index(63 - place)
                    if x + place < step and columns[x + place] >= 0:
                        size = _size(data, at + place, step, 1 - kind, most, found)
                        out[kind, 0, rows[y], columns[x + place]] += size > 0
                        out[kind, 1, rows[y], columns[x + place]] += size
