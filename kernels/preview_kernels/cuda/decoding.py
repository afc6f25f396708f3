"""Launchers for decoding.cu: compressed strips to stored values, and those to planes."""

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
_PLACES = 7  # the number of that field in the struct Strip
# A strip's progress in one launch, in bytes read and written. Most rows of 38400 pixels have less.
_PROGRESS_A_LAUNCH = 1 << 13
# For a byte of progress. Group 4 is slowest on lines of one pixel, where it takes eight codes to
# read one byte and write one. The mock driver counts about 150 instructions for each.
_STEPS_A_BYTE = {"group4": 10, "lzw": 1, "packbits": 1}
_MAX_CODE_BYTES = 4096  # that one code of LZW or PackBits makes


def _row_bytes(chunk: CompressedChunk) -> int:
    """Return the bytes in a row of a chunk's stored values. Group 4 writes whole words."""
    return (
        4 * -(-chunk.width // 32) if chunk.codec == "group4" else -(-chunk.width * chunk.bits // 8)
    )


def _strips(chunk: CompressedChunk, chunk_number: int, data_at: int, stored_at: int) -> Array:
    """Return the struct Strip for each strip of a chunk, (strips, 12), zero from `places` on."""
    out = stored_at + (np.cumsum(chunk.rows) - chunk.rows) * _row_bytes(chunk)
    size = chunk.width if chunk.codec == "group4" else _row_bytes(chunk)
    fields: tuple[Array | int, ...] = (
        data_at + chunk.starts,
        data_at + chunk.stops,
        out,
        chunk.rows,
        size,
        chunk.closed,
        chunk_number,
        *[0] * 5,
    )
    return np.column_stack(np.broadcast_arrays(*fields)).astype(np.int64)


def _unpack(
    chunks: Sequence[CompressedChunk], offsets: Sequence[int], stored: Any, tallies: Any
) -> None:
    """Decompress each chunk to its offset in `stored`. The strips of one codec run together."""
    data, starts = transfers.upload_together([chunk.data for chunk in chunks])
    for codec in dict.fromkeys(chunk.codec for chunk in chunks):
        numbered = [(i, chunk) for i, chunk in enumerate(chunks) if chunk.codec == codec]
        strips = np.concatenate([_strips(c, i, starts[i], offsets[i]) for i, c in numbered])
        codes = numbered[0][1].codes
        tables = () if codes is None else (transfers.upload(codes.astype(np.uint16)),)
        if codec == "lzw":  # a code is longer than a byte, and makes one entry
            entries = np.minimum(strips[:, 1] - strips[:, 0], _ENTRIES)
            strips[:, _PLACES] = np.cumsum(entries) - entries
            tables = (cupy.empty(int(entries.sum()), np.int32),)
        longest = max(int((c.stops - c.starts + c.rows * _row_bytes(c)).max()) for _, c in numbered)
        # A decoder runs past its pause to the end of a code, or in Group 4, to the end of a row.
        widest = max(_row_bytes(chunk) for _, chunk in numbered)
        overrun = 2 * widest if codec == "group4" else _MAX_CODE_BYTES
        steps = _STEPS_A_BYTE[codec] * min(longest, _PROGRESS_A_LAUNCH + overrun)
        on_device = transfers.upload(strips)
        for progress in range(0, longest + 1, _PROGRESS_A_LAUNCH):
            pause_at = progress + _PROGRESS_A_LAUNCH
            operands = data.view(np.uint32), on_device, pause_at, tables, stored, tallies
            launch("decoding", codec, len(strips), operands, steps=steps, block=_BLOCK)


def decode(chunks: Sequence[CompressedChunk]) -> list[DeviceChunk | None]:
    """Return each chunk's planes, or None if the CPU must decode it. This waits for the stream.

    A chunk's tallies count its words by their highest drop number, and the last counts failures.
    """
    heights = [int(chunk.rows.sum()) for chunk in chunks]
    sizes = (rows * _row_bytes(chunk) for rows, chunk in zip(heights, chunks, strict=True))
    *offsets, total = np.cumsum([0, *(size + -size % 4 for size in sizes)]).tolist()
    stored, tallies = cupy.empty(total, np.uint8), cupy.zeros((len(chunks), _TALLIES), np.uint32)
    _unpack(chunks, offsets, stored, tallies)

    drops, listed, planes = np.full((len(chunks), 256), _NO_DROP), [], []
    for chunk, rows, offset, drop_table in zip(chunks, heights, offsets, drops, strict=True):
        drop_table[: len(chunk.drops)] = [drop if drop >= 0 else _NO_DROP for drop in chunk.drops]
        bits = context.current().empty_for_cache(
            (chunk.planes, rows, 4 * -(-chunk.width // 32)), np.uint8
        )
        planes.append(bits)
        listed.append(
            (offset, _row_bytes(chunk), rows, chunk.width, chunk.bits, chunk.planes, bits.data.ptr)
        )
    max_words = max(bits.size // len(bits) // 4 for bits in planes)
    operands = stored, np.array(listed), max_words, drops, tallies
    launch("decoding", "split", len(chunks) * max_words, operands, steps=32)
    host_tallies = transfers.download(tallies)
    cupy.cuda.get_current_stream().synchronize()
    return [
        None
        if tally[-1]
        else DeviceChunk(bits, max(np.flatnonzero(tally).tolist(), default=int(len(bits) == 1)))
        for bits, tally in zip(planes, host_tallies, strict=True)
    ]
