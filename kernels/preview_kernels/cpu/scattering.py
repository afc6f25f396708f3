"""Light that spreads in the paper. A vector holds four cells of four channels."""

from typing import Any

import numpy as np

from preview_kernels.contract import (
    DEEPEST_RIM,
    FLAT,
    LANES,
    LEAST_LIGHT,
    SCREEN_FROM,
    TINY,
    Corner,
    Floats,
    aligned,
)
from preview_kernels.cpu.simd import (
    among_fours,
    fma,
    load16,
    load_some,
    maximum,
    minimum,
    store_some,
)
from preview_kernels.jit import compiled, inlined

_COLOURS = np.tile(np.array([1, 1, 1, 0], np.float32), 4)


def scatter(roots: Floats, spread: Floats) -> tuple[Floats, Floats]:
    light, rim = aligned(roots.shape), aligned(roots.shape)
    _scatter(roots, spread, light, rim)
    return light, rim


def balance(
    tone: Floats, roots: Floats, light: Floats, rim: Floats, lone: float
) -> tuple[Floats, Floats]:
    gain, rim_gain = aligned(tone.shape), aligned(tone.shape)
    _balance(tone, roots, light, rim, np.float32(1 / lone), gain, rim_gain)
    return gain, rim_gain


def illuminate(spread: Floats, gain: Floats, rim_gain: Floats, corner: Corner) -> Floats:
    out = aligned(gain.shape)
    _illuminate(spread, gain, rim_gain, corner[0], corner[1], out)
    return out


def multiply(image: Floats, other: Floats, corner: Corner) -> Floats:
    out = aligned(image.shape)
    _multiply(image, other, corner[0], corner[1], out)
    return out


@inlined
def _variance(roots: Any) -> Any:
    squares = roots * roots
    total = among_fours(squares, 0) + among_fours(squares, 1) + among_fours(squares, 2)
    return maximum(among_fours(roots, 3) - total, 0.0)


@compiled
def _scatter(roots: Floats, spread: Floats, light: Floats, rim: Floats) -> None:
    colours = load16(_COLOURS, 0)
    for at in range(0, roots.size, LANES):
        left = roots.size - at
        around = load_some(spread, at, left)
        variance = _variance(around)
        own = fma(load_some(roots, at, left) * around, colours, variance * (1.0 - colours))
        store_some(light, at, own, left)
        store_some(rim, at, own * variance, left)


@compiled
def _balance(
    tone: Floats,
    roots: Floats,
    light: Floats,
    rim: Floats,
    per_lone: np.float32,
    gain: Floats,
    rim_gain: Floats,
) -> None:
    for at in range(0, tone.size, LANES):
        left = tone.size - at
        wanted, found = load_some(tone, at, left), load_some(light, at, left)
        rims, near = load_some(rim, at, left), among_fours(found, 3)
        most = near * DEEPEST_RIM / (among_fours(rims, 3) + FLAT**2)
        depth = (found - wanted) / (fma(found, FLAT, rims) + TINY)
        depth = minimum(maximum(depth, 0.0 - most), most)
        share = (near + FLAT) / (_variance(load_some(roots, at, left)) + FLAT)
        screen = minimum(maximum(fma(share, per_lone, -1.0) * (1 / (SCREEN_FROM - 1)), 0.0), 1.0)
        rest = wanted / maximum(found - depth * rims, fma(found, LEAST_LIGHT, TINY))
        own = fma(rest - 1.0, screen, 1.0) * load16(_COLOURS, 0)
        store_some(gain, at, own, left)
        store_some(rim_gain, at, own * depth, left)


@compiled
def _illuminate(
    spread: Floats, gain: Floats, rim_gain: Floats, top: int, first: int, out: Floats
) -> None:
    length = 4 * out.shape[1]
    for j in range(len(out)):
        source = 4 * ((top + j) * spread.shape[1] + first)
        for i in range(0, length, LANES):
            at, left = j * length + i, length - i
            around, own = load_some(spread, source + i, left), load_some(gain, at, left)
            share = own - load_some(rim_gain, at, left) * _variance(around)
            store_some(out, at, around * maximum(share, own * LEAST_LIGHT), left)


@compiled
def _multiply(image: Floats, other: Floats, top: int, first: int, out: Floats) -> None:
    length = 4 * out.shape[1]
    for j in range(len(out)):
        source = 4 * ((top + j) * other.shape[1] + first)
        for i in range(0, length, LANES):
            at, left = j * length + i, length - i
            store_some(
                out, at, load_some(image, at, left) * load_some(other, source + i, left), left
            )
