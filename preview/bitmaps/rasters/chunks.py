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
from preview_kernels.cpu.stages import array_at
from preview_kernels.device import DeviceBackend, DeviceChunk, device_of
from preview_kernels.jit import compiled
from preview_kernels.numba_internals.simd import all_equal, item, load32

# A render works on a band of rows at a time, and has about two under way. A tall band costs less
# time, and these bound its memory: its rows at least and at most, and its decoded bytes.
# Plates with several drop sizes get a part of those, since their models have larger tables.
_MIN_BAND_ROWS, _MAX_BAND_ROWS, _BAND_BYTES = 1048, 4192, 60_000_000
_MARGIN_ROWS = 464  # that the filters of two bands reach beyond them
_BLOCK_BYTES = 32  # the width of a block of columns, which one vector load covers
_BLANK, _SOLID, _MIXED = 0, 255, 1  # a block's state: the value of all its bytes, or neither


@dataclass(frozen=True)
class Chunk:
    """A run of whole rows of one plate, decoded to bit planes."""

    bits: Bytes  # (planes, rows, bytes), on the back end's device
    highest: int  # the highest drop number in it; a single plane counts as 1
    # For each plane, its `_block_states`. A chunk on a device is not searched, and has none.
    states: tuple[bytes, ...] = ()
    address: int = 0  # of the bits, if they are on the host

    @property
    def nbytes(self) -> int:
        return self.bits.nbytes


def _block_states(bits: Bytes) -> bytes:
    """Return _BLANK, _SOLID or _MIXED for each block of columns of one plane, (rows, bytes)."""
    states = np.empty(-(-bits.shape[1] // _BLOCK_BYTES), np.uint8)
    bits = bits if bits.strides[1] == 1 else bits.copy()
    _find_block_states(
        address(bits), bits.strides[0], len(bits) if bits.strides[0] else 1, bits.shape[1], states
    )
    return states.tobytes()


@compiled
def _find_block_states(
    first_address: int, row_stride: int, n_rows: int, row_bytes: int, states: Bytes
) -> None:
    """Fill `states`, (blocks,), for the plane whose first byte is at `first_address`.

    The first row or two show most blocks of a screened picture to be mixed. Later rows are read
    only from the first to the last block that may still be uniform.
    """
    low, high = 0, len(states)
    for y in range(n_rows):
        row = array_at(first_address + y * row_stride, row_bytes, states)
        for block in range(low, high):
            value = states[block] if y else item(row, block * _BLOCK_BYTES)
            is_uniform = value in (_BLANK, _SOLID)
            if is_uniform and (block + 1) * _BLOCK_BYTES <= row_bytes:
                is_uniform = all_equal(load32(row, block * _BLOCK_BYTES), value)
            for at in range(
                block * _BLOCK_BYTES, row_bytes if (block + 1) * _BLOCK_BYTES > row_bytes else 0
            ):
                is_uniform &= item(row, at) == value
            states[block] = value if is_uniform else _MIXED
        while low < high and states[low] == _MIXED:
            low += 1
        while low < high and states[high - 1] == _MIXED:
            high -= 1


@dataclass(frozen=True)
class Window:
    """A rectangle of some plates' bits, located in their chunks but not yet copied out."""

    kernels: Backend
    shape: tuple[int, int, int]  # planes, rows, bytes
    pieces: list[WindowPiece]
    states: list[tuple[bytes, ...]]  # for each piece, the `states` of its chunk

    def bits(self) -> Bytes:
        """Return the bits, (planes, rows, bytes), blank where they lie off a plate or the page."""
        return self.kernels.cut_window(self.shape, self.pieces)

    def pending_bits(self) -> Bytes:
        """Return `bits` deferred, so that a counting kernel may read the chunks directly."""
        return self.kernels.deferred().cut_window(self.shape, self.pieces)

    @cached_property
    def uniform(self) -> tuple[bool, ...] | None:
        """For each plane whether it is solid, if all are known to be solid or blank; else None."""
        solid_rows, width = [0] * self.shape[0], self.shape[2] * 8
        for piece, states in zip(self.pieces, self.states, strict=True):
            if not states:
                return None
            low, high = (piece.left + edge for edge in (piece.columns.start, piece.columns.stop))
            for plane in range(piece.planes):
                seen = set(
                    states[plane][low // (8 * _BLOCK_BYTES) : -(-high // (8 * _BLOCK_BYTES))]
                )
                if seen == {_SOLID} and len(piece.columns) == width:
                    solid_rows[piece.plane + plane] += len(piece.rows)
                elif seen != {_BLANK}:
                    return None
        return None if set(solid_rows) - {0, self.shape[1]} else tuple(map(bool, solid_rows))


class Chunks:
    """The decoded chunks of a job's plates, on the host or on a device.

    A chunk is decoded when a window first needs it. The cache on the host holds `cache_bytes`, or
    what a render needs if that is more.
    """

    def __init__(self, plates: Sequence[Plate], width: int, height: int, cache_bytes: int) -> None:
        self._plates, self._width, self._height = plates, width, height
        self._cuts: list[list[int]] = [plate.raster.cuts.tolist() for plate in plates]
        row_bytes = sum(depth(plate.levels) for plate in plates) * -(-width // 8)
        spare_rows = _MARGIN_ROWS + 2 * max(int(np.diff(cuts).max()) for cuts in self._cuts)
        band_rows = _BAND_BYTES // max(depth(plate.levels) for plate in plates) // row_bytes
        if cache_bytes:  # the bands are then as tall as it can hold
            band_rows = (cache_bytes // row_bytes - spare_rows) // 2
        self._band_rows = min(max(band_rows, _MIN_BAND_ROWS), _MAX_BAND_ROWS)
        min_bytes, self._tall_band_bytes = (
            (2 * rows + spare_rows) * row_bytes for rows in (_MIN_BAND_ROWS, self._band_rows)
        )
        self.cache: ChunkCache[Chunk] = ChunkCache(max(cache_bytes, min_bytes))
        self._loading = threading.Lock()

    def reserve_tall_bands(self) -> int:
        """Make room in the cache for the tallest tiles that are worth it, and return their rows."""
        self.cache.limit_bytes = max(self.cache.limit_bytes, self._tall_band_bytes)
        return self._band_rows

    def decode(self, plate: int, chunk_index: int) -> Chunk:
        """Decode one chunk of a plate on the host, without the cache."""
        bits = self._plates[plate].raster.decode(chunk_index)
        highest = highest_drop(bits, self._plates[plate].levels) if len(bits) > 1 else 1
        return Chunk(bits, highest, tuple(map(_block_states, bits)), address(bits))

    def _fetch_on_host(self, key: Key) -> DeviceChunk:
        """Return a chunk from the host's cache, in the form in which it is uploaded."""
        (chunk,) = self.cache.fetch([(key, partial(self.decode, *key))])
        return DeviceChunk(chunk.bits, chunk.highest)

    def _cached_on_device(self, device: DeviceBackend, key: Key) -> Chunk | None:
        """Return a chunk if it is on the device already, or else None."""
        raster = self._plates[key[0]].raster
        if isinstance(raster, DeviceRaster) and raster.device.number == device.number:
            return Chunk(raster.bits, raster.highest)
        return device.cache_get(self, key)

    def _fetch_on_device(self, device: DeviceBackend, keys: Sequence[Key]) -> list[Chunk]:
        """Return the chunks on the device, after loading those that it lacks."""
        chunks = {key: cached for key in keys if (cached := self._cached_on_device(device, key))}
        if set(keys) - set(chunks):
            with self._loading:  # by when another thread may have loaded them
                chunks |= {
                    key: cached for key in keys if (cached := self._cached_on_device(device, key))
                }
                missing = {key: self._plates[key[0]].raster for key in keys if key not in chunks}
                for key, chunk in loading.load_chunks(device, missing, self._fetch_on_host):
                    chunks[key] = Chunk(chunk.bits, chunk.highest)
                    device.cache_put(self, key, chunks[key], chunk.bits.nbytes)
        return [chunks[key] for key in keys]

    def _fetch(self, keys: Sequence[Key], kernels: Backend) -> list[Chunk]:
        """Return the chunks, in the memory that the back end `kernels` works on."""
        if device := device_of(kernels):
            return self._fetch_on_device(device, keys)
        return self.cache.fetch([(key, partial(self.decode, *key)) for key in keys])

    def window(
        self, placed: Sequence[Placed], rows: range, columns: range, kernels: Backend
    ) -> Window:
        """Return the Window of the `placed` plates over those rows and columns of the page.

        `columns` counts bytes, and is made up to whole words of 32 bits.
        """
        row_bytes, origin_px = len(columns) + -len(columns) % 4, columns.start * 8
        overlaps, planes = [], 0
        for placement in placed:
            plate, cuts = self._plates[placement.plate], self._cuts[placement.plate]
            left, top = plate.left + placement.dx, plate.top + placement.dy
            # What the page, the window and the plate have in common, in the page's pixels.
            x0 = max(0, origin_px, left)
            x1 = min(self._width, origin_px + row_bytes * 8, left + plate.size[0])
            y0, y1 = max(0, rows.start, top), min(self._height, rows.stop, top + cuts[-1])
            plate_planes = depth(placement.levels or plate.levels)
            if x0 < x1 and y0 < y1:
                for chunk_index in range(
                    bisect.bisect(cuts, y0 - top) - 1, bisect.bisect_left(cuts, y1 - top)
                ):
                    start = max(y0, cuts[chunk_index] + top)
                    stop = min(y1, cuts[chunk_index + 1] + top)
                    # The fields of a WindowPiece, from `plane` to `left`.
                    place = (
                        planes,
                        plate_planes,
                        range(start - rows.start, stop - rows.start),
                        range(x0 - origin_px, x1 - origin_px),
                        start - top - cuts[chunk_index],
                        origin_px - left,
                    )
                    overlaps.append((start, placement, chunk_index, place))
            planes += plate_planes
        # By their first rows, since one-strip files decode only from the top down.
        overlaps.sort(key=lambda overlap: overlap[0])
        chunks = self._fetch(
            [(placement.plate, chunk_index) for _, placement, chunk_index, _ in overlaps], kernels
        )
        pieces = []
        for (_, placement, _, place), chunk in zip(overlaps, chunks, strict=True):
            if placement.levels and chunk.highest >= placement.levels:
                raise PreviewError(
                    f"{self._plates[placement.plate].label}: the plate uses more drop sizes than "
                    f"the model's {placement.levels - 1}; use another model, or list the stored "
                    "values with --drops"
                )
            pieces.append(WindowPiece(chunk.bits, *place, chunk.address))
        return Window(
            kernels, (planes, len(rows), row_bytes), pieces, [chunk.states for chunk in chunks]
        )
