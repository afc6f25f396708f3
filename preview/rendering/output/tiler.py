"""A pyramid as the project's own modules see it: the pixels of any part of any level."""

import math
from dataclasses import replace

import numpy as np

from preview.rendering.output import draft_cache
from preview.rendering.output.overview import Overview, halved, level_for
from preview.rendering.pipelines.renderer import Renderer
from preview.rendering.planning import geometry
from preview_kernels import backends
from preview_kernels.contract import Array


class Tiler:
    """Levels up to `last_small` are filtered from the overview. Box mode has no such levels."""

    def __init__(self, renderer: Renderer, zoom: float) -> None:
        self._renderer = renderer
        x, y = geometry.axes(renderer.job, zoom, None)
        count = math.ceil(math.log2(max(len(x.pixels), len(y.pixels)))) + 1
        self.views = [(halved(x, k), halved(y, k)) for k in reversed(range(count))]
        halvings = level_for(renderer, x, y)
        self.last_small = -1 if halvings is None else max(0, count - 1 - halvings)
        self.overview = None
        if halvings is not None:
            self.overview = Overview(renderer, *self.views[self.last_small])

    @property
    def display_space(self) -> str:
        """The colour space of the pixels: "srgb" or "display-p3"."""
        return self._renderer.settings.display

    @property
    def is_filling(self) -> bool:
        """Whether small levels still wait for the overview, so that a draft is worth showing."""
        return self.overview is not None and not self.overview.is_whole

    def encode(self, xyz: Array) -> Array:
        return self._renderer.encode(backends.choose("cpu"), 8, xyz)

    def pixels(self, level: int, columns: range, rows: range) -> Array:
        x, y = (
            replace(axis, pixels=part)
            for axis, part in zip(self.views[level], (columns, rows), strict=True)
        )
        if self.overview and level <= self.last_small:
            return self.encode(self.overview.at(x, y))
        return np.concatenate(list(self._renderer.picture(x, y, 8)))

    def draft(self, zoom: float, region: geometry.Region | None) -> Array | None:
        return draft_cache.draft(
            self._renderer, *geometry.viewport(self._renderer.job, zoom, region)
        )

    def prepare(self) -> float:
        """Start filling the overview, and return the share of it that is filled."""
        if self.overview is None:
            return 1.0
        self.overview.start()
        return self.overview.done / len(self.overview.xyz)

    def partial_picture(self, level: int) -> tuple[float, Array]:
        """The share of a small level that is known, and the level, transparent below that share."""
        if self.overview is None:
            level = min(level, len(self.views) - 1)
            return 1.0, self.pixels(level, *(axis.pixels for axis in self.views[level]))
        share, view = self.prepare(), self.views[min(level, self.last_small)]
        picture = self.encode(self.overview.at(*view, wait=False))
        known = np.arange(len(picture)) < (share * len(picture) - 2 if share < 1 else math.inf)
        alpha = np.broadcast_to(known[:, None] * np.uint8(255), picture.shape[:2])
        return share, np.dstack([picture, alpha])
