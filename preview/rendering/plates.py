"""The plates of one render: chosen, shifted, and handed to the kernels as planes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from preview.bitmaps.job import Job, Placed
from preview.bitmaps.raster import depth
from preview_kernels.contract import Planes, Taps


@dataclass(frozen=True)
class Plates:
    job: Job
    placed: Sequence[Placed]

    @cached_property
    def levels(self) -> tuple[int, ...]:
        return tuple(p.levels or self.job.levels[p.plate] for p in self.placed)

    @cached_property
    def _places(self) -> tuple[int, ...]:
        strides = np.cumprod([1, *self.levels]).tolist()
        pairs = zip(strides, self.levels, strict=False)
        return tuple(stride << bit for stride, levels in pairs for bit in range(depth(levels)))

    def under(self, x: Taps, y: Taps) -> tuple[Planes, Taps, Taps]:
        """The bits that some taps reach, and those taps counted from the bits' corner."""
        step = int(np.lcm(8, x.grain))
        left, rows = x.span.start // step * step, y.span
        bits = self.job._window(self.placed, rows, range(left // 8, -(-x.span.stop // 8)))
        x, y = x.part(range(len(x)), left), y.part(range(len(y)), rows.start)
        return Planes(bits, self._places), x, y
