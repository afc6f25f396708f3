"""`Tiler`: a pyramid as the project's own modules see it, such as the viewer."""

import math

import numpy as np

from preview.rendering.output import draft_cache
from preview.rendering.output.overview import MIN_REDUCTION, Overview, halved, level_for
from preview.rendering.pipelines.renderer import Renderer
from preview.rendering.planning import geometry
from preview.rendering.planning.geometry import Axis, Region
from preview_kernels import backends
from preview_kernels.contract import Array

_UNSETTLED_ROWS = 4  # above the unfilled part of an overview, which the filter darkens


class Tiler:
    """Gives any part of any level of a pyramid, as display values (rows, columns, 3) of uint8.

    Attributes
    ----------
    views : list of (Axis, Axis)
        The output pixels of each level, across and down. Level 0 is one pixel.
    overview : Overview or None
        The smooth picture from which the small levels are filtered. Box mode has none.
    overview_level : int
        The level that has the overview's zoom, or -1. The small levels are those below it.
    """

    def __init__(self, renderer: Renderer, zoom: float) -> None:
        self._renderer = renderer
        x, y = geometry.axes(renderer.job, zoom, None)
        level_count = math.ceil(math.log2(max(len(x.pixels), len(y.pixels)))) + 1
        self.views = [(halved(x, k), halved(y, k)) for k in reversed(range(level_count))]
        self.overview_level, self.overview = -1, None
        if (halvings := level_for(renderer, x, y)) is not None:
            self.overview_level = max(0, level_count - 1 - halvings)
            self.overview = Overview(renderer, *self.views[self.overview_level])

    @property
    def display_space(self) -> str:
        """The colour space of the pixels: "srgb" or "display-p3"."""
        return self._renderer.settings.display

    @property
    def is_filling(self) -> bool:
        """Whether small levels still wait for the overview, so that a draft is worth showing."""
        return self.overview is not None and self.overview.share_done < 1

    @property
    def closest_draft_zoom(self) -> float:
        """The highest zoom at which `draft` can give a picture."""
        return draft_cache.closest_zoom(self._renderer)

    def pixels(self, level: int, columns: range, rows: range) -> Array:
        """Return some columns and rows of a level."""
        level_x, level_y = self.views[level]
        x, y = level_x.with_pixels(columns), level_y.with_pixels(rows)
        if self.overview and level < self.overview_level:
            return self._encode(self.overview.at(x, y))
        return np.concatenate(list(self._renderer.picture(x, y, 8)))

    def from_overview(self, x: Axis, y: Axis) -> Array | None:
        """Return a view at any zoom, or None if that is too high to come from the overview."""
        if self.overview and x.pitch >= MIN_REDUCTION * self.overview.x.pitch:
            return self._encode(self.overview.at(x, y))
        return None

    def draft(self, zoom: float, region: Region | None) -> Array | None:
        """Return a rough view from the job's draft cache, or None if that cannot serve it."""
        renderer = self._renderer
        return draft_cache.draft(renderer, *geometry.viewport(renderer.job, zoom, region))

    def prepare(self) -> float:
        """Start filling the overview, and return the share of it that is filled."""
        if self.overview is None:
            return 1.0
        self.overview.start()
        return self.overview.share_done

    def cancel(self) -> None:
        """Stop filling the overview, as soon as no thread waits for it."""
        if self.overview:
            self.overview.stop()

    def partial_picture(self, level: int) -> tuple[float, Array]:
        """Return the share of a small level that is known, and that level without waiting.

        In the optical mode the picture has a fourth channel, which is transparent below that share.
        """
        if self.overview is None:
            level = min(level, len(self.views) - 1)
            return 1.0, self.pixels(level, *(axis.pixels for axis in self.views[level]))
        share, view = self.prepare(), self.views[min(level, self.overview_level)]
        picture = self._encode(self.overview.at(*view, wait=False))
        known_rows = share * len(picture) - _UNSETTLED_ROWS if share < 1 else math.inf
        is_known = np.arange(len(picture)) < known_rows
        alpha = np.broadcast_to(is_known[:, None] * np.uint8(255), picture.shape[:2])
        return share, np.dstack([picture, alpha])

    def _encode(self, xyz: Array) -> Array:
        return self._renderer.encode(backends.choose("cpu"), 8, xyz)
