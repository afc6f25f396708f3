"""The contract in numba. Each call runs on one core without the GIL; callers bring the threads."""

from preview_kernels.cpu.counting import count, histogram
from preview_kernels.cpu.display import encode, tristimulus
from preview_kernels.cpu.filters import resample
from preview_kernels.cpu.scattering import balance, illuminate, multiply, scatter
from preview_kernels.cpu.screens import fineness, outline, rescreen
from preview_kernels.cpu.shading import shade
from preview_kernels.cpu.stamping import stamp
from preview_kernels.cpu.windows import window
from preview_kernels.reference.memory import device_bytes, download, task, upload, zeros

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
