"""The close-up model, which `reference/scattering.py` derives and gives the symbols of.

A vector holds four cells of four channels, so each kernel is one pass along a row.
"""

from typing import Any

import numpy as np

from preview_kernels.contract import (
    EDGE_GAIN_LIMIT,
    EPS,
    LANES,
    MIN_EDGE_LIGHT,
    SCREEN_VARIANCE_RATIO,
    VARIANCE_EPS,
    Corner,
    Floats,
)
from preview_kernels.cpu.line_buffer import Pending, Read, Step
from preview_kernels.cpu.stages import row_at, stage
from preview_kernels.jit import inlined
from preview_kernels.numba_internals.simd import (
    broadcast_in_fours,
    fma,
    load16,
    load_partial,
    maximum,
    minimum,
    store_partial,
)

_XYZ_MASK = np.tile(np.array([1, 1, 1, 0], np.float32), 4)  # 0 in each cell's fourth channel


def scatter_light(roots: Any, spread: Any) -> tuple[Pending, Pending]:
    """Return the deferred images (t * <t>, v) and (t * <t> * v, v ** 2)."""
    step = Step("filter", _scatter_row, (Read(roots), Read(spread)), roots.shape, 2)
    return step.image(0), step.image(1)


def solve_edge_gain(
    tone: Any, roots: Any, light: Any, edge_light: Any, edge_variance_ratio: float
) -> tuple[Pending, Pending]:
    """Return the deferred images g and g * d, from neighbourhood means."""
    operands = *map(Read, (tone, roots, light, edge_light)), np.float32(1 / edge_variance_ratio)
    step = Step("filter", _solve_gain_row, operands, tone.shape, 2)
    return step.image(0), step.image(1)


def apply_edge_gain(spread: Any, gain: Any, edge_gain: Any, corner: Corner) -> Pending:
    """Return the deferred image <t> * g * max(1 - d * v, MIN_EDGE_LIGHT)."""
    top, left, _ = map(int, corner)
    operands = Read(spread, top), Read(gain), Read(edge_gain), top, left
    return Step("filter", _apply_gain_row, operands, gain.shape).image()


def multiply_images(image: Any, factors: Any, corner: Corner) -> Pending:
    """Return `image` times the part of `factors` from `corner` on, deferred."""
    top, left, _ = map(int, corner)
    return Step(
        "filter", _multiply_row, (Read(image), Read(factors, top), top, left), image.shape
    ).image()


@inlined
def _variance(roots: Any) -> Any:
    """Return the variance v of each of four cells, in all four of that cell's lanes."""
    squares = roots * roots
    total = (
        broadcast_in_fours(squares, 0)
        + broadcast_in_fours(squares, 1)
        + broadcast_in_fours(squares, 2)
    )
    return maximum(broadcast_in_fours(roots, 3) - total, 0.0)


@stage
def _scatter_row(j: int, roots: Floats, spread: Floats, light: Floats, edge_light: Floats) -> None:
    """Compute row j of both results of `scatter_light`."""
    xyz_mask, length = load16(_XYZ_MASK, 0), 4 * roots.shape[1]
    roots_at, spread_at, target = row_at(roots, j), row_at(spread, j), row_at(light, j)
    for at in range(0, length, LANES):
        remaining = length - at
        incoming = load_partial(spread, spread_at + at, remaining)
        variance = _variance(incoming)
        returned = fma(
            load_partial(roots, roots_at + at, remaining) * incoming,
            xyz_mask,
            variance * (1.0 - xyz_mask),
        )
        store_partial(light, target + at, returned, remaining)
        store_partial(edge_light, target + at, returned * variance, remaining)


@stage
def _solve_gain_row(
    j: int,
    tone: Floats,
    roots: Floats,
    light: Floats,
    edge_light: Floats,
    inverse_edge_ratio: np.float32,
    gain: Floats,
    edge_gain: Floats,
) -> None:
    """Compute row j of both results of `solve_edge_gain`."""
    tone_at, light_at, roots_at = row_at(tone, j), row_at(light, j), row_at(roots, j)
    edge_light_at, target, length = row_at(edge_light, j), row_at(gain, j), 4 * tone.shape[1]
    for at in range(0, length, LANES):
        remaining = length - at
        mean_tone = load_partial(tone, tone_at + at, remaining)
        mean_light = load_partial(light, light_at + at, remaining)
        mean_edge_light = load_partial(edge_light, edge_light_at + at, remaining)
        mean_variance = broadcast_in_fours(mean_light, 3)
        max_depth = (
            mean_variance
            * EDGE_GAIN_LIMIT
            / (broadcast_in_fours(mean_edge_light, 3) + VARIANCE_EPS**2)
        )
        depth = (mean_light - mean_tone) / (fma(mean_light, VARIANCE_EPS, mean_edge_light) + EPS)
        depth = minimum(maximum(depth, 0.0 - max_depth), max_depth)
        variance_ratio = (mean_variance + VARIANCE_EPS) / (
            _variance(load_partial(roots, roots_at + at, remaining)) + VARIANCE_EPS
        )
        screen_weight = minimum(
            maximum(
                fma(variance_ratio, inverse_edge_ratio, -1.0) * (1 / (SCREEN_VARIANCE_RATIO - 1)),
                0.0,
            ),
            1.0,
        )
        full_gain = mean_tone / maximum(
            mean_light - depth * mean_edge_light, fma(mean_light, MIN_EDGE_LIGHT, EPS)
        )
        cell_gain = fma(full_gain - 1.0, screen_weight, 1.0) * load16(_XYZ_MASK, 0)
        store_partial(gain, target + at, cell_gain, remaining)
        store_partial(edge_gain, target + at, cell_gain * depth, remaining)


@stage
def _apply_gain_row(
    j: int, spread: Floats, gain: Floats, edge_gain: Floats, top: int, left: int, out: Floats
) -> None:
    """Compute row j of `apply_edge_gain`. `top` and `left` are the corner in `spread`."""
    spread_at, length = row_at(spread, top + j) + 4 * left, 4 * out.shape[1]
    gain_at, edge_gain_at, target = row_at(gain, j), row_at(edge_gain, j), row_at(out, j)
    for at in range(0, length, LANES):
        remaining = length - at
        incoming = load_partial(spread, spread_at + at, remaining)
        cell_gain = load_partial(gain, gain_at + at, remaining)
        factor = cell_gain - load_partial(edge_gain, edge_gain_at + at, remaining) * _variance(
            incoming
        )
        store_partial(
            out, target + at, incoming * maximum(factor, cell_gain * MIN_EDGE_LIGHT), remaining
        )


@stage
def _multiply_row(j: int, image: Floats, factors: Floats, top: int, left: int, out: Floats) -> None:
    """Compute row j of `multiply_images`. `top` and `left` are the corner in `factors`."""
    image_at, factors_at = row_at(image, j), row_at(factors, top + j) + 4 * left
    target, length = row_at(out, j), 4 * out.shape[1]
    for at in range(0, length, LANES):
        remaining = length - at
        product = load_partial(image, image_at + at, remaining) * load_partial(
            factors, factors_at + at, remaining
        )
        store_partial(out, target + at, product, remaining)
