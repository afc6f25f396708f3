"""`Stopwatch`: where the processor's time goes in a render, for the command `bench`."""

import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from preview.rendering.pipelines.renderer import Renderer
from preview_kernels.cpu import line_buffer

_STAGES = ("decode", "cut", "count", "filter", "spectra", "encode")
_FUSED = "fused"  # stands for a call that runs a chain of several stages
_STAGE_OF_KERNEL = {
    "cut_window": "cut",
    "upload": "cut",
    "stamp_dots": "count",
    **dict.fromkeys(("evaluate", "evaluate_all", "resample_image", "encode_display"), _FUSED),
}
_SAMPLING_SECONDS = 0.002


class Stopwatch:
    """Takes the place of a renderer's back end, and adds up each thread's seconds by stage.

    Fused kernels are one call, so their time is shared out by sampling which stage they are at.
    On a GPU a kernel's call returns at once, so only decoding is told apart there.
    """

    def __init__(self, renderer: Renderer) -> None:
        self._seconds: defaultdict[str, float] = defaultdict(float)
        self._stage_samples: Counter[str] = Counter()
        self._activity_by_thread: dict[int, line_buffer.Activity] = {}
        self._lock, self._kernels = threading.Lock(), renderer.kernels
        plate_set = renderer.job.plate_set
        chunks = plate_set.chunks
        chunks.decode = self._timed("decode", chunks.decode)  # type: ignore[method-assign]
        renderer.use_backend(self)

    def __getattr__(self, name: str) -> Any:
        """Return the real back end's member of that name, timed if it belongs to a stage."""
        member, stage = getattr(self._kernels, name), _STAGE_OF_KERNEL.get(name)
        return self._timed(stage, member) if stage else member

    @property
    def seconds(self) -> dict[str, float]:
        """The processor's seconds in each stage, summed over the threads."""
        seconds = dict.fromkeys(_STAGES, 0.0) | self._seconds
        fused_seconds = seconds.pop(_FUSED, 0)
        for stage, count in self._stage_samples.items():
            share = count / self._stage_samples.total()
            seconds[stage] = seconds.get(stage, 0) + fused_seconds * share
        return seconds

    @contextmanager
    def running(self) -> Iterator[None]:
        """Within this block, a thread samples which stage each fused call is at."""
        stopped = threading.Event()

        def sample_stages() -> None:
            while not stopped.wait(_SAMPLING_SECONDS):
                for activity in list(self._activity_by_thread.values()):
                    if (stage_number := int(activity.number[0])) >= 0:
                        self._stage_samples[activity.names[stage_number]] += 1

        threading.Thread(target=sample_stages, daemon=True).start()
        try:
            yield
        finally:
            stopped.set()

    def _timed(self, stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        """Return `function`, with the time of each call added to a stage."""

        def timed(*arguments: Any) -> Any:
            self._activity_by_thread[threading.get_ident()] = line_buffer.thread.activity
            start = time.thread_time()
            returned = function(*arguments)
            with self._lock:
                self._seconds[stage] += time.thread_time() - start
            return returned

        return timed
