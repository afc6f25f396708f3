"""The contract in CUDA C++, through CuPy. Each launcher stands beside its `.cu` file."""

from preview_kernels.cuda.bits import pack, stamp, window
from preview_kernels.cuda.colour import encode, resample, shade, tristimulus
from preview_kernels.cuda.counting import count, histogram
from preview_kernels.cuda.device import describe, device_bytes, download, task, upload, zeros

__all__ = [
    "count",
    "describe",
    "device_bytes",
    "download",
    "encode",
    "histogram",
    "pack",
    "resample",
    "shade",
    "stamp",
    "task",
    "tristimulus",
    "upload",
    "window",
    "zeros",
]
