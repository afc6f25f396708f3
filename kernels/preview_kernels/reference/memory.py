"""Windows of bits, and the part of the contract that is trivial where there is no device."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext

import numpy as np

from preview_kernels.contract import Array, Bytes, Piece


def window(shape: tuple[int, int, int], pieces: Sequence[Piece]) -> Bytes:
    pixels = np.zeros((*shape[:2], shape[2] * 8), np.uint8)
    for piece in pieces:
        source = np.unpackbits(
            piece.bits[: piece.planes, piece.top : piece.top + len(piece.rows)], axis=2
        )
        planes = range(piece.plane, piece.plane + piece.planes)
        pixels[np.ix_(planes, piece.rows, piece.columns)] = source[
            ..., np.add(piece.columns, piece.left)
        ]
    return np.packbits(pixels, axis=2)


def device_bytes() -> int:
    return 0


def task() -> AbstractContextManager[object]:
    return nullcontext()


def zeros(shape: tuple[int, ...], dtype: str) -> Array:
    return np.zeros(shape, dtype)


def upload(array: Array) -> Array:
    return array


def download(array: Array) -> Array:
    return array
