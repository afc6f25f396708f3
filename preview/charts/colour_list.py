"""A file of named colours, and how an ink is found in it by its name."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from preview import inks
from preview.charts import choosing, ink_values, notes, swatches, text
from preview.charts.colour_cells import ColourColumns, colour_columns, heads_colours
from preview.charts.fields import Fields, recognise
from preview.charts.table import Table, number
from preview.errors import PreviewError
from preview.inks import Swatch

TINT_IN_NAME = re.compile(r"[\s_@-]*(\d{1,3}(?:[.,]\d+)?) ?%")  # as in "Logo Red 50%"
# The heading of the column that `ColourList.colour_in` adds, with the name that each row has.
MATCHED_NAME = "SWATCH"

# These patterns are for headings in lower case, with nothing between their words.
_COLOUR_WORDS = "(spot|ink|colou?r|swatch|sample|(sonder)?farbe?|couleur|colore|kleur|encre|tinta)*"
_NUMBER_WORDS = "no|nr|num(?:ber|mer|ero)?"
_NAME_HEADING = re.compile(
    rf"{_COLOUR_WORDS}(name|code|ref(erence)?|title|label|bezeichnung|nom|nombre|nome|naam)?"
)
_NUMBER_HEADING = re.compile(rf"{_COLOUR_WORDS}({_NUMBER_WORDS})")
_MAKER_HEADING = re.compile(
    rf"({inks.BOOK_MAKERS}|ncs)(?:colou?r|solid|classic)?(?:name|code|ref|id|{_NUMBER_WORDS})?"
    r"(c|u|k|n|coated|uncoated)?"
)
_REMARK_HEADING = re.compile(r"(remark|note|comment|bemerkung|kommentar|date|datum|time)\w*")
# The end of a name in a colour book that tells the paper, and those that mean coated paper.
_FINISH = re.compile(r"(?i)(?:(?<=\d)|[\s_-]+)(cv[cu]?|[cumkn])$")
_COATED = ("c", "k")


class _Name(NamedTuple):
    """One of the names by which a row can be found."""

    text: str
    is_sure: bool  # from a column that is meant for names; any other match gets a note
    is_whole: bool = True  # and not "43 K" for HKS 43 K, which counts only as it is spelled


class Entry(NamedTuple):
    """A row that an ink's name has matched."""

    table: int  # the index of its table in the file
    row: int
    name: str  # as the row has it


def _without_tint(name: str) -> str:
    return TINT_IN_NAME.sub("", name)


def _split_finish(name: str) -> tuple[str, str]:
    """Return the key of a name without its finish, and that: "185" and "c" for PMS 185 CV."""
    finish = _FINISH.search(name.strip())
    if finish is None:
        return inks.library_key(name), ""
    return inks.library_key(name.strip()[: finish.start()]), finish[1][-1].lower().replace("v", "c")


def _is_in_a_book(name: str) -> bool:
    return re.match(rf"(?i)\s*({inks.BOOK_MAKERS})(?![a-z])|\d", name) is not None


def _parse_text(path: Path, content: str) -> list[Table]:
    def is_heading(cells: list[str], next_rows: list[list[str]]) -> bool:
        return text.heads_a_chart(cells, next_rows) or heads_colours(cells, next_rows)

    if tables := text.tables(path, content, is_heading, is_list=True):
        return tables
    raise PreviewError(
        f"{path}: not a file of colours: it has no row of headings such as Name,L*,a*,b* or "
        "Name,Hex or Name,R,G,B or Name,C,M,Y,K with colours under it; save the colours as such "
        "a CSV file, or as CGATS, CxF, ASE or ACB"
    )


@dataclass(frozen=True, eq=False)
class _ListTable:
    """One table of a list, with its columns sorted into names and colours."""

    table: Table

    @cached_property
    def fields(self) -> Fields:
        return recognise(self.table.fields)

    @cached_property
    def colours(self) -> list[ColourColumns]:
        return colour_columns(self.table)

    @cached_property
    def _headings(self) -> list[str]:
        return [re.sub(r"[\W_]", "", heading).casefold() for heading in self.table.fields]

    def _is_meant_for_names(self, column: int) -> bool:
        heading = self._headings[column]
        patterns = (_NAME_HEADING, _NUMBER_HEADING, _MAKER_HEADING)
        is_label = column in self.fields.labels.values()
        return is_label or bool(heading and any(p.fullmatch(heading) for p in patterns))

    def _can_name_inks(self, column: int) -> bool:
        """Whether a column has text, or numbers that are codes and do not just count the rows."""
        heading, cells = self._headings[column], [c for c in self.table.column(column) if c]
        numbers = np.array([number(cell) for cell in cells])
        if not cells or _REMARK_HEADING.fullmatch(heading):
            return False
        if np.isnan(numbers).any() or _MAKER_HEADING.fullmatch(heading) or heading == "shortname":
            return True
        counts_rows = numbers[0] <= 1 and (np.diff(numbers) >= 0).all()
        is_code = any(pattern.fullmatch(heading) for pattern in (_NAME_HEADING, _NUMBER_HEADING))
        return bool(heading) and is_code and not counts_rows

    @cached_property
    def name_columns(self) -> list[int]:
        candidates = {*self.fields.labels.values(), *self.fields.unknown}
        candidates -= {i for colour in self.colours for i in colour.columns}
        return [i for i in sorted(candidates) if self._can_name_inks(i)]

    @cached_property
    def _sure_columns(self) -> list[int]:
        meant = [i for i in self.name_columns if self._is_meant_for_names(i)]
        return meant or self.name_columns[:1]

    def _whole_name(self, column: int, cell: str) -> str:
        """Return a cell with what its heading adds: HKS 43 K for 43 under the heading HKS K."""
        heading = _MAKER_HEADING.fullmatch(self._headings[column])
        if not heading or not cell:
            return cell
        has_maker = re.match(rf"(?i){inks.BOOK_MAKERS}|ncs", cell)
        name = cell if has_maker else f"{heading[1].upper()} {cell}"
        return (
            f"{name} {heading[2][0].upper()}" if heading[2] and not _FINISH.search(name) else name
        )

    def names_of(self, row: int) -> Iterator[_Name]:
        """Yield a row's names: its cells, and runs of them, such as a code with a name."""
        cells, columns = self.table.rows[row], self.name_columns
        whole = [self._whole_name(column, cells[column]) for column in columns]
        for i, column in enumerate(columns):
            is_short = self.table.fields[column] == swatches.SHORT_NAME
            if cells[column] and (is_short or whole[i] != cells[column]):
                yield _Name(cells[column], is_sure=False, is_whole=False)
            if cells[column] and not is_short:
                yield _Name(whole[i], column in self._sure_columns)
            for stop in range(i + 2, min(i + 3, len(columns)) + 1):
                if all(whole[i:stop]):
                    yield _Name(" ".join(whole[i:stop]), is_sure=True)

    def first_name_of(self, row: int) -> str:
        return next((self.table.rows[row][i] for i in self._sure_columns), "")

    @cached_property
    def spot_columns(self) -> list[str]:
        """The inks beyond CMYK that have a column of ink values, if this is a measured chart."""
        if not (self.fields.has_colour and self.table.rows):
            return []
        table = self.table.without_columns(i for colour in self.colours for i in colour.columns)
        with notes.withheld():
            fields = ink_values.with_other_inks(table, recognise(table.fields), None)
        names = map(inks.canonical, ink_values.stated_names(table, fields))
        return [n for n in names if n not in inks.PROCESS and not re.fullmatch(r"Ink \d+", n)]

    def measurements(self, rows: list[int], names: list[str], keep_inks: bool) -> Table | None:
        """Return rows as a chart's reader takes them, or None if they have no Lab or spectra.

        `names` are what to call the rows. Without `keep_inks`, columns of CMYK are a recipe for the
        colour, and are dropped.
        """
        table = self.table.with_rows(rows)
        dropped = set(self.name_columns) - set(self.fields.labels.values())
        dropped |= {i for i in range(len(table.fields)) if not any(table.column(i))}
        for colour in self.colours:
            if not (keep_inks and colour.space == "cmyk" and len(colour.columns) > 1):
                dropped |= set(colour.columns)
        table = table.without_columns(dropped).with_column(MATCHED_NAME, names)
        if recognise(table.fields).has_colour:
            return table
        for colour in self.colours:
            if colour.space == "lab" and any(map(colour.is_filled, rows)):
                return colour.as_lab_columns(table, rows)
        return None


class ColourList:
    """A file in which inks are looked up: a library, a colour book, or one ink's readings."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.tables = choosing.tables_in(path, _parse_text)
        self._parts = [_ListTable(table) for table in self.tables]

    def refuse_unless_library(self) -> None:
        """Raise an error unless the file has colours, and names to find them by."""
        with_colours = [
            part
            for part in self._parts
            if (part.fields.has_colour and part.table.rows)
            or any(c.is_readable(row) for c in part.colours for row in range(len(part.table.rows)))
        ]
        if not with_colours:
            raise PreviewError(
                f"{self.path}: the library holds no colours in Lab, XYZ, hex, RGB or CMYK, and no "
                "spectra; export it again with them"
            )
        if not any(part.name_columns or part.spot_columns for part in with_colours):
            raise PreviewError(
                f"{self.path}: none of its columns ({', '.join(with_colours[0].table.fields[:8])}) "
                "names the inks; add a column Name, or give the file for one ink with --ink"
            )

    def has_column_for(self, ink: str) -> bool:
        """Return whether the file is a measured chart with a column of values for a spot ink."""
        keys = {inks.library_key(name) for part in self._parts for name in part.spot_columns}
        return inks.library_key(ink) in keys

    @cached_property
    def _names(self) -> list[tuple[_Name, Entry]]:
        return [
            (name, Entry(table, row, name.text))
            for table, part in enumerate(self._parts)
            for row in range(len(part.table.rows))
            for name in part.names_of(row)
        ]

    @cached_property
    def _sure_entries(self) -> dict[str, list[Entry]]:
        """The rows with each sure name, by its `inks.library_key`, without any tint."""
        by_key = defaultdict(list)
        for name, entry in self._names:
            if name.is_sure:
                by_key[inks.library_key(_without_tint(name.text))].append(entry)
        return dict(by_key)

    def entries_named(self, ink: str) -> list[Entry]:
        """Return the rows that have an ink's name: those spelled the same, if there are any.

        "YELLOW (spot)" is a PDF's spot ink beside process Yellow. It finds only that very spelling.
        """
        for name in dict.fromkeys([ink, ink.removesuffix(" (spot)")]):
            entries = self._sure_entries.get(inks.library_key(_without_tint(name)), [])
            spelling = inks.squeezed(name)
            if TINT_IN_NAME.search(name):  # a percentage is part of this ink's name
                entries = [entry for entry in entries if inks.squeezed(entry.name) == spelling]
            same = [e for e in entries if inks.squeezed(_without_tint(e.name)) == spelling]
            if same or (entries and (name == ink or inks.known(name) is None)):
                return same or entries
        return []

    def entries_like(self, ink: str) -> list[Entry]:
        """Return the rows that may stand for an ink, with a note, where none has its very name."""
        stem, finish = _split_finish(ink)

        def differs_in_finish(name: _Name) -> bool:
            """PANTONE 185 is taken for the coated colour, and the other way round."""
            other_stem, other_finish = _split_finish(_without_tint(name.text))
            in_a_book = name.is_whole and (_is_in_a_book(ink) or _is_in_a_book(name.text))
            one_lacks_it = not other_finish if finish else other_finish in _COATED
            return in_a_book and other_stem == stem and one_lacks_it

        def is_in_another_column(name: _Name) -> bool:
            key = inks.library_key if name.is_whole else inks.squeezed
            return key(_without_tint(name.text)) == key(ink)

        tests: Sequence[Callable[[_Name], bool]] = (differs_in_finish, is_in_another_column)
        for test in tests:
            if entries := [entry for name, entry in self._names if test(name)]:
                table, row, name = entries[0]
                name = name if test is differs_in_finish else self._parts[table].first_name_of(row)
                notes.give(
                    self.path, f"{ink} is taken as {name} ({self.tables[table].places[row]})"
                )
                return entries
        return []

    def all_entries(self) -> list[Entry]:
        return [
            Entry(table, row, part.first_name_of(row))
            for table, part in enumerate(self._parts)
            for row in range(len(part.table.rows))
        ]

    def colour_in(self, entries: list[Entry], ink: str, keep_inks: bool) -> list[Table] | Swatch:
        """Return the entries' measurements, or else the one RGB or CMYK colour that they give.

        With `keep_inks`, columns of CMYK are ink values, and not a recipe for the colour.
        """
        name_of: dict[int, dict[int, str]] = defaultdict(dict)  # by table, and then by row
        for table, row, name in entries:
            name_of[table].setdefault(row, name)
        if TINT_IN_NAME.search(ink):
            name_of = {table: dict.fromkeys(names, "") for table, names in name_of.items()}
        parts = (
            self._parts[table].measurements(list(names), list(names.values()), keep_inks)
            for table, names in name_of.items()
        )
        if measured := [part for part in parts if part is not None]:
            return measured
        solids = [
            (table, row)
            for table, names in name_of.items()
            for row, name in names.items()
            if self._is_solid(table, row, name)
        ]
        return self._one_swatch(solids, ink)

    def _is_solid(self, table: int, row: int, name: str) -> bool:
        part, in_name = self._parts[table], TINT_IN_NAME.search(name)
        tint = "" if part.fields.tint is None else part.table.rows[row][part.fields.tint]
        return number(tint) in (1, 100) if tint else not in_name or number(in_name[1]) == 100

    def _one_swatch(self, solids: list[tuple[int, int]], ink: str) -> Swatch:
        places: dict[Swatch, str] = {}
        for table, row in solids:
            filled = (c for c in self._parts[table].colours if c.is_filled(row))
            if colour := next(filled, None):
                places.setdefault(colour.swatch(row), self.tables[table].places[row])
            if len(places) > 1:
                raise PreviewError(
                    f"{self.path}: {' and '.join(places.values())} have different colours, and "
                    f"either could be {ink}; give that name to the right one alone"
                )
        if not places:
            raise PreviewError(f"{self.path}: it has no colour for the solid of {ink}; add one")
        (swatch,) = places
        notes.give(self.path, f"{ink} is given in {swatch.space.upper()}, which is only rough")
        return swatch
