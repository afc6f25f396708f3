"""How a file format describes its pixels to the rest of the package."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np

from preview import files, limits
from preview.bitmaps.codecs.base import PADDING, Source
from preview.errors import PreviewError
from preview_kernels.contract import Bytes, Integers

CHUNK_ROWS = 256
REVERSED = np.packbits(np.unpackbits(np.arange(256, dtype=np.uint8), bitorder="little"))


class NotScreenedError(PreviewError):
    """A picture in continuous tone or in RGB."""

    def __init__(self, path: Path, what: str) -> None:
        super().__init__(
            f"{path}: this is {what}, so it has not been screened; "
            "give the halftone plates that the RIP makes from it"
        )


class Rows(Protocol):
    """Rows as they are stored, in chunks that any thread can read in any order."""

    @property
    def cuts(self) -> Integers:
        """Chunk k is the rows from cuts[k] up to cuts[k + 1]."""

    def read(self, chunk: int) -> Bytes:
        """(rows, bytes); there may be spare bytes at the end of a row."""


@dataclass(frozen=True)
class Channel:
    """Where one ink's samples are in the rows, and what they mean."""

    rows: Rows
    bits: int
    amounts: tuple[int, ...]  # of ink, by stored value; -1 where a value is not an amount
    first_bit: int = 0
    step_bits: int = 0  # from one pixel to the next, if that is more than `bits`
    name: str | None = None  # from a tag that is meant for ink names
    hints: tuple[str, ...] = ()  # free text that may be the ink's name


def amounts(bits: int, high_is_ink: bool, top: int | None = None) -> tuple[int, ...]:
    """`Channel.amounts` for values that run from 0 to `top`."""
    top = (1 << bits) - 1 if top is None else top
    return tuple(-1 if v > top else v if high_is_ink else top - v for v in range(1 << bits))


def palette_amounts(bits: int, colours: Bytes) -> tuple[int, ...]:
    """`Channel.amounts` for RGB colours: the darker of two is ink, and so is a share of grey."""
    light = colours[: 1 << bits].astype(int)
    listed = np.trim_zeros(light.sum(axis=1), "b")  # a TIFF fills its palette up with black
    if len(np.unique(light[: len(listed)], axis=0)) == 2 and len(light) - len(listed) > 1:
        two = light[: len(listed)]
        light = two if np.ptp(two, axis=1).max() > 2 else light
    tones = np.unique(light, axis=0)
    if len(tones) == 2:
        found = (light.sum(axis=1) < tones.sum(axis=1).max()).astype(int)
    else:
        found = np.where(np.ptp(light, axis=1) <= 2, 255 - light.max(axis=1), -1)
    return (*found.tolist(), *[-1] * ((1 << bits) - len(found)))


@dataclass(frozen=True)
class Page:
    path: Path
    width: int
    height: int
    channels: tuple[Channel, ...]
    dpi: tuple[float, float] | None = None
    orientation: int = 1  # as in TIFF
    position: tuple[float, float] | None = None  # of the top left corner, in inches


def check_size(path: Path, width: int, height: int, pixel_bits: int) -> None:
    if min(width, height) < 1:
        raise PreviewError(f"{path}: the header gives a size of {width} x {height}; it is damaged")
    if max(width, height) > limits.PLATE_SIDE or width * pixel_bits > 8 * limits.ROW_BYTES:
        raise PreviewError(
            f"{path}: the header claims {width} x {height} pixels, beyond the limit of "
            f"{limits.PLATE_SIDE} a side and {limits.ROW_BYTES} bytes a row; it may be damaged"
        )


class InputFile:
    """A file that is opened for each read, so threads share no position and no handle is held."""

    def __init__(self, path: Path, low_bit_first: bool = False) -> None:
        self.path, self._absolute, self._low_bit_first = path, path.absolute(), low_bit_first
        with files.reading(path) as file:
            status = os.fstat(file.fileno())
        self.size, self._written = status.st_size, status.st_mtime_ns

    def gather(self, offsets: list[int], counts: list[int]) -> Bytes:
        """Those stretches of the file, one after another, and then PADDING."""
        data = np.empty(sum(counts) + PADDING, np.uint8)
        at = 0
        with files.reading(self._absolute) as file:
            status = os.fstat(file.fileno())
            same = (status.st_size, status.st_mtime_ns) == (self.size, self._written)
            for offset, count in zip(offsets, counts, strict=True):
                file.seek(offset)
                same &= file.readinto(data[at : at + count].data) == count  # type: ignore[attr-defined]
                at += count
        if not same:
            raise PreviewError(
                f"{self.path}: the file changed while it was in use; "
                "let the RIP finish, then open it again"
            )
        data[at:] = 0
        return REVERSED.take(data) if self._low_bit_first else data

    def source(self, offset: int, size: int) -> Source:
        """A stretch of the file, or as much of it as there is."""
        held = max(0, min(size, self.size - offset))
        return Source(held, _Reader(self, offset))


@dataclass(frozen=True)
class _Reader:
    file: InputFile
    offset: int

    def __call__(self, at: int, count: int) -> Bytes:
        return self.file.gather([self.offset + at], [count])


def damaged(path: Path, row: int, cause: object) -> PreviewError:
    return PreviewError(
        f"{path}: {cause} at row {row}; the file is cut off or damaged, so copy or RIP it again"
    )


def decoded(raw: bytes) -> str:
    """Text that a RIP wrote in UTF-8, or else in Windows' Western code page."""
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")
