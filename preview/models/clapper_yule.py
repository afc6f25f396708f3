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
    """The paper's own reflectance (equation 8), and what each primary lets through (9)."""
    specular, through = GEOMETRIES[geometry]
    body = np.maximum(primaries - specular, EPS)
    intrinsic = body / (through + INTERNAL * body)
    return intrinsic[0], np.sqrt(intrinsic / intrinsic[0])


def scattered(paper: Array, mean_t: Array, mean_t_squared: Array, geometry: str) -> Array:
    """Equation 6."""
    specular, through = GEOMETRIES[geometry]
    return specular + through * paper * mean_t**2 / (1 - INTERNAL * paper * mean_t_squared)


@dataclass(frozen=True, eq=False)
class ClapperYule:
    primaries: Array  # (primaries, wavelengths), as measured
    geometry: str
    b: float = 0.0  # the share of plain Neugebauer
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
        a = areas(coverages, levels, self.spreading)
        far = scattered(paper, a @ t, a @ t**2, self.geometry)
        return self.b * (a @ self.primaries) + (1 - self.b) * far  # equation 10
