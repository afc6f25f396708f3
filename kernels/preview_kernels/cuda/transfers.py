"""Copies to and from the device, in the current stream. None of them waits."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import cupy
import cupyx
import numpy as np

from preview_kernels.contract import Array
from preview_kernels.cuda import context

_ALIGNMENT = 16  # bytes, as a float4 needs


def _sent(staged: Array, there: Any) -> Any:
    """Only pinned memory is copied while the host goes on."""
    if there.size:
        there.set(staged, stream=cupy.cuda.get_current_stream())
        context.hold(staged)
    return there


def up(array: Array, empty: Callable[..., Any] = cupy.empty) -> Any:
    shape = array.shape
    if array.dtype == np.uint8 and array.ndim == 3:  # rows of bits are read as words
        shape = (*shape[:2], shape[2] + -shape[2] % 4)
    staged = cupyx.empty_pinned(shape, array.dtype)
    staged[..., : array.shape[-1]], staged[..., array.shape[-1] :] = array, 0
    return _sent(staged, empty(shape, array.dtype))


def up_together(arrays: Sequence[Array]) -> tuple[Any, list[int]]:
    """In one copy. The result is their bytes, and where each starts among those."""
    *starts, size = np.cumsum([0, *(a.nbytes + -a.nbytes % _ALIGNMENT for a in arrays)]).tolist()
    staged = cupyx.empty_pinned(size, np.uint8)
    for start, array in zip(starts, arrays, strict=True):
        staged[start : start + array.nbytes].view(array.dtype)[:] = array.ravel()
    return _sent(staged, cupy.empty(size, np.uint8)), starts


def table(array: Array, form: Hashable = None, make: Callable[[], Array] | None = None) -> Any:
    """An array that is the same object from tile to tile, or some `form` of it. It goes up once."""
    own, key = context.current(), (id(array), form)
    if (found := own.cache.get(own.cache, key)) is None:
        found = array, up(make() if make else array, own.lasting)
        own.cache.put(own.cache, key, found, found[1].nbytes)
    return found[1]


def down(array: Any) -> Array:
    """Pinned memory, which holds the array once the stream has got so far."""
    staged = cupyx.empty_pinned(array.shape, array.dtype)
    if array.size:
        stream = cupy.cuda.get_current_stream()
        cupy.ascontiguousarray(array).get(stream=stream, out=staged, blocking=False)
        context.hold(staged)
    return staged
