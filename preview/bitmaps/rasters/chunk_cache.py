"""Decoded chunks, shared between threads and bounded in size."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import Future
from typing import Generic, Protocol, TypeVar


class _Sized(Protocol):
    @property
    def nbytes(self) -> int: ...


T = TypeVar("T", bound=_Sized)


class ChunkCache(Generic[T]):
    """A cache that drops the least recently used chunks once they exceed `limit_bytes`."""

    def __init__(self, limit_bytes: int) -> None:
        self.limit_bytes = limit_bytes
        self._chunks: OrderedDict[Hashable, T] = OrderedDict()
        self._in_progress: dict[Hashable, Future[T]] = {}
        self.held_bytes = 0
        self._lock = threading.Lock()

    def fetch(self, wanted: Sequence[tuple[Hashable, Callable[[], T]]]) -> list[T]:
        """Return the chunk for each (key, function that decodes it) in `wanted`.

        Threads that need the same chunks share the work: each decodes those that no other has
        begun, and only then waits for the rest.
        """
        chunks = [self._get_or_decode(key, decode) for key, decode in wanted]
        return [chunk.result() if isinstance(chunk, Future) else chunk for chunk in chunks]

    def _get_or_decode(self, key: Hashable, decode: Callable[[], T]) -> T | Future[T]:
        """Return a chunk from the cache or by decoding it, or another thread's Future of it."""
        with self._lock:
            if key in self._chunks:
                self._chunks.move_to_end(key)
                return self._chunks[key]
            if key in self._in_progress:
                return self._in_progress[key]
            future = self._in_progress[key] = Future()
        try:
            chunk = decode()
        except BaseException as error:
            with self._lock:
                del self._in_progress[key]
            future.set_exception(error)
            raise
        with self._lock:
            del self._in_progress[key]
            self._chunks[key] = chunk
            self.held_bytes += chunk.nbytes
            while self.held_bytes > self.limit_bytes:
                self.held_bytes -= self._chunks.popitem(last=False)[1].nbytes
        future.set_result(chunk)
        return chunk
