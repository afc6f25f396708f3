"""`read_chart`: any measurement file to a `Chart`."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from preview import inks as ink_names
from preview.charts import choosing, colours, curves, icc, ink_values, joining
from preview.charts.chart import Chart
from preview.charts.fields import recognise
from preview.charts.table import Table, number
from preview.errors import PreviewError
from preview.files import PathLike
from preview_kernels.contract import Array

log = logging.getLogger("preview")


def read_chart(
    path: PathLike,
    *,
    inks: Sequence[str] | None = None,
    condition: str | None = None,
    illuminant: str | None = None,
    observer: int | None = None,
    reference: PathLike | None = None,
    plate_curves: PathLike | None = None,
) -> Chart:
    """Read a file of measurements.

    Parameters
    ----------
    path : str or path
        CGATS, ISO 28178, IT8, Argyll's .ti3, CxF3, CSV, or an ICC output profile. Of a profile
        that holds no measurements, samples of its table are taken.
    inks : sequence of str, optional
        A name for each ink column, in order. By default the file tells.
    condition : {"M0", "M1", "M2", "M3"}, optional
        The measuring condition to take, where the file has several. The default is M1.
    illuminant : str, optional
        The light that the file's Lab or XYZ is for, such as "D65", if it does not say or is wrong.
    observer : {2, 10}, optional
        The observer that the file's Lab or XYZ is for, in degrees.
    reference : str or path, optional
        The file with the patches' ink values, if the measurements lack them.
    plate_curves : str or path, optional
        The file of the curves that the chart was printed through. The chart then has dot areas.

    Returns
    -------
    Chart
        The patches.

    Examples
    --------
    >>> preview.read_chart("chart.txt")
    <Chart chart.txt: 60 patches of Cyan, Magenta, Yellow, Black>
    """
    profile = icc.profile_at(Path(path))
    if profile and not profile.has_measurements:
        chart, tables = profile.sampled(None if inks is None else list(inks)), []
        log.warning("%s: the profile holds no measurements, so its table is sampled", path)
    else:
        tables = choosing.tables_in(Path(path))
        table = _on_paper(choosing.chosen(tables, condition, illuminant, observer))
        chart = _of_inks(table, None if reference else inks, illuminant, observer)
        if reference is not None:
            more = choosing.tables_in(Path(reference))
            tables, values = tables + more, choosing.chosen(more)
            given = _of_inks(values, inks)
            chart = joining.joined(chart, labels_in(table), given, labels_in(values))
    colours.check_possible(chart)
    # A target of our own goes to the press as plates, and says how they were screened.
    chart = replace(chart, plate_areas=bool(chart.dpi and chart.lpi))
    for own in [table for table in tables if choosing.is_calibration(table)][:1]:
        chart = curves.through_own_table(chart, own)
    return chart if plate_curves is None else curves.read_curves(Path(plate_curves)).applied(chart)


def labels_in(table: Table) -> dict[str, list[str]]:
    """The columns that name the patches, by their headings."""
    columns = {name: table.column(i) for name, i in recognise(table.fields).labels.items()}
    return {name: cells for name, cells in columns.items() if any(cells)}


def over_black(table: Table) -> Array | None:
    """Which patches are printed over black, if a column tells."""
    if (column := recognise(table.fields).backing) is None:
        return None
    found = []
    for place, cell in zip(table.places, table.column(column), strict=True):
        black = re.fullmatch(r"(?i)(on |over |process[ _]?)?(black|k)", cell)
        if not (black or re.fullmatch(r"(?i)(on )?(paper|substrate|white|self|none|)", cell)):
            raise PreviewError(
                f"{table.path}: {place} has the backing {cell[:40]!r}; write paper or black"
            )
        found.append(bool(black))
    return np.array(found, bool)


def _on_paper(table: Table) -> Table:
    black = over_black(table)
    if black is None or black.all() or not black.any():
        return table
    log.warning("%s: the %d patches over black are left out", table.path, black.sum())
    return table.only(np.flatnonzero(~black))


def _of_inks(
    table: Table,
    inks: Sequence[str] | None,
    illuminant: str | None = None,
    observer: int | None = None,
) -> Chart:
    fields = recognise(table.fields)
    if fields.rgb and not fields.inks and table.rows:
        raise PreviewError(
            f"{table.path}: the patches are RGB values, so the inks that the driver laid down are "
            "unknown; print and measure a chart of ink values through a RIP"
        )
    return chart_of(table, inks, illuminant, observer)


def chart_of(
    table: Table,
    inks: Sequence[str] | None = None,
    illuminant: str | None = None,
    observer: int | None = None,
) -> Chart:
    path, fields = table.path, recognise(table.fields)
    if not table.rows:
        raise PreviewError(f"{path}: the file holds no patches; export it again")
    fields = ink_values.with_other_inks(table, fields, None if inks is None else len(inks))
    wavelengths, spectra = colours.spectra_in(table, fields)
    light, angle, lab = "D50", 2, None
    if spectra is None and fields.has_colour:
        light, angle = colours.light_of(table)
        light, angle = (illuminant or light).upper(), observer or angle
        lab = colours.lab_in(table, fields, light, angle)

    given = next(iter(labels_in(table).values()), [""] * len(table.rows))
    ids = tuple(name or str(i) for i, name in enumerate(given, 1))
    npacs, levels, coverages, patterns = None, None, None, None
    names = ink_values.names_in(table, fields, inks)
    if fields.primaries:
        npacs, levels, coverages = ink_values.npacs_in(table, fields)
    elif fields.inks:
        order = sorted(range(len(names)), key=lambda i: ink_names.rank(names[i]))
        names = [names[i] for i in order]
        coverages = ink_values.coverages_in(table, fields)[:, order]
        if fields.pattern is not None:
            patterns = ink_values.patterns_in(table, fields.pattern, len(names))[:, order]
    measured = (wavelengths, spectra, lab, light, angle)
    return Chart(
        path, ids, tuple(names), coverages, *measured, npacs, levels, patterns, *_screen(table)
    )


def _screen(table: Table) -> tuple[tuple[float, float] | None, float | None]:
    dpi, lpi = (
        [
            value
            for text in table.values(keyword)[:1]
            for value in map(number, text.split())
            if value > 0
        ]
        for keyword in ("PRINT_DPI", "SCREEN_LPI")
    )
    return (dpi[0], dpi[-1]) if dpi else None, lpi[0] if lpi else None
