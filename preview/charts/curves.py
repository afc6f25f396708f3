"""Plate curves: the dot area that a RIP puts on a plate for each tint in the file."""

import logging
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from preview import files, inks, limits
from preview.charts import text
from preview.charts.chart import Chart
from preview.charts.fields import recognise
from preview.charts.table import Table, decoded, number
from preview.errors import PreviewError
from preview_kernels.contract import Array

log = logging.getLogger("preview")
_INPUT = re.compile(r"(?i)(in(put)?|tint|file|nominal|eingabe|[A-Z0-9]+_I)(\W*%\W*)?")
_FOR_ALL = ("output", "out", "all", "default", "other", "plate")
_COUNTERS = ("sampleid", "id", "index")
# A flat part makes the way back a step. It is spread over this much area, so that it is a slope.
_STEP = 0.002


@dataclass(frozen=True, eq=False)
class Curve:
    """Straight lines through points that run from 0 to 1."""

    tints: Array
    areas: Array

    def area(self, tint: Array) -> Array:
        return np.interp(tint, self.tints, self.areas)

    def tint(self, area: Array) -> Array:
        """The way back. For the area of a flat part, it is the middle of that part's tints."""
        levels, first, count = np.unique(self.areas, return_index=True, return_counts=True)
        room = np.diff(levels).min(initial=1) / 3
        half = np.where(count > 1, min(_STEP, room), 0)
        areas = np.column_stack([levels - half, levels + half]).ravel()
        tints = np.column_stack([self.tints[first], self.tints[first + count - 1]]).ravel()
        if levels[0] == 0:  # bare paper and solids stay what they are
            areas[0] = 0
        if levels[-1] == 1:
            areas[-1] = 1
        return np.interp(area, areas, tints)


@dataclass(frozen=True, eq=False)
class PlateCurves:
    path: Path
    names: tuple[str, ...]
    curves: tuple[Curve, ...]

    def of(self, ink: str) -> Curve | None:
        keys = [inks.library_key(name) for name in self.names]
        found = inks.find_translated(ink, self.names)
        others = (keys.index(key) for key in (inks.library_key(ink), *_FOR_ALL) if key in keys)
        place = next(others, 0 if len(keys) == 1 else None) if found is None else found
        return None if place is None else self.curves[place]

    def note_of_missing(self, names: Sequence[str]) -> str | None:
        missing = ", ".join(ink for ink in names if self.of(ink) is None)
        return missing and f"{self.path}: it has no curve for {missing}, so a straight one is taken"

    def applied(self, chart: Chart) -> Chart:
        """The chart with the dot areas that its tints were printed as."""
        if chart.coverages is None or chart.npacs is not None or chart.patterns is not None:
            raise PreviewError(f"{chart.path}: plate curves apply only to a chart of tints")
        if not any(map(self.of, chart.inks)):
            raise PreviewError(
                f"{self.path}: its curves are for {', '.join(self.names)}, but the inks of "
                f"{chart.path} are {', '.join(chart.inks)}; name them alike"
            )
        if note := self.note_of_missing(chart.inks):
            log.warning("%s", note)
        pairs = zip(map(self.of, chart.inks), chart.coverages.T, strict=True)
        areas = [curve.area(tints) if curve else tints for curve, tints in pairs]
        return replace(chart, coverages=np.transpose(areas), plate_areas=True)


def _input_column(headings: list[str]) -> int | None:
    named = (i for i, heading in enumerate(headings) if _INPUT.fullmatch(heading))
    return next(named, None) if len(headings) > 1 else None


def read_curves(path: Path) -> PlateCurves:
    content = decoded(files.read_whole(path, limits.CHART_BYTES))
    for table in text.tables(path, content, lambda cells: _input_column(cells) is not None):
        if _input_column(table.fields) is not None:
            return _of_table(table)
    raise PreviewError(
        f"{path}: not a file of plate curves; it needs a row of headings such as "
        "Input,Cyan,Magenta,Yellow,Black, and then rows of percentages"
    )


def _is_text(table: Table, column: int, heading: str) -> bool:
    """Remarks, say. A process ink's column is never taken for that."""
    is_ink = inks.canonical(heading) in inks.PROCESS
    return not is_ink and all(math.isnan(number(cell)) for cell in table.column(column))


def _of_table(table: Table) -> PlateCurves:
    path, first, known = table.path, _input_column(table.fields) or 0, recognise(table.fields).inks
    headings = [re.sub(r"\(%\)|\[%\]|%", "", heading).strip() for heading in table.fields]
    columns = [i for i, h in enumerate(headings) if i != first and inks.key(h) not in _COUNTERS]
    for i in [i for i in columns if i not in known and _is_text(table, i, headings[i])]:
        log.warning("%s: the column %s holds no numbers, and is left out", path, table.fields[i])
        columns.remove(i)
    lettered = {i: ink if isinstance(ink, str) else f"Ink {ink}" for i, ink in known.items()}
    names = tuple(inks.canonical(lettered.get(i, headings[i])) for i in columns)
    if len(table.rows) < 1 or not columns or len({*map(inks.key, names)}) < len(names):
        raise PreviewError(f"{path}: it needs rows of values, and one column for each ink")
    values = table.numbers([first, *columns])
    scale = 1 if values.max() <= 1 else 100
    table.refuse_outside(values, 0, scale, "a value")
    order = np.argsort(values[:, 0], kind="stable")
    if not ((np.diff(values[:, 0]) > 0).all() or (np.diff(values[:, 0]) < 0).all()):
        order = np.arange(len(values))
    values, places = values[order], [table.places[i] for i in order]
    for row, column in np.argwhere(np.diff(values, axis=0) < [1e-9, *[0] * len(columns)])[:1]:
        raise PreviewError(
            f"{path}: {('the input', *names)[column]} runs backwards at {places[row + 1]}, from "
            f"{values[row, column]:g} to {values[row + 1, column]:g}; mend that row"
        )
    values = values / scale
    if values[0, 0] > 0:
        values = np.vstack([np.zeros(len(columns) + 1), values])
    if values[-1, 0] < 1:
        values = np.vstack([values, np.ones(len(columns) + 1)])
    for name in [name for name, own in zip(names, values.T[1:], strict=True) if not np.ptp(own)]:
        raise PreviewError(f"{path}: the curve of {name} is flat from end to end; mend it")
    return PlateCurves(path, names, tuple(Curve(values[:, 0], own) for own in values.T[1:]))


def through_own_table(chart: Chart, table: Table) -> Chart:
    """ArgyllCMS appends the curves that a chart was printed through, in the order of its inks."""
    curves = _of_table(table)
    if len(curves.names) == len(chart.inks):  # the user may have given the inks other names
        order = sorted(range(len(chart.inks)), key=lambda i: inks.rank(curves.names[i]))
        if not all(map(curves.of, chart.inks)):
            curves = PlateCurves(curves.path, chart.inks, tuple(curves.curves[i] for i in order))
    if chart.coverages is None or all(
        np.allclose(c.tints, c.areas, atol=1e-4) for c in curves.curves
    ):
        return chart
    log.warning(
        "%s: the chart was printed through its CAL table, which takes 50%% to %s; that is applied",
        table.path,
        ", ".join(dict.fromkeys(f"{curve.area(np.array(0.5)):.0%}" for curve in curves.curves)),
    )
    return curves.applied(chart)
