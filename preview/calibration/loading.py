"""`load_model`: a built-in model, a model file, or a model fitted to an ICC profile."""

import json
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from preview import cache
from preview.charts import icc, notes
from preview.charts.chart import Chart
from preview.charts.reading import channel_order, read_chart
from preview.colorimetry import cie
from preview.errors import PreviewError, printable
from preview.files import PathLike
from preview.models import storage
from preview.models.model import Model
from preview.pdf import document
from preview_kernels.contract import Array

Progress = Callable[[float], object]
# A model that is further from its profile's table gets a note. The bounds are in dE00, and about
# three times what the profiles in the manual's page on a shop's own colour give.
_MAX_MEAN_ERROR, _MAX_ERROR = 1.0, 5.0
_MAX_PAPER_ERROR = 1.5
_MAX_TOTAL_INK = 2.6  # a chart may stop near this, and its table then only guesses at the rest


def load_model(name: PathLike, *, progress: Callable[[float], object] | None = None) -> Model:
    """Load a built-in model, a model file, or the ICC output profile of a press.

    A model is fitted to a profile the first time, and is then taken from a cache.

    Parameters
    ----------
    name : str or path
        A name that `halftone-preview models` lists, such as "coated", a model file, a CMYK or
        n-colour output profile, or a PDF that has an output intent.
    progress : callable, optional
        While a model is fitted, it is called with the share that is done, from 0 to 1.

    Returns
    -------
    Model
        The model.

    Examples
    --------
    >>> preview.load_model("newsprint")
    <Model newsprint: auto, Cyan, Magenta, Yellow, Black>
    """
    path = storage.locate(name)
    if (profile := icc.profile_at(path)) is None:
        return storage.read_model(_built_in_for(path) if document.is_pdf(path) else path)
    profile.ink_count()  # refuses a profile that is not a printer's

    def fit() -> dict[str, Array]:
        notes.give(path, "fitting a model to the profile; later runs take it from a cache")
        with notes.withheld() as fit_notes:
            model = _fit_to_profile(profile, progress)
        texts = {"model": storage.to_json(model), "notes": json.dumps([n.text for n in fit_notes])}
        return {key: np.frombuffer(text.encode(), np.uint8) for key, text in texts.items()}

    cached = cache.load_or_compute([np.frombuffer(profile.data, np.uint8)], fit)
    model = storage.from_json(cached["model"].tobytes(), path)
    for text in json.loads(cached["notes"].tobytes()):
        notes.give(path, text)
    if model.spectra_estimated:
        notes.give(path, "its spectra are estimated from Lab, so other lights are approximate")
    return replace(model, name=printable(path.stem), source=printable(path.name))


def _built_in_for(pdf: Path) -> str:
    """Return the name of the built-in model that a PDF's output intent cites."""
    intent = document.output_intent_at(pdf)
    if not (intent and intent.built_in_model):
        raise PreviewError(
            f"{pdf}: it has no output intent with a CMYK profile, so it cannot be the model; give "
            "the press's profile, or a name that `models` lists"
        )
    return intent.built_in_model


def _fit_to_profile(profile: icc.Profile, progress: Progress | None) -> Model:
    """Return a model of the measurements in a profile, or of its table if they cannot be used."""
    from preview.calibration.calibrating import calibrate  # SciPy is slow to import

    model = None
    if profile.has_measurements:
        try:
            with notes.withheld() as reading_notes:
                chart = _measurements(profile)
                model = calibrate(chart, progress=progress)
        except PreviewError as error:
            cause = str(error).removeprefix(printable(f"{profile.path}: "))
            notes.give(profile.path, f"{cause}. The profile's table is sampled instead")
        else:
            for note in reading_notes:
                notes.give(*note)
    if model is None:
        chart = profile.sampled()
        model = calibrate(chart, progress=progress)
    if profile.has_table:
        _note_poor_fit(profile, chart, model)
    return model


def _measurements(profile: icc.Profile) -> Chart:
    chart = read_chart(profile.path)
    if len(chart.inks) != profile.ink_count():
        raise PreviewError(f"{profile.path}: the measurements in it are for other inks")
    return chart


def _note_poor_fit(profile: icc.Profile, chart: Chart, model: Model) -> None:
    """Give a note if the model of a chart from a profile is far from that profile's table."""
    ink_count = len(model.inks)
    tints = np.random.default_rng(0).random((500, ink_count))
    tints *= np.minimum(1, _MAX_TOTAL_INK / tints.sum(axis=1, keepdims=True))
    tints = np.vstack([np.zeros(ink_count), np.eye(ink_count), tints])
    areas = tints
    if chart.applied_curves is not None:  # the model takes dot areas, and the table takes tints
        percents = np.linspace(0, 1, chart.applied_curves.shape[1])
        pairs = zip(tints.T, chart.applied_curves, strict=True)
        areas = np.transpose([np.interp(tint, percents, curve) for tint, curve in pairs])
    predicted = cie.viewing(model.wavelengths).lab(model.reflectance(areas))
    errors = cie.delta_e_2000(profile.lab(tints[:, channel_order(profile, chart)]), predicted)
    if errors.mean() > _MAX_MEAN_ERROR or errors.max() > _MAX_ERROR or errors[0] > _MAX_PAPER_ERROR:
        cause = (
            "the model fits the profile's table poorly"
            if chart.sampled
            else "the model of the measurements in the profile fits its table poorly"
        )
        notes.give(
            profile.path,
            f"{cause}, with a mean dE00 of {errors.mean():.1f}, at most {errors.max():.1f}, and "
            f"{errors[0]:.1f} on paper; `calibrate` with a measured chart of the press does better",
        )
