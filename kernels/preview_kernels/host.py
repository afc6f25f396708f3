"""The functions of `contract.Backend` that are trivial where arrays stay in the host's memory."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import numpy as np

from preview_kernels.contract import Array, Tiling


def functions(evaluate: Callable[[Any], Array]) -> dict[str, Callable[..., Any]]:
    """Return those functions by name, for a back end that makes an array with `evaluate`."""

    def download_later(image: Any) -> Callable[[], Array]:
        array = evaluate(image)
        return lambda: array

    return {
        "task": nullcontext,
        "tiling": Tiling,
        "largest_tile": lambda demand: None,
        "zeros": np.zeros,
        "upload": lambda array: array,
        "download": evaluate,
        "download_later": download_later,
    }
