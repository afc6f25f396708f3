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
    inks = len(overlap.levels)
    shape = tuple(_nodes(inks, levels) for levels in overlap.levels)
    points, tints = lattice(shape), sample_tints(inks, 2000)
    exact = overlap.gain(tints)
    curves, grid = np.ones((0, _CURVE_NODES, len(bands))), np.ones((1, len(bands)))
    if np.abs(exact - 1).max() < 1e-6:
        shape = ()
    else:
        whole = overlap.gain(points)
        spectra, grid = in_batches(overlap.tints, tints), whole[:, bands]
        found = spectra * interpolated(whole, shape, tints) / exact
        if (
            colour_errors(spectra @ weights, found @ weights, weights.sum(axis=0)).max()
            > _GRID_ERROR
        ):
            # Inks act much like filters, so their gains nearly multiply; the grid takes the rest.
            ramps = np.linspace(0, 1, _CURVE_NODES)[:, None] * np.eye(inks)[:, None]
            curves = overlap.gain(ramps)[..., bands]
            for ink, curve in enumerate(curves):
                grid /= interpolated(curve, (_CURVE_NODES,), points[:, [ink]])
    tables = {"curves": curves.astype(np.float32), "grid": grid.astype(np.float32)}
    return tables | {"shape": np.array(shape, int)}


def _nodes(inks: int, levels: int) -> int:
    """Near the budget, and with a node at each drop size, where the gain has a corner."""
    spans = _GRID_NODES[inks] - 1
    return (spans if spans < levels - 1 else round(spans / (levels - 1)) * (levels - 1)) + 1
