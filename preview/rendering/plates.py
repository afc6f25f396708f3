"""The plates of one render as the kernels take them: as pixels, as patterns, or as printed dots."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from preview.bitmaps.job import Job, Placed
from preview.bitmaps.raster import depth
from preview_kernels import patterns
from preview_kernels.contract import FINE, Backend, Bytes, Patterns, Planes, Stamps, Taps

_VECTOR = 32  # bytes; the kernels like rows that are whole vectors


@dataclass(frozen=True)
class Plates:
    """Each pixel counts as its primary."""

    job: Job
    placed: Sequence[Placed]
    kernels: Backend
    scale: ClassVar[int] = 1  # of the grid that is counted, to the plates'

    @cached_property
    def levels(self) -> tuple[int, ...]:
        return tuple(p.levels or self.job.levels[p.plate] for p in self.placed)

    @property
    def rows(self) -> int:
        """How many things a pixel can count as."""
        return math.prod(self.levels)

    @cached_property
    def places(self) -> tuple[int, ...]:
        strides = np.cumprod([1, *self.levels]).tolist()
        pairs = zip(strides, self.levels, strict=False)
        return tuple(stride << bit for stride, levels in pairs for bit in range(depth(levels)))

    def under(self, x: Taps, y: Taps) -> tuple[Planes, Taps, Taps]:
        """The bits that some taps reach, and those taps counted from the bits' corner."""
        step = math.lcm(8, x.grain)
        left, rows = x.span.start // step * step, y.span
        planes = self._planes(rows, range(left // 8, -(-x.span.stop // 8)))
        return planes, x.part(range(len(x)), left), y.part(range(len(y)), rows.start)

    def _bits(self, rows: range, columns: range) -> Bytes:
        whole = range(columns.start, columns.stop + -len(columns) % _VECTOR)
        return self.job._window(self.placed, rows, whole)

    def _planes(self, rows: range, columns: range) -> Planes:
        return Planes(self._bits(rows, columns), self.places)


@dataclass(frozen=True)
class PatternPlates(Plates):
    """Each pixel counts as the class of the 2x2 pattern of which it is the top left."""

    @property
    def rows(self) -> int:
        return len(patterns.classes(math.prod(self.levels))[1])

    def _planes(self, rows: range, columns: range) -> Planes:
        bits = self._bits(range(rows.start, rows.stop + 1), range(columns.start, columns.stop + 1))
        left, top, job = columns.start * 8, rows.start, self.job
        page = Patterns(
            math.prod(self.levels), range(-left, job.width - left), range(-top, job.height - top)
        )
        return Planes(bits, self.places, page)


@dataclass(frozen=True)
class DotPlates(Plates):
    """The fine grid, on which each sample counts as its mix of ink thicknesses."""

    stamps: Stamps
    scale: ClassVar[int] = FINE

    @cached_property
    def levels(self) -> tuple[int, ...]:
        return (self.stamps.levels,) * len(self.placed)

    def _planes(self, rows: range, columns: range) -> Planes:
        """Here a byte of `columns` is one pixel of the plates."""
        blur = max(len(self.stamps.blur_x), len(self.stamps.blur_y)) // 2
        margin = self.stamps.words.shape[2] // 2 + -(-blur // FINE)
        top, left = (rows.start // FINE - margin) // 2 * 2, (columns.start - margin) // 8
        dots = self.job._window(
            self.placed,
            range(top, -(-rows.stop // FINE) + margin),
            range(left, -(-(columns.stop + margin) // 8)),
        )
        inked = self.kernels.stamp(dots, self.stamps)
        top, left = top * FINE, left * 8
        # Ink spreads past the page's edge, where taps expect none.
        inked[:, : max(0, -top)] = inked[:, max(0, self.job.height * FINE - top) :] = 0
        inked[..., : max(0, -left)] = inked[..., max(0, self.job.width - left) :] = 0
        part = inked[
            :, rows.start - top : rows.stop - top, columns.start - left : columns.stop - left
        ]
        return Planes(part, self.places)
