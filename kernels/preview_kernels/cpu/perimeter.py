"""The dots' perimeter, and the dot gain rate that follows from it.

The bits are never unpacked. An XOR with the neighbouring pixels and a population count give the
crossings of an edge for 512 pixels at a time. They are summed over blocks of 8 x 8, and then
filtered.
"""

from typing import Any

import numpy as np

from preview_kernels.contract import EPS, LANES, Array, Bytes, Floats, PerimeterWeights, Taps
from preview_kernels.cpu.filters import resample_image
from preview_kernels.cpu.line_buffer import Pending, Read, Step
from preview_kernels.cpu.popcounts import VECTOR_BYTES
from preview_kernels.cpu.stages import row_at, stage
from preview_kernels.cpu.windows import bands
from preview_kernels.jit import inlined
from preview_kernels.numba_internals.simd import (
    all_equal,
    bit_and,
    bit_xor,
    fill16,
    fill64,
    float_bits,
    fma,
    gather,
    interleave,
    item,
    load4,
    load16,
    load64,
    load_partial,
    maximum,
    minimum,
    popcount,
    store,
    store_partial,
    to_float,
    truncate,
    widen,
)

_COUNTS = 4  # of a block: its inked pixels, its crossings across and down, and its corners


def measure_perimeter(
    bits: Bytes, weights: PerimeterWeights, x: Taps, y: Taps
) -> tuple[Pending, Pending]:
    """Return each cell's coverage and perimeter (1/um), as two deferred images."""
    left, top, block_rows = x.span.start, y.span.start, len(y.span) // 8
    row_bytes = -(-len(x.span) // (8 * VECTOR_BYTES)) * VECTOR_BYTES
    channels = bits.shape[0] + -bits.shape[0] % 4
    # The neighbours need one more band of rows and one more byte.
    banded = bands(
        bits, range(top, y.span.stop + 8), range(left // 8, left // 8 + row_bytes + 1), 8
    )
    pixels = np.arange(left, left + 8 * row_bytes)
    column_mask = np.packbits(
        (pixels >= max(0, weights.columns.start)) & (pixels < weights.columns.stop)
    )
    row_span = max(0, weights.rows.start) - top, weights.rows.stop - top
    crossing_weights = np.array([weights.across, weights.down, -weights.corner], np.float32)
    scratch = np.zeros((channels, _COUNTS, VECTOR_BYTES), np.uint8), np.zeros(8 * LANES, np.float32)
    operands = Read(banded, 0, 2), column_mask, *row_span, *weights.lag, crossing_weights, *scratch
    step = Step("count", _measure_blocks_row, operands, (block_rows, row_bytes, channels), 2)
    x, y = (Taps(taps.first - taps.first[0], taps.weights) for taps in (x, y))
    return resample_image(step.image(0), x, y), resample_image(step.image(1), x, y)


@inlined
def _moved_left(bits: Bytes, at: int, pixels: int) -> Any:
    """Return 512 pixels from the byte `at` on, but for the first 1 to 7 `pixels`."""
    return (load64(bits, at) << pixels) + (load64(bits, at + 1) >> (8 - pixels))


@inlined
def _area_and_perimeter(counts: Bytes, plane: int, i: int, crossing_weights: Floats) -> Any:
    """Return the inked pixels and the weighted crossings of 16 blocks of a plane, from `counts`."""
    at, perimeter = plane * _COUNTS * VECTOR_BYTES + i, fill16(np.float32(0))
    for k in range(1, _COUNTS):
        crossings = to_float(widen(load16(counts, at + k * VECTOR_BYTES)))
        perimeter = fma(crossings, item(crossing_weights, k - 1), perimeter)
    return to_float(widen(load16(counts, at))), perimeter


@stage
def _measure_blocks_row(
    j: int,
    bits: Bytes,
    column_mask: Bytes,
    top: int,
    bottom: int,
    lag_x: int,
    lag_y: int,
    crossing_weights: Floats,
    counts: Bytes,
    spare: Floats,
    areas: Floats,
    perimeters: Floats,
) -> None:
    """Compute row j of the inked pixels and the weighted crossings in each block of 8 x 8.

    Crossings count only in `column_mask` and in the rows from `top` to `bottom`. The scratch
    `counts` is (padded planes, _COUNTS, VECTOR_BYTES). `spare` is scratch for moving four planes to
    their channels when there are more.
    """
    (_, rows, row_bytes), (_, width, channels) = bits.shape, areas.shape
    band, next_band, target = row_at(bits, j), row_at(bits, j + 1), row_at(areas, j)
    for at in range(0, width, VECTOR_BYTES):
        for plane in range(rows // 8):
            source = plane * 8 * row_bytes + at
            this_band, lower_band = band + source, next_band + source - 8 * row_bytes
            area = across = down = corners = fill64(np.uint8(0))
            for r in range(8):
                row = this_band + r * row_bytes
                here = load64(bits, row)
                area = area + popcount(here)
                if top <= 8 * j + r < bottom:
                    mask = load64(column_mask, at)
                    below = (this_band if r < 7 else lower_band) + (r + 1) * row_bytes
                    lagged = (this_band if r + lag_y < 8 else lower_band) + (r + lag_y) * row_bytes
                    across += popcount(bit_and(bit_xor(here, _moved_left(bits, row, 1)), mask))
                    down += popcount(bit_and(bit_xor(here, load64(bits, below)), mask))
                    upper_step = bit_xor(here, _moved_left(bits, row, lag_x))
                    lower_step = bit_xor(load64(bits, lagged), _moved_left(bits, lagged, lag_x))
                    corners += popcount(bit_and(bit_xor(upper_step, lower_step), mask))
            store(counts, plane * _COUNTS * VECTOR_BYTES, area)
            store(counts, (plane * _COUNTS + 1) * VECTOR_BYTES, across)
            store(counts, (plane * _COUNTS + 2) * VECTOR_BYTES, down)
            store(counts, (plane * _COUNTS + 3) * VECTOR_BYTES, corners)
        for plane in range(0, channels, 4):
            for i in range(0, VECTOR_BYTES, LANES):
                first = _area_and_perimeter(counts, plane, i, crossing_weights)
                second = _area_and_perimeter(counts, plane + 1, i, crossing_weights)
                third = _area_and_perimeter(counts, plane + 2, i, crossing_weights)
                fourth = _area_and_perimeter(counts, plane + 3, i, crossing_weights)
                pixels = interleave(
                    interleave(first[0], third[0]), interleave(second[0], fourth[0])
                )
                crossings = interleave(
                    interleave(first[1], third[1]), interleave(second[1], fourth[1])
                )
                out_at = target + (at + i) * channels + plane
                if channels == 4:
                    store(areas, out_at, pixels)
                    store(perimeters, out_at, crossings)
                    continue
                store(spare, 0, pixels)
                store(spare, 4 * LANES, crossings)
                for k in range(LANES):
                    store(areas, out_at + k * channels, load4(spare, 4 * k))
                    store(perimeters, out_at + k * channels, load4(spare, 4 * (LANES + k)))


def look_up_dot_gain(
    coverages: Any, perimeters: Any, bounds: Floats, rate_table: Floats
) -> Pending:
    """Return each ink's dot gain rate as a deferred image, in the shape of `coverages`."""
    _, width, channels = coverages.shape
    inks = np.arange(width * channels + LANES, dtype=np.int32) % channels
    table_starts = np.minimum(inks, len(rate_table) - 1) * np.int32(rate_table[0].size)
    operands = (
        Read(coverages),
        Read(perimeters),
        bounds,
        rate_table,
        table_starts,
        (inks < len(rate_table)).astype("f4"),
    )
    return Step("spectra", _rates_row, operands, coverages.shape).image()


@stage
def _rates_row(
    j: int,
    coverages: Floats,
    perimeters: Floats,
    bounds: Floats,
    rate_table: Floats,
    table_starts: Array,
    is_ink: Floats,
    rates: Floats,
) -> None:
    """Compute row j, 16 values at a time, and skip the look-up where all perimeters are usual.

    For each value of a flat row, `table_starts` is where its ink starts in `rate_table`, and
    `is_ink` is 1, or 0 in a channel of padding.
    """
    count = coverages.shape[1] * coverages.shape[2]
    (_, coverage_nodes, perimeter_nodes) = rate_table.shape
    source, perimeters_at, target = row_at(coverages, j), row_at(perimeters, j), row_at(rates, j)
    for at in range(0, count, LANES):
        remaining = count - at
        coverage = minimum(maximum(load_partial(coverages, source + at, remaining), 0.0), 1.0)
        perimeter = load_partial(perimeters, perimeters_at + at, remaining)
        place = truncate(fma(coverage, len(bounds) - 1, 0.5)) << 1
        usual = minimum(maximum(perimeter, gather(bounds, place, 0)), gather(bounds, place, 1))
        relative_perimeter = (perimeter - usual) / (perimeter + usual + EPS)
        if all_equal(float_bits(relative_perimeter * relative_perimeter), 0):
            store_partial(rates, target + at, relative_perimeter, remaining)
            continue
        position = minimum(maximum(fma(relative_perimeter, 0.5, 0.5), 0.0), 1.0) * (
            perimeter_nodes - 1
        )
        node = truncate(minimum(position, perimeter_nodes - 2))
        place = (
            load16(table_starts, at)
            + truncate(fma(coverage, coverage_nodes - 1, 0.5)) * perimeter_nodes
            + node
        )
        low = gather(rate_table, place, 0)
        rate = fma(gather(rate_table, place, 1) - low, position - to_float(node), low)
        store_partial(rates, target + at, rate * load16(is_ink, at), remaining)
