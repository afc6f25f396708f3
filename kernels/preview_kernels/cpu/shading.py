"""The spectral model, by the equation of `SpectralTables`.

A pixel's wavelengths are one vector, so a table look-up is one load. Where to look is worked out
beforehand with 16 pixels in a vector. If n is 2 and there is no polynomial, it is all one pass.
"""

from typing import Any

import numpy as np

from preview_kernels.contract import (
    EPS,
    LANES,
    MIN_ESCAPING_LIGHT,
    Array,
    Floats,
    Integers,
    SpectralTables,
)
from preview_kernels.cpu.dot_gain import apply_dot_gain
from preview_kernels.cpu.line_buffer import Pending, Read, Step
from preview_kernels.cpu.stages import row_at, stage
from preview_kernels.jit import inlined
from preview_kernels.numba_internals.simd import (
    bits_float,
    fill16,
    float_bits,
    fma,
    greater,
    item,
    load16,
    load_strided,
    maximum,
    minimum,
    square_root,
    store,
    to_float,
    truncate,
)

_BATCH = 32  # pixels whose look-ups are prepared together: two vectors
index = np.uint64  # spares numba's test for counting from the end


def predict_spectra(means: Any, tables: SpectralTables) -> Pending:
    """Return the deferred spectra, (rows, columns, padded wavelengths)."""
    yule_nielsen_sums = apply_dot_gain(means, None, tables.spreading) if tables.spreading else means
    shape = (*means.shape[:2], len(tables.n))
    needs_squaring, spectra = tables.is_squared and not tables.polynomial, yule_nielsen_sums
    if not needs_squaring:
        spectra = Step("spectra", _raise_row, (Read(yule_nielsen_sums), tables.n), shape).image()
    if polynomial := tables.polynomial:
        basis, limits, terms = polynomial.tables
        correction_scratch = (
            np.ones((_BATCH, 3 * LANES), "f4"),
            np.zeros((_BATCH, len(terms) + 2 * LANES), "f4"),
        )
        numbers = tables.wavelengths, len(polynomial.centre), float(polynomial.floor)
        operands = Read(spectra), basis, limits, terms, *numbers, *correction_scratch
        spectra = Step("spectra", _correct_row, operands, shape).image()
    layers = tables.layers
    look_ups = [
        *zip(tables.grid_inks, tables.grid_shape, strict=True),
        *((ink, len(curve)) for ink, curve in enumerate(tables.curves)),
        *((ink, layers.areas.shape[1]) for ink in layers.inks),
    ]
    gain_tables = tables.curves, tables.grid, layers.areas, layers.optics
    model = tables.wavelengths, *gain_tables, np.array(look_ups, np.int64).reshape(-1, 2)
    scratch = (
        *np.empty((4, len(look_ups) + 1, _BATCH), np.float32),
        np.empty((len(look_ups) + 1, _BATCH), np.int32),
    )
    base = Read(spectra), int(needs_squaring), np.float32(tables.surface)
    arguments = *base, Read(means), *model, *scratch
    return Step("spectra", _scale_row, arguments, shape).image()


@inlined
def _power(base: Any, exponent: Any) -> Any:
    """Return base ** exponent for positive vectors, as 2 ** y with y = exponent * log2(base).

    With base = m * 2 ** octave and s = (m - 1) / (m + 1), and with f = y - round(y):

        log2(m) = 2 / ln(2) * (s + s ** 3 / 3 + s ** 5 / 5 + s ** 7 / 7)
        2 ** f = sum over k from 0 to 6 of (f * ln(2)) ** k / k!

    The constants are those Taylor coefficients. y is clipped to 120 either way, within the
    exponents of a float32, which have a bias of 127 and start at bit 23.
    """
    bits = float_bits(base)
    # The constant is the bits of 1 less those of sqrt(1 / 2), which puts m in 0.707 to 1.414.
    octave = ((bits + 0x004AFB0D) >> 23) - 127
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
def _raise_row(j: int, means: Floats, n: Floats, out: Floats) -> None:
    """Compute row j of u ** n."""
    channels, width, source, target = means.shape[2], len(n), row_at(means, j), row_at(out, j)
    for block in range(0, width, LANES):
        for pixel in range(means.shape[1]):
            base = maximum(load16(means, source + pixel * channels + block), EPS)
            store(out, target + pixel * width + block, _power(base, load16(n, block)))


@stage
def _correct_row(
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
    """Compute row j of the spectra with `Polynomial`'s correction, from its `tables`.

    It goes in steps over a batch of pixels, so that each step's sums overlap those of other pixels.
    `z` and `products` are scratch with a line for each pixel of the batch, and z[:, 0] stays 1.
    """
    (_, pixels, width), term_count, products_stride = spectra.shape, len(terms), products.shape[1]
    source, target, zero = row_at(spectra, j), row_at(out, j), fill16(np.float32(0))
    for first in range(0, pixels, _BATCH):
        batch = min(_BATCH, pixels - first)
        for i in range(batch):
            scores = zero - load16(limits, 0)
            for wavelength in range(wavelengths):
                reflectance = item(spectra, source + (first + i) * width + wavelength)
                scores = fma(load16(basis, wavelength * LANES), reflectance, scores)
            clipped = minimum(maximum(scores, load16(limits, LANES)), load16(limits, 2 * LANES))
            store(z, i * 3 * LANES + 1, clipped)
        term = 0
        for k in range(components + 1):
            for i in range(batch):  # each store runs on into what the next k writes over
                at = i * 3 * LANES + k
                store(products, i * products_stride + term + 1, load16(z, at + 1) * item(z, at))
                products[i, term] = item(z, at) ** 2
            term += components + 1 - k
        for block in range(0, width, LANES):
            for i in range(0, batch, 4):
                a = b = c = d = zero
                for term in range(term_count):
                    term_spectrum = load16(terms, term * width + block)
                    at = i * products_stride + term
                    a = fma(term_spectrum, item(products, at), a)
                    b = fma(term_spectrum, item(products, at + products_stride), b)
                    c = fma(term_spectrum, item(products, at + 2 * products_stride), c)
                    d = fma(term_spectrum, item(products, at + 3 * products_stride), d)
                for k in range(min(4, batch - i)):
                    at = (first + i + k) * width + block
                    before = load16(spectra, source + at)
                    change = a if k == 0 else b if k == 1 else c if k == 2 else d
                    store(out, target + at, maximum(before + change, before * floor))


@inlined
def _locate(
    means: Floats,
    first: int,
    count: int,
    nodes: int,
    nodes_below: Floats,
    fractions: Floats,
    axis: int,
) -> None:
    """Write the node below one ink's coverage, and the fraction beyond it, for a batch of pixels.

    The first pixel's coverage is at `first` in `means`. If `count` is less than a batch, the last
    pixel is repeated. The results go to line `axis` of `nodes_below` and `fractions`.
    """
    channels = means.shape[2]
    for i in range(_BATCH if count < _BATCH else 0):
        fractions[index(axis), index(i)] = item(means, first + min(i, count - 1) * channels)
    for i in range(0, _BATCH, LANES):
        at = axis * _BATCH + i
        coverages = (
            load16(fractions, at)
            if count < _BATCH
            else load_strided(means, first + i * channels, channels)
        )
        position = minimum(maximum(coverages, 0.0), 1.0) * (nodes - 1)
        node = minimum(to_float(truncate(position)), nodes - 2)
        store(nodes_below, at, node)
        store(fractions, at, position - node)


@inlined
def _find_simplices(
    nodes_below: Floats,
    fractions: Floats,
    axes: int,
    strides: Floats,
    width: int,
    nodes: Array,
    weights: Floats,
) -> None:
    """Write where the corners of each pixel's simplex start in the grid, and their weights.

    This is the walk of `reference.colour.interpolated`. The corner after the step along an axis has
    the weight of that axis's fraction less the next smaller one. Each axis finds its corner by
    comparing fractions, so nothing is sorted and 16 pixels go at once. `nodes` and `weights` get a
    line for each axis, and then one for the cell's low corner.
    """
    zero = fill16(np.float32(0))
    for at in range(0, _BATCH, LANES):
        corner = largest = zero
        for axis in range(axes):
            corner = fma(load16(nodes_below, axis * _BATCH + at), item(strides, axis), corner)
            largest = maximum(largest, load16(fractions, axis * _BATCH + at))
        store(nodes, axes * _BATCH + at, truncate(corner) * width)
        store(weights, axes * _BATCH + at, 1.0 - largest)
        for axis in range(axes):
            fraction, node, next_fraction = load16(fractions, axis * _BATCH + at), corner, zero
            for other in range(axes):
                other_fraction = load16(fractions, other * _BATCH + at)
                comes_later = (
                    greater(fraction, other_fraction)
                    if other <= axis
                    else 1.0 - greater(other_fraction, fraction)
                )
                node = fma(1.0 - comes_later, item(strides, other), node)
                next_fraction = maximum(next_fraction, comes_later * other_fraction)
            store(nodes, axis * _BATCH + at, truncate(node) * width)
            store(weights, axis * _BATCH + at, fraction - next_fraction)


@inlined
def _curve_gain(curves: Floats, first: int, nodes_below: Floats, fractions: Floats, k: int) -> Any:
    """Return 16 wavelengths of the curve that starts at `first`, at the kth located coverage."""
    at = first + int(item(nodes_below, k)) * curves.shape[2]
    low = load16(curves, at)
    return fma(load16(curves, at + curves.shape[2]) - low, item(fractions, k), low)


@inlined
def _look_up_areas(curve: Floats, nodes_below: Floats, fractions: Floats, line: int) -> None:
    """Replace the fractions of a line of located coverages by a layer's effective coverages."""
    for k in range(_BATCH):
        node = int(nodes_below[index(line), index(k)])
        low, high = item(curve, node), item(curve, node + 1)
        fractions[index(line), index(k)] = low + item(fractions, line * _BATCH + k) * (high - low)


@inlined
def _under_layer(root: Any, optics: Floats, at: int, area: float) -> Any:
    """Return 16 wavelengths of sqrt(R) from sqrt(B), by the equation of `SpotLayers`.

    `at` is the place of those wavelengths in the layer's first spectrum.
    """
    if area == 0:
        return root
    step = optics.shape[2]
    surface, own = load16(optics, at), load16(optics, at + step)
    transmitted, inner = load16(optics, at + 2 * step), load16(optics, at + 3 * step)
    body = maximum(root * root - surface, 0.0)
    through_layer = transmitted * body / maximum(1.0 - inner * body, MIN_ESCAPING_LIGHT)
    solid = minimum(surface, root * root) + own + through_layer
    return fma(square_root(solid) - root, area, root)


@inlined
def _before_gain(values: Floats, at: int, needs_squaring: int, surface: float) -> Any:
    """Return 16 wavelengths of u ** n + surface. `values` holds u ** n, or u if n is 2."""
    spectrum = load16(values, at)
    return fma(spectrum, spectrum, surface) if needs_squaring else spectrum + surface


@stage
def _scale_row(
    j: int,
    values: Floats,
    needs_squaring: int,
    surface: float,
    means: Floats,
    wavelengths: int,
    curves: Floats,
    grid: Floats,
    areas: Floats,
    optics: Floats,
    look_ups: Integers,
    nodes_below: Floats,
    fractions: Floats,
    weights: Floats,
    strides: Floats,
    nodes: Array,
    out: Floats,
) -> None:
    """Compute row j of the spectra: `values`, perhaps squared, times the gain.

    `areas` and `optics` are those of `SpotLayers`. `look_ups` is (lines, 2): the ink and the number
    of nodes of each axis of the grid, then of each curve, and then of each layer. `nodes_below` to
    `nodes` are scratch, (lines + 1, _BATCH). Four pixels go at a time, with the gains a to d.
    """
    (_, pixels, channels), width = means.shape, out.shape[2]
    (inks, curve_nodes, _), layer_count = curves.shape, len(areas)
    axis_count = len(look_ups) - inks - layer_count
    source, target, value_channels = row_at(values, j), row_at(out, j), values.shape[2]
    coverages = row_at(means, j) + wavelengths
    for axis in range(axis_count):
        strides[0, axis] = strides[0, axis - 1] * look_ups[axis - 1, 1] if axis else 1
    for first in range(0, pixels, _BATCH):
        batch, batch_coverages = min(_BATCH, pixels - first), coverages + first * channels
        for line in range(len(look_ups)):
            ink, node_count = look_ups[line, 0], look_ups[line, 1]
            _locate(means, batch_coverages + ink, batch, node_count, nodes_below, fractions, line)
        for layer in range(layer_count):
            _look_up_areas(areas[layer], nodes_below, fractions, axis_count + inks + layer)
        _find_simplices(nodes_below, fractions, axis_count, strides, width, nodes, weights)
        for block in range(0, width, LANES):
            grid_block = grid[0, block:]
            for i in range(0, batch, 4):
                a = b = c = d = fill16(np.float32(axis_count == 0))
                for k in range(i, (axis_count + 1) * _BATCH if axis_count else 0, _BATCH):
                    a = fma(load16(grid_block, item(nodes, k)), item(weights, k), a)
                    b = fma(load16(grid_block, item(nodes, k + 1)), item(weights, k + 1), b)
                    c = fma(load16(grid_block, item(nodes, k + 2)), item(weights, k + 2), c)
                    d = fma(load16(grid_block, item(nodes, k + 3)), item(weights, k + 3), d)
                for ink in range(inks):
                    k, curve = (axis_count + ink) * _BATCH + i, ink * curve_nodes * width + block
                    a *= _curve_gain(curves, curve, nodes_below, fractions, k)
                    b *= _curve_gain(curves, curve, nodes_below, fractions, k + 1)
                    c *= _curve_gain(curves, curve, nodes_below, fractions, k + 2)
                    d *= _curve_gain(curves, curve, nodes_below, fractions, k + 3)
                for layer in range(layer_count):
                    k, at = (axis_count + inks + layer) * _BATCH + i, 4 * layer * width + block
                    a = _under_layer(a, optics, at, item(fractions, k))
                    b = _under_layer(b, optics, at, item(fractions, k + 1))
                    c = _under_layer(c, optics, at, item(fractions, k + 2))
                    d = _under_layer(d, optics, at, item(fractions, k + 3))
                if layer_count:
                    a, b, c, d = a * a, b * b, c * c, d * d
                at = source + (first + i) * value_channels + block
                out_at = target + (first + i) * width + block
                for k in range(min(4, batch - i)):
                    gain = a if k == 0 else b if k == 1 else c if k == 2 else d
                    spectrum = _before_gain(
                        values, at + k * value_channels, needs_squaring, surface
                    )
                    store(out, out_at + k * width, spectrum * gain)
