"""The clamp that keeps the sharp filter from drawing rings. Its images have four channels."""

from typing import Any

import numpy as np

from preview_kernels.contract import (
    CLAMP_BLUR,
    CLAMP_MARGIN,
    EPS,
    LANES,
    Floats,
    Integers,
    Taps,
    aligned,
)
from preview_kernels.cpu.filters import resample_image
from preview_kernels.cpu.line_buffer import Pending, Read, Step
from preview_kernels.cpu.stages import row_at, stage
from preview_kernels.numba_internals.simd import (
    fill16,
    fma,
    item,
    load4,
    load16,
    load_partial,
    maximum,
    minimum,
    store,
    store_partial,
)

_CLAMP_BLUR = np.array(CLAMP_BLUR, np.float32)


def resample_with_range(image: Any, x: Taps, y: Taps) -> tuple[Pending, Pending, Pending]:
    """Return the deferred filtered image, and the range of each pixel's nearest inputs."""
    lines = aligned((2, 4 * image.shape[1] + LANES))
    filters = x.first, x.nearest, y.first, y.nearest
    operands = Read(image, y.first, y.weights.shape[1]), *filters, lines[0], lines[1]
    step = Step("filter", _range_row, operands, (len(y), len(x), 4), 2)
    return resample_image(image, x, y), step.image(0), step.image(1)


def clamp_keeping_mean(filtered: Any, least: Any, greatest: Any) -> Pending:
    """Return the deferred image within its range, with the change of light made good nearby."""
    rows, columns, _ = filtered.shape
    lines = np.zeros((2, 4 * columns + LANES), np.float32)
    images = (Read(image, 0, len(CLAMP_BLUR)) for image in (filtered, least, greatest))
    operands = *images, lines[0], lines[1], np.empty((3, len(CLAMP_BLUR)), np.int64)
    shape = rows - 2 * CLAMP_MARGIN, columns - 2 * CLAMP_MARGIN, 4
    return Step("filter", _clamp_row, operands, shape).image()


@stage
def _range_row(
    j: int,
    image: Floats,
    x_first: Integers,
    x_nearest: Integers,
    y_first: Integers,
    y_nearest: Integers,
    least_line: Floats,
    greatest_line: Floats,
    least: Floats,
    greatest: Floats,
) -> None:
    """Compute row j of both extremes: down the columns into the scratch lines, then along them."""
    length, top, target = 4 * image.shape[1], y_first[j] + y_nearest[j, 0], row_at(least, j)
    for row in range(top, y_first[j] + y_nearest[j, 1]):
        source = row_at(image, row)
        for at in range(0, length, LANES):
            low = high = load_partial(image, source + at, length - at)
            if row > top:
                low = minimum(low, load16(least_line, at))
                high = maximum(high, load16(greatest_line, at))
            store(least_line, at, low)
            store(greatest_line, at, high)
    for i in range(len(x_first)):
        start = item(x_first, i) + item(x_nearest, 2 * i)
        lowest, highest = load4(least_line, 4 * start), load4(greatest_line, 4 * start)
        for k in range(start + 1, item(x_first, i) + item(x_nearest, 2 * i + 1)):
            lowest = minimum(lowest, load4(least_line, 4 * k))
            highest = maximum(highest, load4(greatest_line, 4 * k))
        store(least, target + 4 * i, lowest)
        store(greatest, target + 4 * i, highest)


@stage
def _clamp_row(
    j: int,
    filtered: Floats,
    least: Floats,
    greatest: Floats,
    clamped_line: Floats,
    excess_line: Floats,
    starts: Integers,
    out: Floats,
) -> None:
    """Compute row j of `clamp_keeping_mean`.

    The two lines are scratch for the clamped image and for what the clamp took off, both blurred
    down the columns. `starts` is scratch for where the rows that are read start in each input.
    """
    length, taps = 4 * filtered.shape[1], len(_CLAMP_BLUR)
    for k in range(taps):
        starts[0, k], starts[1, k] = row_at(filtered, j + k), row_at(least, j + k)
        starts[2, k] = row_at(greatest, j + k)
    for at in range(0, length, LANES):
        clamped = excess = fill16(np.float32(0))
        for k in range(taps):
            pixels = load_partial(filtered, starts[0, k] + at, length - at)
            within = maximum(pixels, load_partial(least, starts[1, k] + at, length - at))
            within = minimum(within, load_partial(greatest, starts[2, k] + at, length - at))
            clamped = fma(within, _CLAMP_BLUR[k], clamped)
            excess = fma(pixels - within, _CLAMP_BLUR[k], excess)
        store(clamped_line, at, clamped)
        store(excess_line, at, excess)

    length, target, middle = 4 * out.shape[1], row_at(out, j), CLAMP_MARGIN
    for at in range(0, length, LANES):
        clamped = excess = fill16(np.float32(0))
        for k in range(taps):
            clamped = fma(load16(clamped_line, at + 4 * k), _CLAMP_BLUR[k], clamped)
            excess = fma(load16(excess_line, at + 4 * k), _CLAMP_BLUR[k], excess)
        inner_at, remaining = at + 4 * middle, length - at
        low = load_partial(least, starts[1, middle] + inner_at, remaining)
        high = load_partial(greatest, starts[2, middle] + inner_at, remaining)
        pixels = load_partial(filtered, starts[0, middle] + inner_at, remaining)
        pixels = minimum(maximum(pixels, low), high) * (excess / (clamped + EPS) + 1.0)
        store_partial(out, target + at, minimum(maximum(pixels, low), high), remaining)
