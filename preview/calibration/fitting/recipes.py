"""From patches to a model, for each kind."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from preview.calibration.fitting import dot_fits, equations, pattern_table
from preview.calibration.fitting.gaussian_process import fit_residual
from preview.calibration.fitting.ront import fit_polynomial
from preview.calibration.preparing.options import Options
from preview.calibration.preparing.patches import Patches
from preview.models.model import Equation, Model
from preview_kernels.contract import Array

Recipe = Callable[[Patches], Model]

_FITS: dict[str, Callable[[Patches, Options], Equation]] = {
    "neugebauer": lambda patches, options: equations.fit_yule_nielsen(
        patches, replace(options, n=1)
    ),
    "yule-nielsen": equations.fit_yule_nielsen,
    "cellular": equations.fit_cellular,
    "clapper-yule": partial(equations.fit_clapper_yule, low_scattering=False),
    "low-scattering-clapper-yule": partial(equations.fit_clapper_yule, low_scattering=True),
    "zuffi": equations.fit_zuffi,
    "ron": partial(equations.fit_ron, corrected=False),
    "ront": partial(equations.fit_ron, corrected=True),
    "dot-grid": partial(dot_fits.fit_dot_grid, small=False),
    "emmel": dot_fits.fit_emmel,
    "two-by-two": partial(dot_fits.fit_dot_grid, small=True),
}


def model_of(patches: Patches, kind: str, equation: Equation) -> Model:
    chart = patches.chart
    return Model(chart.path.stem, kind, chart.inks, patches.levels, patches.wavelengths, equation)


def predicted(model: Model, patches: Patches) -> Array:
    if patches.patterns is not None:
        return pattern_table.predicted(model, patches.patterns, patches.coverages)
    if patches.npacs is None:
        return model.reflectance(patches.coverages)
    return model.npac_reflectance(patches.npacs)


def fit(kind: str, options: Options, patches: Patches) -> Model:
    if patches.patterns is not None:
        return model_of(patches, kind, pattern_table.fit_table(patches, options))
    model = model_of(patches, kind, _FITS[kind](patches, options))
    if kind in ("dot-grid", "two-by-two"):  # so that the chart's own screen comes out as measured
        return with_residual(model, patches)
    return with_polynomial(model, patches) if kind == "ront" else model


def with_polynomial(model: Model, patches: Patches) -> Model:
    return replace(model, polynomial=fit_polynomial(predicted(model, patches), patches.spectra))


def with_residual(model: Model, patches: Patches) -> Model:
    return replace(model, residual=fit_residual(patches, partial(predicted, model)))


def without_noise(patches: Patches) -> Model:
    """For plenty of patches that were computed and not measured, the residual does the work."""
    options = Options("basic", "smooth", exact_solids=False)
    return with_residual(fit("yule-nielsen", options, patches), patches)
