"""Parses a measurement file of any format, and chooses among its tables, conditions and lights."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from preview import files, limits
from preview.charts import cxf, icc, notes, swatches, text, xml_tree
from preview.charts.colours import light_of
from preview.charts.fields import recognise
from preview.charts.table import Table, decoded, note_guessed_encoding
from preview.errors import PreviewError

# Returns the tables in the text of a CGATS or CSV file.
TextParser = Callable[[Path, str], list[Table]]
# Instruments' names for the filters of the measuring conditions.
_FILTERS = {"M0": r"NO(NE| FILTER)?|UV[ _-]?INC\w*", "M2": r"UV[ _-]?(CUT|EX\w*)", "M3": r"POL\w*"}
# The keywords of the tables that ArgyllCMS adds to a chart for its own use.
_ARGYLL_EXTRAS = "DENSITY_EXTREME_VALUES|DEVICE_COMBINATION_VALUES"


def _chart_tables(path: Path, content: str) -> list[Table]:
    if tables := text.tables(path, content):
        return tables
    raise PreviewError(
        f"{path}: not a measurement file: it has neither BEGIN_DATA_FORMAT nor a row of headings "
        "such as CMYK_C, LAB_L or 380; export the measurements as CGATS, CxF or CSV"
    )


def refuse_workbook(path: Path, data: bytes) -> None:
    """Raise an error for a ZIP or an OLE file, which is how spreadsheets save by default."""
    if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise PreviewError(f"{path}: this is a workbook or an archive; save the sheet as CSV")


def _parse(path: Path, data: bytes, parse_text: TextParser) -> list[Table]:
    refuse_workbook(path, data)
    if data.startswith(swatches.MAGICS):
        return swatches.tables(path, data)
    content = decoded(data)
    return (cxf.tables if xml_tree.is_xml(content) else parse_text)(path, content)


def tables_in(path: Path, parse_list: TextParser | None = None) -> list[Table]:
    """Return all the tables of a file, or of the measurements inside an ICC profile.

    With `parse_list`, a text file is a list of named colours, which that function parses.
    """
    profile = icc.profile_at(path)
    documents = profile.documents() if profile else [files.read_whole(path, limits.CHART_BYTES)]
    parsed = [_parse(path, document, parse_list or _chart_tables) for document in documents]
    if parse_list and not (profile or documents[0].startswith(swatches.MAGICS)):
        note_guessed_encoding(path, documents[0])
    if len(parsed) == 1 or recognise(parsed[1][0].fields).inks:
        return parsed[-1]
    ink_values, readings = parsed[0][0], parsed[1][0]
    if len(ink_values.rows) != len(readings.rows):
        raise PreviewError(f"{path}: the profile's ink values and readings differ in number")
    rows = [left + right for left, right in zip(ink_values.rows, readings.rows, strict=True)]
    return [replace(readings, fields=ink_values.fields + readings.fields, rows=rows)]


def is_calibration(table: Table) -> bool:
    """Return whether this is ArgyllCMS's CAL table: the curves that a chart was printed through."""
    return table.fields[0].endswith("_I") and not recognise(table.fields).has_colour


def _condition(table: Table) -> str | None:
    """Return the measuring condition that a table states, such as M1."""
    stated = table.keyword_values("MEASUREMENT_CONDITION|MEASUREMENT_SOURCE|FILTER|INSTRUMENTATION")
    if standard := re.search(r"(?<![A-Z0-9])M[0-3](?![A-Z0-9])", " ".join(stated)):
        return standard[0]
    if "MEASUREMENT_CONDITION" not in recognise(table.fields).settings or not stated:
        return None
    # A word of the instrument's own still keeps its rows apart from the others.
    return next((m for m, words in _FILTERS.items() if re.fullmatch(words, stated[0])), stated[0])


def _light(table: Table) -> str:
    return "{} at {} degrees".format(*light_of(table))


def _specular(table: Table) -> str | None:
    return next(iter(table.keyword_values("SPECULAR")), None)


def _split_by_settings(table: Table) -> list[Table]:
    """Return a table for each condition and light in a table's columns, with these as keywords."""
    columns = recognise(table.fields).settings

    def with_keywords(cells: tuple[str, ...]) -> Table:
        return replace(table, keywords=[*zip(columns, cells, strict=True), *table.keywords])

    row_settings = [tuple(row[i].upper() for i in columns.values()) for row in table.rows]
    meanings = {
        cells: tuple(setting(with_keywords(cells)) for setting in (_condition, _light, _specular))
        for cells in set(row_settings)
    }
    groups = defaultdict(list)
    for i, cells in enumerate(row_settings):
        groups[meanings[cells]].append(i)
    parts = [with_keywords(row_settings[rows[0]]).with_rows(rows) for rows in groups.values()]
    return parts or [table]


def _with_one_setting(
    tables: list[Table],
    setting_of: Callable[[Table], str | None],
    preferred: Sequence[str],
    advice: str,
) -> list[Table]:
    """Return the tables that have the most preferred setting. A note ends with `advice`."""
    present = sorted({setting for table in tables if (setting := setting_of(table))})
    if len(present) < 2:
        return tables
    wanted = next((setting for setting in preferred if setting in present), present[0])
    notes.give(tables[0].path, f"using {wanted} of {', '.join(present)}{advice}")
    return [table for table in tables if setting_of(table) == wanted]


def conditions_in(tables: list[Table]) -> list[str]:
    """Return which of the conditions M0 to M3 the tables have readings for."""
    stated = {_condition(part) for table in tables for part in _split_by_settings(table)}
    return [condition for condition in ("M0", "M1", "M2", "M3") if condition in stated]


def choose_table(
    tables: list[Table],
    condition: str | None = None,
    illuminant: str | None = None,
    observer: int | None = None,
) -> Table:
    """Return a file's patches for one condition and light as one table, and note what is left."""
    path = tables[0].path
    charts = [table for table in tables if recognise(table.fields).has_colour] or tables[:1]
    charts = charts[:1] + [t for t in charts[1:] if not t.keyword_values(_ARGYLL_EXTRAS)]
    for number, table in enumerate(tables, 1):
        if not any(table is chart for chart in charts) and not is_calibration(table):
            notes.give(path, f"table {number} ({' '.join(table.fields[:8])}) is not used")
    charts = [part for table in charts for part in _split_by_settings(table)]

    present = sorted({stated for table in charts if (stated := _condition(table))})
    if condition and (standard := [name for name in present if re.fullmatch(r"M\d", name)]):
        if condition.upper() not in standard:
            raise PreviewError(
                f"{path}: there are no {condition.upper()} readings, only {', '.join(present)}"
            )
        charts = [table for table in charts if _condition(table) == condition.upper()]
    charts = _with_one_setting(charts, _condition, ["M1"], "; --condition picks another")
    charts = _with_one_setting(charts, _specular, ["SCE", "SPEX", "EXCLUDED"], "")
    all_fields = [recognise(table.fields) for table in charts]
    if not all(
        fields.wavelengths or fields.pairs for fields in all_fields
    ):  # spectra suit any light
        light = f"{(illuminant or 'D50').upper()} at {{}} degrees"
        preferred = [light.format(angle) for angle in (observer or 2, 2, 10)]
        charts = _with_one_setting(charts, _light, preferred, "; --chart-illuminant picks another")

    merged = charts[0].with_rows(range(len(charts[0].rows)))
    for table in charts[1:]:
        if table.fields != merged.fields:
            raise PreviewError(f"{path}: its tables have different fields; save each as a file")
        for place, row in zip(table.places, table.rows, strict=True):
            merged.add(place, row)
    return merged
