"""How the project compiles with numba: without the GIL, cached on disk, and never silently.

Everywhere, `error_model="numpy"` spares a test for zero before each division.
"""

import functools
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from preview_kernels import numba_internals, sources
from preview_kernels.contract import UnavailableError
from preview_kernels.numba_internals import disk_cache, helper_compiler

Function = TypeVar("Function", bound=Callable[..., Any])

log = logging.getLogger("preview_kernels")


def compiled(function: Function) -> Function:
    """Decorate a kernel that Python calls. It releases the GIL, since callers bring the threads."""
    return compiled_for(function, function, nogil=True)


def compiled_for(function: Function, source: Callable[..., Any], **options: Any) -> Function:
    """Return `function` as a kernel that is named and cached after the function `source`.

    It is compiled at its first call, which raises `UnavailableError` if numba cannot do that. The
    cache is stale once the file of `source` changes, or any of the project's that it imports.
    """
    options |= numba_internals.without_wrappers(callable_from_python=True)
    kernel = numba.njit(error_model="numpy", **options)(function)
    digest = sources.of_file(Path(source.__code__.co_filename))
    is_cached = disk_cache.attach(kernel, source, digest, _announce_compiling)
    compile_signature: Any = getattr(kernel, "compile", None)  # None under NUMBA_DISABLE_JIT

    def compile_or_explain(signature: Any) -> Any:
        if not is_cached:
            _announce_no_cache()
        try:
            return compile_signature(signature)
        except (UnavailableError, MemoryError):
            raise
        except Exception as error:
            numba_internals.check()
            what = f"compile the kernel {source.__module__}.{source.__name__}"
            raise numba_internals.unsupported(what, error) from error

    if compile_signature:
        kernel.compile = compile_or_explain
    return cast(Function, kernel)


def inlined(function: Function, **options: Any) -> Function:
    """Decorate a helper that only compiled code calls, and that becomes part of its caller."""
    options |= numba_internals.without_wrappers(callable_from_python=False)
    options |= helper_compiler.options() or {}  # its stand-in returns None
    return cast(Function, numba.njit(forceinline=True, error_model="numpy", **options)(function))


@functools.cache
def _announce_compiling() -> None:
    log.info("compiling kernels for this processor; later runs take them from a cache")


@functools.cache
def _announce_no_cache() -> None:
    log.warning(
        "compiling kernels on every run, since they cannot be cached with numba %s; "
        'pip install "numba==%s.*" avoids that',
        numba.__version__,
        numba_internals.TESTED_NUMBA,
    )
