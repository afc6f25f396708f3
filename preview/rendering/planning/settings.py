"""The choices that make one proof of a job differ from another."""

from collections.abc import Mapping
from dataclasses import dataclass

from preview.bitmaps.job import Job
from preview.charts.curves import PlateCurves
from preview.charts.ramps import InkLibrary
from preview.errors import PreviewError
from preview.models.model import Model

Shifts = Mapping[str, tuple[float, float]]
MODES = ("optical", "box")


@dataclass(frozen=True, eq=False)
class ProofSettings:
    """The arguments of `Proof`, which explains them, with the files read."""

    job: Job
    model: Model
    mode: str
    backend: str
    shift: Shifts
    hide: tuple[str, ...]
    illuminant: str
    observer: int
    intent: str
    gamut_warning: bool
    threads: int | None
    plate_curves: PlateCurves | None
    ink_library: InkLibrary | None
    kinds: Mapping[str, str]
    overlays: tuple[str, ...]
    display: str
    follow_screen: bool

    def __post_init__(self) -> None:
        if self.mode not in MODES:
            raise PreviewError(f"there is no mode {self.mode!r}; choose optical or box")
        if self.threads is not None and self.threads < 1:
            raise PreviewError(f"the number of threads must be at least 1, not {self.threads}")
