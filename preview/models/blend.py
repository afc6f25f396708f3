"""Several equations as one: their errors differ, so their mean is better than any of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from preview.models.model import Equation
from preview_kernels.contract import Array


@dataclass(frozen=True, eq=False)
class Blend:
    """The weighted mean of the cube roots of the parts' spectra."""

    parts: tuple[Equation, ...]
    weights: Array
    # A fitted n trades off against dot gain, so a chart says little about it. Light that crosses
    # the ink once on its way in and once on its way out gives 2.
    n: float = 2.0

    def reflectance(self, coverages: Array, levels: Sequence[int]) -> Array:
        roots = [np.cbrt(part.reflectance(coverages, levels)) for part in self.parts]
        return np.tensordot(self.weights, roots, axes=1) ** 3
