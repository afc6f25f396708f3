"""Builds each back end's kernels from the one list of them, `contract.Kernels`.

To add a kernel:

1. Declare it as a method of `contract.Kernels`, with its shapes, units and equation.
2. Write a function of that name in a module of each back end. In `reference/` it is plain NumPy.
   In `cpu/` it returns the image of a `Step`, whose `@stage` computes one row. Each input image is
   wrapped in a `Read`, and may be a ring buffer, so the stage finds its rows with `row_at`. In
   `cuda/` it returns `defer(...)` of a function that launches a kernel of the `.cu` file beside it.
   `multiply_add`, in each back end's `scattering.py`, is the shortest example.
3. Add a case to `self_test.py`, and a test against the reference to tests/kernels/test_kernels.py.

A new module must also be named in its back end's call of `collect`.
"""

from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any

from preview_kernels.contract import Kernels

Kernel = Callable[..., Any]

NAMES = tuple(name for name in vars(Kernels) if not name.startswith("_"))


def collect(*modules: ModuleType) -> dict[str, Kernel]:
    """Return every kernel by its name, from the one of `modules` that defines it."""
    kernels = {}
    for name in NAMES:
        candidates = [
            function
            for module in modules
            if (function := getattr(module, name, None)) and function.__module__ == module.__name__
        ]
        if len(candidates) != 1:
            searched = ", ".join(module.__name__ for module in modules)
            raise NotImplementedError(f"exactly one of {searched} must define the kernel {name}")
        kernels[name] = candidates[0]
    return kernels


def eager(kernel: Kernel, evaluate_all: Callable[[Sequence[Any]], list[Any]]) -> Kernel:
    """Return a version of a deferred kernel that evaluates its image, or its images, at once."""

    def run(*arguments: Any) -> Any:
        images = kernel(*arguments)
        if isinstance(images, tuple | list):
            return type(images)(evaluate_all(images))
        return evaluate_all([images])[0]

    return run
