"""Reads the colours in a table, as spectra or else as Lab, and checks that prints can have them."""

import re

import numpy as np

from preview import limits
from preview.charts import notes
from preview.charts.chart import Chart
from preview.charts.fields import Fields, recognise
from preview.charts.table import Table, number
from preview.colorimetry import cie
from preview.colorimetry.spaces import ICC_WHITE
from preview.errors import PreviewError
from preview_kernels.contract import Array

# The trade's names for lamps are caught too, so that they are refused and not taken for D50.
_ILLUMINANT = r"(D\d{2,3}|FL?\d{1,2}|LED-\w+|[ABCE]|TL8\d|CWF|U\d\d|HORIZON|CUSTOM)(?![A-Z0-9])"
# Generous bounds on what a print reflects, where a perfect white is 1, or 100 in L*. Brighteners
# and neon inks can pass 1 at some wavelengths, but hardly in luminance.
_MAX_REFLECTANCE, _MAX_LUMINANCE, _MAX_LIGHTNESS = 2.5, 1.2, 115
_MIN_REFLECTANCE_PERCENT = 0.3
_WAVELENGTHS_FOR_LAB = np.arange(380, 731, 10)  # nm; these give the white that Lab refers to


def _luminances(wavelengths: Array, spectra: Array) -> Array:
    """Return Y under D50, (patches,), on the scale of the spectra."""
    return spectra @ cie.viewing(wavelengths).weights[:, 1]


def _stated_scale(table: Table, columns: list[int], luminances: Array) -> int | None:
    """Return 1 or 100 if a percent sign, a keyword or a Lab beside the readings tells which."""
    if lab := recognise(table.fields).lab:
        lightness = np.array([number(cell) for cell in table.column(lab[0])])
        if np.isfinite(lightness).all():
            greys = np.outer(lightness.clip(10, _MAX_LIGHTNESS), (1, 0, 0))
            ratio = np.median(luminances / cie.xyz_of_lab(greys, ICC_WHITE)[:, 1])
            return 100 if ratio > 10 else 1
    words = " ".join([table.fields[columns[0]], table.rows[0][columns[0]]]).upper()
    if "%" in words or "_PCT" in words or "100" in " ".join(table.keyword_values("SPECTRAL_NORM")):
        return 100 if luminances.max() > _MIN_REFLECTANCE_PERCENT else None
    return None


def _as_fractions(
    table: Table, columns: list[int], readings: Array, luminances: Array, what: str
) -> Array:
    """Return readings, (patches, columns), on a scale of 1, whether the file's is 1 or 100.

    Quantiles decide, so that one wild reading does not change the scale of all.
    """
    too_bright = np.quantile(readings.max(axis=1), 0.8) > _MAX_REFLECTANCE
    if too_bright or np.quantile(luminances, 0.8) > _MAX_LUMINANCE:
        scale = 100
    elif len(readings) > 5:  # so many patches are not all a deep black
        scale = 1
    elif (stated := _stated_scale(table, columns, luminances)) is not None:
        scale = stated
    else:
        scale = 1
        if readings.min() > _MIN_REFLECTANCE_PERCENT and not table.keyword_values("CXF"):
            notes.give(
                table.path,
                "the values are taken to run from 0 to 1, which makes a light colour; if they "
                "are the percentages of a deep black, write a % sign after them",
            )
    table.refuse_outside(readings, -0.05 * scale, 3 * scale, what)
    return readings / scale


def spectra_in(table: Table, fields: Fields) -> tuple[Array | None, Array | None]:
    """Return the wavelengths in nm and the spectra, (patches, wavelengths), or None for both."""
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
    is_wide_enough = len(visible) > 3 and visible[0] <= 420 and visible[-1] >= 680
    if not is_wide_enough or not 0 < np.diff(wavelengths).min() <= np.diff(visible).max() <= 40:
        raise PreviewError(
            f"{table.path}: the {len(wavelengths)} wavelengths from {wavelengths[0]:g} to "
            f"{wavelengths[-1]:g} nm do not cover 420 to 680 nm once each; export full "
            "spectra or Lab"
        )
    if len(wavelengths) > limits.WAVELENGTHS:
        raise PreviewError(f"{table.path}: over the limit of {limits.WAVELENGTHS} wavelengths")
    readings = table.numbers(columns)
    luminances = _luminances(wavelengths, readings)
    return wavelengths, _as_fractions(table, columns, readings, luminances, "a reflectance")


def _search_keywords(table: Table, *searches: tuple[str, str]) -> str | None:
    """Return the first match's group. Each search has patterns for a keyword and for its value."""
    for keyword, pattern in searches:
        for value in table.keyword_values(keyword):
            if match := re.search(pattern, value.upper()):
                return match[1]
    return None


def light_of(table: Table) -> tuple[str, int]:
    """Return the illuminant and the observer that a table's Lab or XYZ is for, or D50 and 2."""
    if in_headings := recognise(table.fields).light:
        table = Table(table.path, [], keywords=[("ROW_ILLUMINANT", in_headings), *table.keywords])
    keyword, angles = "ILLUMINANT(_NAME)?|ILLUMINATION(_NAME)?", r"(?<!\d)(2|10|1964)(?!\d)"
    illuminant = _search_keywords(
        table,
        ("ROW_ILLUMINANT", r"^\W*(?:CIE\W*)?" + _ILLUMINANT),
        ("WEIGHTING_FUNCTION", r"ILLUMINANT\W+" + _ILLUMINANT),
        (keyword, r"^\W*(?:CIE\W*)?" + _ILLUMINANT),
        ("MEASUREMENT_SOURCE", r"ILLUMINA\w+\W+" + _ILLUMINANT),
        ("INSTRUMENTATION", r"\b(D[5-7][05])\b"),
    )
    angle = _search_keywords(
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
    """Return a table's Lab, (patches, 3), from its columns of Lab or of XYZ."""
    try:
        viewing = cie.viewing(_WAVELENGTHS_FOR_LAB, illuminant, observer)
    except PreviewError as error:
        raise PreviewError(f"{table.path}: {error}; --chart-illuminant names the light") from None
    if fields.lab:
        lab = table.numbers(fields.lab)
        table.refuse_outside(lab[:, :1], 0, 125, "an L*")
        table.refuse_outside(lab[:, 1:], -200, 200, "an a* or b*")
        return lab
    xyz = table.numbers(fields.xyz)
    return viewing.lab_of_xyz(_as_fractions(table, fields.xyz, xyz, xyz[:, 1], "an X, Y or Z"))


def lab_of(chart: Chart) -> Array:
    """Return the Lab of a chart that has colours, (patches, 3): as stated, or else for D50."""
    if chart.spectra is not None and chart.wavelengths is not None:
        return cie.viewing(chart.wavelengths).lab(chart.spectra)
    assert chart.lab is not None
    return chart.lab


def xyz_of(chart: Chart) -> Array:
    """Return the XYZ of a chart that has colours, (patches, 3), with any Lab taken as for D50."""
    if chart.spectra is not None and chart.wavelengths is not None:
        return cie.viewing(chart.wavelengths).xyz(chart.spectra)
    return cie.viewing(_WAVELENGTHS_FOR_LAB).xyz_of_lab(lab_of(chart))


def lightness_of(chart: Chart) -> Array | None:
    """Return the L* of each patch, or None if the chart has no colours."""
    return None if chart.spectra is None and chart.lab is None else lab_of(chart)[:, 0]


def check_possible(chart: Chart) -> None:
    """Refuse colours that no print has, and name the likely cause."""
    if (lightness := lightness_of(chart)) is None:
        return
    # A few wild readings in a large chart are left for the fit to find.
    if np.quantile(lightness, 0.97) > _MAX_LIGHTNESS:
        raise PreviewError(
            f"{chart.path}: patch {chart.ids[lightness.argmax()]} has an L* of "
            f"{lightness.max():.0f}, which no print has; the columns may be in another order or "
            "on another scale than their headings say"
        )
    is_dark_ink = [
        ink.startswith("Ink ") or ink in ("Cyan", "Magenta", "Black") for ink in chart.inks
    ]
    if chart.coverages is None or "White" in chart.inks or not any(is_dark_ink):
        return
    paper = lightness[chart.coverages.max(axis=1) < 0.02]
    solids = lightness[chart.coverages[:, is_dark_ink].max(axis=1) > 0.98]
    if len(paper) and len(solids) and np.median(paper) < np.median(solids) - 3:
        raise PreviewError(
            f"{chart.path}: the paper (L* {np.median(paper):.0f}) is darker than the solids (L* "
            f"{np.median(solids):.0f}); the readings may be in another order than the ink values, "
            "or 100 may stand for no ink. If an ink is white, name it White with --inks"
        )
