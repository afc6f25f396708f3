"""Launchers for filters.cu: separable filters, the sum of tiles, and display values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from preview_kernels.contract import CLAMP_MARGIN, Array, Floats, PlacedTile, Taps
from preview_kernels.cuda.launching import launch
from preview_kernels.cuda.steps import Pending, defer, defer_several
from preview_kernels.cuda.transfers import device_table
from preview_kernels.reference.windows import add_parts

# Taps across times taps down, up to which one launch filters both axes. With more, a launch for
# each axis does less work, at the price of an image in between.
_MAX_TAPS_IN_ONE_PASS = 25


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
        launch(
            "filters", "filter_images", quads, addresses, count, channels // 4, first_pass.arguments
        )

    results = zip(defer_several(fill, images, *[first_pass.shape] * count), images, strict=True)
    return [replace(result, recipe=_Pass(image, x, y)) for result, image in results]


def resample_images(images: Sequence[Any], x: Taps, y: Taps) -> list[Pending]:
    """Return the deferred filtered images, which have one shape."""
    if x.weights.shape[1] * y.weights.shape[1] <= _MAX_TAPS_IN_ONE_PASS:
        return _filter_pass(images, x, y)
    return _filter_pass(_filter_pass(images, None, y), x, None)


def resample_image(image: Any, x: Taps, y: Taps) -> Pending:
    """Return the deferred filtered image."""
    return resample_images([image], x, y)[0]


def _range_pass(images: Sequence[Any], x: Taps | None, y: Taps | None) -> tuple[Pending, ...]:
    """Return one launch's results from an image, and from the images of its lows and its highs."""
    one_pass = _Pass(images[0], x, y)
    rows, columns, _ = one_pass.shape
    nearest = tuple(None if taps is None else taps.nearest for taps in (x, y))

    def fill(*arrays: Any) -> None:
        launch("filters", "filter_with_range", rows * columns, one_pass.arguments, nearest, arrays)

    return defer_several(fill, images, *[one_pass.shape] * 3)


def resample_with_range(image: Any, x: Taps, y: Taps) -> tuple[Pending, ...]:
    """Return the deferred filtered image, and the range of each pixel's nearest inputs."""
    if x.weights.shape[1] * y.weights.shape[1] <= _MAX_TAPS_IN_ONE_PASS:
        return _range_pass([image] * 3, x, y)
    return _range_pass(_range_pass([image] * 3, None, y), x, None)


def clamp_keeping_mean(filtered: Any, least: Any, greatest: Any) -> Pending:
    """Return the deferred image within its range, with the change of light made good nearby."""
    rows, columns = (size - 2 * CLAMP_MARGIN for size in filtered.shape[:2])

    def fill(*images: Any) -> None:
        launch("filters", "clamp_keeping_mean", rows * columns, rows, columns, *images)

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
        launch("filters", name, out.size // 3, image, last_pass.arguments, display, out)

    return defer(fill, [last_pass.image], (*last_pass.shape[:2], 3), curve.dtype.name)
