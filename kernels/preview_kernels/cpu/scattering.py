"""The optical mode's light, which `reference/scattering.py` derives and gives the symbols of.

A vector holds four cells of four channels, so each kernel is one pass along a row.
"""

from typing import Any

import numpy as np

from preview_kernels.contract import (
    EPS,
    LANES,
    MIN_EDGE_LIGHT,
    MIN_XYZ,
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
    load4,
    load16,
    load_partial,
    maximum,
    minimum,
    square_root,
    store,
    store_partial,
)

_XYZ_MASK = np.tile(np.array([1, 1, 1, 0], np.float32), 4)  # 0 in each cell's fourth channel


def find_transmittance(xyz: Any) -> Pending:
    """Return the deferred image of t and |t|^2."""
    return Step("spectra", _transmittance_row, (Read(xyz),), xyz.shape).image()


def sharpen_cells(transmittance: Any, across: float, down: float) -> tuple[Pending, Pending]:
    """Return the deferred images of t with its blur undone, and of k."""
    rows, columns, _ = transmittance.shape
    line = np.zeros(4 * (columns + 2) + LANES, np.float32)
    operands = Read(transmittance, -1, 3), rows, np.float32(across), np.float32(down), line
    step = Step("filter", _sharpen_row, operands, transmittance.shape, 2)
    return step.image(0), step.image(1)


def scatter_light(transmittance: Any, spread: Any, darkest: Any) -> tuple[Pending, Pending]:
    """Return the deferred images (t s, v) and (v (t s - k^2), v^2)."""
    operands = Read(transmittance), Read(spread), Read(darkest)
    step = Step("filter", _scatter_row, operands, spread.shape, 2)
    return step.image(0), step.image(1)


def solve_edge_gain(
    tone: Any,
    transmittance: Any,
    returned: Any,
    edge_room: Any,
    edge_variance_ratio: float,
    max_edge_share: float,
) -> tuple[Pending, Pending]:
    """Return the deferred images g and h, from neighbourhood means."""
    means = map(Read, (tone, transmittance, returned, edge_room))
    operands = *means, np.float32(1 / edge_variance_ratio), np.float32(max_edge_share)
    step = Step("filter", _solve_gain_row, operands, tone.shape, 2)
    return step.image(0), step.image(1)


def apply_edge_gain(
    spread: Any, darkest: Any, gain: Any, edge_gain: Any, corner: Corner
) -> tuple[Pending, Pending]:
    """Return the deferred images s (g - h v) and k^2 h v."""
    top, left = map(int, corner)
    operands = Read(spread, top), Read(darkest, top), Read(gain), Read(edge_gain), top, left
    step = Step("filter", _apply_gain_row, operands, gain.shape, 2)
    return step.image(0), step.image(1)


def multiply_add(image: Any, factors: Any, corner: Corner, addend: Any) -> Pending:
    """Return `image` times the part of `factors` from `corner` on, plus `addend`, deferred."""
    top, left = map(int, corner)
    operands = Read(image), Read(factors, top), top, left, Read(addend)
    return Step("filter", _multiply_add_row, operands, image.shape).image()


@inlined
def _sum_of_three(cells: Any) -> Any:
    """Return the sum of the first three channels of each of four cells, in all of its lanes."""
    return (
        broadcast_in_fours(cells, 0) + broadcast_in_fours(cells, 1) + broadcast_in_fours(cells, 2)
    )


@inlined
def _signed_variance(means: Any) -> Any:
    """Return the variance of t in each of four cells, in all four of that cell's lanes."""
    return broadcast_in_fours(means, 3) - _sum_of_three(means * means)


@inlined
def _variance(means: Any) -> Any:
    """Return `_signed_variance`, but zero where rounding has made it negative."""
    return maximum(_signed_variance(means), 0.0)


@stage
def _transmittance_row(j: int, xyz: Floats, out: Floats) -> None:
    """Compute row j of `find_transmittance`."""
    xyz_mask, length = load16(_XYZ_MASK, 0), 4 * xyz.shape[1]
    for at in range(0, length, LANES):
        colours = maximum(load_partial(xyz, row_at(xyz, j) + at, length - at), MIN_XYZ)
        cells = fma(square_root(colours), xyz_mask, _sum_of_three(colours) * (1.0 - xyz_mask))
        store_partial(out, row_at(out, j) + at, cells, length - at)


@stage
def _sharpen_row(
    j: int,
    transmittance: Floats,
    rows: int,
    across: np.float32,
    down: np.float32,
    line: Floats,
    sharp: Floats,
    darkest: Floats,
) -> None:
    """Compute row j of both results of `sharpen_cells`.

    `transmittance` may be a ring buffer, so `rows` is its height. `line` is scratch for the row
    with its first and last cells repeated, so that both neighbours along it are plain loads.
    """
    middle, length, target = row_at(transmittance, j), 4 * transmittance.shape[1], row_at(sharp, j)
    above_at = row_at(transmittance, max(0, j - 1))
    below_at = row_at(transmittance, min(rows - 1, j + 1))
    for at in range(0, length, LANES):
        store(line, 4 + at, load_partial(transmittance, middle + at, length - at))
    store(line, 0, load4(transmittance, middle))
    store(line, 4 + length, load4(transmittance, middle + length - 4))
    for at in range(0, length, LANES):
        remaining = length - at
        left, cells, right = load16(line, at), load16(line, 4 + at), load16(line, 8 + at)
        above = load_partial(transmittance, above_at + at, remaining)
        below = load_partial(transmittance, below_at + at, remaining)
        step = fma(
            (cells - left) + (cells - right), across, ((cells - above) + (cells - below)) * down
        )
        before = _variance(cells)
        share = before / (before - minimum(_signed_variance(cells + step), 0.0) + VARIANCE_EPS)
        cells = maximum(fma(step, share, cells), 0.0)
        store_partial(sharp, target + at, cells, remaining)
        least = minimum(minimum(minimum(left, right), minimum(above, below)), cells)
        store_partial(darkest, target + at, least, remaining)


@stage
def _scatter_row(
    j: int,
    transmittance: Floats,
    spread: Floats,
    darkest: Floats,
    returned: Floats,
    edge_room: Floats,
) -> None:
    """Compute row j of both results of `scatter_light`."""
    xyz_mask, length, target = load16(_XYZ_MASK, 0), 4 * spread.shape[1], row_at(returned, j)
    t_at, s_at, k_at = row_at(transmittance, j), row_at(spread, j), row_at(darkest, j)
    for at in range(0, length, LANES):
        remaining = length - at
        s = load_partial(spread, s_at + at, remaining)
        k = minimum(load_partial(darkest, k_at + at, remaining), s)
        ts, variance = load_partial(transmittance, t_at + at, remaining) * s, _variance(s)
        fourth = variance * (1.0 - xyz_mask)
        store_partial(returned, target + at, fma(ts, xyz_mask, fourth), remaining)
        room = fma(ts - k * k, xyz_mask, fourth)
        store_partial(edge_room, target + at, room * variance, remaining)


@stage
def _solve_gain_row(
    j: int,
    tone: Floats,
    transmittance: Floats,
    returned: Floats,
    edge_room: Floats,
    inverse_edge_ratio: np.float32,
    max_edge_share: np.float32,
    gain: Floats,
    edge_gain: Floats,
) -> None:
    """Compute row j of both results of `solve_edge_gain`."""
    tone_at, t_at, returned_at = row_at(tone, j), row_at(transmittance, j), row_at(returned, j)
    room_at, target, length = row_at(edge_room, j), row_at(gain, j), 4 * tone.shape[1]
    for at in range(0, length, LANES):
        remaining = length - at
        mean_tone = load_partial(tone, tone_at + at, remaining)
        mean_ts = load_partial(returned, returned_at + at, remaining)
        mean_room = load_partial(edge_room, room_at + at, remaining)
        mean_variance = broadcast_in_fours(mean_ts, 3)
        typical_variance = broadcast_in_fours(mean_room, 3) + VARIANCE_EPS**2
        max_depth = mean_variance * max_edge_share / typical_variance
        depth = (mean_ts - mean_tone) / (fma(mean_ts, VARIANCE_EPS, mean_room) + EPS)
        depth = minimum(maximum(depth, 0.0 - max_depth), max_depth)
        whole_variance = _variance(load_partial(transmittance, t_at + at, remaining))
        variance_ratio = (mean_variance + VARIANCE_EPS) / (whole_variance + VARIANCE_EPS)
        screen_weight = fma(variance_ratio, inverse_edge_ratio, -1.0) * (
            1 / (SCREEN_VARIANCE_RATIO - 1)
        )
        screen_weight = minimum(maximum(screen_weight, 0.0), 1.0)
        full_gain = mean_tone / maximum(
            mean_ts - depth * mean_room, fma(mean_ts, MIN_EDGE_LIGHT, EPS)
        )
        cell_gain = fma(full_gain - 1.0, screen_weight, 1.0) * load16(_XYZ_MASK, 0)
        store_partial(gain, target + at, cell_gain, remaining)
        store_partial(edge_gain, target + at, cell_gain * depth, remaining)


@stage
def _apply_gain_row(
    j: int,
    spread: Floats,
    darkest: Floats,
    gain: Floats,
    edge_gain: Floats,
    top: int,
    left: int,
    backlight: Floats,
    spread_ink: Floats,
) -> None:
    """Compute row j of `apply_edge_gain`. `top` and `left` are the corner in the first images."""
    s_at, k_at = row_at(spread, top + j) + 4 * left, row_at(darkest, top + j) + 4 * left
    g_at, h_at, target = row_at(gain, j), row_at(edge_gain, j), row_at(backlight, j)
    length = 4 * gain.shape[1]
    for at in range(0, length, LANES):
        remaining = length - at
        s, g = load_partial(spread, s_at + at, remaining), load_partial(gain, g_at + at, remaining)
        k = minimum(load_partial(darkest, k_at + at, remaining), s)
        inked = minimum(load_partial(edge_gain, h_at + at, remaining) * _variance(s), g)
        store_partial(backlight, target + at, s * (g - inked), remaining)
        store_partial(spread_ink, target + at, k * k * inked, remaining)


@stage
def _multiply_add_row(
    j: int, image: Floats, factors: Floats, top: int, left: int, addend: Floats, out: Floats
) -> None:
    """Compute row j of `multiply_add`. `top` and `left` are the corner in `factors`."""
    image_at, factors_at = row_at(image, j), row_at(factors, top + j) + 4 * left
    addend_at, target, length = row_at(addend, j), row_at(out, j), 4 * out.shape[1]
    for at in range(0, length, LANES):
        remaining = length - at
        total = fma(
            load_partial(image, image_at + at, remaining),
            load_partial(factors, factors_at + at, remaining),
            load_partial(addend, addend_at + at, remaining),
        )
        store_partial(out, target + at, total, remaining)
