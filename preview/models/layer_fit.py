"""Fits a `Layer` to an ink's ramp. Each step is a small search, so it needs no optimiser."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from preview.charts import notes
from preview.charts.chart import Chart
from preview.charts.ramps import Ramp
from preview.colorimetry import cie, estimation
from preview.models.layer import Layer, filtered, halftoned, scattered
from preview.models.spreading import parabola
from preview_kernels.contract import Array

_KNOTS = np.linspace(0, 1, 101)  # the tints at which a layer's tables are given
_TRAPPINGS = np.linspace(0.3, 1, 29)  # those that are tried
_DEFAULT_TRAPPING = 0.6  # for a press without C, M, Y and K to learn it from
_TRAPPING_SIGMA = 0.03  # straying so far from the press's trapping costs as much as 1 dE00
# A ramp's paper that is further than the first from the model's, in dE00, gets a note. Beyond the
# second it is another substrate, such as kraft.
_OTHER_PAPER_DE00, _OTHER_SUBSTRATE_DE00 = 3, 12


@dataclass(frozen=True, eq=False)
class Press:
    """What the fit takes from the model that the ink is added to."""

    wavelengths: Array
    inks: tuple[str, ...]  # those that the model was fitted to, without spots
    reflectance: Callable[[Array], Array]  # from (patches, inks) to (patches, wavelengths)
    at_half: float  # the mean effective coverage of its inks' 50% tints

    @cached_property
    def paper(self) -> Array:
        return self.reflectance(np.zeros((1, len(self.inks))))[0]

    @cached_property
    def black(self) -> Array:
        """The solid black, or a typical one if the press has none."""
        return self.solid("Black") if "Black" in self.inks else 0.025 * self.paper

    def solid(self, ink: str) -> Array:
        return self.reflectance(np.array([[name == ink for name in self.inks]], float))[0]

    def ramp(self, ink: str) -> Ramp:
        """Return the predicted tints of one of the press's inks, on paper and over black."""
        tints, (alone, black) = np.linspace(0, 1, 21), np.equal.outer([ink, "Black"], self.inks)
        coverages = np.outer(tints, alone)
        if black.any() and ink != "Black":
            coverages, tints = np.vstack([coverages, coverages + black]), np.tile(tints, 2)
        spectra = self.reflectance(coverages)
        chart = Chart(Path(ink), ("",) * len(tints), (), None, self.wavelengths, spectra, None)
        return Ramp(chart, tints, over_black=np.arange(len(tints)) >= 21)

    def likely_spectrum(self, lab: Array, viewing: cie.Viewing) -> Array:
        """Return a guess at a colour's spectrum: between a grey and the press's nearest mix."""
        random, count = np.random.default_rng(0), len(self.inks)
        # Fairly heavy tints, of 2.4 inks on average.
        tints = random.random((600, count)) ** 0.7 * (random.random((600, count)) < 2.4 / count)
        spectra = self.reflectance(tints)
        nearest = spectra[np.linalg.norm(viewing.lab(spectra) - lab, axis=1).argmin()]
        return np.sqrt(nearest * self.paper * max(viewing.xyz_of_lab(lab)[1], 1e-3))

    def usual_trapping(self) -> float:
        """Return the trapping with which layers of C, M and Y best give this press's overprints."""
        if not {"Cyan", "Magenta", "Yellow", "Black"} <= set(self.inks):
            return _DEFAULT_TRAPPING
        solids, viewing = np.eye(len(self.inks)), cie.viewing(self.wavelengths)
        backgrounds = np.array(list(itertools.product((0, 0.5, 1), repeat=4))) @ solids[:4]
        errors = np.zeros(len(_TRAPPINGS))
        for ink in range(3):
            tints = backgrounds[backgrounds[:, ink] == 0]
            under, overprints = (self.reflectance(tints + solids[ink] * c) for c in (0, 1))
            solid, over_black = self.reflectance(solids[ink] + np.outer((0, 1), solids[3]))
            as_filter = solid, self.paper, self.black, _TRAPPINGS[:, None, None]
            scattered_over_black = over_black - filtered(self.black, *as_filter)
            predicted = filtered(under, *as_filter) + scattered(
                under, self.paper, self.black, scattered_over_black
            )
            errors += cie.delta_e_2000(viewing.lab(overprints), viewing.lab(predicted)).mean(axis=1)
        return float(_TRAPPINGS[errors.argmin()])


class Readings:
    """A ramp's colours at a press's wavelengths, with the repeats of each tint averaged."""

    def __init__(self, ramp: Ramp, press: Press) -> None:
        chart, self._ramp, self._press = ramp.chart, ramp, press
        self.viewing = cie.viewing(press.wavelengths, chart.illuminant, chart.observer)
        self.estimated = chart.spectra is None  # so `_colours` are Lab, and not spectra
        if chart.spectra is not None and chart.wavelengths is not None:
            to_press = cie.interpolation(chart.wavelengths, press.wavelengths)
            self._colours = np.maximum(chart.spectra @ to_press, 1e-4)
        else:
            assert chart.lab is not None
            self._colours = chart.lab

    def tints(self, over_black: bool) -> Array:
        """Return the tints that were measured on one backing, rising, to whole percents."""
        return np.unique(self._ramp.tints[self._ramp.over_black == over_black].round(2))

    def _mean_colours(self, tints: Array, over_black: bool) -> Array:
        on_backing = self._ramp.over_black == over_black
        repeats = (on_backing & (self._ramp.tints.round(2) == tint) for tint in tints)
        return np.array([self._colours[patches].mean(axis=0) for patches in repeats])

    def lab(self, tints: Array, over_black: bool) -> Array:
        """Return the Lab of some of the measured `tints`, (tints, 3)."""
        colours = self._mean_colours(tints, over_black)
        return colours if self.estimated else self.viewing.lab(colours)

    def spectra(self, tints: Array, over_black: bool, guesses: Array) -> Array:
        """Return the spectra of some of the measured `tints`. From Lab, they are like `guesses`."""
        if not self.estimated:
            return self._mean_colours(tints, over_black)
        xyz, press = self.viewing.xyz_of_lab(self._mean_colours(tints, over_black)), self._press
        # An ink seldom outshines its paper, so the higher ceiling is tried only if it must be.
        for ceiling in (1.02 * press.paper, 1.1 * np.maximum(press.paper, 1)):
            spectra = estimation.matching(xyz, guesses, press.wavelengths, self.viewing, ceiling)
            if np.abs(np.cbrt(self.viewing.xyz(spectra)) - np.cbrt(xyz)).max() < 1e-3:
                break
        return np.maximum(spectra, 1e-4)

    def spectrum(self, tint: float, over_black: bool, guess: Array) -> Array:
        """Return one patch's spectrum, or `guess` itself if the ramp has no such patch."""
        if tint not in self.tints(over_black):
            return guess
        return self.spectra(np.array([tint]), over_black, guess[None])[0]

    def solid(self) -> Array:
        """Return the spectrum of the solid on paper."""
        lab = self.lab(np.ones(1), False)[0]
        return self.spectrum(1, False, self._press.likely_spectrum(lab, self.viewing))


def _fit_areas(readings: Readings, over_black: bool, under: Array, solid: Array) -> Array | None:
    """Return the effective coverage at each knot, or None if the ramp does not show it.

    The curve is the best parabola, plus straight lines that take it through each measured tint.
    """
    tints = np.setdiff1d(readings.tints(over_black), [0, 1])
    trial_areas = np.linspace(0, 1, 501)
    trial_lab = readings.viewing.lab(halftoned(under, solid, trial_areas[:, None]))
    if not len(tints) or np.linalg.norm(trial_lab[0] - trial_lab[-1]) < 8:  # too faint to tell
        return None
    distances = np.linalg.norm(readings.lab(tints, over_black)[:, None] - trial_lab, axis=2)
    areas = trial_areas[distances.argmin(axis=1)]
    # Least squares for the gain g at 50%, in area = tint + g * 4 tint (1 - tint).
    basis = 4 * tints * (1 - tints)
    at_half = np.array(0.5 + np.clip(basis @ (areas - tints) / (basis @ basis), -0.25, 0.25))
    remainder = np.interp(_KNOTS, [0, *tints, 1], [0, *areas - parabola(tints, at_half), 0])
    return np.maximum.accumulate((parabola(_KNOTS, at_half) + remainder).clip(0, 1))


def _fit_over_black(
    readings: Readings, solid: Array, ground: Array, black: Array, usual_trapping: float
) -> tuple[float, Array]:
    """Return the trapping, and the spectrum of the solid over black.

    Less ink and more scattering both make that patch lighter, so the trapping is held near the
    press's usual one.
    """
    trappings, opacities = (
        grid.reshape(-1, 1) for grid in np.meshgrid(_TRAPPINGS, np.linspace(0, 1, 61) ** 2)
    )
    as_filter = filtered(black, solid, ground, black, trappings)
    trials = as_filter + opacities * (solid - as_filter)
    errors = cie.delta_e_2000(readings.lab(np.ones(1), True), readings.viewing.lab(trials))
    best = (errors**2 + ((trappings[:, 0] - usual_trapping) / _TRAPPING_SIGMA) ** 2).argmin()
    return float(trappings[best, 0]), readings.spectrum(1, True, trials[best])


def unmeasured_over_black(solid: Array, ground: Array, as_filter: Array, opacity: float) -> Array:
    """Return a solid over black, between what it would be as a filter and what it is on paper."""
    least_opacity = (1 - ground / solid).clip(0)  # only scattering makes it outshine its ground
    return as_filter + np.maximum(opacity, least_opacity) * (solid - as_filter)


def fit_layer(ramp: Ramp, press: Press, opacity: float) -> Layer:
    """Return the layer that reproduces a ramp. `opacity` serves if it has no solid over black."""
    readings, path = Readings(ramp, press), ramp.chart.path
    paper, solid = readings.spectrum(0, False, press.paper), readings.solid()
    black = readings.spectrum(0, True, press.black)
    paper_de00 = float(cie.delta_e_2000(*readings.viewing.lab(np.stack([paper, press.paper]))))
    ground = paper if paper_de00 > _OTHER_SUBSTRATE_DE00 else press.paper
    if _OTHER_PAPER_DE00 < paper_de00 <= _OTHER_SUBSTRATE_DE00:
        notes.give(
            path,
            f"its paper is {paper_de00:.1f} dE00 from the model's; the solid is kept as it was "
            "measured",
        )

    trapping = press.usual_trapping()
    if 1 in readings.tints(True):
        trapping, over_black = _fit_over_black(readings, solid, ground, black, trapping)
        if opacity:
            notes.give(path, "the patch over black overrules the opacity given")
    else:
        as_filter = filtered(black, solid, ground, black, trapping)
        over_black = unmeasured_over_black(solid, ground, as_filter, opacity)

    on_paper = _fit_areas(readings, False, paper, solid)
    on_paper = parabola(_KNOTS, np.array(press.at_half)) if on_paper is None else on_paper
    on_black = _fit_areas(readings, True, black, over_black)
    areas = np.stack([on_paper, on_paper if on_black is None else on_black])
    corrections = np.ones((len(_KNOTS), len(solid)))
    if len(tints := np.setdiff1d(readings.tints(False), [0, 1])):
        predicted = halftoned(paper, solid, np.interp(tints, _KNOTS, on_paper)[:, None])
        ratios = readings.spectra(tints, False, predicted) / predicted
        corrections = np.transpose(
            [np.interp(_KNOTS, [0, *tints, 1], [1, *ratio, 1]) for ratio in ratios.T]
        )
    return Layer(solid, ground, black, over_black, trapping, areas, corrections)
