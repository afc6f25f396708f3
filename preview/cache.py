"""Tables that take long to derive, kept on disk between runs. Losing them loses only time."""

import hashlib
import os
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np
import platformdirs

from preview import files
from preview.errors import PreviewError
from preview_kernels import sources
from preview_kernels.contract import Array

_MAX_FILES, _MAX_BYTES = 128, 1 << 30  # beyond these, the entries that were used longest ago go
# Digests of the code that derives the tables, so that no entry outlives an upgrade.
_CODE_VERSIONS = " ".join(
    [
        sources.of_project(),
        np.__version__,
        sources.of_dependency("colour", "__init__.py"),
        sources.of_dependency("scipy", "version.py"),
    ]
)
_locks: dict[str, threading.Lock] = {}  # by entry


def folder() -> Path:
    """Return the folder of all that the program caches. It may not exist yet."""
    chosen = os.environ.get("HALFTONE_PREVIEW_CACHE")
    return Path(chosen) if chosen else platformdirs.user_cache_path("halftone-preview")


def digest(key: Iterable[object]) -> str:
    """Return 32 hex digits that stand for the parts of a key, and for the code that is running."""
    hasher = hashlib.sha256(_CODE_VERSIONS.encode())
    for part in key:
        if isinstance(part, np.ndarray | np.generic):  # whose repr follows NumPy's print options
            hasher.update(f"{part.dtype}{part.shape}".encode() + part.tobytes())
        else:
            hasher.update(f"{part!r},".encode())
    return hasher.hexdigest()[:32]


def _manifest(name: str, tables: dict[str, Array]) -> str:
    """Return a text that lists an entry's tables. The zip file's checksums cover their values."""
    return name + repr(sorted((key, t.dtype.str, t.shape) for key, t in tables.items()))


def load_or_compute(
    key: Iterable[object], derive: Callable[[], dict[str, Array]], anew: bool = False
) -> dict[str, Array]:
    """Return the tables that `derive` makes, from the cache if they are there.

    `key` must hold all the data that they depend on; the code is covered. With `anew`, an entry
    that is there is replaced.
    """
    name = digest([derive.__qualname__, *key])
    with _locks.setdefault(name, threading.Lock()):  # so that threads do not all derive it
        return _entry(name, derive, anew)


def _entry(name: str, derive: Callable[[], dict[str, Array]], anew: bool) -> dict[str, Array]:
    path = folder() / f"{name}.npz"
    # A missing or damaged entry fails in many ways, and each has the same cure.
    with suppress(Exception), path.open("rb") as file, np.load(file) as stored:
        tables = dict(stored)
        if not anew and tables.pop("manifest").item() == _manifest(name, tables):
            with suppress(OSError):
                os.utime(path)
            return tables
    tables = derive()
    with suppress(OSError, PreviewError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with files.atomic_write(path) as out:
            np.savez(out, allow_pickle=False, manifest=_manifest(name, tables), **tables)
        _make_room(path.parent)
    return tables


def _make_room(root: Path) -> None:
    """Delete the entries that were used longest ago, until the rest fit. The newest stays."""
    newest_first = sorted(root.glob("[0-9a-f]" * 32 + ".npz"), key=os.path.getmtime)[::-1]
    total_bytes = 0
    for position, entry in enumerate(newest_first):
        total_bytes += entry.stat().st_size
        if position and (position >= _MAX_FILES or total_bytes > _MAX_BYTES):
            entry.unlink()
