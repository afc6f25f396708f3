"""Stages: functions that compute one row of an image, for `line_buffer.py` to chain.

Compiled code calls a stage by its address. So any chain of stages runs in one call without the GIL,
though each stage is compiled only once.
"""

from collections.abc import Callable
from typing import Any

from preview_kernels.contract import Array
from preview_kernels.jit import compiled_for, inlined
from preview_kernels.numba_internals import without_runtime
from preview_kernels.numba_internals.stage_calls import argument_storer, array_at

__all__ = ["Stage", "array_at", "row_at", "stage"]

# Stores a stage's arguments in a numbered slot of an argument buffer, and returns its address.
Stage = Callable[[tuple[Any, ...], Array, int], int]


def stage(function: Callable[..., None]) -> Stage:
    """Decorate function(j, *arguments, *outputs), which computes row j and allocates nothing."""
    store_arguments = argument_storer(inlined(function, **without_runtime()))

    def bind(arguments: tuple[Any, ...], arg_buffer: Array, slot: int) -> int:
        return store_arguments(arguments, arg_buffer, slot)

    bind.__qualname__ = f"{function.__module__}.{function.__qualname__}.bind"
    return compiled_for(bind, function, **without_runtime())


@inlined
def row_at(image: Array, j: int) -> int:
    """Return where row j starts in the flat data of an image, which may be a ring buffer."""
    return j % image.shape[0] * image.shape[1] * image.shape[2]
