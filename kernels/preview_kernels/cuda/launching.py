"""Compiles kernels, and launches them with their arguments in the types that they declare.

CuPy itself checks no argument, ignores strides, and passes a Python int as a long long.

Windows resets a display's GPU if one launch runs for two seconds. So each launcher states the steps
that a thread takes, and work with too many steps in all is shared among several launches. A step is
about one round of an inner loop. The launchers themselves keep each thread short.
"""

import functools
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import cupy
import numpy as np

from preview_kernels.contract import DeviceError, Taps
from preview_kernels.cuda import transfers

BLOCK = 256  # threads, unless a launch says otherwise; colour.cu sizes shared memory by it
OPTIONS = ("--std=c++17",)
STEP_INSTRUCTIONS = 64  # of PTX, that a step stands for at most; the mock driver's tests count them
# In one launch. That is at most 7e10 instructions: 0.7 s at 1e11 a second, which is a fifth of the
# peak of a card with 384 cores at 1.3 GHz. It is reasoned, and has not been timed on a GPU.
MAX_STEPS = 1 << 30
_SETUP_STEPS = 4  # in which any thread finds its item, does what needs no loop, and stores a result
_ITEMS = np.dtype([("start", "i8"), ("stop", "i8")])  # the struct Items of common.cuh
# NumPy's type for each type of parameter that a kernel may declare.
_TYPES = {"u8": "u1", "u16": "u2", "u32": "u4", "u64": "u8"}
_TYPES |= {"int": "i4", "long long": "i8", "float": "f4"}


def source_of(file: str) -> str:
    """Return the text of a `.cu` file, with the shared header in place of its #include.

    CuPy's cache of compiled kernels then sees a change to the header too.
    """
    source, header = (
        Path(__file__).with_name(name).read_text(encoding="utf-8")
        for name in (f"{file}.cu", "common.cuh")
    )
    return source.replace('#include "common.cuh"\n', header.replace("#pragma once\n", ""))


@functools.cache
def _kernel(number: int, file: str, name: str) -> tuple[Any, list[tuple[np.dtype[Any], bool]]]:
    """Return a kernel for GPU `number`, and its parameters after the first.

    Each is given as its type, and whether it is a pointer.
    """
    source = source_of(file)
    try:
        kernel = cupy.RawModule(code=source, options=OPTIONS).get_function(name)
    except (RuntimeError, OSError, ImportError) as error:  # NVRTC itself is missing or too old
        raise DeviceError(
            f'its kernels do not compile ({error}); run pip install ".[cuda13]" or ".[cuda12]" '
            "in the project's folder, which brings the compiler"
        ) from error
    declared = source.partition(f"__global__ void {name}(")[2].partition(")")[0]
    kinds = re.findall(rf"\b({'|'.join(_TYPES)})(\*?) \w+", declared)
    return kernel, [(np.dtype(_TYPES[kind]), bool(star)) for kind, star in kinds]


def _flattened(arguments: Sequence[Any]) -> Iterator[Any]:
    """Yield a kernel's arguments one by one, with tuples, ranges and taps spelled out."""
    for value in arguments:
        if isinstance(value, Taps):
            yield from (value.first, value.weights, *value.weights.shape)
        elif isinstance(value, range):
            yield from (value.start, value.stop)
        elif isinstance(value, tuple):
            yield from _flattened(value)
        else:
            yield value


def _grids(
    items: int, thread_steps: int, block: int, items_per_block: int
) -> Iterator[tuple[range, int]]:
    """Yield the items and the number of blocks of each launch, as few and as even as can be."""
    blocks = math.ceil(items / items_per_block)
    max_blocks = max(1, MAX_STEPS // (block * thread_steps))
    items_per_launch = math.ceil(blocks / math.ceil(blocks / max_blocks)) * items_per_block
    for start in range(0, items, items_per_launch):
        part = range(start, min(items, start + items_per_launch))
        yield part, math.ceil(len(part) / items_per_block)


def launch(
    file: str,
    name: str,
    items: int,
    *arguments: Any,
    steps: int = 0,
    block: int = BLOCK,
    by_block: bool = False,
) -> None:
    """Run the kernel `name` of `file`.cu in the current stream, on so many `items` of work.

    An item has one thread, or `by_block`, a whole block. `steps` are those of one thread's loops.

    A pointer is a CuPy array, None, or a NumPy array that goes up for this launch alone. A tuple
    stands for its items, a range for its start and stop, and taps for four arguments: their first
    inputs, their weights, the number of outputs and the number of taps.
    """
    if not items:
        return
    kernel, parameters = _kernel(cupy.cuda.runtime.getDevice(), file, name)
    values: list[Any] = []
    host_arrays = {}
    for value, (dtype, is_pointer) in zip(_flattened(arguments), parameters, strict=True):
        if not is_pointer:
            value = dtype.type(value)
        elif value is None:
            value = np.uint64(0)
        elif isinstance(value, np.ndarray):
            host_arrays[len(values)] = value.astype(dtype, copy=False)
        elif value.dtype != dtype or not value.flags.c_contiguous:
            raise TypeError(f"{name}: argument {len(values)} must be contiguous {dtype}")
        values.append(value)
    if host_arrays:
        uploaded, starts = transfers.upload_together(list(host_arrays.values()))
        for place, start in zip(host_arrays, starts, strict=True):
            values[place] = np.uint64(uploaded.data.ptr + start)
    for part, blocks in _grids(items, _SETUP_STEPS + steps, block, 1 if by_block else block):
        kernel((blocks,), (block,), (np.array((part.start, part.stop), _ITEMS), *values))
