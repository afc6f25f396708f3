"""The back end on one device. `contract.Backend` and `device.Device` say what each method does."""

import threading
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any

import cupy
import numpy as np

from preview_kernels.contract import Array, Bytes
from preview_kernels.cuda import (
    bits,
    card,
    colour,
    counting,
    decoding,
    filters,
    scattering,
    screens,
    steps,
    transfers,
)
from preview_kernels.device import Coded, Loaded

_MOST_TASKS = 3  # each holds on to its plates: one loads, one launches, and one is ready to
_KERNELS = {
    name: getattr(module, name)
    for module, names in {
        bits: "differences stamp window",
        colour: "shade tristimulus",
        counting: "count histogram",
        filters: "assemble encode resample resample_all",
        scattering: "balance illuminate multiply scatter",
        screens: "outline rates retint",
    }.items()
    for name in names.split()
}
_gpus: dict[int, "Gpu"] = {}
_gpus_lock = threading.Lock()


def numbered(number: int) -> Any:
    with _gpus_lock:
        if number not in _gpus:
            _gpus[number] = Gpu(number)
        return _gpus[number]


class _Lazy:
    def __init__(self, gpu: "Gpu") -> None:
        self._gpu = gpu

    def __getattr__(self, name: str) -> Any:
        return _KERNELS.get(name) or getattr(self._gpu, name)


class _Thread(threading.local):
    in_task = False


class Gpu:
    def __init__(self, number: int) -> None:
        self.number, self._card, self._thread = number, card.Card(number), _Thread()
        self._tasks, self._alone = threading.Semaphore(_MOST_TASKS), threading.Lock()
        # However many threads there are, one tile and one load have scratch memory.
        self._launching, self._loading = threading.Lock(), threading.Lock()

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if name not in _KERNELS:
            raise AttributeError(name)

        def completed(*arguments: Any) -> Any:
            found = _KERNELS[name](*arguments)
            if isinstance(found, tuple | list):
                return type(found)(self.complete_all(found))
            return self.complete(found)

        return completed

    def lazily(self) -> _Lazy:
        return _Lazy(self)

    @contextmanager
    def task(self) -> Iterator[None]:
        if self._thread.in_task:
            yield
            return
        alone = self._alone if self._card.is_short else nullcontext()
        with alone, self._tasks, self._card.using(self._card.computing):
            self._thread.in_task = True
            try:
                yield
            finally:
                self._thread.in_task = False

    def complete(self, image: Any) -> Any:
        return self.complete_all([image])[0]

    def complete_all(self, images: Sequence[Any]) -> list[Any]:
        if not any(isinstance(image, steps.Pending) for image in images):
            return list(images)
        with self._launching, self._card.using(self._card.computing):
            self._card.keep_to_budget()
            return steps.launched(images)

    def zeros(self, shape: tuple[int, ...], dtype: str) -> Any:
        with self._card.using(self._card.computing):
            return cupy.zeros(shape, dtype)

    def upload(self, array: Array) -> Any:
        with self._card.using(self._card.computing):
            return transfers.up(array)

    def download(self, image: Any) -> Array:
        return self.download_later(image)()

    def download_later(self, image: Any) -> Callable[[], Array]:
        array, stream = self.complete(image), self._card.computing
        with self._card.using(stream):
            card.hold(array)  # which may be a plate, from the other stream
            staged, copied = transfers.down(array), stream.record()

        def collect() -> Array:
            with self._card.using(stream):
                if not copied.done:
                    stream.synchronize()
            return staged.copy()  # pinned memory is scarce, and the caller may keep this for long

        return collect

    def tile_bytes(self) -> int:
        return self._card.tile_bytes()

    def shrink(self, failed: int) -> bool:
        return self._card.shrink(failed)

    def kept(self, owner: object, key: Hashable) -> Any:
        return self._card.shelves.get(owner, key)

    def keep(self, owner: object, key: Hashable, value: object, size: int) -> None:
        self._card.shelves.put(owner, key, value, size)

    @contextmanager
    def _load(self, size: int) -> Iterator[None]:
        with self._loading, self._card.using(self._card.loading):
            self._card.keep_to_budget(size)
            yield

    def decode(self, chunks: Sequence[Coded]) -> list[Loaded | None]:
        with self._load(sum(chunk.decoded_bytes for chunk in chunks)):
            return decoding.decode(chunks)

    def load(self, planes: Sequence[Bytes]) -> list[Any]:
        with self._load(sum(own.size for own in planes)):
            there = [transfers.up(own, self._card.lasting) for own in planes]
            self._card.loading.synchronize()
        return there

    @contextmanager
    def _for_the_caller(self) -> Iterator[Any]:
        with card.failures(), cupy.cuda.Device(self.number):
            yield cupy.cuda.get_current_stream()

    def pack(self, drops: Any, planes: int) -> Any:
        shape = planes, len(drops), 4 * -(-drops.shape[1] // 32)
        with self._for_the_caller() as stream:
            stream.synchronize()
        with self._load(0):
            out = self._card.lasting(shape, np.uint8)
            bits.pack(cupy.ascontiguousarray(drops), out)
            self._card.loading.synchronize()
        return out

    def result(self, shape: tuple[int, ...], dtype: str) -> Any:
        with self._for_the_caller():
            try:
                return cupy.empty(shape, dtype)
            except cupy.cuda.memory.OutOfMemoryError:
                self._card.release(0)
            return cupy.empty(shape, dtype)

    def deliver(self, image: Any, target: Any) -> None:
        with self._for_the_caller() as stream, self._card.using(stream):
            self._card.computing.synchronize()
            card.hold(image)
            target[...] = image
