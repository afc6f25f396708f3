"""From a file to one table: of its tables, conditions and lights, the one to use."""

import logging
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from preview import files, limits
from preview.charts import cxf, icc, swatches, text
from preview.charts.colours import light_of
from preview.charts.fields import recognise
from preview.charts.table import Table, decoded
from preview.errors import PreviewError

log = logging.getLogger("preview")
_FILTERS = {"M0": r"NO(NE| FILTER)?|UV[ _-]?INC\w*", "M2": r"UV[ _-]?(CUT|EX\w*)", "M3": r"POL\w*"}
_ARGYLL_EXTRAS = "DENSITY_EXTREME_VALUES|DEVICE_COMBINATION_VALUES"


def _parsed(path: Path, data: bytes) -> list[Table]:
    if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise PreviewError(f"{path}: this is a workbook or an archive; save the sheet as CSV")
    if data.startswith(swatches.MAGIC):
        return swatches.tables(path, data)
    content = decoded(data)
    if content.lstrip().startswith("<"):
        return cxf.tables(path, content)
    if found := text.tables(path, content):
        return found
    raise PreviewError(
        f"{path}: not a measurement file: it has neither BEGIN_DATA_FORMAT nor a row of headings "
        "such as CMYK_C, LAB_L or 380; export the measurements as CGATS, CxF or CSV"
    )


def tables_in(path: Path) -> list[Table]:
    data = files.read_whole(path, limits.CHART_BYTES)
    parts = [
        _parsed(path, part)
        for part in (icc.Profile(path, data).documents() if icc.is_profile(data) else [data])
    ]
    if len(parts) == 1 or recognise(parts[1][0].fields).inks:
        return parts[-1]
    device, colour = parts[0][0], parts[1][0]
    if len(device.rows) != len(colour.rows):
        raise PreviewError(f"{path}: the profile's ink values and readings differ in number")
    rows = [a + b for a, b in zip(device.rows, colour.rows, strict=True)]
    return [Table(path, device.fields + colour.fields, rows, colour.places, colour.keywords)]


def is_calibration(table: Table) -> bool:
    """ArgyllCMS appends the curves that a chart was printed through as a table of their own."""
    return table.fields[0].endswith("_I") and not recognise(table.fields).has_colour


def _by_how_measured(table: Table) -> list[Table]:
    """Columns that give the condition or the light become keywords of separate tables."""
    how = recognise(table.fields).how

    def stating(values: tuple[str, ...]) -> Table:
        return replace(table, keywords=[*zip(how, values, strict=True), *table.keywords])

    said = [tuple(row[column].upper() for column in how.values()) for row in table.rows]
    kinds = {own: [f(stating(own)) for f in (_condition, _light, _specular)] for own in set(said)}
    rows = defaultdict(list)
    for i, own in enumerate(said):
        rows[tuple(kinds[own])].append(i)
    return [stating(said[own[0]]).only(own) for own in rows.values()] or [table]


def _condition(table: Table) -> str | None:
    stated = table.values("MEASUREMENT_CONDITION|MEASUREMENT_SOURCE|FILTER|INSTRUMENTATION")
    if found := re.search(r"(?<![A-Z0-9])M[0-3](?![A-Z0-9])", " ".join(stated)):
        return found[0]
    if "MEASUREMENT_CONDITION" not in recognise(table.fields).how or not stated:
        return None
    # A word of the instrument's own still keeps its rows apart from the others.
    return next((m for m, words in _FILTERS.items() if re.fullmatch(words, stated[0])), stated[0])


def _light(table: Table) -> str:
    return "{} at {} degrees".format(*light_of(table))


def _specular(table: Table) -> str | None:
    return next(iter(table.values("SPECULAR")), None)


def _one_kind(
    tables: list[Table], kind: Callable[[Table], str | None], best: Sequence[str], option: str
) -> list[Table]:
    held = sorted({found for table in tables if (found := kind(table))})
    if len(held) < 2:
        return tables
    wanted = next((name for name in best if name in held), held[0])
    log.warning("%s: using %s of %s%s", tables[0].path, wanted, ", ".join(held), option)
    return [table for table in tables if kind(table) == wanted]


def chosen(
    tables: list[Table],
    condition: str | None = None,
    illuminant: str | None = None,
    observer: int | None = None,
) -> Table:
    path = tables[0].path
    charts = [table for table in tables if recognise(table.fields).has_colour] or tables[:1]
    charts = charts[:1] + [table for table in charts[1:] if not table.values(_ARGYLL_EXTRAS)]
    for number, table in enumerate(tables, 1):
        if not any(table is chart for chart in charts) and not is_calibration(table):
            log.warning("%s: table %d (%s) is not used", path, number, " ".join(table.fields[:8]))
    charts = [part for table in charts for part in _by_how_measured(table)]

    held = sorted({found for table in charts if (found := _condition(table))})
    if condition and (named := [name for name in held if re.fullmatch(r"M\d", name)]):
        if condition.upper() not in named:
            raise PreviewError(
                f"{path}: there are no {condition.upper()} readings, only {', '.join(held)}"
            )
        charts = [table for table in charts if _condition(table) == condition.upper()]
    charts = _one_kind(charts, _condition, ["M1"], "; --condition picks another")
    charts = _one_kind(charts, _specular, ["SCE", "SPEX", "EXCLUDED"], "")
    fields = [recognise(table.fields) for table in charts]
    if not all(own.wavelengths or own.pairs for own in fields):  # spectra are for any light
        light = f"{(illuminant or 'D50').upper()} at {{}} degrees"
        best = [light.format(angle) for angle in (observer or 2, 2, 10)]
        charts = _one_kind(charts, _light, best, "; --chart-illuminant picks another")

    whole = charts[0].only(range(len(charts[0].rows)))
    for table in charts[1:]:
        if table.fields != whole.fields:
            raise PreviewError(f"{path}: its tables have different fields; save each as a file")
        for place, row in zip(table.places, table.rows, strict=True):
            whole.add(place, row)
    return whole
