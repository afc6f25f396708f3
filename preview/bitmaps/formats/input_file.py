"""Reading a plate's file safely, though a RIP may overwrite it at any moment."""

import os
import time
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from preview import files
from preview.bitmaps.codecs.base import PADDING, REVERSED, Source
from preview.errors import PreviewError
from preview_kernels.contract import Bytes

# How long a file system's clock can stand still, in seconds. FAT counts in steps of two.
_TICK, _COARSE_TICK = 0.016, 2.0
Stamp = tuple[int, ...]  # a file's size, and its times of writing and of change in nanoseconds


def _stamp(status: os.stat_result) -> Stamp:
    """Return the Stamp by which a change to a file is noticed.

    A copy can keep the size and the time of writing, but not the time of the last change.
    """
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


@dataclass(frozen=True)
class Fingerprint:
    """A file's stamp and CRC-32, by which another process knows that it has the same file."""

    stamp: Stamp
    checksum: int


class InputFile:
    """A file that is opened for each read, so threads share no position and no handle is held.

    Every read fails once the file differs from what it was when this object was made.
    """

    def __init__(self, path: Path) -> None:
        self.path, self._absolute = path, path.absolute()
        self._checksum: int | None = None
        with files.reading(path) as file:
            status = os.fstat(file.fileno())
        self.size, self._stamp = status.st_size, _stamp(status)
        # A second write within the same tick would leave the stamp as it is, so let the tick pass.
        last_change_ns = max(status.st_mtime_ns, status.st_ctime_ns)
        tick = _TICK if last_change_ns % 10**9 else _COARSE_TICK
        if -tick < (age := time.time() - last_change_ns / 1e9) < tick:
            time.sleep(tick - max(0, age))

    def has_changed(self) -> bool:
        """Return whether the file has been changed or removed since this object was made."""
        try:
            with self._absolute.open("rb") as file:
                return _stamp(os.fstat(file.fileno())) != self._stamp
        except OSError:
            return True

    def _changed_error(self) -> PreviewError:
        """Return the error for a file that has changed."""
        return PreviewError(
            f"{self.path}: the file changed while it was in use; "
            "let the RIP finish, then open it again"
        )

    def check_unchanged(self) -> None:
        """Raise a PreviewError if the file has changed."""
        if self.has_changed():
            raise self._changed_error()

    def fingerprint(self) -> Fingerprint:
        """Return the file's Fingerprint. The first call reads the whole file."""
        if self._checksum is None:
            checksum = 0
            with files.reading(self._absolute) as file:
                while block := file.read(1 << 22):
                    checksum = zlib.crc32(block, checksum)
            self.check_unchanged()
            self._checksum = checksum
        return Fingerprint(self._stamp, self._checksum)

    def check_matches(self, other: Fingerprint) -> None:
        """Raise a PreviewError unless this is the file that `other` was taken from.

        A copy on another computer has another stamp, and so is read through.
        """
        if self._stamp == other.stamp:
            self._checksum = other.checksum
        elif self.size != other.stamp[0] or self.fingerprint().checksum != other.checksum:
            raise self._changed_error()

    def gather(self, offsets: list[int], counts: list[int], low_bit_first: bool = False) -> Bytes:
        """Return the `counts` bytes at each of the `offsets`, joined and followed by PADDING.

        With `low_bit_first`, the bits of each byte are reversed.
        """
        data = np.empty(sum(counts) + PADDING, np.uint8)
        at, is_complete = 0, True
        with files.reading(self._absolute) as file:
            for offset, count in zip(offsets, counts, strict=True):
                file.seek(offset)
                is_complete &= file.readinto(data[at : at + count].data) == count  # type: ignore[attr-defined]
                at += count
            # Only a look after the reading shows that nothing was written during it.
            if not is_complete or _stamp(os.fstat(file.fileno())) != self._stamp:
                raise self._changed_error()
        data[at:] = 0
        return REVERSED.take(data) if low_bit_first else data

    def read(self, offset: int, size: int) -> bytes:
        """Return `size` bytes from `offset` on, or as many of them as the file has."""
        available = max(0, min(size, self.size - offset))
        return self.gather([offset], [available])[:available].tobytes() if available else b""

    def source(self, offset: int, size: int, low_bit_first: bool = False) -> Source:
        """Return a Source of `size` bytes from `offset` on, or of as many as the file has."""
        available = max(0, min(size, self.size - offset))
        return Source(available, _Reader(self, offset, low_bit_first))


@dataclass(frozen=True)
class _Reader:
    """The `Source.read` of a stretch of a file that starts at `offset`."""

    file: InputFile
    offset: int
    low_bit_first: bool

    def __call__(self, at: int, count: int) -> Bytes:
        return self.file.gather([self.offset + at], [count], self.low_bit_first)
