"""Plate curves: the dot area that a RIP puts on a plate for each tint in the file."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from preview import files, inks, limits
from preview.charts import choosing, jdf, notes, text, xml_tree
from preview.charts.chart import Chart
from preview.charts.fields import recognise
from preview.charts.table import Table, decoded, note_guessed_encoding, number
from preview.errors import PreviewError
from preview_kernels.contract import Array

_INPUT_HEADING = re.compile(
    r"(?i)(in(put)?|tint|file|nominal|eingabe|[A-Z0-9]+_I)([ _](value|tint|dot))?(\W*%\W*)?"
)
_INK_HEADING = re.compile(r"(?i)(ink|separation|colou?r(ant)?|channel|farbe)([ _]?name)?")
_COUNTER_HEADINGS = ("sampleid", "id", "index", "no", "no.", "#")
# Names of curves for the inks that have none of their own, by their `inks.key`.
_FOR_PROCESS, _FOR_SPOTS = ("cmyk", "process"), ("spot", "spots")
_FOR_ALL = ("output", "out", "all", "default", "other", "plate")
# Words that may stand beside an ink's name in its heading, as in "Cyan output".
_OUTPUT_WORDS = re.compile(r"(?i)\b(out(put)?|plate|curve|ausgabe|ausgang|platte|kurve)\b")
# What is left of a heading that names no ink, such as "Dot area" or "Press 2 curve".
_NO_INK = re.compile(
    r"(?i)(?:film|dot|area|tone|value|press|result|new|correct(?:ed|ion)|compensat(?:ed|ion)"
    r"|calibrat(?:ed|ion)|adjusted|lineari[sz]ed|wert|sortie|salida|uscita|[\W\d])*+"
)
# A flat part of a curve makes its inverse jump. The jump is spread over twice this much area.
_JUMP_HALF_WIDTH = 0.002
_PERCENTS = np.linspace(0, 1, 101)
_SAME_AREA = 0.005  # two curves within this are one, written with other points or rounding


@dataclass(frozen=True, eq=False)
class Curve:
    """One ink's curve, as straight lines through points. Both axes run from 0 to 1."""

    tints: Array  # (points,), rising
    areas: Array  # (points,), never falling

    def area(self, tint: Array) -> Array:
        """Return the dot area on the plate for tints in the file."""
        return np.interp(tint, self.tints, self.areas)

    def tint(self, area: Array) -> Array:
        """Return the tint for dot areas. For a flat part, it is the middle of that part's tints."""
        levels, first, count = np.unique(self.areas, return_index=True, return_counts=True)
        half_width = min(_JUMP_HALF_WIDTH, np.diff(levels).min(initial=1) / 3)
        margins = np.where(count > 1, half_width, 0)
        areas = np.column_stack([levels - margins, levels + margins]).ravel()
        tints = np.column_stack([self.tints[first], self.tints[first + count - 1]]).ravel()
        if levels[0] == 0:  # bare paper and solids stay what they are
            areas[0] = 0
        if levels[-1] == 1:
            areas[-1] = 1
        return np.interp(area, areas, tints)

    def followed_by(self, second: "Curve") -> "Curve":
        """Return the curve that applies this one, and then `second` to its result."""
        tints = np.unique([*self.tints, *self.tint(second.tints)])
        return Curve(tints, second.area(self.area(tints)))


_STRAIGHT = Curve(np.array([0.0, 1.0]), np.array([0.0, 1.0]))


@dataclass(frozen=True, eq=False)
class PlateCurves:
    """The curves in a file. Each is named for an ink, or for a group such as Default."""

    path: Path
    names: tuple[str, ...]
    curves: tuple[Curve, ...]

    def of(self, ink: str) -> Curve | None:
        """Return an ink's own curve, or else that of its group, or else that for all inks."""
        is_spot = inks.may_be_spot(ink)
        if not is_spot and (index := inks.find_translated(ink, self.names)) is not None:
            return self.curves[index]
        by_key = dict(zip(map(inks.library_key, self.names), self.curves, strict=True))
        is_process = inks.untranslated(ink) in inks.PROCESS or inks.key(ink) in _FOR_PROCESS
        group = () if inks.key(ink) in _FOR_ALL else _FOR_PROCESS if is_process else _FOR_SPOTS
        keys = (inks.library_key(ink), *group, *_FOR_ALL)
        return next((by_key[key] for key in keys if key in by_key), None)

    def note_of_missing(self, names: Sequence[str]) -> str | None:
        """Return a note that lists those of these inks that have no curve, if any has none."""
        missing = self._missing(names)
        return missing and str(notes.Note(self.path, missing))

    def _missing(self, names: Sequence[str]) -> str | None:
        if not (missing := [ink for ink in names if self.of(ink) is None]):
            return None
        return (
            f"it has no curve for {', '.join(missing)}, so a straight one is taken; its curves are "
            f"for {', '.join(self.names)}, and one named Default would serve all other inks"
        )

    def applied(self, chart: Chart) -> Chart:
        """Return the chart with the dot areas that its tints were printed as.

        A chart goes through curves only once, even if both its own file and the user give them.
        """
        if chart.coverages is None or chart.npacs is not None or chart.patterns is not None:
            raise PreviewError(f"{chart.path}: plate curves apply only to a chart of tints")
        if not any(map(self.of, chart.inks)):
            raise PreviewError(
                f"{self.path}: its curves are for {', '.join(self.names)}, but the inks of "
                f"{chart.path} are {', '.join(chart.inks)}; name them alike"
            )
        curves = [self.of(ink) or _STRAIGHT for ink in chart.inks]
        at_each_percent = np.array([curve.area(_PERCENTS) for curve in curves])
        if chart.applied_curves is not None:
            self._check_same(chart, chart.applied_curves, at_each_percent)
            notes.give(
                self.path, f"{chart.path} has these curves already, so they are applied once"
            )
            return chart
        if missing := self._missing(chart.inks):
            notes.give(self.path, missing)
        areas = [curve.area(tints) for curve, tints in zip(curves, chart.coverages.T, strict=True)]
        return replace(
            chart, coverages=np.transpose(areas), plate_areas=True, applied_curves=at_each_percent
        )

    def _check_same(self, chart: Chart, applied: Array, given: Array) -> None:
        """Refuse curves that differ from a chart's own. Both are areas, (inks, 101)."""
        gaps = np.abs(applied - given)
        if gaps.max() > _SAME_AREA:
            ink, percent = divmod(int(gaps.argmax()), len(_PERCENTS))
            raise PreviewError(
                f"{chart.path}: it has curves already, which take {percent}% {chart.inks[ink]} to "
                f"{applied[ink, percent]:.1%}, while {self.path} takes that to "
                f"{given[ink, percent]:.1%}; leave out --plate-curves to use the first, or remove "
                "the chart's CAL table to use the second"
            )


def read_curves(path: Path) -> PlateCurves:
    """Return the curves in a file: CSV, CGATS, ArgyllCMS's .cal, or JDF."""
    data = files.read_whole(path, limits.CHART_BYTES)
    choosing.refuse_workbook(path, data)
    content = decoded(data)
    if xml_tree.is_xml(content):
        first, *later = (_curves_of_tables(step) for step in jdf.curve_tables(path, content))
        return _in_series(first, later[0]) if later else first
    tables = text.tables(path, content, lambda cells, _: _input_column(cells) is not None)
    if with_input := [table for table in tables if _input_column(table.fields) is not None]:
        note_guessed_encoding(path, data)
        return _curves_of_tables([part for table in with_input for part in _split_by_ink(table)])
    raise PreviewError(
        f"{path}: not a file of plate curves; it needs a row of headings such as "
        "Input,Cyan,Magenta,Yellow,Black, and then rows of percentages"
    )


def through_cal_table(chart: Chart, table: Table) -> Chart:
    """Return a chart through the curves that ArgyllCMS appended to it, in the order of its inks."""
    cal = _curves_of_tables([table])
    if len(cal.names) == len(chart.inks) and not all(map(cal.of, chart.inks)):
        # The user has given the inks other names.
        order = sorted(range(len(chart.inks)), key=lambda i: inks.rank(cal.names[i]))
        cal = PlateCurves(cal.path, chart.inks, tuple(cal.curves[i] for i in order))
    is_straight = all(np.allclose(curve.tints, curve.areas, atol=1e-4) for curve in cal.curves)
    if chart.coverages is None or is_straight:
        return chart
    at_half = dict.fromkeys(f"{curve.area(np.array(0.5)):.0%}" for curve in cal.curves)
    notes.give(
        table.path,
        f"the chart was printed through its CAL table, which takes 50% to {', '.join(at_half)}; "
        "that is applied",
    )
    return cal.applied(chart)


def _in_series(first: PlateCurves, second: PlateCurves) -> PlateCurves:
    """Return the curves that apply `first`, and then `second`."""
    names = tuple({inks.library_key(name): name for name in first.names + second.names}.values())
    curves = ((first.of(n) or _STRAIGHT).followed_by(second.of(n) or _STRAIGHT) for n in names)
    return PlateCurves(first.path, names, tuple(curves))


def _input_column(headings: list[str]) -> int | None:
    inputs = (i for i, heading in enumerate(headings) if _INPUT_HEADING.fullmatch(heading))
    return next(inputs, None) if len(headings) > 1 else None


def _is_text(table: Table, column: int) -> bool:
    return all(math.isnan(number(cell)) for cell in table.column(column))


def _split_by_ink(table: Table) -> list[Table]:
    """Return a table for each ink, if a column names the ink of each row: Ink,Input,Output."""
    headed = (i for i, heading in enumerate(table.fields) if _INK_HEADING.fullmatch(heading))
    ink_column = next((i for i in headed if table.rows and _is_text(table, i)), None)
    if ink_column is None:
        return [table]
    rows_of: dict[str, list[int]] = {}
    spellings: dict[str, str] = {}  # the first of each ink, by its key
    ink = "Default"
    for row, cell in enumerate(table.column(ink_column)):
        ink = cell or ink  # a spreadsheet's merged cell names only the first of its rows
        rows_of.setdefault(spellings.setdefault(inks.library_key(ink), ink), []).append(row)
    table = table.without_columns([ink_column])
    if len(outputs := _output_columns(table)) != 1:
        raise PreviewError(f"{table.path}: beside a column of inks, it needs one column of outputs")
    table = table.without_columns(
        set(range(len(table.fields))) - {_input_column(table.fields), *outputs}
    )
    is_input_first = _input_column(table.fields) == 0
    return [
        replace(table.with_rows(rows), fields=["Input", ink] if is_input_first else [ink, "Input"])
        for ink, rows in rows_of.items()
    ]


def _without_percent(heading: str) -> str:
    return re.sub(r"\(%\)|\[%\]|(?<!\d)%", "", heading).strip()


def _without_output_words(heading: str) -> str:
    return _OUTPUT_WORDS.sub("", heading.replace("_", " ")).strip(" -:/()[]")


def _output_columns(table: Table) -> list[int]:
    """Return the columns of dot areas. One of remarks is left out, with a note."""
    columns, ink_columns = [], recognise(table.fields).inks
    for i, heading in enumerate(map(_without_percent, table.fields)):
        if i == _input_column(table.fields) or inks.key(heading) in _COUNTER_HEADINGS:
            continue
        if i in ink_columns or inks.known(heading) in inks.PROCESS or not _is_text(table, i):
            columns.append(i)
        elif heading or any(table.column(i)):
            notes.give(table.path, f"the column {heading} holds no numbers, and is left out")
    return columns


def _curve_names(table: Table, columns: list[int]) -> list[str]:
    """Return the ink or the group of inks that each of these columns is for."""
    ink_columns, names = recognise(table.fields).inks, []
    for i in columns:
        heading = _without_percent(table.fields[i])
        ink = ink_columns.get(i) or _without_output_words(heading)
        if not isinstance(ink, str):
            ink = f"Ink {ink}"
        elif _NO_INK.fullmatch(ink) and not heading.isdecimal():
            ink = "Default" if len(columns) == 1 else heading
        names.append(inks.canonical(ink))
    if {"Cyan", "Magenta", "Yellow"} <= set(names) and not {"Black", "R", "G"} & set(names):
        names = ["Black" if name.upper() == "B" else name for name in names]
    return names


def _curves_of_tables(tables: Sequence[Table]) -> PlateCurves:
    """Return the curves in tables that have a column of inputs. No ink may have two."""
    path, by_key = tables[0].path, dict[str, tuple[str, Curve]]()
    for table in tables:
        if not table.rows or not (columns := _output_columns(table)):
            raise PreviewError(f"{path}: it needs rows of values, and one column for each ink")
        for column, name in zip(columns, _curve_names(table, columns), strict=True):
            curve = _curve_in(table, column, name)
            _, earlier = by_key.setdefault(inks.library_key(name), (name, curve))
            if np.abs(earlier.area(_PERCENTS) - curve.area(_PERCENTS)).max() > 1e-6:
                raise PreviewError(
                    f"{path}: it has two curves for {name}; keep only the one that made the plates"
                )
    names, curves = zip(*by_key.values(), strict=True)
    return PlateCurves(path, names, curves)


def _curve_in(table: Table, column: int, name: str) -> Curve:
    """Return the curve in one column, with the ends (0, 0) and (1, 1) if it lacks them."""
    columns = [_input_column(table.fields) or 0, column]
    points = table.numbers(columns)
    has_percent_sign = [any("%" in cell for cell in table.column(i)) for i in columns]
    in_percent = (points.max(axis=0) > 1) | has_percent_sign
    are_fractions = ~in_percent & ((points % 1).any(axis=0) | (points.max() == 100))
    if in_percent.any() and are_fractions.any() and points[:, 1].any():
        raise PreviewError(
            f"{table.path}: the inputs go up to {points[:, 0].max():g}, but the outputs of {name} "
            f"to {points[:, 1].max():g}; write both as percentages"
        )
    scale = 100 if in_percent.any() else 1
    table.refuse_outside(points, 0, scale, "a value")
    places = table.places
    if (np.diff(points[:, 0]) < 0).all():  # listed from the solid down
        points, places = points[::-1], places[::-1]
    for row, axis in np.argwhere(np.diff(points, axis=0) < (1e-9, 0))[:1]:
        raise PreviewError(
            f"{table.path}: {('the input', name)[axis]} runs backwards at {places[row + 1]}, from "
            f"{points[row, axis]:g} to {points[row + 1, axis]:g}; mend that row"
        )
    points = points / scale
    if points[0, 0] > 0:
        points = np.vstack([(0, 0), points])
    if points[-1, 0] < 1:
        points = np.vstack([points, (1, 1)])
    if not np.ptp(points[:, 1]):
        raise PreviewError(f"{table.path}: the curve of {name} is flat from end to end; mend it")
    return Curve(*points.T)
