"""The CPU back end, with images that wait for `evaluate`. See `streams`."""

import sys
from collections.abc import Callable
from typing import Any

from preview_kernels.cpu.counting import average_lut, count_primaries
from preview_kernels.cpu.display import encode_display, integrate_xyz
from preview_kernels.cpu.dot_gain import apply_dot_gain
from preview_kernels.cpu.filters import resample_image, resample_images, sum_tiles
from preview_kernels.cpu.line_buffer import evaluate, evaluate_all
from preview_kernels.cpu.perimeter import look_up_dot_gain, measure_perimeter
from preview_kernels.cpu.scattering import (
    apply_edge_gain,
    multiply_images,
    scatter_light,
    solve_edge_gain,
)
from preview_kernels.cpu.shading import predict_spectra
from preview_kernels.cpu.stamping import stamp_dots
from preview_kernels.cpu.windows import cut_window
from preview_kernels.reference.memory import largest_tile, task, tiling, upload, zeros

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

download = evaluate


def download_later(image: Any) -> Callable[[], Any]:
    array = evaluate(image)
    return lambda: array


def deferred() -> Any:
    return sys.modules[__name__]
