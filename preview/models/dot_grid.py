"""The continuous Yule-Nielsen and Clapper-Yule equations (Hebert and Hersch 2009, 17 and 19)."""

from dataclasses import dataclass

import numpy as np

from preview.models import clapper_yule
from preview.models.coverage import demichel, lattice
from preview.models.dots import OnDotGrid
from preview.models.yule_nielsen import yule_nielsen
from preview_kernels.contract import Array


def by_thickness(solids: Array, films: Array) -> Array:
    """Return the spectra of solids whose inks have the thicknesses `films`, (..., inks).

    A thickness runs from 0 to 1. The logarithms of `solids`, (2 ** inks, wavelengths), are
    interpolated multilinearly. That is Beer's law (equations 10 and 12) for each ink alone, and it
    also passes through the measured overprints.
    """
    return np.exp(demichel(films, [2] * films.shape[-1]) @ np.log(solids))


@dataclass(frozen=True, eq=False)
class DotGrid(OnDotGrid):
    """An equation on the dots' thickness: Yule-Nielsen with `n`, or Clapper-Yule if `geometry`."""

    n: float
    geometry: str | None = None

    def __post_init__(self) -> None:
        if self.geometry not in (None, *clapper_yule.GEOMETRIES):
            raise ValueError(f"the geometry must be one of {', '.join(clapper_yule.GEOMETRIES)}")

    @property
    def is_yule_nielsen(self) -> bool:
        return self.geometry is None

    def local(self, films: Array) -> Array:
        if self.geometry is None:
            return by_thickness(self.primaries, films)
        paper, t = clapper_yule.transmittances(self.primaries, self.geometry)
        film_transmittances = by_thickness(t, films)
        return clapper_yule.scattered(
            paper, film_transmittances, film_transmittances**2, self.geometry
        )

    def of_areas(self, areas: Array, levels: int) -> Array:
        films = lattice([levels] * len(self.dots.radius_um))
        if self.geometry is None:
            return yule_nielsen(areas, self.local(films), self.n)
        paper, t = clapper_yule.transmittances(self.primaries, self.geometry)
        film_transmittances = by_thickness(t, films)
        return clapper_yule.scattered(
            paper, areas @ film_transmittances, areas @ film_transmittances**2, self.geometry
        )
