"""The ways in which a list writes a colour: hex, RGB, CMYK or Lab, in one cell or in several."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from preview import inks
from preview.charts import ink_values
from preview.charts.fields import LIGHT_IN_HEADING, recognise
from preview.charts.table import Table, number
from preview.errors import PreviewError
from preview.inks import Swatch
from preview_kernels.contract import Array

# The headings of a column with a whole colour in each cell, in lower case and with letters only.
_ONE_CELL_HEADINGS = {
    space: re.compile(rf"(colou?r|farb)?({words})(colou?r)?(values?|werte?|code|equivalent)?")
    for space, words in {
        "lab": "(cie)?lab",
        "rgb": "s?rgb|(s?rgb)?hex(adecimal|adezimal|a)?(rgb)?|html|web|rrggbb",
        "cmyk": "cmyk|cmjn",
    }.items()
}
_RGB_WORDS = (("red", "green", "blue"), ("rot", "grün", "blau"), ("rouge", "vert", "bleu"))
# Three digits need their #, since a spreadsheet turns 000296 into 296.
_HEX = re.compile(r"(?i)(?:#|0x|hex\W*)?\s*([0-9a-f]{6})|#([0-9a-f]{3})")


def _as_percentages(hex_digits: str) -> list[str]:
    digits = hex_digits if len(hex_digits) == 6 else "".join(2 * digit for digit in hex_digits)
    return [f"{byte / 255:.4%}" for byte in bytes.fromhex(digits)]


def _space_stated_in(cell: str) -> str | None:
    """Return the space that a cell names itself: #e4002b, Lab(49, 74, 42) or C0 M93 Y79 K0."""
    digits = _HEX.fullmatch(cell)
    if digits and digits[1] and not cell.isdecimal():
        return "rgb"
    letters = re.sub(r"[^a-z]", "", cell.lower()).removeprefix("cie").removeprefix("s")
    stated = (space for space in _ONE_CELL_HEADINGS if letters in (space, 2 * space))
    return next(stated, None) if re.search(r"\d", cell) else None


def _split_cell(cell: str, space: str) -> list[str] | None:
    """Return the numbers of a colour in one cell, as text, or None if they are not clear."""
    if space == "rgb" and (digits := _HEX.fullmatch(cell)):
        return _as_percentages(digits[1] or digits[2])
    if re.search("[A-Za-z]", cell) and _space_stated_in(cell) != space:
        return None
    text = cell.replace("\u2212", "-").replace("\u2013", "-")
    if space != "lab":  # in 0-93-79-0, hyphens part the numbers
        text = re.sub(r"(?<=[\d%])\s*-", " ", text)
    elif re.search(r"\d-", text):
        return None
    # A comma between digits is decimal only if something else parts the numbers.
    comma_is_decimal = re.search(r"\d(?!,\d)[^\d.]+\d", text) and not re.search(r"\.\d", text)
    mark = "," if comma_is_decimal else r"\."
    numbers = re.findall(rf"[+-]?(?:\d+(?:{mark}\d+)?|\.\d+)(?: ?%)?", text)
    return numbers if len(numbers) == len(space) else None


@dataclass(frozen=True, eq=False)
class ColourColumns:
    """The columns of a table that give each row's colour in one space."""

    table: Table
    space: str  # "lab", "rgb" or "cmyk"
    columns: list[int]  # one for each channel, or one for the whole colour
    cells_state_space: bool = False  # so the column may have colours in other spaces too

    def is_filled(self, row: int) -> bool:
        cells = [self.table.rows[row][i] for i in self.columns]
        stated = _space_stated_in(cells[0]) if self.cells_state_space else None
        return any(cells) and stated in (None, self.space)

    def _channels(self, row: int) -> list[str] | None:
        cells = [self.table.rows[row][i] for i in self.columns]
        if self.cells_state_space and not (_space_stated_in(cells[0]) or _HEX.fullmatch(cells[0])):
            return None
        channels = cells if len(cells) > 1 else _split_cell(cells[0], self.space)
        return channels if channels and np.isfinite([*map(number, channels)]).all() else None

    def is_readable(self, row: int) -> bool:
        return self.is_filled(row) and self._channels(row) is not None

    def channels(self, row: int) -> list[str]:
        """Return a row's numbers as text, one for each channel."""
        if (channels := self._channels(row)) is None:
            cells = ", ".join(self.table.rows[row][i][:40] for i in self.columns)
            wanted = "three numbers, or six hex digits" if self.space == "rgb" else "its numbers"
            raise PreviewError(
                f"{self.table.path}: {self.table.places[row]} has {cells!r} for a colour in "
                f"{self.space.upper()}; write {wanted}"
            )
        return channels

    @cached_property
    def _unsigned_rows(self) -> Array:
        """The values of the rows that have no percent sign, (rows, channels)."""
        rows = (self._channels(row) for row in range(len(self.table.rows)) if self.is_filled(row))
        unsigned = [[*map(number, row)] for row in rows if row and "%" not in "".join(row)]
        return np.reshape(unsigned, (-1, len(self.space)))

    @property
    def _full_scale(self) -> int:
        """The value of a full channel, in rows that have no percent sign: 1, 100 or 255."""
        if self._unsigned_rows.max(initial=0) <= 1:
            return 1
        heading = self.table.fields[self.columns[0]]
        return 100 if self.space == "cmyk" or re.search(r"%|\b100\b", heading) else 255

    @property
    def _has_row_of_fractions(self) -> bool:
        rows = self._unsigned_rows
        return bool(((rows.max(axis=1) <= 1) & (rows % 1).any(axis=1)).any())

    def swatch(self, row: int) -> Swatch:
        """Return a row's RGB or CMYK, from 0 to 1."""
        channels, place = self.channels(row), self.table.places[row]
        values: Array = np.array([number(cell) for cell in channels])
        has_percent_sign = "%" in "".join(channels) or bool(self.table.keyword_values("CXF"))
        scale = 100 if has_percent_sign else self._full_scale
        self.table.with_rows([row]).refuse_outside(values[None], 0, scale, "a value")
        could_be_fractions = not has_percent_sign and 0 < values.max() <= 1
        if scale > 1 and could_be_fractions and self._has_row_of_fractions:
            raise PreviewError(
                f"{self.table.path}: {place} may run from 0 to 1, or to {scale} as other rows do; "
                "put all rows on one scale, or write % after its values"
            )
        return Swatch(self.space, tuple((values / scale).tolist()))

    def as_lab_columns(self, table: Table, rows: list[int]) -> Table:
        """Return `table`, which has these rows, with their Lab added as three columns."""
        light = LIGHT_IN_HEADING.search(self.table.fields[self.columns[0]])
        colours = [self.channels(row) for row in rows]
        for letter, cells in zip("LAB", zip(*colours, strict=True), strict=True):
            table = table.with_column(f"LAB_{letter}{light[0] if light else ''}", cells)
        return table


def _without_brackets(heading: str) -> str:
    """Return a heading without a remark such as (0-255), in lower case."""
    return re.sub(r"\(.*\)|\[.*\]|\d+ ?- ?\d+$", "", heading).strip().lower()


def _separate_columns(table: Table) -> list[ColourColumns]:
    """Return the RGB and the CMYK that have a column for each channel."""
    headings = [_without_brackets(heading) for heading in table.fields]
    fields = recognise([heading.upper() for heading in headings])
    rgb = fields.rgb
    for words in _RGB_WORDS:
        if set(words) <= set(headings):
            rgb = [headings.index(word) for word in words]
    highest = max((number(cell) for i in rgb for cell in table.column(i)), default=0)
    if fields.has_colour and highest == 100:  # the solids of a chart's red, green and blue inks
        rgb = []
    names = map(inks.canonical, ink_values.stated_names(table, fields))
    column_of = dict(zip(names, ink_values.ink_columns(fields), strict=False))
    cmyk = [column_of[ink] for ink in inks.PROCESS if ink in column_of]
    spaces = {"rgb": rgb, "cmyk": cmyk}
    return [
        ColourColumns(table, s, columns) for s, columns in spaces.items() if len(columns) == len(s)
    ]


def colour_columns(table: Table) -> list[ColourColumns]:
    """Return the colours of a table that a chart's reader does not take, the most exact first.

    RGB comes before CMYK, since many spot colours lie outside what process inks can print.
    """
    sources = _separate_columns(table)
    for i, heading in enumerate(table.fields):
        letters = re.sub(r"[^a-z]", "", _without_brackets(heading))
        spaces = [space for space, words in _ONE_CELL_HEADINGS.items() if words.fullmatch(letters)]
        sources += [ColourColumns(table, space, [i]) for space in spaces]
    if not sources and not recognise(table.fields).has_colour:
        for i in range(len(table.fields)):
            stated = [_space_stated_in(cell) for cell in table.column(i) if cell]
            if 2 * stated.count(None) <= len(stated):
                sources += [ColourColumns(table, s, [i], True) for s in set(stated) if s]
    return sorted(sources, key=lambda source: list(_ONE_CELL_HEADINGS).index(source.space))


def heads_colours(cells: list[str], next_rows: list[list[str]]) -> bool:
    """Return whether these cells are the headings of a list with hex, RGB, CMYK or one-cell Lab."""
    is_unsplit = len(cells) == 1 and re.search(r"[\t,;|]", cells[0])  # as L,a,b is between tabs
    if is_unsplit or any(map(_space_stated_in, cells)):
        return False
    rows = [row for row in next_rows if len(row) == len(cells)]
    sources = colour_columns(Table(Path(), cells, rows))
    return any(source.is_readable(row) for source in sources for row in range(len(rows)))
