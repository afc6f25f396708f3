"""The colours in a table: spectra, or else Lab for some light."""

import logging
import re

import numpy as np

from preview import limits
from preview.charts.chart import Chart
from preview.charts.fields import Fields, recognise
from preview.charts.table import Table, number
from preview.colorimetry import cie
from preview.errors import PreviewError
from preview_kernels.contract import Array

log = logging.getLogger("preview")
# The trade's names for lamps are caught too, so that they are refused and not taken for D50.
_LIGHT = r"(D\d{2,3}|FL?\d{1,2}|LED-\w+|[ABCE]|TL8\d|CWF|U\d\d|HORIZON|CUSTOM)(?![A-Z0-9])"
# Brighteners and neon inks can pass 1 at some wavelengths, but hardly in luminance.
_MOST_REFLECTANCE, _MOST_LUMINANCE, _MOST_LIGHTNESS = 2.5, 1.2, 115
_DEEPEST = 0.3  # percent; no print reflects less


def _luminances(wavelengths: Array, spectra: Array) -> Array:
    return spectra @ cie.viewing(wavelengths).weights[:, 1]


def _stated_scale(table: Table, columns: list[int], luminances: Array) -> int | None:
    """What the file shows of its scale, in a sign, a keyword or a Lab beside its spectra."""
    if lab := recognise(table.fields).lab:
        lightness = np.array([number(cell) for cell in table.column(lab[0])])
        ratio = np.median(luminances / ((lightness.clip(10) + 16) / 116) ** 3)
        if np.isfinite(ratio):
            return 100 if ratio > 10 else 1
    words = " ".join([table.fields[columns[0]], table.rows[0][columns[0]]]).upper()
    if "%" in words or "_PCT" in words or "100" in " ".join(table.values("SPECTRAL_NORM")):
        return 100 if luminances.max() > _DEEPEST else None
    return None


def _scaled(table: Table, columns: list[int], values: Array, luminances: Array, what: str) -> Array:
    """On a scale of 1. One wild reading must not decide the scale of all."""
    bright = np.quantile(values.max(axis=1), 0.8) > _MOST_REFLECTANCE
    if bright or np.quantile(luminances, 0.8) > _MOST_LUMINANCE:
        scale = 100
    elif len(values) > 5:  # so many patches are not all a deep black
        scale = 1
    elif (stated := _stated_scale(table, columns, luminances)) is not None:
        scale = stated
    else:
        scale = 1
        if values.min() > _DEEPEST and not table.values("CXF"):
            log.warning(
                "%s: the values are taken to run from 0 to 1, which makes a light colour; if they "
                "are the percentages of a deep black, write a %% sign after them",
                table.path,
            )
    table.refuse_outside(values, -0.05 * scale, 3 * scale, what)
    return values / scale


def spectra_in(table: Table, fields: Fields) -> tuple[Array | None, Array | None]:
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
    values = table.numbers(columns)
    luminances = _luminances(wavelengths, values)
    return wavelengths, _scaled(table, columns, values, luminances, "a reflectance")


def _stated(table: Table, *searches: tuple[str, str]) -> str | None:
    for keyword, pattern in searches:
        for value in table.values(keyword):
            if found := re.search(pattern, value.upper()):
                return found[1]
    return None


def light_of(table: Table) -> tuple[str, int]:
    """The illuminant and the observer that the table's Lab or XYZ is for."""
    if in_headings := recognise(table.fields).light:
        table = Table(table.path, [], keywords=[("ROW_ILLUMINANT", in_headings), *table.keywords])
    keyword, angles = "ILLUMINANT(_NAME)?|ILLUMINATION(_NAME)?", r"(?<!\d)(2|10|1964)(?!\d)"
    illuminant = _stated(
        table,
        ("ROW_ILLUMINANT", r"^\W*(?:CIE\W*)?" + _LIGHT),
        ("WEIGHTING_FUNCTION", r"ILLUMINANT\W+" + _LIGHT),
        (keyword, r"^\W*(?:CIE\W*)?" + _LIGHT),
        ("MEASUREMENT_SOURCE", r"ILLUMINA\w+\W+" + _LIGHT),
        ("INSTRUMENTATION", r"\b(D[5-7][05])\b"),
    )
    angle = _stated(
        table,
        ("ROW_OBSERVER", angles),
        ("ROW_ILLUMINANT", r"\w[/_ ,]+(2|10)(?!\d)"),
        ("WEIGHTING_FUNCTION|MEASUREMENT_SOURCE", r"OBSERVER\w*\W+(2|10)(?!\d)"),
        ("OBSERVER(_ANGLE)?", angles),
        (keyword, r"\w/(2|10)(?!\d)"),
        ("INSTRUMENTATION", r"\b(2|10) ?(?:DEG|°)"),
    )
    return illuminant or "D50", 2 if angle in (None, "2") else 10


def lab_in(table: Table, fields: Fields, illuminant: str, observer: int) -> Array:
    try:
        viewing = cie.viewing(np.arange(380, 731, 10), illuminant, observer)
    except PreviewError as error:
        raise PreviewError(f"{table.path}: {error}; --chart-illuminant names the light") from None
    if fields.lab:
        lab = table.numbers(fields.lab)
        table.refuse_outside(lab[:, :1], 0, 125, "an L*")
        table.refuse_outside(lab[:, 1:], -200, 200, "an a* or b*")
        return lab
    xyz = table.numbers(fields.xyz)
    return viewing.lab_of_xyz(_scaled(table, fields.xyz, xyz, xyz[:, 1], "an X, Y or Z"))


def lightness_of(chart: Chart) -> Array | None:
    if chart.spectra is None or chart.wavelengths is None:
        return None if chart.lab is None else chart.lab[:, 0]
    return 116 * np.cbrt(_luminances(chart.wavelengths, chart.spectra).clip(0.003)) - 16


def check_possible(chart: Chart) -> None:
    """Refuse colours that no print has, and name the likely cause."""
    if (lightness := lightness_of(chart)) is None:
        return
    # A few wild readings in a large chart are left for the fit to find.
    if np.quantile(lightness, 0.97) > _MOST_LIGHTNESS:
        raise PreviewError(
            f"{chart.path}: patch {chart.ids[lightness.argmax()]} has an L* of "
            f"{lightness.max():.0f}, which no print has; the columns may be in another order or "
            "on another scale than their headings say"
        )
    darkening = [
        ink.startswith("Ink ") or ink in ("Cyan", "Magenta", "Black") for ink in chart.inks
    ]
    if chart.coverages is None or "White" in chart.inks or not any(darkening):
        return
    paper = lightness[chart.coverages.max(axis=1) < 0.02]
    solids = lightness[chart.coverages[:, darkening].max(axis=1) > 0.98]
    if len(paper) and len(solids) and np.median(paper) < np.median(solids) - 3:
        raise PreviewError(
            f"{chart.path}: the paper (L* {np.median(paper):.0f}) is darker than the solids (L* "
            f"{np.median(solids):.0f}); the readings may be in another order than the ink values, "
            "or 100 may stand for no ink. If an ink is white, name it White with --inks"
        )
