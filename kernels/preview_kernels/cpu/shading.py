"""The spectral model. A pixel's wavelengths are one vector, so a table look-up is one load."""

from typing import Any

import numpy as np

from preview_kernels.contract import LANES, TINY, Array, Floats, Integers, Shader, aligned
from preview_kernels.cpu.simd import (
    above,
    bits_float,
    fill16,
    float_bits,
    fma,
    item,
    load16,
    maximum,
    minimum,
    store,
    to_float,
    truncate,
)
from preview_kernels.jit import compiled, inlined

_BATCH = 32  # pixels
index = np.uint64  # spares numba's test for counting from the end


def shade(means: Floats, shader: Shader, over: Floats | None, first: int) -> Floats:
    means = np.ascontiguousarray(means)
    out = aligned((*means.shape[:2], len(shader.n)))
    squared = bool((shader.n == 2).all())
    raised = not squared or shader.polynomial is not None
    if raised:
        _raise(means, shader.n, out)
    if shader.polynomial is not None:
        (basis, limits, terms), components = shader.polynomial.tables, len(shader.polynomial.centre)
        _correct(out, shader.wavelengths, basis, limits, components, terms, shader.polynomial.floor)
    axes = np.array([shader.grid_inks, shader.grid_shape], np.int64).reshape(2, -1)
    divisors = (means, -1) if over is None else (np.ascontiguousarray(over), first)
    _scale(means, raised, shader.wavelengths, shader.curves, shader.grid, axes, *divisors, out)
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
    wavelengths: int,
    basis: Floats,
    limits: Floats,
    components: int,
    terms: Floats,
    floor: float,
) -> None:
    """In steps over a batch of pixels, so that each step's sums overlap those of other pixels."""
    width, count = spectra.shape[2], len(terms)
    pixels, room = spectra.size // width, count + 2 * LANES
    z, products = np.ones((_BATCH, 3 * LANES), np.float32), np.zeros((_BATCH, room), np.float32)
    zero = fill16(np.float32(0))
    for first in range(0, pixels, _BATCH):
        batch = min(_BATCH, pixels - first)
        for i in range(batch):
            scores = zero - load16(limits, 0)
            for wavelength in range(wavelengths):
                value = item(spectra, (first + i) * width + wavelength)
                scores = fma(load16(basis, wavelength * LANES), value, scores)
            held = minimum(maximum(scores, load16(limits, LANES)), load16(limits, 2 * LANES))
            store(z, i * 3 * LANES + 1, held)
        term = 0
        for k in range(components + 1):
            for i in range(batch):  # each store runs on into what the next k writes over
                at = i * 3 * LANES + k
                store(products, i * room + term + 1, load16(z, at + 1) * item(z, at))
                products[i, term] = item(z, at) ** 2
            term += components + 1 - k
        for block in range(0, width, LANES):
            for i in range(0, batch, 4):
                a = b = c = d = zero
                for term in range(count):
                    row, at = load16(terms, term * width + block), i * room + term
                    a = fma(row, item(products, at), a)
                    b = fma(row, item(products, at + room), b)
                    c = fma(row, item(products, at + 2 * room), c)
                    d = fma(row, item(products, at + 3 * room), d)
                for k in range(min(4, batch - i)):
                    at = (first + i + k) * width + block
                    before, change = (
                        load16(spectra, at),
                        a if k == 0 else b if k == 1 else c if k == 2 else d,
                    )
                    store(spectra, at, maximum(before + change, before * floor))


@inlined
def _locate(
    means: Floats, first: int, channel: int, nodes: int, below: Floats, along: Floats, row: int
) -> None:
    """For a batch of pixels: the node below one coverage, and the fraction of the way on."""
    channels, last = means.shape[2], means.shape[0] * means.shape[1] - 1
    for i in range(_BATCH):
        along[index(row), index(i)] = item(means, min(first + i, last) * channels + channel)
    for at in range(row * _BATCH, (row + 1) * _BATCH, LANES):
        position = minimum(maximum(load16(along, at), 0.0), 1.0) * (nodes - 1)
        node = minimum(to_float(truncate(position)), nodes - 2)
        store(below, at, node)
        store(along, at, position - node)


@inlined
def _simplices(
    below: Floats, along: Floats, strides: Floats, nodes: Array, weights: Floats
) -> None:
    """The corners of each pixel's simplex, and their weights. Each axis finds its own corner by
    comparing fractions, so nothing is sorted and sixteen pixels go at once."""
    axes, zero = len(strides), fill16(np.float32(0))
    for at in range(0, _BATCH, LANES):
        corner = largest = zero
        for axis in range(axes):
            corner = fma(load16(below, axis * _BATCH + at), strides[axis], corner)
            largest = maximum(largest, load16(along, axis * _BATCH + at))
        store(nodes, axes * _BATCH + at, truncate(corner))
        store(weights, axes * _BATCH + at, 1.0 - largest)
        for axis in range(axes):
            own, node, following = load16(along, axis * _BATCH + at), corner, zero
            for other in range(axes):
                fraction = load16(along, other * _BATCH + at)
                later = above(own, fraction) if other <= axis else 1.0 - above(fraction, own)
                node = fma(1.0 - later, strides[other], node)
                following = maximum(following, later * fraction)
            store(nodes, axis * _BATCH + at, truncate(node))
            store(weights, axis * _BATCH + at, own - following)


@compiled
def _scale(
    means: Floats,
    raised: bool,
    wavelengths: int,
    curves: Floats,
    grid: Floats,
    axes: Integers,
    divisors: Floats,
    over: int,
    out: Floats,
) -> None:
    """Square (unless `out` is raised already), apply the curves and the grid, and divide.

    Where to look is worked out with a batch of pixels in a vector, and then looked up with a
    pixel's wavelengths in one. `axes` holds the grid's inks above their numbers of nodes.
    """
    channels, width, count = means.shape[2], out.shape[2], axes.shape[1]
    pixels, inks, curve_nodes = means.shape[0] * means.shape[1], len(curves), curves.shape[1]
    below, along = (
        np.empty((count + inks, _BATCH), np.float32),
        np.empty((count + inks, _BATCH), np.float32),
    )
    nodes, weights = (
        np.empty((count + 1, _BATCH), np.int32),
        np.empty((count + 1, _BATCH), np.float32),
    )
    strides = np.ones(count, np.float32)
    for axis in range(1, count):
        strides[axis] = strides[axis - 1] * axes[1, axis - 1]
    for first in range(0, pixels, _BATCH):
        for axis in range(count):
            _locate(means, first, wavelengths + axes[0, axis], axes[1, axis], below, along, axis)
        for ink in range(inks):
            _locate(means, first, wavelengths + ink, curve_nodes, below, along, count + ink)
        _simplices(below, along, strides, nodes, weights)
        for block in range(0, width, LANES):
            for i in range(min(_BATCH, pixels - first)):
                at, target = (first + i) * channels + block, (first + i) * width + block
                value = load16(out, target) if raised else load16(means, at) * load16(means, at)
                for ink in range(inks):
                    k = (count + ink) * _BATCH + i
                    row = (ink * curve_nodes + int(item(below, k))) * width + block
                    low = load16(curves, row)
                    value *= fma(load16(curves, row + width) - low, item(along, k), low)
                gain = fill16(np.float32(0))
                for k in range(i, (count + 1) * _BATCH, _BATCH):
                    gain = fma(load16(grid, item(nodes, k) * width + block), item(weights, k), gain)
                if count:
                    value *= gain
                if over >= 0:
                    value = value / maximum(load16(divisors, at + over), TINY)
                store(out, target, value)
