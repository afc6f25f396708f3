"""`Table`, which every format of colour file is parsed into: named columns of text."""

import codecs
import math
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from preview import limits
from preview.charts import notes
from preview.errors import PreviewError
from preview_kernels.contract import Array

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_XML_ENCODING = re.compile(rb"\s*<\?xml[^>]*encoding=[\"']([\w-]+)")
_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)
# A decimal comma, the minus sign and the dash of word processors, and a percent sign.
_NUMBER_SIGNS = str.maketrans({",": ".", "\u2212": "-", "\u2013": "-", "%": None})


def _wide_encoding(data: bytes) -> str | None:
    """Return the encoding of text in UTF-16 or UTF-32, or None for any other."""
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    head = data[:2000]
    if encoding is None and head.count(0) > len(head) // 3:  # UTF-16 without a mark
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return encoding


def _decoded_line(line: bytes) -> str:
    """Return a line as UTF-8, or else as Windows-1252, so that one bad byte spoils no other."""
    try:
        return line.decode("utf-8")
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="replace")


def note_guessed_encoding(path: Path, data: bytes) -> None:
    """Give a note if `decoded` has to guess a file's code page, which may garble its names."""
    if _wide_encoding(data) or _XML_ENCODING.match(data):
        return
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        notes.give(path, "it is read as Windows-1252; if an ink is not found, save it as UTF-8")


def decoded(data: bytes) -> str:
    """Return a file's text, whatever encoding it was saved in, with plain line ends."""
    encoding = _wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError:  # only names can suffer from a wrong guess, never numbers
        if encoding:
            text = data.decode(encoding, errors="replace")
        else:
            lines = data.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)
            text = "".join(map(_decoded_line, lines))
        if declared := _XML_ENCODING.match(data):
            with suppress(LookupError, ValueError):
                text = data.decode(declared[1].decode())
    text = re.sub(r"\r+\n?", "\n", text).replace("\ufeff", "").rstrip("\0\x1a")
    return text.replace("\xa0", " ")


def number(cell: str) -> float:
    """Return the number in a cell, or NaN if it holds anything else.

    No measured value needs a thousands separator, so a comma is decimal.
    """
    text = cell.translate(_NUMBER_SIGNS).strip()
    return float(text) if _NUMBER.fullmatch(text) else math.nan


@dataclass
class Table:
    """One table of a file, with its cells still as text."""

    path: Path
    fields: list[str]  # the headings of the columns, as CGATS calls them
    rows: list[list[str]] = field(default_factory=list)
    places: list[str] = field(default_factory=list)  # of each row, for messages: "line 7"
    keywords: list[tuple[str, str]] = field(default_factory=list)  # the header's names and values

    def add(self, place: str, cells: list[str]) -> None:
        """Append a row, which must have a cell for each field."""
        if len(cells) != len(self.fields):
            raise PreviewError(
                f"{self.path}: {place} has {len(cells)} values for {len(self.fields)} fields; "
                "mend it, or export the file again"
            )
        if len(self.rows) == limits.CHART_PATCHES:
            raise PreviewError(f"{self.path}: over the limit of {limits.CHART_PATCHES} patches")
        self.rows.append(cells)
        self.places.append(place)

    def with_rows(self, indices: Iterable[int]) -> "Table":
        """Return a copy that has only these rows."""
        kept = list(indices)
        return replace(
            self, rows=[self.rows[i] for i in kept], places=[self.places[i] for i in kept]
        )

    def without_columns(self, indices: Iterable[int]) -> "Table":
        """Return a copy that lacks these columns."""
        kept = sorted(set(range(len(self.fields))) - set(indices))
        rows = [[row[i] for i in kept] for row in self.rows]
        return replace(self, fields=[self.fields[i] for i in kept], rows=rows)

    def with_column(self, heading: str, cells: Iterable[str]) -> "Table":
        """Return a copy that has one more column, at its right."""
        rows = [[*row, cell] for row, cell in zip(self.rows, cells, strict=True)]
        return replace(self, fields=[*self.fields, heading], rows=rows)

    def column(self, index: int) -> list[str]:
        return [row[index] for row in self.rows]

    def keyword_values(self, pattern: str) -> list[str]:
        """Return the values of the keywords whose names match a regular expression."""
        return [value for name, value in self.keywords if re.fullmatch(pattern, name)]

    def refuse_outside(self, values: Array, low: float, high: float, what: str) -> None:
        """Raise an error that names the first row of `values`, (rows, any), that is out of range.

        `what` is the quantity with its article, such as "an L*".
        """
        for row, column in np.argwhere((values < low) | (values > high))[:1]:
            raise PreviewError(
                f"{self.path}: {self.places[row]} has {what} of {values[row, column]:g}, outside "
                f"{low:g} to {high:g}; mend or remove that patch"
            )

    def numbers(self, columns: list[int]) -> Array:
        """Return these columns as numbers, (rows, columns). Any other cell is an error."""
        values = np.array([[number(row[i]) for i in columns] for row in self.rows])
        for row, column in np.argwhere(~(np.abs(values) < 1e9))[:1]:
            cell = self.rows[row][columns[column]]
            raise PreviewError(
                f"{self.path}: {self.places[row]} has {cell[:40]!r} for "
                f"{self.fields[columns[column]]}, which is not a number; mend or remove that patch"
            )
        return values
