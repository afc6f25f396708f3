"""A plate's pixels as bit planes: the drop number of each pixel, lowest bit first."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol, cast

import numpy as np

from preview.bitmaps.formats.rows import Shared, even_cuts
from preview.bitmaps.formats.stored import Channel
from preview.errors import PreviewError
from preview_kernels import backends
from preview_kernels.contract import Array, Bytes, Integers
from preview_kernels.device import DeviceBackend
from preview_kernels.jit import compiled, inlined


class Raster(Protocol):
    @property
    def width(self) -> int: ...

    @property
    def cuts(self) -> Integers:
        """Chunk k is the rows from cuts[k] up to cuts[k + 1]."""

    def decode(self, chunk: int) -> Bytes:
        """(planes, rows, bytes), with the bits beyond the width clear. It may be read-only."""


def depth(levels: int) -> int:
    """The number of planes that hold so many levels."""
    return (levels - 1).bit_length()


def highest_drop(planes: Bytes) -> int:
    drop, among = 0, None
    for bit in reversed(range(len(planes))):
        found = planes[bit] if among is None else planes[bit] & among
        if found.any():
            drop, among = drop | 1 << bit, found
    return drop


def holds_drop(planes: Bytes, drop: int) -> bool:
    """Whether any pixel has that drop number, which is above zero."""
    wanted = [plane if drop >> bit & 1 else ~plane for bit, plane in enumerate(planes)]
    return drop >> len(planes) == 0 and bool(np.bitwise_and.reduce(wanted).any())


def trimmed(planes: Bytes, width: int) -> Bytes:
    planes = planes[..., : -(-width // 8)]
    if width % 8:
        planes[..., -1] &= (0xFF00 >> width % 8) & 0xFF
    return planes


@dataclass(frozen=True)
class ArrayRaster:
    bits: Bytes
    width: int

    @classmethod
    def of(cls, drops: Array, levels: int) -> "ArrayRaster":
        planes = [drops] if levels == 2 else (drops >> bit & 1 for bit in range(depth(levels)))
        return cls(np.stack([np.packbits(plane, axis=1) for plane in planes]), drops.shape[1])

    @cached_property
    def cuts(self) -> Integers:
        return even_cuts(self.bits.shape[1], 4096)

    def decode(self, chunk: int) -> Bytes:
        return self.bits[:, self.cuts[chunk] : self.cuts[chunk + 1]]


@dataclass(frozen=True)
class DeviceRaster:
    """Bits that were packed on a GPU, and come down only if another back end asks for them."""

    device: DeviceBackend
    bits: Bytes
    width: int
    highest: int

    @classmethod
    def of(cls, drops: Any, levels: int) -> "DeviceRaster":
        """From a CuPy array, whose device is the current one."""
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
            return self._planes(rows, chunk)
        planes = self._planes(rows[:1].copy(), chunk)
        return np.broadcast_to(planes, (len(planes), len(rows), planes.shape[2]))

    def _planes(self, rows: Bytes, chunk: int) -> Bytes:
        channel = self.channel
        step = channel.step_bits or channel.bits
        if step == 1 and self.drops in ((0, 1), (1, 0)):
            if isinstance(channel.rows, Shared) or not rows.flags.writeable:
                rows = rows.copy()
            return trimmed((np.invert(rows, out=rows) if self.drops[0] else rows)[None], self.width)
        planes = np.zeros((depth(self.levels) + 1, len(rows), -(-self.width // 8)), np.uint8)
        if step == channel.bits == 2 and channel.first_bit % 8 == 0:
            pairs = np.zeros((len(rows), 2 * planes.shape[2]), np.uint8)
            pairs[:, : rows.shape[1]] = rows[:, : pairs.shape[1]]
            _split_two_bits(pairs.view("<u2").ravel(), self._masks, planes.reshape(len(planes), -1))
        else:
            _split(np.ascontiguousarray(rows), *self._tables, step, planes)
        trimmed(planes, self.width)
        for row in np.flatnonzero(planes[-1].any(axis=1))[:1]:
            raise PreviewError(
                f"{self.path}: row {self.cuts[chunk] + row} holds a value that stands for no drop "
                "size; list all the stored values with --drops, from no ink to the largest drop"
            )
        return planes[:-1]

    @cached_property
    def _masks(self) -> Bytes:
        """For each plane and the one that marks bad values: 255 for the values that set it."""
        planes = depth(self.levels)
        drops = np.array([drop if drop >= 0 else 1 << planes for drop in self.drops])
        return (255 * (drops >> np.arange(planes + 1)[:, None] & 1)).astype(np.uint8)

    @cached_property
    def _tables(self) -> tuple[Integers, Array]:
        """Eight pixels fill a whole number of bytes. For those of them that hold this ink: the
        byte's place, and what each of its values sets in a byte of each plane."""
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
def _split(rows: Bytes, places: Integers, tables: Array, step: int, planes: Bytes) -> None:
    last = rows.shape[1] - 1
    for y in range(len(rows)):
        for x in range(planes.shape[2]):
            word = np.uint64(0)
            for i in range(len(places)):
                word |= tables[i, rows[y, np.uint64(min(x * step + places[i], last))]]
            for plane in range(len(planes)):
                planes[plane, y, x] = word >> np.uint64(8 * plane)


@inlined
def _every_other_bit(pair: int) -> int:
    """Of two bytes, of which the first is the lower."""
    bits = pair & 0x5555
    bits = (bits | bits >> 1) & 0x3333
    bits = (bits | bits >> 2) & 0x0F0F
    return bits << 4 | bits >> 8


@compiled
def _split_two_bits(pairs: Array, masks: Bytes, planes: Bytes) -> None:
    """Inkjet plates mostly have two bits a pixel. Without a table, the loop runs in vectors."""
    for plane in range(len(planes)):
        out, zero, one, two, three = (
            planes[plane],
            masks[plane, 0],
            masks[plane, 1],
            masks[plane, 2],
            masks[plane, 3],
        )
        for i in range(len(pairs)):
            low, high = _every_other_bit(pairs[i]), _every_other_bit(pairs[i] >> 1)
            out[i] = ~high & (~low & zero | low & one) | high & (~low & two | low & three)
