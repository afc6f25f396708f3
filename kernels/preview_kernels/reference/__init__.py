"""The contract in plain NumPy, in double precision: slow, and the meaning of every kernel."""

from preview_kernels.reference.colour import encode_display, integrate_xyz, predict_spectra
from preview_kernels.reference.counting import (
    average_lut,
    count_primaries,
    resample_image,
    resample_images,
)
from preview_kernels.reference.dot_gain import apply_dot_gain, look_up_dot_gain, measure_perimeter
from preview_kernels.reference.memory import (
    cut_window,
    deferred,
    download,
    download_later,
    evaluate,
    evaluate_all,
    largest_tile,
    sum_tiles,
    task,
    tiling,
    upload,
    zeros,
)
from preview_kernels.reference.scattering import (
    apply_edge_gain,
    multiply_images,
    scatter_light,
    solve_edge_gain,
)
from preview_kernels.reference.stamping import stamp_dots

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
