"""From patches to a model, for each kind."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from preview.calibration.fitting import dot_fits, drop_fit, equations, pattern_table
from preview.calibration.fitting.gaussian_process import fit_residual
from preview.calibration.fitting.ront import fit_polynomial
from preview.calibration.preparing.options import Options
from preview.calibration.preparing.patches import Patches
from preview.models.drops import Drops
from preview.models.model import Equation, Model, overlap_of
from preview_kernels.contract import Array

# A fit with all its options bound, which cross-validation can repeat on other patches.
Recipe = Callable[[Patches], Model]

# An inkjet's drops are coarse and irregular. Over the usual neighbourhood of 85 um their amount
# varies so much that a picture's mean would be up to 0.3 dE00 from the probe's colour.
_DROPS_SIGMA_UM = 120.0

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
    """Return a Model of `equation`, with the name, inks and wavelengths of the patches' chart."""
    chart = patches.chart
    return Model(chart.path.stem, kind, chart.inks, patches.levels, patches.wavelengths, equation)


def predicted(model: Model, patches: Patches) -> Array:
    """Return the model's spectra for the patches, (patches, wavelengths)."""
    if patches.patterns is not None:
        return pattern_table.predicted(model, patches.patterns, patches.coverages)
    if isinstance(model.equation, Drops) and (counts := patches.counted_patches):
        overlap = overlap_of(model, range(len(model.inks)), model.levels)
        return overlap.of_counted(counts, patches.coverages)
    if patches.npacs is None:
        return model.reflectance(patches.coverages)
    return model.npac_reflectance(patches.npacs)


def fit(kind: str, options: Options, patches: Patches) -> Model:
    """Fit a model of `kind` to the patches, with the correction that belongs to that kind."""
    if patches.patterns is not None:
        return model_of(patches, kind, pattern_table.fit_table(patches, options))
    model = model_of(patches, kind, _FITS[kind](patches, options))
    if kind in ("dot-grid", "two-by-two"):  # so that the chart's own screen comes out as measured
        return with_residual(model, patches)
    return with_polynomial(model, patches) if kind == "ront" else model


def of_drops(patches: Patches, has_residual: bool = True) -> Model:
    """Fit the equation of drops to counted patches, and a smooth residual to what it misses."""
    model = model_of(patches, "auto", drop_fit.fit_drops(patches))
    model = replace(model, optical_sigma_um=_DROPS_SIGMA_UM)
    return with_residual(model, patches) if has_residual else model


def with_polynomial(model: Model, patches: Patches) -> Model:
    """Return the model with RONT's polynomial fitted to its errors on the patches."""
    return replace(model, polynomial=fit_polynomial(predicted(model, patches), patches.spectra))


def with_residual(model: Model, patches: Patches) -> Model:
    """Return the model with a Gaussian process fitted to its errors on the patches."""
    return replace(model, residual=fit_residual(patches, partial(predicted, model)))


def without_noise(patches: Patches) -> Model:
    """Fit a model to plenty of patches that were computed and not measured.

    One Yule-Nielsen fit is base enough for those, since the residual does the work.
    """
    options = Options("basic", "smooth", exact_solids=False)
    return with_residual(fit("yule-nielsen", options, patches), patches)
