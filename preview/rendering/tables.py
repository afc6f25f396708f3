"""A printer model, for one set of plates and one light, as tables for the kernels."""

from dataclasses import dataclass, replace

import numpy as np

from preview import cache
from preview.colorimetry import cie
from preview.models.coverage import lattice
from preview.models.model import Model
from preview.models.overlap import Overlap, in_batches
from preview.models.storage import numbers
from preview.rendering.bands import colour_errors, few_bands, sample_tints
from preview.rendering.routes import Route
from preview_kernels.contract import Array, Floats, Shader, padded
from preview_kernels.reference.colour import interpolated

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
    weights: Floats  # (3, padded bands), to XYZ


def build(model: Model, route: Route, weights: Array, optical: bool) -> Tables:
    """`weights` is (bands, 3). The optical mode may need a second set of roots."""
    overlap = route.overlap
    # The probe tells which inks the plates are, and notices a change to a model's code.
    probe = overlap.gain(np.random.default_rng(0).random((4, len(overlap.levels))))
    key = (*numbers(model), overlap.primaries, overlap.levels, probe.astype(np.float32))
    bands, spread = few_bands(overlap, model.wavelengths, weights, key)
    daylight = cie.viewing(model.wavelengths).weights
    made = cache.remembered((*key, bands), lambda: _gain_tables(overlap, bands, daylight))

    spectra, amounts = route.rows()
    n = overlap.n[bands]
    rows = padded(np.hstack([spectra[:, bands] ** (1 / n), amounts]))
    detail = 0
    if optical and not ((n >= 1) & (n <= 2)).all():
        # Light leaves through a dot once, whatever n a chart has asked for. A large n would wash
        # the dots out, and a negative one would show them inverted.
        detail = rows.shape[1]
        rows = padded(np.hstack([rows, np.sqrt(spectra[:, bands])]))
    polynomial = overlap.polynomial and replace(
        overlap.polynomial,
        basis=spread @ overlap.polynomial.basis,
        terms=overlap.polynomial.terms[:, bands],
    )
    shape = tuple(made["shape"].tolist())
    shader = Shader(
        len(bands),
        padded(n, 2),
        padded(made["curves"], 1),
        padded(made["grid"], 1),
        tuple(range(len(shape))),
        shape,
        polynomial,
    )
    return Tables(rows, detail, shader, padded((spread @ weights).T))


def _gain_tables(overlap: Overlap, bands: Array, weights: Array) -> dict[str, Array]:
    """The cheapest form that is close enough: nothing, a grid, curves beside it, a finer grid."""
    inks = len(overlap.levels)
    tints = sample_tints(inks, 2000)
    exact = overlap.gain(tints)
    curves, grid = np.ones((0, _CURVE_NODES, len(bands))), np.ones((1, len(bands)))
    shape: tuple[int, ...] = ()

    def error(gain: Array) -> float:
        spectra = in_batches(overlap.tints, tints)
        wanted, found = spectra @ weights, (spectra * gain / exact) @ weights
        return float(colour_errors(wanted, found, weights.sum(axis=0)).max())

    if np.abs(exact - 1).max() >= 1e-6:
        shape = _shape(overlap, _GRID_NODES[inks])
        grid = overlap.gain(lattice(shape))
        if error(interpolated(grid, shape, tints)) > _GRID_ERROR:
            # Inks act much like filters, so their gains nearly multiply; the grid takes the rest.
            curves = overlap.gain(np.linspace(0, 1, _CURVE_NODES)[:, None] * np.eye(inks)[:, None])
            grid /= _product(curves, lattice(shape))
            nodes, limit = _FINER.get(inks, (0, np.inf))
            if error(interpolated(grid, shape, tints) * _product(curves, tints)) > limit:
                shape = _shape(overlap, nodes)
                parts = np.array_split(lattice(shape), 32)
                grid = np.vstack(
                    [(overlap.gain(p) / _product(curves, p)).astype(np.float32) for p in parts]
                )
            curves = curves[..., bands]
        grid = grid[:, bands]
    tables = {"curves": curves.astype(np.float32), "grid": grid.astype(np.float32)}
    return tables | {"shape": np.array(shape, int)}


def _product(curves: Array, points: Array) -> Array:
    product = np.ones((len(points), curves.shape[2]))
    for ink, curve in enumerate(curves):
        product *= interpolated(curve, (_CURVE_NODES,), points[:, [ink]])
    return product


def _shape(overlap: Overlap, nodes: int) -> tuple[int, ...]:
    """Near so many nodes an ink, and with one at each drop size, where the gain has a corner."""
    spans, drops = nodes - 1, (levels - 1 for levels in overlap.levels)
    return tuple((spans if spans < n else round(spans / n) * n) + 1 for n in drops)
