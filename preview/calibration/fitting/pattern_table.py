"""Fitting the whole table of 2x2 patterns, from measurements of some of them.

Blurred discs are fitted to the measured patterns, and a smooth residual takes up what they miss.
The table is that of Hebert and Hersch (2014, section 7). One ink's pattern is a number from 0 to
15, whose bits are its four pixels; -1 marks a patch that is a screened tint.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from preview.bitmaps.screening.clustered_dot import ANGLES, screened
from preview.calibration.fitting import solver
from preview.calibration.fitting.dot_fits import TONES
from preview.calibration.fitting.gaussian_process import fit_residual
from preview.calibration.fitting.primaries import layered_primaries
from preview.calibration.fitting.solver import Block, Values
from preview.calibration.preparing.options import Options
from preview.calibration.preparing.patches import Patches
from preview.errors import PreviewError
from preview.models import two_by_two
from preview.models.coverage import demichel
from preview.models.dot_grid import by_thickness
from preview.models.dots import covering_radius, pitch_um
from preview.models.model import Model
from preview.models.overlap import in_batches
from preview.models.two_by_two import TwoByTwo
from preview_kernels import patterns
from preview_kernels.contract import Array

# From patterns, (patches, inks), to spectra, (patches, wavelengths), and features, (patches,
# features).
_DiscModel = Callable[[Array], tuple[Array, Array]]


def predicted(model: Model, ink_patterns: Array, coverages: Array) -> Array:
    """Return a two-by-two model's spectra, (patches, wavelengths), for a chart of patterns.

    `ink_patterns` and `coverages` are (patches, inks). The coverages are used for the tints.
    """
    if not isinstance(model.equation, TwoByTwo):
        raise PreviewError(
            f"the chart is of 2x2 patterns, and the model {model.name} was not fitted to any"
        )
    inks, is_tint = ink_patterns.shape[1], ink_patterns[:, 0] < 0
    spectra = model.equation.table[
        patterns.classes(2**inks)[0][two_by_two.joined(ink_patterns.clip(0), inks)]
    ]
    spectra[is_tint] = model.reflectance(coverages[is_tint])
    return spectra


def _fit_discs(patches: Patches, options: Options) -> tuple[_DiscModel, float]:
    """Fit blurred discs to measured patterns, and return their prediction function and n.

    A radius is fitted in units of the least that covers a pixel, and the blur in pixels.
    """
    dpi, inks = options.dpi, len(patches.levels)
    covering_radius_um, pitch = covering_radius(dpi, False), pitch_um(dpi).min()
    distance = two_by_two.tile_distances(dpi, 2.2 * covering_radius_um)
    solids = layered_primaries(patches)
    solids[patches.nominal[patches.solid].argmax(axis=1)] = patches.spectra[patches.solid]

    def simulate(values: Values, ink_patterns: Array) -> tuple[Array, Array]:
        """Return the patterns' spectra, and their ink thickness, (patterns, samples, inks).

        The spectrum is the continuous Yule-Nielsen mean, (mean of R(thickness)^(1/n))^n.
        """
        films = two_by_two.tile_films(
            distance,
            dpi,
            values["radius"] * covering_radius_um,
            float(values["blur"]) * pitch,
            ink_patterns,
        )
        n = solver.n_of(values, options.n)
        return by_thickness(solids ** (1 / n), films).mean(axis=1) ** n, films

    sample = patches.at_most(300)
    error_terms, ink_patterns = solver.error_function(sample, options.error), sample.patterns
    assert ink_patterns is not None
    blocks = {
        "radius": Block(np.full(inks, 1.05), 0.7, 2, 0.5),
        "blur": Block(np.array(0.15), 0, 1, 0.5),
    }
    values = solver.solve(
        blocks | solver.exponent_block(options.n),
        lambda v: error_terms(simulate(v, ink_patterns)[0]),
    )

    def spectra_and_features(ink_patterns: Array) -> tuple[Array, Array]:
        """Return the patterns' spectra, and the features over which the residual is smooth.

        Mirroring a pattern leaves its features alone. They are the areas of the primaries, and the
        amount of each ink's vertical and horizontal edges.
        """
        spectra, films = simulate(values, ink_patterns)
        top_left, top_right, bottom_left, bottom_right = np.moveaxis(
            patterns.corners(ink_patterns, 2), -1, 0
        )
        vertical_edges, horizontal_edges = (
            ((top_left ^ top_right) + (bottom_left ^ bottom_right)) / 2,
            ((top_left ^ bottom_left) + (top_right ^ bottom_right)) / 2,
        )
        overlaps = demichel(films, [2] * inks).mean(axis=1)[:, 1:]
        return spectra, np.hstack([overlaps, vertical_edges, horizontal_edges])

    return spectra_and_features, float(solver.n_of(values, options.n))


def baseline(patches: Patches) -> tuple[Array, Array]:
    """Return the spectra and features that fitted discs give the patches, to find outliers."""
    assert patches.patterns is not None
    return _fit_discs(patches, Options(dpi=patches.chart.dpi or Options.dpi))[0](patches.patterns)


def fit_table(patches: Patches, options: Options) -> TwoByTwo:
    """Fit the spectrum of every class of 2x2 patterns, and the n that mixes them in a tint."""
    assert patches.patterns is not None
    inks, is_tint = len(patches.levels), patches.patterns[:, 0] < 0
    measured, tints = patches.take(~is_tint), patches.take(is_tint)
    assert measured.patterns is not None
    if len(measured) < 2**inks + 2 * inks:
        raise PreviewError(
            f"{patches.chart.path}: {len(measured)} patterns cannot tell the rest; "
            "measure the whole target"
        )
    discs, n = _fit_discs(measured, options)
    # The residual sees features where it would see coverages.
    in_feature_space = replace(
        measured, coverages=discs(measured.patterns)[1], npacs=measured.nominal
    )
    residual = fit_residual(in_feature_space, lambda part: discs(part.patterns)[0])  # type: ignore[arg-type]
    table = in_batches(
        lambda ink_patterns: residual(*discs(ink_patterns)[::-1]),
        two_by_two.by_ink(patterns.classes(2**inks)[1], inks),
    )

    # How often each pattern occurs in the chart's screen, from a sample 12 screen cells wide.
    side_px = int(12 * max(options.dpi) / options.lpi)
    pattern_frequencies = np.zeros((inks, len(TONES), 16))
    for ink, name in enumerate(patches.chart.inks):
        for tone, coverage in enumerate(TONES):
            bits = screened(
                coverage, (side_px, side_px), options.dpi, options.lpi, angle_of(name, ink)
            )
            pattern_frequencies[ink, tone] = two_by_two.frequencies(bits)
    equation = TwoByTwo(
        table.round(5).clip(1e-5), n, options.dpi, float(options.lpi), TONES, pattern_frequencies
    )
    if options.n or not len(tints):
        return equation
    # Patterns hold their own optical gain, so n is learned from tints, as in the paper.
    error_terms = solver.error_function(tints, options.error)

    def cost(inverse_n: float) -> float:
        return (
            error_terms(
                replace(equation, n=1 / inverse_n).reflectance(tints.coverages, tints.levels)
            )
            ** 2
        ).sum()

    return replace(
        equation, n=float(1 / minimize_scalar(cost, bounds=(0.01, 1), options={"xatol": 2e-3}).x)
    )


def angle_of(ink: str, number: int) -> float:
    """Return the screen angle in degrees for `ink`, which is ink `number` of its chart.

    Other inks take the angles of the process inks in turn, a little off.
    """
    return ANGLES.get(ink, list(ANGLES.values())[number % 4] + 7.5 * (number // 4))
