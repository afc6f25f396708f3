"""Writes a chart as CGATS.17."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from preview import files, inks
from preview.charts.chart import Chart
from preview.charts.fields import PLACE_FIELDS
from preview.errors import printable
from preview_kernels.contract import Array


def quoted(text: str) -> str:
    """Return text in quotes, unable to end its line or to start a spreadsheet's formula."""
    text = printable(text).replace('"', '""')
    return f'"{" " * text.startswith(("=", "+", "-", "@"))}{text}"'


def write_chart(
    chart: Chart,
    path: Path,
    description: str,
    lab: Array | None = None,
    labels: Sequence[str] = (),
    more: Sequence[str] = (),
) -> None:
    """Write a chart's ink values and spectra to a CGATS file.

    `lab`, (patches, 3), adds columns of Lab for the chart's light. `labels` say where the patches
    are on the sheet, and `more` are further lines for the header.
    """
    count = len(chart.inks)
    head = ["CGATS.17", 'ORIGINATOR\t"halftone-preview"', f"FILE_DESCRIPTOR\t{quoted(description)}"]
    head += more
    columns: list[tuple[list[str], Array]] = []  # headings, and numbers (patches, headings)
    if chart.places is not None and chart.places_file == path:  # elsewhere they would mislead
        columns.append((list(PLACE_FIELDS), chart.places))
    if chart.npacs is not None and chart.levels:
        used = np.flatnonzero(chart.npacs.any(axis=0))
        drops = np.array(np.unravel_index(used, chart.levels, order="F")).T
        names = ["NP_" + "".join(f"{drop:X}" for drop in primary) for primary in drops]
        columns.append((names, 100 * chart.npacs[:, used]))
    elif chart.coverages is not None:
        names = [f"{count}CLR_{i}" for i in range(1, count + 1)]
        names = [f"CMYK_{c}" for c in "CMYK"] if chart.inks == inks.PROCESS else names
        columns.append((names, 100 * chart.coverages))
    if chart.inks != inks.PROCESS or chart.npacs is not None:
        head += [
            f"PROCESSCOLOR_ID\t{quoted(f'{count} {i} {ink}')}"
            for i, ink in enumerate(chart.inks, 1)
        ]
    if lab is not None:
        head += [
            f"ILLUMINATION_NAME\t{quoted(chart.illuminant)}",
            f'OBSERVER_ANGLE\t"{chart.observer}"',
        ]
        columns.append((["LAB_L", "LAB_A", "LAB_B"], lab))
    if chart.spectra is not None and chart.wavelengths is not None:
        columns.append(([f"SPECTRAL_NM{nm:g}" for nm in chart.wavelengths], chart.spectra))

    text_columns = {"SAMPLE_ID": chart.ids, **({"SAMPLE_NAME": labels} if labels else {})}
    if chart.patterns is not None:
        codes = ("P" + "".join(f"{pattern:X}" for pattern in patch) for patch in chart.patterns)
        text_columns["PATTERN"] = ["TINT" if "-" in code else code for code in codes]
    if chart.dpi and chart.lpi:
        head += ['KEYWORD\t"PRINT_DPI"', f'PRINT_DPI\t"{chart.dpi[0]:g} {chart.dpi[1]:g}"']
        head += ['KEYWORD\t"SCREEN_LPI"', f'SCREEN_LPI\t"{chart.lpi:g}"']
    fields = [*text_columns, *(name for names, _ in columns for name in names)]
    values = np.hstack([numbers for _, numbers in columns]).round(6) + 0.0
    rows = []
    for words, row in zip(zip(*text_columns.values(), strict=True), values, strict=True):
        cells = [word if word.isascii() and word.isalnum() else quoted(word) for word in words]
        rows.append("\t".join(cells + [np.format_float_positional(v, trim="-") for v in row]))
    head += [
        f"NUMBER_OF_FIELDS\t{len(fields)}",
        "BEGIN_DATA_FORMAT",
        "\t".join(fields),
        "END_DATA_FORMAT",
    ]
    lines = [*head, f"NUMBER_OF_SETS\t{len(rows)}", "BEGIN_DATA", *rows, "END_DATA", ""]
    files.write_text(path, "\n".join(lines))
