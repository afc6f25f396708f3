"""A model's gain where spot inks are printed last, as layers that the kernels compute exactly.

A grid over the coverages of many inks has to be coarse. Here it spans only the inks below the spot
inks, and holds the root of their tint. With YN(c) as in `gains.py`, and the paper P = YN(0),

    gain(c) = P / YN(c) * layers(grid(c) ** 2)

The first factor is ink spreading that takes every coverage to 0. The second is the model's tint
over P, by the equation of `contract.SpotLayers`.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from preview.models.overlap import Overlap, in_batches
from preview.rendering.planning.grids import LazyGrid, coverages_at, grid_shape
from preview_kernels.contract import Array, SpotLayers
from preview_kernels.reference.colour import interpolated, under_layers

# For each number of inks below the layers, the nodes along each axis of the grid, to be tried in
# turn. More inks than four would need a finer grid than is affordable.
_GRID_NODES = {0: (2,), 1: (121,), 2: (61,), 3: (41,), 4: (21, 25)}
_AREA_NODES = 121  # of a layer's dot gain curve


@dataclass(frozen=True)
class LayeredForm:
    """The gain of a model that has `top_layers`, with a grid over its other plates."""

    overlap: Overlap  # the model
    grid_inks: tuple[int, ...]  # the plates below the layers
    grid_shape: tuple[int, ...]  # the nodes for each of them

    def ratio_to_model(self, coverages: Array) -> Array:
        """Return the form's spectra over the model's, without working out the whole grid."""
        overlap, roots = self.overlap, np.ones((len(coverages), len(self.overlap.n)))
        if self.grid_inks:
            grid = LazyGrid(self._roots_below, self.grid_shape)
            roots = interpolated(grid, self.grid_shape, coverages[:, self.grid_inks])
        tints = overlap.primaries[0] * under_layers(roots, coverages, self._layers())
        return tints / in_batches(overlap.tints, coverages)

    def arrays(self, wavelength_indices: Array) -> dict[str, Array]:
        """Work out the tables at the chosen wavelengths, by the names that `tables.py` reads."""
        layers, ink_count = self._layers(), len(self.overlap.levels)
        node_coverages = coverages_at(
            self.grid_shape, np.arange(np.prod(self.grid_shape, dtype=int))
        )
        grid = in_batches(lambda c: self._roots_below(c)[:, wavelength_indices], node_coverages)
        return {
            "effective_coverages": np.zeros((ink_count, 2)),
            "curves": np.ones((0, 2, len(wavelength_indices))),
            "grid": grid.astype(np.float32),
            "grid_inks": np.array(self.grid_inks, int),
            "grid_shape": np.array(self.grid_shape, int),
            "layer_inks": np.array(layers.inks),
            "layer_areas": layers.areas,
            "layer_optics": layers.optics[..., wavelength_indices],
        }

    def _roots_below(self, coverages: Array) -> Array:
        """Return sqrt(R / P), (tints, wavelengths), for coverages of the `grid_inks` alone."""
        of_all_plates = np.zeros((len(coverages), len(self.overlap.levels)))
        of_all_plates[:, self.grid_inks] = coverages
        return np.sqrt(self.overlap.tints(of_all_plates) / self.overlap.primaries[0])

    def _layers(self) -> SpotLayers:
        """Return the layers at all of the model's wavelengths, with reflectances in units of P."""
        layers, paper = self.overlap.top_layers, self.overlap.primaries[0]
        to_paper_units = np.array([1 / paper, 1 / paper, np.ones_like(paper), paper])
        return SpotLayers(
            tuple(layer.plate for layer in layers),
            np.array([layer.area(np.linspace(0, 1, _AREA_NODES)) for layer in layers], np.float32),
            np.array([layer.optics * to_paper_units for layer in layers], np.float32),
        )


def layered_forms(overlap: Overlap) -> Iterator[LayeredForm]:
    """Yield any forms that a model has, from the coarsest grid to the finest."""
    on_top = {layer.plate for layer in overlap.top_layers}
    below = tuple(plate for plate in range(len(overlap.levels)) if plate not in on_top)
    for node_count in _GRID_NODES.get(len(below), ()) if on_top else ():
        levels = [overlap.levels[plate] for plate in below]
        yield LayeredForm(overlap, below, grid_shape(levels, node_count))
