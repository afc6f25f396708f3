"""Tables that take long to derive, kept on disk between runs. Losing them loses only time."""

import hashlib
import itertools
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

_MOST_FILES, _MOST_BYTES = 128, 1 << 30  # beyond these, the entries that were used longest ago go
_MADE_BY = " ".join(
    [
        sources.of_project(),
        np.__version__,
        sources.of_dependency("colour", "__init__.py"),
        sources.of_dependency("scipy", "version.py"),
    ]
)
_locks: dict[str, threading.Lock] = {}


def folder() -> Path:
    chosen = os.environ.get("HALFTONE_PREVIEW_CACHE")
    return Path(chosen) if chosen else platformdirs.user_cache_path("halftone-preview")


def _digest(key: Iterable[object]) -> str:
    digest = hashlib.sha256(_MADE_BY.encode())
    for part in key:
        if isinstance(part, np.ndarray | np.generic):  # whose repr follows NumPy's print options
            digest.update(f"{part.dtype}{part.shape}".encode() + part.tobytes())
        else:
            digest.update(f"{part!r},".encode())
    return digest.hexdigest()[:32]


def _manifest(digest: str, tables: dict[str, Array]) -> str:
    """A zip file's checksums cover each table's values. This covers which tables there are."""
    return digest + repr(sorted((name, t.dtype.str, t.shape) for name, t in tables.items()))


def load_or_compute(
    key: Iterable[object], derive: Callable[[], dict[str, Array]], anew: bool = False
) -> dict[str, Array]:
    """What `derive` returns. `key` must hold all the data that this depends on; code is covered.

    With `anew`, an entry that is there is replaced.
    """
    digest = _digest([derive.__qualname__, *key])
    with _locks.setdefault(digest, threading.Lock()):  # so that threads do not all derive it
        return _entry(digest, derive, anew)


def _entry(digest: str, derive: Callable[[], dict[str, Array]], anew: bool) -> dict[str, Array]:
    path = folder() / f"{digest}.npz"
    # A missing or damaged entry fails in many ways, and each has the same cure.
    with suppress(Exception), path.open("rb") as file, np.load(file) as stored:
        tables = dict(stored)
        if not anew and tables.pop("manifest").item() == _manifest(digest, tables):
            with suppress(OSError):
                os.utime(path)
            return tables
    tables = derive()
    with suppress(OSError, PreviewError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with files.atomic_write(path) as out:
            np.savez(out, allow_pickle=False, manifest=_manifest(digest, tables), **tables)
        ours = sorted(path.parent.glob("[0-9a-f]" * 32 + ".npz"), key=os.path.getmtime)
        sizes = itertools.accumulate(entry.stat().st_size for entry in reversed(ours))
        for number, (old, size) in enumerate(list(zip(reversed(ours), sizes, strict=True))):
            if number and (number >= _MOST_FILES or size > _MOST_BYTES):
                old.unlink()
    return tables
