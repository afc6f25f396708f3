"""What the writers, the pyramid and the cluster need of a `Proof`, which in turn calls on them."""

from typing import Any, Protocol

from preview.bitmaps.job import Job
from preview.colorimetry.cie import Viewing
from preview.rendering.geometry import Axis, Bands
from preview_kernels.contract import Array, Backend, Floats


class Source(Protocol):
    job: Job
    mode: str
    _viewing: Viewing
    _matrix: Floats
    _settings: dict[str, Any]

    def changed(self, **settings: Any) -> "Source": ...

    def _picture(self, x: Axis, y: Axis, bits: int | None) -> Bands: ...

    def _encoded(self, kernels: Backend, bits: int, xyz: Array) -> Array: ...
