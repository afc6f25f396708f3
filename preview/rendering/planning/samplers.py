"""The plates of one render as the kernels take them: as pixels, as patterns, or as printed dots."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from preview.bitmaps.job import Job
from preview.bitmaps.rasters.chunks import Window
from preview.bitmaps.rasters.plate import Placed
from preview.bitmaps.rasters.raster import depth
from preview_kernels import patterns
from preview_kernels.contract import (
    SUPERSAMPLING,
    Array,
    Backend,
    BitPlanes,
    DotStamps,
    PatternLayout,
    Taps,
    TileDemand,
    WindowPiece,
)

_MOST_SETS = 16  # of inks, that a device counts straight from the bits
_VECTOR = 64  # bytes; the kernels like rows that are whole vectors


@dataclass(frozen=True)
class Area:
    """The bits that some taps reach, and those taps counted from the bits' corner."""

    window: Window
    planes: Callable[[], BitPlanes]
    x: Taps
    y: Taps
    phase: tuple[int, int]  # on a fine grid, even a solid has a texture, two rows of dots tall

    def operands(self) -> tuple[BitPlanes, Taps, Taps]:
        return self.planes(), self.x, self.y


@dataclass(frozen=True)
class PlateSampler:
    """Each pixel counts as its primary."""

    job: Job
    placed: Sequence[Placed]
    kernels: Backend
    scale: ClassVar[int] = 1  # of the grid that is counted, to the plates'

    @cached_property
    def levels(self) -> tuple[int, ...]:
        return tuple(p.levels or self.job.levels[p.plate] for p in self.placed)

    @property
    def rows(self) -> int:
        """How many things a pixel can count as."""
        return math.prod(self.levels)

    @cached_property
    def plane_weights(self) -> tuple[int, ...]:
        strides = np.cumprod([1, *self.levels]).tolist()
        pairs = zip(strides, self.levels, strict=False)
        return tuple(stride << bit for stride, levels in pairs for bit in range(depth(levels)))

    @property
    def bytes_a_point(self) -> float:
        """That a device needs for counting: two windows, and mostly each point's row too."""
        counted_in_sets = self.rows == 1 << len(self.plane_weights) <= _MOST_SETS
        return len(self.plane_weights) / 4 + (0 if counted_in_sets else 4)

    def device_tile(
        self, columns: int, rows: int, each: float, pitch: float
    ) -> tuple[int, int] | None:
        """The largest tile for a GPU, of an image of so many items that take `each` bytes.

        Its rows are `pitch` points of this grid apart. A tile is wide rather than tall, since it
        keeps the plates on the device in their whole width.
        """
        plate_row_bits = self.job.width * max(1, len(self.plane_weights))
        demand = TileDemand(columns, rows, each, pitch / self.scale, plate_row_bits)
        return self.kernels.largest_tile(demand)

    def under(self, x: Taps, y: Taps) -> Area:
        step = math.lcm(8, x.bin_px)
        left, rows = x.span.start // step * step, y.span
        found = self._find(rows, range(left // 8, -(-x.span.stop // 8)))
        phase = (x.span.start % self.scale, rows.start % (2 * self.scale) if self.scale > 1 else 0)
        within = x.in_window[0], y.in_window[1]
        return Area(*found, *within, phase)

    def window(self, rows: range, columns: range, step: int = _VECTOR) -> Window:
        """`columns` counts bytes, and is made up to a multiple of `step`."""
        whole = range(columns.start, columns.stop + -len(columns) % step)
        return self.job.plate_set.window(self.placed, rows, whole, self.kernels)

    def _find(self, rows: range, columns: range) -> tuple[Window, Callable[[], BitPlanes]]:
        window = self.window(rows, columns)
        return window, lambda: BitPlanes(window.pending_bits(), self.plane_weights)


@dataclass(frozen=True)
class PatternSampler(PlateSampler):
    """Each pixel counts as the class of the 2x2 pattern of which it is the top left."""

    @property
    def rows(self) -> int:
        return len(patterns.classes(math.prod(self.levels))[1])

    def _find(self, rows: range, columns: range) -> tuple[Window, Callable[[], BitPlanes]]:
        window = self.window(
            range(rows.start, rows.stop + 1), range(columns.start, columns.stop + 1), 8
        )
        left, top, job = columns.start * 8, rows.start, self.job
        page = PatternLayout(
            math.prod(self.levels), range(-left, job.width - left), range(-top, job.height - top)
        )
        return window, lambda: BitPlanes(window.bits(), self.plane_weights, page)


@dataclass(frozen=True)
class DotGridSampler(PlateSampler):
    """The fine grid, on which each sample counts as its mix of ink thicknesses."""

    stamps: DotStamps
    scale: ClassVar[int] = SUPERSAMPLING

    @cached_property
    def levels(self) -> tuple[int, ...]:
        return (self.stamps.levels,) * len(self.placed)

    def _find(self, rows: range, columns: range) -> tuple[Window, Callable[[], BitPlanes]]:
        """Here a byte of `columns` is one pixel of the plates."""
        blur = max(len(self.stamps.blur_x), len(self.stamps.blur_y)) // 2
        margin = self.stamps.words.shape[2] // 2 + -(-blur // SUPERSAMPLING)
        top, left = (
            (rows.start // SUPERSAMPLING - margin) // 2 * 2,
            (columns.start - margin) // 8 * 8,
        )
        around = range(left // 8, -(-(columns.stop + margin) // 8))
        window = self.window(range(top, -(-rows.stop // SUPERSAMPLING) + margin), around, 4)

        def planes() -> BitPlanes:
            inked = self.kernels.stamp_dots(window.bits(), self.stamps)
            # Ink spreads past the page's edge, where taps expect none.
            on_page = range(max(0, rows.start), min(self.job.height * SUPERSAMPLING, rows.stop))
            across = range(max(0, columns.start), min(self.job.width, columns.stop))
            piece = WindowPiece(
                inked,
                0,
                len(inked),
                range(on_page.start - rows.start, on_page.stop - rows.start),
                range((across.start - columns.start) * 8, (across.stop - columns.start) * 8),
                on_page.start - top * SUPERSAMPLING,
                (columns.start - left) * 8,
            )
            shape = (len(inked), len(rows), len(columns) + -len(columns) % _VECTOR)
            return BitPlanes(
                self.kernels.cut_window(shape, [piece] if on_page and across else []),
                self.plane_weights,
            )

        return window, planes


@dataclass
class UniformTiles:
    """Results for stretches that are blank or solid all over, which real pages are full of.

    Each is computed once, by the usual kernels, so a pixel has the same value either way.
    """

    kernels: Backend
    _known: dict[Hashable, Array] = field(default_factory=dict)

    def result(self, area: Area, shape: Hashable, compute: Callable[[], Array]) -> Array:
        """`shape` must tell apart any two areas whose results could differ, other than by inks.

        A result that is kept is completed.
        """
        if not self.kernels.tiling().reuses_uniform_tiles or (solid := area.window.uniform) is None:
            return compute()
        key = solid, shape, area.phase
        if (found := self._known.get(key)) is None:
            with self.kernels.task():
                found = self.kernels.evaluate(compute())
            if len(self._known) < 12:
                self._known[key] = found
        return found


def signature(*taps: Taps) -> tuple[bytes, ...]:
    """Equal for taps that differ only in where they start."""
    return tuple(part.tobytes() for t in taps for part in (t.first - t.first[:1], t.weights))
