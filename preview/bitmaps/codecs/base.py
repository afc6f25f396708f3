"""What a decoder offers, and the part that the compiled decoders share."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from preview_kernels.contract import Bytes, Integers

PADDING = 32  # bytes after any input, so that a decoder may load whole words near the end
MARGIN, OVERRUN = 256, 8192  # bytes that a ByteCodec may use before and after its output
REVERSED = np.packbits(np.unpackbits(np.arange(256, dtype=np.uint8), bitorder="little"))
OK, CUT, BAD_CODE, TOO_LONG, SURPLUS = range(5)
# After the rows that were asked for: more rows; nothing; or rows that pad a last strip.
OPEN, CLOSED, PADDED = range(3)
_CAUSES = {
    CUT: "the data ends too soon",
    BAD_CODE: "the compressed data is corrupt",
    TOO_LONG: "a compressed row is longer than the image is wide",
    SURPLUS: "a strip holds more data than its rows",
}


class DamageError(Exception):
    """Bad data, at a row counted from the first that was asked for."""

    def __init__(self, row: int, status: int) -> None:
        super().__init__(_CAUSES[status])
        self.row, self.status = row, status


@dataclass(frozen=True)
class CompressedStrips:
    """Pieces of `data` that were each compressed alone, and the rows wanted from each.

    `endings` says what may follow those rows in each piece.
    """

    data: Bytes  # ends in PADDING
    starts: Integers
    stops: Integers
    rows: Integers
    endings: Integers


@dataclass(frozen=True)
class Source:
    """One long strip. `read(at, count)` gives its bytes from `at` on, and then PADDING."""

    size: int
    read: Callable[[int, int], Bytes]


class Stream(Protocol):
    def read(self, rows: int, ending: int) -> Bytes:
        """The next rows, and what may follow them."""

    def fork(self) -> "Stream | None":
        """An independent copy, if the codec can make one."""


class Codec(Protocol):
    def decode(self, strips: CompressedStrips) -> Bytes:
        """The rows of all the strips, (rows, bytes or more)."""

    def stream(self, source: Source) -> Stream: ...


class CompiledCodec:
    """A codec whose whole state is an array, the first item being a position in bits."""

    row_bytes: int

    def start(self) -> Integers:
        return np.zeros(2, np.int64)

    def run(self, strips: CompressedStrips, state: Integers) -> tuple[Bytes, Integers]:
        """The rows, with the first strip taken up from `state`, and the state after the last."""
        raise NotImplementedError

    def decode(self, strips: CompressedStrips) -> Bytes:
        return self.run(strips, self.start())[0]

    def stream(self, source: Source) -> Stream:
        return CompiledStream(self, source, self.start())


@dataclass
class ByteCodec(CompiledCodec):
    """A codec that knows bytes, not rows. Its state is a place where decoding can start afresh,
    and how many bytes from there on have been handed out already.
    """

    row_bytes: int

    def unpack(self, strips: CompressedStrips, sizes: Integers, state: Integers, out: Bytes) -> int:
        """Write `sizes` bytes of each strip from `out[MARGIN]` on, and update `state`.

        Returns a status. After a fault, `state[1]` is the number of bytes that were sound.
        """
        raise NotImplementedError

    def run(self, strips: CompressedStrips, state: Integers) -> tuple[Bytes, Integers]:
        state, skipped = state.copy(), int(state[1])
        sizes = strips.rows * self.row_bytes
        sizes[0] += skipped
        total = int(sizes.sum())
        out = np.empty(MARGIN + total + OVERRUN, np.uint8)
        status = self.unpack(strips, sizes, state, out)
        if status != OK:
            sound = min(int(state[1]), total - 1) - skipped
            raise DamageError(max(0, sound) // self.row_bytes, status)
        return out[MARGIN + skipped : MARGIN + total].reshape(-1, self.row_bytes), state


@dataclass
class CompiledStream:
    codec: CompiledCodec
    source: Source
    state: Integers
    window: int = 1 << 16

    def read(self, rows: int, ending: int) -> Bytes:
        at = int(self.state[0]) // 16 * 2  # even, for rows that are aligned to words
        left = self.source.size - at
        # No honest encoding is this long; without a bound, filler could take all memory.
        most = min(left, 64 * rows * (self.codec.row_bytes + 64) + (1 << 16))
        while True:
            count = min(self.window, most)
            state = self.state.copy()
            state[0] -= at * 8
            piece = (np.array([value]) for value in (0, count, rows, ending))
            try:
                out, state = self.codec.run(
                    CompressedStrips(self.source.read(at, count), *piece), state
                )
            except DamageError as damage:
                if damage.status != CUT or count == most:
                    raise
                self.window *= 4
                continue
            self.window = int(state[0]) // 6 + (1 << 16)
            state[0] += at * 8
            self.state = state
            return out

    def fork(self) -> Stream:
        return replace(self)
