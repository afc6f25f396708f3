"""PNG's rows: Deflate, then a filter on each row that may refer to the row above."""

from dataclasses import dataclass, replace

import numpy as np

from preview.bitmaps.codecs.base import BAD_CODE, DamageError, Source, Stream
from preview.bitmaps.codecs.library import deflate
from preview.bitmaps.codecs.words import signed
from preview_kernels.contract import Bytes
from preview_kernels.jit import compiled


def stream(source: Source, row_bytes: int) -> Stream:
    """The rows of an image with one sample a pixel, of at most eight bits."""
    return _Filtered(deflate(row_bytes + 1).stream(source), np.zeros(row_bytes + 1, np.uint8))


@dataclass
class _Filtered:
    inflated: Stream
    above: Bytes

    def read(self, rows: int, ending: int) -> Bytes:
        lines = np.concatenate([self.above[None], self.inflated.read(rows, ending)])
        for row in np.flatnonzero(lines[1:, 0] > 4)[:1]:
            raise DamageError(int(row), BAD_CODE)
        _unfilter(lines)
        self.above = lines[-1].copy()
        return lines[1:, 1:]

    def fork(self) -> Stream | None:
        inflated = self.inflated.fork()
        return inflated and replace(self, inflated=inflated)


@compiled
def _unfilter(lines: Bytes) -> None:
    for y in range(1, len(lines)):
        kind = lines[y, 0]
        left = corner = 0
        for x in range(1, lines.shape[1] if kind else 0):
            above = signed(lines[y - 1, x])
            if kind == 1:
                guess = left
            elif kind == 2:
                guess = above
            elif kind == 3:
                guess = (left + above) >> 1
            else:
                to_left, to_above = abs(above - corner), abs(left - corner)
                to_corner = abs(left + above - 2 * corner)
                guess = above if to_above <= to_corner else corner
                if to_left <= min(to_above, to_corner):
                    guess = left
            left, corner = (lines[y, x] + guess) & 255, above
            lines[y, x] = left
