"""A model from a control strip: where the strip is silent, a standard condition speaks."""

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

STANDARDS = ("coated", "fogra39", "gracol", "swop", "uncoated", "newsprint")
_FEW = 100  # patches
_FAR = 0.8  # from a solid overprint to the nearest patch, in coverages
_standard = cache(read_model)


def is_strip(patches: Patches) -> bool:
    """Whether a chart of process inks is too small, or too light, to stand alone."""
    chart, count = patches.chart, len(patches.levels)
    usual = set(chart.inks) <= set(inks.PROCESS) and set(patches.levels) == {2}
    if not usual or count < 3 or chart.npacs is not None or chart.patterns is not None:
        return False
    gaps = np.linalg.norm(lattice([2] * count)[:, None] - patches.coverages, axis=2).min(axis=1)
    return len(patches) < _FEW or bool(gaps.max() > _FAR)


def _roots(name: str, patches: Patches, coverages: Array) -> Array:
    """The cube roots of a standard's spectra, for the inks and wavelengths of `patches`."""
    standard = _standard(name)
    process = np.eye(4)[[inks.PROCESS.index(ink) for ink in patches.chart.inks]]
    to_chart = cie.interpolation(standard.wavelengths, patches.wavelengths)
    return np.cbrt(np.maximum(standard.reflectance(coverages @ process) @ to_chart, 1e-4))


def distances(patches: Patches, among: Sequence[str] = STANDARDS) -> dict[str, float]:
    """The mean dE00 from the patches to each standard, from the nearest to the farthest."""
    found = {
        name: cie.delta_e_2000(
            patches.lab, patches.viewing.lab(_roots(name, patches, patches.coverages) ** 3)
        ).mean()
        for name in among
    }
    return {name: float(found[name]) for name in sorted(found, key=found.__getitem__)}


@dataclass(frozen=True, eq=False)
class _Adapted:
    """The first standard, with other dot gain and densities, moved a little towards the others."""

    patches: Patches
    standards: Sequence[str]
    values: Array  # a gain, a skew and a density for each ink; then a weight for each other one
    n: float = 2.0

    def towards(self, coverages: Array) -> Array:
        first, *others = (_roots(name, self.patches, coverages) for name in self.standards)
        return np.stack(others) - first

    def spectra(self, c: Array, towards: Array) -> Array:
        gain, skew, density, weights = np.split(self.values, c.shape[1] * np.arange(1, 4))
        tints = (c + 4 * c * (1 - c) * (gain + skew * (1 - 2 * c))).clip(0, 1)
        paper, *rest = _roots(self.standards[0], self.patches, np.vstack([0 * c[:1], tints]))
        roots = np.array(rest)
        thicker = (roots / paper) ** (c @ density / (c.sum(axis=1) + 1e-6))[:, None]
        return ((roots + np.tensordot(weights, towards, 1)) * thicker).clip(0.05) ** 3

    def reflectance(self, coverages: Array, levels: Sequence[int]) -> Array:
        return self.spectra(coverages, self.towards(coverages))


def fit_with_prior(patches: Patches, among: Sequence[str] = STANDARDS) -> Model:
    """A model that cannot be stored, since it holds the standards; `condensed` makes one."""
    standards, count = list(distances(patches, among)), len(patches.levels)
    # A handful of patches must not pull far towards other papers.
    mix = 0.25 if len(patches) >= 40 else 0.05
    sigmas = np.array([*np.repeat([0.05, 0.015, 0.05], count), *[mix] * (len(standards) - 1)])
    start = _Adapted(patches, standards, 0 * sigmas)
    error, towards = solver.errors(patches, "de94"), start.towards(patches.coverages)

    def misfit(x: Array) -> Array:
        return error(replace(start, values=x * sigmas).spectra(patches.coverages, towards)).ravel()

    # The misfit is all but linear, so one Jacobian serves a few steps of Gauss and Newton.
    x, unit = 0 * sigmas, np.eye(len(sigmas))
    slopes = (np.transpose([misfit(0.1 * step) for step in unit]) - misfit(x)[:, None]) / 0.1
    for _ in range(4):
        step = np.linalg.solve(slopes.T @ slopes + unit, slopes.T @ misfit(x) + x)
        x = (x - step).clip(-5, 5)
    equation = replace(start, values=x * sigmas)
    return recipes.with_residual(recipes.model_of(patches, "auto", equation), patches)


def _simulated(patches: Patches, coverages: Array, spectra: Array) -> Patches:
    return replace(
        patches, rows=np.zeros(len(coverages), int), coverages=coverages, spectra=spectra
    )


def distil(model: Model, patches: Patches) -> Model:
    tints = np.unique(np.vstack([patches.coverages, sample_tints(len(model.inks), 500)]), axis=0)
    return recipes.without_noise(_simulated(patches, tints, model.reflectance(tints)))


def trial(patches: Patches) -> tuple[float, float]:
    """The mean and the largest dE00 over all tints, if one of the three nearest standards were the
    press, had printed these patches, and were unknown."""
    tints, errors = np.random.default_rng(0).random((400, len(patches.levels))), []
    tints = np.vstack([(1.4 * tints - 0.3).clip(0, 1), lattice(patches.levels)])
    for name in list(distances(patches))[:3]:
        strip = replace(patches, spectra=_roots(name, patches, patches.coverages) ** 3)
        model = fit_with_prior(strip, [other for other in STANDARDS if other != name])
        pair = _roots(name, patches, tints) ** 3, model.reflectance(tints)
        errors.append(cie.delta_e_2000(*map(patches.viewing.lab, pair)))
    return float(np.mean(errors)), float(np.max(errors))
