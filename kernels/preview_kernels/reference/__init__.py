"""The contract in plain NumPy, in double precision: slow, and the meaning of every kernel."""

from preview_kernels.reference.colour import encode, shade, tristimulus
from preview_kernels.reference.counting import count, histogram, resample, resample_all
from preview_kernels.reference.memory import (
    assemble,
    complete,
    complete_all,
    download,
    lazily,
    task,
    upload,
    window,
    zeros,
)
from preview_kernels.reference.scattering import balance, illuminate, multiply, scatter
from preview_kernels.reference.screens import outline, rates, retint
from preview_kernels.reference.stamping import stamp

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
