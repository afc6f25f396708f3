"""A printer model: an equation, its corrections, and what it is a model of."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from preview import inks as ink_names
from preview.charts.curves import Curve
from preview.errors import PreviewError
from preview.files import PathLike
from preview.models import ink_colours
from preview.models.chart_range import ChartRange
from preview.models.coverage import lattice
from preview.models.dots import DotEquation
from preview.models.drops import Drops
from preview.models.ink_colours import SpotInk
from preview.models.layer_fit import Press
from preview.models.overlap import Overlap, TopLayer, in_batches
from preview.models.replacement import Replacement
from preview.models.residual import Residual
from preview.models.screen import ChartScreen
from preview.models.spot import Spot, under_process_inks
from preview.models.two_by_two import TwoByTwo
from preview_kernels.contract import Array, Polynomial
from preview_kernels.reference.colour import corrected

DARKEST = 1e-5  # the least reflectance that a model gives, so that its roots and ratios exist


class Equation(Protocol):
    """The physical part of a model, such as `YuleNielsen`."""

    @property
    def n(self) -> float | Array:
        """The Yule-Nielsen n that best tells what other overlaps of the same dots would give."""

    def reflectance(self, coverages: Array, levels: Sequence[int]) -> Array:
        """Return spectra, (patches, wavelengths), for tints of independent screens.

        `coverages` is (patches, inks), and `levels` has each ink's number of drop sizes plus one.
        """


@dataclass(frozen=True, eq=False)
class Model:
    """A printer model, which predicts the spectrum that any mix of a printer's inks has.

    Get one from `load_model`, `calibrate` or `dot_model`. It never changes.

    Attributes
    ----------
    name : str
        What messages and the viewer call the model.
    kind : str
        The kind of model, such as "auto" or "yule-nielsen".
    inks : tuple of str
        The inks that it knows, with any spot inks last.
    levels : tuple of int
        For each ink, the number of drop sizes plus one, from 2 to 16.
    wavelengths : ndarray
        The wavelengths of its spectra, in nanometres.
    equation, polynomial, residual, spots : object
        The fitted parts, which the manual's page on the model file describes.
    optical_sigma_um : float
        The sigma of the neighbourhood that sets a pixel's tone, up to 1000 micrometres.
    spectra_estimated : bool
        Whether some spectra were estimated from Lab, which makes other lights approximate.
    source : str
        Where the measurements came from.
    method : str
        What was fitted to them.
    accuracy : dict
        The cross-validated errors, laid out as `evaluate` gives them.
    order : tuple of int
        The places in `inks` from the first printed to the last, or empty for the order of `inks`.
    substrate : ndarray or None
        The reflectance of what is printed on, if that is not the model's own paper.
    plate_areas : bool
        Whether it was fitted to the dot areas on the plates, so that no plate curves need undoing.
    screen : object or None
        The `lpi` and the `dpi` of the screen that its chart was printed with, if that is known.
    replacements : tuple
        For each ink that it was fitted to, the ink that `with_ink` has put in its place, or None.
        It is empty if no ink is replaced.
    chart_range : object or None
        The least and the greatest `drop_mix`, `overlap` and `clustering` that its chart had, for a
        chart of NPacs or of several drop sizes.
    ink_growth_um : float or None
        How far ink grows from the dots' edges, if a ramp at a second screen has told that.

    Examples
    --------
    >>> preview.load_model("coated").inks
    ('Cyan', 'Magenta', 'Yellow', 'Black')
    """

    name: str
    kind: str
    inks: tuple[str, ...]  # those of the equation, then the spots
    levels: tuple[int, ...]
    wavelengths: Array
    equation: Equation
    polynomial: Polynomial | None = None
    residual: Residual | None = None
    spots: tuple[SpotInk, ...] = ()
    optical_sigma_um: float = 85.0
    spectra_estimated: bool = False
    source: str = ""
    method: str = ""
    accuracy: dict[str, dict[str, float]] = field(default_factory=dict)
    order: tuple[int, ...] = ()
    substrate: Array | None = None
    plate_areas: bool = False
    screen: ChartScreen | None = None
    replacements: tuple[Replacement | None, ...] = ()
    chart_range: ChartRange | None = None
    ink_growth_um: float | None = None

    def __repr__(self) -> str:
        return f"<Model {self.name}: {self.kind}, {', '.join(self.inks)}>"

    def reflectance(self, coverages: ArrayLike) -> Array:
        """Predict the spectra of tints whose screens are independent, as a chart's are.

        Parameters
        ----------
        coverages : array_like
            The nominal coverage of each of `inks`, from 0 to 1, of shape (..., inks).

        Returns
        -------
        ndarray
            Reflectances of shape (..., wavelengths), in which a perfect white is 1.

        Examples
        --------
        >>> preview.load_model("coated").reflectance([0.5, 0.4, 0.4, 0]).shape
        (36,)
        """
        tints = self._checked(coverages, len(self.inks), f"coverages of {', '.join(self.inks)}")
        return in_batches(partial(tint_spectra, self), tints.clip(0, 1))

    def npac_reflectance(self, npac: ArrayLike) -> Array:
        """Predict the spectra of areas whose dots overlap in any way.

        A model that knows how drops lie beside each other takes them to be scattered.

        Parameters
        ----------
        npac : array_like
            The share of the area under each primary, of shape (..., primaries). The shares are from
            0 to 1 and sum to 1. The first ink varies fastest.

        Returns
        -------
        ndarray
            Reflectances of shape (..., wavelengths), in which a perfect white is 1.

        Examples
        --------
        Half of this area is bare paper, and half is magenta on cyan.

        >>> npac = np.zeros(16)
        >>> npac[[0, 3]] = 0.5
        >>> preview.load_model("coated").npac_reflectance(npac).shape
        (36,)
        """
        areas = self._checked(npac, math.prod(self.levels), "area coverages of the primaries")
        if np.abs(areas.sum(axis=-1) - 1).max(initial=0) > 1e-3:
            raise PreviewError("the area coverages of an NPac must sum to 1")
        return in_batches(overlap_of(self, range(len(self.inks)), self.levels).reflectance, areas)

    def with_ink(self, name: str, colour: PathLike | ArrayLike, opacity: float = 0.0) -> "Model":
        """Add a spot ink, which is printed last, or give one of the model's inks another colour.

        Parameters
        ----------
        name : str
            The name of the ink's plate. If the model has that ink, the new one takes its place in
            `inks`. A process ink keeps its dot gain and trapping, unless a ramp gives others.
        colour : str, path or array_like
            The solid on this paper: L*, a* and b* for D50 and 2 degrees, a colour like "#2a7f62",
            or reflectances from 0 to 1 at `wavelengths`. Or a file of measurements: if it has
            tints, or patches over black, the ink's dot gain, scattering and trapping are fitted.
        opacity : float
            The solid's reflectance over black as a share of that over paper, from 0 to 1.

        Returns
        -------
        Model
            A new model.

        Examples
        --------
        >>> preview.load_model("coated").with_ink("Logo", (49, 74, 42), opacity=0.1).inks[-1]
        'Logo'
        >>> preview.load_model("coated").with_ink("Yellow", (91, -6, 75)).inks
        ('Cyan', 'Magenta', 'Yellow', 'Black')
        """
        return added(self, name, colour, opacity)

    def with_order(self, inks: Sequence[str]) -> "Model":
        """Say in which order the inks are printed, which matters where one is opaque.

        Parameters
        ----------
        inks : sequence of str
            Some of `inks`, from the first printed to the last. The others are printed after them.

        Returns
        -------
        Model
            A new model. How its own process inks overprint each other stays as it was measured.

        Examples
        --------
        >>> white = preview.load_model("coated").with_ink("White", (95, 0, -2), opacity=0.8)
        >>> white.with_order(["White"]).order
        (4, 0, 1, 2, 3)
        """
        indices = [ink_names.find_translated(ink, self.inks) for ink in inks]
        first = [index for index in indices if index is not None]
        if len(set(first)) < len(indices):
            raise PreviewError(
                f"the print order {', '.join(inks)} must name inks of {', '.join(self.inks)}, "
                "each at most once"
            )
        rest = (index for index in print_order(self) if index not in first)
        return replace(self, order=(*first, *rest))

    def with_substrate(self, colour: PathLike | ArrayLike) -> "Model":
        """Print on something else than the model's paper, with the same inks and dot gain.

        Parameters
        ----------
        colour : str, path or array_like
            "kraft", "black" or "white", or a solid's colour as `with_ink` takes it. For clear film,
            it is the colour of the backing as seen through the film.

        Returns
        -------
        Model
            A new model. A relative proof still takes the model's own paper for white.

        Examples
        --------
        >>> kraft = preview.load_model("coated").with_substrate("kraft")
        >>> kraft.reflectance([0, 0, 0, 0]).mean().item() < 0.4
        True
        """
        _check_takes_layers(self, "no other substrate; use another model")
        if isinstance(colour, str):
            colour = ink_colours.SUBSTRATES.get(colour.strip().lower(), colour)
        spectrum, estimated = ink_colours.spectrum_of("the substrate", colour, _press(self))
        estimated |= self.spectra_estimated
        return replace(self, substrate=spectrum, spectra_estimated=estimated)

    def with_screen(self, lpi: float, dpi: float = 2400) -> "Model":
        """Say which clustered-dot screen the model's chart or profile was printed with.

        A proof needs this to follow another screen. It changes none of the model's own colours.

        Parameters
        ----------
        lpi : float
            The screen ruling, in lines an inch, from 10 up.
        dpi : float
            The resolution of the plates, in dots an inch. A cell must be 2 to 100 pixels wide.

        Returns
        -------
        Model
            A new model.

        Examples
        --------
        >>> preview.load_model("coated").with_screen(175).screen.lpi
        175
        """
        return replace(self, screen=ChartScreen(lpi, (dpi, dpi)))

    def _checked(self, values: ArrayLike, size: int, what: str) -> Array:
        """Return `values` as an array, (..., size), of numbers from 0 to 1, or refuse them."""
        array = np.asarray(values, float)
        if array.shape[-1:] != (size,) or not ((array > -1e-4) & (array < 1 + 1e-4)).all():
            raise PreviewError(f"the model {self.name} takes {size} {what}, each from 0 to 1")
        return array


@dataclass(frozen=True, eq=False, repr=False)
class ThroughCurves(Model):
    """A model as a proof uses it: it takes the plates' dot areas, and undoes their curves."""

    curves: tuple[Curve | None, ...] = ()  # for each ink


def _check_takes_layers(model: Model, refusal: str) -> None:
    """Refuse to add anything to a model of the dots. `refusal` ends the message."""
    if isinstance(model.equation, DotEquation):
        raise PreviewError(
            f"the model {model.name} predicts from the shapes of its own inks' dots, and takes "
            + refusal
        )


def added(model: Model, name: str, colour: ink_colours.Colour, opacity: float = 0.0) -> Model:
    """Return `model.with_ink(name, colour)`, where the colour may also have been read already."""
    if not name.strip():
        raise PreviewError("an ink needs a name; give that of its plate")
    if not 0 <= opacity <= 1:
        raise PreviewError(f"the opacity of {name} must be from 0 to 1, not {opacity}")
    index = ink_names.find(name, model.inks)
    if index is not None and index < own_inks(model):
        _check_takes_layers(model, f"no other colour for {name}; use another model")
        ink = model.inks[index]
        new_ink, estimated = ink_colours.replacement_ink(ink, colour, opacity, _press(model))
        model = with_replacement(model, index, new_ink, estimated)
        is_transparent = new_ink.layer.is_transparent and not opacity
        return _over_fitted_inks(model, index) if is_transparent else model
    _check_takes_layers(model, f"no spot ink; use another model, or leave {name} out with --hide")
    spot, estimated = ink_colours.spot_ink(name, colour, opacity, _press(model))
    return with_spot(model, name, spot, estimated)


def with_spot(model: Model, name: str, spot: SpotInk, estimated: bool) -> Model:
    """Return the model with a spot ink: in place of one of that name, or else printed last."""
    model = replace(model, spectra_estimated=model.spectra_estimated or estimated)
    if (index := ink_names.find(name, model.inks[own_inks(model) :])) is not None:
        return replace(model, spots=(*model.spots[:index], spot, *model.spots[index + 1 :]))
    return replace(
        model,
        inks=(*model.inks, ink_names.untranslated(name)),
        levels=(*model.levels, 2),
        spots=(*model.spots, spot),
        order=model.order and (*model.order, len(model.inks)),
    )


def with_replacement(model: Model, index: int, new_ink: Replacement, estimated: bool) -> Model:
    """Return the model with another ink in place of one of those that it was fitted to."""
    replacements = list(model.replacements or [None] * own_inks(model))
    replacements[index] = new_ink
    estimated |= model.spectra_estimated
    return replace(model, replacements=tuple(replacements), spectra_estimated=estimated)


def _over_fitted_inks(model: Model, index: int) -> Model:
    """Return the model with an ink printed after the equation's inks that directly follow it.

    For a transparent ink the order hardly matters in print, but this one predicts better: the
    others then overprint each other as they were measured, and are not taken for filters.
    """
    order, layers = list(print_order(model)), layers_of(model)
    position = order.index(index)
    passed = list(itertools.takewhile(lambda ink: layers[ink] is None, order[position + 1 :]))
    order[position : position + len(passed) + 1] = [*passed, index]
    return replace(model, order=tuple(order)) if passed else model


def own_inks(model: Model) -> int:
    """Return how many of a model's inks its equation was fitted to. The spot inks follow them."""
    return len(model.inks) - len(model.spots)


def layers_of(model: Model) -> list[SpotInk | None]:
    """Return, for each ink, the layer that it is printed as, or None if the equation gives it."""
    return [*(model.replacements or [None] * own_inks(model)), *model.spots]


def _is_as_fitted(model: Model) -> bool:
    """Return whether a model has no ink or substrate but those of its chart."""
    return model.substrate is None and not any(layers_of(model))


def print_order(model: Model) -> Sequence[int]:
    """Return the indices of a model's inks, from the first printed to the last."""
    return model.order or range(len(model.inks))


@lru_cache(16)
def paper_spectrum(model: Model) -> Array:
    """Return the spectrum of the paper that a model was fitted on, whatever its substrate is."""
    spectrum = _fitted_spectra(model, np.zeros((1, own_inks(model))))[0]
    spectrum.flags.writeable = False
    return spectrum


def _fitted_spectra(model: Model, coverages: Array, with_polynomial: bool = True) -> Array:
    """Return what the equation and its corrections give for (patches, `own_inks`) coverages."""
    spectra = model.equation.reflectance(coverages, model.levels[: own_inks(model)])
    if model.polynomial and with_polynomial:
        spectra = corrected(spectra, model.polynomial)
    if model.residual:
        spectra = model.residual(coverages, spectra)
    return np.maximum(spectra, DARKEST)


def _fitted_spectra_of_runs(model: Model, coverages: Array) -> Array:
    """Return `_fitted_spectra`, computed once for each run of equal patches.

    A table over spot inks asks for the same process tint many times in succession.
    """
    starts_run = np.ones(len(coverages), bool)
    starts_run[1:] = (coverages[1:] != coverages[:-1]).any(axis=1)
    return _fitted_spectra(model, coverages[starts_run])[starts_run.cumsum() - 1]


def tint_spectra(model: Model, coverages: Array, with_polynomial: bool = True) -> Array:
    """Return `Model.reflectance` without its checks, for coverages of shape (patches, inks).

    The inks are laid down in their print order. A spot ink or a replaced one is a layer on what is
    there. The equation's inks act as the filter that they are in a print of those inks alone.
    """
    if isinstance(model, ThroughCurves):
        pairs = zip(model.curves, coverages.T, strict=True)
        coverages = np.transpose([curve.tint(area) if curve else area for curve, area in pairs])
    if _is_as_fitted(model):
        return _fitted_spectra(model, coverages, with_polynomial)

    def fitted(is_included: Array) -> Array:
        return _fitted_spectra_of_runs(model, coverages[:, : own_inks(model)] * is_included)

    layers, paper = layers_of(model), paper_spectrum(model)
    is_printed = np.zeros(own_inks(model))  # for each of the equation's inks, so far
    process = np.tile(paper, (len(coverages), 1))  # those inks alone, on the model's paper
    spectra = process if model.substrate is None else np.tile(model.substrate, (len(coverages), 1))
    for layer, inks in itertools.groupby(print_order(model), layers.__getitem__):
        if layer:
            for ink in inks:
                spectra = layer.over(spectra, paper, coverages[:, ink])
                if isinstance(layer, Replacement) and layer.original:
                    with_old_ink = fitted(is_printed + (np.arange(len(is_printed)) == ink))
                    spectra *= layer.correction(process, with_old_ink, coverages[:, ink])
            continue
        is_printed[list(inks)] = 1
        before, process = process, fitted(is_printed)
        spectra = process if spectra is before else under_process_inks(spectra, before, process)
    return spectra


def _press(model: Model) -> Press:
    """Return what a new ink is fitted against: the model as it was fitted, without layers."""
    single_inks, sqrt_paper = np.eye(own_inks(model)), np.sqrt(paper_spectrum(model))
    # With Yule-Nielsen's n = 2, a tint's square root falls from the paper's in proportion to its
    # effective coverage. That of the 50% tints is found by least squares over all the inks.
    solid_drop, half_drop = (
        sqrt_paper - np.sqrt(_fitted_spectra(model, single_inks * tint)) for tint in (1, 0.5)
    )
    at_half = (solid_drop * half_drop).sum() / max((solid_drop**2).sum(), 1e-9)
    return Press(
        model.wavelengths,
        model.inks[: own_inks(model)],
        partial(_fitted_spectra, model),
        float(np.clip(at_half, 0.3, 0.75)),
    )


def check_resolution(source: object, dpi: Sequence[float], model: Model) -> None:
    """Refuse plates of another resolution, for a model of measured patterns or of drops.

    `source` names the plates in the message.
    """
    equation = model.equation
    if isinstance(equation, TwoByTwo | Drops) and not np.allclose(equation.dpi, dpi, rtol=0.01):
        raise PreviewError(
            f"{source}: the plates are at {dpi[0]:g} x {dpi[1]:g} dpi, but the patterns of the "
            f"model {model.name} were printed at {equation.dpi[0]:g} x {equation.dpi[1]:g}; use a "
            "model of this resolution, or --input-dpi"
        )


def _top_layers(model: Model, inks: list[int]) -> tuple[TopLayer, ...]:
    """Return the plates that are printed last and are a `Spot`, given each plate's ink."""
    layers, curves = layers_of(model), model.curves if isinstance(model, ThroughCurves) else None
    on_top: list[TopLayer] = []
    for ink in (ink for ink in reversed(print_order(model)) if ink in inks):
        if not isinstance(spot := layers[ink], Spot):
            break
        area = partial(_effective_coverages, spot, curves[ink] if curves else None)
        on_top.insert(0, TopLayer(inks.index(ink), spot.optics(paper_spectrum(model)), area))
    return tuple(on_top)


def _effective_coverages(spot: Spot, curve: Curve | None, dot_areas: Array) -> Array:
    """Return a spot ink's effective coverages, for dot areas on a plate with this plate curve."""
    return spot.area(curve.tint(dot_areas) if curve else dot_areas)


def overlap_of(model: Model, inks: Sequence[int], levels: Sequence[int]) -> Overlap:
    """Return the model for plates of the inks with these indices, and so many levels each."""
    to_model_inks = np.eye(len(model.inks))[list(inks)]
    equation = model.equation
    # The polynomial can be applied last, to any overlap, only if nothing is printed on top of it.
    polynomial = model.polynomial if _is_as_fitted(model) else None
    corners = lattice(levels) @ to_model_inks
    # An equation of drops was fitted without the residual, which is all part of the gain.
    solids = replace(model, residual=None) if isinstance(equation, Drops) else model
    primaries = in_batches(lambda c: tint_spectra(solids, c, polynomial is None), corners)
    n = np.broadcast_to(equation.n, model.wavelengths.shape)
    overlap = Overlap(
        lambda c: tint_spectra(model, c @ to_model_inks),
        tuple(levels),
        primaries,
        n,
        polynomial,
        top_layers=_top_layers(model, list(inks)),
    )
    if not isinstance(equation, Drops) or not len(inks):
        return overlap
    no_factors = np.ones((0, len(n)))
    factors = tuple(equation.factors[ink] if ink < own_inks(model) else no_factors for ink in inks)
    drops = replace(equation, levels=tuple(levels), primaries=primaries, factors=factors)
    return replace(overlap, drops=drops, plain_tints=partial(drops.reflectance, levels=levels))
