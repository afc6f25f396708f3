"""The contract in numba. Each call runs on one core without the GIL; callers bring the threads.

These are the functions of `lazy`, with their results completed.
"""

from collections.abc import Callable, Sequence
from typing import Any

from preview_kernels.contract import Bytes, Floats, Taps, WindowPiece
from preview_kernels.cpu import deferred_backend
from preview_kernels.cpu.deferred_backend import (
    count_primaries,
    deferred,
    download,
    download_later,
    evaluate,
    evaluate_all,
    largest_tile,
    stamp_dots,
    task,
    tiling,
    upload,
    zeros,
)
from preview_kernels.cpu.windows import copied

__all__ = [
    "apply_dot_gain",
    "apply_edge_gain",
    "average_lut",
    "count_primaries",
    "cut_window",
    "deferred",
    "download",
    "download_later",
    "encode_display",
    "evaluate",
    "evaluate_all",
    "integrate_xyz",
    "largest_tile",
    "look_up_dot_gain",
    "measure_perimeter",
    "multiply_images",
    "predict_spectra",
    "resample_image",
    "resample_images",
    "scatter_light",
    "solve_edge_gain",
    "stamp_dots",
    "sum_tiles",
    "task",
    "tiling",
    "upload",
    "zeros",
]


def cut_window(shape: tuple[int, int, int], pieces: Sequence[WindowPiece]) -> Bytes:
    return copied(deferred_backend.cut_window(shape, pieces))


def resample_images(images: Sequence[Floats], x: Taps, y: Taps) -> list[Floats]:
    return evaluate_all(deferred_backend.resample_images(images, x, y))


def _completed(function: Callable[..., Any]) -> Callable[..., Any]:
    def run(*arguments: Any) -> Any:
        found = function(*arguments)
        return tuple(map(evaluate, found)) if isinstance(found, tuple) else evaluate(found)

    return run


sum_tiles = _completed(deferred_backend.sum_tiles)
solve_edge_gain = _completed(deferred_backend.solve_edge_gain)
average_lut = _completed(deferred_backend.average_lut)
encode_display = _completed(deferred_backend.encode_display)
apply_edge_gain = _completed(deferred_backend.apply_edge_gain)
multiply_images = _completed(deferred_backend.multiply_images)
measure_perimeter = _completed(deferred_backend.measure_perimeter)
look_up_dot_gain = _completed(deferred_backend.look_up_dot_gain)
resample_image = _completed(deferred_backend.resample_image)
apply_dot_gain = _completed(deferred_backend.apply_dot_gain)
scatter_light = _completed(deferred_backend.scatter_light)
predict_spectra = _completed(deferred_backend.predict_spectra)
integrate_xyz = _completed(deferred_backend.integrate_xyz)
