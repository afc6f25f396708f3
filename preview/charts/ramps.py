"""One spot ink's readings, from a file of a solid, of a ramp of tints, or of many colours."""

import logging
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from preview import inks
from preview.charts import choosing, colours, ink_values, reading
from preview.charts.chart import Chart
from preview.charts.fields import recognise
from preview.charts.table import Table, number
from preview.colorimetry import cie
from preview.errors import PreviewError
from preview.inks import Swatch
from preview_kernels.contract import Array

log = logging.getLogger("preview")
_MOST_APART = 15  # in L*, for two readings of one tint on paper
_TINT_IN_NAME = re.compile(r"[\s_@-]*(\d{1,3}(?:[.,]\d+)?) ?%")
_NO_NAME = re.compile(
    r"(?i)(?:(?:patch|sample|step|tint|reading|measurement|paper|substrate|solid|[a-z]{1,2}(?=\d))?"
    r"[\W\d_]*)+"
)


@dataclass(frozen=True, eq=False)
class Ramp:
    chart: Chart  # the readings; its ink values mean nothing
    tints: Array  # from 0 to 1
    over_black: Array


def _names(table: Table) -> list[set[str]]:
    """For each row, the keys of the inks that its labels may name."""
    columns = reading.labels_in(table).values()
    return [
        {inks.library_key(_TINT_IN_NAME.sub("", column[i])) for column in columns} - {""}
        for i in range(len(table.rows))
    ]


def rows_named(tables: Sequence[Table], name: str) -> list[Table]:
    """The rows that are labelled with an ink's name, or none."""
    wanted, names = inks.library_key(name), [_names(table) for table in tables]
    held = {key for own in names for keys in own for key in keys}
    if wanted not in held and wanted[-1:].isdigit() and wanted + "c" in held:
        log.warning("%s: %s is taken as the colour for coated paper", tables[0].path, name)
        wanted += "c"
    found = (
        table.only(i for i, keys in enumerate(own) if wanted in keys)
        for table, own in zip(tables, names, strict=True)
    )
    return [table for table in found if table.rows]


def read_ramp(path: Path, name: str) -> Ramp | Swatch:
    tables = choosing.tables_in(path)
    # A bare number in the name must not pick one step of a ramp, or one patch of a chart.
    named = [] if name.strip().isdecimal() else rows_named(tables, name)
    return ramp_of(named or tables, name)


def _swatch(table: Table, name: str) -> Swatch:
    fields = recognise(table.fields)
    rgb = [i for i, h in enumerate(table.fields) if h.upper().removeprefix("RGB_") in tuple("RGB")]
    process = [i for ink in inks.PROCESS for i, own in fields.inks.items() if own == ink]
    if len(table.rows) != 1 or not (len(process) == 4 or len(rgb) == 3) or table.values("CXF"):
        raise PreviewError(f"{table.path}: it has no spectrum, Lab or XYZ of {name}")
    space, columns, top = ("cmyk", process, 100) if len(process) == 4 else ("rgb", rgb, 255)
    values = table.numbers(columns)
    table.refuse_outside(values, 0, top, "a value")
    log.warning("%s: %s is given in %s, which is only rough", table.path, name, space.upper())
    return Swatch(space, tuple(values[0] / top))


def ramp_of(tables: list[Table], name: str) -> Ramp | Swatch:
    table = choosing.chosen(tables)
    fields = recognise(table.fields)
    if not fields.has_colour:
        return _swatch(table, name)
    chart, black = reading.chart_of(table), reading.over_black(table)
    colours.check_possible(replace(chart, coverages=None))
    _check_one_ink(table, chart, name)
    rows, tints = np.arange(len(chart.ids)), _stated_tints(table, chart)
    if tints is None and chart.coverages is not None:
        rows, tints, under = _in_chart(chart, chart.coverages, name)
        black = under if black is None else black[rows]
    if tints is None:
        rows, tints = np.array([_darkest(chart, name, black)]), np.ones(1)
        black = None if black is None else black[rows]
    chart = _some(chart, rows)
    black = _unmarked_black(chart, tints) if black is None else black
    _check_repeats(chart, tints, black)
    if not (tints[~black] > 0.995).any():
        raise PreviewError(f"{chart.path}: it has no solid of {name} on paper; measure one")
    return Ramp(chart, tints, black)


def _check_repeats(chart: Chart, tints: Array, black: Array) -> None:
    """Readings of one tint are averaged, so they must be of the same thing."""
    lightness = 116 * np.cbrt(_xyz(chart)[:, 1]) - 16
    for tint in np.unique(tints[~black]):
        if np.ptp(own := lightness[~black & (tints == tint)]) > _MOST_APART:
            raise PreviewError(
                f"{chart.path}: its {tint:.0%} tint has an L* of both {own.max():.0f} and "
                f"{own.min():.0f}; if the darker is over black, write black in a column Backing, "
                "and otherwise remove the wrong reading"
            )


def _some(chart: Chart, rows: Array) -> Chart:
    spectra, lab = (None if part is None else part[rows] for part in (chart.spectra, chart.lab))
    ids = tuple(chart.ids[i] for i in rows)
    return replace(chart, ids=ids, inks=(), coverages=None, spectra=spectra, lab=lab)


def _check_one_ink(table: Table, chart: Chart, name: str) -> None:
    """Words that differ name several colours, unless they label the steps of a ramp."""
    xyz = _xyz(chart)
    x, y, z = xyz[xyz[:, 1].argmax()]
    has_paper = len(xyz) > 2 and y > 0.6 and 0.9 < x / y < 1.02 and 0.7 < z / y < 1
    labels = reading.labels_in(table)
    fields = recognise(table.fields)
    stepped = fields.tint is not None or bool(fields.inks)
    columns = [labels[heading] for heading in labels if not stepped or "INK" in heading]
    for column in columns:
        plain = dict.fromkeys(_TINT_IN_NAME.sub("", cell) for cell in column)
        held = [cell for cell in plain if not _NO_NAME.fullmatch(cell)]
        numbered = {re.sub(r"[\W_]+\d+$", "", cell) for cell in held}  # Logo Red 1, Logo Red 2
        books = any(re.match(r"(?i)pantone|pms|hks|ral", cell) for cell in held)
        of_inks = books or stepped or not has_paper
        if of_inks and len({*map(inks.library_key, held if books else numbered)}) > 1:
            raise PreviewError(
                f"{table.path}: it holds several colours ({', '.join(held[:8])}"
                f"{', ...' * (len(held) > 8)}), and none is named {name}; give the ink's own file"
            )


def _stated_tints(table: Table, chart: Chart) -> Array | None:
    fields = recognise(table.fields)
    if fields.tint is not None:
        if not all(table.column(fields.tint)):
            raise PreviewError(f"{table.path}: some of its readings have no tint")
        return ink_values.coverages_in(table, replace(fields, inks={fields.tint: 1}))[:, 0]
    for column in reading.labels_in(table).values() if chart.coverages is None else ():
        signed = [_TINT_IN_NAME.search(cell) for cell in column]
        values = np.array([number(m[1] if m else c) for m, c in zip(signed, column, strict=True)])
        # Plain numbers are tints only if they run from 0 to 100 in steps that no counter takes.
        steps = values.min() == 0 and values.max() == 100 and len(values) < 100
        if (all(signed) and values.max() <= 100) or steps:
            return values / 100
    return None


def _in_chart(
    chart: Chart, coverages: Array, name: str
) -> tuple[Array, Array | None, Array | None]:
    """The rows of a chart that hold one ink alone or over solid black, with their tints."""
    used = np.flatnonzero(coverages.any(axis=0))
    keys = [inks.library_key(ink) for ink in chart.inks]
    if inks.library_key(name) in keys:
        ink = keys.index(inks.library_key(name))
    elif len(chart.ids) == 1 or not len(used):  # a swatch's recipe in process inks
        return np.arange(len(chart.ids)), None, None
    elif len(used) == 1:
        ink = int(used[0])
    else:
        raise PreviewError(
            f"{chart.path}: this is a chart of several inks, and none is named {name}; "
            "give the spot ink's own file"
        )
    others = coverages * (np.arange(len(keys)) != ink)
    solid_black = np.array([key == "black" for key in keys]) * (np.arange(len(keys)) != ink)
    black = solid_black.any() & (np.abs(others - solid_black).max(axis=1) < 0.005)
    rows = np.flatnonzero(black | (others.max(axis=1) < 0.005))
    return rows, coverages[rows, ink], black[rows] if black.any() else None


def _xyz(chart: Chart) -> Array:
    if chart.spectra is not None and chart.wavelengths is not None:
        return cie.viewing(chart.wavelengths).xyz(chart.spectra)
    assert chart.lab is not None
    return cie.viewing(np.arange(380, 731, 10)).xyz_of_lab(chart.lab)


def _darkest(chart: Chart, name: str, black: Array | None) -> int:
    """Of readings without tints, provided that they all lie between it and the lightest."""
    rows = np.arange(len(chart.ids)) if black is None or black.all() else np.flatnonzero(~black)
    roots = np.sqrt(_xyz(chart)[rows].clip(0))
    dark, light = roots[:, 1].argmin(), roots[:, 1].argmax()
    way = roots[light] - roots[dark]
    off = np.linalg.norm(np.cross(roots - roots[dark], way), axis=1).max()
    if off > 0.15 * way @ way + 1e-3:
        raise PreviewError(
            f"{chart.path}: its patches are not the tints of one ink on paper, and none is named "
            f"{name}; add the columns Tint and Backing, or give the solid alone"
        )
    if len(rows) > 1:
        log.warning("%s: patch %s is taken as the solid", chart.path, chart.ids[rows[dark]])
    return int(rows[dark])


def _unmarked_black(chart: Chart, tints: Array) -> Array:
    """A strip may list its tints twice, the second time over black, without saying so."""
    luminance, half = _xyz(chart)[:, 1], len(tints) // 2
    black = np.zeros(len(tints), bool)
    if half and len(tints) == 2 * half and sorted(tints[:half]) == sorted(tints[half:]):
        first, second = luminance[:half].mean(), luminance[half:].mean()
        if min(first, second) < 0.6 * max(first, second):
            black[:half], black[half:] = first < second, second < first
            log.warning("%s: the darker half of its patches is taken as over black", chart.path)
    return black


@dataclass(frozen=True, eq=False)
class InkLibrary:
    """Files of many colours, read once. The first file that has an ink gives it."""

    files: tuple[list[Table], ...]

    @classmethod
    def read(cls, paths: Iterable[Path]) -> "InkLibrary":
        return cls(tuple(choosing.tables_in(path) for path in paths))

    def find(self, name: str) -> Ramp | Swatch | None:
        for tables in self.files:
            if named := rows_named(tables, name):
                return ramp_of(named, name)
            if any(name in recognise(table.fields).inks.values() for table in tables):
                return ramp_of(tables, name)
        return None
