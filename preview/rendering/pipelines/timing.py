"""Where the processor's time goes in a render, for benchmarks."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from preview.rendering.pipelines.renderer import Renderer
from preview_kernels.cpu import line_buffer

_STAGES = {
    "cut_window": "cut",
    "upload": "cut",
    "stamp_dots": "count",
}
_ALL = ("decode", "cut", "count", "filter", "spectra", "encode")
_FUSED = "fused"
_COMPLETING = ("evaluate", "evaluate_all", "resample_image", "encode_display")
_INTERVAL = 0.002  # seconds


class Stopwatch:
    """Stands between a proof and its back end and plates, and adds up seconds on each thread.

    Fused kernels are one call, so their time is shared out by looking which stage they are at.
    On a GPU a kernel's call returns at once, so only decoding is told apart there.
    """

    def __init__(self, renderer: Renderer) -> None:
        self._seconds: Counter[str] = Counter()
        self._seen: Counter[str] = Counter()
        self._activities: dict[int, line_buffer.Activity] = {}
        self._lock, engine = threading.Lock(), renderer.engine
        chunks, self._kernels = renderer.job.plate_set.chunks, engine.kernels
        chunks.decode = self._timed("decode", chunks.decode)  # type: ignore[method-assign]
        renderer.engine = engine.on(replace(engine.plates, kernels=self))

    def __getattr__(self, name: str) -> Any:
        function = getattr(self._kernels, name)
        stage = _FUSED if name in _COMPLETING else _STAGES.get(name)
        return self._timed(stage, function) if stage else function

    @property
    def seconds(self) -> dict[str, float]:
        found = Counter(dict.fromkeys(_ALL, 0) | self._seconds)
        fused = found.pop(_FUSED, 0)
        for stage, count in self._seen.items():
            found[stage] += fused * count / self._seen.total()  # type: ignore[assignment]
        return dict(found)

    @contextmanager
    def running(self) -> Iterator[None]:
        stopped = threading.Event()

        def look() -> None:
            while not stopped.wait(_INTERVAL):
                for activity in list(self._activities.values()):
                    if (number := int(activity.number[0])) >= 0:
                        self._seen[activity.names[number]] += 1

        threading.Thread(target=look, daemon=True).start()
        try:
            yield
        finally:
            stopped.set()

    def _timed(self, stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def timed(*arguments: Any) -> Any:
            self._activities[threading.get_ident()] = line_buffer.thread.activity
            start = time.thread_time()
            result = function(*arguments)
            with self._lock:
                self._seconds[stage] += time.thread_time() - start  # type: ignore[assignment]
            return result

        return timed
