"""The spectral model. A pixel's wavelengths are one vector, so a table look-up is one load."""

from typing import Any

import numpy as np

from preview_kernels.contract import EPS, LANES, Array, Floats, Integers, SpectralTables
from preview_kernels.cpu.dot_gain import apply_dot_gain
from preview_kernels.cpu.line_buffer import Pending, Read, Step
from preview_kernels.cpu.simd import (
    above,
    bits_float,
    fill16,
    float_bits,
    fma,
    item,
    load16,
    load_apart,
    maximum,
    minimum,
    store,
    to_float,
    truncate,
)
from preview_kernels.cpu.stages import row_at, stage
from preview_kernels.jit import inlined

_BATCH = 32  # pixels
index = np.uint64  # spares numba's test for counting from the end
# What `_scale` starts from, and what it makes of that before it applies the gain.
_RAISED, _SQUARED, _SQUARED_OVER_ITSELF = range(3)


def predict_spectra(means: Any, spectral_tables: SpectralTables, over: Any, first: int) -> Pending:
    roots = (
        apply_dot_gain(means, None, spectral_tables.spreading)
        if spectral_tables.spreading
        else means
    )
    shape, start, spectra = (*means.shape[:2], len(spectral_tables.n)), _SQUARED, roots
    if not spectral_tables.is_squared or spectral_tables.polynomial:
        start, spectra = (
            _RAISED,
            Step("spectra", _raise, (Read(roots), spectral_tables.n), shape).image(),
        )
    if polynomial := spectral_tables.polynomial:
        basis, limits, terms = polynomial.tables
        room = np.ones((_BATCH, 3 * LANES), "f4"), np.zeros((_BATCH, len(terms) + 2 * LANES), "f4")
        numbers = spectral_tables.wavelengths, len(polynomial.centre), float(polynomial.floor)
        operands = Read(spectra), basis, limits, terms, *numbers, *room
        spectra = Step("spectra", _correct, operands, shape).image()
    if start == _SQUARED and over is roots and not first:
        start, over = _SQUARED_OVER_ITSELF, None
    axes = np.array([spectral_tables.grid_inks, spectral_tables.grid_shape], np.int64).reshape(
        2, -1
    )
    divisors = (Read(means), -1) if over is None else (Read(over), first)
    tables = spectral_tables.wavelengths, spectral_tables.curves, spectral_tables.grid, axes
    rows = axes.shape[1] + len(spectral_tables.curves) + 1
    work = *np.empty((4, rows, _BATCH), np.float32), np.empty((rows, _BATCH), np.int32)
    return Step(
        "spectra", _scale, (Read(spectra), start, Read(means), *tables, *divisors, *work), shape
    ).image()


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


@stage
def _raise(j: int, means: Floats, n: Floats, out: Floats) -> None:
    channels, width, source, target = means.shape[2], len(n), row_at(means, j), row_at(out, j)
    for block in range(0, width, LANES):
        for pixel in range(means.shape[1]):
            value = maximum(load16(means, source + pixel * channels + block), EPS)
            store(out, target + pixel * width + block, _power(value, load16(n, block)))


@stage
def _correct(
    j: int,
    spectra: Floats,
    basis: Floats,
    limits: Floats,
    terms: Floats,
    wavelengths: int,
    components: int,
    floor: float,
    z: Floats,
    products: Floats,
    out: Floats,
) -> None:
    """In steps over a batch of pixels, so that each step's sums overlap those of other pixels."""
    (_, pixels, width), count, room = spectra.shape, len(terms), products.shape[1]
    source, target, zero = row_at(spectra, j), row_at(out, j), fill16(np.float32(0))
    for first in range(0, pixels, _BATCH):
        batch = min(_BATCH, pixels - first)
        for i in range(batch):
            scores = zero - load16(limits, 0)
            for wavelength in range(wavelengths):
                value = item(spectra, source + (first + i) * width + wavelength)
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
                        load16(spectra, source + at),
                        a if k == 0 else b if k == 1 else c if k == 2 else d,
                    )
                    store(out, target + at, maximum(before + change, before * floor))


@inlined
def _locate(
    means: Floats, first: int, count: int, nodes: int, below: Floats, along: Floats, row: int
) -> None:
    """For a batch of pixels: the node below one coverage, and the fraction of the way on."""
    step = means.shape[2]
    for i in range(_BATCH if count < _BATCH else 0):
        along[index(row), index(i)] = item(means, first + min(i, count - 1) * step)
    for i in range(0, _BATCH, LANES):
        at = row * _BATCH + i
        own = load16(along, at) if count < _BATCH else load_apart(means, first + i * step, step)
        position = minimum(maximum(own, 0.0), 1.0) * (nodes - 1)
        node = minimum(to_float(truncate(position)), nodes - 2)
        store(below, at, node)
        store(along, at, position - node)


@inlined
def _simplices(
    below: Floats,
    along: Floats,
    axes: int,
    strides: Floats,
    width: int,
    nodes: Array,
    weights: Floats,
) -> None:
    """Where the corners of each pixel's simplex start, and their weights.

    Each axis finds its own corner by
    comparing fractions, so nothing is sorted and sixteen pixels go at once."""
    zero = fill16(np.float32(0))
    for at in range(0, _BATCH, LANES):
        corner = largest = zero
        for axis in range(axes):
            corner = fma(load16(below, axis * _BATCH + at), item(strides, axis), corner)
            largest = maximum(largest, load16(along, axis * _BATCH + at))
        store(nodes, axes * _BATCH + at, truncate(corner) * width)
        store(weights, axes * _BATCH + at, 1.0 - largest)
        for axis in range(axes):
            own, node, following = load16(along, axis * _BATCH + at), corner, zero
            for other in range(axes):
                fraction = load16(along, other * _BATCH + at)
                later = above(own, fraction) if other <= axis else 1.0 - above(fraction, own)
                node = fma(1.0 - later, item(strides, other), node)
                following = maximum(following, later * fraction)
            store(nodes, axis * _BATCH + at, truncate(node) * width)
            store(weights, axis * _BATCH + at, own - following)


@inlined
def _on_curve(curves: Floats, first: int, below: Floats, along: Floats, k: int) -> Any:
    at = first + int(item(below, k)) * curves.shape[2]
    low = load16(curves, at)
    return fma(load16(curves, at + curves.shape[2]) - low, item(along, k), low)


@inlined
def _scaled(values: Floats, at: int, start: int, gain: Any, divisors: Floats, over: int) -> Any:
    value = load16(values, at)
    value = value * gain * value if start == _SQUARED else value * gain
    return value / maximum(load16(divisors, over), EPS) if over >= 0 else value


@stage
def _scale(
    j: int,
    values: Floats,
    start: int,
    means: Floats,
    wavelengths: int,
    curves: Floats,
    grid: Floats,
    axes: Integers,
    divisors: Floats,
    over: int,
    below: Floats,
    along: Floats,
    weights: Floats,
    strides: Floats,
    nodes: Array,
    out: Floats,
) -> None:
    """Square the values if need be, apply the curves and the grid, and divide.

    Where to look is worked out with a batch of pixels in a vector, and then looked up with a
    pixel's wavelengths in one. `axes` holds the grid's inks above their numbers of nodes.
    """
    (_, pixels, channels), width, count = means.shape, out.shape[2], axes.shape[1]
    inks, curve_nodes, _ = curves.shape
    source, target, step = row_at(values, j), row_at(out, j), values.shape[2]
    coverages, beneath = row_at(means, j) + wavelengths, row_at(divisors, j) + over
    for axis in range(count):
        strides[0, axis] = strides[0, axis - 1] * axes[1, axis - 1] if axis else 1
    for first in range(0, pixels, _BATCH):
        batch, own = min(_BATCH, pixels - first), coverages + first * channels
        for row in range(count + inks):
            ink, size = (axes[0, row], axes[1, row]) if row < count else (row - count, curve_nodes)
            _locate(means, own + ink, batch, size, below, along, row)
        _simplices(below, along, count, strides, width, nodes, weights)
        for block in range(0, width, LANES):
            part = grid[0, block:]
            for i in range(0, batch, 4):
                a = b = c = d = fill16(np.float32(count == 0))
                for k in range(i, (count + 1) * _BATCH if count else 0, _BATCH):
                    a = fma(load16(part, item(nodes, k)), item(weights, k), a)
                    b = fma(load16(part, item(nodes, k + 1)), item(weights, k + 1), b)
                    c = fma(load16(part, item(nodes, k + 2)), item(weights, k + 2), c)
                    d = fma(load16(part, item(nodes, k + 3)), item(weights, k + 3), d)
                for ink in range(inks):
                    k, curve = (count + ink) * _BATCH + i, ink * curve_nodes * width + block
                    a *= _on_curve(curves, curve, below, along, k)
                    b *= _on_curve(curves, curve, below, along, k + 1)
                    c *= _on_curve(curves, curve, below, along, k + 2)
                    d *= _on_curve(curves, curve, below, along, k + 3)
                if start == _SQUARED_OVER_ITSELF and i + 4 <= batch:
                    at, to = (
                        source + (first + i) * step + block,
                        target + (first + i) * width + block,
                    )
                    store(out, to, load16(values, at) * a)
                    store(out, to + width, load16(values, at + step) * b)
                    store(out, to + 2 * width, load16(values, at + 2 * step) * c)
                    store(out, to + 3 * width, load16(values, at + 3 * step) * d)
                    continue
                for k in range(4):
                    if i + k < batch:
                        gain, pixel = (
                            a if k == 0 else b if k == 1 else c if k == 2 else d,
                            first + i + k,
                        )
                        under = beneath + pixel * channels + block if over >= 0 else -1
                        value = _scaled(
                            values, source + pixel * step + block, start, gain, divisors, under
                        )
                        store(out, target + pixel * width + block, value)
