"""A spot ink's solid, from a file of one reading or of a ramp."""

import logging

from preview.charts.chart import Chart
from preview.colorimetry import cie, estimation
from preview.errors import PreviewError
from preview_kernels.contract import Array

log = logging.getLogger("preview")


def solid_in(chart: Chart, wavelengths: Array) -> Array:
    """Its spectrum at `wavelengths`, or its Lab for D50 if the file has no spectra."""
    if chart.spectra is not None and chart.wavelengths is not None:
        colours = (chart.spectra @ cie.interpolation(chart.wavelengths, wavelengths)).clip(0)
        lightness = cie.viewing(wavelengths).lab(colours)[:, 0]
    elif chart.lab is not None:
        colours, lightness = chart.lab, chart.lab[:, 0]
    else:
        raise PreviewError(f"{chart.path}: there is no spectrum, Lab or XYZ in it")
    ramp = chart.coverages is not None and len(chart.inks) == 1
    if (
        len(colours) > 1
        and len(chart.inks) > 1
        and chart.coverages is not None
        and chart.coverages.any()
    ):
        raise PreviewError(
            f"{chart.path}: this is a chart of several inks; give the spot ink's own file"
        )
    pick = int(
        chart.coverages.argmax() if ramp and chart.coverages is not None else lightness.argmin()
    )
    if len(colours) > 1:
        log.warning("%s: patch %s is taken as the solid", chart.path, chart.ids[pick])
    if chart.lab is None or (chart.illuminant, chart.observer) == ("D50", 2):
        return colours[pick]
    stated = cie.viewing(wavelengths, chart.illuminant, chart.observer)
    xyz = stated.xyz_of_lab(colours[[pick]])
    spectrum = estimation.matching(xyz, xyz[:, 1:2] + 0 * wavelengths, wavelengths, stated, 1.1)
    return cie.viewing(wavelengths).lab(spectrum[0])
