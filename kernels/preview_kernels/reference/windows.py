"""Cutting a window out of planes, and adding tiles together."""

from collections.abc import Sequence

import numpy as np

from preview_kernels.contract import Array, Bytes, PlacedTile, WindowPiece


def cut_window(shape: tuple[int, int, int], pieces: Sequence[WindowPiece]) -> Bytes:
    """Return planes (planes, rows, bytes) that are blank but for the pieces."""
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


def add_parts(out: Array, parts: Sequence[PlacedTile]) -> Array:
    """Add tiles to `out` in place, and return it. The arrays may be NumPy's or CuPy's."""
    for part in parts:
        rows, columns, _ = part.image.shape
        top, bottom = max(0, part.top), min(len(out), part.top + rows)
        if top < bottom:
            out[top:bottom, part.left : part.left + columns] += part.image[
                top - part.top : bottom - part.top
            ]
    return out


def sum_tiles(shape: tuple[int, int, int], parts: Sequence[PlacedTile]) -> Array:
    """Return an image of `shape` that is the sum of the tiles."""
    return add_parts(np.zeros(shape, np.float32), parts)
