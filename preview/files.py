"""Reading and writing whole files, so that a failure loses nothing and is explained."""

import os
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TypeAlias

from preview.errors import PreviewError

PathLike: TypeAlias = str | os.PathLike[str]


@contextmanager
def reading(path: Path) -> Iterator[BinaryIO]:
    """Open a file to read, and turn any failure into an error that names it."""
    try:
        if not path.is_file() and path.exists():
            raise PreviewError(f"{path}: this is a folder or a device; name a file")
        with path.open("rb") as file:
            yield file
    except FileNotFoundError:
        raise PreviewError(f"{path}: no such file; check the name") from None
    except OSError as error:
        raise PreviewError(f"{path}: cannot be read: {error.strerror or error}") from error


def read_whole(path: Path, limit: int) -> bytes:
    with reading(path) as file:
        if os.fstat(file.fileno()).st_size > limit:
            raise PreviewError(f"{path}: larger than the limit of {limit >> 20} MB for such a file")
        return file.read()


def check_output(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any work is done, an output that cannot or must not be written."""
    with suppress(OSError):  # writing will meet the same fault, and report it
        if path.exists() and not path.is_file():
            raise PreviewError(f"{path}: this is a folder or a device; name a file to write")
        if not path.parent.is_dir():
            raise PreviewError(f"{path}: there is no folder {path.parent}; make it first")
        if path.exists() and any(other.exists() and path.samefile(other) for other in inputs):
            raise PreviewError(f"{path}: this is one of the inputs; choose another output name")


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise PreviewError(f"{path}: cannot make this folder: {error.strerror}") from error


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it has been written whole.

    On Linux it has no name until then, so even a kill leaves nothing behind.
    """
    check_output(path)
    target = path.resolve()
    temporary = target.with_name(f".{os.urandom(6).hex()}.part")
    try:
        nameless = _nameless(target.parent)
        with temporary.open("xb") if nameless is None else _reopened(nameless) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
            if nameless is not None:
                # Only with a directory descriptor does Python ask the kernel to follow the link.
                source = f"/proc/self/fd/{file.fileno()}"
                os.link(source, temporary, src_dir_fd=file.fileno(), follow_symlinks=True)
        if target.exists():
            with suppress(OSError):
                temporary.chmod(target.stat().st_mode & 0o777)
        temporary.replace(target)
    except OSError as error:
        if error.errno is None:  # not the system's, but perhaps a caller's way to cancel
            raise
        raise PreviewError(f"{path}: cannot be written: {error.strerror}") from error
    finally:
        with suppress(OSError):
            temporary.unlink()


@contextmanager
def flushed_meanwhile(file: BinaryIO) -> Iterator[None]:
    """Sends a long file to the disk while it is made, so that little is left to wait for."""
    finished = threading.Event()
    failures: list[OSError] = []

    def flush() -> None:
        try:
            while not finished.wait(0.25):
                os.fsync(file.fileno())
        except OSError as error:  # the system reports a failed write only once
            failures.append(error)

    (flusher := threading.Thread(target=flush, name="halftone-preview")).start()
    try:
        yield
    finally:
        finished.set()
        flusher.join()
    if failures:
        raise failures[0]


def _nameless(folder: Path) -> int | None:
    """Return the descriptor of a new file with no name in `folder`, where the system has such."""
    if not hasattr(os, "O_TMPFILE") or not Path("/proc/self/fd").is_dir():
        return None
    try:
        return os.open(folder, os.O_TMPFILE | os.O_WRONLY, 0o666)
    except OSError:
        return None


def _reopened(descriptor: int) -> BinaryIO:
    """A file object whose `name` is a string, as tifffile needs."""
    return open("output", "wb", opener=lambda *_: descriptor)


def write_text(path: Path, text: str) -> None:
    with atomic_write(path) as file:
        file.write(text.encode("utf-8"))
