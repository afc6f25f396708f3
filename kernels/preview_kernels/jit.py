"""How the project compiles with numba: without the GIL, cached, and never silently."""

import hashlib
import logging
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite
import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core import event, serialize
from numba.core.caching import FunctionCache, NullCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.runtime import rtsys

from preview_kernels import sources

Function = TypeVar("Function", bound=Callable[..., Any])

log = logging.getLogger("preview_kernels")
_OPTIONS = (
    "BOUNDSCHECK",
    "OPT",
    "LOOP_VECTORIZE",
    "SLP_VECTORIZE",
    "ENABLE_AVX",
    "DEBUGINFO_DEFAULT",
)


class _Entries:
    """A kernel's cached machine code: a file for each signature, which starts with a checksum.

    numba's own files have none, so a flipped bit would be run. The checksum also covers what the
    code was made from, so a stale entry fails it as a damaged one does.
    """

    def __init__(self, folder: str, stem: str, made_from: str) -> None:
        self._folder, self._stem, self._made_from = Path(folder), stem, made_from

    def _path(self, key: object) -> Path:
        name = hashlib.sha256(repr(key).encode()).hexdigest()[:16]
        return self._folder / f"{self._stem}.{name}.nbc"

    def _checksum(self, key: object, code: bytes) -> bytes:
        return hashlib.sha256(f"{self._made_from}{key!r}".encode() + code).digest()

    def load(self, key: object) -> Any:
        try:
            content = self._path(key).read_bytes()
        except OSError:
            return None
        checksum, code = content[:32], content[32:]
        return pickle.loads(code) if checksum == self._checksum(key, code) else None

    def save(self, key: object, data: Any) -> None:
        code, path = serialize.dumps(data), self._path(key)
        temporary = path.with_suffix(f".{os.urandom(6).hex()}.part")
        try:
            temporary.write_bytes(self._checksum(key, code) + code)
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._stem}.*.nbc"):
            path.unlink()


class _Cache(FunctionCache):
    def __init__(self, function: Callable[..., Any], source: str) -> None:
        super().__init__(function)
        options = [getattr(numba.config, name, None) for name in _OPTIONS]
        made_from = repr((source, numba.__version__, llvmlite.__version__, np.__version__, options))
        stem = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        self._cache_file = _Entries(
            self.cache_path, f"{stem}.{sys.implementation.cache_tag}", made_from
        )

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        """numba's own also holds the closure, which differs from run to run for a stage."""
        return signature, codegen.magic_tuple()

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Before it reads a cached kernel, numba imports all that it would need to compile one,
        SciPy included. That takes 0.3 s, and running a kernel needs only the allocator."""
        with suppress(Exception):
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        with suppress(Exception):  # a numba that has changed inside
            return super().load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, data: Any) -> None:
        with suppress(OSError):  # a folder that is full or read-only costs only time
            super().save_overload(signature, data)


class _Unopened:
    """A kernel's cache until its first use. Opening one tries out its folder, which is slow."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._source = sources.of_file(Path(function.__code__.co_filename))

    @cached_property
    def _opened(self) -> Any:
        try:
            return _Cache(self._function, self._source)
        except RuntimeError:  # neither the install nor the user's cache folder is writable
            return NullCache()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._opened, name)


def cached(kernel: Any, source: Callable[..., Any]) -> Any:
    """The kernel, with a cache that follows the file of the function `source`."""
    kernel._cache = _Unopened(source)  # noqa: SLF001 (numba has no public way)
    return kernel


def compiled(function: Function) -> Function:
    """An entry point. Callers run it on threads of their own, so it holds no lock."""
    kernel = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    return cast(Function, cached(kernel, function))


class _Unfinished(JITCodeLibrary):
    """Code that is only ever linked into a kernel, and is optimised and assembled there.

    numba would do both for each helper too, and again for each helper that calls it. If it renames
    these methods, compiling merely takes that long again.
    """

    _final_module: Any

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        """The engine gets only the variables, in which numba keeps each function's environment."""
        whole = self._final_module
        shared = (own for own in whole.global_variables if own.linkage == llvm.Linkage.common)
        self._final_module = llvm.parse_assembly("\n".join(map(str, shared)))
        self._final_module.triple, self._final_module.data_layout = whole.triple, whole.data_layout
        super()._finalize_final_module()
        self._variables, self._final_module = self._final_module, whole


class _HelperCompiler(Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _Unfinished(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


def inlined(function: Function, **options: Any) -> Function:
    """A helper that only compiled code calls."""
    options |= {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    helper = numba.njit(forceinline=True, pipeline_class=_HelperCompiler, **options)(function)
    return cast(Function, helper)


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
