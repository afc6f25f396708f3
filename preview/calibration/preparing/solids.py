"""A spot ink's solid, from its readings."""

from preview.charts.ramps import Ramp
from preview.colorimetry import cie, estimation
from preview_kernels.contract import Array


def solid_in(ramp: Ramp, wavelengths: Array) -> Array:
    """Its spectrum at `wavelengths`, or its Lab for D50 if the file has no spectra."""
    chart, solids = ramp.chart, (ramp.tints > 0.995) & ~ramp.over_black
    if chart.spectra is not None and chart.wavelengths is not None:
        spectrum = chart.spectra[solids].mean(axis=0)
        return (spectrum @ cie.interpolation(chart.wavelengths, wavelengths)).clip(0)
    assert chart.lab is not None
    lab = chart.lab[solids].mean(axis=0)
    if (chart.illuminant, chart.observer) == ("D50", 2):
        return lab
    stated = cie.viewing(wavelengths, chart.illuminant, chart.observer)
    xyz = stated.xyz_of_lab(lab[None])
    spectrum = estimation.matching(xyz, xyz[:, 1:2] + 0 * wavelengths, wavelengths, stated, 1.1)
    return cie.viewing(wavelengths).lab(spectrum[0])
