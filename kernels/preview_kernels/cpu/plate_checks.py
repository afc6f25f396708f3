"""The kernels of the plate checks. `reference/plate_checks.py` says what they compute."""

from typing import Any

import numpy as np

from preview_kernels.contract import Array, Bytes, Integers
from preview_kernels.cpu.bitio import index, peek_bits, signed, top
from preview_kernels.jit import compiled, inlined
from preview_kernels.numba_internals.simd import leading_zeros

_POPCOUNTS = np.bitwise_count(np.arange(256)).astype(np.uint8)  # the set bits of each byte
_INNER = np.uint64(0x00FFFFFFFFFFFF00)  # the 48 pixels of a word that have neighbours in it


def _flatten(bits: Bytes) -> Bytes:
    """Return a plane's bytes in one line, with eight more so that a word can be read at the end."""
    return np.concatenate([bits.ravel(), np.zeros(8, np.uint8)])


def block_sums(bits: Bytes, starts: Integers, side: int, across: int, down: int) -> Array:
    """Return the set pixels in each block of several squares, (len(starts), side, side)."""
    out = np.zeros((len(starts), side, side), np.float32)
    _block_sums(_flatten(bits[: side * down]), bits.shape[1], starts, across, down, _POPCOUNTS, out)
    return out


@compiled
def _block_sums(
    data: Bytes, stride: int, starts: Integers, across: int, down: int, popcounts: Bytes, out: Array
) -> None:
    """Fill `out` for `block_sums`. One read of 56 bits serves several blocks, each up to 8 wide."""
    side = out.shape[1]
    sums, blocks_per_word = np.zeros(side, np.uint8), 56 // across
    for i in range(len(starts)):
        for y in range(side):
            sums[:] = 0
            for row in range(y * down, (y + 1) * down):
                for first in range(0, side, blocks_per_word):
                    word = peek_bits(data, 8 * (row * stride + starts[i]) + first * across)
                    for x in range(first, min(side, first + blocks_per_word)):
                        sums[index(x)] += popcounts[index(top(word, across))]
                        word <<= index(across)
            for x in range(side):
                out[i, y, x] = sums[x]


def block_counts(bits: Bytes, across: int, down: int) -> Array:
    """Return the set pixels in each block of `across` x `down`, as (block rows, block columns).

    A block that is narrower than a byte is picked out by a mask, in a pass for each place in it.
    """
    bits, width = np.ascontiguousarray(bits), min(across, 8)
    by_place = np.zeros((8 // width, len(bits) // down, bits.shape[1]), np.uint16)
    for place, counts in enumerate(by_place):
        _count_masked_bits(bits, (0xFF00 >> width & 0xFF) >> place * width, down, counts)
    by_block = by_place.transpose(1, 2, 0).reshape(len(bits) // down, -1)
    return by_block if across <= 8 else by_block.reshape(len(by_block), -1, across // 8).sum(axis=2)


@compiled
def _count_masked_bits(bits: Bytes, mask: int, down: int, counts: Array) -> None:
    """Add up the set bits of each byte under `mask`, over each `down` rows, into `counts`.

    The bits are added in pairs, fours and eights, all in bytes, so that the loop is vectorised.
    """
    for y in range(len(bits)):
        row, sums = bits[y], counts[y // down]
        for x in range(len(row)):
            ones = np.uint8(row[x] & mask)
            pairs = np.uint8(ones - (ones >> 1 & 0x55))
            fours = np.uint8((pairs & 0x33) + (pairs >> 2 & 0x33))
            sums[x] += np.uint8((fours + (fours >> 4)) & 0x0F)


def specks(
    bits: Bytes, max_area_px: int, cell_rows: Integers, cell_columns: Integers, out: Array
) -> None:
    """Count into `out` the dots and holes of at most `max_area_px` pixels, by cell."""
    _count_specks(_flatten(bits), bits.shape[1], max_area_px, cell_rows, cell_columns, out)


@inlined
def _speck_area(
    data: Bytes, first: int, row_bits: int, colour: int, max_area_px: int, members: Integers
) -> int:
    """Return the area of the speck of `colour` (1 or 0) at bit `first`, by a flood fill.

    It is 0 if the speck is too large or has an earlier pixel, so that each is counted once.
    `members` is scratch for the positions of its pixels.
    """
    members[0], count, done = first, 1, 0
    while done < count:
        for neighbour in (1, row_bits, -1, -row_bits):
            at = members[done] + neighbour
            if data[index(at >> 3)] >> (7 - (at & 7)) & 1 != colour:
                continue
            seen = False
            for k in range(count):
                seen |= members[k] == at
            if not seen:
                if at < first or count == max_area_px:
                    return 0
                members[count] = at
                count += 1
        done += 1
    return count


@inlined
def _speck_candidates(above: Any, here: Any, below: Any, two_below: Any, max_area_px: int) -> Any:
    """Return the pixels of the word `here` that may be the first of a speck, as a mask.

    The other words are the same columns of neighbouring rows. A first pixel has no neighbour above
    or to its left. This rules out nearly all pixels, 48 at a time, before any flood fill.
    """
    one, two = index(1), index(2)
    first = here & ~above & ~(here >> one) & _INNER
    right = here << one
    if max_area_px <= 2:  # any third pixel rules it out
        third_via_right = right & (below | here << two | (above | below) << one)
        return first & ~(third_via_right | below & (two_below | below << one | below >> one))
    return first & ~(right & above << one)


@compiled
def _count_specks(
    data: Bytes,
    stride: int,
    max_area_px: int,
    cell_rows: Integers,
    cell_columns: Integers,
    out: Array,
) -> None:
    """Fill `out` for `specks`. Holes (kind 1) are the dots of the inverted bits."""
    members, row_bits = np.empty(max_area_px + 1, np.int64), 8 * stride
    for y in range(len(cell_rows)):
        for x in range(0, row_bits - 16 if cell_rows[y] >= 0 else 0, 48):
            at = y * row_bits + x
            words = (
                peek_bits(data, at - row_bits),
                peek_bits(data, at),
                peek_bits(data, at + row_bits),
            )
            two_below = peek_bits(data, min(at + 2 * row_bits, 8 * (len(data) - 8)))
            for kind in range(2):
                flip = index(0) - index(kind)
                candidates = _speck_candidates(
                    words[0] ^ flip, words[1] ^ flip, words[2] ^ flip, two_below ^ flip, max_area_px
                )
                while candidates:
                    place = signed(leading_zeros(candidates))
                    candidates ^= index(1) << index(63 - place)
                    if x + place < row_bits and cell_columns[x + place] >= 0:
                        area = _speck_area(
                            data, at + place, row_bits, 1 - kind, max_area_px, members
                        )
                        out[kind, 0, cell_rows[y], cell_columns[x + place]] += area > 0
                        out[kind, 1, cell_rows[y], cell_columns[x + place]] += area
