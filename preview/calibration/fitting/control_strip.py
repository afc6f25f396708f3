"""A model from a control strip, with the standard printing conditions as its prior.

A strip has too few patches to fit a model alone. So the built-in condition nearest to it is adapted
by a few parameters (`_AdaptedStandard`), whose maximum a posteriori values are found from the
strip. A smooth residual then takes up what is left. The method and its constants are this project's
own; benchmarks/shop_colour.py measures its errors.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from preview import inks
from preview.calibration.fitting import recipes, solver
from preview.calibration.preparing.patches import Patches
from preview.charts.icc import sample_tints
from preview.colorimetry import cie
from preview.models.coverage import lattice
from preview.models.model import Model
from preview.models.storage import read_model
from preview_kernels.contract import Array

STANDARDS = ("coated", "fogra39", "gracol", "swop", "uncoated", "newsprint")  # built-in models
_MIN_CHART_PATCHES = 100  # a chart with fewer patches is a strip
# So is a chart whose nearest patch is farther than this from some solid overprint. The distance is
# Euclidean, in coverages from 0 to 1.
_MAX_SOLID_DISTANCE = 0.8
_load_standard = cache(read_model)


def is_strip(patches: Patches) -> bool:
    """Return whether a chart of process inks is too small, or too light, to be fitted alone."""
    chart, n_inks = patches.chart, len(patches.levels)
    is_bilevel_process = set(chart.inks) <= set(inks.PROCESS) and set(patches.levels) == {2}
    if (
        not is_bilevel_process
        or n_inks < 3
        or chart.npacs is not None
        or chart.patterns is not None
    ):
        return False
    solid_distances = np.linalg.norm(
        lattice([2] * n_inks)[:, None] - patches.coverages, axis=2
    ).min(axis=1)
    return len(patches) < _MIN_CHART_PATCHES or bool(solid_distances.max() > _MAX_SOLID_DISTANCE)


def _cbrt_spectra(name: str, patches: Patches, coverages: Array) -> Array:
    """Return the cube roots of a standard's spectra at `coverages`, (tints, wavelengths).

    The inks and the wavelengths are those of `patches`.
    """
    standard = _load_standard(name)
    to_process_inks = np.eye(4)[[inks.PROCESS.index(ink) for ink in patches.chart.inks]]
    to_chart_wavelengths = cie.interpolation(standard.wavelengths, patches.wavelengths)
    return np.cbrt(
        np.maximum(standard.reflectance(coverages @ to_process_inks) @ to_chart_wavelengths, 1e-4)
    )


def distances(patches: Patches, among: Sequence[str] = STANDARDS) -> dict[str, float]:
    """Return the mean dE00 from the patches to each standard, nearest first."""
    mean_errors = {
        name: cie.delta_e_2000(
            patches.lab, patches.viewing.lab(_cbrt_spectra(name, patches, patches.coverages) ** 3)
        ).mean()
        for name in among
    }
    return {
        name: float(mean_errors[name]) for name in sorted(mean_errors, key=mean_errors.__getitem__)
    }


@dataclass(frozen=True, eq=False)
class _AdaptedStandard:
    """A standard condition with other dot gain and densities, moved towards other standards.

    With Q_k(c) the cube root of standard k's spectrum at coverages c, and standard 0 the nearest:

        c' = c + 4 c (1 - c) (gain + skew (1 - 2 c))
        d = sum(c * density) / sum(c)
        R^(1/3) = (Q_0(c') + sum of w_k (Q_k(c) - Q_0(c))) * (Q_0(c') / Q_0(0))^d

    `gain` is the added dot gain at 50%, and `skew` moves its peak. By Beer's law, `density` is the
    relative change of an ink's thickness. All parameters at 0 give standard 0 itself.
    """

    patches: Patches
    standards: Sequence[str]  # nearest first
    parameters: Array  # the inks' gains, then skews, then densities; then each w_k
    n: float = 2.0  # the Yule-Nielsen n that every equation states; not fitted

    def standard_offsets(self, coverages: Array) -> Array:
        """Return Q_k(c) - Q_0(c), (other standards, tints, wavelengths)."""
        first, *others = (_cbrt_spectra(name, self.patches, coverages) for name in self.standards)
        return np.stack(others) - first

    def spectra(self, coverages: Array, standard_offsets: Array) -> Array:
        """Return R, (tints, wavelengths), given the `standard_offsets` of the `coverages`."""
        gain, skew, density, weights = np.split(
            self.parameters, coverages.shape[1] * np.arange(1, 4)
        )
        tints = (
            coverages + 4 * coverages * (1 - coverages) * (gain + skew * (1 - 2 * coverages))
        ).clip(0, 1)
        paper, *tint_roots = _cbrt_spectra(
            self.standards[0], self.patches, np.vstack([0 * coverages[:1], tints])
        )
        cbrt_spectra = np.array(tint_roots)
        density_factor = (cbrt_spectra / paper) ** (
            coverages @ density / (coverages.sum(axis=1) + 1e-6)
        )[:, None]
        return ((cbrt_spectra + np.tensordot(weights, standard_offsets, 1)) * density_factor).clip(
            0.05
        ) ** 3

    def reflectance(self, coverages: Array, levels: Sequence[int]) -> Array:
        return self.spectra(coverages, self.standard_offsets(coverages))


def fit_with_prior(patches: Patches, among: Sequence[str] = STANDARDS) -> Model:
    """Fit a model to a control strip, with the standards `among` as the prior.

    With x the parameters in units of their prior sigmas and e(x) the CIE94 error terms, this
    minimises |e(x)|^2 + |x|^2. The Gauss-Newton step is (J'J + I)^-1 (J'e + x), where J is the
    Jacobian of e.

    The model refers to the standards, so it cannot be stored. `distil` makes one that can.
    """
    standards, n_inks = list(distances(patches, among)), len(patches.levels)
    # A handful of patches must not pull far towards other papers.
    weight_sigma = 0.25 if len(patches) >= 40 else 0.05
    prior_sigmas = np.array(
        [*np.repeat([0.05, 0.015, 0.05], n_inks), *[weight_sigma] * (len(standards) - 1)]
    )
    start = _AdaptedStandard(patches, standards, 0 * prior_sigmas)
    error_terms, offsets = (
        solver.error_function(patches, "de94"),
        start.standard_offsets(patches.coverages),
    )

    def misfit(x: Array) -> Array:
        return error_terms(
            replace(start, parameters=x * prior_sigmas).spectra(patches.coverages, offsets)
        ).ravel()

    # The misfit is all but linear, so one Jacobian serves a few steps of Gauss and Newton.
    x, identity = 0 * prior_sigmas, np.eye(len(prior_sigmas))
    jacobian = (np.transpose([misfit(0.1 * step) for step in identity]) - misfit(x)[:, None]) / 0.1
    for _ in range(4):
        step = np.linalg.solve(jacobian.T @ jacobian + identity, jacobian.T @ misfit(x) + x)
        x = (x - step).clip(-5, 5)
    equation = replace(start, parameters=x * prior_sigmas)
    return recipes.with_residual(recipes.model_of(patches, "auto", equation), patches)


def _simulated_patches(patches: Patches, coverages: Array, spectra: Array) -> Patches:
    """Return patches of the same inks and wavelengths, with computed `spectra`."""
    return replace(
        patches, chart_indices=np.zeros(len(coverages), int), coverages=coverages, spectra=spectra
    )


def distil(model: Model, patches: Patches) -> Model:
    """Return a model that can be stored, fitted to what `model` predicts across all tints."""
    tints = np.unique(np.vstack([patches.coverages, sample_tints(len(model.inks), 500)]), axis=0)
    return recipes.without_noise(_simulated_patches(patches, tints, model.reflectance(tints)))


def simulated_errors(patches: Patches) -> tuple[float, float]:
    """Return the mean and the largest dE00 to expect from a strip with these patches.

    Each of the three nearest standards in turn plays the press. It prints the strip, is left out of
    the prior, and is compared with the fitted model on random tints and on the solids.
    """
    tints, errors = np.random.default_rng(0).random((400, len(patches.levels))), []
    # Stretched and clipped, so that many tints lack an ink or hold it as a solid.
    tints = np.vstack([(1.4 * tints - 0.3).clip(0, 1), lattice(patches.levels)])
    for name in list(distances(patches))[:3]:
        strip = replace(patches, spectra=_cbrt_spectra(name, patches, patches.coverages) ** 3)
        model = fit_with_prior(strip, [other for other in STANDARDS if other != name])
        pair = _cbrt_spectra(name, patches, tints) ** 3, model.reflectance(tints)
        errors.append(cie.delta_e_2000(*map(patches.viewing.lab, pair)))
    return float(np.mean(errors)), float(np.max(errors))
