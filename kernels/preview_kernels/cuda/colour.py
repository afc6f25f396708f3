"""Launchers for colour.cu."""

from typing import Any

import numpy as np

from preview_kernels.contract import Array, Corner, Floats, Shader, Taps
from preview_kernels.cuda import device
from preview_kernels.cuda.device import ints, large, launch, small
from preview_kernels.cuda.screens import retint


def resample(image: Any, x: Taps, y: Taps) -> Any:
    rows, columns, channels = image.shape
    tall = device.empty((len(y), columns, channels), "float32")
    out = device.empty((len(y), len(x), channels), "float32")
    launch(
        "colour",
        "filter",
        tall.size // 4,
        image,
        *ints(1, rows, columns * channels // 4),
        *device.taps(y),
        tall,
    )
    launch(
        "colour",
        "filter",
        out.size // 4,
        tall,
        *ints(len(y), columns, channels // 4),
        *device.taps(x),
        out,
    )
    return out


def shade(means: Any, shader: Shader, over: Any, first: int) -> Any:
    if shader.spreading:  # which leaves the coverages as they are
        means = retint(means, None, shader.spreading)
    rows, columns, channels = means.shape
    width, pixels, polynomial = len(shader.n), np.int64(rows * columns), shader.polynomial
    out = device.empty((rows, columns, width), "float32")
    raised = polynomial is not None or not shader.is_squared
    if raised:
        launch(
            "colour",
            "raise_roots",
            out.size // 4,
            means,
            pixels,
            *ints(channels),
            large(shader.n),
            *ints(width),
            out,
        )
    if polynomial is not None:
        basis, limits, terms = map(large, polynomial.tables)
        rest = (*ints(len(polynomial.centre)), terms, np.float32(polynomial.floor))
        launch(
            "colour",
            "correct",
            rows * columns,
            out,
            pixels,
            *ints(width, shader.wavelengths),
            basis,
            limits,
            *rest,
        )
    strides = np.cumprod([1, *shader.grid_shape])
    axes = [
        (shader.wavelengths + ink, *axis)
        for ink, *axis in zip(shader.grid_inks, shader.grid_shape, strides, strict=False)
    ]
    curves = large(shader.curves), *ints(*shader.curves.shape[:2])
    grid = large(shader.grid), small(np.array(axes, np.int32)), *ints(len(axes))
    ends = (means, *ints(-1, width)) if over is None else (over, *ints(first, width))
    launch(
        "colour",
        "scale",
        out.size // 4,
        means,
        pixels,
        *ints(channels, raised, shader.wavelengths),
        *curves,
        *grid,
        *ends,
        out,
    )
    return out


def tristimulus(spectra: Any, weights: Floats, times: Any, corner: Corner) -> Any:
    out = device.empty((*spectra.shape[:2], 4), "float32")
    other = spectra if times is None else times
    _, columns, channels = other.shape
    start = -1 if times is None else (corner[0] * columns + corner[1]) * channels + corner[2]
    beside = other, np.int64(start), *ints(columns, channels)
    launch(
        "colour",
        "tristimulus",
        out.size // 4,
        spectra,
        *ints(*spectra.shape),
        large(weights),
        *beside,
        out,
    )
    return out


def encode(xyz: Any, matrix: Floats, curve: Array, warning: Array | None) -> Any:
    out = device.empty((*xyz.shape[:2], 3), curve.dtype.name)
    colour = small(curve[:3] if warning is None else warning), *ints(warning is not None)
    tables = small(matrix), large(curve), *ints(len(curve))
    launch(
        "colour",
        f"encode_{curve.dtype.name}",
        out.size // 3,
        xyz,
        np.int64(out.size // 3),
        *tables,
        *colour,
        out,
    )
    return out
