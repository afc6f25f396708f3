"""From spectra to XYZ, and from XYZ to display values."""

from typing import Any

import numpy as np

from preview_kernels.contract import GAMUT_SLACK, LANES, Array, Corner, Floats
from preview_kernels.cpu.line_buffer import Pending, Read, Step
from preview_kernels.cpu.simd import (
    among_fours,
    fill16,
    fma,
    item,
    load16,
    load_some,
    maximum,
    minimum,
    store,
    store_some,
    sums_of_fours,
    truncate,
)
from preview_kernels.cpu.stages import row_at, stage
from preview_kernels.jit import inlined


def integrate_xyz(spectra: Any, weights: Floats, times: Any, corner: Corner) -> Pending:
    # For each vector and each k: the weights of every fourth wavelength from k on, for X, Y and Z.
    spread = np.zeros((weights.shape[1] // LANES, 4, 4, 4), np.float32)
    spread[..., :3] = weights.reshape(3, -1, 4, 4).transpose(1, 3, 2, 0)
    top, left, channel = map(int, corner) if times is not None else (0, 0, -1)
    other = Read(spectra) if times is None else Read(times, top)
    operands = Read(spectra), spread, other, top, left, channel
    return Step("spectra", _tristimulus, operands, (*spectra.shape[:2], 4)).image()


@inlined
def _by_fours(light: Any, weights: Floats, at: int, total: Any) -> Any:
    total = fma(among_fours(light, 0), load16(weights, at), total)
    total = fma(among_fours(light, 1), load16(weights, at + LANES), total)
    total = fma(among_fours(light, 2), load16(weights, at + 2 * LANES), total)
    return fma(among_fours(light, 3), load16(weights, at + 3 * LANES), total)


@inlined
def _light(spectra: Floats, at: int, times: Floats, beside: int, multiplied: bool) -> Any:
    return load16(spectra, at) * load16(times, beside) if multiplied else load16(spectra, at)


@stage
def _tristimulus(
    j: int,
    spectra: Floats,
    weights: Floats,
    times: Floats,
    top: int,
    left: int,
    channel: int,
    out: Floats,
) -> None:
    (_, columns, width), step, on = spectra.shape, times.shape[2], channel >= 0
    source, target = row_at(spectra, j), row_at(out, j)
    beside = row_at(times, j + top) + left * step + channel
    for i in range(0, columns, 4):
        a = b = c = d = fill16(np.float32(0))
        p, q, r = min(i + 1, columns - 1), min(i + 2, columns - 1), min(i + 3, columns - 1)
        for block in range(0, width, LANES):
            own, other, at = source + block, beside + block, 4 * block
            a = _by_fours(
                _light(spectra, own + i * width, times, other + i * step, on), weights, at, a
            )
            b = _by_fours(
                _light(spectra, own + p * width, times, other + p * step, on), weights, at, b
            )
            c = _by_fours(
                _light(spectra, own + q * width, times, other + q * step, on), weights, at, c
            )
            d = _by_fours(
                _light(spectra, own + r * width, times, other + r * step, on), weights, at, d
            )
        store_some(out, target + 4 * i, sums_of_fours(a, b, c, d), 4 * (columns - i))


def encode_display(xyz: Any, matrix: Floats, curve: Array, warning: Array | None) -> Pending:
    columns = np.zeros((3, 4, 4), np.float32)
    columns[..., :3] = matrix.T[:, None]
    colour, room = (
        np.array(() if warning is None else warning, curve.dtype),
        4 * xyz.shape[1] + LANES,
    )
    operands = (
        Read(xyz),
        columns,
        curve,
        colour,
        np.empty(room, np.int32),
        np.empty(room, np.float32),
    )
    return Step("encode", _encode, operands, (*xyz.shape[:2], 3), dtype=curve.dtype.type).image()


@stage
def _encode(
    j: int,
    xyz: Floats,
    columns: Floats,
    curve: Array,
    warning: Array,
    entries: Array,
    linears: Floats,
    out: Array,
) -> None:
    """The tone curve is a table, so no pixel pays for a power."""
    x, y, z = load16(columns, 0), load16(columns, LANES), load16(columns, 2 * LANES)
    last, width, source = np.float32(len(curve) - 1), xyz.shape[1], row_at(xyz, j)
    for at in range(0, 4 * width, LANES):
        four = load_some(xyz, source + at, 4 * width - at)
        linear = fma(
            among_fours(four, 2), z, fma(among_fours(four, 1), y, among_fours(four, 0) * x)
        )
        store(entries, at, truncate(fma(minimum(maximum(linear, 0.0), 1.0), last, 0.5)))
        if len(warning):
            store(linears, at, linear)
    row = out[j]
    for i in range(width):
        pixel = np.uint64(i)
        red, green = item(curve, item(entries, 4 * i)), item(curve, item(entries, 4 * i + 1))
        row[pixel, 0], row[pixel, 1], row[pixel, 2] = (
            red,
            green,
            item(curve, item(entries, 4 * i + 2)),
        )
    for i in range(width if len(warning) else 0):
        red, green, blue = linears[4 * i], linears[4 * i + 1], linears[4 * i + 2]
        if min(red, green, blue) < -GAMUT_SLACK or max(red, green, blue) > 1 + GAMUT_SLACK:
            row[i, 0], row[i, 1], row[i, 2] = warning[0], warning[1], warning[2]
