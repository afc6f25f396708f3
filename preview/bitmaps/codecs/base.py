"""The interface of a decoder, and the parts that the compiled decoders share.

A `Codec` decodes many short strips in one call. A `Stream` decodes one long strip a few rows at a
time. Both give rows of packed samples, as the file stores them.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from preview_kernels.contract import Bytes, Integers

PADDING = 32  # bytes after any input, so that a decoder may load whole words near the end
# The bytes that a ByteCodec may use before and after its output. LZW lays out its 256 literals
# before it, and its last string, of at most 5120 bytes, may run past the end.
MARGIN, OVERRUN = 256, 8192
# byte -> its bits reversed
REVERSED = np.packbits(np.unpackbits(np.arange(256, dtype=np.uint8), bitorder="little"))
# The status of a decoder: no fault, or one of _CAUSES.
OK, CUT, BAD_CODE, TOO_LONG, SURPLUS = range(5)
# A strip's "ending" says what may follow the rows that were asked for: more rows (OPEN), nothing
# (CLOSED), or rows that pad a last strip (PADDED).
OPEN, CLOSED, PADDED = range(3)
_CAUSES = {
    CUT: "the data ends too soon",
    BAD_CODE: "the compressed data is corrupt",
    TOO_LONG: "a compressed row is longer than the image is wide",
    SURPLUS: "a strip holds more data than its rows",
}


class DamageError(Exception):
    """Damaged data, at a `row` that is counted from the first one that was asked for."""

    def __init__(self, row: int, status: int) -> None:
        super().__init__(_CAUSES[status])
        self.row, self.status = row, status


@dataclass(frozen=True)
class CompressedStrips:
    """Strips that were each compressed alone, and the number of rows wanted from each.

    All arrays but `data` are (strips,).
    """

    data: Bytes  # ends in PADDING
    starts: Integers  # the offset in `data` of each strip's first byte
    stops: Integers  # and of the byte after its last
    rows: Integers
    endings: Integers  # OPEN, CLOSED or PADDED


@dataclass(frozen=True)
class Source:
    """The compressed bytes of one long strip, which are read a piece at a time.

    `read(at, count)` gives `count` bytes from offset `at` on, and then PADDING.
    """

    size: int
    read: Callable[[int, int], Bytes]


class Stream(Protocol):
    """A decoder that is part of the way through one long strip."""

    def read(self, n_rows: int, ending: int) -> Bytes:
        """Decode the next rows, (rows, bytes or more). `ending` says what may follow them."""

    def fork(self) -> "Stream | None":
        """Return an independent copy at the same position, if the codec can make one."""


class Codec(Protocol):
    """A decoder for one compression and one width of row."""

    def decode(self, strips: CompressedStrips) -> Bytes:
        """Decode the rows of all the strips, (rows, bytes or more)."""

    def stream(self, source: Source) -> Stream:
        """Return a Stream at the start of one long strip."""


class CompiledCodec:
    """A base for codecs whose whole state is an array, so that a stream is cheap to copy.

    The state's first item is the position in the strip, in bits.
    """

    row_bytes: int

    def start(self) -> Integers:
        """Return the state at the start of a strip."""
        return np.zeros(2, np.int64)

    def run(self, strips: CompressedStrips, state: Integers) -> tuple[Bytes, Integers]:
        """Decode the strips, resuming the first from `state`; return the rows and new state."""
        raise NotImplementedError

    def decode(self, strips: CompressedStrips) -> Bytes:
        return self.run(strips, self.start())[0]

    def stream(self, source: Source) -> Stream:
        return CompiledStream(self, source, self.start())


@dataclass
class ByteCodec(CompiledCodec):
    """A base for codecs that decode a run of bytes, with no regard for rows.

    The state is the bit position of a place where decoding can start afresh, and the number of
    bytes from there on that have been handed out already.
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
            sound_bytes = min(int(state[1]), total - 1) - skipped
            raise DamageError(max(0, sound_bytes) // self.row_bytes, status)
        return out[MARGIN + skipped : MARGIN + total].reshape(-1, self.row_bytes), state


@dataclass
class CompiledStream:
    """The Stream of a CompiledCodec, which reads its source through a window of bytes.

    If the rows run past the window, they are decoded again from one that is four times as large.
    """

    codec: CompiledCodec
    source: Source
    state: Integers
    window_bytes: int = 1 << 16  # bytes to read for the next rows

    def read(self, n_rows: int, ending: int) -> Bytes:
        at = int(self.state[0]) // 16 * 2  # even, for rows that are aligned to words
        remaining_bytes = self.source.size - at
        # No honest encoding is this long; without a bound, filler could take all memory.
        max_bytes = min(remaining_bytes, 64 * n_rows * (self.codec.row_bytes + 64) + (1 << 16))
        while True:
            count = min(self.window_bytes, max_bytes)
            state = self.state.copy()
            state[0] -= at * 8
            strip_fields = (np.array([value]) for value in (0, count, n_rows, ending))
            try:
                out, state = self.codec.run(
                    CompressedStrips(self.source.read(at, count), *strip_fields), state
                )
            except DamageError as damage:
                if damage.status != CUT or count == max_bytes:
                    raise
                self.window_bytes *= 4
                continue
            # A third more bytes than these rows took (their bits over 6), and some to spare.
            self.window_bytes = int(state[0]) // 6 + (1 << 16)
            state[0] += at * 8
            self.state = state
            return out

    def fork(self) -> Stream:
        return replace(self)
