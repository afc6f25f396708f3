"""`calibrate`: from a chart to a scored model."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from preview import inks, limits, plots, threads
from preview.bitmaps.job import checked_dpi
from preview.calibration import auto
from preview.calibration.fitting import control_strip, dot_fits, recipes
from preview.calibration.fitting.recipes import Recipe
from preview.calibration.fitting.second_ramp import SecondRamp
from preview.calibration.preparing.counting import counted
from preview.calibration.preparing.options import (
    CURVES,
    DOT_KINDS,
    ERRORS,
    GRIDS,
    KINDS,
    SPREADINGS,
    Options,
)
from preview.calibration.preparing.patches import Patches, check_strip, check_sufficient, prepared
from preview.calibration.scoring import misfit, outliers
from preview.calibration.scoring import report as reports
from preview.calibration.scoring.cross_validation import FOLDS, cross_validated, held_out
from preview.calibration.scoring.scores import scores
from preview.charts import notes
from preview.charts.chart import Chart
from preview.charts.curves import read_curves
from preview.charts.icc import SPARE_SAMPLES
from preview.charts.reading import read_chart
from preview.errors import PreviewError, printable
from preview.files import PathLike
from preview.models.chart_range import OF_CLUSTERED_PERCENTAGES, OF_PERCENTAGES, ChartRange
from preview.models.clapper_yule import GEOMETRIES
from preview.models.dots import OnDotGrid
from preview.models.model import Model
from preview.models.screen import ChartScreen
from preview_kernels.contract import Array

# The largest fit: eight inks of two drop sizes. The regression of the primaries solves a dense
# system with one unknown for each primary.
_MAX_INKS, _MAX_PRIMARIES = 8, 3**8
_SPREADING_OPTIONS = {"spreading", "curves", "error"}
# The options that mean something to each kind, beside the screen, which all of them record.
_OPTIONS_OF_KIND = {
    "auto": set(),
    "neugebauer": _SPREADING_OPTIONS,
    "yule-nielsen": _SPREADING_OPTIONS | {"n"},
    "cellular": {"spreading", "error", "n"},
    "clapper-yule": _SPREADING_OPTIONS | {"geometry"},
    "low-scattering-clapper-yule": _SPREADING_OPTIONS | {"geometry"},
    "zuffi": {"error", "n"},
    "ron": _SPREADING_OPTIONS | {"n", "opacity"},
    "ront": _SPREADING_OPTIONS | {"n", "opacity"},
    "dot-grid": {"error", "n", "geometry", "radius_um", "blur_um", "grid"},
    "emmel": {"radius_um", "grid"},
    "two-by-two": {"error", "n"},
}
# the kinds that can be fitted to a chart of NPacs
_NPAC_KINDS = ("auto", "neugebauer", "yule-nielsen", "ron", "ront")


def calibrate(
    chart: Chart | PathLike,
    kind: str = "auto",
    *,
    spreading: str | None = None,
    curves: str | None = None,
    error: str | None = None,
    n: float | None = None,
    geometry: str | None = None,
    opacity: Mapping[str, float] | None = None,
    dpi: float | tuple[float, float] | None = None,
    lpi: float | None = None,
    radius_um: float | Sequence[float] | None = None,
    blur_um: float | None = None,
    grid: str | None = None,
    levels: int | None = None,
    keep_outliers: bool = False,
    name: str | None = None,
    source: str | None = None,
    report: PathLike | None = None,
    progress: Callable[[float], object] | None = None,
    plate_curves: PathLike | None = None,
    second_ramp: Chart | PathLike | None = None,
    second_lpi: float | None = None,
) -> Model:
    """Fit a printer model to a measured chart.

    The manual's page on printer models explains the kinds, and which parameters each one takes.
    Bad readings are logged as warnings.

    Parameters
    ----------
    chart : Chart, str or path
        The measurements or the ICC profile, of 1 to 8 inks. If the chart has `places`, its patches
        are counted on the plates, and "auto" then predicts any halftone from its drops.
    kind : str
        The kind of model. "auto" blends several, and is the most accurate.
    spreading : {"none", "basic", "superposition"}, optional
        Whether an ink has no dot gain curve, one curve, or one for each overprint under it.
    curves : {"linear", "parabolic"}, optional
        The shape of those curves. The default is "linear".
    error : {"spectral", "log", "de94"}, optional
        What the fit minimises. The default is "de94".
    n : float, optional
        The Yule-Nielsen n, from 0.2 to 100,000 or the negative of that. By default it is fitted.
    geometry : {"45:0", "di:8", "de:8"}, optional
        The instrument's geometry, for the Clapper-Yule equation. The default is "45:0".
    opacity : mapping of str to float, optional
        For RON and RONT, the opacity of some inks, from 0 up to 1. The others are fitted.
    dpi : float or (float, float), optional
        The resolution at which the chart was printed, in dots an inch. The models of the dots
        need it, and the others take 2400 without it.
    lpi : float, optional
        The chart's screen ruling, in lines an inch. A screen cell must be 2 to 100 pixels wide.
        The model records it, so that a proof can follow another screen.
    radius_um : float or sequence of float, optional
        The radius of a printed pixel in micrometres, up to 4 pixels, for all inks or for each. By
        default it is fitted.
    blur_um : float, optional
        The sigma of a dot's edge in micrometres, from 0 to 2 pixels. By default it is fitted.
    grid : {"square", "hexagonal"}, optional
        The grid on which the printer's pixels lie. The default is "square".
    levels : int, optional
        The number of drop sizes plus one, from 2 to 16. The default is 2.
    keep_outliers : bool
        Whether to fit bad readings too, in place of leaving them out.
    name : str, optional
        The model's name. The default is the name of the chart's file.
    source : str, optional
        Where the chart came from, for the model's record.
    report : str or path, optional
        A file for a page of plots, ending in .png, .pdf or .svg.
    progress : callable, optional
        It is called with the share that is done, from 0 to 1, and may raise to cancel.
    plate_curves : str or path, optional
        The file of the curves that the chart was printed through. The model is then one of the
        plates' dot areas, and is right for plates that were made with any curves.
    second_ramp : Chart, str or path, optional
        Tints of the same inks on the same paper, printed with another screen. They tell how much of
        the dot gain is ink growth, and so how a proof should follow other screens.
    second_lpi : float, optional
        The ruling of `second_ramp`, unless it has that or `places` itself.

    Returns
    -------
    Model
        The model. Its `accuracy` is cross-validated, and its `method` says what was fitted.

    Examples
    --------
    >>> press = preview.calibrate("chart.txt", "yule-nielsen", spreading="basic")
    >>> press.accuracy["dE00"]["mean"] < 2
    True
    """
    chart = _read(chart, plate_curves)
    counts = None
    if chart.places is not None and (kind in _NPAC_KINDS or chart.coverages is None):
        chart, counts = counted(chart, levels, dpi)
    if counts:  # the plates have settled these
        levels, dpi = None, None
    given = {
        "spreading": spreading,
        "curves": curves,
        "error": error,
        "n": n,
        "geometry": geometry,
        "opacity": opacity,
        "dpi": dpi,
        "lpi": lpi,
        "radius_um": radius_um,
        "blur_um": blur_um,
        "grid": grid,
    }
    kind = "two-by-two" if kind == "auto" and chart.patterns is not None else kind
    options = _checked_options(
        chart, kind, levels, {key: value for key, value in given.items() if value is not None}
    )
    screen = _chart_screen(chart, dpi, lpi)
    if second_lpi and not second_ramp:
        raise PreviewError("--second-lpi is the ruling of --second-ramp; give that too")
    ramp = (
        SecondRamp.of(_read(second_ramp, plate_curves), second_lpi, chart, screen)
        if second_ramp
        else None
    )
    if ramp and (kind in DOT_KINDS or chart.npacs is not None or (levels or 2) > 2):
        raise PreviewError(f"{chart.path}: only a model of screened tints takes a second ramp")
    if report is not None:
        plots.check_output(Path(report), [chart.path])
    step_numbers, total_steps = itertools.count(1), FOLDS + 2

    def step() -> None:
        """Report that one more step of the fit is done."""
        if progress:
            progress(next(step_numbers) / total_steps)

    with threads.single_threaded_blas():
        patches = prepared(chart, levels, counts)
        _check_size(patches, kind, options)
        if kind == "auto" and chart.sampled:
            total_steps = 3
            fit = _fit_profile_samples(patches, step)
        elif kind == "auto" and control_strip.is_strip(patches.distinct()):
            check_strip(patches.distinct())
            fit = _fit_control_strip(_without_outliers(patches, keep_outliers).distinct(), step)
        else:
            total_steps += auto.STEPS * (kind == "auto" and not patches.counted_patches)
            tints_needed = options.spreading != "none" or (
                kind != "neugebauer" and "clapper" not in kind and not n
            )
            check_sufficient(patches.distinct(), kind, tints_needed)
            patches = patches if chart.sampled else _without_outliers(patches, keep_outliers)
            fit = _fit_chart(patches.distinct(), kind, options, step)
    if progress and next(step_numbers) <= total_steps:
        progress(1.0)

    test_patches, predicted = fit.test_patches, fit.predicted
    spectral_errors = None if chart.spectra is None else predicted - test_patches.spectra
    model = replace(
        fit.model,
        name=printable(name or chart.path.stem),
        kind=kind,
        spectra_estimated=chart.spectra is None,
        source=printable(source or chart.path.name),
        method=fit.method,
        accuracy=scores(test_patches.lab, test_patches.viewing.lab(predicted), spectral_errors)
        if len(test_patches)
        else {},
        plate_areas=chart.plate_areas,
        screen=screen,
        chart_range=_chart_range(patches, screen),
    )
    if model.accuracy:
        may_refuse = kind == "auto" and counts is not None and not keep_outliers
        misfit.check_fit(chart, kind, model.accuracy["dE00"]["mean"], may_refuse)
    model = ramp.fitted(model) if ramp else model
    if report is not None:
        reports.write_report(Path(report), model, test_patches, predicted)
    return model


def _read(chart: Chart | PathLike, plate_curves: PathLike | None) -> Chart:
    """Return a chart, from its file if need be, with the dot areas that any curves gave it."""
    chart = chart if isinstance(chart, Chart) else read_chart(chart)
    return chart if plate_curves is None else read_curves(Path(plate_curves)).applied(chart)


@dataclass(frozen=True)
class _Fit:
    """A fitted model, with the predictions by which it is scored."""

    model: Model
    method: str  # what was fitted, for `Model.method`
    test_patches: Patches  # the patches that were predicted without being fitted
    predicted: Array  # (held-out patches, wavelengths), reflectance


def _fit_chart(patches: Patches, kind: str, options: Options, step: Callable[[], None]) -> _Fit:
    """Fit a model of `kind` to a measured chart, and cross-validate it."""
    step()
    recipe: Recipe = partial(recipes.fit, kind, options)
    method = None
    if kind == "auto":
        recipe, method = auto.choose(patches, step)
    model = recipe(patches)
    step()
    method = f"{method or _describe_fit(model, kind, options)}; {len(patches)} patches"
    predicted = cross_validated(recipe, patches, step)
    return _Fit(model, method, patches.take(held_out(patches)), predicted)


def _fit_profile_samples(patches: Patches, step: Callable[[], None]) -> _Fit:
    """Fit a model to samples of an ICC profile, keeping the last SPARE_SAMPLES to score it."""
    training, test_patches = map(patches.take, np.split(np.arange(len(patches)), [-SPARE_SAMPLES]))
    step()
    model = recipes.without_noise(training)
    method = f"Yule-Nielsen and a smooth residual; {len(training)} samples of the profile's table"
    return _Fit(model, method, test_patches, recipes.predicted(model, test_patches))


def _fit_control_strip(patches: Patches, step: Callable[[], None]) -> _Fit:
    """Fit a model to a control strip, and warn of how far it can be trusted."""
    nearest, distance = next(iter(control_strip.distances(patches).items()))
    model = control_strip.distil(control_strip.fit_with_prior(patches), patches)
    step()
    mean, largest = control_strip.simulated_errors(patches)
    step()
    caveat = (
        f"the standard condition {nearest}, which is {distance:.1f} dE00 from the patches, fills "
        f"in where they are silent; on simulated presses they gave a mean dE00 of {mean:.1f} and "
        f"at most {largest:.1f}, and a real press can give twice that"
    )
    notes.give(patches.chart.path, caveat)
    predicted = cross_validated(control_strip.fit_with_prior, patches, step)
    return _Fit(
        model, f"{caveat}; {len(patches)} patches", patches.take(held_out(patches)), predicted
    )


def _check_choice(what: str, value: object, choices: Sequence[str]) -> None:
    """Raise a PreviewError unless `value` is among `choices`. `what` names the option."""
    if value not in choices:
        raise PreviewError(f"there is no {what} {value!r}; choose from {', '.join(choices)}")


def _checked_options(
    chart: Chart, kind: str, levels: int | None, given: dict[str, object]
) -> Options:
    """Return the checked options of a fit: those `given` by the user, and the kind's defaults."""
    _check_choice("kind", kind, KINDS)
    for option in given.keys() - _OPTIONS_OF_KIND[kind] - {"dpi", "lpi"}:
        kinds_with_option = ", ".join(other for other in KINDS if option in _OPTIONS_OF_KIND[other])
        raise PreviewError(
            f"--{option.removesuffix('_um')} does not apply to the kind {kind}; "
            f"it is for {kinds_with_option}"
        )
    if chart.patterns is not None and kind != "two-by-two":
        raise PreviewError(f"{chart.path}: its patches are 2x2 patterns; use --kind two-by-two")
    if kind in DOT_KINDS:
        given = given | _dot_options(chart, kind, given)
    defaults = {} if chart.npacs is None else {"spreading": "none"}
    options = Options.for_kind(kind, **{**defaults, **given})
    _check_choice("spreading", options.spreading, SPREADINGS[: 2 if kind == "cellular" else 3])
    _check_choice("curve", options.curves, CURVES)
    _check_choice("error", options.error, ERRORS)
    _check_choice("geometry", options.geometry or "45:0", list(GEOMETRIES))
    if options.n is not None and not 0.2 <= abs(options.n) <= 1e5:
        raise PreviewError(
            f"n must be from 0.2 to 100000, or the negative of that, not {options.n}"
        )
    for ink, value in options.opacity.items():
        if inks.find(inks.canonical(ink), chart.inks) is None or not 0 <= value < 1:
            raise PreviewError(
                f"{chart.path}: an opacity must be from 0 up to 1, and for one of "
                f"{', '.join(chart.inks)}; {ink}={value} is not"
            )
    if levels is not None and (chart.npacs is not None or not 2 <= levels <= limits.LEVELS):
        raise PreviewError(
            f"{chart.path}: --levels is from 2 to {limits.LEVELS}, for a chart of ink values"
        )
    if chart.npacs is not None and (kind not in _NPAC_KINDS or options.spreading != "none"):
        raise PreviewError(
            f"{chart.path}: its patches are NPacs, which calibrate {', '.join(_NPAC_KINDS)}, "
            "without ink spreading"
        )
    if kind in ("cellular", "zuffi", *DOT_KINDS) and (levels or 2) > 2:
        raise PreviewError(f"the kind {kind} knows one drop size; leave out --levels")
    return options


def _chart_screen(
    chart: Chart, dpi: float | tuple[float, float] | None, lpi: float | None
) -> ChartScreen | None:
    """Return the screen that the chart was printed with, or None if its ruling is unknown."""
    if (lpi := chart.lpi if lpi is None else lpi) is not None:
        return ChartScreen(lpi, checked_dpi((chart.dpi or 2400) if dpi is None else dpi))
    if dpi is not None:
        raise PreviewError(f"{chart.path}: --dpi needs the chart's screen ruling too; give --lpi")
    return None


def _chart_range(patches: Patches, screen: ChartScreen | None) -> ChartRange | None:
    """Return the arrangements of drops that a chart had, or None for one of an ordinary press.

    There the solid overprints tell what any overlap gives, and the `screen` tells the clustering.
    """
    if patches.npacs is not None:
        return ChartRange.of(patches.npacs, patches.steps, patches.levels)
    if max(patches.levels) > 2:
        return OF_CLUSTERED_PERCENTAGES if screen else OF_PERCENTAGES
    return None


def _dot_options(chart: Chart, kind: str, given: dict[str, Any]) -> dict[str, Any]:
    """Return the checked dpi, lpi and radii for a model of the dots."""
    dpi, lpi = given.get("dpi", chart.dpi), given.get("lpi", chart.lpi)
    if dpi is None or lpi is None:
        raise PreviewError(
            f"{chart.path}: the kind {kind} must know how the chart was printed; give its "
            "resolution with --dpi and its screen ruling with --lpi"
        )
    _check_choice("grid", given.get("grid", "square"), GRIDS)
    screen_options = {"dpi": checked_dpi(dpi), "lpi": lpi}
    radii = dot_fits.checked_radii(
        len(chart.inks), screen_options["dpi"], lpi, given.get("radius_um"), given.get("blur_um")
    )
    return screen_options | {"radius_um": radii}


def _check_size(patches: Patches, kind: str, options: Options) -> None:
    """Refuse a chart with too many inks or primaries, and warn of an unlikely geometry.

    Under Clapper-Yule no patch can reflect less than the surface's specular share. The factor 0.8
    leaves room for noise.
    """
    chart = patches.chart
    if len(chart.inks) > _MAX_INKS or math.prod(patches.levels) > _MAX_PRIMARIES:
        raise PreviewError(
            f"{chart.path}: {len(chart.inks)} inks and {math.prod(patches.levels)} primaries are "
            f"beyond the limits of {_MAX_INKS} and {_MAX_PRIMARIES} for a fit"
        )
    specular = GEOMETRIES[options.geometry or "45:0"][0]
    if "clapper" in kind and patches.spectra.mean(axis=1).min() < 0.8 * specular:
        notes.give(
            chart.path,
            f"some patches reflect less than the surface alone would under {options.geometry}; "
            "check --geometry",
        )


def _without_outliers(patches: Patches, keep: bool) -> Patches:
    """Warn of each bad reading, and return the patches without them, unless `keep` is set."""
    chart = patches.chart
    bad_readings = outliers.find_outliers(patches)
    for i, error in bad_readings.items():
        tints = " ".join(f"{100 * coverage:.4g}" for coverage in patches.coverages[i])
        fate = "it is kept" if keep else "it is left out, unless you give --keep-outliers"
        notes.give(
            chart.path,
            f"patch {chart.ids[patches.chart_indices[i]]} ({tints}) is an outlier, "
            f"dE00 {error:.1f} from what the others predict; {fate}",
        )
    return (
        patches if keep else patches.take(np.setdiff1d(np.arange(len(patches)), list(bad_readings)))
    )


def _describe_fit(model: Model, kind: str, options: Options) -> str:
    """Return the kind, fitted parameters and options of a model, for `Model.method`."""
    n = np.atleast_1d(model.equation.n)
    parts = [kind]
    if "clapper" in kind:
        parts.append(f"{options.geometry or '45:0'}, b = {2 - n[0]:.2f}")
    elif kind not in ("neugebauer", "emmel"):
        parts.append(
            f"n = {n[0]:.3g}"
            if np.ptp(n) == 0
            else f"1/n = {(1 / n).min():.2f} to {(1 / n).max():.2f}"
        )
    if isinstance(model.equation, OnDotGrid):
        dots = model.equation.dots
        radii = ", ".join(f"{radius:.2f}" for radius in dots.radius_um)
        parts.append(
            f"radii {radii} um, blur {dots.blur_um:.2f} um, {dots.lpi:g} lpi at {dots.dpi[0]:g} dpi"
        )
    if model.residual:
        parts.append("a smooth residual")
    if "curves" in _OPTIONS_OF_KIND[kind] and options.spreading != "none":
        parts.append(f"{options.spreading} spreading, {options.curves} curves")
    return ", ".join(parts + [f"{options.error} error"] * ("error" in _OPTIONS_OF_KIND[kind]))
