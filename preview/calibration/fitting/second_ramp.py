"""Splits a model's dot gain into ink growth and light spread, by a ramp at a second screen.

Both add to the gain of the chart's own screen, but light's part levels off in a fine screen and
ink's hardly does. So each growth is tried, with the spreads that then keep the chart's 50% tints,
and the one that best predicts the ramp is taken.
"""

from dataclasses import dataclass, replace

import numpy as np

from preview import inks as ink_names
from preview.calibration.preparing import counting
from preview.calibration.preparing.patches import Patches, prepared
from preview.charts import notes
from preview.charts.chart import Chart
from preview.colorimetry import cie
from preview.errors import PreviewError
from preview.models.model import Model
from preview.models.perimeter import perimeter_of, usual_perimeters
from preview.models.screen import GROWTHS_UM, ChartScreen
from preview.models.screen_response import ScreenResponse
from preview_kernels.contract import Array

_MIN_RELATIVE_PERIMETER = 0.03  # a screen about 12% finer or coarser, given the usual margins
_MAX_DE00 = 2.0  # from the model: on the ramp's paper and solids, and in the mean after the fit


@dataclass(frozen=True)
class SecondRamp:
    """Tints of some of a chart's inks, printed with another screen."""

    patches: Patches
    inks: list[int]  # the chart's number for each of the ramp's inks
    perimeters: Array  # (patches, inks), in 1/um

    @classmethod
    def of(
        cls, ramp: Chart, lpi: float | None, chart: Chart, screen: ChartScreen | None
    ) -> "SecondRamp":
        """Check a ramp against the chart and its `screen`, and find the perimeters of its dots.

        They are measured on the ramp's plates if it has them, and else follow from its ruling.
        """
        if screen is None:
            raise PreviewError(
                f"{chart.path}: a second ramp needs the chart's own screen; give --lpi"
            )
        if ramp.places is not None and (sheets := counting.open_sheets(ramp, None)):
            if lpi:
                notes.give(
                    ramp.path, "its screen is measured on its plates, so --second-lpi is unused"
                )
            ramp, dpi = counting.counted_on(ramp, sheets)[0], next(iter(sheets.values())).dpi
            on_plates = counting.drops_of_patches(ramp, sheets, ramp.inks)
            perimeters = np.array([[perimeter_of(ink, dpi) for ink in dots] for dots in on_plates])
            patches = prepared(ramp, None)
        elif lpi := lpi or ramp.lpi:
            patches, other = prepared(ramp, None), ChartScreen(lpi, ramp.dpi or screen.dpi)
            usual = usual_perimeters(other.lpi, other.dpi).mean(axis=1)
            perimeters = np.interp(patches.coverages, np.linspace(0, 1, len(usual)), usual)
        else:
            raise PreviewError(
                f"{ramp.path}: its screen is unknown; give the ruling with --second-lpi, or with "
                "--second-reference a file that places its patches on the plates beside it"
            )
        inks = [ink_names.find(ink, chart.inks) for ink in ramp.inks]
        if None in inks or max(patches.levels) > 2:
            raise PreviewError(
                f"{ramp.path}: a second ramp must be of one drop size, and of inks among "
                f"{', '.join(chart.inks)}; it has {', '.join(ramp.inks)}"
            )
        return cls(patches, [ink for ink in inks if ink is not None], perimeters)

    def fitted(self, model: Model) -> Model:
        """Return the model with the ink growth that best predicts this ramp, and say so in it."""
        patches, ramp = self.patches, self.patches.chart
        viewing = cie.viewing(model.wavelengths, ramp.illuminant, ramp.observer)
        relative = ScreenResponse(model, self.inks).relative_perimeters(
            patches.coverages, self.perimeters
        )
        is_middle = np.abs(patches.coverages - 0.5) < 0.35
        if not (np.abs(relative[is_middle]) >= _MIN_RELATIVE_PERIMETER).any():
            raise PreviewError(
                f"{ramp.path}: it has no middle tint whose screen differs enough from the chart's; "
                "print it with a ruling at least a fifth finer or coarser, or with an FM screen"
            )

        def errors_de00(growth_um: float, relative_perimeters: Array = relative) -> Array:
            response = ScreenResponse(replace(model, ink_growth_um=growth_um), self.inks)
            spectra = response.predict_spectra(patches.coverages, relative_perimeters)
            return cie.delta_e_2000(patches.lab, viewing.lab(spectra))

        growth_um = min(GROWTHS_UM[::3].tolist(), key=lambda um: float(errors_de00(um).mean()))
        model, fitted_de00 = replace(model, ink_growth_um=growth_um), errors_de00(growth_um)
        if (drift := fitted_de00[patches.solid].max(initial=0)) > _MAX_DE00:
            notes.give(
                ramp.path,
                f"its paper or a solid is {drift:.1f} dE00 from the chart's, which passes for dot "
                "gain; print both in one run",
            )
        elif fitted_de00.mean() > errors_de00(growth_um, np.zeros_like(relative)).mean():
            notes.give(
                ramp.path,
                "following its screen predicts it worse than ignoring the screen does, so the fit "
                "to it means little; check both rulings, since a finer screen prints darker",
            )
        elif fitted_de00.mean() > _MAX_DE00:
            notes.give(
                ramp.path,
                f"no ink growth predicts it to better than a mean of {fitted_de00.mean():.1f} "
                "dE00; check its ruling, and that it had the same plate curves as the chart",
            )
        _, spreads_um = ScreenResponse(model, self.inks).growth_and_spreads_um
        return replace(
            model,
            method=f"{model.method}; ink growth {growth_um:.1f} um and light spread "
            f"{spreads_um.mean():.0f} um, which fit the second ramp to "
            f"{fitted_de00.mean():.2f} dE00",
        )
