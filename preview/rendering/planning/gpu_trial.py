"""Whether a GPU computes what the CPU does, and how fast.

Each is found once for a kind of device, a driver and a version, and then kept in the cache.
"""

import platform
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import cast

import numpy as np

from preview import cache
from preview.bitmaps.loader.assembly import open as open_job
from preview.bitmaps.rasters import loading
from preview.bitmaps.screening.writing import write_plate
from preview_kernels import backends, self_test, speed_trial
from preview_kernels.contract import Array
from preview_kernels.device import DeviceBackend
from preview_kernels.reference import plate_checks

_COMPRESSIONS = {"Group 4": "group4", "LZW": "tiff_lzw", "PackBits": "packbits"}
_known: dict[tuple[str, int], dict[str, float]] = {}
_failures: dict[int, str] = {}  # which may be over by the next run, and so are not in the cache


@dataclass(frozen=True)
class Speeds:
    """In cells a second, as `trial` measures them."""

    gpu: float
    core: float

    def is_worth(self, cores: int) -> bool:
        return self.gpu > cores * self.core


def _found(
    number: int, measure: Callable[[DeviceBackend], dict[str, float]], anew: bool
) -> dict[str, float]:
    def derive() -> dict[str, Array]:
        device = cast(DeviceBackend, backends.choose(f"cuda:{number}"))
        return {name: np.array(value) for name, value in measure(device).items()}

    if (own := (measure.__name__, number)) not in _known or anew:
        key = measure.__name__, backends.gpus()[number], platform.node()
        stored = cache.load_or_compute(key, derive, anew)
        _known[own] = {name: float(value) for name, value in stored.items()}
    return _known[own]


def _errors(device: DeviceBackend) -> dict[str, float]:
    random = np.random.default_rng(0)
    bits, other = np.packbits(random.random((2, 1, 24, 52)).repeat(3, axis=3) < 0.4, axis=3)
    compared = device.count_differences(device.upload(bits), device.upload(other), (16, 8), 10)
    same = np.array_equal(
        device.download(compared), plate_checks.count_differences(bits, other, (16, 8), 10)
    )
    found = self_test.errors(device) | {"comparing plates": float(not same)}
    with tempfile.TemporaryDirectory() as folder:
        for name, compression in _COMPRESSIONS.items():
            path = Path(folder, f"{compression}.tif")
            write_plate(path, bits[0], 156, (2400, 2400), "Black", compression, strip_rows=4)
            coded = loading.coded(open_job(path).plate_set.plates[0].raster, 0)
            chunk = device.decode_chunks([coded])[0] if coded else None
            found[name] = float(not chunk or not np.array_equal(device.download(chunk.bits), bits))
    return found


def _speeds(device: DeviceBackend) -> dict[str, float]:
    return {
        "gpu": speed_trial.cells_a_second(device),
        "core": speed_trial.cells_a_second(backends.choose("cpu")),
    }


def errors(number: int, anew: bool = False) -> dict[str, float]:
    """Of each kernel. Those that must be exact have 0 or 1."""
    return _found(number, _errors, anew)


def speeds(number: int, anew: bool = False) -> Speeds:
    return Speeds(**_found(number, _speeds, anew))


def fault(number: int) -> str | None:
    """Why the GPU cannot be trusted."""
    if number in _failures:
        return _failures[number]
    try:
        found = errors(number)
    except backends.DeviceMemoryError:
        return "the GPU has no memory free; close what uses it"
    except backends.DeviceError as error:
        return _failures.setdefault(number, str(error))
    wrong = ", ".join(name for name, error in found.items() if not error <= self_test.TOLERANCE)
    return f"its results differ from the CPU's in {wrong}; please report this" if wrong else None


def working_backends() -> list[str]:
    try:
        return ["cpu"] if fault(backends.gpu_number("cuda")) else ["cpu", "cuda"]
    except backends.UnavailableError:
        return ["cpu"]
