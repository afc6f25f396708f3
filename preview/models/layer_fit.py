"""Fits a `Layer` to a spot ink's ramp. Each step is a small search, so it needs no optimiser."""

import itertools
import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from preview.charts.ramps import Ramp
from preview.colorimetry import cie, estimation
from preview.models.layer import Layer, filtered, mixed, scattered
from preview.models.spreading import parabola
from preview_kernels.contract import Array

log = logging.getLogger("preview")
_KNOTS = np.linspace(0, 1, 101)
_TRAPPINGS = np.linspace(0.3, 1, 29)
_USUAL_TRAPPING, _TRAPPING_SIGMA = 0.6, 0.03  # a sigma costs as much as 1 dE00 over black
_OTHER_PAPER, _OTHER_SUBSTRATE = 3, 12  # dE00 from the model's paper


@dataclass(frozen=True, eq=False)
class Press:
    """What the fit takes from the model that the ink is added to."""

    wavelengths: Array
    inks: tuple[str, ...]  # its own, without spots
    reflectance: Callable[[Array], Array]
    at_half: float  # the usual effective coverage of a 50% tint

    @cached_property
    def paper(self) -> Array:
        return self.reflectance(np.zeros((1, len(self.inks))))[0]

    @cached_property
    def black(self) -> Array:
        if "Black" not in self.inks:
            return 0.025 * self.paper
        return self.reflectance(np.array([[ink == "Black" for ink in self.inks]], float))[0]

    def likely_spectrum(self, lab: Array, viewing: cie.Viewing) -> Array:
        """Halfway between a grey and the nearest colour that the press's own inks make."""
        random, count = np.random.default_rng(0), len(self.inks)
        tints = random.random((600, count)) ** 0.7 * (random.random((600, count)) < 2.4 / count)
        spectra = self.reflectance(tints)
        nearest = spectra[np.linalg.norm(viewing.lab(spectra) - lab, axis=1).argmin()]
        return np.sqrt(nearest * self.paper * max(viewing.xyz_of_lab(lab)[1], 1e-3))

    def usual_trapping(self) -> float:
        """The trapping with which a layer best explains this press's own overprints."""
        if not {"Cyan", "Magenta", "Yellow", "Black"} <= set(self.inks):
            return _USUAL_TRAPPING
        singles, viewing = np.eye(len(self.inks)), cie.viewing(self.wavelengths)
        unders = np.array(list(itertools.product((0, 0.5, 1), repeat=4))) @ singles[:4]
        errors = np.zeros(len(_TRAPPINGS))
        for ink in range(3):
            tints = unders[unders[:, ink] == 0]
            under, wanted = (self.reflectance(tints + singles[ink] * c) for c in (0, 1))
            solid, over_black = self.reflectance(singles[ink] + np.outer((0, 1), singles[3]))
            own = solid, self.paper, self.black, _TRAPPINGS[:, None, None]
            extra = over_black - filtered(self.black, *own)
            found = filtered(under, *own) + scattered(under, self.paper, self.black, extra)
            errors += cie.delta_e_2000(viewing.lab(wanted), viewing.lab(found)).mean(axis=1)
        return float(_TRAPPINGS[errors.argmin()])


class Readings:
    """A ramp's colours, with repeats averaged. Lab becomes spectra that are like a guess."""

    def __init__(self, ramp: Ramp, press: Press) -> None:
        chart, self._ramp, self._press = ramp.chart, ramp, press
        self.viewing = cie.viewing(press.wavelengths, chart.illuminant, chart.observer)
        self.estimated = chart.spectra is None
        if chart.spectra is not None and chart.wavelengths is not None:
            to_model = cie.interpolation(chart.wavelengths, press.wavelengths)
            self._colours = np.maximum(chart.spectra @ to_model, 1e-4)
        else:
            assert chart.lab is not None
            self._colours = chart.lab

    def tints(self, over_black: bool) -> Array:
        return np.unique(self._ramp.tints[self._ramp.over_black == over_black].round(2))

    def _mean(self, tints: Array, over_black: bool) -> Array:
        here = self._ramp.over_black == over_black
        rows = (here & (self._ramp.tints.round(2) == tint) for tint in tints)
        return np.array([self._colours[own].mean(axis=0) for own in rows])

    def lab(self, tints: Array, over_black: bool) -> Array:
        colours = self._mean(tints, over_black)
        return colours if self.estimated else self.viewing.lab(colours)

    def spectra(self, tints: Array, over_black: bool, guesses: Array) -> Array:
        if not self.estimated:
            return self._mean(tints, over_black)
        xyz, press = self.viewing.xyz_of_lab(self._mean(tints, over_black)), self._press
        # An ink seldom outshines its paper.
        for ceiling in (1.02 * press.paper, 1.1 * np.maximum(press.paper, 1)):
            found = estimation.matching(xyz, guesses, press.wavelengths, self.viewing, ceiling)
            if np.abs(np.cbrt(self.viewing.xyz(found)) - np.cbrt(xyz)).max() < 1e-3:
                break
        return np.maximum(found, 1e-4)

    def spectrum(self, tint: float, over_black: bool, guess: Array) -> Array:
        """The guess itself, if there is no such patch."""
        if tint not in self.tints(over_black):
            return guess
        return self.spectra(np.array([tint]), over_black, guess[None])[0]

    def solid(self) -> Array:
        lab = self.lab(np.ones(1), False)[0]
        return self.spectrum(1, False, self._press.likely_spectrum(lab, self.viewing))


def _areas(readings: Readings, over_black: bool, under: Array, solid: Array) -> Array | None:
    """The effective coverage at each knot: a parabola, and then straight to each tint."""
    tints = np.setdiff1d(readings.tints(over_black), [0, 1])
    tried = np.linspace(0, 1, 501)
    colours = readings.viewing.lab(mixed(under, solid, tried[:, None]))
    if not len(tints) or np.linalg.norm(colours[0] - colours[-1]) < 8:  # too faint to tell
        return None
    gaps = np.linalg.norm(readings.lab(tints, over_black)[:, None] - colours, axis=2)
    found, hump = tried[gaps.argmin(axis=1)], 4 * tints * (1 - tints)
    at_half = np.array(0.5 + np.clip(hump @ (found - tints) / (hump @ hump), -0.25, 0.25))
    rest = np.interp(_KNOTS, [0, *tints, 1], [0, *found - parabola(tints, at_half), 0])
    return np.maximum.accumulate((parabola(_KNOTS, at_half) + rest).clip(0, 1))


def _over_black(
    readings: Readings, own: tuple[Array, Array, Array], usual: float
) -> tuple[float, Array]:
    """The trapping and the solid over black. Less ink and more scattering both make that patch
    lighter, so the trapping is held near the press's own."""
    solid, _, black = own
    trapping, opacity = (
        v.reshape(-1, 1) for v in np.meshgrid(_TRAPPINGS, np.linspace(0, 1, 61) ** 2)
    )
    through = filtered(black, *own, trapping)
    tried = through + opacity * (solid - through)
    errors = cie.delta_e_2000(readings.lab(np.ones(1), True), readings.viewing.lab(tried))
    best = (errors**2 + ((trapping[:, 0] - usual) / _TRAPPING_SIGMA) ** 2).argmin()
    return float(trapping[best, 0]), readings.spectrum(1, True, tried[best])


def fit_layer(ramp: Ramp, press: Press, opacity: float) -> Layer:
    """`opacity` serves if the ramp has no solid over black."""
    readings = Readings(ramp, press)
    paper, solid = readings.spectrum(0, False, press.paper), readings.solid()
    black = readings.spectrum(0, True, press.black)
    gap = float(cie.delta_e_2000(*readings.viewing.lab(np.stack([paper, press.paper]))))
    ground = paper if gap > _OTHER_SUBSTRATE else press.paper
    if _OTHER_PAPER < gap <= _OTHER_SUBSTRATE:
        log.warning(
            "%s: its paper is %.1f dE00 from the model's; the solid is kept as it was measured",
            *(ramp.chart.path, gap),
        )

    trapping = press.usual_trapping()
    if 1 in readings.tints(True):
        trapping, over_black = _over_black(readings, (solid, ground, black), trapping)
        if opacity:
            log.warning("%s: the patch over black overrules the opacity given", ramp.chart.path)
    else:
        through = filtered(black, solid, ground, black, trapping)
        least = (1 - ground / solid).clip(0)  # only scattering makes an ink lighter than its ground
        over_black = through + np.maximum(opacity, least) * (solid - through)

    on_paper = _areas(readings, False, paper, solid)
    on_paper = parabola(_KNOTS, np.array(press.at_half)) if on_paper is None else on_paper
    on_black = _areas(readings, True, black, over_black)
    areas = np.stack([on_paper, on_paper if on_black is None else on_black])
    corrections = np.ones((len(_KNOTS), len(solid)))
    if len(tints := np.setdiff1d(readings.tints(False), [0, 1])):
        predicted = mixed(paper, solid, np.interp(tints, _KNOTS, on_paper)[:, None])
        ratios = readings.spectra(tints, False, predicted) / predicted
        corrections = np.transpose(
            [np.interp(_KNOTS, [0, *tints, 1], [1, *r, 1]) for r in ratios.T]
        )
    return Layer(solid, ground, black, over_black, trapping, areas, corrections)
