"""A plate's file, which a RIP may overwrite at any moment."""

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
Stamp = tuple[int, ...]


def _stamp(status: os.stat_result) -> Stamp:
    """A copy can keep the size and the time of writing, but not the time of the last change."""
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


@dataclass(frozen=True)
class Fingerprint:
    """What tells another process, perhaps on another computer, that it has the same file."""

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
        last = max(status.st_mtime_ns, status.st_ctime_ns)
        tick = _TICK if last % 10**9 else _COARSE_TICK
        if -tick < (age := time.time() - last / 1e9) < tick:
            time.sleep(tick - max(0, age))

    def has_changed(self) -> bool:
        try:
            with self._absolute.open("rb") as file:
                return _stamp(os.fstat(file.fileno())) != self._stamp
        except OSError:
            return True

    def _changed(self) -> PreviewError:
        return PreviewError(
            f"{self.path}: the file changed while it was in use; "
            "let the RIP finish, then open it again"
        )

    def check_unchanged(self) -> None:
        if self.has_changed():
            raise self._changed()

    def fingerprint(self) -> Fingerprint:
        if self._checksum is None:
            checksum = 0
            with files.reading(self._absolute) as file:
                while block := file.read(1 << 22):
                    checksum = zlib.crc32(block, checksum)
            self.check_unchanged()
            self._checksum = checksum
        return Fingerprint(self._stamp, self._checksum)

    def check_matches(self, other: Fingerprint) -> None:
        """A copy on another computer has another stamp, and so is read through."""
        if self._stamp == other.stamp:
            self._checksum = other.checksum
        elif self.size != other.stamp[0] or self.fingerprint().checksum != other.checksum:
            raise self._changed()

    def gather(self, offsets: list[int], counts: list[int], low_bit_first: bool = False) -> Bytes:
        """Those stretches of the file, one after another, and then PADDING."""
        data = np.empty(sum(counts) + PADDING, np.uint8)
        at, whole = 0, True
        with files.reading(self._absolute) as file:
            for offset, count in zip(offsets, counts, strict=True):
                file.seek(offset)
                whole &= file.readinto(data[at : at + count].data) == count  # type: ignore[attr-defined]
                at += count
            # Only a look after the reading shows that nothing was written during it.
            if not whole or _stamp(os.fstat(file.fileno())) != self._stamp:
                raise self._changed()
        data[at:] = 0
        return REVERSED.take(data) if low_bit_first else data

    def read(self, offset: int, size: int) -> bytes:
        """A stretch of the file, or as much of it as there is."""
        held = max(0, min(size, self.size - offset))
        return self.gather([offset], [held])[:held].tobytes() if held else b""

    def source(self, offset: int, size: int, low_bit_first: bool = False) -> Source:
        """The same for a decoder, which takes it a piece at a time."""
        held = max(0, min(size, self.size - offset))
        return Source(held, _Reader(self, offset, low_bit_first))


@dataclass(frozen=True)
class _Reader:
    file: InputFile
    offset: int
    low_bit_first: bool

    def __call__(self, at: int, count: int) -> Bytes:
        return self.file.gather([self.offset + at], [count], self.low_bit_first)
