"""Launchers for decoding.cu."""

from collections.abc import Sequence
from typing import Any

import cupy
import numpy as np

from preview_kernels.contract import Array
from preview_kernels.cuda import context, transfers
from preview_kernels.cuda.launching import launch
from preview_kernels.device import CompressedChunk, DeviceChunk

_BLOCK = 32  # threads; small blocks spread a few thousand strips over all the multiprocessors
_TALLIES, _NO_DROP, _ENTRIES = 17, 255, 5120  # as in decoding.cu


def _stride(chunk: CompressedChunk) -> int:
    """Of its stored rows, in bytes."""
    return (
        4 * -(-chunk.width // 32) if chunk.codec == "group4" else -(-chunk.width * chunk.bits // 8)
    )


def _strips(chunk: CompressedChunk, number: int, data: int, stored: int) -> Array:
    """As the struct Strip, but for the places."""
    out = stored + (np.cumsum(chunk.rows) - chunk.rows) * _stride(chunk)
    size = chunk.width if chunk.codec == "group4" else _stride(chunk)
    fields = data + chunk.starts, data + chunk.stops, out, chunk.rows, size, chunk.closed, number, 0
    return np.column_stack(np.broadcast_arrays(*fields))


def _unpack(
    chunks: Sequence[CompressedChunk], places: Sequence[int], stored: Any, tallies: Any
) -> None:
    data, starts = transfers.up_together([chunk.data for chunk in chunks])
    for codec, first in {chunk.codec: chunk for chunk in chunks}.items():
        strips = np.concatenate(
            [_strips(c, i, starts[i], places[i]) for i, c in enumerate(chunks) if c.codec == codec]
        )
        tables: tuple[Any, ...] = () if first.codes is None else (first.codes,)
        if codec == "lzw":  # a code is longer than a byte, and makes one entry
            entries = np.minimum(strips[:, 1] - strips[:, 0], _ENTRIES)
            strips[:, -1] = np.cumsum(entries) - entries
            tables = (cupy.empty(int(entries.sum()), np.int32),)
        operands = data.view(np.uint32), strips, len(strips), tables, stored, tallies
        launch("decoding", codec, len(strips), operands, block=_BLOCK)


def decode(chunks: Sequence[CompressedChunk]) -> list[DeviceChunk | None]:
    """It waits for the current stream."""
    heights = [int(chunk.rows.sum()) for chunk in chunks]
    sizes = (rows * _stride(chunk) for rows, chunk in zip(heights, chunks, strict=True))
    *places, total = np.cumsum([0, *(size + -size % 4 for size in sizes)]).tolist()
    stored, tallies = cupy.empty(total, np.uint8), cupy.zeros((len(chunks), _TALLIES), np.uint32)
    _unpack(chunks, places, stored, tallies)

    drops, listed, planes = np.full((len(chunks), 256), _NO_DROP), [], []
    for chunk, rows, place, own in zip(chunks, heights, places, drops, strict=True):
        own[: len(chunk.drops)] = [drop if drop >= 0 else _NO_DROP for drop in chunk.drops]
        bits = context.current().lasting((chunk.planes, rows, 4 * -(-chunk.width // 32)), np.uint8)
        planes.append(bits)
        listed.append(
            (place, _stride(chunk), rows, chunk.width, chunk.bits, chunk.planes, bits.data.ptr)
        )
    most = max(bits.size // len(bits) // 4 for bits in planes)
    operands = stored, np.array(listed), len(chunks), most, drops, tallies
    launch("decoding", "split", len(chunks) * most, operands)
    found = transfers.down(tallies)
    cupy.cuda.get_current_stream().synchronize()
    return [
        None
        if own[-1]
        else DeviceChunk(bits, max(np.flatnonzero(own).tolist(), default=int(len(bits) == 1)))
        for bits, own in zip(planes, found, strict=True)
    ]
