"""PNG's rows: Deflate, then a filter on each row that may refer to the row above."""

from dataclasses import dataclass, replace

import numpy as np

from preview.bitmaps.codecs.base import BAD_CODE, DamageError, Source, Stream
from preview.bitmaps.codecs.library import deflate
from preview_kernels.contract import Bytes
from preview_kernels.cpu.bitio import signed
from preview_kernels.jit import compiled, inlined


def stream(source: Source, row_bytes: int, samples: int) -> Stream:
    """Return a Stream of a PNG's rows, with `samples` samples a pixel of at most eight bits."""
    inflated = deflate(row_bytes + 1).stream(source)
    return _UnfilteringStream(inflated, np.zeros(row_bytes + 1, np.uint8), samples)


@dataclass
class _UnfilteringStream:
    """A Stream that undoes the filters of the rows from `inflated`."""

    inflated: Stream
    above: Bytes  # the last row that was read, after its byte for the filter's type
    samples: int

    def read(self, n_rows: int, ending: int) -> Bytes:
        lines = np.concatenate([self.above[None], self.inflated.read(n_rows, ending)])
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
    """Undo the filters in place. `lines` is (1 + rows, 1 + bytes).

    The first row is the unfiltered one above the others, and the first column is the filter's type.
    """
    for y in range(1, len(lines)):
        filter_type = lines[y, 0]
        for sample in range(samples if filter_type else 0):
            left = corner = 0
            for x in range(1 + sample, lines.shape[1], samples):
                above = signed(lines[y - 1, x])
                left, corner = (
                    (lines[y, x] + _predict_byte(filter_type, left, above, corner)) & 255,
                    above,
                )
                lines[y, x] = left


@inlined
def _predict_byte(filter_type: int, left: int, above: int, corner: int) -> int:
    """Return the byte that a filter predicts: 1 is Sub, 2 is Up, 3 is Average and 4 is Paeth.

    Paeth's is whichever neighbour is nearest to left + above - corner.
    """
    if filter_type < 4:
        return left if filter_type == 1 else above if filter_type == 2 else (left + above) >> 1
    to_left, to_above = abs(above - corner), abs(left - corner)
    to_corner = abs(left + above - 2 * corner)
    if to_left <= min(to_above, to_corner):
        return left
    return above if to_above <= to_corner else corner
