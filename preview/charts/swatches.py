"""Parsers for Adobe's files of named colours: Swatch Exchange (.ase) and Color Book (.acb).

Both are big-endian, with names in UTF-16. RGB and CMYK become percentages with their sign, so that
nothing has to guess their scale.
"""

import io
import struct
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from preview.charts.table import Table
from preview.errors import PreviewError

_EXCHANGE_MAGIC, _BOOK_MAGIC = b"ASEF", b"8BCB"
MAGICS = (_EXCHANGE_MAGIC, _BOOK_MAGIC)
# The heading of a book's names without its prefix and suffix: "185" for "PANTONE 185 C".
SHORT_NAME = "SHORT_NAME"

_COLOUR_BLOCK = 1  # in an .ase; the other kinds of block begin and end groups
_EXCHANGE_SPACES = {b"LAB ": "LAB", b"RGB ": "RGB", b"CMYK": "CMYK", b"Gray": "G"}
_BOOK_SPACES = {0: "RGB", 2: "CMYK", 7: "LAB"}


def tables(path: Path, data: bytes) -> list[Table]:
    """Return a table of names and colours for each colour space that the file uses."""
    read = _book_tables if data.startswith(_BOOK_MAGIC) else _exchange_tables
    try:
        if parsed := [table for table in read(path, io.BytesIO(data)) if table.rows]:
            return parsed
    except (struct.error, KeyError, UnicodeDecodeError):
        pass
    raise PreviewError(
        f"{path}: the swatch file is empty or damaged, or is not in Lab, RGB or CMYK; "
        "export it again"
    )


def _unpack(stream: io.BytesIO, layout: str) -> tuple[Any, ...]:
    return struct.unpack(">" + layout, stream.read(struct.calcsize(">" + layout)))


def _read_string(stream: io.BytesIO, length_layout: str) -> str:
    """Read a count of UTF-16 code units, and then the text."""
    (length,) = _unpack(stream, length_layout)
    return _unpack(stream, f"{2 * length}s")[0].decode("utf-16-be").rstrip("\0")


def _headings(space: str) -> list[str]:
    return ["SAMPLE_NAME", *(f"{space}_{letter}" for letter in space)]


def _cells(space: str, values: Sequence[float]) -> list[str]:
    """Return a colour as text. All `values` but a* and b* run from 0 to 1."""
    if space == "LAB":
        return [f"{value:.4f}" for value in (100 * values[0], *values[1:])]
    return [f"{value:.4%}" for value in values]


def _exchange_tables(path: Path, stream: io.BytesIO) -> list[Table]:
    by_space: dict[str, Table] = {}
    (block_count,) = _unpack(stream, "8xI")
    for _ in range(block_count):
        kind, size = _unpack(stream, "HI")
        block = io.BytesIO(stream.read(size))
        if kind != _COLOUR_BLOCK:
            continue
        name = _read_string(block, "H")
        space = _EXCHANGE_SPACES[block.read(4)]
        values = _unpack(block, f"{len(space)}f")
        if space == "G":  # a grey level
            space, values = "RGB", values * 3
        table = by_space.setdefault(space, Table(path, _headings(space)))
        table.add(f"the swatch {name}", [name, *_cells(space, values)])
    return list(by_space.values())


def _read_book_string(stream: io.BytesIO) -> str:
    """Read a book's text, which may start with a key for translators: $$$/acb/Prefix=PANTONE."""
    text = _read_string(stream, "I")
    text = text.partition("=")[2] if text.startswith("$$$") else text
    return text.replace("^R", "®").replace("^C", "©")


def _book_tables(path: Path, stream: io.BytesIO) -> list[Table]:
    stream.seek(8)  # past the magic, the version and the book's number
    _title, prefix, suffix, _description = (_read_book_string(stream) for _ in range(4))
    count, _page_size, _page_key, space_code = _unpack(stream, "4H")
    space = _BOOK_SPACES[space_code]
    table = Table(path, [*_headings(space), SHORT_NAME])
    for _ in range(count):
        short_name = _read_book_string(stream)
        stored = _unpack(stream, f"6x{len(space)}B")  # after a catalogue code of six bytes
        if space == "LAB":
            values = [stored[0] / 255, stored[1] - 128, stored[2] - 128]
        else:  # in CMYK, 255 is no ink
            values = [1 - byte / 255 if space == "CMYK" else byte / 255 for byte in stored]
        if short_name.strip():  # colours without a name only fill up a page of the book
            name = (prefix + short_name + suffix).strip()
            table.add(f"the swatch {name}", [name, *_cells(space, values), short_name])
    return [table]
