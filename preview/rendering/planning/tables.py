"""A printer model, for one set of plates and one light, as tables for the kernels."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from preview import cache
from preview.colorimetry import cie
from preview.models.coverage import lattice
from preview.models.model import Model
from preview.models.overlap import Overlap, in_batches
from preview.models.storage import flattened
from preview.rendering.planning.counting import CountingScheme
from preview.rendering.planning.wavelengths import (
    approximate_delta_e_94,
    sample_tints,
    select_wavelengths,
)
from preview_kernels.contract import Array, Floats, Shader, padded
from preview_kernels.reference.colour import interpolated, shade

_GRID_ERROR = 0.15  # dE94; a grid that loses more gets a fine curve for each ink beside it
_CURVE_NODES = 121
# Nodes along each axis of the grid, by the number of inks.
_GRID_NODES = {1: 121, 2: 61, 3: 31, 4: 17, 5: 10, 6: 7, 7: 5, 8: 5, 9: 3, 10: 3, 11: 2, 12: 2}
# Where the curves are not enough: more nodes, and the error above which they are worth their size.
_FINER = {4: (21, _GRID_ERROR), 5: (13, 0.4), 6: (9, 0.4), 7: (7, 0.4)}


@dataclass(frozen=True)
class Tables:
    rows: Floats  # by primary: roots and coverages as `Shader` reads them, then any `detail`
    detail: int  # the channel from which the roots that colour single dots start
    shader: Shader
    weights: Floats  # (3, padded wavelengths), to XYZ
    kept: Array  # the places of the wavelengths among the model's

    @cached_property
    def roots(self) -> Floats:
        """By primary: the square roots of X, Y and Z, and the sum of their squares."""

        def colours(rows: Array) -> Array:
            return shade(rows, self.shader, None, 0) @ self.weights.T

        xyz = in_batches(colours, self.rows).clip(1e-6)
        return padded(np.column_stack([np.sqrt(xyz), xyz.sum(axis=1)]), lanes=4)


def build(model: Model, scheme: CountingScheme, weights: Array, optical: bool) -> Tables:
    """`weights` is (wavelengths, 3). The optical mode may need a second set of roots."""
    overlap = scheme.overlap
    # The probe tells which inks the plates are, and notices a change to a model's code.
    probe = overlap.gain(np.random.default_rng(0).random((4, len(overlap.levels))))
    key = (*flattened(model), overlap.primaries, overlap.levels, probe.astype(np.float32))
    kept, expansion = select_wavelengths(overlap, model.wavelengths, weights, key)
    daylight = cie.viewing(model.wavelengths).weights
    made = cache.load_or_compute((*key, kept), lambda: _gain_tables(overlap, kept, daylight))

    spectra, amounts = scheme.rows()
    n = overlap.n[kept]
    rows = padded(np.hstack([spectra[:, kept] ** (1 / n), amounts]))
    detail = 0
    if optical and not ((n >= 1) & (n <= 2)).all():
        # Light leaves through a dot once, whatever n a chart has asked for. A large n would wash
        # the dots out, and a negative one would show them inverted.
        detail = rows.shape[1]
        rows = padded(np.hstack([rows, np.sqrt(spectra[:, kept])]))
    polynomial = overlap.polynomial and replace(
        overlap.polynomial,
        basis=expansion @ overlap.polynomial.basis,
        terms=overlap.polynomial.terms[:, kept],
    )
    shape = tuple(made["shape"].tolist())
    shader = Shader(
        len(kept),
        padded(n, 2),
        padded(made["curves"], 1),
        padded(made["grid"], 1),
        tuple(range(len(shape))),
        shape,
        polynomial,
    )
    return Tables(rows, detail, shader, padded((expansion @ weights).T), kept)


@dataclass(frozen=True)
class _Gain:
    """A model's dot gain as `Shader` takes it: a grid over all inks, times a curve for each."""

    curves: Array  # (inks or none, nodes, wavelengths)
    grid: Array  # (nodes, wavelengths)
    shape: tuple[int, ...]

    def at(self, tints: Array) -> Array:
        return interpolated(self.grid, self.shape, tints) * _product(self.curves, tints)


def _gain_tables(overlap: Overlap, kept: Array, weights: Array) -> dict[str, Array]:
    gain = _cheapest_gain(overlap, weights)
    return {
        "curves": gain.curves[..., kept].astype(np.float32),
        "grid": gain.grid[:, kept].astype(np.float32),
        "shape": np.array(gain.shape, int),
    }


def _cheapest_gain(overlap: Overlap, weights: Array) -> _Gain:
    """The first form that is close enough: nothing, a grid, curves beside it, or a finer grid."""
    inks, count = len(overlap.levels), len(weights)
    tints = sample_tints(inks, 2000)
    exact, no_curves = overlap.gain(tints), np.ones((0, _CURVE_NODES, count))
    if np.abs(exact - 1).max() < 1e-6:
        return _Gain(no_curves, np.ones((1, count)), ())

    spectra = in_batches(overlap.tints, tints)

    def error(gain: _Gain) -> float:
        found = (spectra * gain.at(tints) / exact) @ weights
        return float(approximate_delta_e_94(spectra @ weights, found, weights.sum(axis=0)).max())

    shape = _shape(overlap, _GRID_NODES[inks])
    gain = _Gain(no_curves, overlap.gain(lattice(shape)), shape)
    if error(gain) <= _GRID_ERROR:
        return gain

    # Inks act much like filters, so their gains nearly multiply; the grid takes the rest.
    curves = overlap.gain(np.linspace(0, 1, _CURVE_NODES)[:, None] * np.eye(inks)[:, None])
    gain = _Gain(curves, gain.grid / _product(curves, lattice(shape)), shape)
    nodes, limit = _FINER.get(inks, (0, np.inf))
    if error(gain) <= limit:
        return gain

    shape = _shape(overlap, nodes)
    parts = np.array_split(lattice(shape), 32)
    grid = np.vstack([(overlap.gain(p) / _product(curves, p)).astype(np.float32) for p in parts])
    return _Gain(curves, grid, shape)


def _product(curves: Array, points: Array) -> Array:
    product = np.ones((len(points), curves.shape[2]))
    for ink, curve in enumerate(curves):
        product *= interpolated(curve, (_CURVE_NODES,), points[:, [ink]])
    return product


def _shape(overlap: Overlap, nodes: int) -> tuple[int, ...]:
    """Near so many nodes an ink, and with one at each drop size, where the gain has a corner."""
    spans, drops = nodes - 1, (levels - 1 for levels in overlap.levels)
    return tuple((spans if spans < n else round(spans / n) * n) + 1 for n in drops)
