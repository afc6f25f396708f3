"""The contract in numba. Each call runs on one core without the GIL; callers bring the threads."""

from preview_kernels.cpu.counting import count, histogram
from preview_kernels.cpu.display import encode, tristimulus
from preview_kernels.cpu.filters import resample
from preview_kernels.cpu.shading import shade
from preview_kernels.cpu.stamping import stamp
from preview_kernels.cpu.windows import window
from preview_kernels.reference.memory import device_bytes, download, task, upload, zeros

__all__ = [
    "count",
    "device_bytes",
    "download",
    "encode",
    "histogram",
    "resample",
    "shade",
    "stamp",
    "task",
    "tristimulus",
    "upload",
    "window",
    "zeros",
]
