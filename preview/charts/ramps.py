"""Reads one ink's colour from a file: of a solid, of a ramp of tints, or of many colours."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from preview import inks
from preview.charts import backings, choosing, colours, ink_values, notes, reading
from preview.charts.chart import Chart
from preview.charts.colour_list import MATCHED_NAME, TINT_IN_NAME, ColourList, Entry
from preview.charts.fields import recognise
from preview.charts.table import Table, number
from preview.colorimetry import cie
from preview.errors import PreviewError
from preview.inks import Swatch
from preview_kernels.contract import Array

SOLID = 0.995  # a tint above this is the solid
# Bounds on how far two readings of one thing lie apart, chosen by judgement.
_MAX_REPEAT_LIGHTNESS = 15  # in L*, for rows that state the same tint
_MAX_REPEAT_DE00 = 3  # for rows that only share a name
# A label that names no ink, such as "Patch 3", "A1" or "Solid".
_NO_NAME = re.compile(
    r"(?i)(?:(?:patch|sample|step|tint|reading|measurement|paper|substrate|solid|[a-z]{1,2}(?=\d))?"
    r"[\W\d_]*+)+"
)


@dataclass(frozen=True, eq=False)
class Ramp:
    """The readings of one ink, among which is its solid on paper."""

    chart: Chart  # the colours; its ink values mean nothing
    tints: Array  # (patches,), from 0 to 1
    over_black: Array  # (patches,), of bool


def read_ramp(path: Path, name: str) -> Ramp | Swatch:
    """Return the colour of the ink `name` from its own file, or from a file of many colours."""
    colour_list = ColourList(path)
    # A bare number in the name must not pick one step of a ramp, or one patch of a chart.
    if name.strip().isdecimal() or colour_list.has_column_for(name):
        return _colour_of_whole_file(colour_list, name)
    if entries := colour_list.entries_named(name) or colour_list.entries_like(name):
        return _colour_of_entries(colour_list, entries, name)
    return _colour_of_whole_file(colour_list, name)


@dataclass(frozen=True, eq=False)
class InkLibrary:
    """Files of many colours, read once."""

    lists: tuple[ColourList, ...]

    @classmethod
    def read(cls, paths: Iterable[Path]) -> "InkLibrary":
        lists = tuple(map(ColourList, paths))
        for colour_list in lists:
            colour_list.refuse_unless_library()
        return cls(lists)

    @property
    def paths(self) -> list[Path]:
        return [colour_list.path for colour_list in self.lists]

    def path_naming(self, name: str) -> Path | None:
        """Return the first file that has a colour under an ink's very name."""
        return next((each.path for each in self.lists if each.entries_named(name)), None)

    def find(self, name: str) -> Ramp | Swatch | None:
        """Return an ink's colour from the first file with its name, or else with one like it."""
        for colour_list in self.lists:
            if colour_list.has_column_for(name) and not colour_list.entries_named(name):
                return _colour_of_whole_file(colour_list, name)
            if entries := colour_list.entries_named(name):
                return _colour_of_entries(colour_list, entries, name)
        for colour_list in self.lists:
            if entries := colour_list.entries_like(name):
                return _colour_of_entries(colour_list, entries, name)
        return None


def _colour_of_entries(colour_list: ColourList, entries: list[Entry], name: str) -> Ramp | Swatch:
    is_process_ramp = inks.known(name) in inks.PROCESS and len({e[:2] for e in entries}) > 1
    colour = colour_list.colour_in(entries, name, keep_inks=is_process_ramp)
    return colour if isinstance(colour, Swatch) else _ramp_of(colour, name, is_named=True)


def _colour_of_whole_file(colour_list: ColourList, name: str) -> Ramp | Swatch:
    colour = colour_list.colour_in(colour_list.all_entries(), name, keep_inks=True)
    return colour if isinstance(colour, Swatch) else _ramp_of(colour, name, is_named=False)


def _ramp_of(tables: list[Table], name: str, is_named: bool) -> Ramp:
    """Return the ink's patches among some rows. `is_named` is whether its name picked them."""
    table = _on_paper_or_black(choosing.choose_table(tables), name)
    chart, backing = reading.chart_of(table), backings.backings_in(table)
    over_black = None if backing is None else backing == backings.BLACK
    colours.check_possible(replace(chart, coverages=None))
    if not is_named:
        _check_one_ink(table, chart, name)
    patches, tints = np.arange(len(chart.ids)), _stated_tints(table, chart, name)
    if tints is None and chart.coverages is not None:
        patches, tints, over_black_ink = _patches_of_ink(chart, chart.coverages, name)
        over_black = over_black_ink if over_black is None else over_black[patches]
    if tints is None:
        on_paper = patches if over_black is None or over_black.all() else patches[~over_black]
        patches = _solids(_with_patches(chart, on_paper), table.with_rows(on_paper), name, is_named)
        patches, tints = on_paper[patches], np.ones(len(patches))
        over_black = np.zeros(len(patches), bool) if over_black is None else over_black[patches]
    chart = _with_patches(chart, patches)
    over_black = _unmarked_black(chart, tints) if over_black is None else over_black
    _check_repeats(chart, tints, over_black)
    if not (tints[~over_black] > SOLID).any():
        raise PreviewError(f"{chart.path}: it has no solid of {name} on paper; measure one")
    return Ramp(chart, tints, over_black)


def _on_paper_or_black(table: Table, name: str) -> Table:
    """Return a table without its patches on any other backing, such as grey, with a note."""
    if (backing := backings.backings_in(table)) is None:
        return table
    is_other, is_tint = backing == backings.OTHER, backing == backings.TINT
    if is_tint.any():
        # These are the ink's tints on paper, unless they are darker than the same tints there.
        with notes.withheld():
            chart = reading.chart_of(table)
            tints, lightness = _stated_tints(table, chart, name), colours.lab_of(chart)[:, 0]
        if tints is not None:
            same_tint = tints[backing == backings.PAPER][:, None] == tints[is_tint]
            darkening = lightness[backing == backings.PAPER][:, None] - lightness[is_tint]
            is_other |= is_tint & (darkening[same_tint] > _MAX_REPEAT_DE00).any()
    if is_other.all():
        raise PreviewError(f"{table.path}: it has no solid of {name} on paper; measure one")
    if is_other.any():
        notes.give(table.path, f"{is_other.sum()} patches on neither paper nor black are left out")
    return table.with_rows(np.flatnonzero(~is_other))


def _with_patches(chart: Chart, patches: Array) -> Chart:
    """Return a chart of the colours of these patches, without ink values."""
    spectra, lab = (None if part is None else part[patches] for part in (chart.spectra, chart.lab))
    ids = tuple(chart.ids[i] for i in patches)
    return replace(chart, ids=ids, inks=(), coverages=None, spectra=spectra, lab=lab)


def _check_repeats(chart: Chart, tints: Array, over_black: Array) -> None:
    """Refuse readings of one tint that lie too far apart to be averaged."""
    lightness = colours.lab_of(chart)[:, 0]
    for tint in np.unique(tints[~over_black]):
        repeats = lightness[~over_black & (tints == tint)]
        if np.ptp(repeats) > _MAX_REPEAT_LIGHTNESS:
            raise PreviewError(
                f"{chart.path}: its {tint:.0%} tint has an L* of both {repeats.max():.0f} and "
                f"{repeats.min():.0f}; if the darker is over black, write black in a column "
                "Backing, and otherwise remove the wrong reading"
            )


def _has_paper(chart: Chart) -> bool:
    """Return whether the lightest of three or more patches is light and nearly neutral."""
    xyz = colours.xyz_of(chart)
    x, y, z = xyz[xyz[:, 1].argmax()]
    return bool(len(xyz) > 2 and y > 0.6 and 0.9 < x / y < 1.02 and 0.7 < z / y < 1)


def _check_one_ink(table: Table, chart: Chart, name: str) -> None:
    """Refuse a file whose labels name several colours, unless they are the steps of a ramp."""
    labels, fields = reading.labels_in(table), recognise(table.fields)
    has_steps = fields.tint is not None or bool(fields.inks)
    for column in (labels[heading] for heading in labels if not has_steps or "INK" in heading):
        cells = dict.fromkeys(TINT_IN_NAME.sub("", cell) for cell in column)
        names = [cell for cell in cells if not _NO_NAME.fullmatch(cell)]
        unnumbered = {re.sub(r"[\W_]+\d+$", "", cell) for cell in names}  # Logo Red 1, Logo Red 2
        in_a_book = any(re.match(r"(?i)pantone|pms|hks|ral", cell) for cell in names)
        are_inks = in_a_book or has_steps or not _has_paper(chart)
        if are_inks and len({*map(inks.library_key, names if in_a_book else unnumbered)}) > 1:
            raise PreviewError(
                f"{table.path}: it holds several colours ({', '.join(names[:8])}"
                f"{', ...' * (len(names) > 8)}), and none is named {name}; give the ink's own file"
            )


def _stated_tints(table: Table, chart: Chart, name: str) -> Array | None:
    """Return each row's tint from 0 to 1, if a column of tints or the rows' labels give it."""
    fields = recognise(table.fields)
    if fields.tint is not None:
        if not all(table.column(fields.tint)):
            raise PreviewError(f"{table.path}: some of its readings have no tint")
        return ink_values.coverages_in(table, replace(fields, inks={fields.tint: 1}))[:, 0]
    if chart.coverages is not None or TINT_IN_NAME.search(name):
        return None
    for heading, column in reading.labels_in(table).items():
        in_names = [TINT_IN_NAME.search(cell) for cell in column]
        texts = [tint[1] if tint else cell for tint, cell in zip(in_names, column, strict=True)]
        percentages = np.array([number(text) for text in texts])
        is_one_ink = len({inks.key(TINT_IN_NAME.sub("", cell)) for cell in column}) == 1
        if heading == MATCHED_NAME and is_one_ink and any(in_names):
            percentages[[not tint for tint in in_names]] = 100  # Logo Red, beside Logo Red 50%
            return percentages / 100
        # Plain numbers are tints only if they run from 0 to 100 in steps that no counter takes.
        are_steps = percentages.min() == 0 and percentages.max() == 100 and len(column) < 100
        if are_steps or (all(in_names) and percentages.max() <= 100):
            return percentages / 100
    return None


def _patches_of_ink(
    chart: Chart, coverages: Array, name: str
) -> tuple[Array, Array | None, Array | None]:
    """Return the patches of a chart that have one ink alone or over solid black.

    The results are their indices, their tints, and which are over black, if any is. The tints are
    None if the ink values are only a swatch's recipe.
    """
    used_inks = np.flatnonzero(coverages.any(axis=0))
    keys = [inks.library_key(ink) for ink in chart.inks]
    if inks.library_key(name) in keys:
        ink = keys.index(inks.library_key(name))
    elif len(chart.ids) == 1 or not len(used_inks):
        return np.arange(len(chart.ids)), None, None
    elif len(used_inks) == 1:
        ink = int(used_inks[0])
    else:
        raise PreviewError(
            f"{chart.path}: this is a chart of several inks, and none is named {name}; "
            "give the spot ink's own file"
        )
    is_other_ink = np.arange(len(keys)) != ink
    others = coverages * is_other_ink
    solid_black = np.array([key == "black" for key in keys]) * is_other_ink
    over_black = solid_black.any() & (np.abs(others - solid_black).max(axis=1) < 1 - SOLID)
    patches = np.flatnonzero(over_black | (others.max(axis=1) < 1 - SOLID))
    return patches, coverages[patches, ink], over_black[patches] if over_black.any() else None


def _solids(chart: Chart, table: Table, name: str, is_named: bool) -> Array:
    """Return the indices of the solid's readings, among patches on paper that state no tints.

    They are all the patches if these agree. Otherwise the darkest is taken, provided that the rest
    lie between it and the lightest, as tints do.
    """
    lab = colours.lab_of(chart)
    differences = cie.delta_e_2000(lab[0], lab)
    if differences.max() <= _MAX_REPEAT_DE00:
        if differences.max() > 0:
            notes.give(chart.path, f"its {len(lab)} readings of {name} are averaged")
        return np.arange(len(lab))
    if is_named and not _has_paper(chart):
        raise PreviewError(
            f"{chart.path}: {table.places[0]} and {table.places[differences.argmax()]} have "
            f"different colours, and either could be {name}; give that name to the right one "
            "alone, or add a column Tint"
        )
    # With Yule-Nielsen's n = 2, the square roots of an ink's tints lie on a straight line.
    sqrt_xyz = np.sqrt(colours.xyz_of(chart).clip(0))
    darkest, lightest = sqrt_xyz[:, 1].argmin(), sqrt_xyz[:, 1].argmax()
    line = sqrt_xyz[lightest] - sqrt_xyz[darkest]
    # The cross product is the distance from the line times the line's length.
    farthest = np.linalg.norm(np.cross(sqrt_xyz - sqrt_xyz[darkest], line), axis=1).max()
    if farthest > 0.15 * line @ line + 1e-3:
        raise PreviewError(
            f"{chart.path}: its patches are not the tints of one ink on paper, and none is named "
            f"{name}; add the columns Tint and Backing, or give the solid alone"
        )
    notes.give(chart.path, f"patch {chart.ids[darkest]} is taken as the solid")
    return np.array([darkest])


def _unmarked_black(chart: Chart, tints: Array) -> Array:
    """Return which patches are over black, in a strip that lists its tints twice and omits why."""
    luminance, half = colours.xyz_of(chart)[:, 1], len(tints) // 2
    over_black = np.zeros(len(tints), bool)
    if half and len(tints) == 2 * half and sorted(tints[:half]) == sorted(tints[half:]):
        first, second = luminance[:half].mean(), luminance[half:].mean()
        if min(first, second) < 0.6 * max(first, second):
            over_black[:half], over_black[half:] = first < second, second < first
            notes.give(chart.path, "the darker half of its patches is taken as over black")
    return over_black
