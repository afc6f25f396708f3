"""`predict` and `evaluate`: a model's spectra for a chart's patches, and their errors."""

import logging
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from preview import files, inks
from preview.calibration.fitting import pattern_table
from preview.calibration.loading import load_model
from preview.calibration.preparing.counting import Counts, counted
from preview.calibration.scoring import misfit
from preview.calibration.scoring.scores import scores
from preview.charts import notes
from preview.charts.chart import Chart
from preview.charts.reading import read_chart
from preview.charts.writing import write_chart
from preview.colorimetry import cie
from preview.errors import PreviewError
from preview.files import PathLike
from preview.models.chart_range import arrangement_of_npacs, described
from preview.models.coverage import drop_numbers
from preview.models.model import Model, check_resolution, overlap_of, own_inks
from preview.models.overlap import in_batches
from preview_kernels.contract import Array

log = logging.getLogger("preview")
_MIN_SHARE_BEYOND = 0.1  # of the patches must lie beyond the model's own chart for a note


def _load_model_and_chart(model: Model | PathLike, chart: Chart | PathLike) -> tuple[Model, Chart]:
    """Return the model and the chart, reading each from its file if a name was given."""
    return (
        model if isinstance(model, Model) else load_model(model),
        chart if isinstance(chart, Chart) else read_chart(chart),
    )


def _ink_indices(model: Model, chart: Chart) -> list[int]:
    """Return the model's number for each of the chart's inks, which are matched by name."""
    ink_indices: list[Any] = [inks.find(ink, model.inks) for ink in chart.inks]
    nameless = any(
        all(ink == f"Ink {i}" for i, ink in enumerate(names, 1))
        for names in (chart.inks, model.inks)
    )
    if None in ink_indices and nameless and len(chart.inks) == len(model.inks):
        log.warning(
            "%s: its inks are taken to be %s, in that order", chart.path, ", ".join(model.inks)
        )
        return list(range(len(ink_indices)))
    if None in ink_indices:
        raise PreviewError(
            f"{chart.path}: its inks are {', '.join(chart.inks)}, but the model {model.name} has "
            f"{', '.join(model.inks)}; use another model, or name the chart's inks with --inks"
        )
    return ink_indices


def _note_absent_plates(model: Model, chart: Chart, ink_indices: list[int]) -> None:
    """Name the model's inks that have no plate, where only the plates tell a chart's inks."""
    absent = [ink for i, ink in enumerate(model.inks[: own_inks(model)]) if i not in ink_indices]
    if absent and chart.places_file:
        notes.give(
            chart.places_file,
            f"there is no plate of {', '.join(absent)} beside it, so that is taken as not printed",
        )


def _note_beyond_range(model: Model, chart: Chart, counts: Counts | None) -> None:
    """Say so if the patches' drops are arranged as none on the model's own chart were."""
    if model.chart_range is None or chart.npacs is None or chart.levels is None:
        return
    arrangement = arrangement_of_npacs(chart.npacs, counts.steps if counts else None, chart.levels)
    faults = model.chart_range.faults(arrangement)
    if (count := faults.any(axis=(1, 2)).sum()) >= _MIN_SHARE_BEYOND * len(faults):
        notes.give(
            chart.path,
            f"{count} of its {len(faults)} patches have {described(faults)} than on the chart of "
            f"the model {model.name}, so their colours are a guess",
        )


def _check_resolution(model: Model, chart: Chart, dpi: tuple[float, float]) -> None:
    """Refuse a chart whose plates have another resolution than the model's."""
    try:
        check_resolution(chart.places_file, dpi, model)
    except PreviewError as error:  # its advice is an option that only a proof has
        fault = str(error).rpartition("; ")[0]
        raise PreviewError(
            f"{fault}; use a model of this resolution, or save the plates with their true one"
        ) from error


def _predict_spectra(model: Model, chart: Chart) -> tuple[Chart, Array]:
    """Return the chart, counted if it has plates, and the model's spectra, (patches, wavelengths).

    The model's other inks are left at 0. The patches may be coverages, 2x2 patterns or NPacs.
    """
    pairs = zip(model.inks, model.levels, strict=True)
    names_its_inks = bool(chart.inks)
    chart, counts = counted(chart, {ink: levels for ink, levels in pairs if levels > 2})
    if chart.coverages is None:
        raise PreviewError(f"{chart.path}: the patches have no ink values (fields such as CMYK_C)")
    ink_indices = _ink_indices(model, chart)
    if not names_its_inks:
        _note_absent_plates(model, chart, ink_indices)
    if chart.npacs is None or chart.levels is None:
        coverages = np.zeros((len(chart.coverages), len(model.inks)))
        coverages[:, ink_indices] = chart.coverages
        if chart.patterns is None:
            return chart, model.reflectance(coverages)
        ink_patterns = np.where(chart.patterns[:, :1] < 0, -1, np.zeros(coverages.shape, int))
        ink_patterns[:, ink_indices] = chart.patterns
        return chart, pattern_table.predicted(model, ink_patterns, coverages)
    levels = tuple(model.levels[ink] for ink in ink_indices)
    if (np.array(chart.levels) > levels).any():
        raise PreviewError(f"{chart.path}: it uses more drop sizes than the model {model.name} has")
    _note_beyond_range(model, chart, counts)
    overlap = overlap_of(model, ink_indices, levels)
    if overlap.drops and counts and counts.patches and chart.dpi and chart.levels == levels:
        _check_resolution(model, chart, chart.dpi)
        return chart, overlap.of_counted(counts.patches, chart.coverages)
    if overlap.drops:
        notes.give(
            chart.path, "without its plates, the drops of its patches are taken as scattered"
        )
    npacs = np.zeros((len(chart.npacs), math.prod(levels)))  # a drop keeps its number
    npacs[:, drop_numbers(chart.levels) @ np.cumprod([1, *levels[:-1]])] = chart.npacs
    return chart, in_batches(overlap.reflectance, npacs)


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
    model, chart = _load_model_and_chart(model, chart)
    chart, spectra = _predict_spectra(model, chart)
    predicted_chart = replace(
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
        write_chart(
            predicted_chart, Path(path), f"Predicted by the model {model.name}; not measured", lab
        )
    return predicted_chart


def evaluate(model: Model | PathLike, chart: Chart | PathLike) -> dict[str, Any]:
    """Score a model on a measured chart. Use patches that the model was not fitted to.

    Parameters
    ----------
    model : Model, str or path
        The printer model, the name of a built-in one, or a model file.
    chart : Chart, str or path
        The measurements. If they have `places`, each patch is counted on the plates.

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
    model, chart = _load_model_and_chart(model, chart)
    (chart, spectra), spectral_errors = _predict_spectra(model, chart), None
    if chart.spectra is not None and chart.wavelengths is not None:
        measured_lab = cie.viewing(chart.wavelengths).lab(chart.spectra)
        in_model_range = (chart.wavelengths >= model.wavelengths[0]) & (
            chart.wavelengths <= model.wavelengths[-1]
        )
        spectral_errors = (
            spectra @ cie.interpolation(model.wavelengths, chart.wavelengths[in_model_range])
            - chart.spectra[:, in_model_range]
        )
    elif chart.lab is not None:
        measured_lab = chart.lab
    else:
        raise PreviewError(f"{chart.path}: the patches have no spectra, Lab or XYZ to compare with")
    predicted_lab = cie.viewing(model.wavelengths, chart.illuminant, chart.observer).lab(spectra)
    errors = scores(measured_lab, predicted_lab, spectral_errors)
    misfit.note_score(chart, errors["dE00"]["mean"])
    return {"patches": len(spectra)} | errors
