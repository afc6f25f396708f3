"""`read_chart`: any measurement file to a `Chart`."""

import logging
import math
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from preview import files, limits
from preview import inks as ink_names
from preview.charts import cxf, icc, text
from preview.charts.chart import Chart
from preview.charts.fields import Fields, recognise
from preview.charts.table import Table, decoded, number
from preview.colorimetry import cie
from preview.errors import PreviewError
from preview.files import PathLike
from preview_kernels.contract import Array

log = logging.getLogger("preview")
_PERCENT = 2.5  # no reflectance is this high, even with brighteners
_LIGHT = r"(D\d{2,3}|FL?\d{1,2}|[ABCE])\b"


def read_chart(
    path: PathLike,
    *,
    inks: Sequence[str] | None = None,
    condition: str | None = None,
    illuminant: str | None = None,
    observer: int | None = None,
    reference: PathLike | None = None,
) -> Chart:
    """Read a file of measurements.

    Parameters
    ----------
    path : str or path
        CGATS, ISO 28178, IT8, Argyll's .ti3, CxF3, CSV, or an ICC profile that holds measurements.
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

    Returns
    -------
    Chart
        The patches.

    Examples
    --------
    >>> preview.read_chart("chart.txt")
    <Chart chart.txt: 60 patches of Cyan, Magenta, Yellow, Black>
    """
    path = Path(path)
    table = _chosen(_tables(path), condition)
    fields = recognise(table.fields)
    if not table.rows:
        raise PreviewError(f"{path}: the file holds no patches; export it again")
    if fields.rgb and not fields.inks:
        raise PreviewError(
            f"{path}: the patches are RGB values, so the inks that the driver laid down are "
            "unknown; print and measure a chart of ink values through a RIP"
        )
    wavelengths, spectra = _spectra(table, fields)
    light, angle, lab = "D50", 2, None
    if spectra is None and fields.has_colour:
        light, angle = (illuminant or _illuminant(table)).upper(), observer or _observer(table)
        lab = _lab(table, fields, light, angle)

    at = fields.identifier
    ids = tuple(
        str(i) if at is None or not row[at] else row[at] for i, row in enumerate(table.rows, 1)
    )
    npacs, levels, coverages, patterns = None, None, None, None
    names = _ink_names(table, fields, None if reference else inks)
    if fields.primaries:
        npacs, levels, coverages = _npacs(table, fields)
    elif fields.inks:
        coverages = _coverages(table, fields)
    if coverages is not None and not fields.primaries:
        order = sorted(range(len(names)), key=lambda i: ink_names.rank(names[i]))
        names, coverages = [names[i] for i in order], coverages[:, order]
        if fields.pattern is not None:
            patterns = _patterns(table, fields.pattern, len(names))[:, order]
    colours = (wavelengths, spectra, lab, light, angle)
    chart = Chart(
        path, ids, tuple(names), coverages, *colours, npacs, levels, patterns, *_screen(table)
    )
    return chart if reference is None else _joined(chart, read_chart(reference, inks=inks))


def _patterns(table: Table, column: int, inks: int) -> Array:
    found = []
    for place, row in zip(table.places, table.rows, strict=True):
        label = row[column].upper()
        if not re.fullmatch(f"TINT|P[0-9A-F]{{{inks}}}", label):
            raise PreviewError(
                f"{table.path}: {place} has the pattern {row[column][:40]!r}, which is "
                "neither TINT "
                "nor P and a digit for each ink; use the reference file as it was written"
            )
        found.append([-1] * inks if label == "TINT" else [int(digit, 16) for digit in label[1:]])
    return np.array(found)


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


def _joined(measured: Chart, reference: Chart) -> Chart:
    """By the patches' names where both files use the same, and otherwise in order."""
    places = {name: i for i, name in enumerate(reference.ids)}
    if len(places) == len(reference.ids) and set(measured.ids) <= set(places):
        rows = [places[name] for name in measured.ids]
    else:
        rows = list(range(len(reference.ids)))
    given, own = reference.coverages, measured.coverages
    if given is None:
        raise PreviewError(
            f"{reference.path}: a reference file needs ink values, and this has none"
        )
    if len(rows) != len(measured.ids) or (
        own is not None
        and own.shape[1] == given.shape[1]
        and np.abs(own - given[rows]).max() > 0.01
    ):
        raise PreviewError(
            f"{measured.path}: its {len(measured.ids)} patches are not the {len(reference.ids)} of "
            f"{reference.path}; give the reference file of the chart that was measured"
        )
    if len(rows) < len(reference.ids):
        log.warning(
            "%s: only %d of the %d patches are measured", measured.path, len(rows), len(places)
        )
    npacs, patterns = (
        None if part is None else part[rows] for part in (reference.npacs, reference.patterns)
    )
    stated = {name: getattr(reference, name) for name in ("inks", "levels", "dpi", "lpi")}
    return replace(measured, coverages=given[rows], npacs=npacs, patterns=patterns, **stated)


def _parsed(path: Path, data: bytes) -> list[Table]:
    if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise PreviewError(f"{path}: this is a workbook or an archive; save the sheet as CSV")
    content = decoded(data)
    return (cxf if content.lstrip().startswith("<") else text).tables(path, content)


def _tables(path: Path) -> list[Table]:
    data = files.read_whole(path, limits.CHART_BYTES)
    parts = [
        _parsed(path, part)
        for part in (icc.documents(path, data) if icc.is_profile(data) else [data])
    ]
    if len(parts) == 1 or recognise(parts[1][0].fields).inks:
        return parts[-1]
    device, colour = parts[0][0], parts[1][0]
    if len(device.rows) != len(colour.rows):
        raise PreviewError(f"{path}: the profile's ink values and readings differ in number")
    rows = [a + b for a, b in zip(device.rows, colour.rows, strict=True)]
    return [Table(path, device.fields + colour.fields, rows, colour.places, colour.keywords)]


def _condition(table: Table) -> str | None:
    stated = " ".join(
        table.values("MEASUREMENT_CONDITION|MEASUREMENT_SOURCE|FILTER|INSTRUMENTATION")
    )
    found = re.search(r"\bM[0-3]\b", stated)
    return found[0] if found else None


def _chosen(tables: list[Table], condition: str | None) -> Table:
    """Argyll appends calibration curves as a table without colours; that one is no chart."""
    path = tables[0].path
    tables = [table for table in tables if recognise(table.fields).has_colour] or tables[:1]
    held = sorted({found for table in tables if (found := _condition(table))})
    wanted = condition and condition.upper()
    if wanted and held and wanted not in held:
        raise PreviewError(f"{path}: there are no {wanted} readings, only {', '.join(held)}")
    if len(held) > 1:
        if not wanted:
            wanted = "M1" if "M1" in held else held[0]
            log.warning(
                "%s: using %s of %s; --condition picks another", path, wanted, ", ".join(held)
            )
        tables = [table for table in tables if _condition(table) == wanted]
    for table in tables[1:]:
        if table.fields != tables[0].fields:
            raise PreviewError(f"{path}: its tables have different fields; save each as a file")
        for place, row in zip(table.places, table.rows, strict=True):
            tables[0].add(place, row)
    return tables[0]


def _refuse_outside(table: Table, values: Array, low: float, high: float, what: str) -> None:
    for row, column in np.argwhere((values < low) | (values > high))[:1]:
        raise PreviewError(
            f"{table.path}: {table.places[row]} has {what} of {values[row, column]:g}, outside "
            f"{low:g} to {high:g}; mend or remove that patch"
        )


def _scaled(table: Table, values: Array, what: str) -> Array:
    """On a scale of 1. One wild reading must not decide the scale of all."""
    scale = 100 if np.quantile(values.max(axis=1), 0.8) > _PERCENT else 1
    _refuse_outside(table, values, -0.05 * scale, 3 * scale, what)
    return values / scale


def _spectra(table: Table, fields: Fields) -> tuple[Array | None, Array | None]:
    if fields.pairs:
        stated = table.numbers(fields.pairs)
        if (stated != stated[0]).any():
            raise PreviewError(f"{table.path}: the patches are measured at different wavelengths")
        wavelengths, columns = stated[0], [i + 1 for i in fields.pairs]
    elif fields.wavelengths:
        wavelengths, columns = np.array(list(fields.wavelengths.values())), list(fields.wavelengths)
    else:
        return None, None
    order = np.argsort(wavelengths)
    wavelengths, columns = wavelengths[order], [columns[i] for i in order]
    even = np.linspace(wavelengths[0], wavelengths[-1], len(wavelengths))
    if np.abs(even - wavelengths).max() < 0.6:  # Argyll rounds steps of 3.33 nm in its field names
        wavelengths = even
    visible = wavelengths[(wavelengths >= 380) & (wavelengths <= 730)]
    spans = len(visible) > 3 and visible[0] <= 420 and visible[-1] >= 680
    if not spans or not 0 < np.diff(wavelengths).min() <= np.diff(visible).max() <= 40:
        raise PreviewError(
            f"{table.path}: the {len(wavelengths)} wavelengths from {wavelengths[0]:g} to "
            f"{wavelengths[-1]:g} nm do not cover 420 to 680 nm once each; export full "
            "spectra or Lab"
        )
    if len(wavelengths) > limits.WAVELENGTHS:
        raise PreviewError(f"{table.path}: over the limit of {limits.WAVELENGTHS} wavelengths")
    return wavelengths, _scaled(table, table.numbers(columns), "a reflectance")


def _stated(table: Table, *searches: tuple[str, str]) -> str | None:
    for keyword, pattern in searches:
        for value in table.values(keyword):
            if found := re.search(pattern, value.upper()):
                return found[1]
    return None


def _illuminant(table: Table) -> str:
    return (
        _stated(
            table,
            ("WEIGHTING_FUNCTION", r"ILLUMINANT\W+" + _LIGHT),
            ("ILLUMINANT(_NAME)?|ILLUMINATION(_NAME)?", r"^\W*(?:CIE\W*)?" + _LIGHT),
            ("MEASUREMENT_SOURCE", r"ILLUMINA\w+\W+" + _LIGHT),
            ("INSTRUMENTATION", r"\b(D[5-7][05])\b"),
        )
        or "D50"
    )


def _observer(table: Table) -> int:
    angle = _stated(
        table,
        ("WEIGHTING_FUNCTION|MEASUREMENT_SOURCE", r"OBSERVER\w*\W+(2|10)(?!\d)"),
        ("OBSERVER(_ANGLE)?", r"(?<!\d)(2|10|1964)(?!\d)"),
        ("INSTRUMENTATION", r"\b(2|10) ?(?:DEG|°)"),
    )
    return 2 if angle in (None, "2") else 10


def _lab(table: Table, fields: Fields, illuminant: str, observer: int) -> Array:
    if fields.lab:
        lab = table.numbers(fields.lab)
        _refuse_outside(table, lab[:, :1], 0, 125, "an L*")
        _refuse_outside(table, lab[:, 1:], -200, 200, "an a* or b*")
        return lab
    xyz = _scaled(table, table.numbers(fields.xyz), "an X, Y or Z")
    return cie.viewing(np.arange(380, 731, 10), illuminant, observer).lab_of_xyz(xyz)


def _ink_columns(fields: Fields) -> list[int]:
    numbered = all(isinstance(ink, int) for ink in fields.inks.values())
    return sorted(fields.inks, key=fields.inks.__getitem__) if numbered else list(fields.inks)


def _coverages(table: Table, fields: Fields) -> Array:
    values = table.numbers(_ink_columns(fields))
    highest = values.max()
    eight_bit = (
        highest == 255 and (values == 255).sum() >= values.shape[1] and (values > 100).mean() > 0.02
    )
    in_percent = any("%" in row[i] for row in table.rows[:1] for i in fields.inks)
    scale = 255 if eight_bit else 100 if highest > 1 or in_percent else 1
    _refuse_outside(table, values, 0, scale, "an ink value")
    return values / scale


def _ink_names(table: Table, fields: Fields, given: Sequence[str] | None) -> list[str]:
    columns: list[str | int] = [fields.inks[i] for i in _ink_columns(fields)]
    if fields.primaries:
        columns = list(range(1, max(map(len, fields.primaries.values())) + 1))
    stated: dict[str | int, str] = {}
    for name, value in table.keywords:
        if name == "PROCESSCOLOR_ID" and (found := re.fullmatch(r"\d+ +(\d{1,2}) +(.+)", value)):
            stated[int(found[1])] = found[2]
        channel = re.fullmatch(r"LGOMCCHANNEL(\d\d)", name)
        if channel and (found := re.search(r"InkName *= *'([^']+)'", value)):
            stated[int(channel[1])] = found[1]
    names = [ink if isinstance(ink, str) else stated.get(ink, f"Ink {ink}") for ink in columns]
    if given is not None and (isinstance(given, str) or len(given) != len(names)):
        raise PreviewError(
            f"{table.path}: --inks must name each of its {len(names)} inks, in order"
        )
    names = [ink_names.canonical(name) for name in given or names]
    if len({*map(ink_names.key, names)}) != len(names) or len(names) > limits.INKS:
        raise PreviewError(
            f"{table.path}: its inks ({', '.join(names)}) must differ and number at most "
            f"{limits.INKS}; mend the headings, or name the inks with --inks"
        )
    return names


def _npacs(table: Table, fields: Fields) -> tuple[Array, tuple[int, ...], Array]:
    """The NPacs, each ink's levels, and the coverages that follow."""
    labels = list(fields.primaries.values())
    if len({*map(len, labels)}) > 1 or len(set(labels)) < len(labels):
        raise PreviewError(f"{table.path}: each NP_ field must differ, with one digit for each ink")
    drops = np.array([[int(digit, 16) for digit in label] for label in labels])
    levels = np.maximum(2, drops.max(axis=0) + 1)
    primaries = math.prod(levels.tolist())
    if primaries > limits.PRIMARIES or primaries * len(table.rows) * 8 > limits.CHART_BYTES * 4:
        raise PreviewError(f"{table.path}: {primaries} primaries are too many for its patches")
    areas = table.numbers(list(fields.primaries))
    _refuse_outside(table, areas, 0, 100, "an area")
    totals = areas.sum(axis=1, keepdims=True)
    scale = 100 if np.median(totals) > 10 else 1
    _refuse_outside(table, totals, 0.99 * scale, 1.01 * scale, "a total area")
    npacs = np.zeros((len(areas), primaries))
    npacs[:, drops @ np.cumprod([1, *levels[:-1]])] = areas / totals
    return npacs, tuple(levels.tolist()), (areas / totals @ (drops / (levels - 1))).clip(0, 1)
