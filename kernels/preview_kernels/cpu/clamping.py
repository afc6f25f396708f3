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
from preview_kernels.jit import inlined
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
    # Every output reads equally many inputs, some of them twice, so that no branch is mispredicted.
    assert x.nearest is not None
    start, stop = (x.first[:, None] + x.nearest).T[..., None]
    x_inputs = 4 * np.minimum(start + np.arange(max(3, (stop - start).max())), stop - 1)
    scratch = lines[0], lines[1], np.empty(y.weights.shape[1], np.int64)
    operands = Read(image, y.first, y.weights.shape[1]), x_inputs, y.first, y.nearest, *scratch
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
    x_inputs: Integers,
    y_first: Integers,
    y_nearest: Integers,
    least_line: Floats,
    greatest_line: Floats,
    starts: Integers,
    least: Floats,
    greatest: Floats,
) -> None:
    """Compute row j of both extremes: down the columns into the scratch lines, then along them.

    `starts` is scratch for where the rows that are read start in `image`.
    """
    length, target, top = 4 * image.shape[1], row_at(least, j), y_first[j] + y_nearest[j, 0]
    row_count = y_nearest[j, 1] - y_nearest[j, 0]
    for k in range(row_count):
        starts[k] = row_at(image, top + k)
    for at in range(0, length, LANES):
        low = high = load_partial(image, item(starts, 0) + at, length - at)
        for k in range(1, row_count):
            pixels = load_partial(image, item(starts, k) + at, length - at)
            low, high = minimum(low, pixels), maximum(high, pixels)
        store(least_line, at, low)
        store(greatest_line, at, high)
    if x_inputs.shape[1] == 3:  # the usual count is spelled out, so that the compiler unrolls it
        _range_along(x_inputs, 3, least_line, greatest_line, least, greatest, target)
    else:
        _range_along(
            x_inputs, x_inputs.shape[1], least_line, greatest_line, least, greatest, target
        )


@inlined
def _range_along(
    inputs: Integers,
    count: int,
    least_line: Floats,
    greatest_line: Floats,
    least: Floats,
    greatest: Floats,
    target: int,
) -> None:
    """Write the extremes of each output's `count` inputs, which start at `inputs` in the lines."""
    for i in range(len(inputs)):
        at = item(inputs, i * count)
        lowest, highest = load4(least_line, at), load4(greatest_line, at)
        for k in range(1, count):
            at = item(inputs, i * count + k)
            lowest = minimum(lowest, load4(least_line, at))
            highest = maximum(highest, load4(greatest_line, at))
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
