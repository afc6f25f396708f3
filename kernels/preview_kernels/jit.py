"""How the project compiles with numba: without the GIL, cached, and never silently."""

import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])

log = logging.getLogger("preview_kernels")


class _QuickCache(FunctionCache):
    """Before it reads a cached kernel, numba imports all that it would need to compile one, SciPy
    included. That takes 0.3 s, and running a kernel needs only the allocator."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:  # a damaged cache, or a numba that has changed inside
            return super().load_overload(signature, context)


def compiled(function: Function) -> Function:
    """An entry point. Callers run it on threads of their own, so it holds no lock."""
    kernel = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError):  # neither the install nor the user's cache folder is writable
        kernel._cache = _QuickCache(function)  # noqa: SLF001 (numba has no public way)
    return cast(Function, kernel)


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
