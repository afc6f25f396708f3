"""The choices that make one proof of a job differ from another."""

from dataclasses import dataclass

from preview.bitmaps.job import Job
from preview.errors import PreviewError
from preview.models.model import Model
from preview.rendering.planning.plate_choice import Shifts

MODES = ("optical", "box")


@dataclass(frozen=True, eq=False)
class ProofSettings:
    """The arguments of `Proof`, which explains them, with the model loaded."""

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

    def __post_init__(self) -> None:
        if self.mode not in MODES:
            raise PreviewError(f"there is no mode {self.mode!r}; choose optical or box")
        if self.threads is not None and self.threads < 1:
            raise PreviewError(f"the number of threads must be at least 1, not {self.threads}")
