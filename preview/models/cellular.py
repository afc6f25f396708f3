"""The cellular Yule-Nielsen model (Hebert and Hersch 2014, equations 4 and 5)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from preview.models.coverage import demichel, steps
from preview.models.spreading import parabola
from preview.models.yule_nielsen import yule_nielsen
from preview_kernels.contract import Array


def spread_in_cells(coverages: Array, at_half: Array) -> Array:
    """Return effective coverages, (patches, inks), after each ink has spread within its cell.

    `at_half` is as in `Cellular`: each cell has a parabola for each ink.
    """
    inks = coverages.shape[1]
    cell, within = steps(coverages, [3] * inks)
    return (cell + parabola(within, at_half[cell @ 2 ** np.arange(inks)]).clip(0, 1)) / 2


@dataclass(frozen=True, eq=False)
class Cellular:
    """Ink space cut at 50% along each ink, with a Yule-Nielsen model of each cell's corners."""

    primaries: Array  # (3 ** inks, wavelengths): the spectra of every mix of 0, 50 and 100%
    n: float  # Yule-Nielsen's
    at_half: Array  # (2 ** inks, inks): the effective coverage at each cell's centre

    def reflectance(self, coverages: Array, levels: Sequence[int]) -> Array:
        npac = demichel(spread_in_cells(coverages, self.at_half), [3] * len(levels))
        return yule_nielsen(npac, self.primaries, self.n)
