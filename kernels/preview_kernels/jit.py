"""How the project compiles with numba: without the GIL, cached, and never silently."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

log = logging.getLogger("preview_kernels")


def compiled(function: Function) -> Function:
    """An entry point. Callers run it on threads of their own, so it holds no lock."""
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the install nor the user's cache folder is writable
        return cast(Function, numba.njit(**options)(function))


def inlined(function: Function) -> Function:
    """A helper that only compiled code calls."""
    options = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(forceinline=True, **options)(function))


class _Announcer(event.Listener):
    """Logs the first compilation. numba raises the event only when its cache has missed."""

    announced = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if not self.announced and module.startswith(("preview.", "preview_kernels.")):
            self.announced = True
            log.info("compiling kernels for this processor; later runs take them from a cache")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
