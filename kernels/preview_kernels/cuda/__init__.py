"""The contract in CUDA C++, through CuPy. Each launcher stands beside its `.cu` file."""

from preview_kernels.cuda.bits import pack, stamp, window
from preview_kernels.cuda.colour import encode, resample, shade, tristimulus
from preview_kernels.cuda.counting import count, histogram
from preview_kernels.cuda.device import (
    assemble,
    describe,
    device_bytes,
    download,
    lazily,
    task,
    upload,
    zeros,
)
from preview_kernels.cuda.scattering import balance, illuminate, multiply, scatter
from preview_kernels.cuda.screens import outline, rates, retint
from preview_kernels.reference.memory import complete, complete_all

__all__ = [
    "assemble",
    "balance",
    "complete",
    "complete_all",
    "count",
    "describe",
    "device_bytes",
    "download",
    "encode",
    "histogram",
    "illuminate",
    "lazily",
    "multiply",
    "outline",
    "pack",
    "rates",
    "resample",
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
