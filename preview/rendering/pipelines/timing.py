"""Where the processor's time goes in a render, for benchmarks."""

import threading
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from preview.rendering.pipelines.renderer import Renderer

_STAGES = {
    "window": "cut",
    "upload": "cut",
    "stamp": "count",
    "count": "count",
    "outline": "count",
    "resample": "filter",
    "scatter": "filter",
    "balance": "filter",
    "illuminate": "filter",
    "multiply": "filter",
    "fineness": "spectra",
    "rescreen": "spectra",
    "shade": "spectra",
    "tristimulus": "spectra",
    "encode": "encode",
}


class Stopwatch:
    """Stands between a proof and its back end and plates, and adds up seconds on each thread.

    On a GPU a kernel's call returns at once, so only decoding is told apart there.
    """

    def __init__(self, renderer: Renderer) -> None:
        self.seconds: Counter[str] = Counter()
        self._lock, engine, chunks = (
            threading.Lock(),
            renderer.engine,
            renderer.job.plate_set.chunks,
        )
        self._kernels = engine.kernels
        chunks.decode = self._timed("decode", chunks.decode)  # type: ignore[method-assign]
        renderer.engine = engine.on(replace(engine.plates, kernels=self))

    def __getattr__(self, name: str) -> Any:
        function = getattr(self._kernels, name)
        return self._timed(_STAGES[name], function) if name in _STAGES else function

    def _timed(self, stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def timed(*arguments: Any) -> Any:
            start = time.thread_time()
            result = function(*arguments)
            with self._lock:
                self.seconds[stage] += time.thread_time() - start  # type: ignore[assignment]
            return result

        return timed
