"""Rendering on Dask. A proof travels as its settings and its files' names, and each worker reads
the rows of its own strips and chooses its own back end."""

import pickle
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from importlib import import_module, util
from typing import Any

import numpy as np

from preview.colorimetry import display
from preview.errors import PreviewError
from preview.rendering.pipelines.renderer import Renderer
from preview.rendering.planning import backend_choice, geometry
from preview.rendering.planning.geometry import Axis, Region, Strips
from preview_kernels.contract import Array

_STRIP_ROWS = 2048  # of the plates
_STRIP_PIXELS = 1 << 24
_CONNECT_SECONDS = 10


def _dask(module: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise PreviewError('Dask is not installed; pip install "halftone-preview[dask]"') from None


def _rank() -> int | None:
    """This worker's place among those on its computer, if it is one and may have GPUs."""
    if "distributed" not in sys.modules or not util.find_spec("cupy"):
        return None
    distributed = _dask("distributed")
    try:
        own = distributed.get_worker().address
    except ValueError:
        return None
    host = distributed.comm.get_address_host
    workers = {own, *distributed.get_client().nthreads()}
    return sorted(address for address in workers if host(address) == host(own)).index(own)


class _Parcel:
    """A proof on its way, which each process opens for itself, on a GPU of its own.

    Dask runs a task on each core, so a task takes one thread. As a task's argument the parcel
    outlives any worker, which scattered data would not.
    """

    def __init__(self, settings: bytes, gpu_number: int | None) -> None:
        self._settings, self._gpu_number = settings, gpu_number
        self._renderer: Renderer | None = None
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return _Parcel, (self._settings, self._gpu_number)

    def opened(self) -> Renderer:
        with self._lock:
            if not self._renderer:
                rank = _rank()
                with backend_choice.preferring(self._gpu_number if rank is None else rank):
                    self._renderer = Renderer(pickle.loads(self._settings))
            return self._renderer


def _pickled(renderer: Renderer) -> bytes:
    settings = pickle.dumps(replace(renderer.settings, threads=1))
    return pickle.dumps(_Parcel(settings, renderer.gpu_number))


def _cut(x: Axis, y: Axis) -> list[Axis]:
    """Strips tall enough that the margins, which both neighbours compute, are a small part."""
    rows = max(1, min(max(32, int(_STRIP_ROWS / y.pitch)), _STRIP_PIXELS // len(x.pixels)))
    return [replace(y, pixels=part) for part in geometry.split_range(y.pixels, rows)]


def _strip(parcel: _Parcel, x: Axis, y: Axis, bits: int | None) -> Array:
    return np.concatenate(list(parcel.opened().picture(x, y, bits)))


def lazy_array(renderer: Renderer, zoom: float, region: Region | None, bits: int) -> Any:
    """A Dask array with a task for each strip of the picture."""
    dask, arrays = _dask("dask"), _dask("dask.array")
    x, y = geometry.viewport(renderer.job, zoom, region)
    dtype, loaded = display.curve(bits).dtype, dask.delayed(pickle.loads)(_pickled(renderer))
    strip = dask.delayed(_strip)
    # Dask would take a dataclass among the arguments apart.
    parts = [
        (
            strip(
                loaded, dask.delayed(x, traverse=False), dask.delayed(part, traverse=False), bits
            ),
            part,
        )
        for part in _cut(x, y)
    ]
    return arrays.concatenate(
        [
            arrays.from_delayed(task, (len(part.pixels), len(x.pixels), 3), dtype)
            for task, part in parts
        ]
    )


@contextmanager
def connected(
    renderer: Renderer, scheduler: Any
) -> Iterator[Callable[[Axis, Axis, int | None], Strips]]:
    """A stand-in for the proof's own strips. `scheduler` is an address or a client."""
    distributed = _dask("distributed")
    with ExitStack() as stack:
        client = scheduler
        if not isinstance(client, distributed.Client):
            try:
                client = stack.enter_context(
                    distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
                )
            except (OSError, ValueError) as error:
                raise PreviewError(
                    f"{scheduler}: no Dask scheduler answers ({error}); check the address"
                ) from error
        try:
            client.wait_for_workers(1, timeout=6 * _CONNECT_SECONDS)
        except TimeoutError:
            raise PreviewError(f"{scheduler}: the cluster has no workers; start some") from None
        loaded = client.submit(pickle.loads, _pickled(renderer), pure=False)

        def result(future: Any) -> Array:
            try:
                return future.result()
            except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
                raise PreviewError(
                    f"{scheduler}: the cluster failed ({error}); see its logs"
                ) from error

        def strips(x: Axis, y: Axis, bits: int | None) -> Strips:
            ahead, pending = 2 * sum(client.nthreads().values()) + 2, deque[Any]()
            for part in _cut(x, y):
                pending.append(client.submit(_strip, loaded, x, part, bits, pure=False))
                if len(pending) > ahead:
                    yield result(pending.popleft())
            while pending:
                yield result(pending.popleft())

        yield strips
