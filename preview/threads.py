"""Work shared among the cores, with results in order and a bounded number of them in hand."""

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

T = TypeVar("T")
_THREAD_NAME = "halftone-preview"


def cores() -> int:
    """Return the number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Keep NumPy's linear algebra to one thread, while threads of our own fill the cores."""
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1, "blas"):
        yield


@contextmanager
def pool(threads: int | None = None) -> Iterator[ThreadPoolExecutor]:
    """Yield a pool of threads, by default one for each core.

    Leaving it, for whatever reason, drops the tasks that have not begun.
    """
    executor = ThreadPoolExecutor(threads or cores(), _THREAD_NAME)
    try:
        yield executor
    finally:
        executor.shutdown(cancel_futures=True)


def is_in_a_pool() -> bool:
    """Return whether the calling thread belongs to a `pool`."""
    return threading.current_thread().name.startswith(_THREAD_NAME)


def in_order(
    tasks: Iterable[Callable[[], T]], threads: int | None = None, ahead: int = 8
) -> Generator[T, None, None]:
    """Run the tasks on a pool of threads, and yield their results in the tasks' order.

    About `ahead` tasks for each thread may be started before their results are read, which bounds
    the memory that results take.
    """
    pending: deque[Future[T]] = deque()
    with pool(threads) as executor:
        for task in tasks:
            pending.append(executor.submit(task))
            if len(pending) > ahead * (threads or cores()):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
