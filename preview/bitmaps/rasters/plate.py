"""One ink's bitmap, and where it lies."""

from dataclasses import dataclass
from pathlib import Path

from preview.bitmaps.rasters.raster import Raster
from preview.inks import Swatch


@dataclass(frozen=True)
class Plate:
    ink: str
    raster: Raster
    levels: int = 2
    levels_assumed: bool = False
    path: Path | None = None
    left: int = 0
    top: int = 0
    swatch: Swatch | None = None  # the colour that its file gives the ink
    unused: bool = False  # screened from a PDF's page that does not use the ink, and so blank

    @property
    def size(self) -> tuple[int, int]:
        return self.raster.width, int(self.raster.cuts[-1])

    @property
    def label(self) -> str:
        """What an error message calls the plate."""
        return str(self.path or f"the {self.ink} array")


@dataclass(frozen=True)
class Placed:
    """A plate of a job as one render wants it: moved, and with at most so many levels."""

    plate: int
    dx: int = 0
    dy: int = 0
    levels: int | None = None
