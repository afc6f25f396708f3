"""Whether a GPU computes what the CPU does, and how fast.

Each is found once for a kind of device, a driver and a version, and then kept in the cache.
"""

import platform
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import cast

import numpy as np

from preview import cache
from preview.bitmaps.loader.assembly import open as open_job
from preview.bitmaps.rasters import loading
from preview.bitmaps.rasters.raster import Raster
from preview.bitmaps.screening.clustered_dot import screened
from preview.bitmaps.screening.writing import write_plate
from preview_kernels import backends, self_test, speed_trial
from preview_kernels.contract import Array, Bytes
from preview_kernels.device import DecodingSpeeds, DeviceBackend
from preview_kernels.reference import plate_checks

_COMPRESSIONS = {"Group 4": "group4", "LZW": "tiff_lzw", "PackBits": "packbits"}
_DPI = 2400  # of the trial's plates
# The plate on which decoding is timed: rows and columns, in 32 strips, which are one warp's.
_TIMED_PLATE_SHAPE, _TIMED_STRIP_ROWS = (256, 4096), 8
_known: dict[tuple[str, int], dict[str, float]] = {}  # by the trial's name and the GPU's number
# The GPUs that failed outright. That may be over by the next run, so it is not kept on disk.
_failures: dict[int, str] = {}


@dataclass(frozen=True)
class Speeds:
    """The speed of a GPU and of one CPU core, in cells a second as `speed_trial` measures them."""

    gpu: float
    core: float

    def is_worth(self, cores: int) -> bool:
        """Return whether the GPU is faster than so many cores."""
        return self.gpu > cores * self.core


def _cached_trial(
    number: int, measure: Callable[[DeviceBackend], dict[str, float]], anew: bool
) -> dict[str, float]:
    """Return what `measure` finds on a GPU: from memory, from disk, or with `anew`, afresh."""

    def derive() -> dict[str, Array]:
        device = cast(DeviceBackend, backends.choose(f"cuda:{number}"))
        return {name: np.array(value) for name, value in measure(device).items()}

    if (trial := (measure.__name__, number)) not in _known or anew:
        key = measure.__name__, backends.gpus()[number], platform.node()
        stored = cache.load_or_compute(key, derive, anew)
        _known[trial] = {name: float(value) for name, value in stored.items()}
    return _known[trial]


def _measure_errors(device: DeviceBackend) -> dict[str, float]:
    """Run the kernels' self-test, and then what only a GPU has: comparing and decoding plates."""
    random = np.random.default_rng(0)
    bits, other_bits = np.packbits(random.random((2, 1, 24, 52)).repeat(3, axis=3) < 0.4, axis=3)
    compared = device.count_differences(device.upload(bits), device.upload(other_bits), (16, 8), 10)
    is_same = np.array_equal(
        device.download(compared), plate_checks.count_differences(bits, other_bits, (16, 8), 10)
    )
    kernel_errors = self_test.errors(device) | {"comparing plates": float(not is_same)}
    for name, raster in _compressed_plates(bits[0], 3 * 52, strip_rows=4):
        coded = loading.coded(raster, 0)
        chunk = device.decode_chunks([coded])[0] if coded else None
        kernel_errors[name] = float(
            not chunk or not np.array_equal(device.download(chunk.bits), bits)
        )
    return kernel_errors


def _compressed_plates(bits: Bytes, width: int, strip_rows: int) -> Iterator[tuple[str, Raster]]:
    """Yield each compression that a GPU decodes, with a temporary plate of `bits` (rows, bytes)."""
    with tempfile.TemporaryDirectory() as folder:
        for name, compression in _COMPRESSIONS.items():
            path = Path(folder, f"{compression}.tif")
            write_plate(path, bits, width, (_DPI, _DPI), "Black", compression, strip_rows)
            (plate,) = open_job(path).plate_set.plates
            yield name, plate.raster


def _measure_decoding(device: DeviceBackend) -> dict[str, float]:
    """Time the decoders on a screened ramp. Each key is a codec and a field of `DecodingSpeeds`."""
    rows, width = _TIMED_PLATE_SHAPE
    dots = screened(np.linspace(0, 1, width), (rows, width), _DPI, lpi=150, degrees=15)
    by_name: dict[str, float] = {}
    for _, raster in _compressed_plates(np.packbits(dots, axis=1), width, _TIMED_STRIP_ROWS):
        if chunk := loading.coded(raster, 0):
            measured = speed_trial.decoding_speeds(device, chunk, partial(raster.decode, 0))
            by_name |= {f"{chunk.codec} {field}": speed for field, speed in vars(measured).items()}
    return by_name


def _measure_speeds(device: DeviceBackend) -> dict[str, float]:
    return {
        "gpu": speed_trial.cells_a_second(device),
        "core": speed_trial.cells_a_second(backends.choose("cpu")),
    }


def errors(number: int, anew: bool = False) -> dict[str, float]:
    """Return each kernel's error on a GPU. A kernel that must be exact has 0, or 1 if it is not."""
    return _cached_trial(number, _measure_errors, anew)


def speeds(number: int, anew: bool = False) -> Speeds:
    """Return the speeds of a GPU and of a CPU core. `anew` times them again, and decoding too."""
    if anew:
        decoding_speeds(number, anew)
    return Speeds(**_cached_trial(number, _measure_speeds, anew))


def decoding_speeds(number: int, anew: bool = False) -> dict[str, DecodingSpeeds]:
    """Return how fast a GPU and a CPU core decode, by codec. It is empty while memory is short."""
    try:
        by_name = _cached_trial(number, _measure_decoding, anew)
    except backends.DeviceMemoryError:
        return {}
    by_codec: dict[str, dict[str, float]] = {}
    for name, speed in by_name.items():
        codec, field = name.split()
        by_codec.setdefault(codec, {})[field] = speed
    return {codec: DecodingSpeeds(**fields) for codec, fields in by_codec.items()}


def fault(number: int) -> str | None:
    """Return why a GPU cannot be trusted, or None if it can."""
    if number in _failures:
        return _failures[number]
    try:
        kernel_errors = errors(number)
    except backends.DeviceMemoryError:
        return "the GPU has no memory free; close what uses it"
    except backends.DeviceError as error:
        return _failures.setdefault(number, str(error))
    wrong = ", ".join(
        name for name, error in kernel_errors.items() if not error <= self_test.TOLERANCE
    )
    return f"its results differ from the CPU's in {wrong}" if wrong else None


def working_backends() -> list[str]:
    """Return "cpu", and "cuda" too if the current GPU passes its trial."""
    try:
        return ["cpu"] if fault(backends.gpu_number("cuda")) else ["cpu", "cuda"]
    except backends.UnavailableError:
        return ["cpu"]
