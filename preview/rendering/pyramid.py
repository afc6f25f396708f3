"""A proof at every power of two, for viewers: Deep Zoom tiles, and lazy arrays."""

import math
import operator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from preview.errors import PreviewError
from preview.rendering import geometry
from preview.rendering.geometry import Region
from preview.rendering.overview import LEAST_RATIO, Overview, halved, level_for
from preview.rendering.proof import Proof
from preview_kernels import backends
from preview_kernels.contract import Array


class Pyramid:
    """Levels are numbered as in Deep Zoom: level 0 is one pixel, and the last is at `zoom`.

    Pixels are computed when they are asked for, from any number of threads. The small levels
    come from one pass over the plates, which the first use of any of them starts.
    """

    def __init__(self, proof: Proof, zoom: float = 1, tile_size: int = 256) -> None:
        if not 1 <= tile_size <= 4096:
            raise PreviewError(f"a tile is 1 to 4096 pixels a side, not {tile_size}")
        self.proof, self.tile_size = proof, tile_size
        x, y = geometry.axes(proof.job, zoom, None)
        self.level_count = math.ceil(math.log2(max(len(x.pixels), len(y.pixels)))) + 1
        self._views = [(halved(x, k), halved(y, k)) for k in reversed(range(self.level_count))]
        kept = level_for(proof, x, y)
        self._kept = -1 if kept is None else max(0, self.level_count - 1 - kept)
        self._overview = None if kept is None else Overview(proof, *self._views[self._kept])

    def size(self, level: int) -> tuple[int, int]:
        """The width and height of a level."""
        if not 0 <= level < self.level_count:
            raise PreviewError(
                f"there is no level {level}; they run from 0 to {self.level_count - 1}"
            )
        x, y = self._views[level]
        return len(x.pixels), len(y.pixels)

    def descriptor(self, format: str = "png", level: int | None = None) -> str:
        """The text of the .dzi file, for the levels up to `level`: by default, all."""
        width, height = self.size(self.level_count - 1 if level is None else level)
        return (
            '<?xml version="1.0" encoding="UTF-8"?>\n'
            '<Image xmlns="http://schemas.microsoft.com/deepzoom/2008" '
            f'Format="{format}" Overlap="0" TileSize="{self.tile_size}">'
            f'<Size Width="{width}" Height="{height}"/></Image>\n'
        )

    def tile(self, level: int, column: int, row: int) -> Array:
        """sRGB, (height, width, 3) uint8. Tiles at the right and the bottom are smaller."""
        (width, height), side = self.size(level), self.tile_size
        if not (0 <= column * side < width and 0 <= row * side < height):
            raise PreviewError(f"level {level} has no tile {column}, {row}")
        return self._pixels(
            level, range(width)[column * side :][:side], range(height)[row * side :][:side]
        )

    def render(self, zoom: float, region: Region | None = None) -> Array:
        """As `Proof.render`, but a low zoom is served as the small levels are."""
        x, y = geometry.viewport(self.proof.job, zoom, region)
        if self._overview and x.pitch >= LEAST_RATIO * self._overview.x.pitch:
            return self._encoded(self._overview.at(x, y))
        return self.proof.render(zoom, region)

    def _encoded(self, xyz: Array) -> Array:
        return self.proof._encoded(backends.choose("cpu"), 8, xyz)

    def arrays(self) -> list["Level"]:
        """Lazy (height, width, 3) arrays from the largest down to one tile, as napari takes
        them."""
        levels = [Level(self, level) for level in reversed(range(self.level_count))]
        return levels[: 1 + sum(max(level.shape[:2]) > self.tile_size for level in levels)]

    def prepare(self) -> float:
        """Start the pass for the small levels, and say what share of it is done."""
        if self._overview is None:
            return 1.0
        self._overview.start()
        return self._overview.done / len(self._overview.xyz)

    def cancel(self) -> None:
        """Stop that pass, once no thread waits for it. The next use takes it up where it
        stopped."""
        if self._overview:
            self._overview.stop()

    def _so_far(self, level: int) -> tuple[float, Array]:
        """The share that is known of a small level, and the level: RGBA, clear below that."""
        if self._overview is None:
            return 1.0, Level(self, min(level, self.level_count - 1))[:]
        share, view = self.prepare(), self._views[min(level, self._kept)]
        picture = self._encoded(self._overview.at(*view, wait=False))
        known = np.arange(len(picture)) < (share * len(picture) - 2 if share < 1 else math.inf)
        alpha = np.broadcast_to(known[:, None] * np.uint8(255), picture.shape[:2])
        return share, np.dstack([picture, alpha])

    def _pixels(self, level: int, columns: range, rows: range) -> Array:
        x, y = (
            replace(axis, pixels=part)
            for axis, part in zip(self._views[level], (columns, rows), strict=True)
        )
        if self._overview and level <= self._kept:
            return self._encoded(self._overview.at(x, y))
        return np.concatenate(list(self.proof._picture(x, y, 8)))


@dataclass(frozen=True)
class Level:
    """Indexed like a NumPy array, with whole numbers and slices."""

    pyramid: Pyramid
    level: int
    dtype = np.dtype(np.uint8)
    ndim = 3

    @property
    def shape(self) -> tuple[int, int, int]:
        width, height = self.pyramid.size(self.level)
        return height, width, 3

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self[:], dtype)

    def __getitem__(self, key: Any) -> Array:
        keys = list(key) if isinstance(key, tuple) else [key]
        at = next((i for i, k in enumerate(keys) if k is ...), len(keys))
        keys[at : at + 1] = [slice(None)] * (3 - len(keys) + (at < len(keys)))
        spans, within = [], []
        for index, size in zip(keys[:2], self.shape, strict=False):
            if isinstance(index, slice):
                picked = range(size)[index]
                ends = sorted((picked[0], picked[-1])) if picked else (0, -1)
                spans.append(range(ends[0], ends[1] + 1))
                within.append(slice(None, None, picked.step))
            else:
                one = range(size)[operator.index(index)]
                spans.append(range(one, one + 1))
                within.append(0)  # type: ignore[arg-type]
        rows, columns = spans
        empty = np.zeros((len(rows), len(columns), 3), np.uint8)
        return (self.pyramid._pixels(self.level, columns, rows) if empty.size else empty)[
            (*within, *keys[2:])
        ]
