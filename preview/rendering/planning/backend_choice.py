"""Chooses the back end on which a proof starts. `Renderer` leaves it if a GPU fails."""

import functools
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import cast

from preview import threads
from preview.bitmaps.job import Job
from preview.bitmaps.rasters.raster import DeviceRaster
from preview.errors import PreviewError
from preview_kernels import backends
from preview_kernels.contract import Backend
from preview_kernels.device import DeviceBackend

log = logging.getLogger("preview")
# "auto" keeps a job with fewer halftone pixels than this, over all its plates, on the CPU. Two
# cores should render them in the time that CUDA takes to start. That is reasoned, not measured.
SMALL_JOB = 1 << 30
_preferred_gpu: ContextVar[int | None] = ContextVar("preferred_gpu", default=None)


@contextmanager
def preferring(gpu_number: int | None) -> Iterator[None]:
    """Within this block, "cuda" and "auto" mean that GPU in place of the thread's current one."""
    token = _preferred_gpu.set(gpu_number)
    try:
        yield
    finally:
        _preferred_gpu.reset(token)


def preferred_gpu() -> int | None:
    """Return the number that an enclosing `preferring` block gave, if there is one."""
    return _preferred_gpu.get()


def select_backend(name: str, job: Job, workers: int | None) -> Backend:
    """Return the back end that a user's `name` stands for, or refuse one that cannot run."""
    if name == "auto":
        return _select_automatically(job, workers or threads.cores())
    if name in ("cpu", "reference"):
        return backends.choose(name)
    try:
        return _tested_gpu(backends.gpu_number(name, preferred_gpu()))
    except backends.UnavailableError as error:
        raise PreviewError(str(error)) from None
    except backends.DeviceError as error:
        raise PreviewError(f"the CUDA back end cannot run: {error}") from None


def _tested_gpu(gpu_number: int) -> Backend:
    """Return a GPU's back end with its decoding timed, or raise DeviceError if it is faulty."""
    from preview.rendering.planning import gpu_trial  # slow to import, and idle without a GPU

    if fault := gpu_trial.fault(gpu_number):
        raise backends.DeviceError(fault)
    device = cast(DeviceBackend, backends.choose(f"cuda:{gpu_number}"))
    device.decoding_speeds = gpu_trial.decoding_speeds(gpu_number)
    return device


def _is_slower_than_cpu(gpu_number: int, cores: int) -> bool:
    """Return whether a GPU works but is not worth using. A cached answer does not start CUDA."""
    from preview.rendering.planning import gpu_trial  # slow to import, and idle without a GPU

    return not gpu_trial.fault(gpu_number) and not gpu_trial.speeds(gpu_number).is_worth(cores)


def _select_automatically(job: Job, cores: int) -> Backend:
    """Return the GPU that holds the plates, or for a large job a faster GPU, or else the CPU."""
    rasters = [plate.raster for plate in job.plate_set.plates]
    holders = [raster.device.number for raster in rasters if isinstance(raster, DeviceRaster)]
    try:
        if holders:
            return _tested_gpu(holders[0])
        if job.width * job.height * len(rasters) >= SMALL_JOB:
            gpu_number = backends.gpu_number("cuda", preferred_gpu())
            if not _is_slower_than_cpu(gpu_number, cores):
                return _tested_gpu(gpu_number)
    except backends.UnavailableError:
        pass
    except backends.DeviceError as error:
        _warn_once(str(error))
    return backends.choose("cpu")


@functools.cache
def _warn_once(cause: str) -> None:
    log.warning("the GPU is not used: %s; going on with the CPU", cause)
