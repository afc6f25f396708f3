"""Launchers for scattering.cu."""

from typing import Any

import numpy as np

from preview_kernels.contract import Corner
from preview_kernels.cuda import device
from preview_kernels.cuda.device import ints, launch


def _beside(out: Any, other: Any, corner: Corner) -> tuple[Any, ...]:
    """The arguments that lay `out` over `other` at `corner`."""
    start, columns = np.int64(corner[0] * other.shape[1] + corner[1]), ints(other.shape[1])
    return np.int64(out.size // 4), *ints(out.shape[1]), other, start, *columns


def scatter(roots: Any, spread: Any) -> tuple[Any, Any]:
    light, rim = (device.empty(roots.shape, "float32") for _ in range(2))
    cells = roots.size // 4
    launch("scattering", "scatter", cells, roots, spread, np.int64(cells), light, rim)
    return light, rim


def balance(tone: Any, roots: Any, light: Any, rim: Any, lone: float) -> tuple[Any, Any]:
    gain, rim_gain = (device.empty(tone.shape, "float32") for _ in range(2))
    numbers = np.int64(tone.size // 4), np.float32(lone)
    launch("scattering", "balance", tone.size, tone, roots, light, rim, *numbers, gain, rim_gain)
    return gain, rim_gain


def illuminate(spread: Any, gain: Any, rim_gain: Any, corner: Corner) -> Any:
    out = device.empty(gain.shape, "float32")
    beside = _beside(out, spread, corner)
    launch("scattering", "illuminate", out.size // 4, gain, rim_gain, *beside, out)
    return out


def multiply(image: Any, other: Any, corner: Corner) -> Any:
    out = device.empty(image.shape, "float32")
    launch("scattering", "multiply", out.size // 4, image, *_beside(out, other, corner), out)
    return out
