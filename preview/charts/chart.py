"""A chart: patches with their ink values and their measured colours."""

from dataclasses import dataclass
from pathlib import Path

from preview_kernels.contract import Array


@dataclass(frozen=True, eq=False)
class Chart:
    """A chart's patches, with their ink values and their measured colours.

    `read_chart` and `predict` make one. Whatever the file lacks is None or empty.

    Attributes
    ----------
    path : Path
        The file that the chart was read from.
    ids : tuple of str
        The name of each patch.
    inks : tuple of str
        The inks, in the order C, M, Y, K and then the others.
    coverages : ndarray or None
        The ink values, from 0 to 1, of shape (patches, inks).
    wavelengths : ndarray or None
        The wavelengths of `spectra`, in nanometres.
    spectra : ndarray or None
        The reflectances, of shape (patches, wavelengths), in which a perfect white is 1.
    lab : ndarray or None
        L*, a* and b*, of shape (patches, 3). A chart has these only if it has no spectra.
    illuminant : str
        The light that `lab` is for, such as "D50".
    observer : int
        The observer that `lab` is for, 2 or 10 degrees.
    npacs : ndarray or None
        The areas from 0 to 1, of shape (patches, primaries), if the patches are given as NPacs.
    levels : tuple of int or None
        For each ink of `npacs`, the number of drop sizes plus one.
    patterns : ndarray or None
        Each ink's 2x2 pattern from 0 to 15, or -1 in a tint, of shape (patches, inks).
    dpi : (float, float) or None
        The resolution at which the chart was printed, in dots an inch.
    lpi : float or None
        The screen ruling of its tints, in lines an inch.
    plate_areas : bool
        Whether `coverages` are known to be the dot areas on the plates, and not a file's tints.
    sampled : bool
        Whether the patches are samples of an ICC profile's table, and not measurements.
    applied_curves : ndarray or None
        The plate curves that `coverages` have been taken through, as each ink's dot area for the
        tints 0%, 1% and so on, of shape (inks, 101).
    places : ndarray or None
        Where each patch lies on the plates, of shape (patches, 5): its sheet, counted from 1, and
        its left, top, width and height in halftone pixels.
    places_file : Path or None
        The file that gave `places`. The plates lie in the same folder.

    Examples
    --------
    >>> preview.read_chart("chart.txt").coverages.shape
    (60, 4)
    """

    path: Path
    ids: tuple[str, ...]
    inks: tuple[str, ...]
    coverages: Array | None
    wavelengths: Array | None
    spectra: Array | None
    lab: Array | None
    illuminant: str = "D50"
    observer: int = 2
    npacs: Array | None = None
    levels: tuple[int, ...] | None = None
    patterns: Array | None = None
    dpi: tuple[float, float] | None = None
    lpi: float | None = None
    plate_areas: bool = False
    sampled: bool = False
    applied_curves: Array | None = None
    places: Array | None = None
    places_file: Path | None = None

    def __repr__(self) -> str:
        return f"<Chart {self.path.name}: {len(self.ids)} patches of {', '.join(self.inks)}>"
