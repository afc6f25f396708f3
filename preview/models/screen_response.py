"""What a model's tints become when they are printed with another screen than its chart's.

Dot gain acts along the dots' edges. A tint whose dots have more perimeter than the chart's had
therefore prints as a heavier tint of the chart does. For each ink:

    c    the coverage
    p    the measured perimeter, and u the nearest that is usual for the chart's screen at c
    f    the relative perimeter, (p - u) / (p + u): 0 for the chart's screen, more for a finer one
    c'   the equivalent coverage, c + rate(c, f) * c * (1 - c)

c' is the tint of the chart's screen that has the same `screen.effective_area`.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from preview.colorimetry import cie
from preview.models import screen
from preview.models.model import Model, layers_of, overlap_of, own_inks, tint_spectra
from preview.models.perimeter import COVERAGE_SUBDIVISIONS, usual_perimeters
from preview.models.spot import Spot
from preview_kernels.contract import Array, Floats
from preview_kernels.reference.dot_gain import dot_gain_at, relative_perimeter

# The extra light that crosses edges, for each unit of coverage that a tint gains. It was fitted to
# FOGRA39 and FOGRA43, by benchmarks/screen_change.py.
CROSSING_FOR_COVERAGE = 1.2
_TYPICAL_TINT = 0.6  # the effective coverage at which the change of hue is worked out
_RELATIVE_PERIMETERS = np.linspace(-1, 1, 65)  # the nodes of f in the table of rates
# A slope of -2 or 2 would make an ink's transmittance zero or infinite. This keeps it between 1/79
# and 79.
_MAX_SLOPE = 1.95


class ScreenResponse:
    """The response of some of a model's inks, on plates of one drop size."""

    def __init__(self, model: Model, inks: Sequence[int]) -> None:
        """The model must know its chart's screen. `inks` are indices in its `inks`."""
        assert model.screen
        self.screen, self._model, self._inks = model.screen, model, list(inks)
        self.overlap = overlap_of(model, inks, (2,) * len(inks))

    @cached_property
    def usual_perimeters(self) -> Floats:
        """The least and the most perimeter of the chart's screen, in 1/um: (coverages, 2)."""
        return usual_perimeters(self.screen.lpi, self.screen.dpi)

    @cached_property
    def _chart_edges(self) -> Array:
        """The perimeter of the chart's screen at evenly spaced coverages, one of which is 50%."""
        return self.usual_perimeters[::COVERAGE_SUBDIVISIONS].mean(axis=1)

    @cached_property
    def growth_and_spreads_um(self) -> tuple[float, Array]:
        """How far the model's inks grow, and how far light spreads under each of these inks."""
        model, edge = self._model, float(self._chart_edges[len(self._chart_edges) // 2])
        weights, solids = cie.viewing(model.wavelengths).weights, np.eye(len(model.inks))
        paper_halves_and_solids = np.concatenate([solids * tint for tint in (0, 0.5, 1)])
        xyz = tint_spectra(model, paper_halves_and_solids) @ weights
        areas = screen.half_tint_areas(*np.split(xyz, 3))
        mean_area = float(areas[: own_inks(model)].mean())
        # No tint of a `Spot` was measured, so light spreads under it as under the chart's inks.
        areas[[isinstance(layer, Spot) for layer in layers_of(model)]] = mean_area
        growth_um = model.ink_growth_um or screen.usual_growth_um(mean_area, edge)
        return growth_um, screen.spreads_um(areas[self._inks], edge, growth_um)

    @cached_property
    def rates(self) -> Floats:
        """The table of rate(c, f): (inks, coverages, relative perimeters)."""
        (growth_um, spreads_um), edges = self.growth_and_spreads_um, self._chart_edges
        coverages, f = np.linspace(0, 1, len(edges)), _RELATIVE_PERIMETERS[:, None]
        tables = []
        for spread_um in spreads_um:
            chart_areas = screen.effective_area(coverages, edges, growth_um, spread_um)
            other_edges = edges * (1 + f) / np.maximum(1 - f, 1e-3)
            areas = screen.effective_area(coverages, other_edges, growth_um, spread_um)
            equivalent = np.interp(areas, np.maximum.accumulate(chart_areas), coverages)
            gains = np.where(f == 0, 0, equivalent - coverages)
            rates = gains[:, 1:-1] / (coverages * (1 - coverages))[1:-1]
            tables.append(np.pad(rates.clip(-1, 1), ((0, 0), (1, 1)), "edge").T)
        return np.ascontiguousarray(tables, np.float32)

    def relative_perimeters(self, coverages: Array, perimeters: Array) -> Array:
        """Return f for tints with these perimeters, in 1/um. All are (..., inks)."""
        return relative_perimeter(coverages, perimeters, self.usual_perimeters)

    def equivalent_coverages(self, coverages: Array, relative_perimeters: Array) -> Array:
        """Return c', the chart's tints that print as dark as these do. All are (..., inks)."""
        rates = dot_gain_at(self.rates, coverages, relative_perimeters)
        return coverages + rates * coverages * (1 - coverages)

    def predict_spectra(self, coverages: Array, relative_perimeters: Array) -> Array:
        """Return the spectra (..., wavelengths) of tints (..., inks) with other screens."""
        equivalent = self.equivalent_coverages(coverages, relative_perimeters)

        def darkening(transmittances: Array) -> Array:
            after = 1 + equivalent[..., None] * (transmittances - 1)
            before = 1 + coverages[..., None] * (transmittances - 1)
            return (after / before).prod(-2)

        # The model takes the gained coverage for ink. This gives it the colour that gain has.
        hue_correction = darkening(self.gain_transmittances) / darkening(self.ink_transmittances)
        return self.overlap.tints(equivalent) * hue_correction**self.overlap.n

    @cached_property
    def ink_transmittances(self) -> Array:
        """t, each solid ink over the paper, to the power 1/n: (inks, wavelengths)."""
        return self._solids_over_paper ** (1 / self.overlap.n)

    @cached_property
    def _solids_over_paper(self) -> Array:
        """Each solid ink's reflectance over the paper's: (inks, wavelengths)."""
        primaries = self.overlap.primaries
        return primaries[1 << np.arange(len(self._inks))] / primaries[0]

    @cached_property
    def gain_transmittances(self) -> Array:
        """The t of an imaginary ink that has the colour of gained coverage: (inks, wavelengths).

        To the power 1/n a tint reflects 1 + c (t - 1), whose logarithm has the slope
        m = 2 (t - 1) / (t + 1) at c = 1/2. The change of hue is added to m, and the new t is
        (2 + m) / (2 - m). The kernels then get the hue from their table, at no cost.
        """
        t = self.ink_transmittances
        slope = 2 * (t - 1) / (t + 1) + self._hue_slopes / self.overlap.n
        slope = slope.clip(-_MAX_SLOPE, _MAX_SLOPE)
        return (2 + slope) / (2 - slope)

    @cached_property
    def _hue_slopes(self) -> Array:
        """The share by which reflectance rises with the coverage gained: (inks, wavelengths).

        Light that crosses an edge passes the ink once, and so loses less of the wavelengths that
        the ink half lets through. A fine screen is therefore purer than a coarse one as dark.
        With T = sqrt(solid / paper), the transmittance of one pass, the share is

            CROSSING_FOR_COVERAGE (SHADOW (1 - T^2) - (1 - T)^2) / (1 - _TYPICAL_TINT (1 - T^2))
        """
        transmittance = np.sqrt(self._solids_over_paper).clip(0, 1)
        absorbed = 1 - transmittance**2
        spared = screen.SHADOW * absorbed - (1 - transmittance) ** 2
        return CROSSING_FOR_COVERAGE * spared / (1 - _TYPICAL_TINT * absorbed)
