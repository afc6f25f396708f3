"""One page of plots about a calibration."""

from pathlib import Path
from typing import Any

import numpy as np

from preview import plots
from preview.calibration.preparing.patches import Patches
from preview.colorimetry import cie, display
from preview.models.model import Model, paper_spectrum
from preview_kernels.contract import Array


def write_report(path: Path, model: Model, patches: Patches, predicted: Array) -> None:
    """Write a page of plots of a model's errors, dot gain and spectra to `path`.

    `predicted`, (patches, wavelengths), are spectra for `patches` from fits that did not see them.
    """
    with plots.figure(path, (12, 8.5)) as figure:
        _draw_report(figure, model, patches, predicted)


def _draw_report(figure: Any, model: Model, patches: Patches, predicted: Array) -> None:
    """Draw the report's four plots on a Matplotlib figure."""
    figure.suptitle(
        f"{model.name}: {model.kind}\n{model.method}", wrap=True, parse_math=False, size=11
    )
    (histogram, by_lightness), (gain_axes, spectra_axes) = figure.subplots(2, 2)
    errors = cie.delta_e_2000(patches.lab, patches.viewing.lab(predicted))
    colours = _srgb_colours(model, patches.spectra)

    histogram.hist(errors, bins=40, color="#4a6fa5")
    summary = f"mean {errors.mean():.2f}, largest {errors.max():.2f}" if len(errors) else "none"
    histogram.set(title=f"Cross-validated error: {summary}", xlabel="dE00", ylabel="patches")
    by_lightness.scatter(
        patches.lab[:, 0], errors, c=colours, s=16, edgecolors="#00000050", linewidths=0.4
    )
    by_lightness.set(title="Each patch, in its own colour", xlabel="L*", ylabel="dE00")
    _plot_dot_gain(gain_axes, model)

    ranked = np.argsort(errors)
    quantiles = (
        {"best": 0, "median": 0.5, "95th percentile": 0.95, "worst": 1} if len(errors) else {}
    )
    for label, quantile in quantiles.items():
        i = ranked[round(quantile * (len(ranked) - 1))]
        text = f"{label}: patch {patches.chart.ids[patches.chart_indices[i]]}, dE00 {errors[i]:.2f}"
        (line,) = spectra_axes.plot(model.wavelengths, predicted[i], label=text.replace("$", r"\$"))
        spectra_axes.plot(model.wavelengths, patches.spectra[i], ".", color=line.get_color())
    origin = "estimated from Lab" if model.spectra_estimated else "measured"
    spectra_axes.set(
        title=f"Spectra: predicted (lines) and {origin} (dots)", xlabel="nm", ylabel="reflectance"
    )
    if quantiles:
        spectra_axes.legend(fontsize=8)


def _srgb_colours(model: Model, spectra: Array) -> Array:
    """Return the sRGB colours of `spectra`, (patches, 3) from 0 to 1, with the paper as white."""
    viewing, curve = cie.viewing(model.wavelengths), display.curve(8)
    linear = (
        viewing.xyz(spectra)
        @ display.matrix(viewing, viewing.xyz(paper_spectrum(model)), "relative").T
    )
    return curve[(linear.clip(0, 1) * (len(curve) - 1)).astype(int)] / 255


def _plot_dot_gain(axes: Any, model: Model) -> None:
    """Plot each ink's tone value increase on paper against its nominal coverage.

    The tone value is Murray-Davies', (paper - tint) / (paper - solid), in whichever of X, Y and Z
    the ink absorbs most.
    """
    nominal = np.linspace(0, 1, 101)
    for ink, solid in zip(model.inks, np.eye(len(model.inks)), strict=True):
        ramp = model.reflectance(nominal[:, None] * solid)
        xyz = cie.viewing(model.wavelengths).xyz(ramp)
        tristimulus = xyz[:, (xyz[-1] / xyz[0]).argmin()]
        tone = (tristimulus[0] - tristimulus) / max(tristimulus[0] - tristimulus[-1], 1e-6)
        colour = _srgb_colours(model, ramp[-1:])[0] * 0.9
        axes.plot(
            100 * nominal, 100 * (tone - nominal), color=colour, label=ink.replace("$", r"\$")
        )
    axes.set(title="Dot gain on paper", xlabel="nominal %", ylabel="tone value increase, %")
    axes.legend(fontsize=8)
