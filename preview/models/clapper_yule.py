"""Clapper-Yule, and its low-scattering form (Hebert and Hersch 2014, equations 6 to 11)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from preview.models.spreading import Spreading, areas
from preview_kernels.contract import EPS, Array

# Table 1, for a refractive index of 1.5: specular reflection, and the product of the surface's
# transmittances in and out.
GEOMETRIES = {"45:0": (0.0, 0.95 * 0.43), "di:8": (0.04, 0.91 * 0.43), "de:8": (0.0, 0.91 * 0.43)}
INTERNAL = 0.6  # of the light from the paper, the surface reflects this much back


def transmittances(primaries: Array, geometry: str) -> tuple[Array, Array]:
    """Return the paper's own reflectance rg, and each primary's transmittance t.

    They are equations 8 and 9, of shape (wavelengths,) and (primaries, wavelengths).
    `primaries` are the measured spectra, with the paper first.
    """
    specular, in_and_out = GEOMETRIES[geometry]
    below_surface = np.maximum(primaries - specular, EPS)
    intrinsic = below_surface / (in_and_out + INTERNAL * below_surface)
    return intrinsic[0], np.sqrt(intrinsic / intrinsic[0])


def scattered(paper: Array, mean_t: Array, mean_t_squared: Array, geometry: str) -> Array:
    """Return the reflectance of a halftone in which light scatters far beyond a dot.

    Equation 6: R = rs + Tin Tout rg mean(t)^2 / (1 - ri rg mean(t^2)). The means are over the area,
    rg is `paper`, ri is INTERNAL, and `GEOMETRIES` has rs and Tin Tout.
    """
    specular, in_and_out = GEOMETRIES[geometry]
    return specular + in_and_out * paper * mean_t**2 / (1 - INTERNAL * paper * mean_t_squared)


@dataclass(frozen=True, eq=False)
class ClapperYule:
    """The Clapper-Yule equation, mixed with a share `b` of Neugebauer's for coarse screens."""

    primaries: Array  # (primaries, wavelengths), as measured
    geometry: str  # the instrument's, a key of GEOMETRIES
    b: float = 0.0  # the share of the light that leaves through the ink that it entered by
    spreading: Spreading | None = None

    def __post_init__(self) -> None:
        if self.geometry not in GEOMETRIES or not 0 <= self.b <= 1:
            raise ValueError("Clapper-Yule needs a known geometry, and b from 0 to 1")

    @property
    def n(self) -> float:
        """The nearest Yule-Nielsen n: light that scatters far crosses two unrelated inks."""
        return 2 - self.b

    def reflectance(self, coverages: Array, levels: Sequence[int]) -> Array:
        paper, t = transmittances(self.primaries, self.geometry)
        npac = areas(coverages, levels, self.spreading)
        clapper_yule = scattered(paper, npac @ t, npac @ t**2, self.geometry)
        return self.b * (npac @ self.primaries) + (1 - self.b) * clapper_yule  # equation 10
