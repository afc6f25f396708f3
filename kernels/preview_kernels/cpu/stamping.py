"""Dots on the fine grid. A pixel's 8 x 8 samples are one word, so a dot is a few ORs."""

import numpy as np

from preview_kernels.contract import BLUR_SUM, SUPERSAMPLING, Array, Bytes, DotStamps
from preview_kernels.cpu.simd import fill32, item, load32, narrow, store, widen
from preview_kernels.jit import compiled

_STEP = 32
_GATHER = np.uint64(
    0x8040201008040201
)  # moves the low bit of each of eight bytes into the top byte
_UNPACKED = np.unpackbits(np.arange(256, dtype=np.uint8)).view(np.uint64)


def stamp_dots(bits: Bytes, stamps: DotStamps) -> Bytes:
    inks, rows, size = bits.shape
    inked = np.empty((inks, rows * SUPERSAMPLING, size * SUPERSAMPLING), np.uint8)
    reach = stamps.words.shape[2] // 2
    dots = np.pad(np.unpackbits(bits, axis=2), ((0, 0), (reach, reach), (reach, reach)))
    _stamp(dots, np.ascontiguousarray(stamps.words), inked)
    if stamps.levels == 2:
        return inked
    out = np.empty((inks, (stamps.levels - 1).bit_length(), *inked.shape[1:]), np.uint8)
    ring = np.zeros((len(stamps.blur_y), size * SUPERSAMPLING), np.uint64)
    levels = np.empty(size * SUPERSAMPLING, np.uint64)
    blurs = (stamps.blur_x.astype(np.int32), stamps.blur_y.astype(np.int32))
    views = (ring, ring.view(np.uint8), levels, levels.view(np.uint8))
    for ink in range(inks):
        _blur(inked[ink], *blurs, stamps.levels, _UNPACKED, *views, out[ink])
    return out.reshape(-1, *inked.shape[1:])


@compiled
def _stamp(dots: Bytes, words: Array, out: Bytes) -> None:
    side, width = words.shape[2], out.shape[2]
    line = np.empty(width, np.uint64)
    for ink in range(len(out)):
        for y in range(out.shape[1] // SUPERSAMPLING):
            line[:] = 0
            for j in range(side):
                for i in range(side):
                    word = words[ink, (y + side // 2 - j) & 1, j, i]
                    source = dots[ink, y + side - 1 - j, side - 1 - i :]
                    for x in range(width if word else 0):
                        line[x] |= word & (np.uint64(0) - np.uint64(source[x]))
            for row in range(SUPERSAMPLING):
                target = out[ink, y * SUPERSAMPLING + row]
                for x in range(width):
                    target[x] = line[x] >> np.uint64(8 * row)


@compiled
def _blur(
    inked: Bytes,
    across: Array,
    down: Array,
    count: int,
    unpacked: Array,
    ring: Array,
    ring_bytes: Bytes,
    levels: Array,
    level_bytes: Bytes,
    out: Bytes,
) -> None:
    rows, size = inked.shape
    width, taps = size * 8, len(down)
    line = np.zeros(width + len(across), np.int32)
    ring[:] = 0
    for y in range(-(taps // 2), rows):
        newest = y + taps // 2
        for x in range(size):
            ring[newest % taps, x] = unpacked[inked[newest, x]] if newest < rows else np.uint64(0)
        if y < 0:
            continue
        for at in range(0, width, _STEP):
            total = fill32(np.int32(0))
            slot = (newest + 1) % taps
            for k in range(taps):
                total += widen(load32(ring_bytes, slot * width + at)) * item(down, k)
                slot = slot + 1 if slot + 1 < taps else 0
            store(line, len(across) // 2 + at, total)
        for at in range(0, width, _STEP):
            total = fill32(np.int32(0))
            for k in range(len(across)):
                total += load32(line, at + k) * item(across, k)
            store(level_bytes, at, narrow((total * (count - 1) + BLUR_SUM**2 // 2) >> 20))
        for bit in range(len(out)):
            target = out[bit, y]
            for x in range(size):
                lowest = levels[x] >> np.uint64(bit) & np.uint64(0x0101010101010101)
                target[x] = lowest * _GATHER >> np.uint64(56)
