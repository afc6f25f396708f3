"""Screened pages of PDFs, kept on disk for the next command. Losing them loses only time.

An entry is a folder of plates. Its name is a digest of the PDF's content, the page, the settings,
Ghostscript and this program. Its manifest has the page's notes and each plate's checksum.
"""

import atexit
import hashlib
import json
import os
import shutil
import tempfile
import time
from collections.abc import Callable, Generator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import cache as once
from functools import partial
from pathlib import Path

from preview import cache, files
from preview.bitmaps.formats.input_file import InputFile
from preview.bitmaps.screening import ghostscript
from preview.bitmaps.screening.pdf_pages import ScreenedPage, screen_pages
from preview.bitmaps.screening.pdf_settings import ScreeningSettings
from preview.errors import PreviewError

_SIZE_VARIABLE, _USUAL_MEGABYTES = "HALFTONE_PREVIEW_PAGE_CACHE_MB", 4000
_MANIFEST = "manifest.json"
_ABANDONED_AFTER_S = 24 * 3600  # then a scratch folder is that of a process which was killed


def screened_pages(
    pdf: InputFile,
    numbers: Sequence[int],
    settings: ScreeningSettings,
    progress: Callable[[float], object] | None,
) -> Generator[ScreenedPage, None, None]:
    """Yield those pages in order, each from the cache or newly screened.

    A page stays on disk at least until the next is asked for.
    """
    max_bytes, root = _max_bytes(), _root()
    with files.reading(pdf.path) as file:
        content = hashlib.file_digest(file, "sha256").hexdigest()  # type: ignore[call-overload]
    pdf.check_unchanged()
    profile = hashlib.sha256(settings.profile or b"").hexdigest()
    key = content, replace(settings, profile=None), profile, ghostscript.installation()
    entries = {number: root / cache.digest([*key, number]) for number in numbers}
    missing = [number for number, entry in entries.items() if not _mark_as_used(entry)]
    screen = partial(
        screen_pages, pdf, settings=settings, compression="zstd", parent=root, progress=progress
    )
    with closing(screen(missing)) as new_pages:
        for number, entry in entries.items():
            if number in missing:
                page = _stored(next(new_pages), entry)
            elif (cached := _loaded(number, entry)) is not None:
                page = cached
                _mark_as_used(entry)  # again, or another PDF's page could evict it while in use
            else:  # it is damaged, or has had to make room meanwhile
                with closing(screen([number])) as again:
                    page = _stored(next(again), entry)
            _make_room(root, max_bytes, keep=entry)
            yield page


def _max_bytes() -> int:
    text = os.environ.get(_SIZE_VARIABLE) or str(_USUAL_MEGABYTES)
    if not text.strip().isdecimal():
        raise PreviewError(f"{_SIZE_VARIABLE} is {text!r}; set it to a whole number of megabytes")
    return int(text) * 10**6


def _root() -> Path:
    root = cache.folder().absolute() / "pages"
    with suppress(OSError):
        root.mkdir(mode=0o700, parents=True, exist_ok=True)  # the pages may be confidential
        tempfile.TemporaryFile(dir=root).close()
        return root
    return _temporary_root()


@once
def _temporary_root() -> Path:
    """Return a folder that lasts as long as the process, for when the cache cannot be written."""
    root = Path(tempfile.mkdtemp(prefix="halftone-preview-"))
    atexit.register(shutil.rmtree, root, ignore_errors=True)
    return root


def _mark_as_used(entry: Path) -> bool:
    """Make an entry the last to be evicted. Return whether it exists."""
    with suppress(OSError):
        os.utime(entry / _MANIFEST)
        return True
    return False


def _loaded(number: int, entry: Path) -> ScreenedPage | None:
    """Return the page in an entry, or None unless all of it is as it was written."""
    with suppress(OSError, ValueError, LookupError, TypeError, AttributeError, PreviewError):
        manifest = json.loads((entry / _MANIFEST).read_bytes())
        page = ScreenedPage(number, entry, tuple(manifest["plates"]), tuple(manifest["notes"]))
        if manifest["checksum"] == _checksum(page):
            return page
    return None


def _checksum(page: ScreenedPage) -> str:
    plates = [(n, InputFile(page.folder / n).fingerprint().checksum) for n in page.plate_names]
    return cache.digest([plates, page.notes])


def _stored(page: ScreenedPage, entry: Path) -> ScreenedPage:
    """Move a newly screened page into its entry, unless another process has been quicker."""
    manifest = {"plates": page.plate_names, "notes": page.notes, "checksum": _checksum(page)}
    files.write_text(page.folder / _MANIFEST, json.dumps(manifest))
    if _loaded(page.number, entry) is None:
        shutil.rmtree(entry, ignore_errors=True)
    try:
        page.folder.rename(entry)
    except OSError as error:
        if (theirs := _loaded(page.number, entry)) is None:
            raise PreviewError(f"{entry}: cannot write the plates: {error.strerror}") from error
        shutil.rmtree(page.folder, ignore_errors=True)
        return theirs
    return replace(page, folder=entry)


def _make_room(root: Path, max_bytes: int, keep: Path) -> None:
    """Delete the entries that were used longest ago, until the rest fit. `keep` always stays."""
    entries = []
    for folder in root.glob("[0-9a-f]" * 32):
        with suppress(OSError):  # another process may be deleting it
            size = sum(path.stat().st_size for path in folder.iterdir())
            last_use = max(path.stat().st_mtime_ns for path in folder.iterdir()) if size else 0
            entries.append((folder == keep, last_use, size, folder))
    total_bytes = 0
    for is_kept, _, size, folder in sorted(entries, reverse=True):
        total_bytes += size
        if total_bytes > max_bytes and not is_kept:
            shutil.rmtree(folder, ignore_errors=True)
    for scratch in root.glob(".*.part"):
        with suppress(OSError):
            if time.time() - scratch.stat().st_mtime > _ABANDONED_AFTER_S:
                shutil.rmtree(scratch)
