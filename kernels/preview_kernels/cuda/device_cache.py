"""What a device keeps for later, for all jobs together. What was used longest ago goes first."""

import itertools
import threading
import weakref
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

_MOST_TABLES = 256  # each also keeps its original alive on the host


@dataclass(slots=True)
class _Entry:
    value: Any
    size: int  # in bytes
    used: int


class DeviceCache:
    """Each owner has a shelf, which goes when the owner does. The tables' owner is this object."""

    def __init__(self) -> None:
        self._shelves: weakref.WeakKeyDictionary[object, dict[Hashable, _Entry]]
        self._shelves = weakref.WeakKeyDictionary()
        self._clock, self._lock = itertools.count(), threading.Lock()

    def get(self, owner: object, key: Hashable) -> Any:
        with self._lock:
            if (entry := self._shelves.get(owner, {}).get(key)) is None:
                return None
            entry.used = next(self._clock)
            return entry.value

    def put(self, owner: object, key: Hashable, value: object, size: int) -> None:
        with self._lock:
            shelf = self._shelves.setdefault(owner, {})
            shelf[key] = _Entry(value, size, next(self._clock))
            if owner is self and len(shelf) > _MOST_TABLES:
                del shelf[min(shelf, key=lambda own: shelf[own].used)]

    @property
    def size(self) -> int:
        with self._lock:
            return sum(entry.size for shelf in self._shelves.values() for entry in shelf.values())

    def trim(self, most: int) -> None:
        with self._lock:
            entries = [
                (entry.used, entry.size, shelf, key)
                for shelf in self._shelves.values()
                for key, entry in shelf.items()
            ]
            for _, size, shelf, key in sorted(entries, key=lambda own: -own[0]):
                if (most := most - size) < 0:
                    del shelf[key]
