"""What every measurement format comes down to: named columns of text, and keywords."""

import codecs
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from preview import limits
from preview.errors import PreviewError
from preview_kernels.contract import Array

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_NUMBER_SIGNS = str.maketrans({",": ".", "\u2212": "-", "%": None})


def decoded(data: bytes) -> str:
    """Text in whatever encoding it was saved in, with plain line ends."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:2000]
    if encoding is None and head.count(0) > len(head) // 3:  # UTF-16 without a mark
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8-sig")
    except UnicodeDecodeError:  # only names can suffer from a wrong guess, never numbers
        text = data.decode(encoding or "cp1252", errors="replace")
    text = re.sub(r"\r+\n?", "\n", text).replace("\ufeff", "").rstrip("\0\x1a")
    return text.replace("\xa0", " ")


def number(cell: str) -> float:
    """NaN for anything else. No measured value needs a thousands separator, so a comma is
    decimal."""
    text = cell.translate(_NUMBER_SIGNS).strip()
    return float(text) if _NUMBER.fullmatch(text) else math.nan


@dataclass
class Table:
    path: Path
    fields: list[str]
    rows: list[list[str]] = field(default_factory=list)
    places: list[str] = field(default_factory=list)  # where each row stands, for messages
    keywords: list[tuple[str, str]] = field(default_factory=list)

    def add(self, place: str, cells: list[str]) -> None:
        if len(cells) != len(self.fields):
            raise PreviewError(
                f"{self.path}: {place} has {len(cells)} values for {len(self.fields)} fields; "
                "mend it, or export the file again"
            )
        if len(self.rows) == limits.CHART_PATCHES:
            raise PreviewError(f"{self.path}: over the limit of {limits.CHART_PATCHES} patches")
        self.rows.append(cells)
        self.places.append(place)

    def only(self, rows: Iterable[int]) -> "Table":
        kept = list(rows)
        return replace(
            self, rows=[self.rows[i] for i in kept], places=[self.places[i] for i in kept]
        )

    def column(self, place: int) -> list[str]:
        return [row[place] for row in self.rows]

    def values(self, pattern: str) -> list[str]:
        """Those of the keywords whose names match."""
        return [value for name, value in self.keywords if re.fullmatch(pattern, name)]

    def refuse_outside(self, values: Array, low: float, high: float, what: str) -> None:
        """`values` has a row for each of the table's."""
        for row, column in np.argwhere((values < low) | (values > high))[:1]:
            raise PreviewError(
                f"{self.path}: {self.places[row]} has {what} of {values[row, column]:g}, outside "
                f"{low:g} to {high:g}; mend or remove that patch"
            )

    def numbers(self, columns: list[int]) -> Array:
        found = np.array([[number(row[i]) for i in columns] for row in self.rows])
        for row, column in np.argwhere(~(np.abs(found) < 1e9))[:1]:
            cell = self.rows[row][columns[column]]
            raise PreviewError(
                f"{self.path}: {self.places[row]} has {cell[:40]!r} for "
                f"{self.fields[columns[column]]}, which is not a number; mend or remove that patch"
            )
        return found
