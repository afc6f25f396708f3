"""CGATS and its relatives (ISO 28178, IT8, Argyll's .ti3), and CSV as spreadsheets save it."""

import csv
import logging
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from preview.charts.fields import recognise
from preview.charts.table import Table
from preview.errors import PreviewError

log = logging.getLogger("preview")
_WORD = re.compile(r'"((?:[^"]|"")*)"|(#.*)|(\S+)')
_KEYWORD = re.compile(r'[\s"]*(\w*)"?[\s,;]*(.*)')
_DELIMITERS = ("\t", ";", ",", "|")
Lines = Iterator[tuple[int, str]]


def _words(line: str) -> list[str]:
    return [m[3] or m[1].replace('""', '"') for m in _WORD.finditer(line) if not m[2]]


def _cells(line: str, delimiter: str | None, count: int | None = None) -> list[str]:
    """A line's values, less the empty ones that a spreadsheet adds to fill its width."""
    if delimiter is None:
        return _words(line)
    try:
        cells = [
            cell.strip()
            for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        ]
    except csv.Error:
        return [line]
    while len(cells) > (count or 0) and not cells[-1]:
        cells.pop()
    return cells


def _lines(text: str) -> Lines:
    for number, line in enumerate(text.split("\n"), 1):
        if line.strip(' \t,;"|') and not line.lstrip(' \t"').startswith("#"):
            yield number, line


def _keyword(line: str) -> tuple[str, str]:
    match = _KEYWORD.match(line)
    assert match  # the pattern matches the empty string
    return match[1].upper(), match[2].rstrip(" \t,;")


def _heads_a_chart(headings: list[str]) -> bool:
    meaning = recognise(headings)
    known = meaning.lab or meaning.xyz or len(meaning.wavelengths) > 3 or len(meaning.inks) > 2
    return bool(known or meaning.pairs or meaning.primaries)


def tables(
    path: Path, text: str, is_heading: Callable[[list[str]], bool] = _heads_a_chart
) -> list[Table]:
    """None, if the text is not CGATS and has no row that `is_heading` accepts."""
    if re.search(r"(?i)BEGIN_DATA_FORMAT", text):
        return _cgats(path, _lines(text))
    return _spreadsheet(path, text, is_heading)


def _cgats(path: Path, lines: Lines) -> list[Table]:
    found: list[Table] = []
    table, delimiter = Table(path, []), None
    for _, line in lines:
        name, value = _keyword(line)
        if name == "BEGIN_DATA_FORMAT":
            table.fields, delimiter = _format(path, value, lines)
        elif name == "BEGIN_DATA":
            _data(table, delimiter, lines)
            found.append(table)
            table = Table(path, table.fields)
        else:
            table.keywords.append((name, " ".join(_words(value))))
    if not found:
        raise PreviewError(
            f"{path}: there is no BEGIN_DATA; the file is cut off, so export it again"
        )
    return found


def _format(path: Path, rest: str, lines: Lines) -> tuple[list[str], str | None]:
    text = rest
    while not (end := re.search(r'(?i)"?END_DATA_FORMAT', text[-20_000:])):
        if (following := next(lines, None)) is None or len(text) > 1 << 22:
            raise PreviewError(f"{path}: there is no END_DATA_FORMAT; export the file again")
        text += "\n" + following[1]
    text = text[: max(0, len(text) - 20_000) + end.start()]
    delimiter = next((d for d in _DELIMITERS if d in text.strip()), None)
    return _words(re.sub(r"[,;|]", " ", text)), delimiter


def _data(table: Table, delimiter: str | None, lines: Lines) -> None:
    count = len(table.fields)
    held: list[str] = []
    start = 0
    for number, line in lines:
        if _keyword(line)[0] == "END_DATA":
            break
        cells = _cells(line, delimiter, count)
        if delimiter == "\t" and (len(cells) != count or not line.split("\t")[0]):
            cells = words if len(words := _words(line)) == count or len(cells) != count else cells
        # A long row may run on over several lines.
        if held and len(held) + len(cells) > count:
            table.add(f"line {start}", held)
        start, held = start if held else number, held + cells
        if len(held) >= count:
            table.add(f"line {start}", held)
            held = []
    else:
        raise PreviewError(
            f"{table.path}: the data stops after {len(table.rows)} patches, with no END_DATA; "
            "the file is cut off, so export it again"
        )
    if held:
        table.add(f"line {start}", held)
    for declared in table.values("NUMBER_OF_SETS")[:1]:
        if declared != str(len(table.rows)):
            log.warning(
                "%s: holds %d patches, though it declares %s", table.path, len(table.rows), declared
            )


def _spreadsheet(path: Path, text: str, is_heading: Callable[[list[str]], bool]) -> list[Table]:
    lines = _lines(text)
    titles: list[tuple[str, str]] = []
    for _, line in lines:
        for delimiter in (*_DELIMITERS, None):
            headings = _cells(line, delimiter)
            if is_heading(headings):
                table = Table(path, headings, keywords=titles)
                for number, row in lines:
                    if (cells := _cells(row, delimiter, len(headings))) != headings:
                        table.add(f"line {number}", cells)
                return [table]
        titles.append(_keyword(line))
        if len(titles) > 200:
            break
    return []
