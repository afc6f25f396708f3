"""One device: its streams, and one budget for its memory.

All threads put their kernels into one stream. Scratch memory can then be used again as soon as
Python drops it, and no thread waits before it has asked for a result. Plates are loaded in a second
stream meanwhile. Whatever else queued work needs is held until its stream has passed an event.
"""

import threading
import time
import traceback
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import cupy

from preview_kernels.contract import DeviceError, DeviceMemoryError
from preview_kernels.cuda.device_cache import DeviceCache

# Shares of the memory that is free or ours. The rest is for results, and for the pools' waste.
_FOR_PLATES, _FOR_A_TILE = 0.45, 0.35
# In bytes. Below the smallest, a tile would be all margin.
_SMALLEST_TILE, _SMALL_TILE, _LARGEST_TILE = 4 << 20, 16 << 20, 3 << 30
_SHORTAGE_SECONDS = 60  # for which tiles stay small
_NO_MEMORY = 2  # CUDA's error code
_FAILURES = (
    cupy.cuda.compiler.CompileException,
    cupy.cuda.driver.CUDADriverError,
    cupy.cuda.runtime.CUDARuntimeError,
)


class _Thread(threading.local):
    card: "DeviceContext"
    held: list[object]


_thread = _Thread()


def current() -> "DeviceContext":
    """Within `DeviceContext.using`."""
    return _thread.card


def hold(thing: object) -> None:
    """Keep it alive until the current stream has done the work of this `using` block."""
    _thread.held.append(thing)


@contextmanager
def failures() -> Iterator[None]:
    """Turns CuPy's errors into ours."""
    try:
        yield
    except (cupy.cuda.memory.OutOfMemoryError, DeviceMemoryError) as error:
        traceback.clear_frames(error.__traceback__)  # which would hold on to the tile's images
        raise DeviceMemoryError("the GPU is out of memory") from None
    except _FAILURES as error:
        if getattr(error, "status", None) == _NO_MEMORY:
            raise DeviceMemoryError("the GPU is out of memory") from None
        raise DeviceError(f"the GPU failed ({str(error).strip().partition(chr(10))[0]})") from error


class DeviceContext:
    def __init__(self, number: int) -> None:
        self.number, self.cache = number, DeviceCache()
        with failures(), cupy.cuda.Device(number):
            self.computing, self.loading = (cupy.cuda.Stream(non_blocking=True) for _ in range(2))
            # In one pool, a small table could hold on to the large block that it was cut from.
            self._scratch, self._lasting = cupy.cuda.MemoryPool(), cupy.cuda.MemoryPool()
        self._held: deque[tuple[Any, list[object]]] = deque()
        self._shortage = 0.0, 0  # when it ends, and the bytes for a tile until then

    @contextmanager
    def using(self, stream: Any) -> Iterator[None]:
        """Within this, CuPy works on this device, in that stream, and with scratch memory."""
        outer = vars(_thread).copy()
        _thread.card, _thread.held = self, []
        scratch = cupy.cuda.using_allocator(partial(self._allocate, self._scratch))
        try:
            with failures(), cupy.cuda.Device(self.number), stream, scratch:
                try:
                    yield
                finally:
                    if _thread.held:
                        self._held.append((stream.record(), _thread.held))
                    self._let_go()
        finally:
            vars(_thread).clear()
            vars(_thread).update(outer)

    def lasting(self, shape: tuple[int, ...], dtype: Any) -> Any:
        """An empty array that is meant for the shelves."""
        with cupy.cuda.using_allocator(partial(self._allocate, self._lasting)):
            return cupy.empty(shape, dtype)

    def _let_go(self) -> None:
        with suppress(IndexError):  # another thread is doing the same
            for _ in range(len(self._held)):
                if not (entry := self._held.popleft())[0].done:
                    self._held.append(entry)

    def release(self, kept: int) -> None:
        """Give back all memory that is not in use, but for so many bytes on the shelves."""
        self.cache.trim(kept)
        self.computing.synchronize()
        self.loading.synchronize()
        self._let_go()
        self._scratch.free_all_blocks()
        self._lasting.free_all_blocks()

    def _allocate(self, pool: Any, size: int) -> Any:
        with suppress(cupy.cuda.memory.OutOfMemoryError):
            return pool.malloc(size)
        kept = self.cache.size
        while True:
            self.release(kept)
            try:
                return pool.malloc(size)
            except cupy.cuda.memory.OutOfMemoryError:
                if not kept:
                    raise
            kept = max(0, min(kept - size, 3 * self.cache.size // 4))

    def _room(self) -> int:
        """Read afresh each time, since other programs come and go."""
        with failures(), cupy.cuda.Device(self.number):
            ours = self._scratch.total_bytes() + self._lasting.total_bytes()
            return int(cupy.cuda.runtime.memGetInfo()[0] + ours)

    @property
    def is_short(self) -> bool:
        """Whether memory has run out of late."""
        return time.monotonic() < self._shortage[0]

    def tile_bytes(self) -> int:
        most = self._shortage[1] if self.is_short else _LARGEST_TILE
        return min(most, max(_SMALL_TILE, int(_FOR_A_TILE * self._room())))

    def shrink(self, failed: int) -> bool:
        most = max(_SMALLEST_TILE, min(failed // 4, self.tile_bytes()))
        self._shortage = time.monotonic() + _SHORTAGE_SECONDS, most
        return failed > _SMALLEST_TILE

    def keep_to_budget(self, coming: int = 0) -> None:
        """Make room on the shelves for so many bytes, and give back what the pools have spare."""
        room = self._room()
        self.cache.trim(max(0, int(_FOR_PLATES * room) - coming))
        for pool, share in ((self._scratch, 1 - _FOR_PLATES), (self._lasting, _FOR_PLATES)):
            if pool.free_bytes() > 0.9 * share * room:
                pool.free_all_blocks()
