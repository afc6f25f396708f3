"""The back end on one GPU. `Backend` and `DeviceBackend` say what each method does."""

import math
import threading
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any

import cupy
import numpy as np

from preview_kernels import kernel_list
from preview_kernels.contract import Array, Bytes, TileDemand, Tiling
from preview_kernels.cuda import (
    bits,
    colour,
    context,
    counting,
    decoding,
    dot_gain,
    filters,
    scattering,
    steps,
    transfers,
)
from preview_kernels.device import CompressedChunk, DecodingSpeeds, DeviceChunk

# Tasks at once, since each holds on to its plates: one loads, one launches, and one is ready to.
_MAX_TASKS = 3
_MIN_PLATE_ROWS = 512  # that a tile may always take, however little memory there is
_KERNELS = kernel_list.collect(bits, colour, counting, dot_gain, filters, scattering)
_KERNELS["count_differences"] = bits.count_differences  # which only a `DeviceBackend` has
_gpus: dict[int, "CudaBackend"] = {}
_gpus_lock = threading.Lock()


def backend_for(number: int) -> Any:
    """Return the process's one back end for the GPU with that number."""
    with _gpus_lock:
        if number not in _gpus:
            _gpus[number] = CudaBackend(number)
        return _gpus[number]


class _Deferred:
    """A GPU's back end with the kernels that return deferred images."""

    def __init__(self, gpu: "CudaBackend") -> None:
        self._gpu = gpu

    def __getattr__(self, name: str) -> Any:
        return _KERNELS.get(name) or getattr(self._gpu, name)


class _Thread(threading.local):
    in_task = False


class CudaBackend:
    """A `DeviceBackend`. Its kernels are the launchers in `_KERNELS`, evaluated at once."""

    def __init__(self, number: int) -> None:
        self.number, self._context, self._thread = number, context.DeviceContext(number), _Thread()
        self._tasks, self._alone = threading.Semaphore(_MAX_TASKS), threading.Lock()
        # However many threads there are, one tile and one load have scratch memory.
        self._launching, self._loading = threading.Lock(), threading.Lock()
        self.decoding_speeds: Mapping[str, DecodingSpeeds] = {}

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if name not in _KERNELS:
            raise AttributeError(name)
        return kernel_list.eager(_KERNELS[name], self.evaluate_all)

    def deferred(self) -> _Deferred:
        return _Deferred(self)

    @contextmanager
    def task(self) -> Iterator[None]:
        """Enter the device's context. While memory is short, tasks run one at a time."""
        if self._thread.in_task:
            yield
            return
        alone = self._alone if self._context.is_short_of_memory else nullcontext()
        with alone, self._tasks, self._context.using(self._context.computing):
            self._thread.in_task = True
            try:
                yield
            finally:
                self._thread.in_task = False

    def evaluate(self, image: Any) -> Any:
        return self.evaluate_all([image])[0]

    def evaluate_all(self, images: Sequence[Any]) -> list[Any]:
        if not any(isinstance(image, steps.Pending) for image in images):
            return list(images)
        with self._launching, self._context.using(self._context.computing):
            self._context.keep_to_budget()
            return steps.launch_all(images)

    def zeros(self, shape: tuple[int, ...], dtype: str) -> Any:
        with self._context.using(self._context.computing):
            return cupy.zeros(shape, dtype)

    def upload(self, array: Array) -> Any:
        with self._context.using(self._context.computing):
            return transfers.upload(array)

    def download(self, image: Any) -> Array:
        return self.download_later(image)()

    def download_later(self, image: Any) -> Callable[[], Array]:
        array, stream = self.evaluate(image), self._context.computing
        with self._context.using(stream):
            context.hold(array)  # which may be a plate, from the other stream
            staged, copied = transfers.download(array), stream.record()

        def collect() -> Array:
            with self._context.using(stream):
                if not copied.done:
                    stream.synchronize()
            return staged.copy()  # pinned memory is scarce, and the caller may keep this for long

        return collect

    def tiling(self) -> Tiling:
        return Tiling(max_batch=1, reuses_uniform_tiles=False, has_large_tiles=True)

    def largest_tile(self, demand: TileDemand) -> tuple[int, int] | None:
        """Return a tile that is wide rather than tall, since plates are kept at full width."""
        budget_bytes = self.tile_bytes()  # for the tile's images
        plate_budget_bits = 8 * budget_bytes // 2  # for the plates' rows under it: half as much
        plate_rows = max(_MIN_PLATE_ROWS, plate_budget_bits // demand.plate_row_bits)
        rows = min(demand.rows, max(1, int(plate_rows / demand.row_pitch_px)))
        max_pixels = max(1, int(budget_bytes / demand.bytes_per_pixel))
        # As wide as those rows allow, and in any case up to 16 times as wide as tall.
        max_columns = max(4 * math.isqrt(max_pixels), max_pixels // rows)
        columns = math.ceil(demand.columns / math.ceil(demand.columns / max_columns))  # evenly
        return min(columns, max_pixels), max(1, min(rows, max_pixels // columns))

    def tile_bytes(self) -> int:
        return self._context.tile_bytes()

    def shrink_tiles(self, failed_bytes: int) -> bool:
        return self._context.shrink(failed_bytes)

    def cache_get(self, owner: object, key: Hashable) -> Any:
        return self._context.cache.get(owner, key)

    def cache_put(self, owner: object, key: Hashable, value: object, size: int) -> None:
        self._context.cache.put(owner, key, value, size)

    @contextmanager
    def _load(self, size: int) -> Iterator[None]:
        """Enter the loading stream, with room in the cache for `size` more bytes."""
        with self._loading, self._context.using(self._context.loading):
            self._context.keep_to_budget(size)
            yield

    def decode_chunks(self, chunks: Sequence[CompressedChunk]) -> list[DeviceChunk | None]:
        with self._load(sum(chunk.decoded_bytes for chunk in chunks)):
            return decoding.decode(chunks)

    def upload_chunks(self, planes: Sequence[Bytes]) -> list[Any]:
        with self._load(sum(chunk.size for chunk in planes)):
            on_device = [transfers.upload(chunk, self._context.empty_for_cache) for chunk in planes]
            self._context.loading.synchronize()
        return on_device

    @contextmanager
    def _for_the_caller(self) -> Iterator[Any]:
        """Enter this device with the caller's own memory pool, and give the caller's stream."""
        with context.failures(), cupy.cuda.Device(self.number):
            yield cupy.cuda.get_current_stream()

    def pack_drops(self, drops: Any, planes: int) -> Any:
        shape = planes, len(drops), 4 * -(-drops.shape[1] // 32)
        with self._for_the_caller() as stream:
            stream.synchronize()
        with self._load(0):
            out = self._context.empty_for_cache(shape, np.uint8)
            bits.pack(cupy.ascontiguousarray(drops), out)
            self._context.loading.synchronize()
        return out

    def allocate_result(self, shape: tuple[int, ...], dtype: str) -> Any:
        with self._for_the_caller():
            try:
                return cupy.empty(shape, dtype)
            except cupy.cuda.memory.OutOfMemoryError:
                self._context.release(0)
            return cupy.empty(shape, dtype)

    def copy_to_result(self, image: Any, target: Any) -> None:
        with self._for_the_caller() as stream, self._context.using(stream):
            self._context.computing.synchronize()
            context.hold(image)
            target[...] = image
