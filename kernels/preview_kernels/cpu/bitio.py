"""Word-sized reads and copies of packed bits, which numba's bounds checks still see.

LLVM turns each loop over a word's eight bytes into one load, store or swap.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from preview_kernels.contract import Bytes
from preview_kernels.jit import inlined
from preview_kernels.numba_internals.simd import load16, load32, store

# An unsigned index spares numba's test for counting from the end.
index = np.uint64
# numba's own `int` would leave an unsigned value unsigned.
signed: Callable[[Any], int] = np.int64  # type: ignore[assignment]


@inlined
def bswap64(word: Any) -> Any:
    """Return a uint64 with its bytes in the opposite order."""
    unsigned, swapped = index(word), index(0)
    for k in range(8):
        swapped |= (unsigned >> index(8 * k) & index(255)) << index(56 - 8 * k)
    return swapped


@inlined
def _load_le64(data: Bytes, at: int) -> Any:
    """Return the eight bytes from `at` on as a uint64, the first lowest."""
    word = index(0)
    for k in range(8):
        word |= index(data[index(at) + index(k)]) << index(8 * k)
    return word


@inlined
def _check_bounds(data: Bytes, at: int, count: int) -> int:
    """Read both ends of `count` bytes. This is optimised away unless bounds checks are on."""
    return data[index(at)] + data[index(at + count - 1)]


@inlined
def peek_bits(data: Bytes, bit: int) -> Any:
    """Return a uint64 of at least 57 bits from position `bit` on, the first in the top place."""
    return bswap64(_load_le64(data, bit >> 3)) << index(bit & 7)


@inlined
def store_be64(data: Bytes, at: int, word: Any) -> None:
    """Write a uint64 as eight bytes, the highest first."""
    swapped = bswap64(word)
    for k in range(8):
        data[index(at) + index(k)] = swapped >> index(8 * k)


@inlined
def differ(data: Bytes, one: int, other: int, count: int) -> bool:
    """Return whether `count` bytes at two places differ. Up to seven bytes after each are read."""
    for at in range(0, count, 8):
        excess_bits = index(max(0, at + 8 - count) * 8)
        if (peek_bits(data, 8 * (one + at)) ^ peek_bits(data, 8 * (other + at))) >> excess_bits:
            return True
    return False


@inlined
def top(word: Any, count: int) -> int:
    """Return the highest `count` bits of a uint64, as a signed integer."""
    return signed(word >> index(64 - count))


@inlined
def bottom(data: Bytes, bit: int, count: int) -> int:
    """Return `count` bits from position `bit` on, in data that has its low bits first."""
    return signed(_load_le64(data, bit >> 3) >> index(bit & 7)) & (1 << count) - 1


@inlined
def copy16(source: Bytes, start: int, target: Bytes, at: int) -> None:
    """Copy 16 bytes as one vector."""
    _check_bounds(source, start, 16)
    _check_bounds(target, at, 16)
    store(target, at, load16(source, start))


@inlined
def copy32(source: Bytes, start: int, target: Bytes, at: int) -> None:
    """Copy 32 bytes as one vector."""
    _check_bounds(source, start, 32)
    _check_bounds(target, at, 32)
    store(target, at, load32(source, start))
