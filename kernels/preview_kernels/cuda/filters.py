"""Launchers for filters.cu."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from preview_kernels.contract import Array, Floats, PlacedTile, Taps
from preview_kernels.cuda.launching import launch
from preview_kernels.cuda.steps import Pending, later, several
from preview_kernels.cuda.transfers import table
from preview_kernels.reference.memory import add_parts

_IN_ONE_PASS = 25  # taps across times taps down, at most


@dataclass(frozen=True)
class _Pass:
    """An axis without taps stays as it is."""

    image: Any
    x: Taps | None
    y: Taps | None

    @property
    def shape(self) -> tuple[int, int, int]:
        rows, columns, channels = self.image.shape
        return (
            rows if self.y is None else len(self.y),
            columns if self.x is None else len(self.x),
            channels,
        )

    @property
    def arguments(self) -> tuple[Any, ...]:
        rows, columns, _ = self.image.shape
        axes = (self.x, columns), (self.y, rows)
        return (
            rows,
            columns,
            *((None, None, size, 1) if taps is None else taps for taps, size in axes),
        )


def _passed(images: Sequence[Any], x: Taps | None, y: Taps | None) -> list[Pending]:
    own = _Pass(images[0], x, y)
    (rows, columns, channels), count = own.shape, len(images)

    def fill(*arrays: Any) -> None:
        addresses = np.array([array.data.ptr for array in arrays], np.uint64)
        quads = count * rows * columns * channels // 4
        launch("filters", "filter", quads, addresses, count, channels // 4, own.arguments)

    results = zip(several(fill, images, *[own.shape] * count), images, strict=True)
    return [replace(result, recipe=_Pass(image, x, y)) for result, image in results]


def resample_images(images: Sequence[Any], x: Taps, y: Taps) -> list[Pending]:
    if x.weights.shape[1] * y.weights.shape[1] <= _IN_ONE_PASS:
        return _passed(images, x, y)
    return _passed(_passed(images, None, y), x, None)


def resample_image(image: Any, x: Taps, y: Taps) -> Pending:
    return resample_images([image], x, y)[0]


def sum_tiles(shape: tuple[int, int, int], parts: Sequence[PlacedTile]) -> Pending:
    def fill(out: Any) -> None:
        out.fill(0)
        add_parts(out, parts)

    return later(fill, [], shape)


def encode_display(xyz: Any, matrix: Floats, curve: Array, warning: Array | None) -> Pending:
    """It also does the last pass of the filter before it."""
    recipe = getattr(xyz, "recipe", None)
    own = recipe if isinstance(recipe, _Pass) else _Pass(xyz, None, None)

    def fill(image: Any, out: Any) -> None:
        name, display = f"encode_{curve.dtype.name}", (matrix, table(curve), len(curve), warning)
        launch("filters", name, out.size // 3, image, own.arguments, display, out)

    return later(fill, [own.image], (*own.shape[:2], 3), curve.dtype.name)
