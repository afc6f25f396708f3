"""True-colour soft proofs from a RIP's halftone bitmaps.

Only the names in `__all__` are public. Each is imported when it is first used, which keeps
start-up short.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from preview.bitmaps.job import Job
    from preview.bitmaps.loader.assembly import open
    from preview.bitmaps.screening.pdf_folder import write_plates
    from preview.calibration.blur_analysis import analyse_blur
    from preview.calibration.calibrating import calibrate
    from preview.calibration.evaluating import evaluate, predict
    from preview.calibration.fitting.dot_fits import dot_model
    from preview.calibration.loading import load_model
    from preview.calibration.targets.writing import write_target
    from preview.charts.chart import Chart
    from preview.charts.reading import read_chart
    from preview.errors import PreviewError
    from preview.inspection.differences import compare, moire
    from preview.inspection.graininess import grain
    from preview.inspection.ink import total_ink
    from preview.inspection.maps import Map
    from preview.inspection.misregistration import shift_sensitivity
    from preview.inspection.screens import Screen, measure_screens
    from preview.inspection.small_dots import small_dots
    from preview.inspection.whole_job import check
    from preview.models.model import Model
    from preview.models.storage import save_model
    from preview.rendering.proof import Probe, Proof, dask_array, pattern_classes
    from preview.rendering.pyramid import Pyramid

__version__ = "0.1.0"
__all__ = [
    "Chart",
    "Job",
    "Map",
    "Model",
    "PreviewError",
    "Probe",
    "Proof",
    "Pyramid",
    "Screen",
    "analyse_blur",
    "calibrate",
    "check",
    "compare",
    "dask_array",
    "dot_model",
    "evaluate",
    "grain",
    "load_model",
    "measure_screens",
    "moire",
    "open",
    "pattern_classes",
    "predict",
    "read_chart",
    "save_model",
    "shift_sensitivity",
    "small_dots",
    "total_ink",
    "write_plates",
    "write_target",
]

_HOMES = {
    "Chart": "charts.chart",
    "Job": "bitmaps.job",
    "Map": "inspection.maps",
    "Model": "models.model",
    "PreviewError": "errors",
    "Probe": "rendering.proof",
    "Proof": "rendering.proof",
    "Pyramid": "rendering.pyramid",
    "Screen": "inspection.screens",
    "analyse_blur": "calibration.blur_analysis",
    "calibrate": "calibration.calibrating",
    "check": "inspection.whole_job",
    "compare": "inspection.differences",
    "dask_array": "rendering.proof",
    "dot_model": "calibration.fitting.dot_fits",
    "evaluate": "calibration.evaluating",
    "grain": "inspection.graininess",
    "load_model": "calibration.loading",
    "measure_screens": "inspection.screens",
    "moire": "inspection.differences",
    "open": "bitmaps.loader.assembly",
    "pattern_classes": "rendering.proof",
    "predict": "calibration.evaluating",
    "read_chart": "charts.reading",
    "save_model": "models.storage",
    "shift_sensitivity": "inspection.misregistration",
    "small_dots": "inspection.small_dots",
    "total_ink": "inspection.ink",
    "write_plates": "bitmaps.screening.pdf_folder",
    "write_target": "calibration.targets.writing",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'preview' has no attribute {name!r}")
    return getattr(import_module(f"preview.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
