"""A printer model, for one set of plates and one light, as tables for the kernels."""

from dataclasses import dataclass, replace

import numpy as np

from preview import cache
from preview.colorimetry import cie
from preview.models.coverage import demichel, lattice
from preview.models.model import Model
from preview.models.overlap import Overlap
from preview.models.storage import numbers
from preview.rendering.routes import Route
from preview_kernels.contract import LANES, Array, Floats, Shader, padded
from preview_kernels.reference.colour import interpolated

_BAND_ERROR = 0.1  # dE76 that any sample may lose to the bands left out
_CURVE_NODES = 121
# Nodes along each axis of the grid, by the number of inks. Up to four need no curves beside it.
_GRID_NODES = {1: 121, 2: 61, 3: 31, 4: 17, 5: 10, 6: 7, 7: 5, 8: 5, 9: 3, 10: 3, 11: 2, 12: 2}
_MOST_WITHOUT_CURVES = 4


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
    few = cache.remembered((*key, weights), lambda: _few_bands(overlap, model.wavelengths, weights))
    bands, spread = few["bands"], few["spread"]
    made = cache.remembered((*key, "gain", bands), lambda: _gain_tables(overlap, bands))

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


def _gain_tables(overlap: Overlap, bands: Array) -> dict[str, Array]:
    inks = len(overlap.levels)
    curves = np.ones((0, _CURVE_NODES, len(bands)))
    shape = tuple(_nodes(inks, levels) for levels in overlap.levels)
    points = lattice(shape)
    grid = overlap.gain(points)[:, bands]
    if inks > _MOST_WITHOUT_CURVES:
        # Inks act much like filters, so their gains nearly multiply; a coarse grid takes the rest.
        ramps = np.linspace(0, 1, _CURVE_NODES)[:, None] * np.eye(inks)[:, None]
        curves = overlap.gain(ramps)[..., bands]
        for ink, curve in enumerate(curves):
            grid /= interpolated(curve, (_CURVE_NODES,), points[:, [ink]])
    if np.abs(grid - 1).max() < 1e-6:
        shape, grid = (), grid[:1]
    tables = {"curves": curves.astype(np.float32), "grid": grid.astype(np.float32)}
    return tables | {"shape": np.array(shape, int)}


def _nodes(inks: int, levels: int) -> int:
    """Near the budget, and with a node at each drop size, where the gain has a corner."""
    spans = _GRID_NODES[inks] - 1
    return (spans if spans < levels - 1 else round(spans / (levels - 1)) * (levels - 1)) + 1


def _samples(overlap: Overlap) -> Array:
    """Spectra of every sort that a render meets, the paper first: tints, odd overlaps, and single
    dots within tints."""
    random = np.random.default_rng(0)
    inks, count = len(overlap.levels), 500
    tints = random.random((count, inks)) * (
        random.random((count, inks)) < min(0.8, 3 / max(1, inks))
    )
    around = demichel(np.concatenate([tints[:1] * 0, tints]), overlap.levels)
    likely = (around.cumsum(axis=1) < random.random((len(around), 1))).sum(axis=1)
    dots = np.zeros_like(around)
    dots[np.arange(len(dots)), np.minimum(likely, dots.shape[1] - 1)] = 1
    roots = np.sqrt(overlap.primaries)
    spectra = overlap.reflectance(around)
    mixed = overlap.reflectance((dots + np.roll(dots, 1, axis=0)) / 2)
    close = spectra * (dots @ roots) / (around @ roots)
    return np.concatenate([spectra, overlap.reflectance(dots), mixed, close])


def _few_bands(overlap: Overlap, wavelengths: Array, weights: Array) -> dict[str, Array]:
    """Bands that tell the rest, and the matrix that gives all bands from them.

    Inks have smooth spectra, so a dozen bands carry the colour, and with the coverages they fill
    one vector. Bands are added greedily, a vector at a time, until the samples' colours hold.
    The order is that for D50, so that another light can mostly use the same tables.
    """
    samples, inks = _samples(overlap), len(overlap.levels)
    total, daylight = samples.shape[1], cie.viewing(wavelengths).weights
    xyz = samples @ weights
    emphasis = np.maximum((samples @ daylight).min(axis=1), 1e-3) ** (-2 / 3)
    emphasis[0] *= 100
    scaled = samples * emphasis[:, None]
    left, chosen = scaled.copy(), []
    while len(chosen) < total:
        power = (left**2).sum(axis=0)
        merit = ((left.T @ (left @ daylight)) ** 2).sum(axis=1) / (power + 1e-12)
        merit[chosen] = -1
        chosen.append(best := int(merit.argmax()))
        left -= np.outer(left[:, best], left[:, best] @ left / (power[best] + 1e-12))
        if (len(chosen) + inks) % LANES == 0:
            bands = np.sort(chosen)
            ridge = 1e-4 * np.eye(len(bands))  # keeps the weights small enough for float32
            wanted = np.concatenate([scaled, np.zeros((len(bands), total))])
            spread = np.linalg.lstsq(np.concatenate([scaled[:, bands], ridge]), wanted)[0]
            found = samples[:, bands] @ spread @ weights
            white = weights.sum(axis=0)
            x, y, z = (np.cbrt(found / white + 0.001) - np.cbrt(xyz / white + 0.001)).T
            if (
                np.sqrt((116 * y) ** 2 + (500 * (x - y)) ** 2 + (200 * (y - z)) ** 2).max()
                < _BAND_ERROR
            ):
                return {"bands": bands, "spread": spread}
    return {"bands": np.arange(total), "spread": np.eye(total)}
