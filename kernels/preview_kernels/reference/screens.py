"""The length of the dots' edges, and what it does to a tint."""

import numpy as np

from preview_kernels.contract import (
    ENDS,
    TINY,
    Array,
    Bytes,
    Edges,
    Floats,
    Retinting,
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
    """`Retinting.changes` between its nodes: (..., inks) to (..., inks, 2)."""
    inks = np.arange(len(changes))
    row, down = _located((finenesses + 1) / 2, changes.shape[1])
    node, along = _located(coverages, changes.shape[2])
    upper, lower = (
        (1 - along) * changes[inks, r, node] + along * changes[inks, r, node + 1]
        for r in (row, row + 1)
    )
    screened = (coverages > ENDS) & (coverages < 1 - ENDS) & (finenesses != 0)
    return ((1 - down) * upper + down * lower) * screened[..., None]


def _independent(coverages: Array, tables: Retinting) -> Array:
    """The means that independent screens give."""
    count, spans = coverages.shape[-1], np.array(tables.levels) - 1
    below = np.minimum((coverages.clip(0, 1) * spans).astype(int), spans - 1)
    members = np.arange(1 << count)[:, None] >> np.arange(count) & 1
    shares = ((coverages * spans - below)[..., None, :] ** members).prod(axis=-1)
    cells, means = (
        below @ np.cumprod([1, *spans[:-1]]),
        np.zeros((*shares.shape[:-1], tables.sets.shape[2])),
    )
    for cell in np.unique(cells):
        means[cells == cell] = shares[cells == cell] @ tables.sets[cell, : 1 << count]
    return means


def retint(means: Floats, fineness: Floats | None, tables: Retinting) -> Floats:
    inks = len(tables.changes)
    before = means[..., tables.wavelengths :][..., :inks].astype(np.float64).clip(0, 1)
    fine = -np.ones(before.shape) if fineness is None else fineness[..., :inks]
    step, spread = np.moveaxis(changes_at(tables.changes, before, fine), -1, 0)
    new, old = (_independent(c, tables) + TINY for c in (before + step, before))
    rise = 1 if fineness is None else 1 + spread @ tables.hues
    return (means * new / old * rise).astype(np.float32)
