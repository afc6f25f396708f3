"""The whole table of 2x2 patterns, from measurements of some of them.

Blurred discs are fitted to the measured patterns, and a smooth residual takes up what they miss.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from preview.bitmaps.screening.clustered_dot import ANGLES, screened
from preview.calibration.fitting import solver
from preview.calibration.fitting.dot_fits import TONES
from preview.calibration.fitting.gaussian_process import fit_residual
from preview.calibration.fitting.primaries import layered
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

_Discs = Callable[[Array], tuple[Array, Array]]


def predicted(model: Model, own: Array, coverages: Array) -> Array:
    """For patches that are patterns, or tints where `own` is negative."""
    if not isinstance(model.equation, TwoByTwo):
        raise PreviewError(
            f"the chart is of 2x2 patterns, and the model {model.name} was not fitted to any"
        )
    inks, tint = own.shape[1], own[:, 0] < 0
    spectra = model.equation.table[
        patterns.classes(2**inks)[0][two_by_two.joined(own.clip(0), inks)]
    ]
    spectra[tint] = model.reflectance(coverages[tint])
    return spectra


def _discs(patches: Patches, options: Options) -> tuple[_Discs, float]:
    """A function from patterns to their spectra and their features, and n."""
    dpi, inks = options.dpi, len(patches.levels)
    least, pitch = covering_radius(dpi, False), pitch_um(dpi).min()
    distance = two_by_two.tile_distances(dpi, 2.2 * least)
    solids = layered(patches)
    solids[patches.nominal[patches.solid].argmax(axis=1)] = patches.spectra[patches.solid]

    def simulated(values: Values, own: Array) -> tuple[Array, Array]:
        films = two_by_two.tile_films(
            distance, dpi, values["radius"] * least, float(values["blur"]) * pitch, own
        )
        n = solver.n_of(values, options.n)
        return by_thickness(solids ** (1 / n), films).mean(axis=1) ** n, films

    some = patches.at_most(300)
    error, own = solver.errors(some, options.error), some.patterns
    assert own is not None
    blocks = {
        "radius": Block(np.full(inks, 1.05), 0.7, 2, 0.5),
        "blur": Block(np.array(0.15), 0, 1, 0.5),
    }
    values = solver.solve(
        blocks | solver.exponent(options.n), lambda v: error(simulated(v, own)[0])
    )

    def described(own: Array) -> tuple[Array, Array]:
        """Features that mirroring leaves alone: the overlaps, and which way each ink's edges
        run."""
        spectra, films = simulated(values, own)
        a, b, c, d = np.moveaxis(patterns.corners(own, 2), -1, 0)
        upright, level = ((a ^ b) + (c ^ d)) / 2, ((a ^ c) + (b ^ d)) / 2
        overlaps = demichel(films, [2] * inks).mean(axis=1)[:, 1:]
        return spectra, np.hstack([overlaps, upright, level])

    return described, float(solver.n_of(values, options.n))


def baseline(patches: Patches) -> tuple[Array, Array]:
    assert patches.patterns is not None
    return _discs(patches, Options(dpi=patches.chart.dpi or Options.dpi))[0](patches.patterns)


def fit_table(patches: Patches, options: Options) -> TwoByTwo:
    assert patches.patterns is not None
    inks, is_tint = len(patches.levels), patches.patterns[:, 0] < 0
    measured, tints = patches.take(~is_tint), patches.take(is_tint)
    assert measured.patterns is not None
    if len(measured) < 2**inks + 2 * inks:
        raise PreviewError(
            f"{patches.chart.path}: {len(measured)} patterns cannot tell the rest; "
            "measure the whole target"
        )
    discs, n = _discs(measured, options)
    # The residual sees features where it would see coverages.
    featured = replace(measured, coverages=discs(measured.patterns)[1], npacs=measured.nominal)
    residual = fit_residual(featured, lambda part: discs(part.patterns)[0])  # type: ignore[arg-type]
    table = in_batches(
        lambda own: residual(*discs(own)[::-1]),
        two_by_two.by_ink(patterns.classes(2**inks)[1], inks),
    )

    side = int(12 * max(options.dpi) / options.lpi)
    screen = np.zeros((inks, len(TONES), 16))
    for ink, name in enumerate(patches.chart.inks):
        for tone, coverage in enumerate(TONES):
            bits = screened(coverage, (side, side), options.dpi, options.lpi, angle_of(name, ink))
            screen[ink, tone] = two_by_two.frequencies(bits)
    equation = TwoByTwo(
        table.round(5).clip(1e-5), n, options.dpi, float(options.lpi), TONES, screen
    )
    if options.n or not len(tints):
        return equation
    # Patterns hold their own optical gain, so n is learned from tints, as in the paper.
    error = solver.errors(tints, options.error)

    def cost(inverse: float) -> float:
        return (
            error(replace(equation, n=1 / inverse).reflectance(tints.coverages, tints.levels)) ** 2
        ).sum()

    return replace(
        equation, n=float(1 / minimize_scalar(cost, bounds=(0.01, 1), options={"xatol": 2e-3}).x)
    )


def angle_of(ink: str, number: int) -> float:
    """Other inks take the angles of the process inks in turn, a little off."""
    return ANGLES.get(ink, list(ANGLES.values())[number % 4] + 7.5 * (number // 4))
