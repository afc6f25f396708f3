"""Tables that take long to derive, kept on disk between runs. Losing them loses only time."""

import hashlib
import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np
import platformdirs

from preview import files
from preview.errors import PreviewError
from preview_kernels.contract import Array

_MOST_FILES = 48


def folder() -> Path:
    chosen = os.environ.get("HALFTONE_PREVIEW_CACHE")
    return Path(chosen) if chosen else platformdirs.user_cache_path("halftone-preview")


def load_or_compute(
    key: Iterable[object], derive: Callable[[], dict[str, Array]]
) -> dict[str, Array]:
    """What `derive` returns. `key` must hold all that this depends on, bar its own source file."""
    digest = hashlib.sha256()
    with suppress(OSError):
        digest.update(Path(derive.__code__.co_filename).read_bytes())
    for part in key:
        digest.update(part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
    path = folder() / f"{digest.hexdigest()[:32]}.npz"
    # A missing or damaged entry fails in many ways, and each has the same cure.
    with suppress(Exception), path.open("rb") as file, np.load(file) as stored:
        return dict(stored)
    tables = derive()
    with suppress(OSError, PreviewError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with files.atomic_write(path) as out:
            np.savez(out, allow_pickle=False, **tables)
        ours = sorted(path.parent.glob("[0-9a-f]" * 32 + ".npz"), key=os.path.getmtime)
        for old in ours[:-_MOST_FILES]:
            old.unlink()
    return tables
