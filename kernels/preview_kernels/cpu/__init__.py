"""The back end in numba. Each call runs on one core without the GIL; callers bring the threads.

This module is itself the back end: it has each function of `contract.Backend`. The kernels in its
modules return deferred images, which `line_buffer.py` computes a row at a time. `deferred()` hands
out those kernels, and the ones here evaluate their images at once.
"""

from types import SimpleNamespace
from typing import Any

from preview_kernels import host, kernel_list
from preview_kernels.cpu import (
    clamping,
    counting,
    display,
    dot_gain,
    filters,
    perimeter,
    scattering,
    shading,
    stamping,
    windows,
)
from preview_kernels.cpu.line_buffer import evaluate, evaluate_all


def deferred() -> Any:
    """Return the back end whose images wait for `evaluate`."""
    return _DEFERRED


_KERNELS = kernel_list.collect(
    clamping,
    counting,
    display,
    dot_gain,
    filters,
    perimeter,
    scattering,
    shading,
    stamping,
    windows,
)
_SERVICES = dict(
    host.functions(evaluate), deferred=deferred, evaluate=evaluate, evaluate_all=evaluate_all
)
_DEFERRED = SimpleNamespace(**_KERNELS, **_SERVICES)
globals().update(
    _SERVICES,
    **{name: kernel_list.eager(kernel, evaluate_all) for name, kernel in _KERNELS.items()},
)


def cut_window(*arguments: Any) -> Any:
    """Return a window as an array. A deferred window is no image, so `evaluate` leaves it alone."""
    return windows.as_array(windows.cut_window(*arguments))
