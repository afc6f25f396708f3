"""`load_model`: a built-in model, a model file, or a model fitted to an ICC profile."""

import logging
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from preview import cache
from preview.charts import icc
from preview.charts.chart import Chart
from preview.charts.reading import read_chart
from preview.errors import PreviewError, printable
from preview.files import PathLike
from preview.models import storage
from preview.models.model import Model
from preview_kernels.contract import Array

log = logging.getLogger("preview")


def load_model(name: PathLike, *, progress: Callable[[float], object] | None = None) -> Model:
    """Load a built-in model, a model file, or the ICC output profile of a press.

    A model is fitted to a profile the first time, and is then taken from a cache.

    Parameters
    ----------
    name : str or path
        A name that `halftone-preview models` lists, such as "coated", a model file, or a CMYK or
        n-colour output profile.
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
        return storage.read_model(path)
    profile.ink_count()

    def fit() -> dict[str, Array]:
        log.warning("%s: fitting a model to the profile; later runs take it from a cache", path)
        text = storage.to_json(_fitted(profile, progress))
        return {"json": np.frombuffer(text.encode(), np.uint8)}

    stored = cache.load_or_compute([np.frombuffer(profile.data, np.uint8)], fit)["json"]
    model = storage.from_json(stored.tobytes(), path)
    if model.spectra_estimated:
        log.warning("%s: its spectra are estimated from Lab, so other lights are approximate", path)
    return replace(model, name=printable(path.stem), source=printable(path.name))


def _fitted(profile: icc.Profile, progress: Callable[[float], object] | None) -> Model:
    from preview.calibration.calibrating import calibrate  # SciPy is slow to import

    if profile.has_measurements:
        try:
            return calibrate(_measurements(profile), progress=progress)
        except PreviewError as error:
            log.warning("%s. The profile's table is sampled instead", error)
    return calibrate(profile.sampled(), progress=progress)


def _measurements(profile: icc.Profile) -> Chart:
    chart = read_chart(profile.path)
    if len(chart.inks) != profile.ink_count():
        raise PreviewError(f"{profile.path}: the measurements in it are for other inks")
    return read_chart(profile.path, inks=profile.ink_names()) if "Ink 1" in chart.inks else chart
