"""The one place where a back end is chosen."""

import functools
import logging
from importlib import import_module

from preview_kernels.contract import Backend, DeviceError

__all__ = ["DeviceError", "UnavailableError", "choose", "cuda_fault"]

log = logging.getLogger("preview_kernels")
_INSTALL = (
    'pip install "halftone-preview[cuda13]", or [cuda12] for a CUDA 12 driver or a card '
    "before Turing"
)


class UnavailableError(Exception):
    """The back end that was asked for cannot run here."""


def choose(name: str) -> Backend:
    """The back end called `name`. It is imported only now, since numba and CuPy are slow to
    import."""
    if name == "auto":
        name = _automatic()
    if name not in ("cpu", "cuda", "reference"):
        raise UnavailableError(f"there is no back end {name!r}; choose auto, cpu or cuda")
    if name == "cuda" and (fault := cuda_fault()):
        raise UnavailableError(f"the CUDA back end cannot run: {fault[0]}")
    return import_module(f"preview_kernels.{name}")


@functools.cache
def _automatic() -> str:
    if (fault := cuda_fault()) and fault[1]:
        log.warning("the GPU is not used: %s; going on with the CPU", fault[0])
    return "cpu" if fault else "cuda"


@functools.cache
def cuda_fault() -> tuple[str, bool] | None:
    """Why CUDA cannot be used, and whether there is a GPU all the same; None if it can."""
    try:
        cupy = import_module("cupy")
    except ModuleNotFoundError:
        return f"CuPy is not installed; {_INSTALL}", False
    except Exception as error:  # a broken install fails in ways of its own
        return f"CuPy does not load ({_first_line(error)}); {_INSTALL}", False
    try:
        cupy.empty(1, "uint8")  # CuPy imports happily without a driver
    except MemoryError:
        return "the GPU has no memory free; close what uses it", True
    except Exception as error:
        return (
            f"no NVIDIA GPU with a working driver was found ({_first_line(error)}); "
            "install the driver, and check it with nvidia-smi",
            False,
        )
    from preview_kernels import comparison

    try:
        errors = comparison.errors(import_module("preview_kernels.cuda"))
    except DeviceError as error:
        return str(error), True
    wrong = [name for name, error in errors.items() if not error <= comparison.TOLERANCE]
    return (
        (f"its results differ from the CPU's in {', '.join(wrong)}; please report this", True)
        if wrong
        else None
    )


def _first_line(error: Exception) -> str:
    return next(filter(None, str(error).strip("=\n ").splitlines()), type(error).__name__)
