"""From spectra to XYZ, and from XYZ to display values.

Summing across a vector is slow. So each group of four lanes gathers (X, Y, Z, 0) of its own four
wavelengths, and the groups are added only at the end, for four pixels at once.
"""

from typing import Any

import numpy as np

from preview_kernels.contract import GAMUT_SLACK, LANES, Array, Floats
from preview_kernels.cpu.line_buffer import Pending, Read, Step
from preview_kernels.cpu.stages import row_at, stage
from preview_kernels.jit import inlined
from preview_kernels.numba_internals.simd import (
    broadcast_in_fours,
    fill16,
    fma,
    item,
    load16,
    load_partial,
    maximum,
    minimum,
    store,
    store_partial,
    sums_of_fours,
    truncate,
)


def integrate_xyz(spectra: Any, weights: Floats) -> Pending:
    """Return the deferred XYZ (rows, columns, 4) of spectra."""
    # [vector of wavelengths, k, group, XYZ0]: the weights of the kth wavelength of each group.
    grouped_weights = np.zeros((weights.shape[1] // LANES, 4, 4, 4), np.float32)
    grouped_weights[..., :3] = weights.reshape(3, -1, 4, 4).transpose(1, 3, 2, 0)
    operands = Read(spectra), grouped_weights
    return Step("spectra", _integrate_row, operands, (*spectra.shape[:2], 4)).image()


@inlined
def _add_weighted(light: Any, weights: Floats, at: int, total: Any) -> Any:
    """Return `total` plus 16 wavelengths of light, as four partial sums of (X, Y, Z, 0)."""
    total = fma(broadcast_in_fours(light, 0), load16(weights, at), total)
    total = fma(broadcast_in_fours(light, 1), load16(weights, at + LANES), total)
    total = fma(broadcast_in_fours(light, 2), load16(weights, at + 2 * LANES), total)
    return fma(broadcast_in_fours(light, 3), load16(weights, at + 3 * LANES), total)


@stage
def _integrate_row(j: int, spectra: Floats, weights: Floats, out: Floats) -> None:
    """Compute row j of XYZ, four pixels at a time, with the sums a to d."""
    (_, columns, wavelengths), source, target = spectra.shape, row_at(spectra, j), row_at(out, j)
    for i in range(0, columns, 4):
        a = b = c = d = fill16(np.float32(0))
        i_b, i_c, i_d = min(i + 1, columns - 1), min(i + 2, columns - 1), min(i + 3, columns - 1)
        for block in range(0, wavelengths, LANES):
            at, weights_at = source + block, 4 * block
            a = _add_weighted(load16(spectra, at + i * wavelengths), weights, weights_at, a)
            b = _add_weighted(load16(spectra, at + i_b * wavelengths), weights, weights_at, b)
            c = _add_weighted(load16(spectra, at + i_c * wavelengths), weights, weights_at, c)
            d = _add_weighted(load16(spectra, at + i_d * wavelengths), weights, weights_at, d)
        store_partial(out, target + 4 * i, sums_of_fours(a, b, c, d), 4 * (columns - i))


def encode_display(xyz: Any, matrix: Floats, curve: Array, warning: Array | None) -> Pending:
    """Return the deferred display values (rows, columns, 3), in the type of `curve`."""
    # Each column of the matrix as a vector: (R, G, B, 0), repeated for four pixels.
    matrix_columns = np.zeros((3, 4, 4), np.float32)
    matrix_columns[..., :3] = matrix.T[:, None]
    warning_colour = np.array(() if warning is None else warning, curve.dtype)
    scratch_size = 4 * xyz.shape[1] + LANES
    operands = (
        Read(xyz),
        matrix_columns,
        curve,
        warning_colour,
        np.empty(scratch_size, np.int32),
        np.empty(scratch_size, np.float32),
    )
    return Step(
        "encode", _encode_row, operands, (*xyz.shape[:2], 3), dtype=curve.dtype.type
    ).image()


@stage
def _encode_row(
    j: int,
    xyz: Floats,
    matrix_columns: Floats,
    curve: Array,
    warning: Array,
    entries: Array,
    linears: Floats,
    out: Array,
) -> None:
    """Compute row j of display values. The tone curve is a table, so no pixel pays for a power.

    `warning` is empty if there is none. `entries` and `linears` are scratch for a row's places in
    `curve` and its linear values, four to a pixel.
    """
    x = load16(matrix_columns, 0)
    y = load16(matrix_columns, LANES)
    z = load16(matrix_columns, 2 * LANES)
    last_entry, width, source = np.float32(len(curve) - 1), xyz.shape[1], row_at(xyz, j)
    for at in range(0, 4 * width, LANES):
        four_pixels = load_partial(xyz, source + at, 4 * width - at)
        linear = fma(
            broadcast_in_fours(four_pixels, 2),
            z,
            fma(broadcast_in_fours(four_pixels, 1), y, broadcast_in_fours(four_pixels, 0) * x),
        )
        store(entries, at, truncate(fma(minimum(maximum(linear, 0.0), 1.0), last_entry, 0.5)))
        if len(warning):
            store(linears, at, linear)
    row = out[j % len(out)]
    for i in range(width):
        pixel = np.uint64(i)
        red, green = item(curve, item(entries, 4 * i)), item(curve, item(entries, 4 * i + 1))
        row[pixel, 0] = red
        row[pixel, 1] = green
        row[pixel, 2] = item(curve, item(entries, 4 * i + 2))
    for i in range(width if len(warning) else 0):
        red, green, blue = linears[4 * i], linears[4 * i + 1], linears[4 * i + 2]
        if min(red, green, blue) < -GAMUT_SLACK or max(red, green, blue) > 1 + GAMUT_SLACK:
            row[i, 0], row[i, 1], row[i, 2] = warning[0], warning[1], warning[2]
