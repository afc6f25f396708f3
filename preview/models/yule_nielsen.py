"""The Yule-Nielsen spectral Neugebauer model (Hebert and Hersch 2014, equations 2 and 3)."""

from collections.abc import Sequence
from dataclasses import dataclass

from preview.models.spreading import Spreading, areas
from preview_kernels.contract import Array


def yule_nielsen(npac: Array, primaries: Array, n: float | Array) -> Array:
    """Return spectra by the Yule-Nielsen equation, R = (sum of a * P ** (1 / n)) ** n.

    The areas a are `npac`, (..., primaries), and P are `primaries`, (primaries, wavelengths). With
    n = 1 it is Neugebauer's equation, or for one ink that of Murray and Davies.
    """
    return (npac @ primaries ** (1 / n)) ** n


@dataclass(frozen=True, eq=False)
class YuleNielsen:
    """The Yule-Nielsen equation on the areas of independent screens, after any ink spreading."""

    primaries: Array  # (primaries, wavelengths)
    n: float
    spreading: Spreading | None = None

    def reflectance(self, coverages: Array, levels: Sequence[int]) -> Array:
        return yule_nielsen(areas(coverages, levels, self.spreading), self.primaries, self.n)
