"""A proof at every power of two, for viewers: Deep Zoom tiles, and lazy arrays."""

import math
import operator
from dataclasses import dataclass
from typing import Any

import numpy as np

from preview.errors import PreviewError
from preview.rendering.output.tiler import Tiler
from preview.rendering.planning import geometry
from preview.rendering.planning.geometry import Region
from preview.rendering.proof import Proof
from preview_kernels.contract import Array


class Pyramid:
    """A proof at every power of two, as the tiles or the lazy arrays that a viewer needs.

    Levels are numbered as in Deep Zoom: level 0 is one pixel, and the last level is at `zoom`.
    Pixels are computed when they are asked for, from any number of threads. The small levels all
    come from one pass over the plates, which starts when the first of them is used.

    Parameters
    ----------
    proof : Proof
        What to show.
    zoom : float
        The zoom of the largest level, in output pixels for each halftone pixel, at most 4096.
    tile_size : int
        The side of a tile, from 1 to 4096 output pixels.

    Attributes
    ----------
    proof : Proof
        What is shown.
    tile_size : int
        The side of a tile, in output pixels.
    level_count : int
        The number of levels.

    Examples
    --------
    >>> pyramid = preview.Pyramid(proof)
    >>> pyramid.level_count
    15
    """

    def __init__(self, proof: Proof, zoom: float = 1, tile_size: int = 256) -> None:
        if not 1 <= tile_size <= 4096:
            raise PreviewError(f"a tile is 1 to 4096 pixels a side, not {tile_size}")
        self.proof, self.tile_size, self._zoom = proof, tile_size, zoom
        self.tiler = Tiler(proof.renderer, zoom)  # internal
        self.level_count = len(self.tiler.views)

    def __reduce__(self) -> tuple[Any, ...]:
        """A pyramid is pickled as its arguments, without the pixels that it has computed."""
        return Pyramid, (self.proof, self._zoom, self.tile_size)

    def size(self, level: int) -> tuple[int, int]:
        """Tell how large a level is.

        Parameters
        ----------
        level : int
            The level, from 0 to `level_count` - 1.

        Returns
        -------
        (int, int)
            The width and the height, in output pixels.

        Examples
        --------
        >>> preview.Pyramid(proof).size(11)
        (1200, 900)
        """
        if not 0 <= level < self.level_count:
            raise PreviewError(
                f"there is no level {level}; they run from 0 to {self.level_count - 1}"
            )
        x, y = self.tiler.views[level]
        return len(x.pixels), len(y.pixels)

    def descriptor(self, format: str = "png", level: int | None = None) -> str:
        """Describe the pyramid to a Deep Zoom viewer.

        Parameters
        ----------
        format : str
            The ending of the tiles' names, such as "png" or "jpg".
        level : int, optional
            The largest level to offer, from 0 to `level_count` - 1. The default is the last.

        Returns
        -------
        str
            The text of the .dzi file.

        Examples
        --------
        >>> '<Size Width="9600" Height="7200"/>' in preview.Pyramid(proof).descriptor()
        True
        """
        width, height = self.size(self.level_count - 1 if level is None else level)
        return (
            '<?xml version="1.0" encoding="UTF-8"?>\n'
            '<Image xmlns="http://schemas.microsoft.com/deepzoom/2008" '
            f'Format="{format}" Overlap="0" TileSize="{self.tile_size}">'
            f'<Size Width="{width}" Height="{height}"/></Image>\n'
        )

    def tile(self, level: int, column: int, row: int) -> Array:
        """Render one tile.

        Parameters
        ----------
        level : int
            The level, from 0 to `level_count` - 1.
        column, row : int
            The tile's place, counted in tiles from 0 at the top left.

        Returns
        -------
        ndarray
            sRGB of shape (height, width, 3) and type uint8. Tiles at the right and bottom edges
            are smaller than the others.

        Examples
        --------
        >>> preview.Pyramid(proof).tile(14, 3, 2).shape
        (256, 256, 3)
        """
        (width, height), side = self.size(level), self.tile_size
        if not (0 <= column * side < width and 0 <= row * side < height):
            raise PreviewError(f"level {level} has no tile {column}, {row}")
        return self.tiler.pixels(
            level, range(width)[column * side :][:side], range(height)[row * side :][:side]
        )

    def render(self, zoom: float, region: Region | None = None) -> Array:
        """Render at any zoom, as `Proof.render` does.

        A low zoom comes from the same pass as the small levels, so it reads no plate again.

        Parameters
        ----------
        zoom : float
            Output pixels for each halftone pixel across, above 0 and at most 4096.
        region : (x, y, width, height), optional
            A part of the page, in halftone pixels. The default is the whole page.

        Returns
        -------
        ndarray
            sRGB of shape (height, width, 3) and type uint8.

        Examples
        --------
        >>> preview.Pyramid(proof).render(1 / 48).shape
        (150, 200, 3)
        """
        picture = self.tiler.from_overview(*geometry.viewport(self.proof.job, zoom, region))
        return self.proof.render(zoom, region) if picture is None else picture

    def draft(self, zoom: float, region: Region | None = None) -> Array:
        """Render quickly and roughly, from what any pyramid of the job has counted already.

        The job keeps those counts from the first pass for the small levels. They serve any model,
        light and hidden inks. This is `render` if there are none yet, if the shifts differ, at a
        zoom above that of the counts (160 dpi at most), and for a proof that has overlays or
        follows the screen.

        Parameters
        ----------
        zoom : float
            Output pixels for each halftone pixel across, above 0 and at most 4096.
        region : (x, y, width, height), optional
            A part of the page, in halftone pixels. The default is the whole page.

        Returns
        -------
        ndarray
            sRGB of shape (height, width, 3) and type uint8.

        Examples
        --------
        >>> first = preview.Pyramid(proof).render(1 / 48)
        >>> preview.Pyramid(proof.changed(hide=["Black"])).draft(1 / 48).shape
        (150, 200, 3)
        """
        picture = self.tiler.draft(zoom, region)
        return self.render(zoom, region) if picture is None else picture

    def arrays(self) -> list["Level"]:
        """Give the levels as lazy arrays, in the form that napari takes.

        Returns
        -------
        list
            The levels from the largest down to the size of one tile. Each has the shape
            (height, width, 3), and renders the part that you index with whole numbers or slices.

        Examples
        --------
        >>> preview.Pyramid(proof).arrays()[2][100:200, 300:500].shape
        (100, 200, 3)
        """
        levels = [Level(self, level) for level in reversed(range(self.level_count))]
        return levels[: 1 + sum(max(level.shape[:2]) > self.tile_size for level in levels)]

    def prepare(self) -> float:
        """Start the pass for the small levels in the background, unless it has started.

        Returns
        -------
        float
            The share of the pass that is done, from 0 to 1.

        Examples
        --------
        >>> 0 <= preview.Pyramid(proof).prepare() <= 1
        True
        """
        return self.tiler.prepare()

    def cancel(self) -> None:
        """Stop the pass for the small levels, as soon as no thread waits for it.

        The next use of a small level takes the pass up where it stopped.

        Examples
        --------
        >>> pyramid = preview.Pyramid(proof)
        >>> share = pyramid.prepare()
        >>> pyramid.cancel()
        """
        self.tiler.cancel()


@dataclass(frozen=True)
class Level:
    """One level of a pyramid, as a lazy array that takes whole numbers and slices for indices."""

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
        indices = list(key) if isinstance(key, tuple) else [key]
        # An ellipsis, or else the end of the key, stands for all the axes that are not named.
        ellipsis = next((i for i, index in enumerate(indices) if index is ...), len(indices))
        named_axes = len(indices) - (ellipsis < len(indices))
        indices[ellipsis : ellipsis + 1] = [slice(None)] * (self.ndim - named_axes)
        rows, row_index = _bounds(indices[0], self.shape[0])
        columns, column_index = _bounds(indices[1], self.shape[1])
        if rows and columns:
            pixels = self.pyramid.tiler.pixels(self.level, columns, rows)
        else:
            pixels = np.zeros((len(rows), len(columns), 3), np.uint8)
        return pixels[(row_index, column_index, *indices[2:])]


def _bounds(index: Any, size: int) -> tuple[range, int | slice]:
    """Return the run of an axis that an index needs, and the index that picks from that run."""
    if not isinstance(index, slice):
        position = range(size)[operator.index(index)]
        return range(position, position + 1), 0
    picked = range(size)[index]
    first, last = sorted((picked[0], picked[-1])) if picked else (0, -1)
    return range(first, last + 1), slice(None, None, picked.step)
