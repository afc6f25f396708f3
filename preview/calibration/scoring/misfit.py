"""Errors too large to be a model's, which show that readings are not those of their patches."""

from preview.charts import notes
from preview.charts.chart import Chart
from preview.errors import PreviewError

# Mean dE00s that sound readings stay under. Both are this project's choices. On simulated inkjets,
# `auto` gives under 3 on the smallest targets, and 13 to 40 with readings of the wrong patches.
_MAX_DE00_OF_AUTO = 8.0
_MAX_DE00_OF_ANY_MODEL = 15.0


def _likely_causes(chart: Chart) -> str:
    causes = "check that no reading is skipped or out of order"
    if chart.places_file:
        causes += (
            f", that the PATCH_ fields of {chart.places_file} are right, and that the plates "
            "beside it are all those that were printed"
        )
    return causes


def check_fit(chart: Chart, kind: str, mean_de00: float, may_refuse: bool) -> None:
    """Refuse a fit whose cross-validated error no sound chart gives, or else give a note."""
    if mean_de00 <= (_MAX_DE00_OF_AUTO if kind == "auto" else _MAX_DE00_OF_ANY_MODEL):
        return
    fault = (
        f"the readings do not fit their patches: the model is a mean of "
        f"{mean_de00:.1f} dE00 off; {_likely_causes(chart)}"
    )
    if may_refuse:
        raise PreviewError(f"{chart.path}: {fault}. --keep-outliers fits them as they are")
    notes.give(chart.path, fault)


def note_score(chart: Chart, mean_de00: float) -> None:
    """Give a note if a model's error on a chart with places suggests that those are wrong."""
    if chart.places_file and mean_de00 > _MAX_DE00_OF_ANY_MODEL:
        notes.give(
            chart.path,
            f"a mean of {mean_de00:.1f} dE00 is more than another halftone explains; "
            + _likely_causes(chart),
        )
