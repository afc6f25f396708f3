"""Which back end a proof gets."""

import functools
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from preview import threads
from preview.bitmaps.job import Job
from preview.bitmaps.rasters.raster import DeviceRaster
from preview.errors import PreviewError
from preview.rendering.planning import gpu_trial
from preview_kernels import backends
from preview_kernels.contract import Backend

log = logging.getLogger("preview")
# Two cores render so many pixels of plates in about the time that it takes to start CUDA.
SMALL_JOB = 1 << 30
_preferred: ContextVar[int | None] = ContextVar("preferred", default=None)


@contextmanager
def preferring(number: int | None) -> Iterator[None]:
    """Within this, that GPU takes the place of the thread's current one."""
    token = _preferred.set(number)
    try:
        yield
    finally:
        _preferred.reset(token)


def preference() -> int | None:
    return _preferred.get()


def select_backend(name: str, job: Job, workers: int | None) -> Backend:
    if name == "auto":
        return _automatic(job, workers or threads.cores())
    if name in ("cpu", "reference"):
        return backends.choose(name)
    try:
        return _sound_gpu(backends.gpu_number(name, preference()))
    except backends.UnavailableError as error:
        raise PreviewError(str(error)) from None
    except backends.DeviceError as error:
        raise PreviewError(f"the CUDA back end cannot run: {error}") from None


def _sound_gpu(number: int) -> Backend:
    if fault := gpu_trial.fault(number):
        raise backends.DeviceError(fault)
    return backends.choose(f"cuda:{number}")


def _automatic(job: Job, cores: int) -> Backend:
    rasters = [plate.raster for plate in job.plate_set.plates]
    there = [raster.device.number for raster in rasters if isinstance(raster, DeviceRaster)]
    try:
        if there:
            return _sound_gpu(there[0])
        if job.width * job.height * len(rasters) >= SMALL_JOB:
            number = backends.gpu_number("cuda", preference())
            if gpu_trial.fault(number) or gpu_trial.speeds(number).is_worth(cores):
                return _sound_gpu(number)
    except backends.UnavailableError:
        pass
    except backends.DeviceError as error:
        _warn_once(str(error))
    return backends.choose("cpu")


@functools.cache
def _warn_once(cause: str) -> None:
    log.warning("the GPU is not used: %s; going on with the CPU", cause)
