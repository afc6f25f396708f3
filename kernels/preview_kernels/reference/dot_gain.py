"""The length of the dots' edges, and what it does to a tint."""

import numpy as np

from preview_kernels.contract import (
    COVERAGE_EPS,
    EPS,
    Array,
    Bytes,
    DotGainTables,
    Floats,
    PerimeterWeights,
    Taps,
    padded,
)
from preview_kernels.reference.counting import resample_image


def measure_perimeter(
    bits: Bytes, edges: PerimeterWeights, x: Taps, y: Taps
) -> tuple[Floats, Floats]:
    dots = np.pad(np.unpackbits(bits, axis=2), ((0, 0), (0, 1), (0, 1)))
    own, right, below, beyond = (
        dots[:, :-1, :-1],
        dots[:, :-1, 1:],
        dots[:, 1:, :-1],
        dots[:, 1:, 1:],
    )
    lengths = (
        edges.across * (own ^ right)
        + edges.down * (own ^ below)
        + edges.diagonal * ((own ^ beyond) + (right ^ below))
    )
    rows, columns = np.ogrid[: own.shape[1], : own.shape[2]]
    lengths *= np.isin(rows, edges.rows) & np.isin(columns, edges.columns)
    areas, lengths = (
        resample_image(padded(i.transpose(1, 2, 0), lanes=4), x, y) for i in (own, lengths)
    )
    return areas, lengths


def _located(shares: Array, nodes: int) -> tuple[Array, Array]:
    """The node below each share, and the fraction of the way on."""
    position = shares.astype(np.float64).clip(0, 1) * (nodes - 1)
    node = np.minimum(position.astype(int), nodes - 2)
    return node, (position - node)[..., None]


def _nearest(coverages: Array, nodes: int) -> Array:
    return (coverages.astype(np.float64).clip(0, 1) * (nodes - 1) + 0.5).astype(int)


def relative_perimeter(areas: Array, lengths: Array, bounds: Floats) -> Array:
    least, most = np.moveaxis(bounds[_nearest(areas, len(bounds))], -1, 0)
    usual = lengths.astype(np.float64).clip(least, most)
    return (lengths - usual) / (lengths + usual + EPS)


def dot_gain_at(changes: Floats, coverages: Array, finenesses: Array) -> Array:
    """From the table that `rates` takes: all are (..., inks)."""
    inks, node = np.arange(len(changes)), _nearest(coverages, changes.shape[1])
    row, along = _located((finenesses + 1) / 2, changes.shape[2])
    low = changes[inks, node, row]
    return low + along[..., 0] * (changes[inks, node, row + 1] - low)


def look_up_dot_gain(areas: Floats, lengths: Floats, bounds: Floats, changes: Floats) -> Floats:
    areas, lengths = areas[..., : len(changes)], lengths[..., : len(changes)]
    found = dot_gain_at(changes, areas, relative_perimeter(areas, lengths, bounds))
    return padded(found, lanes=4)


def _independent(coverages: Array, tables: DotGainTables) -> Array:
    """The means that independent screens give."""
    count, spans = coverages.shape[-1], np.array(tables.levels) - 1
    below = np.minimum((coverages.clip(0, 1) * spans).astype(int), spans - 1)
    members = np.arange(1 << count)[:, None] >> np.arange(count) & 1
    shares = ((coverages * spans - below)[..., None, :] ** members).prod(axis=-1)
    cells, means = (
        below @ np.cumprod([1, *spans[:-1]]),
        np.zeros((*shares.shape[:-1], tables.coefficients.shape[2])),
    )
    for cell in np.unique(cells):
        means[cells == cell] = shares[cells == cell] @ tables.coefficients[cell, : 1 << count]
    return means


def apply_dot_gain(means: Floats, rates: Floats | None, tables: DotGainTables) -> Floats:
    inks, curves = np.arange(len(tables.levels)), tables.curves
    before = means[..., tables.wavelengths + inks].astype(np.float64).clip(0, 1)
    screened = (before > COVERAGE_EPS) & (before < 1 - COVERAGE_EPS)
    if rates is None:
        node, along = _located(before, curves.shape[1])
        step = curves[inks, node] + along[..., 0] * (curves[inks, node + 1] - curves[inks, node])
    else:
        step = rates[..., inks] * before * (1 - before)
    new, old = (_independent(c, tables) + EPS for c in (before + step * screened, before))
    return (means * new / old).astype(np.float32)
