"""Windows of bits, and the part of the contract that is trivial where there is no device."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from importlib import import_module
from typing import Any

import numpy as np

from preview_kernels.contract import Array, Bytes, PlacedTile, TileDemand, Tiling, WindowPiece


def cut_window(shape: tuple[int, int, int], pieces: Sequence[WindowPiece]) -> Bytes:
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


def task() -> AbstractContextManager[object]:
    return nullcontext()


def tiling() -> Tiling:
    return Tiling()


def largest_tile(demand: TileDemand) -> tuple[int, int] | None:
    return None


def deferred() -> Any:
    return import_module("preview_kernels.reference")


def evaluate(image: Array) -> Array:
    return image


def evaluate_all(images: Sequence[Array]) -> list[Array]:
    return list(images)


def add_parts(out: Array, parts: Sequence[PlacedTile]) -> Array:
    """In any array library."""
    for part in parts:
        rows, columns, _ = part.image.shape
        top, bottom = max(0, part.top), min(len(out), part.top + rows)
        if top < bottom:
            out[top:bottom, part.left : part.left + columns] += part.image[
                top - part.top : bottom - part.top
            ]
    return out


def sum_tiles(shape: tuple[int, int, int], parts: Sequence[PlacedTile]) -> Array:
    return add_parts(np.zeros(shape, np.float32), parts)


def zeros(shape: tuple[int, ...], dtype: str) -> Array:
    return np.zeros(shape, dtype)


def upload(array: Array) -> Array:
    return array


def download(array: Array) -> Array:
    return array


def download_later(image: Array) -> Callable[[], Array]:
    return lambda: image
