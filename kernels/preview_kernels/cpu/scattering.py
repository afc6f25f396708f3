"""Light that spreads in the paper. A vector holds four cells of four channels."""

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
from preview_kernels.cpu.simd import (
    among_fours,
    fma,
    load16,
    load_some,
    maximum,
    minimum,
    store_some,
)
from preview_kernels.cpu.stages import row_at, stage
from preview_kernels.jit import inlined

_COLOURS = np.tile(np.array([1, 1, 1, 0], np.float32), 4)


def scatter_light(roots: Any, spread: Any) -> tuple[Pending, Pending]:
    step = Step("filter", _scatter, (Read(roots), Read(spread)), roots.shape, 2)
    return step.image(0), step.image(1)


def solve_edge_gain(
    tone: Any, roots: Any, light: Any, rim: Any, edge_variance_ratio: float
) -> tuple[Pending, Pending]:
    operands = *map(Read, (tone, roots, light, rim)), np.float32(1 / edge_variance_ratio)
    step = Step("filter", _balance, operands, tone.shape, 2)
    return step.image(0), step.image(1)


def apply_edge_gain(spread: Any, gain: Any, rim_gain: Any, corner: Corner) -> Pending:
    top, left, _ = map(int, corner)
    operands = Read(spread, top), Read(gain), Read(rim_gain), top, left
    return Step("filter", _illuminate, operands, gain.shape).image()


def multiply_images(image: Any, other: Any, corner: Corner) -> Pending:
    top, left, _ = map(int, corner)
    return Step(
        "filter", _multiply, (Read(image), Read(other, top), top, left), image.shape
    ).image()


@inlined
def _variance(roots: Any) -> Any:
    squares = roots * roots
    total = among_fours(squares, 0) + among_fours(squares, 1) + among_fours(squares, 2)
    return maximum(among_fours(roots, 3) - total, 0.0)


@stage
def _scatter(j: int, roots: Floats, spread: Floats, light: Floats, rim: Floats) -> None:
    colours, length = load16(_COLOURS, 0), 4 * roots.shape[1]
    source, beside, target = row_at(roots, j), row_at(spread, j), row_at(light, j)
    for at in range(0, length, LANES):
        left = length - at
        around = load_some(spread, beside + at, left)
        variance = _variance(around)
        own = fma(load_some(roots, source + at, left) * around, colours, variance * (1.0 - colours))
        store_some(light, target + at, own, left)
        store_some(rim, target + at, own * variance, left)


@stage
def _balance(
    j: int,
    tone: Floats,
    roots: Floats,
    light: Floats,
    rim: Floats,
    per_lone: np.float32,
    gain: Floats,
    rim_gain: Floats,
) -> None:
    first, second, third = row_at(tone, j), row_at(light, j), row_at(roots, j)
    fourth, target, length = row_at(rim, j), row_at(gain, j), 4 * tone.shape[1]
    for at in range(0, length, LANES):
        left = length - at
        wanted, found = load_some(tone, first + at, left), load_some(light, second + at, left)
        rims, near = load_some(rim, fourth + at, left), among_fours(found, 3)
        most = near * EDGE_GAIN_LIMIT / (among_fours(rims, 3) + VARIANCE_EPS**2)
        depth = (found - wanted) / (fma(found, VARIANCE_EPS, rims) + EPS)
        depth = minimum(maximum(depth, 0.0 - most), most)
        share = (near + VARIANCE_EPS) / (
            _variance(load_some(roots, third + at, left)) + VARIANCE_EPS
        )
        screen = minimum(
            maximum(fma(share, per_lone, -1.0) * (1 / (SCREEN_VARIANCE_RATIO - 1)), 0.0), 1.0
        )
        rest = wanted / maximum(found - depth * rims, fma(found, MIN_EDGE_LIGHT, EPS))
        own = fma(rest - 1.0, screen, 1.0) * load16(_COLOURS, 0)
        store_some(gain, target + at, own, left)
        store_some(rim_gain, target + at, own * depth, left)


@stage
def _illuminate(
    j: int, spread: Floats, gain: Floats, rim_gain: Floats, top: int, first: int, out: Floats
) -> None:
    source, length = row_at(spread, top + j) + 4 * first, 4 * out.shape[1]
    gains, rims, target = row_at(gain, j), row_at(rim_gain, j), row_at(out, j)
    for at in range(0, length, LANES):
        left = length - at
        around, own = load_some(spread, source + at, left), load_some(gain, gains + at, left)
        share = own - load_some(rim_gain, rims + at, left) * _variance(around)
        store_some(out, target + at, around * maximum(share, own * MIN_EDGE_LIGHT), left)


@stage
def _multiply(j: int, image: Floats, other: Floats, top: int, first: int, out: Floats) -> None:
    source, beside = row_at(image, j), row_at(other, top + j) + 4 * first
    target, length = row_at(out, j), 4 * out.shape[1]
    for at in range(0, length, LANES):
        left = length - at
        product = load_some(image, source + at, left) * load_some(other, beside + at, left)
        store_some(out, target + at, product, left)
