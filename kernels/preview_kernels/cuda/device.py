"""Streams, transfers and launches.

Each thread has a stream of its own, so while one thread decodes, another's rows go up from pinned
memory and a third's kernels run. A task ends by waiting for its stream. Until then it holds on to
every buffer that it has used, since CuPy would hand a freed one to the next stream that asks.
"""

import functools
import math
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

import cupy
import cupyx
import numpy as np

from preview_kernels.contract import Array, DeviceError, Part, Taps
from preview_kernels.reference.memory import add_parts

BLOCK = 256
OPTIONS = ("--std=c++17",)
_MOST_BLOCKS = 1 << 20  # every kernel strides over its grid
_MOST_TABLE_BYTES = 256 << 20
_FAILURES = (
    cupy.cuda.compiler.CompileException,
    cupy.cuda.driver.CUDADriverError,
    cupy.cuda.runtime.CUDARuntimeError,
)


class _Thread(threading.local):
    def __init__(self) -> None:
        self.stream: Any = None
        self.held: list[object] = []
        self.depth = 0


_thread = _Thread()
_tables: OrderedDict[Hashable, tuple[object, Any]] = OrderedDict()
_tables_lock = threading.Lock()


@functools.cache
def _number() -> int:
    """The device that was current at first use. A new thread would start on device 0."""
    return int(cupy.cuda.runtime.getDevice())


@functools.cache
def device_bytes() -> int:
    with task():
        return int(cupy.cuda.runtime.memGetInfo()[0])


def describe() -> list[str]:
    found = map(cupy.cuda.runtime.getDeviceProperties, range(cupy.cuda.runtime.getDeviceCount()))
    return [
        f"{p['name'].decode()}, sm_{p['major']}{p['minor']}, {p['totalGlobalMem'] / 2**30:.1f} GB"
        + (", in use" if i == _number() else "")
        for i, p in enumerate(found)
    ]


@contextmanager
def task() -> Iterator[None]:
    _thread.depth += 1
    try:
        with cupy.cuda.Device(_number()):
            _thread.stream = _thread.stream or _spare_stream()
            with _thread.stream:
                try:
                    yield
                finally:
                    _thread.stream.synchronize()
    except cupy.cuda.memory.OutOfMemoryError as error:
        raise DeviceError("the GPU is out of memory") from error
    except _FAILURES as error:
        raise DeviceError(f"the GPU failed ({str(error).strip().partition(chr(10))[0]})") from error
    finally:
        _thread.depth -= 1
        _thread.held.clear()
        if not _thread.depth and _thread.stream:
            _streams.append(_thread.stream)
            _thread.stream = None


# CuPy pools memory by stream, so streams are kept for the next task rather than made for each.
_streams: list[Any] = []


def _spare_stream() -> Any:
    try:
        return _streams.pop()
    except IndexError:
        return cupy.cuda.Stream(non_blocking=True)


def empty(shape: tuple[int, ...], dtype: str) -> Any:
    return cupy.empty(shape, dtype)


def zeros(shape: tuple[int, ...], dtype: str) -> Any:
    return cupy.zeros(shape, dtype)


def lazily() -> Any:
    """A stream is lazy already."""
    return import_module("preview_kernels.cuda")


def assemble(shape: tuple[int, int, int], parts: Sequence[Part]) -> Any:
    return add_parts(zeros(shape, "float32"), parts)


def contiguous(array: Any) -> Any:
    return cupy.ascontiguousarray(array)


def settle_caller() -> None:
    """Wait for whatever the caller's own stream is still writing into an array."""
    cupy.cuda.get_current_stream().synchronize()


def upload(array: Array) -> Any:
    """Complete on return, so that any stream may read the result."""
    shape = array.shape
    if array.dtype == np.uint8 and array.ndim == 3:  # rows of bits are read as words
        shape = (*shape[:2], shape[2] + -shape[2] % 4)
    with task():
        there = cupy.empty(shape, array.dtype)
        if array.size:
            staged = cupyx.empty_pinned(shape, array.dtype)
            staged[..., : array.shape[-1]], staged[..., array.shape[-1] :] = array, 0
            there.set(staged, stream=_thread.stream)
    return there


def download(array: Any) -> Array:
    with task():
        staged = cupyx.empty_pinned(array.shape, array.dtype)
        packed = cupy.ascontiguousarray(array)
        if packed.size:
            packed.get(stream=_thread.stream, out=staged, blocking=False)
    return staged.copy()  # pinned memory is scarce, and the caller may keep this for long


def resident(key: Hashable, make: Callable[[], Array], owner: object = None) -> Any:
    """A table that goes up once. `owner` is kept alive, so that its id can be in the key."""
    with _tables_lock:
        if key in _tables:
            _tables.move_to_end(key)
            return _tables[key][1]
    there = upload(make())
    with _tables_lock:
        _tables[key] = owner, there
        while len(_tables) > 2048 or (
            len(_tables) > 1 and sum(t.nbytes for _, t in _tables.values()) > _MOST_TABLE_BYTES
        ):
            _tables.popitem(last=False)
    return there


def large(array: Array) -> Any:
    """A table that is the same object from tile to tile."""
    return resident(id(array), lambda: array, array)


def small(array: Array) -> Any:
    """A table that is made anew for each tile, but often with the same numbers."""
    return resident((array.dtype.str, array.shape, array.tobytes()), lambda: array)


def taps(along: Taps) -> tuple[Any, ...]:
    """The four arguments that kernels take for one axis: first, weights, outputs and taps."""
    return small(along.first.astype(np.int32)), small(along.weights), *ints(*along.weights.shape)


def ints(*values: int) -> tuple[np.int32, ...]:
    """A Python int would arrive as a long long, and nothing would check."""
    return tuple(map(np.int32, values))


def source_of(file: str) -> str:
    """A `.cu` file with the shared header in place of its #include.

    CuPy's cache of compiled kernels then sees a change to the header too.
    """
    own, header = (
        Path(__file__).with_name(name).read_text(encoding="utf-8")
        for name in (f"{file}.cu", "common.cuh")
    )
    return own.replace('#include "common.cuh"\n', header.replace("#pragma once\n", ""))


@functools.cache
def _kernel(file: str, name: str) -> Any:
    try:
        return cupy.RawModule(code=source_of(file), options=OPTIONS).get_function(name)
    except (RuntimeError, OSError, ImportError) as error:  # NVRTC itself is missing or too old
        raise DeviceError(
            f"its kernels do not compile ({error}); install CuPy's extra [ctk]"
        ) from error


def launch(file: str, name: str, threads: int, *arguments: object, block: int = BLOCK) -> None:
    if threads:
        _thread.held.append(arguments)
        blocks = min(math.ceil(threads / block), _MOST_BLOCKS)
        _kernel(file, name)((blocks,), (block,), arguments)
