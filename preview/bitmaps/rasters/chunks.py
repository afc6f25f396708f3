"""A job's decoded chunks, and the windows of bits that renders cut from them."""

import bisect
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from preview.bitmaps.rasters import loading
from preview.bitmaps.rasters.chunk_cache import ChunkCache
from preview.bitmaps.rasters.loading import Key
from preview.bitmaps.rasters.plate import Placed, Plate
from preview.bitmaps.rasters.raster import DeviceRaster, depth, highest_drop
from preview.errors import PreviewError
from preview_kernels.contract import Backend, Bytes, WindowPiece, address
from preview_kernels.cpu.simd import all_equal, item, load32
from preview_kernels.cpu.stages import array_at
from preview_kernels.device import DeviceBackend, DeviceChunk, device_of
from preview_kernels.jit import compiled

_CACHE_ROWS = 2560  # a render has about two rows of tiles under way
_BLOCK = 32  # bytes
_BLANK, _SOLID, _MIXED = 0, 255, 1


@dataclass(frozen=True)
class Chunk:
    bits: Bytes  # on the back end's device
    highest: int  # drop number
    states: tuple[bytes, ...]  # for each plane, whether each _BLOCK of columns is all one value
    address: int = 0  # of the bits, if they are on the host

    @property
    def nbytes(self) -> int:
        return self.bits.nbytes


def _mixed(chunk: DeviceChunk) -> Chunk:
    """A device is not spared blank stretches: to look for them would cost it more."""
    planes, _, size = chunk.bits.shape
    return Chunk(chunk.bits, chunk.highest, (bytes([_MIXED]) * -(-size // _BLOCK),) * planes)


def _states(bits: Bytes) -> bytes:
    states = np.empty(-(-bits.shape[1] // _BLOCK), np.uint8)
    bits = bits if bits.strides[1] == 1 else bits.copy()
    _find_states(
        address(bits), bits.strides[0], len(bits) if bits.strides[0] else 1, bits.shape[1], states
    )
    return states.tobytes()


@compiled
def _find_states(first: int, step: int, rows: int, size: int, states: Bytes) -> None:
    """The first row or two settle most blocks of a screened picture, which spares the rest."""
    low, high = 0, len(states)
    for y in range(rows):
        row = array_at(first + y * step, size, states)
        for block in range(low, high):
            value = states[block] if y else item(row, block * _BLOCK)
            even = value in (_BLANK, _SOLID)
            if even and (block + 1) * _BLOCK <= size:
                even = all_equal(load32(row, block * _BLOCK), value)
            for at in range(block * _BLOCK, size if (block + 1) * _BLOCK > size else 0):
                even &= item(row, at) == value
            states[block] = value if even else _MIXED
        while low < high and states[low] == _MIXED:
            low += 1
        while low < high and states[high - 1] == _MIXED:
            high -= 1


@dataclass(frozen=True)
class Window:
    """Some rows and bytes of some plates, found but not yet copied."""

    kernels: Backend
    shape: tuple[int, int, int]
    pieces: list[WindowPiece]
    states: list[tuple[bytes, ...]]

    def bits(self) -> Bytes:
        """(planes, rows, bytes). Whatever lies off a plate or off the page is blank."""
        return self.kernels.cut_window(self.shape, self.pieces)

    def pending_bits(self) -> Bytes:
        """The same for counting, which may take them straight from the chunks."""
        return self.kernels.deferred().cut_window(self.shape, self.pieces)

    @cached_property
    def uniform(self) -> tuple[bool, ...] | None:
        """Whether each plane is solid, if each is solid or blank all over."""
        solid_rows, width = [0] * self.shape[0], self.shape[2] * 8
        for piece, states in zip(self.pieces, self.states, strict=True):
            low, high = (piece.left + edge for edge in (piece.columns.start, piece.columns.stop))
            for plane in range(piece.planes):
                seen = set(states[plane][low // (8 * _BLOCK) : -(-high // (8 * _BLOCK))])
                if seen == {_SOLID} and len(piece.columns) == width:
                    solid_rows[piece.plane + plane] += len(piece.rows)
                elif seen != {_BLANK}:
                    return None
        return None if set(solid_rows) - {0, self.shape[1]} else tuple(map(bool, solid_rows))


class Chunks:
    def __init__(self, plates: Sequence[Plate], width: int, height: int, cache_bytes: int) -> None:
        self._plates, self._width, self._height = plates, width, height
        self._cuts: list[list[int]] = [plate.raster.cuts.tolist() for plate in plates]
        rows = _CACHE_ROWS + 2 * max(int(np.diff(cuts).max()) for cuts in self._cuts)
        self._least_bytes = rows * sum(depth(plate.levels) for plate in plates) * width // 8
        self.cache: ChunkCache[Chunk] = ChunkCache(max(cache_bytes, self._least_bytes))
        self._loading = threading.Lock()

    def decode(self, plate: int, k: int) -> Chunk:
        bits = self._plates[plate].raster.decode(k)
        highest = highest_drop(bits) if len(bits) > 1 else 1
        return Chunk(bits, highest, tuple(map(_states, bits)), address(bits))

    def _on_host(self, key: Key) -> DeviceChunk:
        (chunk,) = self.cache.fetch([(key, partial(self.decode, *key))])
        return DeviceChunk(chunk.bits, chunk.highest)

    def _kept(self, device: DeviceBackend, key: Key) -> Chunk | None:
        raster = self._plates[key[0]].raster
        if isinstance(raster, DeviceRaster) and raster.device.number == device.number:
            return _mixed(DeviceChunk(raster.bits, raster.highest))
        return device.cache_get(self, key)

    def _on_device(self, device: DeviceBackend, keys: Sequence[Key]) -> list[Chunk]:
        found = {key: own for key in keys if (own := self._kept(device, key))}
        if set(keys) - set(found):
            with self._loading:  # by when another thread may have loaded them
                found |= {key: own for key in keys if (own := self._kept(device, key))}
                missing = {key: self._plates[key[0]].raster for key in keys if key not in found}
                for key, chunk in loading.loaded(device, missing, self._on_host):
                    found[key] = _mixed(chunk)
                    device.cache_put(self, key, found[key], chunk.bits.nbytes)
        return [found[key] for key in keys]

    def _fetch(self, keys: Sequence[Key], kernels: Backend) -> list[Chunk]:
        if device := device_of(kernels):
            return self._on_device(device, keys)
        return self.cache.fetch([(key, partial(self.decode, *key)) for key in keys])

    def window(
        self, placed: Sequence[Placed], rows: range, columns: range, kernels: Backend
    ) -> Window:
        """`columns` counts bytes, and is made up to whole words."""
        size, origin = len(columns) + -len(columns) % 4, columns.start * 8
        found, planes = [], 0
        for p in placed:
            plate, cuts = self._plates[p.plate], self._cuts[p.plate]
            left, top = plate.left + p.dx, plate.top + p.dy
            x0, x1 = max(0, origin, left), min(self._width, origin + size * 8, left + plate.size[0])
            y0, y1 = max(0, rows.start, top), min(self._height, rows.stop, top + cuts[-1])
            count = depth(p.levels or plate.levels)
            if x0 < x1 and y0 < y1:
                for k in range(
                    bisect.bisect(cuts, y0 - top) - 1, bisect.bisect_left(cuts, y1 - top)
                ):
                    start, stop = max(y0, cuts[k] + top), min(y1, cuts[k + 1] + top)
                    target = (
                        range(start - rows.start, stop - rows.start),
                        range(x0 - origin, x1 - origin),
                    )
                    found.append(
                        (
                            start,
                            p,
                            k,
                            (planes, count, *target, start - top - cuts[k], origin - left),
                        )
                    )
            planes += count
        found.sort(key=lambda part: part[0])  # one-strip files decode only from the top down
        chunks = self._fetch([(p.plate, k) for _, p, k, _ in found], kernels)
        pieces = []
        for (_, p, _, place), chunk in zip(found, chunks, strict=True):
            if p.levels and chunk.highest >= p.levels:
                raise PreviewError(
                    f"{self._plates[p.plate].label}: the plate uses more drop sizes than the "
                    f"model's {p.levels - 1}; use another model, or list the stored "
                    "values with --drops"
                )
            pieces.append(WindowPiece(chunk.bits, *place, chunk.address))
        return Window(
            kernels, (planes, len(rows), size), pieces, [chunk.states for chunk in chunks]
        )
