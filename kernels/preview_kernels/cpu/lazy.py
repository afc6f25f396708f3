"""The CPU back end, with images that wait for `complete`. See `streams`."""

import sys
from typing import Any

from preview_kernels.cpu.counting import count, histogram
from preview_kernels.cpu.display import encode, tristimulus
from preview_kernels.cpu.filters import assemble, resample, resample_all
from preview_kernels.cpu.retinting import retint
from preview_kernels.cpu.scattering import balance, illuminate, multiply, scatter
from preview_kernels.cpu.screens import outline, rates
from preview_kernels.cpu.shading import shade
from preview_kernels.cpu.stamping import stamp
from preview_kernels.cpu.streams import complete, complete_all
from preview_kernels.cpu.windows import window
from preview_kernels.reference.memory import task, upload, zeros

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

download = complete


def lazily() -> Any:
    return sys.modules[__name__]
