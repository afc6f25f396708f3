"""From spectra to XYZ, and from XYZ to display values."""

import numpy as np

from preview_kernels.contract import GAMUT_SLACK, LANES, Array, Corner, Floats, aligned
from preview_kernels.cpu.simd import (
    fill16,
    fma,
    item,
    lane,
    load4,
    load16,
    maximum,
    minimum,
    store,
    totals,
    truncate,
)
from preview_kernels.jit import compiled


def tristimulus(spectra: Floats, weights: Floats, times: Floats | None, corner: Corner) -> Floats:
    out = aligned((*spectra.shape[:2], 4))
    spectra = np.ascontiguousarray(spectra)
    other = spectra if times is None else np.ascontiguousarray(times)
    _, columns, channels = other.shape
    at = -1 if times is None else (corner[0] * columns + corner[1]) * channels + corner[2]
    _tristimulus(spectra, weights, other, columns * channels, channels, at, out)
    return out


@compiled
def _tristimulus(
    spectra: Floats, weights: Floats, times: Floats, step: int, channels: int, at: int, out: Floats
) -> None:
    rows, columns, width = spectra.shape
    for j in range(rows):
        for i in range(columns):
            pixel = j * columns + i
            x = y = z = fill16(np.float32(0))
            for block in range(0, width, LANES):
                light = load16(spectra, pixel * width + block)
                if at >= 0:
                    light *= load16(times, j * step + i * channels + at + block)
                x = fma(light, load16(weights, block), x)
                y = fma(light, load16(weights, width + block), y)
                z = fma(light, load16(weights, 2 * width + block), z)
            store(out, pixel * 4, totals(x, y, z))


def encode(xyz: Floats, matrix: Floats, curve: Array, warning: Array | None) -> Array:
    out = np.empty((*xyz.shape[:2], 3), curve.dtype)
    columns = np.zeros((3, 4), np.float32)
    columns[:, :3] = matrix.T
    colour = np.array(() if warning is None else warning, curve.dtype)
    _encode(np.ascontiguousarray(xyz), columns, curve, colour, out.reshape(-1))
    return out


@compiled
def _encode(xyz: Floats, columns: Floats, curve: Array, warning: Array, out: Array) -> None:
    """The tone curve is a table, so no pixel pays for a power."""
    x, y, z = load4(columns, 0), load4(columns, 4), load4(columns, 8)
    last = np.float32(len(curve) - 1)
    for pixel in range(len(out) // 3):
        at = 4 * pixel
        linear = fma(z, item(xyz, at + 2), fma(y, item(xyz, at + 1), x * item(xyz, at)))
        entry = truncate(fma(minimum(maximum(linear, 0.0), 1.0), last, 0.5))
        for channel in range(3):
            out[np.uint64(3 * pixel + channel)] = item(curve, lane(entry, channel))
        if len(warning):
            low = min(lane(linear, 0), lane(linear, 1), lane(linear, 2))
            high = max(lane(linear, 0), lane(linear, 1), lane(linear, 2))
            if low < -GAMUT_SLACK or high > 1 + GAMUT_SLACK:
                for channel in range(3):
                    out[3 * pixel + channel] = warning[channel]
