"""The run-length codes of ITU-T T.4, as look-up tables."""

from functools import cache

import numpy as np

from preview_kernels.contract import Array

# Runs of 0 to 63, then of 64 to 1728 in steps of 64.
_WHITE = """
00110101 000111 0111 1000 1011 1100 1110 1111 10011 10100 00111 01000 001000 000011 110100 110101
101010 101011 0100111 0001100 0001000 0010111 0000011 0000100 0101000 0101011 0010011 0100100
0011000 00000010 00000011 00011010 00011011 00010010 00010011 00010100 00010101 00010110 00010111
00101000 00101001 00101010 00101011 00101100 00101101 00000100 00000101 00001010 00001011 01010010
01010011 01010100 01010101 00100100 00100101 01011000 01011001 01011010 01011011 01001010 01001011
00110010 00110011 00110100
11011 10010 010111 0110111 00110110 00110111 01100100 01100101 01101000 01100111 011001100
011001101 011010010 011010011 011010100 011010101 011010110 011010111 011011000 011011001 011011010
011011011 010011000 010011001 010011010 011000 010011011
"""
_BLACK = """
0000110111 010 11 10 011 0011 0010 00011 000101 000100 0000100 0000101 0000111 00000100 00000111
000011000 0000010111 0000011000 0000001000 00001100111 00001101000 00001101100 00000110111
00000101000 00000010111 00000011000 000011001010 000011001011 000011001100 000011001101
000001101000 000001101001 000001101010 000001101011 000011010010 000011010011 000011010100
000011010101 000011010110 000011010111 000001101100 000001101101 000011011010 000011011011
000001010100 000001010101 000001010110 000001010111 000001100100 000001100101 000001010010
000001010011 000000100100 000000110111 000000111000 000000100111 000000101000 000001011000
000001011001 000000101011 000000101100 000001011010 000001100110 000001100111
0000001111 000011001000 000011001001 000001011011 000000110011 000000110100 000000110101
0000001101100 0000001101101 0000001001010 0000001001011 0000001001100 0000001001101 0000001110010
0000001110011 0000001110100 0000001110101 0000001110110 0000001110111 0000001010010 0000001010011
0000001010100 0000001010101 0000001011010 0000001011011 0000001100100 0000001100101
"""
# Runs of 1792 to 2560, in either colour.
_LONG = """
00000001000 00000001100 00000001101 000000010010 000000010011 000000010100 000000010101
000000010110 000000010111 000000011100 000000011101 000000011110 000000011111
"""
# The changing element lies this far to the right of the one above it.
_VERTICAL = {"1": 0, "011": 1, "010": -1, "000011": 2, "000010": -2, "0000011": 3, "0000010": -3}

# The lengths of the longest run code and the longest mode code, which index the tables.
RUN_BITS, MODE_BITS = 13, 7
PASS = 7  # in MODES, where 0 to 6 are the vertical offsets plus 3


def _lookup_table(codes: dict[str, int], bits: int) -> Array:
    """Return a look-up table, (2**bits,), from the next `bits` bits to the code they start with.

    An entry is the code's value * 16 + its length, or 0 for no code.
    """
    table = np.zeros(1 << bits, np.uint16)
    for code, value in codes.items():
        spare = bits - len(code)
        table[int(code, 2) << spare : (int(code, 2) + 1) << spare] = value << 4 | len(code)
    return table


_RUN_LENGTHS = [*range(64), *range(64, 2561, 64)]
# (2 * 2**RUN_BITS,): the table for white runs, then that for black ones.
RUNS = np.concatenate(
    [
        _lookup_table(dict(zip((colour + _LONG).split(), _RUN_LENGTHS, strict=True)), RUN_BITS)
        for colour in (_WHITE, _BLACK)
    ]
)
# Only the codes that end a run, as run * 64 + length: the entry itself is then a shift count.
SHORT_BITS = 12
_RUNS_BY_SHORT_BITS = RUNS[::2].astype(np.int64)
SHORT = np.where(
    _RUNS_BY_SHORT_BITS < 64 << 4, _RUNS_BY_SHORT_BITS >> 4 << 6 | _RUNS_BY_SHORT_BITS & 15, 0
).astype(np.uint16)
_MODES = _lookup_table(
    {code: offset + 3 for code, offset in _VERTICAL.items()} | {"0001": PASS}, MODE_BITS
)
MODES = _MODES >> 4 << 6 | _MODES & 15  # likewise
# The bits that index `pairs`, and the pixels that fit in an entry above its two low bytes.
PAIR_BITS, PAIR_PIXELS = 16, 48


@cache
def pairs() -> Array:
    """Return a table, (2**PAIR_BITS,), that decodes a short white run and a black one at once.

    Its index is the bits after a horizontal mode's code. An entry holds the runs' pixels from its
    highest bit down, their number in its second byte, and the length of all three codes in its
    first. It is 0 if the runs do not fit.
    """
    table, whites, blacks = np.zeros(1 << PAIR_BITS, np.uint64), _WHITE.split(), _BLACK.split()
    for white in range(1, PAIR_PIXELS):
        for black in range(1, PAIR_PIXELS + 1 - white):
            code, pixels = whites[white] + blacks[black], white + black
            if (spare := PAIR_BITS - len(code)) >= 0:
                entry = (1 << black) - 1 << 64 - pixels | pixels << 8 | len(code) + 3
                table[int(code, 2) << spare : (int(code, 2) + 1) << spare] = entry
    return table
