"""Launchers for bits.cu: packing, windows, printed dots, and the comparison of plates."""

import math
from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from preview_kernels.contract import SUPERSAMPLING, DotStamps, WindowPiece
from preview_kernels.cuda import context
from preview_kernels.cuda.launching import launch
from preview_kernels.cuda.steps import Pending, defer
from preview_kernels.cuda.transfers import device_table

_ROW_BLOCK = 128  # threads that fill one row of a window together


def pack(drops: Any, out: Any) -> None:
    """Fill `out` (planes, rows, bytes) from uint8 drop numbers (rows, columns), at once."""
    planes, rows, row_bytes = out.shape
    launch(
        "bits", "pack_drops", rows * row_bytes, drops, drops.shape, planes, row_bytes, out, steps=8
    )


def cut_window(shape: tuple[int, int, int], pieces: Sequence[WindowPiece]) -> Pending:
    """Return the deferred window, which one launch fills from all the pieces."""
    planes, rows, row_bytes = shape

    def fill(out: Any) -> None:
        context.hold(pieces)
        # The fields of the struct Part, for each plane of each piece. An empty one goes first.
        parts = sorted(
            (
                (piece.plane + plane) * rows + piece.rows.start,
                len(piece.rows),
                cast(Any, piece.bits).data.ptr
                + (plane * piece.bits.shape[1] + piece.top) * piece.bits.shape[2],
                piece.bits.shape[2] // 4,
                piece.left,
                piece.columns.start,
                piece.columns.stop,
            )
            for piece in pieces
            for plane in range(piece.planes if piece.rows else 0)
        )
        listed = np.array([(0,) * 7, *parts]), len(parts) + 1
        operands = listed, row_bytes // 4, out.view(np.uint32)
        steps = len(parts).bit_length() + 2 * math.ceil(row_bytes / 4 / _ROW_BLOCK)
        launch(
            "bits",
            "cut_window",
            planes * rows,
            operands,
            steps=steps,
            block=_ROW_BLOCK,
            by_block=True,
        )

    return defer(fill, [], shape, "uint8")


def stamp_dots(bits: Any, stamps: DotStamps) -> Pending:
    """Return the deferred planes of the dot grid."""
    (inks, rows, row_bytes), planes = bits.shape, (stamps.levels - 1).bit_length()

    def stamp(bits: Any, out: Any) -> None:
        side = stamps.words.shape[2]
        operands = bits, bits.shape[1:], device_table(stamps.words), side, out
        launch("bits", "stamp_dots", bits.size * 8, operands, steps=side**2)

    def blur(inked: Any, out: Any) -> None:
        weights = stamps.blur_x, len(stamps.blur_x), stamps.blur_y, len(stamps.blur_y)
        operands = inked, inked.shape[1:], weights, stamps.levels, planes, out
        steps = (len(stamps.blur_x) + 7) * (len(stamps.blur_y) + 2)
        launch("bits", "blur_dots", inked.size, operands, steps=steps)

    inked = defer(stamp, [bits], (inks, rows * SUPERSAMPLING, row_bytes * SUPERSAMPLING), "uint8")
    if stamps.levels == 2:
        return inked
    return defer(blur, [inked], (inks * planes, *inked.shape[1:]), "uint8")


def count_differences(new: Any, old: Any, cell: tuple[int, int], columns: int) -> Pending:
    """Return the deferred (6, rows, columns) of `reference.plate_checks.count_differences`."""

    def fill(new: Any, old: Any, out: Any) -> None:
        operands = new, old, new.shape, cell, columns, out
        steps = math.prod(cell) // 8 * (1 + len(new))
        launch("bits", "count_differences", out.size // 6, operands, steps=steps)

    return defer(fill, [new, old], (6, new.shape[1] // cell[1], columns), "int32")
