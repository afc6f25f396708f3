"""The spectral model. A pixel's bands are one vector, so a table look-up is one load."""

from typing import Any

import numpy as np

from preview_kernels.contract import LANES, TINY, Floats, Shader, aligned
from preview_kernels.cpu.simd import (
    bits_float,
    fill16,
    float_bits,
    fma,
    item,
    load16,
    local_array,
    maximum,
    minimum,
    store,
    to_float,
    truncate,
)
from preview_kernels.jit import compiled, inlined

_BITS = 20  # of a position between two nodes


def shade(means: Floats, shader: Shader, over: int | None) -> Floats:
    means = np.ascontiguousarray(means)
    out = aligned((*means.shape[:2], len(shader.n)))
    squared = bool((shader.n == 2).all())
    raised = not squared or shader.polynomial is not None
    if raised:
        _raise(means, shader.n, out)
    if shader.polynomial is not None:
        (basis, limits, terms), components = shader.polynomial.tables, len(shader.polynomial.centre)
        _correct(out, shader.bands, basis, limits, components, terms, shader.polynomial.floor)
    # The length of a tuple is a constant to the compiler, which unrolls the loops over inks.
    channels = tuple(shader.bands + ink for ink in shader.grid_inks) or (0,)
    shape = shader.grid_shape or (0,)
    divisor = -1 if over is None else over
    _scale(means, raised, shader.bands, shader.curves, shader.grid, channels, shape, divisor, out)
    return out


@inlined
def _power(value: Any, exponent: Any) -> Any:
    """2 ** (exponent * log2(value)), each by a short series around a power of two."""
    bits = float_bits(value)
    octave = ((bits + 0x004AFB0D) >> 23) - 127  # leaves a mantissa between 0.707 and 1.414
    mantissa = bits_float(bits - (octave << 23))
    s = (mantissa - 1.0) / (mantissa + 1.0)
    square = s * s
    series = fma(fma(fma(square, 0.41219858, 0.57707802), square, 0.96179669), square, 2.88539008)
    y = minimum(maximum(fma(series, s, to_float(octave)) * exponent, -120.0), 120.0)
    biased = truncate(y + 127.5)
    f = y - to_float(biased - 127)
    series = fma(fma(fma(f, 0.00015404, 0.00133336), f, 0.00961813), f, 0.05550411)
    return fma(fma(fma(series, f, 0.24022651), f, 0.69314718), f, 1.0) * bits_float(biased << 23)


@compiled
def _raise(means: Floats, n: Floats, out: Floats) -> None:
    channels, width = means.shape[2], len(n)
    for block in range(0, width, LANES):
        for pixel in range(means.shape[0] * means.shape[1]):
            value = maximum(load16(means, pixel * channels + block), TINY)
            store(out, pixel * width + block, _power(value, load16(n, block)))


@compiled
def _correct(
    spectra: Floats,
    bands: int,
    basis: Floats,
    limits: Floats,
    components: int,
    terms: Floats,
    floor: float,
) -> None:
    width = spectra.shape[2]
    z = np.ones(LANES + 1, np.float32)
    zero = fill16(np.float32(0))
    for at in range(0, spectra.size, width):
        scores = zero - load16(limits, 0)
        for band in range(bands):
            scores = fma(load16(basis, band * LANES), item(spectra, at + band), scores)
        store(z, 1, minimum(maximum(scores, load16(limits, LANES)), load16(limits, 2 * LANES)))
        for block in range(0, width, LANES):
            before = load16(spectra, at + block)
            after, term = before, block
            for i in range(components + 1):
                inner = zero
                for j in range(i, components + 1):
                    inner = fma(load16(terms, term), item(z, j), inner)
                    term += width
                after = fma(inner, item(z, i), after)
            store(spectra, at + block, maximum(after, before * floor))


@inlined
def _locate(coverage: Any, nodes: int) -> tuple[int, Any]:
    """The node below a coverage, and the fraction of the way to the next."""
    position = min(max(coverage, np.float32(0)), np.float32(1)) * np.float32(nodes - 1)
    node = min(int(position), nodes - 2)
    return node, position - np.float32(node)


@compiled
def _scale(
    means: Floats,
    raised: bool,
    bands: int,
    curves: Floats,
    grid: Floats,
    grid_channels: tuple[int, ...],
    grid_shape: tuple[int, ...],
    over: int,
    out: Floats,
) -> None:
    """Square (unless `out` is raised already), apply the curves and the grid, and divide."""
    channels, width, axes = means.shape[2], out.shape[2], len(grid_shape)
    keys, strides = local_array(np.int64), local_array(np.int64)
    stride = width
    for axis in range(axes):
        strides[axis] = stride
        stride *= grid_shape[axis]
    for block in range(0, width, LANES):
        for pixel in range(means.shape[0] * means.shape[1]):
            at = pixel * channels
            value = load16(out, pixel * width + block) if raised else load16(means, at + block)
            if not raised:
                value *= value
            for ink in range(len(curves)):
                node, fraction = _locate(item(means, at + bands + ink), curves.shape[1])
                row = (ink * curves.shape[1] + node) * width + block
                low = load16(curves, row)
                value *= fma(load16(curves, row + width) - low, fraction, low)
            if grid_shape[0]:
                node = block
                for axis in range(axes):
                    coverage, last = item(means, at + grid_channels[axis]), grid_shape[axis] - 1
                    position = np.int64(coverage * np.float32(last << _BITS))
                    position = min(max(position, 0), (last << _BITS) - 1)
                    node += (position >> _BITS) * strides[axis]
                    # One number holds the fraction and the axis, so the sort needs no branch.
                    keys[axis] = (position & (1 << _BITS) - 1) << 32 | strides[axis]
                for axis in range(1, axes):
                    for i in range(axis, 0, -1):
                        keys[i - 1], keys[i] = max(keys[i - 1], keys[i]), min(keys[i - 1], keys[i])
                gain, before = fill16(np.float32(0)), 1 << _BITS
                for axis in range(axes):
                    gain = fma(load16(grid, node), before - (keys[axis] >> 32), gain)
                    node, before = node + (keys[axis] & 0xFFFFFFFF), keys[axis] >> 32
                value *= fma(load16(grid, node), before, gain) * (1 / (1 << _BITS))
            if over >= 0:
                value = value / maximum(load16(means, at + over + block), TINY)
            store(out, pixel * width + block, value)
