"""The contract in numba. Each call runs on one core without the GIL; callers bring the threads.

These are the functions of `lazy`, with their results completed.
"""

from collections.abc import Callable, Sequence
from typing import Any

from preview_kernels.contract import Bytes, Floats, Piece, Taps
from preview_kernels.cpu import lazy
from preview_kernels.cpu.lazy import (
    complete,
    complete_all,
    download,
    histogram,
    lazily,
    stamp,
    task,
    upload,
    zeros,
)
from preview_kernels.cpu.windows import copied

__all__ = [
    "assemble",
    "balance",
    "complete",
    "complete_all",
    "count",
    "download",
    "encode",
    "histogram",
    "illuminate",
    "lazily",
    "multiply",
    "outline",
    "rates",
    "resample",
    "resample_all",
    "retint",
    "scatter",
    "shade",
    "stamp",
    "task",
    "tristimulus",
    "upload",
    "window",
    "zeros",
]


def window(shape: tuple[int, int, int], pieces: Sequence[Piece]) -> Bytes:
    return copied(lazy.window(shape, pieces))


def resample_all(images: Sequence[Floats], x: Taps, y: Taps) -> list[Floats]:
    return complete_all(lazy.resample_all(images, x, y))


def _completed(function: Callable[..., Any]) -> Callable[..., Any]:
    def run(*arguments: Any) -> Any:
        found = function(*arguments)
        return tuple(map(complete, found)) if isinstance(found, tuple) else complete(found)

    return run


assemble = _completed(lazy.assemble)
balance = _completed(lazy.balance)
count = _completed(lazy.count)
encode = _completed(lazy.encode)
illuminate = _completed(lazy.illuminate)
multiply = _completed(lazy.multiply)
outline = _completed(lazy.outline)
rates = _completed(lazy.rates)
resample = _completed(lazy.resample)
retint = _completed(lazy.retint)
scatter = _completed(lazy.scatter)
shade = _completed(lazy.shade)
tristimulus = _completed(lazy.tristimulus)
