"""Copies to and from the device, in the current stream. None of them waits."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import cupy
import cupyx
import numpy as np

from preview_kernels.contract import Array
from preview_kernels.cuda import context

_ALIGNMENT = 16  # bytes, as a float4 needs


def _send(staged: Array, on_device: Any) -> Any:
    """Queue the copy of a pinned array, and return its target. Other memory would make it wait."""
    if on_device.size:
        on_device.set(staged, stream=cupy.cuda.get_current_stream())
        context.hold(staged)
    return on_device


def upload(array: Array, empty: Callable[..., Any] = cupy.empty) -> Any:
    """Return a copy on the device, in an array from `empty`."""
    shape = array.shape
    if array.dtype == np.uint8 and array.ndim == 3:  # rows of bits are read as words
        shape = (*shape[:2], shape[2] + -shape[2] % 4)
    staged = cupyx.empty_pinned(shape, array.dtype)
    staged[..., : array.shape[-1]], staged[..., array.shape[-1] :] = array, 0
    return _send(staged, empty(shape, array.dtype))


def upload_together(arrays: Sequence[Array]) -> tuple[Any, list[int]]:
    """Upload arrays in one copy. Return their bytes, and where each starts among those."""
    *starts, size = np.cumsum(
        [0, *(part.nbytes + -part.nbytes % _ALIGNMENT for part in arrays)]
    ).tolist()
    staged = cupyx.empty_pinned(size, np.uint8)
    for start, array in zip(starts, arrays, strict=True):
        staged[start : start + array.nbytes].view(array.dtype)[:] = array.ravel()
    return _send(staged, cupy.empty(size, np.uint8)), starts


def device_table(
    array: Array, form: Hashable = None, derive: Callable[[], Array] | None = None
) -> Any:
    """Return the device's copy of a table that is the same object from tile to tile.

    It is uploaded once. With `derive`, that function's result goes up instead, and `form` tells it
    from other forms of the table. The entry holds the original, so that its id is not used again.
    """
    device, key = context.current(), (id(array), form)
    if (entry := device.cache.get(device.cache, key)) is None:
        entry = array, upload(derive() if derive else array, device.empty_for_cache)
        device.cache.put(device.cache, key, entry, entry[1].nbytes)
    return entry[1]


def download(array: Any) -> Array:
    """Return pinned memory that will hold the array once the stream has got this far."""
    staged = cupyx.empty_pinned(array.shape, array.dtype)
    if array.size:
        stream = cupy.cuda.get_current_stream()
        cupy.ascontiguousarray(array).get(stream=stream, out=staged, blocking=False)
        context.hold(staged)
    return staged
