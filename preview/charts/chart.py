"""A chart: patches with their ink values and their measured colours."""

from dataclasses import dataclass
from pathlib import Path

from preview_kernels.contract import Array


@dataclass(frozen=True, eq=False)
class Chart:
    """From `read_chart`. Whatever the file lacks is None, or empty."""

    path: Path
    ids: tuple[str, ...]
    inks: tuple[str, ...]
    coverages: Array | None  # (patches, inks), 0 to 1
    wavelengths: Array | None
    spectra: Array | None  # (patches, bands), 0 to about 1
    lab: Array | None  # (patches, 3), only where there are no spectra
    illuminant: str = "D50"  # of `lab`
    observer: int = 2
    npacs: Array | None = None  # (patches, primaries), where the patches are given so
    levels: tuple[int, ...] | None = None  # of `npacs`
    patterns: Array | None = None  # (patches, inks): each ink's 2x2 pattern, or -1 in a tint
    dpi: tuple[float, float] | None = None  # at which it was printed
    lpi: float | None = None  # of its tints

    def __repr__(self) -> str:
        return f"<Chart {self.path.name}: {len(self.ids)} patches of {', '.join(self.inks)}>"
