"""The back end in plain NumPy, in double precision: slow, and the meaning of every kernel.

This module is itself the back end: it has each function of `contract.Backend`.
"""

import sys
from collections.abc import Sequence
from typing import Any

from preview_kernels import host, kernel_list
from preview_kernels.contract import Array
from preview_kernels.reference import colour, counting, dot_gain, scattering, stamping, windows


def deferred() -> Any:
    """Return this same back end, which defers nothing."""
    return sys.modules[__name__]


def evaluate(image: Array) -> Array:
    return image


def evaluate_all(images: Sequence[Array]) -> list[Array]:
    return list(images)


globals().update(
    host.functions(evaluate),
    **kernel_list.collect(colour, counting, dot_gain, scattering, stamping, windows),
)
