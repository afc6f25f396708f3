"""The contract in CUDA C++, through CuPy. Each launcher stands beside its `.cu` file."""

from preview_kernels.cuda.bits import pack, stamp, window
from preview_kernels.cuda.colour import encode, resample, shade, tristimulus
from preview_kernels.cuda.counting import count, histogram
from preview_kernels.cuda.device import describe, device_bytes, download, task, upload, zeros
from preview_kernels.cuda.scattering import balance, illuminate, multiply, scatter
from preview_kernels.cuda.screens import fineness, outline, rescreen

__all__ = [
    "balance",
    "count",
    "describe",
    "device_bytes",
    "download",
    "encode",
    "fineness",
    "histogram",
    "illuminate",
    "multiply",
    "outline",
    "pack",
    "resample",
    "rescreen",
    "scatter",
    "shade",
    "stamp",
    "task",
    "tristimulus",
    "upload",
    "window",
    "zeros",
]
