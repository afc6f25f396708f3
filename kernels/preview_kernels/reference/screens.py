"""The length of the dots' edges, and what it does to a tint."""

import numpy as np

from preview_kernels.contract import (
    ENDS,
    TINY,
    Array,
    Bytes,
    Edges,
    Floats,
    Rescreening,
    Taps,
    padded,
)
from preview_kernels.reference.counting import resample


def outline(bits: Bytes, edges: Edges, x: Taps, y: Taps) -> Floats:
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
    image = np.stack([own, lengths], axis=1).reshape(-1, *own.shape[1:]).transpose(1, 2, 0)
    return resample(padded(image, lanes=4), x, y)


def _located(shares: Array, nodes: int) -> tuple[Array, Array]:
    """The node below each share, and the fraction of the way on."""
    position = shares.astype(np.float64).clip(0, 1) * (nodes - 1)
    node = np.minimum(position.astype(int), nodes - 2)
    return node, (position - node)[..., None]


def fineness(outlines: Floats, bounds: Floats) -> Floats:
    inks = np.arange(len(bounds))
    node, along = _located(outlines[..., 2 * inks], bounds.shape[1])
    least, most = np.moveaxis(
        (1 - along) * bounds[inks, node] + along * bounds[inks, node + 1], -1, 0
    )
    length = outlines[..., 2 * inks + 1].astype(np.float64)
    usual = length.clip(least, most)
    return padded((length - usual) / (length + usual + TINY), lanes=4)


def changes_at(changes: Floats, coverages: Array, finenesses: Array) -> Array:
    """`Rescreening.changes` between its nodes: (..., inks) to (..., inks, 2)."""
    inks = np.arange(len(changes))
    row, down = _located((finenesses + 1) / 2, changes.shape[1])
    node, along = _located(coverages, changes.shape[2])
    upper, lower = (
        (1 - along) * changes[inks, r, node] + along * changes[inks, r, node + 1]
        for r in (row, row + 1)
    )
    screened = (coverages > ENDS) & (coverages < 1 - ENDS) & (finenesses != 0)
    return ((1 - down) * upper + down * lower) * screened[..., None]


def _independent(coverages: Array, sets: Floats) -> Array:
    """The means that independent screens give."""
    count = coverages.shape[-1]
    members = np.arange(1 << count)[:, None] >> np.arange(count) & 1
    return (coverages[..., None, :] ** members).prod(axis=-1) @ sets[: 1 << count]


def rescreen(means: Floats, fineness: Floats, tables: Rescreening) -> Floats:
    inks = len(tables.changes)
    before = means[..., tables.wavelengths :][..., :inks].astype(np.float64).clip(0, 1)
    step, spread = np.moveaxis(changes_at(tables.changes, before, fineness[..., :inks]), -1, 0)
    new, old = (_independent(c, tables.sets) + TINY for c in (before + step, before))
    return (means * new / old * (1 + spread @ tables.hues)).astype(np.float32)
