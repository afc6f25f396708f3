"""A model against a chart: its predictions, and their errors."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from preview import files, inks
from preview.calibration.fitting import pattern_table
from preview.calibration.loading import load_model
from preview.calibration.scoring.scores import scores
from preview.charts.chart import Chart
from preview.charts.reading import read_chart
from preview.charts.writing import write_chart
from preview.colorimetry import cie
from preview.errors import PreviewError
from preview.files import PathLike
from preview.models.coverage import lattice
from preview.models.model import Model
from preview_kernels.contract import Array

log = logging.getLogger("preview")


def _loaded(model: Model | PathLike, chart: Chart | PathLike) -> tuple[Model, Chart]:
    return (
        model if isinstance(model, Model) else load_model(model),
        chart if isinstance(chart, Chart) else read_chart(chart),
    )


def _spectra(model: Model, chart: Chart) -> Array:
    if chart.coverages is None:
        raise PreviewError(f"{chart.path}: the patches have no ink values (fields such as CMYK_C)")
    places: list[Any] = [inks.find(ink, model.inks) for ink in chart.inks]
    nameless = any(
        all(ink == f"Ink {i}" for i, ink in enumerate(names, 1))
        for names in (chart.inks, model.inks)
    )
    if None in places and nameless and len(chart.inks) == len(model.inks):
        log.warning(
            "%s: its inks are taken to be %s, in that order", chart.path, ", ".join(model.inks)
        )
        places = list(range(len(places)))
    if None in places:
        raise PreviewError(
            f"{chart.path}: its inks are {', '.join(chart.inks)}, but the model {model.name} has "
            f"{', '.join(model.inks)}; use another model, or name the chart's inks with --inks"
        )
    given = chart.coverages if chart.levels is None else lattice(chart.levels)
    coverages = np.zeros((len(given), len(model.inks)))
    coverages[:, places] = given
    if chart.patterns is not None:
        own = np.where(chart.patterns[:, :1] < 0, -1, np.zeros(coverages.shape, int))
        own[:, places] = chart.patterns
        return pattern_table.predicted(model, own, coverages)
    if chart.npacs is None or chart.levels is None:
        return model.reflectance(coverages)
    levels = np.array(model.levels)[places]
    if (chart.levels > levels).any():
        raise PreviewError(f"{chart.path}: it uses more drop sizes than the model {model.name} has")
    coverages[:, places] *= (np.array(chart.levels) - 1) / (levels - 1)  # a drop keeps its number
    primaries = np.rint(coverages * (np.array(model.levels) - 1)) @ np.cumprod(
        [1, *model.levels[:-1]]
    )
    npacs = np.zeros((len(chart.npacs), np.prod(model.levels)))
    npacs[:, primaries.astype(int)] = chart.npacs
    return model.npac_reflectance(npacs)


def predict(
    model: Model | PathLike, chart: Chart | PathLike, path: PathLike | None = None
) -> Chart:
    """Predict what a chart's patches would measure.

    Parameters
    ----------
    model : Model, str or path
        The printer model, the name of a built-in one, or a model file.
    chart : Chart, str or path
        The patches. Only their ink values are used.
    path : str or path, optional
        A file to write as CGATS, with the ink values, the spectra, and Lab for D50.

    Returns
    -------
    Chart
        The same patches, with the model's spectra.

    Examples
    --------
    >>> preview.predict("uncoated", "chart.txt", "predicted.txt").spectra.shape
    (60, 36)
    """
    model, chart = _loaded(model, chart)
    spectra = _spectra(model, chart)
    made = replace(
        chart,
        wavelengths=model.wavelengths,
        spectra=spectra,
        lab=None,
        illuminant="D50",
        observer=2,
    )
    if path is not None:
        files.check_output(Path(path), [chart.path])
        lab = cie.viewing(model.wavelengths).lab(spectra)
        write_chart(made, Path(path), f"Predicted by the model {model.name}; not measured", lab)
    return made


def evaluate(model: Model | PathLike, chart: Chart | PathLike) -> dict[str, Any]:
    """Score a model on a measured chart. Use patches that the model was not fitted to.

    Parameters
    ----------
    model : Model, str or path
        The printer model, the name of a built-in one, or a model file.
    chart : Chart, str or path
        The measurements.

    Returns
    -------
    dict
        "patches" is the number of patches. "dE00", "dE94" and "dE76" each hold the "mean",
        "median", "p95" and "max" of that error. So does "spectral_rms", for a spectral chart.

    Examples
    --------
    >>> preview.evaluate("newsprint", "chart.txt")["dE00"]["mean"] > 5
    True
    """
    model, chart = _loaded(model, chart)
    spectra, gaps = _spectra(model, chart), None
    if chart.spectra is not None and chart.wavelengths is not None:
        measured = cie.viewing(chart.wavelengths).lab(chart.spectra)
        shared = (chart.wavelengths >= model.wavelengths[0]) & (
            chart.wavelengths <= model.wavelengths[-1]
        )
        gaps = (
            spectra @ cie.interpolation(model.wavelengths, chart.wavelengths[shared])
            - chart.spectra[:, shared]
        )
    elif chart.lab is not None:
        measured = chart.lab
    else:
        raise PreviewError(f"{chart.path}: the patches have no spectra, Lab or XYZ to compare with")
    lab = cie.viewing(model.wavelengths, chart.illuminant, chart.observer).lab(spectra)
    return {"patches": len(spectra)} | scores(measured, lab, gaps)
