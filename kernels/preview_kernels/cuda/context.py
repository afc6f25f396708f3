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

# The budget, as shares of the memory that is free or already ours. They are chosen, not measured.
# The remaining 20% is for the callers' results, and for what the pools waste.
_CACHE_SHARE = 0.45  # decoded plates and tables
_TILE_SHARE = 0.35  # the images of the tile in work
_MIN_TILE_BYTES = 4 << 20  # after running out of memory; a smaller tile would be all margin
_MIN_USUAL_TILE_BYTES = 16 << 20  # however little memory seems to be free
_MAX_TILE_BYTES = 3 << 30
_SHORTAGE_SECONDS = 60  # for which tiles stay small after memory has run out
_NO_MEMORY = 2  # cudaErrorMemoryAllocation, and the driver's CUDA_ERROR_OUT_OF_MEMORY
_FAILURES = (
    cupy.cuda.compiler.CompileException,
    cupy.cuda.driver.CUDADriverError,
    cupy.cuda.runtime.CUDARuntimeError,
)


class _Thread(threading.local):
    context: "DeviceContext"
    held: list[object]


_thread = _Thread()


def current() -> "DeviceContext":
    """Return the context whose `using` block this thread is in."""
    return _thread.context


def hold(needed: object) -> None:
    """Keep an object alive until the current stream has done the work of this `using` block."""
    _thread.held.append(needed)


@contextmanager
def failures() -> Iterator[None]:
    """Turn CuPy's errors into `DeviceMemoryError` and `DeviceError`."""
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
    """One GPU's two streams, its two memory pools, and its cache."""

    def __init__(self, number: int) -> None:
        self.number, self.cache = number, DeviceCache()
        with failures(), cupy.cuda.Device(number):
            self.computing, self.loading = (cupy.cuda.Stream(non_blocking=True) for _ in range(2))
            # In one pool, a small table could hold on to the large block that it was cut from.
            self._scratch_pool, self._cache_pool = cupy.cuda.MemoryPool(), cupy.cuda.MemoryPool()
        self._held: deque[tuple[Any, list[object]]] = deque()
        self._shortage = 0.0, 0  # when it ends, and the bytes for a tile until then

    @contextmanager
    def using(self, stream: Any) -> Iterator[None]:
        """Make CuPy work on this device, in that stream, and with the scratch pool."""
        outer = vars(_thread).copy()
        _thread.context, _thread.held = self, []
        scratch = cupy.cuda.using_allocator(partial(self._allocate, self._scratch_pool))
        try:
            with failures(), cupy.cuda.Device(self.number), stream, scratch:
                try:
                    yield
                finally:
                    if _thread.held:
                        self._held.append((stream.record(), _thread.held))
                    self._drop_finished()
        finally:
            vars(_thread).clear()
            vars(_thread).update(outer)

    def empty_for_cache(self, shape: tuple[int, ...], dtype: Any) -> Any:
        """Return an empty array from the pool for what is cached."""
        with cupy.cuda.using_allocator(partial(self._allocate, self._cache_pool)):
            return cupy.empty(shape, dtype)

    def _drop_finished(self) -> None:
        """Drop what `hold` kept for work that the streams have finished."""
        with suppress(IndexError):  # another thread is doing the same
            for _ in range(len(self._held)):
                if not (entry := self._held.popleft())[0].done:
                    self._held.append(entry)

    def release(self, cache_bytes: int) -> None:
        """Give back all memory that is not in use, but for up to `cache_bytes` in the cache."""
        self.cache.trim(cache_bytes)
        self.computing.synchronize()
        self.loading.synchronize()
        self._drop_finished()
        self._scratch_pool.free_all_blocks()
        self._cache_pool.free_all_blocks()

    def _allocate(self, pool: Any, size: int) -> Any:
        """Return `size` bytes from a pool, and empty the cache by steps while that fails."""
        with suppress(cupy.cuda.memory.OutOfMemoryError):
            return pool.malloc(size)
        cache_bytes = self.cache.size
        while True:
            self.release(cache_bytes)
            try:
                return pool.malloc(size)
            except cupy.cuda.memory.OutOfMemoryError:
                if not cache_bytes:
                    raise
            cache_bytes = max(0, min(cache_bytes - size, 3 * self.cache.size // 4))

    def _available_bytes(self) -> int:
        """Return the memory that is free or in our pools, afresh, as other programs come and go."""
        with failures(), cupy.cuda.Device(self.number):
            ours = self._scratch_pool.total_bytes() + self._cache_pool.total_bytes()
            return int(cupy.cuda.runtime.memGetInfo()[0] + ours)

    @property
    def is_short_of_memory(self) -> bool:
        """Whether memory has run out of late."""
        return time.monotonic() < self._shortage[0]

    def tile_bytes(self) -> int:
        """Return the memory that one tile may take now."""
        ceiling = self._shortage[1] if self.is_short_of_memory else _MAX_TILE_BYTES
        return min(ceiling, max(_MIN_USUAL_TILE_BYTES, int(_TILE_SHARE * self._available_bytes())))

    def shrink(self, failed_bytes: int) -> bool:
        """Limit tiles to a quarter of one that failed, and return whether they can be smaller."""
        ceiling = max(_MIN_TILE_BYTES, min(failed_bytes // 4, self.tile_bytes()))
        self._shortage = time.monotonic() + _SHORTAGE_SECONDS, ceiling
        return failed_bytes > _MIN_TILE_BYTES

    def keep_to_budget(self, coming_bytes: int = 0) -> None:
        """Make room in the cache, and give back a pool's idle memory if that nears its share."""
        available = self._available_bytes()
        self.cache.trim(max(0, int(_CACHE_SHARE * available) - coming_bytes))
        for pool, share in (
            (self._scratch_pool, 1 - _CACHE_SHARE),
            (self._cache_pool, _CACHE_SHARE),
        ):
            if pool.free_bytes() > 0.9 * share * available:
                pool.free_all_blocks()
