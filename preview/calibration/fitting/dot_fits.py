"""Dot radius and blur, from an ordinary chart and the screen that it was printed with."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from preview.bitmaps.job import checked_dpi
from preview.bitmaps.screening.clustered_dot import screened
from preview.calibration.fitting import solver
from preview.calibration.fitting.equations import fit_yule_nielsen
from preview.calibration.fitting.gaussian_process import fit_residual
from preview.calibration.fitting.solver import Block, Values
from preview.calibration.preparing.options import Options
from preview.calibration.preparing.patches import Patches
from preview.errors import PreviewError
from preview.files import PathLike
from preview.models import dots as geometry
from preview.models.coverage import demichel, lattice
from preview.models.dot_grid import DotGrid
from preview.models.dots import BLUR_REACH, Dots
from preview.models.emmel import Emmel, ink_and_surround
from preview.models.model import Model
from preview.models.storage import read_model
from preview_kernels.contract import SUPERSAMPLING, Array

# The nominal coverages at which a screen is tabulated. They lie closer together near 0 and 1, where
# small dots and holes change shape fastest.
TONES = np.array([0, 0.03, 0.08, 0.15, 0.25, 0.37, 0.5, 0.63, 0.75, 0.85, 0.92, 0.97, 1])
# In degrees. A round dot's edge is much the same at any angle that avoids the grid.
_SCREEN_ANGLE = 22.0
Dpi = tuple[float, float]


def checked_radii(
    inks: int,
    dpi: Dpi,
    lpi: float,
    radius_um: float | Sequence[float] | None,
    blur_um: float | None,
) -> tuple[float, ...] | None:
    """Check the settings of a model of the dots, and return each ink's radius in micrometres.

    The result is None if no radius was given.
    """
    if inks > geometry.MOST_INKS:
        raise PreviewError(f"models of the dots take up to {geometry.MOST_INKS} inks, not {inks}")
    if not max(dpi) / 100 <= lpi <= min(dpi) / 2:
        raise PreviewError(
            f"a screen cell must be 2 to 100 pixels, which {lpi:g} lpi at {dpi[0]:g} dpi is not"
        )
    if radius_um is not None and np.size(radius_um) not in (1, inks):
        raise PreviewError(f"give one radius, or one for each of the {inks} inks")
    radii = np.broadcast_to(
        geometry.covering_radius(dpi, False) if radius_um is None else radius_um, inks
    )
    try:
        geometry.check_size(dpi, radii, blur_um or 0)
    except ValueError as error:
        raise PreviewError(str(error)) from None
    return None if radius_um is None else tuple(radii.astype(float).tolist())


def _thickness_histograms(
    dpi: Dpi, lpi: float, hexagonal: bool, radius_um: float, blur_um: float, cells: int
) -> Callable[[float, float], Array]:
    """Return a function that gives a screen's histograms of ink thickness at TONES.

    The function takes a radius and a blur in micrometres, up to `radius_um` and `blur_um`, and
    returns (tones, thicknesses). The sample of the screen is about `cells` screen cells wide. Its
    distances to the dots are computed once, so that a fit can try many radii.
    """
    pitch_um = geometry.pitch_um(dpi).min()
    margin_px = int((radius_um + 3 * blur_um) / pitch_um) + 2
    side_px = int(np.clip(cells * max(dpi) / lpi, 16 * cells, 64 * cells)) // 2 * 2
    bits = np.stack(
        [screened(tone, (side_px + 2 * margin_px,) * 2, dpi, lpi, _SCREEN_ANGLE) for tone in TONES]
    )
    distance = geometry.distances(bits, dpi, hexagonal, radius_um + pitch_um / SUPERSAMPLING)
    # A small sample misses its tone a little, so its histogram is filed under what it really has.
    actual_tones = (
        bits[:, margin_px:-margin_px, margin_px:-margin_px].mean(axis=(1, 2)) + 1e-9 * TONES
    )
    inner = slice(margin_px * SUPERSAMPLING, -margin_px * SUPERSAMPLING)

    @functools.lru_cache(maxsize=32)
    def histograms_at(radius: float, blur: float) -> Array:
        histograms = [
            geometry.histogram(geometry.thickness(tone_distance, dpi, radius, blur)[inner, inner])
            for tone_distance in distance
        ]
        return np.stack(
            [np.interp(TONES, actual_tones, level) for level in np.transpose(histograms)], axis=1
        )

    return histograms_at


def dots_of(
    dpi: Dpi,
    lpi: float,
    hexagonal: bool,
    radii: Array,
    blur: float,
    histograms_at: Callable[[float, float], Array] | None = None,
) -> Dots:
    """Return the `Dots` of a round-dot screen, with each ink's histograms of thickness.

    `radii`, (inks,), and `blur` are in micrometres. `histograms_at` is a result of
    `_thickness_histograms` to use again; without it a larger sample of the screen is drawn.
    """
    histograms_at = histograms_at or _thickness_histograms(
        dpi, lpi, hexagonal, radii.max(), blur, cells=6
    )
    histograms = np.stack([histograms_at(radius, blur) for radius in radii.tolist()])
    return Dots(dpi, radii, blur, hexagonal, float(lpi), TONES, histograms)


def fit_dot_grid(patches: Patches, options: Options, small: bool) -> DotGrid:
    """Fit each ink's dot radius, the blur and n of a `DotGrid`, unless the options fix them.

    The equation is that of Hebert and Hersch (2009), in models/dot_grid.py, and its solids come
    from a Yule-Nielsen fit. A radius is fitted as a share of the way from the least that covers a
    pixel to the largest allowed, and the blur as a share of the largest allowed.

    With `small`, radius + BLUR_REACH * blur stays within one pixel, so that a table of 2x2 patterns
    describes the print exactly.
    """
    dpi, hexagonal, inks = options.dpi, options.grid == "hexagonal", len(patches.levels)
    pitch_um, min_radius_um = geometry.pitch_um(dpi).min(), geometry.covering_radius(dpi, hexagonal)
    max_radius_um, max_blur_um = (
        (pitch_um, pitch_um / 8)
        if small
        else (max(2.5 * pitch_um, *options.radius_um or [0]), options.blur_um or pitch_um)
    )
    if min_radius_um >= max_radius_um:
        raise PreviewError(
            f"at {dpi[0]:g} x {dpi[1]:g} dpi a dot that covers its pixel reaches past its "
            "neighbours; use --kind dot-grid with --radius, or measure the 2x2 patterns"
        )
    primaries = fit_yule_nielsen(patches, Options("basic", "parabolic", n=2)).primaries
    sample, histograms_at = (
        patches.at_most(400),
        _thickness_histograms(dpi, options.lpi, hexagonal, max_radius_um, max_blur_um, cells=3),
    )
    error_terms = solver.error_function(sample, options.error)
    n = 2 if options.geometry else options.n
    blocks = solver.exponent_block(n)
    if options.radius_um is None:
        blocks["radius"] = Block(np.full(inks, 0.3 if small else 0.06), 0, 1, 1.0)
    if options.blur_um is None:
        blocks["blur"] = Block(np.array(0.5 if small else 0.15), 0, 1, 1.0)

    def equation(values: Values, quick: bool = True) -> DotGrid:
        """Return the model for the solver's `values`. `quick` uses the small screen sample."""
        radii = np.array(
            options.radius_um or min_radius_um + values["radius"] * (max_radius_um - min_radius_um)
        )
        blur_limit_um = (pitch_um - radii.max()) / BLUR_REACH if small else max_blur_um
        blur = float(values["blur"] * blur_limit_um if options.blur_um is None else options.blur_um)
        dots = dots_of(dpi, options.lpi, hexagonal, radii, blur, histograms_at if quick else None)
        return DotGrid(dots, primaries, float(solver.n_of(values, n)), options.geometry)

    fitted_values = solver.solve(
        blocks,
        lambda v: error_terms(equation(v).reflectance(sample.coverages, sample.levels)),
        steps=12,
    )
    return equation(fitted_values, quick=False)


def fit_emmel(patches: Patches, options: Options) -> Emmel:
    """Fit the ink and surround colours of Emmel, Hersch and Ostromoukhov (1995) at TONES.

    Each primary's ramp is read off a smooth fit to the chart, which need not hold the very tones.
    With a_j the area of primary j, a_0 that of the paper, and I and S the ink and surround spectra,
    a patch reflects (their equations 2 to 5)

        R = sum over j > 0 of a_j (I_j + S_j a_0 / (1 - a_0))

    Single inks come first, since an overprint's patch also holds areas of them. Their terms are
    subtracted, and `ink_and_surround` splits the rest. The thresholds on the areas only keep the
    divisions stable.
    """
    grid = fit_dot_grid(patches, replace(options, blur_um=0.0, n=2), small=False)
    base = fit_yule_nielsen(patches, Options("basic"))
    residual = fit_residual(patches, lambda part: base.reflectance(part.coverages, part.levels))
    n_inks, solids = len(patches.levels), grid.primaries
    primary_inks = lattice(patches.levels)
    inks, surrounds = (np.tile(solids[0], (len(solids), len(TONES), 1)) for _ in range(2))
    for primary in np.argsort(primary_inks.sum(axis=1), kind="stable")[1:]:
        tints = TONES[:, None] * primary_inks[primary]
        ramp = residual(tints, base.reflectance(tints, patches.levels))
        npacs = grid.dots.areas(tints) @ demichel(
            lattice([geometry.THICKNESSES] * n_inks), patches.levels
        )
        for tone in range(len(TONES) - 1, -1, -1):
            areas, others = npacs[tone], np.setdiff1d(np.arange(1, len(solids)), primary)
            inked_area = max(1 - areas[0], 1e-9)
            # The primary's share of the patch, with its part of the paper included.
            primary_share = areas[primary] / inked_area
            if areas[0] < 1e-3 and primary_share > 0.999:
                inks[primary, tone] = surrounds[primary, tone] = solids[primary]
            elif primary_share < 0.05 or areas[0] > 1 - 1e-6:  # too little of it to measure
                inks[primary, tone], surrounds[primary, tone] = inks[primary, tone + 1], ramp[tone]
            else:
                from_others = areas[others] @ (
                    inks[others, tone] + areas[0] / inked_area * surrounds[others, tone]
                )
                primary_alone = (ramp[tone] - from_others) / primary_share
                pair = ink_and_surround(
                    primary_alone, inked_area, solids[0], solids[primary], patches.viewing.weights
                )
                inks[primary, tone], surrounds[primary, tone] = (
                    pair if areas[0] > 0.02 else (primary_alone, primary_alone)
                )
    return Emmel(grid.dots, solids, inks, surrounds)


def dot_model(
    model: Model | PathLike,
    dpi: float | Dpi,
    radius_um: float | Sequence[float],
    blur_um: float = 0.0,
    *,
    n: float = 2.0,
    geometry: str | None = None,
    hexagonal: bool = False,
    lpi: float | None = None,
) -> Model:
    """Make a simulated printer whose pixels are discs with a Gaussian blur.

    Parameters
    ----------
    model : Model, str or path
        The model that gives the paper and the solids. It has up to four inks.
    dpi : float or (float, float)
        The printer's resolution, from 1 to 100,000 dots an inch.
    radius_um : float or sequence of float
        The radius of a disc in micrometres, above 0 and up to 4 pixels, for all inks or for each.
    blur_um : float
        The sigma of the blur in micrometres, from 0 to 2 pixels.
    n : float
        The Yule-Nielsen n, which is at least 0.2 or the negative of that.
    geometry : {"45:0", "di:8", "de:8"}, optional
        A measuring geometry, to use the Clapper-Yule equation in place of Yule-Nielsen's.
    hexagonal : bool
        Whether every other row lies half a pixel to the right.
    lpi : float, optional
        The ruling of the round-dot screen that `Model.reflectance` is for, in lines an inch. By
        default a screen cell is 16 pixels wide.

    Returns
    -------
    Model
        The simulated printer.

    Examples
    --------
    >>> preview.dot_model("coated", dpi=2400, radius_um=11, blur_um=4).kind
    'dot-grid'
    """
    model = model if isinstance(model, Model) else read_model(model)
    dpi = checked_dpi(dpi)
    lpi = lpi or min(dpi) / 16
    radii = np.array(checked_radii(len(model.inks), dpi, lpi, radius_um, blur_um))
    levels = (2,) * len(model.inks)
    if not abs(n) >= 0.2:
        raise PreviewError(f"n must be at least 0.2, or the negative of that, not {n}")
    try:
        dots = dots_of(dpi, lpi, hexagonal, radii, float(blur_um))
        equation = DotGrid(dots, model.reflectance(lattice(levels)), float(n), geometry)
    except ValueError as error:
        raise PreviewError(str(error)) from None
    source = f"simulated, with the solids of {model.name}"
    simulated = Model(
        f"{model.name}-simulated", "dot-grid", model.inks, levels, model.wavelengths, equation
    )
    return replace(simulated, source=source, spectra_estimated=model.spectra_estimated)
