"""Fits `models/drops.py` to patches whose real drops were counted.

A physical base comes first. With v for a drop's volume, and g for the share of it that runs onto
the four neighbours, one ink's thickness on a pixel and its transmittance are

    x = (1 - g) v of its own drop + the weighted mean of g v over its neighbours
    t = exp(-A x (1 + k) / (1 + k x))

where A is the ink's absorbance at each wavelength, and k lets more and more ink add less and less.
The inks' transmittances multiply, by the law of Beer and Lambert.

No printer is quite like that. So at each wavelength, log t then gets a correction that is linear in
some features of the cross, and log Q one that is linear in the overprints of the primary. Gaussian
priors hold them to the base wherever the chart is silent. The priors are this project's choices,
made on simulated printers.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from preview.calibration.fitting import solver
from preview.calibration.fitting.solver import Block, Values
from preview.calibration.preparing.patches import Patches
from preview.models.coverage import drop_numbers, lattice
from preview.models.drops import Drops
from preview.models.residual import matern
from preview_kernels.contract import Array
from preview_kernels.jit import compiled
from preview_kernels.patterns import cross_digits

# The base is fitted on a sample of the patches, at a few wavelengths.
_BASE_PATCHES, _BASE_WAVELENGTHS_NM = 150, (440, 500, 560, 620)
_MAX_PATCHES = 2000  # on which the corrections are fitted; this bounds the time
_PATCHES_AT_ONCE = 64  # whose derivatives are held in memory
_STEPS, _STEP_LENGTHS = 5, (1.0, 0.4, 0.1)  # of Gauss and Newton, and the shares of each to try
_NOISE = 0.003  # of a reading, in the cube root of reflectance: about 0.35 in L*
_DARK = 0.005  # added under the cube root, so that the deepest blacks do not outweigh the rest
# The sigmas of the priors. An ink's are in units of its absorbance, plus _CLEAR_ABSORBANCE.
_DROP_SIGMA, _NEIGHBOUR_SIGMA, _CURVATURE_SIGMA, _CLEAR_ABSORBANCE = 0.3, 0.15, 0.05, 0.2
_OVERPRINT_SIGMA = 0.07
# What depends only on the amounts of ink is left to the model's residual. Meanwhile, a Gaussian
# process through so many patches stands in for that, with this sigma and length scale.
_RESIDUAL_CENTRES, _RESIDUAL_SIGMA, _RESIDUAL_LENGTH = 60, 0.009, 0.67


@compiled
def mean_products(rows: Array, shares: Array, ends: Array, table: Array, parts: Array) -> Array:
    """Return each patch's mean over its pixels of a product of rows of `table`.

    `rows`, (kinds of pixel, factors), and `shares`, (kinds,), run through all the patches, and each
    patch's kinds stop at its `ends`. `table` is (entries, wavelengths), and the result is (patches,
    wavelengths). Unless `parts`, (patches, entries, wavelengths), is empty, it gets the part of
    each mean that each entry is a factor of, which is the derivative by that entry's logarithm.
    """
    means, term = np.zeros((len(ends), table.shape[1]), np.float32), np.empty_like(table[0])
    for patch in range(len(ends)):
        for kind in range(ends[patch - 1] if patch else 0, ends[patch]):
            term[:] = shares[kind]
            for entry in rows[kind]:
                for k in range(len(term)):
                    term[k] *= table[entry, k]
            for k in range(len(term)):
                means[patch, k] += term[k]
            for factor in range(rows.shape[1] if len(parts) else 0):
                for k in range(len(term)):
                    parts[patch, rows[kind, factor], k] += term[k]
    return means


@dataclass(frozen=True)
class _Tables:
    """The equation as it is fitted: one table of logarithms for the primaries, and one an ink."""

    logs: list[Array]  # each (entries, wavelengths); the paper is part of the primaries'
    n: float
    surface: float

    @cached_property
    def joined(self) -> Array:
        return np.exp(np.concatenate(self.logs).clip(-40, 5)).astype(np.float32)


class _Pixels:
    """The kinds of pixel in some patches, as rows of `_Tables.joined`."""

    def __init__(self, patches: Patches) -> None:
        counts, levels = patches.counted_patches, np.array(patches.levels)
        assert counts is not None
        starts = np.cumsum([0, levels.prod(), *levels[:-1] ** 5]).astype(np.uint16)
        self._rows = np.concatenate([np.column_stack(patch[:2]) for patch in counts]) + starts
        self._shares = np.concatenate([patch.shares for patch in counts])
        self._ends = np.cumsum([len(patch.shares) for patch in counts])

    def spectra(self, tables: _Tables) -> Array:
        """Return the patches' reflectances, (patches, wavelengths)."""
        no_parts = np.zeros((0, 0, 0), np.float32)
        means = mean_products(self._rows, self._shares, self._ends, tables.joined, no_parts)
        return tables.surface + means.astype(float) ** tables.n

    def derivatives(self, tables: _Tables, features: Sequence[Array]) -> Array:
        """Return dR / d(coefficient), (wavelengths, patches, all the features).

        `features` has (entries, features) for each table, whose logarithms are linear in them.
        """
        batches, cuts = [], np.cumsum([len(logs) for logs in tables.logs])[:-1]
        for first in range(0, len(self._ends), _PATCHES_AT_ONCE):
            start, ends = self._ends[first - 1] * (first > 0), self._ends[first:][:_PATCHES_AT_ONCE]
            parts = np.zeros((len(ends), *tables.joined.shape), np.float32)
            kinds = self._rows[start:], self._shares[start:], ends - start
            means = mean_products(*kinds, tables.joined, parts).clip(1e-12)
            pairs = zip(features, np.split(parts, cuts, axis=1), strict=True)
            by_feature = np.concatenate([of_table.T @ part for of_table, part in pairs], axis=1)
            batches.append(by_feature * (tables.n * means ** (tables.n - 1))[:, None])
        return np.concatenate(batches).transpose(2, 0, 1)


def _perceived(spectra: Array) -> Array:
    """Return reflectances on the scale on which errors are measured, in units of the noise."""
    return np.cbrt(spectra + _DARK) / _NOISE


def _thicknesses(values: Values, levels: int, dpi: Sequence[float]) -> Array:
    """Return x (1 + k) / (1 + k x) for each of an ink's crosses, (levels ** 5,).

    The largest drop has v = 1. A neighbour gets more the nearer it is.
    """
    sizes = np.linspace(0, 1, levels)
    nodes = np.linspace(0, 1, len(values["runs"]) + 1)
    volumes = np.interp(sizes, nodes, [0, *values["volumes"], 1])
    running = volumes * np.interp(sizes, nodes[1:], values["runs"])
    drops, nearness = cross_digits(levels), np.repeat(dpi, 2) / (2 * sum(dpi))
    x = (volumes - running)[drops[:, 0]] + running[drops[:, 1:]] @ nearness
    return x * (1 + values["saturation"]) / (1 + values["saturation"] * x)


def _base_tables(values: Values, patches: Patches, log_paper: Array, absorbances: Array) -> _Tables:
    """Return the base. The paper is (wavelengths,) and A (inks, wavelengths), for R - s."""
    assert patches.chart.dpi
    exponent = float(values["1/n"])
    logs = [np.tile(exponent * log_paper, (math.prod(patches.levels), 1))]
    for levels, absorbance in zip(patches.levels, absorbances, strict=True):
        logs.append(
            -exponent * np.outer(_thicknesses(values, levels, patches.chart.dpi), absorbance)
        )
    return _Tables(logs, 1 / exponent, float(values["surface"]) / 100)


def _rough_inks(patches: Patches) -> tuple[Array, Array]:
    """Return log R of the paper and each ink's absorbance, by a regression on the coverages."""
    design = np.column_stack([np.ones(len(patches)), -patches.coverages])
    weights = np.exp(-patches.coverages.sum(axis=1, keepdims=True))  # dark patches saturate
    solution = np.linalg.lstsq(design * weights, np.log(patches.spectra) * weights, rcond=None)[0]
    return solution[0].clip(-5, 0.4), solution[1:].clip(0, 6)


def _fit_base(patches: Patches) -> Values:
    """Return the base's parameters that all wavelengths share."""
    sample, drop_sizes = patches.at_most(_BASE_PATCHES), max(patches.levels) - 1
    bands = np.abs(patches.wavelengths - np.array(_BASE_WAVELENGTHS_NM)[:, None]).argmin(axis=1)
    pixels, measured = _Pixels(sample), _perceived(sample.spectra[:, bands])
    log_paper, absorbances = _rough_inks(patches)
    # The surface reflects no more than the darkest patches do, and is taken to be at most 10%.
    max_surface_percent = min(10.0, 100 * float(np.quantile(patches.spectra, 0.005)))
    blocks = {
        "surface": Block(np.array(max_surface_percent / 2), 0, max_surface_percent, 1),
        "1/n": Block(np.array(0.75), 0.1, 1, 0.1),
        "volumes": Block(np.arange(1, drop_sizes) / drop_sizes, 0.02, 1.5, 0.2),
        "runs": Block(np.full(drop_sizes, 0.35), 0, 0.9, 0.2),
        "saturation": Block(np.array(0.2), 0, 3, 0.2),
        "paper": Block(log_paper[bands], -6, 0.5, 1),
        "absorbances": Block(absorbances[:, bands], -0.1, 12, 2),
    }

    def misfit(values: Values) -> Array:
        tables = _base_tables(values, sample, values["paper"], values["absorbances"])
        errors = _perceived(pixels.spectra(tables)) - measured
        return np.arcsinh(errors / 3)  # logarithmic beyond 3 times the noise, to tame outliers

    return solver.solve(blocks, misfit, steps=15, difference_step=1e-3)


def _cross_features(levels: int) -> Array:
    """Return the features of an ink's crosses times their priors' sigmas, (levels ** 5, features).

    They tell a pixel's own drop, the share of its neighbours across and down that have each other
    size, and how mixed those are. A cross without any drop has none.
    """
    drops = cross_digits(levels)
    features = [_DROP_SIGMA * (drops[:, 0] == size) for size in range(1, levels)]
    for size, other in itertools.permutations(range(levels), 2):
        beside = (drops[:, 1:] == other) * (drops[:, :1] == size)
        share, across_less_down = beside.mean(axis=1), beside @ np.array([1, 1, -1, -1]) / 4
        features += [
            _NEIGHBOUR_SIGMA * share,
            _CURVATURE_SIGMA * across_less_down,
            _CURVATURE_SIGMA * 4 * share * (1 - share),
        ]
    return np.array(features, np.float32).T


def _primary_features(levels: Sequence[int]) -> Array:
    """Return the features of the primaries times their priors' sigmas, (primaries, features).

    They tell the paper, each overprint of two drops, and the amounts in those of two or three inks.
    """
    amounts, inks = lattice(levels), range(len(levels))
    features = [np.ones(len(amounts))]
    for pair in itertools.combinations(inks, 2):
        features.append(2 * _OVERPRINT_SIGMA * amounts[:, pair].prod(axis=1))
        sizes = np.unique(amounts[:, pair], axis=0)
        for both in sizes[sizes.all(axis=1)]:
            features.append(_OVERPRINT_SIGMA * (amounts[:, pair] == both).all(axis=1))
    for three in itertools.combinations(inks, 3):
        features.append(_OVERPRINT_SIGMA * amounts[:, three].prod(axis=1))
    return np.array(features, np.float32).T


def _residual_features(coverages: Array) -> Array:
    """Return columns (patches, centres) whose products are nearly the residual's covariance."""
    points = coverages / _RESIDUAL_LENGTH
    centres = points[np.random.default_rng(0).permutation(len(points))[:_RESIDUAL_CENTRES]]
    root = linalg.cholesky(matern(centres, centres) + 1e-4 * np.eye(len(centres)), lower=True)
    columns = linalg.solve_triangular(root, matern(centres, points), lower=True).T
    return _RESIDUAL_SIGMA / _NOISE * columns


def _corrected(
    base: _Tables, patches: Patches, features: Sequence[Array], scales: Array, others: Array
) -> tuple[_Tables, Array]:
    """Return the tables with the likeliest corrections, and those, (wavelengths, coefficients).

    Each table's logarithms gain its `features` times their coefficients, times its `scales`,
    (tables, wavelengths). `others`, (patches, columns), explain errors without changing a table.
    All coefficients have unit priors. Each wavelength is solved by itself, and a patch that is far
    off counts for less, as under Cauchy's distribution.
    """
    pixels, measured = _Pixels(patches), _perceived(patches.spectra)
    sizes = [of_table.shape[1] for of_table in features]
    feature_scales = np.repeat(scales, sizes, axis=0).T

    def tables_at(coefficients: Array) -> _Tables:
        changes = np.split(coefficients[:, : sum(sizes)] * feature_scales, np.cumsum(sizes)[:-1], 1)
        parts = zip(base.logs, features, changes, strict=True)
        return replace(base, logs=[logs + columns @ change.T for logs, columns, change in parts])

    def errors_at(coefficients: Array) -> tuple[Array, Array]:
        """Return the spectra, and the errors that are left, both (patches, wavelengths)."""
        spectra = pixels.spectra(tables_at(coefficients))
        return spectra, measured - _perceived(spectra) - others @ coefficients[:, sum(sizes) :].T

    coefficients = np.zeros((measured.shape[1], sum(sizes) + others.shape[1]))
    spectra, errors = errors_at(coefficients)
    for _ in range(_STEPS):
        squares = (errors**2).mean(axis=1, keepdims=True)
        # A patch counts half at 8 times the median squared error, but not below twice the noise.
        # Both numbers are choices.
        weights = 1 / (1 + squares / max(4, 8 * float(np.median(squares))))
        slopes = (spectra + _DARK).T ** (-2 / 3) / (3 * _NOISE)
        by_table = pixels.derivatives(tables_at(coefficients), features)
        step = np.empty_like(coefficients)
        for k, derivatives in enumerate(by_table):
            jacobian = np.hstack([derivatives * np.outer(slopes[k], feature_scales[k]), others])
            weighted = (jacobian * weights).T
            curvature = weighted @ jacobian + np.eye(len(weighted))
            step[k] = np.linalg.solve(curvature, weighted @ errors[:, k] - coefficients[k])
        start = coefficients.copy()
        costs = (weights * errors**2).sum(axis=0) + (start**2).sum(axis=1)
        for length in _STEP_LENGTHS:
            trial_spectra, trial_errors = errors_at(trial := start + length * step)
            trial_costs = (weights * trial_errors**2).sum(axis=0) + (trial**2).sum(axis=1)
            better = trial_costs < costs
            coefficients[better], costs[better] = trial[better], trial_costs[better]
            spectra[:, better], errors[:, better] = (
                trial_spectra[:, better],
                trial_errors[:, better],
            )
            if better.all():
                break
    return tables_at(coefficients), coefficients


def fit_drops(patches: Patches) -> Drops:
    """Fit the equation to patches that were counted."""
    patches, levels, dpi = patches.at_most(_MAX_PATCHES), patches.levels, patches.chart.dpi
    assert dpi
    values, (log_paper, absorbances) = _fit_base(patches), _rough_inks(patches)

    # The paper and the absorbances at every wavelength. Their priors are wide.
    exponent, sample = float(values["1/n"]), patches.at_most(2 * _BASE_PATCHES)
    paper = np.full((np.prod(levels), 1), exponent, np.float32)
    thicknesses = [-exponent * _thicknesses(values, count, dpi)[:, None] for count in levels]
    scales = np.vstack([np.ones_like(log_paper), absorbances + 1])
    base, changes = _corrected(
        _base_tables(values, patches, log_paper, absorbances),
        sample,
        [paper, *(column.astype(np.float32) for column in thicknesses)],
        scales,
        np.zeros((len(sample), 0)),
    )
    absorbances = (absorbances + changes.T[1:] * scales[1:]).clip(0)

    tables, _ = _corrected(
        base,
        patches,
        [_primary_features(levels), *map(_cross_features, levels)],
        np.vstack([scales[0], exponent * absorbances + _CLEAR_ABSORBANCE]),
        _residual_features(patches.coverages),
    )
    return _equation(tables, levels, dpi)


def _equation(tables: _Tables, levels: tuple[int, ...], dpi: tuple[float, float]) -> Drops:
    """Return the tables as `Drops` has them: with each ink's solids moved into the primaries."""
    log_roots, factors = tables.logs[0], []
    drops = drop_numbers(levels)
    for logs, count, ink_drops in zip(tables.logs[1:], levels, drops.T, strict=True):
        solids = logs[np.arange(count) * (count ** np.arange(5)).sum()]
        log_roots = log_roots + solids[ink_drops]
        # Six digits are more than any reading has, and make the model's file a third as long.
        factors.append(np.exp(logs - solids[cross_digits(count)[:, 0]]).round(6))
    primaries = tables.surface + np.exp(tables.n * log_roots)
    return Drops(levels, primaries, tuple(factors), tables.n, tables.surface, dpi)
