"""Launchers for bits.cu."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from preview_kernels.contract import SUPERSAMPLING, DotStamps, WindowPiece
from preview_kernels.cuda import context
from preview_kernels.cuda.launching import launch
from preview_kernels.cuda.steps import Pending, later
from preview_kernels.cuda.transfers import table

_ROW_BLOCK = 128  # threads


def pack(drops: Any, out: Any) -> None:
    """Planes of bits from uint8 drop numbers."""
    planes, rows, size = out.shape
    launch("bits", "pack", rows * size, drops, drops.shape, planes, size, out)


def cut_window(shape: tuple[int, int, int], pieces: Sequence[WindowPiece]) -> Pending:
    planes, rows, size = shape

    def fill(out: Any) -> None:
        context.hold(pieces)
        parts = sorted(
            (
                (p.plane + plane) * rows + p.rows.start,
                len(p.rows),
                cast(Any, p.bits).data.ptr + (plane * p.bits.shape[1] + p.top) * p.bits.shape[2],
                p.bits.shape[2] // 4,
                p.left,
                p.columns.start,
                p.columns.stop,
            )
            for p in pieces
            for plane in range(p.planes if p.rows else 0)
        )
        listed = np.array([(0,) * 7, *parts]), len(parts) + 1
        target = planes * rows, size // 4, out.view(np.uint32)
        launch("bits", "place", planes * rows * _ROW_BLOCK, listed, target, block=_ROW_BLOCK)

    return later(fill, [], shape, "uint8")


def stamp_dots(bits: Any, stamps: DotStamps) -> Pending:
    (inks, rows, size), planes = bits.shape, (stamps.levels - 1).bit_length()

    def ink(bits: Any, out: Any) -> None:
        words = table(stamps.words), stamps.words.shape[2]
        launch("bits", "stamp_dots", bits.size * 8, bits, bits.shape, words, out)

    def blur(inked: Any, out: Any) -> None:
        weights = stamps.blur_x, len(stamps.blur_x), stamps.blur_y, len(stamps.blur_y)
        launch("bits", "blur", inked.size, inked, inked.shape, weights, stamps.levels, planes, out)

    inked = later(ink, [bits], (inks, rows * SUPERSAMPLING, size * SUPERSAMPLING), "uint8")
    if stamps.levels == 2:
        return inked
    return later(blur, [inked], (inks * planes, *inked.shape[1:]), "uint8")


def count_differences(new: Any, old: Any, cell: tuple[int, int], columns: int) -> Pending:
    def fill(new: Any, old: Any, out: Any) -> None:
        launch("bits", "count_differences", out.size // 6, new, old, new.shape, cell, columns, out)

    return later(fill, [new, old], (6, new.shape[1] // cell[1], columns), "int32")
