"""A cache of compiled kernels on disk that is safe to trust and quick to read.

numba's own cache looks only at the date of the kernel's file, so it would run stale code after a
change to a helper in another file. Its files have no checksum, so it would run a flipped bit. And
before it reads one, it imports all that it would need to compile, SciPy included.
"""

import hashlib
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import serialize
from numba.core.caching import CompileResultCacheImpl, NullCache

# The settings of `numba.config` that change the machine code.
_SETTINGS = "BOUNDSCHECK OPT LOOP_VECTORIZE SLP_VECTORIZE ENABLE_AVX DEBUGINFO_DEFAULT"
_CHECKSUM_BYTES = 32  # of SHA-256


def attach(
    kernel: Any, source: Callable[..., Any], digest: str, on_miss: Callable[[], None]
) -> bool:
    """Give a kernel a cache, and return whether numba still has the place for one.

    The files are named after the function `source`, and hold good while its `digest` stays the
    same. `on_miss` is called whenever the kernel has to be compiled.
    """
    if not isinstance(getattr(kernel, "_cache", None), NullCache):
        return False
    kernel._cache = _KernelCache(source, digest, on_miss)  # noqa: SLF001 (numba has no public way)
    return True


class _KernelCache(NullCache):
    """One kernel's machine code: a file for each signature, which starts with a checksum.

    The checksum also covers all that the code was compiled from, so a stale file fails it as a
    damaged one does. Any failure here, from a full disk to a changed numba, is only a miss.
    """

    def __init__(
        self, source: Callable[..., Any], digest: str, on_miss: Callable[[], None]
    ) -> None:
        self._source, self._on_miss = source, on_miss
        settings = [getattr(numba.config, name, None) for name in _SETTINGS.split()]
        versions = numba.__version__, llvmlite.__version__, np.__version__
        self._compiled_from = repr((digest, versions, settings))

    @cached_property
    def _serialiser(self) -> Any:
        """numba's means to turn a compiled function into data and back, and to find a folder."""
        return CompileResultCacheImpl(self._source)

    def _path(self, key: str) -> Path:
        module, name = self._source.__module__.rpartition(".")[2], self._source.__name__
        tag, key_digest = sys.implementation.cache_tag, hashlib.sha256(key.encode()).hexdigest()
        folder = self._serialiser.locator.get_cache_path()
        return Path(folder, f"{module}.{name}.{tag}.{key_digest[:16]}.nbc")

    def _checksum(self, key: str, code: bytes) -> bytes:
        return hashlib.sha256(f"{self._compiled_from}{key}".encode() + code).digest()

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the compiled function for a signature, or None. numba calls this first."""
        with suppress(Exception):
            key = _key(signature, context.codegen())
            content = self._path(key).read_bytes()
            checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if checksum == self._checksum(key, code):
                _prepare_to_run(context)
                return self._serialiser.rebuild(context, pickle.loads(code))
        self._on_miss()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Write a compiled function's file, all at once. numba calls this after compiling."""
        with suppress(Exception):
            if not self._serialiser.check_cachable(compiled):
                return
            self._serialiser.locator.ensure_cache_path()
            key = _key(signature, compiled.codegen)
            code, path = serialize.dumps(self._serialiser.reduce(compiled)), self._path(key)
            temporary = path.with_suffix(f".{os.urandom(6).hex()}.part")
            try:
                temporary.write_bytes(self._checksum(key, code) + code)
                temporary.replace(path)
            finally:
                temporary.unlink(missing_ok=True)


def _key(signature: Any, codegen: Any) -> str:
    """Return what tells a kernel's files apart: the types of its arguments, and the processor."""
    return repr((signature, codegen.magic_tuple()))


def _prepare_to_run(context: Any) -> None:
    """Start numba's allocator, which is all that a cached kernel needs, or else all of numba."""
    try:
        import_module("numba.core.runtime").rtsys.initialize(context)
    except Exception:
        context.refresh()
