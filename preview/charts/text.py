"""Parsers for CGATS and its relatives (ISO 28178, IT8, Argyll's .ti3), and for CSV."""

import csv
import itertools
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from preview.charts import notes
from preview.charts.fields import recognise
from preview.charts.table import Table
from preview.errors import PreviewError

# A quoted value, a comment, or a bare value.
_WORD = re.compile(r'"((?:[^"]|"")*)"|(#.*)|(\S+)')
_KEYWORD_AND_VALUE = re.compile(r'[\s"]*(\w*)"?[\s,;]*(.*)', re.DOTALL)
_DELIMITERS = ("\t", ";", ",", "|")
_MAX_TITLE_LINES = 200  # above a spreadsheet's headings
_MAX_LINES_IN_A_ROW = 50  # a quote that stays open for longer is taken for a stray one
_MAX_FORMAT_CHARS = 1 << 22  # between BEGIN_DATA_FORMAT and its end

Lines = Iterator[tuple[int, str]]  # each with its number in the file, from 1
# Tells whether some cells are the row of headings. It also gets the next few rows.
HeadingTest = Callable[[list[str], list[list[str]]], bool]


def heads_a_chart(cells: list[str], _next_rows: list[list[str]]) -> bool:
    """Return whether these cells are the headings of colours, ink values or places."""
    fields = recognise(cells)
    has_colour = fields.lab or fields.xyz or len(fields.wavelengths) > 3 or fields.pairs
    return bool(has_colour or len(fields.inks) > 2 or fields.primaries or len(fields.places) > 2)


def tables(
    path: Path, text: str, is_heading: HeadingTest = heads_a_chart, *, is_list: bool = False
) -> list[Table]:
    """Return the tables of a CGATS file, or the one of a CSV file, or none if it has no headings.

    With `is_list`, a CSV file is a list of named colours. A row may then start with #, as a hex
    colour does, and may be a lone cell, as the title of a group is.
    """
    if re.search(r"(?i)BEGIN_DATA_FORMAT", text):
        lines = enumerate(text.split("\n"), 1)
        return _cgats_tables(path, (line for line in lines if _has_content(line[1])))
    return _csv_tables(path, text.split("\n"), is_heading, is_list)


def _words(line: str) -> list[str]:
    """Return the values of a line in which white space parts them, less any comment."""
    return [m[3] or m[1].replace('""', '"') for m in _WORD.finditer(line) if not m[2]]


def _cells(line: str, delimiter: str | None, count: int = 0) -> list[str]:
    """Return a line's values, less the empty ones after the first `count`.

    A spreadsheet adds those to fill its width. The delimiter None stands for white space.
    """
    if delimiter is None:
        return _words(line)
    try:
        (raw_cells,) = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
    except csv.Error:
        return [line]
    cells = [cell.strip() for cell in raw_cells]
    while len(cells) > count and not cells[-1]:
        cells.pop()
    return cells


def _is_blank(line: str) -> bool:
    return not line.strip(' \t,;"|')


def _is_comment(line: str) -> bool:
    """Return whether a line starts with #, other than as the heading of a column of numbers."""
    return re.match(r'[ \t"]*#(?!"?[\t,;|]\s*"?[^\W\d])', line) is not None


def _has_content(line: str) -> bool:
    return not _is_blank(line) and not line.lstrip(' \t"').startswith("#")


def _keyword(line: str) -> tuple[str, str]:
    """Return a line's first word in capitals, and the rest of the line."""
    match = _KEYWORD_AND_VALUE.match(line)
    assert match  # the pattern matches the empty string
    return match[1].upper(), match[2].rstrip(" \t,;")


def _cgats_tables(path: Path, lines: Lines) -> list[Table]:
    complete: list[Table] = []
    table, delimiter = Table(path, []), None
    for _, line in lines:
        name, value = _keyword(line)
        if name == "BEGIN_DATA_FORMAT":
            table.fields, delimiter = _read_data_format(path, value, lines)
        elif name == "BEGIN_DATA":
            if not table.fields:
                raise PreviewError(
                    f"{path}: no fields are named before BEGIN_DATA; export it again"
                )
            _read_data(table, delimiter, lines)
            complete.append(table)
            table = Table(path, table.fields)
        else:
            table.keywords.append((name, " ".join(_words(value))))
    if not complete:
        raise PreviewError(
            f"{path}: there is no BEGIN_DATA; the file is cut off, so export it again"
        )
    return complete


def _read_data_format(path: Path, first_line: str, lines: Lines) -> tuple[list[str], str | None]:
    """Read up to END_DATA_FORMAT, and return the fields and the delimiter between them."""
    format_lines, length = [first_line], 0
    while not (end := re.search(r'(?i)"?END_DATA_FORMAT', format_lines[-1])):
        if (following := next(lines, None)) is None or length > _MAX_FORMAT_CHARS:
            raise PreviewError(f"{path}: there is no END_DATA_FORMAT; export the file again")
        format_lines.append(following[1])
        length += len(following[1])
    text = "\n".join([*format_lines[:-1], format_lines[-1][: end.start()]])
    delimiter = next((d for d in _DELIMITERS if d in text.strip()), None)
    return _words(re.sub(r"[,;|]", " ", text)), delimiter


def _read_data(table: Table, delimiter: str | None, lines: Lines) -> None:
    """Add the rows up to END_DATA to a table. A long row may run on over several lines."""
    count = len(table.fields)
    row: list[str] = []
    first_line = 0
    for line_number, line in lines:
        if _keyword(line)[0] == "END_DATA":
            break
        cells = _cells(line, delimiter, count)
        if delimiter == "\t" and (len(cells) != count or not line.split("\t")[0]):
            # Tabs and spaces are mixed, or tabs only indent the line.
            cells = words if len(words := _words(line)) == count or len(cells) != count else cells
        if row and len(row) + len(cells) > count:
            table.add(f"line {first_line}", row)  # refuses it, as too short
        first_line, row = first_line if row else line_number, row + cells
        if len(row) >= count:
            table.add(f"line {first_line}", row)
            row = []
    else:
        raise PreviewError(
            f"{table.path}: the data stops after {len(table.rows)} patches, with no END_DATA; "
            "the file is cut off, so export it again"
        )
    if row:
        table.add(f"line {first_line}", row)
    for declared in table.keyword_values("NUMBER_OF_SETS")[:1]:
        if declared != str(len(table.rows)):
            notes.give(
                table.path, f"holds {len(table.rows)} patches, though it declares {declared}"
            )


def _ends_inside_quotes(line: str, delimiter: str | None) -> bool:
    if delimiter is None or '"' not in line:
        return False
    cell_start = rf"(?:^|(?<={re.escape(delimiter)})) *"
    without_closed_cells = re.sub(cell_start + r'"(?:[^"]|"")*+"', "_", line)
    return re.search(cell_start + '"', without_closed_cells) is not None


def _csv_rows(lines: list[str], start: int, delimiter: str | None) -> Iterator[tuple[int, str]]:
    """Yield the index and the text of each row from `lines[start]` on that is not blank.

    A quoted cell may hold line breaks, which become spaces.
    """
    while start < len(lines):
        row, stop = lines[start], start + 1
        while _ends_inside_quotes(row, delimiter):
            if stop == min(len(lines), start + _MAX_LINES_IN_A_ROW):
                row, stop = lines[start], start + 1
                break
            row, stop = f"{row} {lines[stop]}", stop + 1
        if not _is_blank(row):
            yield start, row
        start = stop


def _csv_tables(
    path: Path, lines: list[str], is_heading: HeadingTest, is_list: bool
) -> list[Table]:
    """Return the table under the first row of headings. The lines above it become keywords."""
    titles: list[tuple[str, str]] = []
    starts = (i for i, line in enumerate(lines) if not (_is_blank(line) or _is_comment(line)))
    for start in itertools.islice(starts, _MAX_TITLE_LINES):
        for delimiter in (*_DELIMITERS, None):
            rows = _csv_rows(lines, start, delimiter)
            headings = _cells(next(rows, (0, ""))[1], delimiter)
            following = list(itertools.islice(rows, 5))
            next_rows = [_cells(row, delimiter, len(headings)) for _, row in following]
            if is_heading(headings, next_rows):
                table = Table(path, headings, keywords=titles)
                _add_csv_rows(table, itertools.chain(following, rows), delimiter, is_list)
                return [table]
        titles.append(_keyword(lines[start]))
    return []


def _add_csv_rows(table: Table, rows: Lines, delimiter: str | None, is_list: bool) -> None:
    count = len(table.fields)
    for index, row in rows:
        cells = _cells(row, delimiter, count)
        is_listed_colour = is_list and len(cells) == count and re.match(r"#\w", cells[0])
        if cells == table.fields or not (_has_content(row) or is_listed_colour):
            continue
        if is_list and len(cells) == 1:
            cells += [""] * (count - 1)
        table.add(f"line {index + 1}", cells)
