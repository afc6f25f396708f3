"""Finds the back ends. Each is imported only when it is asked for, since that is slow."""

import functools
import re
from importlib import import_module
from typing import Any

from preview_kernels.contract import Backend, DeviceError, DeviceMemoryError, UnavailableError

__all__ = ["DeviceError", "DeviceMemoryError", "UnavailableError", "choose", "gpu_number", "gpus"]

_INSTALL = (
    'run pip install ".[cuda13]" in the project\'s folder, or ".[cuda12]" for a CUDA 12 driver '
    "or a card before Turing"
)


def choose(name: str) -> Backend:
    """Return the back end called cpu, reference, cuda, or cuda:N for the GPU with that number.

    It raises `UnavailableError` if that back end cannot run here.
    """
    if name == "cpu":
        import_module("preview_kernels.numba_internals").check()
    if name in ("cpu", "reference"):
        return import_module(f"preview_kernels.{name}")
    number = gpu_number(name)
    return import_module("preview_kernels.cuda.backend").backend_for(number)


def gpu_number(name: str, preferred: int | None = None) -> int:
    """Return the number of the GPU that the name cuda or cuda:N stands for.

    Plain cuda is GPU `preferred` modulo the number of GPUs, or else this thread's current one.
    """
    if not (match := re.fullmatch(r"cuda(?::([0-9]+))?", str(name))):
        raise UnavailableError(f"there is no back end {name!r}; choose auto, cpu, cuda or cuda:N")
    count = len(gpus())
    if match[1] is None:
        return int(_runtime().getDevice()) if preferred is None else preferred % count
    if int(match[1]) >= count:
        present = ", ".join(f"cuda:{number}" for number in range(count))
        raise UnavailableError(f"there is no GPU {name}; this machine has {present}")
    return int(match[1])


def gpus() -> list[str]:
    """Return a line on each GPU and its driver, or raise `UnavailableError` if there is none."""
    if isinstance(outcome := _search(), str):
        raise UnavailableError(f"the CUDA back end cannot run: {outcome}")
    return outcome


def _runtime() -> Any:
    """Return CuPy's binding of the CUDA runtime."""
    return import_module("cupy").cuda.runtime


@functools.cache
def _search() -> list[str] | str:
    """Return a description of each GPU, or else one string that says why there is none."""
    try:
        version = import_module("cupy").__version__
    except ModuleNotFoundError:
        return f"CuPy is not installed; {_INSTALL}"
    except Exception as error:  # a broken install fails in ways of its own
        return f"CuPy does not load ({_first_line(error)}); {_INSTALL}"
    try:  # CuPy imports happily without a driver
        runtime = _runtime()
        properties = [
            runtime.getDeviceProperties(n) for n in range(max(1, runtime.getDeviceCount()))
        ]
        driver = runtime.driverGetVersion()
    except Exception as error:
        return (
            f"no NVIDIA GPU with a working driver was found ({_first_line(error)}); "
            "install the driver, and check it with nvidia-smi"
        )
    return [
        f"{gpu['name'].decode()}, sm_{gpu['major']}{gpu['minor']}, "
        f"{gpu['totalGlobalMem'] / 2**30:.1f} GB, driver for CUDA {driver // 1000}."
        f"{driver % 1000 // 10}, CuPy {version}"
        for gpu in properties
    ]


def _first_line(error: Exception) -> str:
    """Return the first line of an error's text, without the banner that CuPy puts around it."""
    return next(filter(None, str(error).strip("=\n ").splitlines()), type(error).__name__)
