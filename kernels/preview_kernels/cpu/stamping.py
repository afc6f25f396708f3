"""Printed dots on the fine grid. A pixel's 8 x 8 samples are one word, so a dot is a few ORs."""

import numpy as np

from preview_kernels.contract import BLUR_SUM, SUPERSAMPLING, Array, Bytes, DotStamps
from preview_kernels.jit import compiled
from preview_kernels.numba_internals.simd import fill32, item, load32, narrow, store, widen

_BLUR_LANES = 32  # samples that are blurred in one vector
# Multiplying by this moves the low bit of each of a word's eight bytes into its top byte.
_PACK_BYTES = np.uint64(0x8040201008040201)
# For each value of a byte, a word that has each of its bits in a byte of its own.
_UNPACKED = np.unpackbits(np.arange(256, dtype=np.uint8)).view(np.uint64)


def stamp_dots(bits: Bytes, stamps: DotStamps) -> Bytes:
    """Return the planes of the dot grid, as an array: this kernel is not deferred."""
    inks, rows, row_bytes = bits.shape
    inked = np.empty((inks, rows * SUPERSAMPLING, row_bytes * SUPERSAMPLING), np.uint8)
    reach = stamps.words.shape[2] // 2
    dots = np.pad(np.unpackbits(bits, axis=2), ((0, 0), (reach, reach), (reach, reach)))
    _stamp_words(dots, np.ascontiguousarray(stamps.words), inked)
    if stamps.levels == 2:
        return inked
    out = np.empty((inks, (stamps.levels - 1).bit_length(), *inked.shape[1:]), np.uint8)
    ring = np.zeros((len(stamps.blur_y), row_bytes * SUPERSAMPLING), np.uint64)
    thicknesses = np.empty(row_bytes * SUPERSAMPLING, np.uint64)
    blurs = (stamps.blur_x.astype(np.int32), stamps.blur_y.astype(np.int32))
    views = (ring, ring.view(np.uint8), thicknesses, thicknesses.view(np.uint8))
    for ink in range(inks):
        _blur_to_planes(inked[ink], *blurs, stamps.levels, _UNPACKED, *views, out[ink])
    return out.reshape(-1, *inked.shape[1:])


@compiled
def _stamp_words(dots: Bytes, words: Array, out: Bytes) -> None:
    """Fill `out` (inks, fine rows, fine bytes) with the union of the dots.

    `dots` (inks, rows, columns) has a byte for each pixel, and a margin of the dots' reach. A
    pixel's 0 or 1 is negated into a mask, so the inner loop has no branch.
    """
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
def _blur_to_planes(
    inked: Bytes,
    across: Array,
    down: Array,
    level_count: int,
    unpacked: Array,
    ring: Array,
    ring_bytes: Bytes,
    thicknesses: Array,
    thickness_bytes: Bytes,
    out: Bytes,
) -> None:
    """Blur one ink's fine grid, and write the thicknesses to `out` (planes, rows, bytes).

    `across` and `down` are the blur's weights. The scratch `ring` holds the last len(down) rows
    with a byte for each sample, and `thicknesses` one row of results. Each comes as words and as
    bytes. The shift by 20 divides by BLUR_SUM ** 2.
    """
    rows, row_bytes = inked.shape
    width, taps = row_bytes * 8, len(down)
    line = np.zeros(width + len(across), np.int32)
    ring[:] = 0
    for y in range(-(taps // 2), rows):
        newest = y + taps // 2
        for x in range(row_bytes):
            ring[newest % taps, x] = unpacked[inked[newest, x]] if newest < rows else np.uint64(0)
        if y < 0:
            continue
        for at in range(0, width, _BLUR_LANES):
            total = fill32(np.int32(0))
            slot = (newest + 1) % taps
            for k in range(taps):
                total += widen(load32(ring_bytes, slot * width + at)) * item(down, k)
                slot = slot + 1 if slot + 1 < taps else 0
            store(line, len(across) // 2 + at, total)
        for at in range(0, width, _BLUR_LANES):
            total = fill32(np.int32(0))
            for k in range(len(across)):
                total += load32(line, at + k) * item(across, k)
            store(thickness_bytes, at, narrow((total * (level_count - 1) + BLUR_SUM**2 // 2) >> 20))
        for bit in range(len(out)):
            target = out[bit, y]
            for x in range(row_bytes):
                lowest = thicknesses[x] >> np.uint64(bit) & np.uint64(0x0101010101010101)
                target[x] = lowest * _PACK_BYTES >> np.uint64(56)
