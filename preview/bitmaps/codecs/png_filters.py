"""PNG's rows: Deflate, then a filter on each row that may refer to the row above."""

from dataclasses import dataclass, replace

import numpy as np

from preview.bitmaps.codecs.base import BAD_CODE, DamageError, Source, Stream
from preview.bitmaps.codecs.library import deflate
from preview_kernels.contract import Bytes
from preview_kernels.cpu.bitio import signed
from preview_kernels.jit import compiled, inlined


def stream(source: Source, row_bytes: int, samples: int) -> Stream:
    """The rows of an image with so many samples a pixel, each of at most eight bits."""
    inflated = deflate(row_bytes + 1).stream(source)
    return _Filtered(inflated, np.zeros(row_bytes + 1, np.uint8), samples)


@dataclass
class _Filtered:
    inflated: Stream
    above: Bytes
    samples: int

    def read(self, rows: int, ending: int) -> Bytes:
        lines = np.concatenate([self.above[None], self.inflated.read(rows, ending)])
        for row in np.flatnonzero(lines[1:, 0] > 4)[:1]:
            raise DamageError(int(row), BAD_CODE)
        _unfilter(lines, self.samples)
        self.above = lines[-1].copy()
        return lines[1:, 1:]

    def fork(self) -> Stream | None:
        inflated = self.inflated.fork()
        return inflated and replace(self, inflated=inflated)


@compiled
def _unfilter(lines: Bytes, samples: int) -> None:
    for y in range(1, len(lines)):
        kind = lines[y, 0]
        for sample in range(samples if kind else 0):
            left = corner = 0
            for x in range(1 + sample, lines.shape[1], samples):
                above = signed(lines[y - 1, x])
                left, corner = (lines[y, x] + _guess(kind, left, above, corner)) & 255, above
                lines[y, x] = left


@inlined
def _guess(kind: int, left: int, above: int, corner: int) -> int:
    if kind < 4:
        return left if kind == 1 else above if kind == 2 else (left + above) >> 1
    to_left, to_above = abs(above - corner), abs(left - corner)
    to_corner = abs(left + above - 2 * corner)
    if to_left <= min(to_above, to_corner):
        return left
    return above if to_above <= to_corner else corner
