"""Word-sized reads and copies of packed bits, which numba's bounds checks still see."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from preview_kernels.contract import Bytes
from preview_kernels.cpu.simd import load16, load32, store
from preview_kernels.jit import inlined

# An unsigned index spares numba's test for counting from the end.
index = np.uint64
# numba's own `int` would leave an unsigned value unsigned.
signed: Callable[[Any], int] = np.int64  # type: ignore[assignment]


@intrinsic
def bswap64(typer: Any, word: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bswap(args[0])

    return types.uint64(types.uint64), build


@intrinsic
def _load_word(typer: Any, data: Any, at: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.gep(context.make_array(data)(context, builder, args[0]).data, [args[1]])
        return builder.load(builder.bitcast(first, ir.IntType(64).as_pointer()), align=1)

    return types.uint64(data, types.int64), build


@intrinsic
def _store_word(typer: Any, data: Any, at: Any, word: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        first = builder.gep(context.make_array(data)(context, builder, args[0]).data, [args[1]])
        builder.store(args[2], builder.bitcast(first, ir.IntType(64).as_pointer()), align=1)

    return types.void(data, types.int64, types.uint64), build


@inlined
def _touch(data: Bytes, at: int, count: int) -> int:
    """Optimised away, unless bounds checks are on."""
    return data[index(at)] + data[index(at + count - 1)]


@inlined
def peek_bits(data: Bytes, bit: int) -> Any:
    """At least 57 bits from position `bit` on, the first in the highest place."""
    _touch(data, bit >> 3, 8)
    return bswap64(_load_word(data, bit >> 3)) << index(bit & 7)


@inlined
def store_be64(data: Bytes, at: int, word: Any) -> None:
    """Writes eight bytes, the highest first."""
    _touch(data, at, 8)
    _store_word(data, at, bswap64(word))


@inlined
def differ(data: Bytes, one: int, other: int, count: int) -> bool:
    """Whether two stretches of bytes differ. Up to seven bytes after each are read."""
    for at in range(0, count, 8):
        spare = index(max(0, at + 8 - count) * 8)
        if (peek_bits(data, 8 * (one + at)) ^ peek_bits(data, 8 * (other + at))) >> spare:
            return True
    return False


@inlined
def top(word: Any, count: int) -> int:
    return signed(word >> index(64 - count))


@inlined
def bottom(data: Bytes, bit: int, count: int) -> int:
    """So many bits from position `bit` on, in data that has its low bits first."""
    _touch(data, bit >> 3, 8)
    return signed(_load_word(data, bit >> 3) >> index(bit & 7)) & (1 << count) - 1


@inlined
def copy16(source: Bytes, start: int, target: Bytes, at: int) -> None:
    _touch(source, start, 16)
    _touch(target, at, 16)
    store(target, at, load16(source, start))


@inlined
def copy32(source: Bytes, start: int, target: Bytes, at: int) -> None:
    _touch(source, start, 32)
    _touch(target, at, 32)
    store(target, at, load32(source, start))
