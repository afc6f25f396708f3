"""`read_chart`: any measurement file to a `Chart`."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from preview import inks as ink_names
from preview.charts import backings, choosing, colours, curves, icc, ink_values, joining, notes
from preview.charts.chart import Chart
from preview.charts.fields import recognise
from preview.charts.table import Table, number
from preview.colorimetry import cie
from preview.errors import PreviewError
from preview.files import PathLike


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
        The measuring condition to take, where the file has several. The default is M1, or in a
        profile the one that its table was made from.
    illuminant : str, optional
        The light that the file's Lab or XYZ is for, such as "D65", if it does not say or is wrong.
    observer : {2, 10}, optional
        The observer that the file's Lab or XYZ is for, in degrees.
    reference : str or path, optional
        The file with the patches' ink values, or their places on the plates beside it, if the
        measurements lack them.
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
        notes.give(profile.path, "the profile holds no measurements, so its table is sampled")
    else:
        tables = choosing.tables_in(Path(path))
        if profile and profile.has_table:
            condition = condition or _condition_of_table(profile, tables)
        table = _on_paper(choosing.choose_table(tables, condition, illuminant, observer))
        if profile and profile.has_table and inks is None:
            inks = _names_from_profile(profile, table)
        chart = _chart_of_inks(table, None if reference else inks, illuminant, observer)
        if reference is not None:
            reference_tables = choosing.tables_in(Path(reference))
            tables, ink_table = tables + reference_tables, choosing.choose_table(reference_tables)
            ink_chart = _chart_of_inks(ink_table, inks)
            chart = joining.joined(chart, labels_in(table), ink_chart, labels_in(ink_table))
    colours.check_possible(chart)
    # A target of our own goes to the press as plates, and says how they were screened.
    chart = replace(chart, plate_areas=bool(chart.dpi and chart.lpi))
    if cal_table := next(filter(choosing.is_calibration, tables), None):
        chart = curves.through_cal_table(chart, cal_table)
    return chart if plate_curves is None else curves.read_curves(Path(plate_curves)).applied(chart)


def _names_from_profile(profile: icc.Profile, table: Table) -> list[str] | None:
    """Return the profile's names for its inks, if the measurements in it only number them."""
    stated = ink_values.stated_names(table, recognise(table.fields))
    if (
        any(re.fullmatch(r"Ink \d+", name) for name in stated)
        and len(stated) == profile.ink_count()
    ):
        return profile.ink_names()
    return None


def channel_order(profile: icc.Profile, chart: Chart) -> list[int]:
    """Return the index in `chart.inks` of the ink of each of a profile's channels.

    The chart must have as many inks as the profile. Inks are matched by name, and those whose
    names differ by their order.
    """
    with notes.withheld():
        by_name = [ink_names.find(name, chart.inks) for name in profile.ink_names()]
    unmatched = (i for i in range(len(chart.inks)) if i not in by_name)
    return [next(unmatched) if index is None else index for index in by_name]


def _distance_from_table(profile: icc.Profile, chart: Chart) -> float:
    """Return how far a chart lies from a profile's table: the dE00 on paper plus the median dE00.

    The paper tells M0, M1 and M2 apart, since they differ in the ultraviolet that excites its
    brightener. The other patches tell M3, whose polariser darkens them.
    """
    has_colours = chart.spectra is not None or chart.lab is not None
    if chart.coverages is None or len(chart.inks) != profile.ink_count() or not has_colours:
        return np.inf
    in_table = profile.lab(chart.coverages[:, channel_order(profile, chart)])
    errors = cie.delta_e_2000(in_table, colours.lab_of(chart))
    total_ink = chart.coverages.sum(axis=1)
    return float(errors[total_ink == total_ink.min()].mean() + np.median(errors))


def _condition_of_table(profile: icc.Profile, tables: list[Table]) -> str | None:
    """Return the condition that a profile's table was made from, if its readings have several."""
    conditions, distances = choosing.conditions_in(tables), {}
    for condition in conditions if len(conditions) > 1 else ():
        # A condition that cannot be read is no candidate. If none can, the caller meets the fault.
        with notes.withheld(), suppress(PreviewError):
            table = _on_paper(choosing.choose_table(tables, condition))
            chart = _chart_of_inks(table, _names_from_profile(profile, table))
            distances[condition] = _distance_from_table(profile, chart)
    if not np.isfinite(min(distances.values(), default=np.inf)):
        return None
    # Without a brightener the conditions agree, and then the usual one is taken.
    nearest = min(distances, key=lambda condition: (distances[condition], condition != "M1"))
    notes.give(
        profile.path,
        f"using {nearest} of {', '.join(conditions)}, the readings that the profile's table agrees "
        "with best; `calibrate --condition` picks another",
    )
    return nearest


def labels_in(table: Table) -> dict[str, list[str]]:
    """Return the columns that name the patches, by their headings."""
    columns = {name: table.column(i) for name, i in recognise(table.fields).labels.items()}
    return {name: cells for name, cells in columns.items() if any(cells)}


def _on_paper(table: Table) -> Table:
    """Return a table without its patches over black or grey, unless it has no others."""
    if (backing := backings.backings_in(table)) is None:
        return table
    is_left_out = np.isin(backing, (backings.BLACK, backings.OTHER))
    if is_left_out.all() or not is_left_out.any():
        return table
    notes.give(table.path, f"the {is_left_out.sum()} patches over black or grey are left out")
    return table.with_rows(np.flatnonzero(~is_left_out))


def _chart_of_inks(
    table: Table,
    inks: Sequence[str] | None,
    illuminant: str | None = None,
    observer: int | None = None,
) -> Chart:
    """Return `chart_of` a table, but refuse one whose patches were printed from RGB."""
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
    """Return the chart in a table. The other arguments overrule what the table states."""
    if not table.rows:
        raise PreviewError(f"{table.path}: the file holds no patches; export it again")
    named_count = None if inks is None else len(inks)
    fields = ink_values.with_other_inks(table, recognise(table.fields), named_count)
    wavelengths, spectra = colours.spectra_in(table, fields)
    light, angle, lab = "D50", 2, None
    if spectra is None and fields.has_colour:
        light, angle = colours.light_of(table)
        light, angle = (illuminant or light).upper(), observer or angle
        lab = colours.lab_in(table, fields, light, angle)

    labels = next(iter(labels_in(table).values()), [""] * len(table.rows))
    ids = tuple(label or str(i) for i, label in enumerate(labels, 1))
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
    dpi, lpi = _positive_numbers(table, "PRINT_DPI"), _positive_numbers(table, "SCREEN_LPI")
    return Chart(
        path=table.path,
        ids=ids,
        inks=tuple(names),
        coverages=coverages,
        wavelengths=wavelengths,
        spectra=spectra,
        lab=lab,
        illuminant=light,
        observer=angle,
        npacs=npacs,
        levels=levels,
        patterns=patterns,
        dpi=(dpi[0], dpi[-1]) if dpi else None,
        lpi=lpi[0] if lpi else None,
        places=ink_values.places_in(table, fields) if fields.places else None,
        places_file=table.path if fields.places else None,
    )


def _positive_numbers(table: Table, keyword: str) -> list[float]:
    words = next(iter(table.keyword_values(keyword)), "").split()
    return [value for value in map(number, words) if value > 0]
