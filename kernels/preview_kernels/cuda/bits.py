"""Launchers for bits.cu."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from preview_kernels.contract import FINE, Piece, Stamps
from preview_kernels.cuda import device
from preview_kernels.cuda.device import ints, launch


def pack(drops: Any, planes: int) -> Any:
    """Planes of bits from a caller's own CuPy array of uint8 drop numbers."""
    device.settle_caller()
    rows, width = drops.shape
    with device.task():
        out = device.empty((planes, rows, -(-width // 32) * 4), "uint8")
        shape = ints(rows, width, planes, out.shape[2])
        launch("bits", "pack", rows * out.shape[2], device.contiguous(drops), *shape, out)
    return out


def window(shape: tuple[int, int, int], pieces: Sequence[Piece]) -> Any:
    out = device.zeros(shape, "uint8")
    for p in pieces:
        source = p.bits.view(np.uint32)
        part = ints(
            *source.shape[1:], p.top, p.left, p.planes, len(p.rows), p.columns.start, p.columns.stop
        )
        target = ints(p.plane, p.rows.start, shape[1], shape[2] // 4)
        launch(
            "bits",
            "place",
            p.planes * len(p.rows) * shape[2] // 4,
            source,
            *part,
            out.view(np.uint32),
            *target,
        )
    return out


def stamp(bits: Any, stamps: Stamps) -> Any:
    inks, rows, size = bits.shape
    inked = device.empty((inks, rows * FINE, size * FINE), "uint8")
    words = device.large(stamps.words), *ints(stamps.words.shape[2])
    launch("bits", "stamp", bits.size * 8, bits, *ints(*bits.shape), *words, inked)
    if stamps.levels == 2:
        return inked
    planes = (stamps.levels - 1).bit_length()
    out = device.empty((inks * planes, *inked.shape[1:]), "uint8")
    across, down = (
        (device.small(b.astype(np.int32)), *ints(len(b))) for b in (stamps.blur_x, stamps.blur_y)
    )
    launch(
        "bits",
        "blur",
        inked.size,
        inked,
        *ints(*inked.shape),
        *across,
        *down,
        *ints(stamps.levels, planes),
        out,
    )
    return out
