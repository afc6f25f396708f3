"""A plate's pixels as bit planes: the drop number of each pixel, lowest bit first."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol, cast

import numpy as np

from preview.bitmaps.formats.rows import SharedRows, even_cuts
from preview.bitmaps.formats.stored import Channel
from preview.errors import PreviewError
from preview_kernels import backends
from preview_kernels.contract import LANES, Array, Bytes, Integers
from preview_kernels.device import DeviceBackend
from preview_kernels.jit import compiled, inlined
from preview_kernels.numba_internals.simd import (
    all_equal,
    bit_and,
    bit_xor,
    item,
    load_partial,
    narrow,
    store_partial,
)


class Raster(Protocol):
    """A plate's pixels, in chunks of whole rows that are decoded on demand."""

    @property
    def width(self) -> int:
        """The width in pixels."""

    @property
    def cuts(self) -> Integers:
        """The chunks' bounds, (chunks + 1,): chunk k is the rows from cuts[k] to cuts[k + 1]."""

    def decode(self, chunk: int) -> Bytes:
        """Return a chunk's bit planes, (planes, rows, bytes), which may be read-only.

        The bits beyond the width are clear.
        """


def depth(levels: int) -> int:
    """Return the number of bit planes that hold drop numbers from 0 to `levels` - 1."""
    return (levels - 1).bit_length()


def unpacked(bits: Bytes, levels: Sequence[int]) -> Bytes:
    """Return drop numbers (plates, ..., columns) from their bit planes, (planes, ..., bytes)."""
    planes = iter(np.unpackbits(bits, axis=-1))
    return np.array([sum(next(planes) << bit for bit in range(depth(count))) for count in levels])


def highest_drop(planes: Bytes, levels: int) -> int:
    """Return the highest drop number in `planes`, (planes, rows, bytes), of so many levels.

    Its bits are found from the highest down, among the pixels that have all those found so far.
    """
    if planes.shape[1] > 1 and highest_drop(planes[:, :1], levels) == levels - 1:
        return levels - 1  # as it mostly is, and the other rows need no search
    drop, candidates = 0, None
    for bit in reversed(range(len(planes))):
        if drop | 1 << bit < levels:
            with_bit = planes[bit] if candidates is None else planes[bit] & candidates
            if with_bit.max(initial=0):
                drop, candidates = drop | 1 << bit, with_bit
    return drop


def holds_drop(planes: Bytes, drop: int) -> bool:
    """Return whether any pixel of `planes` has the drop number `drop`, which is above zero."""
    matching_bits = [plane if drop >> bit & 1 else ~plane for bit, plane in enumerate(planes)]
    return drop >> len(planes) == 0 and bool(np.bitwise_and.reduce(matching_bits).any())


def trimmed(planes: Bytes, width: int) -> Bytes:
    """Return `planes` cut to `width` pixels, with the last byte's spare bits cleared in place."""
    planes = planes[..., : -(-width // 8)]
    if width % 8:
        planes[..., -1] &= (0xFF00 >> width % 8) & 0xFF
    return planes


@dataclass(frozen=True)
class ArrayRaster:
    """A Raster that is held whole in memory, as `bits`, (planes, rows, bytes)."""

    bits: Bytes
    width: int

    @classmethod
    def of(cls, drops: Array, levels: int) -> "ArrayRaster":
        """Pack an array of drop numbers, (rows, columns)."""
        planes = [drops] if levels == 2 else (drops >> bit & 1 for bit in range(depth(levels)))
        return cls(np.stack([np.packbits(plane, axis=1) for plane in planes]), drops.shape[1])

    @cached_property
    def cuts(self) -> Integers:
        return even_cuts(self.bits.shape[1], 4096)

    def decode(self, chunk: int) -> Bytes:
        return self.bits[:, self.cuts[chunk] : self.cuts[chunk + 1]]


@dataclass(frozen=True)
class DeviceRaster:
    """A Raster that was packed on a GPU, and is downloaded only if another back end asks."""

    device: DeviceBackend
    bits: Bytes  # (planes, rows, bytes), on the device
    width: int
    highest: int  # drop number

    @classmethod
    def of(cls, drops: Any, levels: int) -> "DeviceRaster":
        """Pack a CuPy array of drop numbers, (rows, columns), on the current device."""
        device = cast(DeviceBackend, backends.choose("cuda"))
        return cls(
            device, device.pack_drops(drops, depth(levels)), drops.shape[1], int(drops.max())
        )

    @cached_property
    def cuts(self) -> Integers:
        return np.array([0, self.bits.shape[1]])

    def decode(self, chunk: int) -> Bytes:
        return trimmed(self.device.download(self.bits), self.width)


@dataclass(frozen=True)
class FileRaster:
    """A Raster that decodes one channel of a file, and maps its values to drop numbers."""

    path: Path
    channel: Channel
    width: int
    drops: tuple[int, ...]  # by stored value; -1 where a value stands for none
    levels: int

    @property
    def cuts(self) -> Integers:
        return self.channel.rows.cuts

    def decode(self, chunk: int) -> Bytes:
        rows = self.channel.rows.read(chunk)[:, self.channel.first_bit // 8 :]
        if rows.strides[0]:
            return self._to_planes(rows, chunk)
        planes = self._to_planes(rows[:1].copy(), chunk)
        return np.broadcast_to(planes, (len(planes), len(rows), planes.shape[2]))

    def _to_planes(self, rows: Bytes, chunk: int) -> Bytes:
        """Convert a chunk's stored `rows`, (rows, bytes), to planes, (planes, rows, bytes).

        A bilevel plate at most needs inverting. Two bits a pixel have a quick way, as long as all
        values stand for drops. Any other plate is split into one plane more than it needs, which
        marks the values that do not.
        """
        channel = self.channel
        step = channel.step_bits or channel.bits
        if step == 1 and self.drops in ((0, 1), (1, 0)):
            if isinstance(channel.rows, SharedRows) or not rows.flags.writeable:
                rows = rows.copy()
            return trimmed((np.invert(rows, out=rows) if self.drops[0] else rows)[None], self.width)
        shape = depth(self.levels), len(rows), -(-self.width // 8)
        if step == channel.bits == 2 and channel.first_bit % 8 == 0:
            # A row may lack the second byte of its last pair, which `trimmed` would clear anyway.
            planes, size = np.empty(shape, np.uint8), 2 * shape[2]
            pairs = rows[:, :size] if rows.shape[1] >= size else np.pad(rows, ((0, 0), (0, 1)))
            flat_pairs = np.require(pairs, requirements=("C", "W")).reshape(-1).view("<u2")
            if _split_two_bits(flat_pairs, self._masks, planes.reshape(len(planes), -1)):
                return trimmed(planes, self.width)
        planes = np.empty((shape[0] + 1, *shape[1:]), np.uint8)
        _split_planes(np.ascontiguousarray(rows), *self._tables, step, planes)
        trimmed(planes, self.width)
        if planes[-1].max(initial=0):
            row = planes[-1].any(axis=1).argmax()
            raise PreviewError(
                f"{self.path}: row {self.cuts[chunk] + row} holds a value that stands for no drop "
                "size; list all the stored values with --drops, from no ink to the largest drop"
            )
        return planes[:-1].copy()  # which frees the last

    @cached_property
    def _masks(self) -> Bytes:
        """The masks for `_split_two_bits`, (planes + 1, 4): 255 where a value sets a plane."""
        planes = depth(self.levels)
        drops = np.array([drop if drop >= 0 else 1 << planes for drop in self.drops])
        return (255 * (drops >> np.arange(planes + 1)[:, None] & 1)).astype(np.uint8)

    @cached_property
    def _tables(self) -> tuple[Integers, Array]:
        """The byte offsets, (bytes,), and look-up tables, (bytes, 256), for `_split_planes`.

        Eight pixels fill a whole number of bytes. Each of those bytes that holds this ink has an
        offset and a table. Byte p of a table's entry has the bits that the stored byte sets in
        plane p.
        """
        channel, planes = self.channel, depth(self.levels)
        drops = np.array([drop if drop >= 0 else 1 << planes for drop in self.drops], np.uint64)
        by_plane = sum((drops >> bit & 1) << (8 * bit) for bit in range(planes + 1))
        tables: dict[int, Array] = {}
        for pixel in range(8):
            byte, bit = divmod(
                channel.first_bit % 8 + pixel * (channel.step_bits or channel.bits), 8
            )
            values = np.arange(256) >> (8 - bit - channel.bits) & (1 << channel.bits) - 1
            tables[byte] = tables.get(byte, 0) | np.asarray(by_plane)[values] << (7 - pixel)
        return np.array(list(tables)), np.stack(list(tables.values()))


@compiled
def _split_planes(
    rows: Bytes, byte_offsets: Integers, tables: Array, step: int, planes: Bytes
) -> None:
    """Fill `planes`, (planes, rows, bytes), from the stored `rows`, eight pixels at a time.

    `step` is the bits from one pixel to the next, and so the bytes in eight pixels.
    """
    last = rows.shape[1] - 1
    for y in range(len(rows)):
        for x in range(planes.shape[2]):
            word = np.uint64(0)
            for i in range(len(byte_offsets)):
                word |= tables[i, rows[y, np.uint64(min(x * step + byte_offsets[i], last))]]
            for plane in range(len(planes)):
                planes[plane, y, x] = word >> np.uint64(8 * plane)


@inlined
def _every_other_bit(pairs: Any) -> Any:
    """Gather bits 0, 2, 4 and 6 of each two bytes; those of the lower become the high four."""
    bits = bit_and(pairs, 0x5555)
    bits = bit_and(bit_xor(bits, bits >> 1), 0x3333)
    bits = bit_and(bit_xor(bits, bits >> 2), 0x0F0F)
    return narrow((bits << 4) + (bits >> 8))


@inlined
def _plane_bits(low: Any, high: Any, masks: Bytes, plane: int) -> Any:
    """Return a plane's bits for pixels whose stored values have these low and high bits."""
    zero, one = item(masks, 4 * plane), item(masks, 4 * plane + 1)
    two, three = item(masks, 4 * plane + 2), item(masks, 4 * plane + 3)
    # a ^ (bit & (a ^ b)) is b where the bit is set, and a elsewhere.
    below_two = bit_xor(bit_and(low, zero ^ one), zero)
    from_two = bit_xor(bit_and(low, two ^ three), two)
    return bit_xor(bit_and(high, bit_xor(below_two, from_two)), below_two)


@compiled
def _split_two_bits(pairs: Array, masks: Bytes, planes: Bytes) -> bool:
    """Fill `planes`, (planes, bytes), from `pairs` of bytes that hold eight 2-bit pixels each.

    Inkjet plates mostly have two bits a pixel. They need no table, and go 128 pixels at a time.
    It gives up and returns False at a value that stands for no drop, even if that is padding.
    """
    for at in range(0, len(pairs), LANES):
        remaining = len(pairs) - at
        stored = load_partial(pairs, at, remaining)
        low, high = _every_other_bit(stored), _every_other_bit(stored >> 1)
        if not all_equal(_plane_bits(low, high, masks, len(planes)), 0):
            return False
        for plane in range(len(planes)):
            bits = _plane_bits(low, high, masks, plane)
            store_partial(planes, plane * len(pairs) + at, bits, remaining)
    return True
