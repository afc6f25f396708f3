"""Rendering on a Dask cluster, with one task for each strip of the picture.

A proof travels as its settings and its files' names. Each worker reads only the rows under its
strips, and chooses a back end for itself.
"""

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

# A strip is so tall that its margins, which both neighbours compute, are a small part of it.
_STRIP_PLATE_ROWS, _MIN_STRIP_ROWS = 2048, 32
_MAX_STRIP_PIXELS = 1 << 24  # this bounds a task's memory
_CONNECT_SECONDS, _FIRST_WORKER_SECONDS = 10, 60

RenderStrips = Callable[[Axis, Axis, int | None, bool], Strips]  # such as `Renderer.picture`


def _dask(module: str) -> Any:
    """Import one of Dask's modules, or say how to install it."""
    try:
        return import_module(module)
    except ImportError:
        raise PreviewError(
            'Dask is not installed; run pip install ".[dask]" in the project\'s folder'
        ) from None


def _worker_rank() -> int | None:
    """Return this process's place among the workers on its computer, if it may have a GPU."""
    if "distributed" not in sys.modules or not util.find_spec("cupy"):
        return None
    distributed = _dask("distributed")
    try:
        this_worker = distributed.get_worker().address
    except ValueError:
        return None
    host = distributed.comm.get_address_host
    workers = {this_worker, *distributed.get_client().nthreads()}
    neighbours = sorted(address for address in workers if host(address) == host(this_worker))
    return neighbours.index(this_worker)


class _Parcel:
    """A proof's pickled settings, which each worker opens once, on a different GPU if it can.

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
        """Return the proof's renderer in this process, which the first call makes."""
        with self._lock:
            if not self._renderer:
                rank = _worker_rank()
                with backend_choice.preferring(self._gpu_number if rank is None else rank):
                    self._renderer = Renderer(pickle.loads(self._settings))
            return self._renderer


def _pickled(renderer: Renderer) -> bytes:
    """Return a proof as a pickled `_Parcel`."""
    settings = pickle.dumps(replace(renderer.settings, threads=1))
    return pickle.dumps(_Parcel(settings, renderer.gpu_number))


def _cut_into_strips(x: Axis, y: Axis) -> list[Axis]:
    """Return the output rows of each strip of a picture."""
    row_count = max(_MIN_STRIP_ROWS, int(_STRIP_PLATE_ROWS / y.pitch))
    row_count = max(1, min(row_count, _MAX_STRIP_PIXELS // len(x.pixels)))
    return [y.with_pixels(rows) for rows in geometry.split_range(y.pixels, row_count)]


def _render_strip(parcel: _Parcel, x: Axis, y: Axis, bits: int | None, is_sharp: bool) -> Array:
    """Return one strip of `Renderer.picture`. This is a worker's task."""
    return np.concatenate(list(parcel.opened().picture(x, y, bits, is_sharp)))


def lazy_array(renderer: Renderer, zoom: float, region: Region | None, bits: int) -> Any:
    """Return a Dask array with a task for each strip of the picture."""
    dask, arrays = _dask("dask"), _dask("dask.array")
    x, y = geometry.viewport(renderer.job, zoom, region)
    dtype, parcel = display.curve(bits).dtype, dask.delayed(pickle.loads)(_pickled(renderer))
    render_strip, strips = dask.delayed(_render_strip), []
    for strip_y in _cut_into_strips(x, y):
        # Without this, Dask would take a dataclass among the arguments apart.
        axes = (dask.delayed(axis, traverse=False) for axis in (x, strip_y))
        shape = len(strip_y.pixels), len(x.pixels), 3
        strips.append(arrays.from_delayed(render_strip(parcel, *axes, bits, True), shape, dtype))
    return arrays.concatenate(strips)


@contextmanager
def connected(renderer: Renderer, scheduler: Any) -> Iterator[RenderStrips]:
    """Give a function like `Renderer.picture` that runs on a cluster: an address or a client."""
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
            client.wait_for_workers(1, timeout=_FIRST_WORKER_SECONDS)
        except TimeoutError:
            raise PreviewError(f"{scheduler}: the cluster has no workers; start some") from None
        parcel = client.submit(pickle.loads, _pickled(renderer), pure=False)

        def collect(future: Any) -> Array:
            try:
                return future.result()
            except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
                raise PreviewError(
                    f"{scheduler}: the cluster failed ({error}); see its logs"
                ) from error

        def strips(x: Axis, y: Axis, bits: int | None, is_sharp: bool) -> Strips:
            ahead, pending = 2 * sum(client.nthreads().values()) + 2, deque[Any]()
            for strip_y in _cut_into_strips(x, y):
                pending.append(
                    client.submit(_render_strip, parcel, x, strip_y, bits, is_sharp, pure=False)
                )
                if len(pending) > ahead:
                    yield collect(pending.popleft())
            while pending:
                yield collect(pending.popleft())

        yield strips
