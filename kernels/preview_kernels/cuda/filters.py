"""Launchers for filters.cu: separable filters, the sum of tiles, and display values."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from preview_kernels.contract import CLAMP_BLUR, CLAMP_MARGIN, Array, Floats, PlacedTile, Taps
from preview_kernels.cuda import wide_taps
from preview_kernels.cuda.launching import launch
from preview_kernels.cuda.steps import Pending, defer, defer_several
from preview_kernels.cuda.transfers import device_table
from preview_kernels.reference.windows import add_parts

# Taps across times taps down, up to which one launch filters both axes. With more, a launch for
# each axis does less work, at the price of an image in between.
_MAX_TAPS_IN_ONE_PASS = 25
_MAX_TAPS = 64  # of one thread along one axis; a wider filter is cut into parts
# The most pixels along an axis that one thread counts. A smooth cell with a pitch of 16 pixels is
# as long, so the cells of the perimeter stay whole, as do the usual ones of the optical mode.
_MAX_COUNTED_PX = 32


def _tap_count(*filters: Taps | None) -> int:
    """Return the inputs that an output reads through all of some filters."""
    return math.prod(taps.weights.shape[1] for taps in filters if taps is not None)


@dataclass(frozen=True)
class _Pass:
    """One launch's filtering of an image. An axis without taps stays as it is."""

    image: Any
    x: Taps | None
    y: Taps | None

    @property
    def shape(self) -> tuple[int, int, int]:
        """The shape of the result."""
        rows, columns, channels = self.image.shape
        return (
            rows if self.y is None else len(self.y),
            columns if self.x is None else len(self.x),
            channels,
        )

    @property
    def steps(self) -> int:
        """The steps of a thread that filters one quad."""
        return _tap_count(self.x, self.y) + _tap_count(self.y)

    @property
    def arguments(self) -> tuple[Any, ...]:
        """The input's rows and columns, and the taps of both axes, as the kernels take them."""
        rows, columns, _ = self.image.shape
        axes = (self.x, columns), (self.y, rows)
        return (
            rows,
            columns,
            *((None, None, size, 1) if taps is None else taps for taps, size in axes),
        )


def _filter_pass(images: Sequence[Any], x: Taps | None, y: Taps | None) -> list[Pending]:
    """Return deferred images that one launch filters. Each carries its `_Pass` as its recipe."""
    first_pass = _Pass(images[0], x, y)
    (rows, columns, channels), count = first_pass.shape, len(images)

    def fill(*arrays: Any) -> None:
        addresses = np.array([array.data.ptr for array in arrays], np.uint64)
        quads = count * rows * columns * channels // 4
        operands = addresses, count, channels // 4, first_pass.arguments
        launch("filters", "filter_images", quads, operands, steps=first_pass.steps)

    results = zip(defer_several(fill, images, *[first_pass.shape] * count), images, strict=True)
    return [replace(result, recipe=_Pass(image, x, y)) for result, image in results]


def resample_images(images: Sequence[Any], x: Taps | None, y: Taps | None) -> list[Any]:
    """Return the deferred filtered images, of one shape. An axis without taps stays as it is."""
    if (x is not None or y is not None) and _tap_count(x, y) <= _MAX_TAPS_IN_ONE_PASS:
        return _filter_pass(images, x, y)
    while y is not None:
        to_parts, y = wide_taps.cut(y, _MAX_TAPS, images[0].shape[0])
        images = _filter_pass(images, None, to_parts)
    while x is not None:
        to_parts, x = wide_taps.cut(x, _MAX_TAPS, images[0].shape[1])
        images = _filter_pass(images, to_parts, None)
    return list(images)


def counted_in_parts(
    count: Callable[[Taps, Taps], Sequence[Pending]], bits: Any, x: Taps, y: Taps
) -> list[Pending]:
    """Return count(x, y), some deferred means over `bits`, with few pixels for each thread."""
    _, rows, row_bytes = bits.shape
    across = wide_taps.cut(x, _MAX_COUNTED_PX, 8 * row_bytes)
    down = wide_taps.cut(y, _MAX_COUNTED_PX, rows)
    parts = count(across.to_parts, down.to_parts)
    return resample_images(parts, across.to_outputs, down.to_outputs)


def resample_image(image: Any, x: Taps, y: Taps) -> Pending:
    """Return the deferred filtered image."""
    filtered: Pending = resample_images([image], x, y)[0]
    return filtered


def _range_pass(images: Sequence[Any], x: Taps | None, y: Taps | None) -> tuple[Pending, ...]:
    """Return one launch's results from an image, and from the images of its lows and its highs."""
    one_pass = _Pass(images[0], x, y)
    rows, columns, _ = one_pass.shape
    nearest = tuple(None if taps is None else taps.nearest for taps in (x, y))

    def fill(*arrays: Any) -> None:
        operands = one_pass.arguments, nearest, arrays
        launch("filters", "filter_with_range", rows * columns, operands, steps=2 * one_pass.steps)

    return defer_several(fill, images, *[one_pass.shape] * 3)


def resample_with_range(image: Any, x: Taps, y: Taps) -> tuple[Pending, ...]:
    """Return the deferred filtered image, and the range of each pixel's nearest inputs."""
    if _tap_count(x, y) <= _MAX_TAPS_IN_ONE_PASS:
        return _range_pass([image] * 3, x, y)
    return _range_pass(_range_pass([image] * 3, None, y), x, None)


def clamp_keeping_mean(filtered: Any, least: Any, greatest: Any) -> Pending:
    """Return the deferred image within its range, with the change of light made good nearby."""
    rows, columns = (size - 2 * CLAMP_MARGIN for size in filtered.shape[:2])

    def fill(*images: Any) -> None:
        steps = len(CLAMP_BLUR) ** 2
        launch("filters", "clamp_keeping_mean", rows * columns, columns, images, steps=steps)

    return defer(fill, [filtered, least, greatest], (rows, columns, 4))


def sum_tiles(shape: tuple[int, int, int], parts: Sequence[PlacedTile]) -> Pending:
    """Return the deferred sum of evaluated tiles, by CuPy's own additions."""

    def fill(out: Any) -> None:
        out.fill(0)
        add_parts(out, parts)

    return defer(fill, [], shape)


def encode_display(xyz: Any, matrix: Floats, curve: Array, warning: Array | None) -> Pending:
    """Return the deferred display values. The last pass of a deferred filter is done on the way."""
    recipe = getattr(xyz, "recipe", None)
    last_pass = recipe if isinstance(recipe, _Pass) else _Pass(xyz, None, None)

    def fill(image: Any, out: Any) -> None:
        name = f"encode_{curve.dtype.name}"
        display = (matrix, device_table(curve), len(curve), warning)
        operands = image, last_pass.arguments, display, out
        launch("filters", name, out.size // 3, operands, steps=last_pass.steps)

    return defer(fill, [last_pass.image], (*last_pass.shape[:2], 3), curve.dtype.name)
