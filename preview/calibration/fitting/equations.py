"""A fit for each of the papers' equations, which are themselves in preview/models.

The papers fit one curve at a time from ramps. Here all parameters are fitted to all patches at
once, which comes to the same on their charts and also works on charts without such ramps.

A `Block` lists the start, the bounds and the prior sigma of some parameters. Those numbers are this
project's choices.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import least_squares, minimize_scalar

from preview import inks as ink_names
from preview.calibration.fitting import solver
from preview.calibration.fitting.primaries import Regression, layered_primaries
from preview.calibration.fitting.ront import roughly_corrected
from preview.calibration.fitting.solver import Block, Values
from preview.calibration.fitting.spreading_curves import Curves, overprint_design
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

_MAX_SAMPLE_PATCHES = 800  # patches in a fit's sample: enough for a hundred or so parameters
_SPLINE_KNOTS = np.linspace(0, 1, 11)  # of Zuffi's dot gain curves, at every 10%


def _effective_npacs(patches: Patches, spreading: Spreading | None) -> Array:
    """Return the patches' NPacs after ink spreading, (patches, primaries)."""
    return areas(patches.coverages, patches.levels, spreading) if spreading else patches.nominal


def _regression(patches: Patches, options: Options) -> Regression:
    """Return the regression of the primaries on `patches`, from a guess by layered filters."""
    return Regression(
        patches, patches.nominal, patches.levels, layered_primaries(patches), options.exact_solids
    )


def fit_yule_nielsen(patches: Patches, options: Options) -> YuleNielsen:
    """Fit the ink spreading, n and primaries of R = (sum of a_j P_j^(1/n))^n.

    a_j is the effective area of primary j, and P_j its spectrum (Hebert and Hersch 2014, equations
    2 and 3). The solver varies only the spreading and n, on a sample of the patches. The primaries
    follow from those by linear regression, at the end from all the patches.
    """
    sample, curves = patches.at_most(_MAX_SAMPLE_PATCHES), Curves(patches, options)
    regress, error_terms = (
        _regression(sample, options),
        solver.error_function(sample, options.error),
    )

    def misfit(values: Values) -> Array:
        npacs, n = (
            _effective_npacs(sample, curves.spreading(values)),
            solver.n_of(values, options.n),
        )
        return error_terms(yule_nielsen(npacs, regress(npacs, n), n))

    values = solver.solve(curves.blocks | solver.exponent_block(options.n), misfit)
    spreading, n = curves.spreading(values), float(solver.n_of(values, options.n))
    return YuleNielsen(
        _regression(patches, options)(_effective_npacs(patches, spreading), n), n, spreading
    )


def fit_clapper_yule(patches: Patches, options: Options, low_scattering: bool) -> ClapperYule:
    """Fit the ink spreading of Clapper-Yule (Hebert and Hersch 2014, equations 6 to 11).

    With `low_scattering`, the share b in R = b R_Neugebauer + (1 - b) R_ClapperYule is fitted too.
    """
    # Solids that the chart lacks come from Yule-Nielsen, which is linear in them.
    simple_options = Options("basic", "parabolic", n=2, exact_solids=options.exact_solids)
    primaries = fit_yule_nielsen(patches, simple_options).primaries
    sample, curves = patches.at_most(_MAX_SAMPLE_PATCHES), Curves(patches, options)
    error_terms = solver.error_function(sample, options.error)

    def equation(values: Values) -> ClapperYule:
        return ClapperYule(
            primaries,
            options.geometry or "45:0",
            float(values.get("b", 0)),
            curves.spreading(values),
        )

    blocks = curves.blocks | ({"b": Block(np.array(0.2), 0, 1, 5)} if low_scattering else {})
    return equation(
        solver.solve(
            blocks, lambda v: error_terms(equation(v).reflectance(sample.coverages, sample.levels))
        )
    )


def fit_cellular(patches: Patches, options: Options) -> Cellular:
    """Fit the cellular Yule-Nielsen model (Hebert and Hersch 2014, equations 4 and 5).

    Its primaries are the 3^inks mixes of 0, 50 and 100%, and start as plain Yule-Nielsen predicts
    them. Three rounds then fit n, the primaries and each cell's spreading in turn. Beyond five inks
    n stays that of the plain fit, since each trial of n needs a regression.
    """
    inks = len(patches.levels)
    cell_levels = [3] * inks
    plain = fit_yule_nielsen(patches, Options("basic", "linear", options.error, options.n))
    guess = plain.reflectance(lattice(cell_levels), patches.levels)
    regress = Regression(
        patches, demichel(patches.coverages, cell_levels), cell_levels, guess, True
    )
    error_terms = solver.error_function(patches, options.error)
    cell = steps(patches.coverages, cell_levels)[0] @ 2 ** np.arange(inks)
    at_half, n = np.full((2**inks, inks), 0.5), plain.n

    def squared_error(npacs: Array, n: float) -> float:
        return (error_terms(yule_nielsen(npacs, regress(npacs, n), n)) ** 2).sum()

    for _ in range(3):
        npacs = demichel(spread_in_cells(patches.coverages, at_half), cell_levels)
        if not options.n and inks <= 5:
            n = _best_n(partial(squared_error, npacs))
        primaries = regress(npacs, n)
        if options.spreading == "none":
            break
        for cell_index in np.unique(cell):
            at_half[cell_index] = _spread_in_cell(
                patches.take(cell == cell_index), primaries, n, options.error
            )
    npacs = demichel(spread_in_cells(patches.coverages, at_half), cell_levels)
    return Cellular(regress(npacs, n), n, at_half)


def _best_n(cost: Callable[[float], float]) -> float:
    """Return the Yule-Nielsen n that minimises `cost(n)`, searching 1/n from -1 to 1."""

    def n_of(inverse: float) -> float:
        return float(solver.n_of({"1/n": np.array(inverse)}, None))

    return n_of(minimize_scalar(lambda s: cost(n_of(s)), bounds=(-1, 1), options={"xatol": 2e-3}).x)


def _spread_in_cell(patches: Patches, primaries: Array, n: float, error_kind: str) -> Array:
    """Return each ink's effective coverage at the centre of one cell, (inks,).

    All `patches` lie in that cell. A prior of sigma 0.1 draws the values to 0.5, which is no
    spreading. The bounds of 0.25 and 0.75 are those within which the parabola rises throughout.
    """
    inks = len(patches.levels)
    cell, within = steps(patches.coverages, [3] * inks)
    corners = primaries[(cell[0] + lattice([2] * inks).astype(int)) @ 3 ** np.arange(inks)]
    error_terms = solver.error_function(patches, error_kind)

    def misfit(at_half: Array) -> Array:
        npacs = demichel(parabola(within, at_half).clip(0, 1), [2] * inks)
        return np.append(error_terms(yule_nielsen(npacs, corners, n)), (at_half - 0.5) / 0.1)

    return least_squares(misfit, np.full(inks, 0.5), bounds=(0.25, 0.75), ftol=1e-4).x


def fit_zuffi(patches: Patches, options: Options) -> Zuffi:
    """Fit the ink interaction model of Zuffi, Santini and Schettini (2006).

    An ink of nominal coverage c has, on an overprint of the other inks, the effective coverage

        f(c) + H exp(-(c - mu)^2 / s) c (1 - c)

    (their equation 18). f is its dot gain curve on paper, here a parabola plus departures at the
    knots. H, mu and s are the height, centre and width of the change on that overprint. 1/n is a
    spline over wavelength. Least squares takes the place of the paper's genetic search.
    """
    inks, n_wavelengths = len(patches.levels), len(patches.wavelengths)
    plain = fit_yule_nielsen(patches, Options("basic", "parabolic", options.error, options.n))
    assert plain.spreading
    sample = patches.at_most(_MAX_SAMPLE_PATCHES)
    error_terms = solver.error_function(sample, options.error)
    overprint_terms = overprint_design(inks, 0)
    # The centre and width on an overprint are the means of those that make it up.
    mean_terms = overprint_terms / np.maximum(1, overprint_terms.sum(axis=1, keepdims=True))
    no_changes = np.zeros((inks, overprint_terms.shape[1]))
    blocks = {
        "gain": Block(plain.spreading.effective[:, 0], 0.05, 0.95, 1),
        "shape": Block(np.zeros((inks, len(_SPLINE_KNOTS) - 2)), -0.3, 0.3, 0.03),
        "height": Block(no_changes, -2, 2, 0.3),
        "centre": Block(no_changes, -0.5, 0.5, 0.15),
        "log width": Block(no_changes, -3, 3, 0.7),
    }
    if not options.n:  # a smooth curve, since neighbouring wavelengths tell much the same
        blocks["1/n"] = Block(np.array(np.clip(1 / plain.n, -0.99, 0.99)), -1, 1, 5)
        blocks["by wavelength"] = Block(np.zeros(min(n_wavelengths, 9)), -0.5, 0.5, 0.3)

    def equation(values: Values) -> Zuffi:
        n = np.full(n_wavelengths, options.n or 1.0)
        if not options.n:
            inverse_n = values["1/n"] + spline(
                values["by wavelength"], np.linspace(0, 1, n_wavelengths)
            )
            n = solver.n_of({"1/n": inverse_n}, None)
        return Zuffi(
            plain.primaries,
            n,
            parabola(_SPLINE_KNOTS, values["gain"]) + np.pad(values["shape"], ((0, 0), (1, 1))),
            values["height"] @ overprint_terms.T,
            0.5 + values["centre"] @ mean_terms.T,
            0.3 * np.exp(values["log width"] @ mean_terms.T),
        )

    return equation(
        solver.solve(
            blocks, lambda v: error_terms(equation(v).reflectance(sample.coverages, sample.levels))
        )
    )


def fit_ron(patches: Patches, options: Options, corrected: bool) -> Ron:
    """Fit the opacities, spreading and n of RON (Morovic et al., equations 1 to 3).

    Single-ink solids that the chart lacks are regressed. Opacities that the user gave are kept.

    With `corrected`, the parameters are those that RONT's polynomial can make the most of.
    """
    singles = single_ink_primaries(patches.levels)
    measured_primaries = patches.nominal[patches.solid].argmax(axis=1)
    if np.isin([0, *singles], measured_primaries).all():
        primaries = np.zeros((patches.nominal.shape[1], len(patches.wavelengths)))
        primaries[measured_primaries] = patches.spectra[patches.solid]
    else:
        spreading = "none" if options.spreading == "none" else "basic"
        primaries = fit_yule_nielsen(patches, Options(spreading, "parabolic", n=2)).primaries
    given_opacities = {
        ink_names.key(ink_names.canonical(name)): value for name, value in options.opacity.items()
    }
    by_ink = [given_opacities.get(ink_names.key(name), np.nan) for name in patches.chart.inks]
    fixed_opacities = np.repeat(by_ink, np.array(patches.levels) - 1)
    sample, curves = patches.at_most(_MAX_SAMPLE_PATCHES), Curves(patches, options)
    error_terms = solver.error_function(sample, options.error)

    def equation(values: Values) -> Ron:
        opacity = fixed_opacities.copy()
        opacity[np.isnan(fixed_opacities)] = values["opacity"]
        n = float(solver.n_of(values, options.n))
        return Ron(primaries[0], primaries[singles], opacity, n, curves.spreading(values))

    def misfit(values: Values) -> Array:
        ron = equation(values)
        spectra = yule_nielsen(
            _effective_npacs(sample, ron.spreading), ron.primaries(sample.levels), ron.n
        )
        return error_terms(roughly_corrected(spectra, sample.spectra) if corrected else spectra)

    opacity = {"opacity": Block(np.full(np.isnan(fixed_opacities).sum(), 0.02), 0, 0.99, 1.0)}
    return equation(
        solver.solve(curves.blocks | solver.exponent_block(options.n) | opacity, misfit)
    )
