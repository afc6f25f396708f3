"""Compiles kernels, and launches them with their arguments in the types that they declare.

CuPy itself checks no argument, ignores strides, and passes a Python int as a long long.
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

BLOCK = 256
OPTIONS = ("--std=c++17",)
_MOST_BLOCKS = 1 << 20  # every kernel strides over its grid
_TYPES = {"u8": "u1", "u16": "u2", "u32": "u4", "u64": "u8"}
_TYPES |= {"int": "i4", "long long": "i8", "float": "f4"}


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
def _kernel(number: int, file: str, name: str) -> tuple[Any, list[tuple[np.dtype[Any], bool]]]:
    """For one device: the kernel, and the type of each parameter, and whether that is a pointer."""
    source = source_of(file)
    try:
        kernel = cupy.RawModule(code=source, options=OPTIONS).get_function(name)
    except (RuntimeError, OSError, ImportError) as error:  # NVRTC itself is missing or too old
        raise DeviceError(
            f"its kernels do not compile ({error}); install CuPy's extra [ctk]"
        ) from error
    declared = source.partition(f"__global__ void {name}(")[2].partition(")")[0]
    kinds = re.findall(rf"\b({'|'.join(_TYPES)})(\*?) \w+", declared)
    return kernel, [(np.dtype(_TYPES[kind]), bool(star)) for kind, star in kinds]


def _flattened(arguments: Sequence[Any]) -> Iterator[Any]:
    for value in arguments:
        if isinstance(value, Taps):
            yield from (value.first, value.weights, *value.weights.shape)
        elif isinstance(value, range):
            yield from (value.start, value.stop)
        elif isinstance(value, tuple):
            yield from _flattened(value)
        else:
            yield value


def launch(file: str, name: str, threads: int, *arguments: Any, block: int = BLOCK) -> None:
    """A pointer is a CuPy array, None, or a NumPy array that goes up for this launch alone.

    A tuple stands for its items, a range for its start and stop, and taps for four arguments:
    their first inputs, their weights, the number of outputs and the number of taps.
    """
    if not threads:
        return
    kernel, parameters = _kernel(cupy.cuda.runtime.getDevice(), file, name)
    values: list[Any] = []
    small = {}
    for value, (dtype, is_pointer) in zip(_flattened(arguments), parameters, strict=True):
        if not is_pointer:
            value = dtype.type(value)
        elif value is None:
            value = np.uint64(0)
        elif isinstance(value, np.ndarray):
            small[len(values)] = value.astype(dtype, copy=False)
        elif value.dtype != dtype or not value.flags.c_contiguous:
            raise TypeError(f"{name}: argument {len(values)} must be contiguous {dtype}")
        values.append(value)
    if small:
        there, starts = transfers.up_together(list(small.values()))
        for place, start in zip(small, starts, strict=True):
            values[place] = np.uint64(there.data.ptr + start)
    kernel((min(math.ceil(threads / block), _MOST_BLOCKS),), (block,), tuple(values))
