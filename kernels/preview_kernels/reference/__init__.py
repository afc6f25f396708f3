"""The contract in plain NumPy, in double precision: slow, and the meaning of every kernel."""

from preview_kernels.reference.colour import encode, shade, tristimulus
from preview_kernels.reference.counting import count, histogram, resample
from preview_kernels.reference.memory import device_bytes, download, task, upload, window, zeros
from preview_kernels.reference.scattering import balance, illuminate, multiply, scatter
from preview_kernels.reference.screens import fineness, outline, rescreen
from preview_kernels.reference.stamping import stamp

__all__ = [
    "balance",
    "count",
    "device_bytes",
    "download",
    "encode",
    "fineness",
    "histogram",
    "illuminate",
    "multiply",
    "outline",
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
