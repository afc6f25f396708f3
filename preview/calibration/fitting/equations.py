"""A fit for each of the papers' equations.

The papers fit one curve at a time from ramps. Here all parameters are fitted to all patches at
once, which comes to the same on their charts and also works on charts without such ramps.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import least_squares, minimize_scalar

from preview import inks as ink_names
from preview.calibration.fitting import solver
from preview.calibration.fitting.primaries import Regression, layered
from preview.calibration.fitting.ront import roughly_corrected
from preview.calibration.fitting.solver import Block, Values
from preview.calibration.fitting.spreading_curves import Curves, conditions
from preview.calibration.preparing.options import Options
from preview.calibration.preparing.patches import Patches, single_ink_primaries
from preview.models.cellular import Cellular, spread_in_cells
from preview.models.clapper_yule import ClapperYule
from preview.models.coverage import demichel, lattice, steps
from preview.models.ron import Ron
from preview.models.spreading import Spreading, areas, parabola
from preview.models.yule_nielsen import YuleNielsen, yule_nielsen
from preview.models.zuffi import Zuffi, spline
from preview_kernels.contract import Array

_ENOUGH = 800  # patches for a hundred or so parameters
_SPLINE_KNOTS = np.linspace(0, 1, 11)


def _effective(patches: Patches, spreading: Spreading | None) -> Array:
    return areas(patches.coverages, patches.levels, spreading) if spreading else patches.nominal


def _regression(patches: Patches, options: Options) -> Regression:
    return Regression(
        patches, patches.nominal, patches.levels, layered(patches), options.exact_solids
    )


def fit_yule_nielsen(patches: Patches, options: Options) -> YuleNielsen:
    some, curves = patches.at_most(_ENOUGH), Curves(patches, options)
    regress, error = _regression(some, options), solver.errors(some, options.error)

    def misfit(values: Values) -> Array:
        npacs, n = _effective(some, curves.spreading(values)), solver.n_of(values, options.n)
        return error(yule_nielsen(npacs, regress(npacs, n), n))

    values = solver.solve(curves.blocks | solver.exponent(options.n), misfit)
    spreading, n = curves.spreading(values), float(solver.n_of(values, options.n))
    return YuleNielsen(
        _regression(patches, options)(_effective(patches, spreading), n), n, spreading
    )


def fit_clapper_yule(patches: Patches, options: Options, low_scattering: bool) -> ClapperYule:
    # Solids that the chart lacks come from Yule-Nielsen, which is linear in them.
    simple = Options("basic", "parabolic", n=2, exact_solids=options.exact_solids)
    primaries = fit_yule_nielsen(patches, simple).primaries
    some, curves = patches.at_most(_ENOUGH), Curves(patches, options)
    error = solver.errors(some, options.error)

    def equation(values: Values) -> ClapperYule:
        return ClapperYule(
            primaries,
            options.geometry or "45:0",
            float(values.get("b", 0)),
            curves.spreading(values),
        )

    blocks = curves.blocks | ({"b": Block(np.array(0.2), 0, 1, 5)} if low_scattering else {})
    return equation(
        solver.solve(blocks, lambda v: error(equation(v).reflectance(some.coverages, some.levels)))
    )


def fit_cellular(patches: Patches, options: Options) -> Cellular:
    """Corners and spreading are fitted in turn, starting from what plain Yule-Nielsen predicts."""
    inks = len(patches.levels)
    thirds = [3] * inks
    plain = fit_yule_nielsen(patches, Options("basic", "linear", options.error, options.n))
    guess = plain.reflectance(lattice(thirds), patches.levels)
    regress = Regression(patches, demichel(patches.coverages, thirds), thirds, guess, True)
    error = solver.errors(patches, options.error)
    cell = steps(patches.coverages, thirds)[0] @ 2 ** np.arange(inks)
    at_half, n = np.full((2**inks, inks), 0.5), plain.n
    for _ in range(3):
        npacs = demichel(spread_in_cells(patches.coverages, at_half), thirds)
        if not options.n and inks <= 5:
            n = _best_n(lambda n, a=npacs: (error(yule_nielsen(a, regress(a, n), n)) ** 2).sum())  # type: ignore[misc]
        primaries = regress(npacs, n)
        if options.spreading == "none":
            break
        for k in np.unique(cell):
            at_half[k] = _spread_in_cell(patches.take(cell == k), primaries, n, options.error)
    npacs = demichel(spread_in_cells(patches.coverages, at_half), thirds)
    return Cellular(regress(npacs, n), n, at_half)


def _best_n(cost: Callable[[float], float]) -> float:
    def n_of(inverse: float) -> float:
        return float(solver.n_of({"1/n": np.array(inverse)}, None))

    return n_of(minimize_scalar(lambda s: cost(n_of(s)), bounds=(-1, 1), options={"xatol": 2e-3}).x)


def _spread_in_cell(patches: Patches, primaries: Array, n: float, error_kind: str) -> Array:
    inks = len(patches.levels)
    cell, within = steps(patches.coverages, [3] * inks)
    corners = primaries[(cell[0] + lattice([2] * inks).astype(int)) @ 3 ** np.arange(inks)]
    error = solver.errors(patches, error_kind)

    def misfit(at_half: Array) -> Array:
        npacs = demichel(parabola(within, at_half).clip(0, 1), [2] * inks)
        return np.append(error(yule_nielsen(npacs, corners, n)), (at_half - 0.5) / 0.1)

    return least_squares(misfit, np.full(inks, 0.5), bounds=(0.25, 0.75), ftol=1e-4).x


def fit_zuffi(patches: Patches, options: Options) -> Zuffi:
    inks, count = len(patches.levels), len(patches.wavelengths)
    plain = fit_yule_nielsen(patches, Options("basic", "parabolic", options.error, options.n))
    assert plain.spreading
    some = patches.at_most(_ENOUGH)
    error = solver.errors(some, options.error)
    under = conditions(inks, 0)
    # The centre and width on an overprint are the means of those that make it up.
    mean = under / np.maximum(1, under.sum(axis=1, keepdims=True))
    changes = np.zeros((inks, under.shape[1]))
    blocks = {
        "gain": Block(plain.spreading.effective[:, 0], 0.05, 0.95, 1),
        "shape": Block(np.zeros((inks, len(_SPLINE_KNOTS) - 2)), -0.3, 0.3, 0.03),
        "height": Block(changes, -2, 2, 0.3),
        "centre": Block(changes, -0.5, 0.5, 0.15),
        "log width": Block(changes, -3, 3, 0.7),
    }
    if not options.n:  # a smooth curve, since neighbouring wavelengths tell much the same
        blocks["1/n"] = Block(np.array(np.clip(1 / plain.n, -0.99, 0.99)), -1, 1, 5)
        blocks["by wavelength"] = Block(np.zeros(min(count, 9)), -0.5, 0.5, 0.3)

    def equation(values: Values) -> Zuffi:
        n = np.full(count, options.n or 1.0)
        if not options.n:
            inverse = values["1/n"] + spline(values["by wavelength"], np.linspace(0, 1, count))
            n = solver.n_of({"1/n": inverse}, None)
        return Zuffi(
            plain.primaries,
            n,
            parabola(_SPLINE_KNOTS, values["gain"]) + np.pad(values["shape"], ((0, 0), (1, 1))),
            values["height"] @ under.T,
            0.5 + values["centre"] @ mean.T,
            0.3 * np.exp(values["log width"] @ mean.T),
        )

    return equation(
        solver.solve(blocks, lambda v: error(equation(v).reflectance(some.coverages, some.levels)))
    )


def fit_ron(patches: Patches, options: Options, corrected: bool) -> Ron:
    """Solids that the chart lacks are regressed; opacities that the user lacks are fitted.

    With `corrected`, the parameters are those that RONT's polynomial can make the most of.
    """
    singles = single_ink_primaries(patches.levels)
    measured = patches.nominal[patches.solid].argmax(axis=1)
    if np.isin([0, *singles], measured).all():
        primaries = np.zeros((patches.nominal.shape[1], len(patches.wavelengths)))
        primaries[measured] = patches.spectra[patches.solid]
    else:
        spreading = "none" if options.spreading == "none" else "basic"
        primaries = fit_yule_nielsen(patches, Options(spreading, "parabolic", n=2)).primaries
    given = {ink_names.key(name): value for name, value in options.opacity.items()}
    by_ink = [given.get(ink_names.key(name), np.nan) for name in patches.chart.inks]
    fixed = np.repeat(by_ink, np.array(patches.levels) - 1)
    some, curves = patches.at_most(_ENOUGH), Curves(patches, options)
    error = solver.errors(some, options.error)

    def equation(values: Values) -> Ron:
        opacity = fixed.copy()
        opacity[np.isnan(fixed)] = values["opacity"]
        n = float(solver.n_of(values, options.n))
        return Ron(primaries[0], primaries[singles], opacity, n, curves.spreading(values))

    def misfit(values: Values) -> Array:
        ron = equation(values)
        spectra = yule_nielsen(_effective(some, ron.spreading), ron.primaries(some.levels), ron.n)
        return error(roughly_corrected(spectra, some.spectra) if corrected else spectra)

    opacity = {"opacity": Block(np.full(np.isnan(fixed).sum(), 0.02), 0, 0.99, 1.0)}
    return equation(solver.solve(curves.blocks | solver.exponent(options.n) | opacity, misfit))
