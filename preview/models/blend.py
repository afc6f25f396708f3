"""Several equations as one: their errors differ, so their mean is better than any of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from preview.models.model import Equation
from preview_kernels.contract import Array


@dataclass(frozen=True, eq=False)
class Blend:
    """A weighted mean of several equations, taken in the cube root of reflectance, as L* is."""

    parts: tuple[Equation, ...]
    weights: Array  # (parts,), summing to 1
    # A fitted n trades off against dot gain, so a chart says little about it. Light that crosses
    # the ink once on its way in and once on its way out gives 2.
    n: float = 2.0

    def reflectance(self, coverages: Array, levels: Sequence[int]) -> Array:
        cbrt_spectra = [np.cbrt(part.reflectance(coverages, levels)) for part in self.parts]
        return np.tensordot(self.weights, cbrt_spectra, axes=1) ** 3
