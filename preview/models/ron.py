"""RON: Kubelka-Munk primaries from each ink's reflectance and opacity, and Yule-Nielsen's n.

After Morovic et al., "Spectral and color prediction for arbitrary halftone patterns", equations
1 to 3. RONT is this model with a `Model.polynomial`, their equations 4 to 6.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from preview.models.spreading import Spreading, areas
from preview.models.yule_nielsen import yule_nielsen
from preview_kernels.contract import Array


def absorption_over_scattering(reflectance: Array) -> Array:
    """Return Kubelka and Munk's K/S of an opaque layer: (1 - R)^2 / 2R."""
    return (1 - reflectance) ** 2 / (2 * reflectance)


@dataclass(frozen=True, eq=False)
class Ron:
    """Yule-Nielsen on primaries that follow from the single inks, by adding their K and S.

    The paper's scattering S is 1. An ink's opacity is its share of all the scattering in its solid.
    """

    paper: Array  # (wavelengths,)
    solids: Array  # (drop sizes of the first ink, then of the second, ...; wavelengths)
    opacity: Array  # one for each solid, from 0 up to but not 1
    n: float
    spreading: Spreading | None = None

    def primaries(self, levels: Sequence[int]) -> Array:
        """Return the spectra of all overprints, (primaries, wavelengths).

        Each is R = 1 / (1 + K/S + sqrt((K/S)^2 + 2 K/S)), with K and S summed over paper and drops.
        """
        # Brighteners make paper reflect more than 1, which the theory cannot; scale that away.
        scale = max(1.0, self.paper.max(), self.solids.max())
        paper_k = absorption_over_scattering(self.paper / scale)
        scattering = (self.opacity / (1 - self.opacity))[:, None]
        absorption = absorption_over_scattering(self.solids / scale) * (1 + scattering) - paper_k
        k, s, first_drop = paper_k[None], np.ones((1, 1)), 0
        for count in levels:
            drops = range(first_drop, first_drop + count - 1)
            k = np.concatenate([k, *(k + absorption[drop] for drop in drops)])
            s = np.concatenate([s, *(s + scattering[drop] for drop in drops)])
            first_drop += count - 1
        k_over_s = np.maximum(k / s, 0)
        return scale / (1 + k_over_s + np.sqrt(k_over_s**2 + 2 * k_over_s))

    def reflectance(self, coverages: Array, levels: Sequence[int]) -> Array:
        npac = areas(coverages, levels, self.spreading)
        return yule_nielsen(npac, self.primaries(levels), self.n)
