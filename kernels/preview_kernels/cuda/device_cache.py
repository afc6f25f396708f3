"""A cache of arrays on one device, for all jobs together. The least recently used goes first."""

import itertools
import threading
import weakref
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

_MAX_TABLES = 256  # each also keeps its original alive on the host


@dataclass(slots=True)
class _Entry:
    value: Any
    size: int  # in bytes
    last_used: int  # a tick of the cache's clock


class DeviceCache:
    """Entries by owner and key. They go when their owner does, and the cache owns the tables."""

    def __init__(self) -> None:
        self._by_owner: weakref.WeakKeyDictionary[object, dict[Hashable, _Entry]]
        self._by_owner = weakref.WeakKeyDictionary()
        self._clock, self._lock = itertools.count(), threading.Lock()

    def get(self, owner: object, key: Hashable) -> Any:
        """Return a value and mark it as just used, or return None."""
        with self._lock:
            if (entry := self._by_owner.get(owner, {}).get(key)) is None:
                return None
            entry.last_used = next(self._clock)
            return entry.value

    def put(self, owner: object, key: Hashable, value: object, size: int) -> None:
        """Keep a value that takes `size` bytes of the device's memory."""
        with self._lock:
            owned = self._by_owner.setdefault(owner, {})
            owned[key] = _Entry(value, size, next(self._clock))
            if owner is self and len(owned) > _MAX_TABLES:
                del owned[min(owned, key=lambda candidate: owned[candidate].last_used)]

    @property
    def size(self) -> int:
        """The bytes of all entries."""
        with self._lock:
            return sum(entry.size for owned in self._by_owner.values() for entry in owned.values())

    def trim(self, max_bytes: int) -> None:
        """Drop the least recently used entries until at most `max_bytes` are left."""
        with self._lock:
            entries = [
                (entry.last_used, entry.size, owned, key)
                for owned in self._by_owner.values()
                for key, entry in owned.items()
            ]
            for _, size, owned, key in sorted(entries, key=lambda listed: -listed[0]):
                if (max_bytes := max_bytes - size) < 0:
                    del owned[key]
