"""Plates that are stored mirrored or turned."""

import tempfile
import threading
import weakref
from dataclasses import dataclass
from functools import cached_property
from typing import BinaryIO

import numpy as np

from preview.bitmaps.codecs.base import REVERSED
from preview.bitmaps.formats.rows import even_cuts
from preview.bitmaps.formats.stored import CHUNK_ROWS
from preview.bitmaps.rasters.raster import Raster
from preview.errors import PreviewError
from preview_kernels.contract import Array, Bytes, Integers


@dataclass(frozen=True)
class Orientation:
    """One of the eight ways to turn or mirror an image: a transposition, and then flips."""

    transposed: bool = False
    flip_x: bool = False
    flip_y: bool = False

    @classmethod
    def of(cls, orientation: int, mirror: bool, degrees: int) -> "Orientation":
        """Combine a TIFF orientation, then a mirror left to right, then a clockwise rotation."""
        transposed = orientation > 4
        flip_x, flip_y = (orientation in (2, 3, 6, 7)) != mirror, orientation in (3, 4, 7, 8)
        for _ in range(degrees // 90 % 4):
            transposed, flip_x, flip_y = not transposed, not flip_y, flip_x
        return cls(transposed, flip_x, flip_y)

    def apply(self, raster: Raster) -> Raster:
        """Return a Raster that gives the pixels of `raster` in this orientation."""
        if self.transposed:
            raster = _Transposed(raster)
        return _Flipped(raster, self.flip_x, self.flip_y) if self.flip_x or self.flip_y else raster


@dataclass(frozen=True)
class _Flipped:
    """A Raster that is `inner` flipped left to right, top to bottom, or both."""

    inner: Raster
    flip_x: bool
    flip_y: bool

    @property
    def width(self) -> int:
        return self.inner.width

    @cached_property
    def cuts(self) -> Integers:
        cuts = self.inner.cuts
        return cuts[-1] - cuts[::-1] if self.flip_y else cuts

    def decode(self, chunk: int) -> Bytes:
        bits: Array = self.inner.decode(len(self.cuts) - 2 - chunk if self.flip_y else chunk)
        if self.flip_x:
            bits = REVERSED.take(bits[..., ::-1])
            # The unused bits of a row's last byte now lead it, so shift them out.
            if self.width % 8:
                following = np.pad(bits[..., 1:], ((0, 0), (0, 0), (0, 1)))
                bits = bits << -self.width % 8 | following >> self.width % 8
        return bits[:, ::-1] if self.flip_y else bits


def _transpose_bits(bits: Bytes) -> Bytes:
    """Transpose packed bits from (planes, 8 * a, b) to (planes, 8 * b, a).

    Each block of 8 x 8 bits becomes one 64-bit word. Three masked swaps exchange the off-diagonal
    quarters of its squares of 2, 4 and 8 bits a side, which lie 7, 14 and 28 bits apart.
    """
    planes, n_rows, row_bytes = bits.shape
    blocks = bits.reshape(planes, n_rows // 8, 8, row_bytes).transpose(0, 3, 1, 2)[..., ::-1]
    words = np.ascontiguousarray(blocks).view("<u8")
    for shift, mask in ((7, 0x00AA00AA00AA00AA), (14, 0x0000CCCC0000CCCC), (28, 0xF0F0F0F0)):
        moved = (words ^ words >> shift) & mask
        words = words ^ moved ^ moved << shift
    turned = words.view(np.uint8)[..., ::-1].transpose(0, 1, 3, 2)
    return turned.reshape(planes, row_bytes * 8, n_rows // 8)


class _Transposed:
    """A Raster that is `inner` with its rows and columns exchanged.

    Any row needs all the stored rows, so the first use turns the plate into a temporary file. The
    file holds a run of upright slabs, each CHUNK_ROWS pixels wide and as tall as the plate.
    """

    def __init__(self, inner: Raster) -> None:
        self._inner = inner
        self.width, self.cuts = int(inner.cuts[-1]), even_cuts(inner.width)
        self._lock = threading.Lock()
        self._file: BinaryIO | None = None
        self._planes = 0

    def decode(self, chunk: int) -> Bytes:
        top, bottom = self.cuts[chunk : chunk + 2].tolist()
        slabs, slab_bytes = -(-self.width // CHUNK_ROWS), CHUNK_ROWS // 8
        with self._lock:
            try:
                self._file = self._file or self._write_slabs()
                parts = []
                for slab in range(slabs):
                    self._file.seek((slab * self._inner.width + top) * self._planes * slab_bytes)
                    parts.append(self._file.read((bottom - top) * self._planes * slab_bytes))
            except OSError as error:
                raise PreviewError(
                    f"{tempfile.gettempdir()}: no room to turn a plate ({error.strerror}); "
                    "point TMPDIR at a folder that can hold the plates uncompressed"
                ) from error
        bits = np.frombuffer(b"".join(parts), np.uint8).reshape(slabs, -1, self._planes, slab_bytes)
        rows = bits.transpose(2, 1, 0, 3).reshape(self._planes, bottom - top, -1)
        return rows[..., : -(-self.width // 8)]

    def _write_slabs(self) -> BinaryIO:
        """Write the whole transposed plate to a temporary file, and return that."""
        file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, file.close)
        pending = None
        for chunk in range(len(self._inner.cuts) - 1):
            bits = self._inner.decode(chunk)
            pending = bits if pending is None else np.concatenate([pending, bits], axis=1)
            if chunk == len(self._inner.cuts) - 2:
                pending = np.pad(pending, ((0, 0), (0, -pending.shape[1] % CHUNK_ROWS), (0, 0)))
            while pending.shape[1] >= CHUNK_ROWS:
                slab = _transpose_bits(pending[:, :CHUNK_ROWS])[:, : self._inner.width]
                file.write(slab.transpose(1, 0, 2).tobytes())
                pending = pending[:, CHUNK_ROWS:]
            self._planes = len(bits)
        return file
