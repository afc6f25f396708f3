"""The dots' perimeter, and the dot gain that follows from it.

Ink spreads, and light scatters, along the edges of the dots. A screen with more perimeter than the
model's own therefore gains more. `contract.Kernels` gives each kernel's equation.
"""

import numpy as np

from preview_kernels.contract import (
    COVERAGE_EPS,
    EPS,
    MAX_LAG,
    Array,
    Bytes,
    DotGainTables,
    Floats,
    PerimeterWeights,
    Taps,
    padded,
)
from preview_kernels.reference.counting import resample_image


def perimeter_at_each_pixel(dots: Array, weights: PerimeterWeights) -> Array:
    """Return what each pixel adds to the perimeter, for dots of 0 or 1, (..., rows, columns)."""
    dots, (height, width) = dots.astype(np.int8), dots.shape[-2:]
    padded_dots = np.pad(dots, [(0, 0)] * (dots.ndim - 2) + [(0, MAX_LAG)] * 2)

    def moved(across: int, down: int) -> Array:
        return padded_dots[..., down : down + height, across : across + width]

    lag_x, lag_y = weights.lag
    perimeters = (
        weights.across * (dots ^ moved(1, 0))
        + weights.down * (dots ^ moved(0, 1))
        - weights.corner * (dots ^ moved(lag_x, 0) ^ moved(0, lag_y) ^ moved(lag_x, lag_y))
    )
    rows, columns = np.ogrid[:height, :width]
    return perimeters * (np.isin(rows, weights.rows) & np.isin(columns, weights.columns))


def measure_perimeter(
    bits: Bytes, weights: PerimeterWeights, x: Taps, y: Taps
) -> tuple[Floats, Floats]:
    """Return each cell's coverage and perimeter (1/um), both (rows, columns, padded planes)."""
    dots = np.unpackbits(bits, axis=2)
    perimeters = perimeter_at_each_pixel(dots, weights)
    coverages, perimeters = (
        resample_image(padded(planes.transpose(1, 2, 0), lanes=4), x, y)
        for planes in (dots, perimeters)
    )
    return coverages, perimeters


def _locate(shares: Array, nodes: int) -> tuple[Array, Array]:
    """Return the node below each share of 0-1, and the fraction of the way to the next node."""
    position = shares.astype(np.float64).clip(0, 1) * (nodes - 1)
    node = np.minimum(position.astype(int), nodes - 2)
    return node, (position - node)[..., None]


def _nearest_node(coverages: Array, nodes: int) -> Array:
    """Return the nearest of `nodes` evenly spaced nodes to each coverage."""
    return (coverages.astype(np.float64).clip(0, 1) * (nodes - 1) + 0.5).astype(int)


def relative_perimeter(coverages: Array, perimeters: Array, bounds: Floats) -> Array:
    """Return (e - u) / (e + u) for perimeters e, from -1 to 1, in the shape of `perimeters`.

    u is the nearest perimeter within `bounds` (coverage nodes, 2), those of the model's screen.
    """
    shortest, longest = np.moveaxis(bounds[_nearest_node(coverages, len(bounds))], -1, 0)
    usual = perimeters.astype(np.float64).clip(shortest, longest)
    return (perimeters - usual) / (perimeters + usual + EPS)


def dot_gain_at(rate_table: Floats, coverages: Array, relative_perimeters: Array) -> Array:
    """Return the rates (..., inks) at coverages and relative perimeters of that shape.

    `rate_table` is as `Kernels.look_up_dot_gain` describes it.
    """
    inks, node = np.arange(len(rate_table)), _nearest_node(coverages, rate_table.shape[1])
    below, fraction = _locate((relative_perimeters + 1) / 2, rate_table.shape[2])
    low = rate_table[inks, node, below]
    return low + fraction[..., 0] * (rate_table[inks, node, below + 1] - low)


def look_up_dot_gain(
    coverages: Floats, perimeters: Floats, bounds: Floats, rate_table: Floats
) -> Floats:
    """Return each ink's dot gain rate, (rows, columns, padded inks)."""
    coverages, perimeters = coverages[..., : len(rate_table)], perimeters[..., : len(rate_table)]
    rates = dot_gain_at(rate_table, coverages, relative_perimeter(coverages, perimeters, bounds))
    return padded(rates, lanes=4)


def _demichel_means(coverages: Array, tables: DotGainTables) -> Array:
    """Return the LUT means (..., channels) of independent screens at coverages (..., inks).

        D = sum over the sets S of inks of K[S] * product over the inks in S of f[ink]

    K is the coefficients of the lattice cell that the coverages lie in, and f their fractions
    within it. For a bilevel ink, f is the coverage.
    """
    inks, intervals = coverages.shape[-1], np.array(tables.levels) - 1
    below = np.minimum((coverages.clip(0, 1) * intervals).astype(int), intervals - 1)
    in_set = np.arange(1 << inks)[:, None] >> np.arange(inks) & 1
    set_shares = ((coverages * intervals - below)[..., None, :] ** in_set).prod(axis=-1)
    cells = below @ np.cumprod([1, *intervals[:-1]])
    means = np.zeros((*set_shares.shape[:-1], tables.coefficients.shape[2]))
    for cell in np.unique(cells):
        means[cells == cell] = set_shares[cells == cell] @ tables.coefficients[cell, : 1 << inks]
    return means


def apply_dot_gain(means: Floats, rates: Floats | None, tables: DotGainTables) -> Floats:
    """Return means * D(c + gain) / D(c), for the coverages c and the Demichel means D."""
    inks, curves = np.arange(len(tables.levels)), tables.curves
    before = means[..., tables.wavelengths + inks].astype(np.float64).clip(0, 1)
    if rates is None:
        node, fraction = _locate(before, curves.shape[1])
        gain = curves[inks, node] + fraction[..., 0] * (curves[inks, node + 1] - curves[inks, node])
    else:
        gain = rates[..., inks] * before * (1 - before) * (before < 1 - COVERAGE_EPS)
    after = before + gain * (before > COVERAGE_EPS)
    new, old = (_demichel_means(c, tables) + EPS for c in (after, before))
    return (means * new / old).astype(np.float32)
