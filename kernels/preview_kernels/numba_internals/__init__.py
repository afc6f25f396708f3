"""All that the project uses of numba's and llvmlite's internals, and what happens if they change.

Two pieces are required:

- `simd.py` gives kernels explicit vectors. A filter of 7 x 7 taps over 256 x 256 spectra takes 0.7
  to 1.1 ms with them, and 2.7 to 3.1 ms as plain numba loops.
- `stage_calls.py` lets one loop call any chain of stages, a row at a time. `speed_trial.py`'s tile
  of 512 x 512 cells takes 20 ms that way, and 36 to 43 ms with a whole image between kernels.

Three are optional:

- `disk_cache.py` keeps compiled kernels safely, which spares all compiling after the first run.
  Its short way of loading them saves a further 0.4 to 0.6 s of every run.
- `helper_compiler.py` optimises inlined helpers only once. Compiling the self-test's kernels and
  two decoders takes 23 to 30 s with it, and 35 to 39 s without.
- `without_wrappers`, below, leaves out entry points that nothing calls. Compiling the kernels of
  `speed_trial.py` takes 12 to 13 s with it, and 2 s more without.

The figures are CPU time on one shared core of an AMD EPYC, with numba 0.68.

Importing this package never fails because of a piece. One that does not import is replaced by a
stand-in, which no kernel can be compiled with. `jit.py` then goes without an optional piece. For a
required one, `check` raises `UnavailableError`, and so does the first call of any kernel that needs
it. A change that shows only in compiling gives the same error. A change to each piece is
simulated in tests/kernels/test_numba_internals.py.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

import numba

from preview_kernels.contract import UnavailableError

TESTED_NUMBA = "0.68"  # the release that error messages recommend
# The size of one slot of the buffer for stages' arguments. Compiling checks that they fit.
ARGUMENT_BYTES = 2048
_REQUIRED, _OPTIONAL = ("simd", "stage_calls"), ("disk_cache", "helper_compiler")

import_errors: dict[str, Exception] = {}  # by the name of the piece


def unsupported(what: str, error: BaseException) -> UnavailableError:
    """Return the error that tells the user that this numba cannot do `what`, and the remedy."""
    lines = [line.strip() for line in str(error).splitlines()]
    cause = next((line for line in lines if line and not line.startswith("Failed in")), "")
    return UnavailableError(
        f"numba {numba.__version__} cannot {what} ({type(error).__name__}: {cause}); "
        f'install a release that can, with pip install "numba=={TESTED_NUMBA}.*"'
    )


def check() -> None:
    """Raise `UnavailableError` if a piece that the kernels cannot do without did not import."""
    for piece in _REQUIRED:
        if error := import_errors.get(piece):
            raise unsupported(f"load the CPU kernels' {piece}.py", error) from error


def without_runtime() -> dict[str, Any]:
    """Return the options of `njit` under which arrays are plain pointers, not reference-counted.

    A stage needs that, since its arguments outlive the call that stored them.
    """
    return {"_nrt": False}


def without_wrappers(callable_from_python: bool) -> dict[str, Any]:
    """Return the options of `njit` that leave out unused entry points, if this numba has them."""
    names = ["no_cfunc_wrapper", *([] if callable_from_python else ["no_cpython_wrapper"])]
    try:
        known = import_module("numba.core.cpu").CPUTargetOptions
    except (ImportError, AttributeError):
        return {}
    return {name: True for name in names if hasattr(known, name)}


class _StandIn(ModuleType):
    """Takes the place of a piece that did not import, so that its names can still be imported."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return lambda *arguments: None  # a plain Python function, which numba refuses to call


for _piece in _REQUIRED + _OPTIONAL:
    _module = f"{__name__}.{_piece}"
    try:
        import_module(_module)
    except Exception as _error:  # a numba that has changed can fail in any way
        import_errors[_piece] = _error
        globals()[_piece] = sys.modules[_module] = _StandIn(_module)
