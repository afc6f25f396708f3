"""Samplers, which cut out the bits under a filter and say what each sample of them counts as.

A sample is one point of the grid that the kernels count. It counts as one entry of a look-up table:

    sampler          a sample                          its entry
    PlateSampler     a halftone pixel                  its Neugebauer primary
    CrossSampler     a halftone pixel                  its primary, times a factor for each cross
    PatternSampler   a halftone pixel                  the class of its 2x2 pattern
    DotGridSampler   1/8 x 1/8 of a halftone pixel     its mix of ink thicknesses
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from preview.bitmaps.job import Job
from preview.bitmaps.rasters.chunks import Window
from preview.bitmaps.rasters.plate import Placed
from preview.bitmaps.rasters.raster import depth
from preview.rendering.planning.filters import rebased
from preview_kernels import patterns
from preview_kernels.contract import (
    SUPERSAMPLING,
    Backend,
    BitPlanes,
    DotStamps,
    PatternLayout,
    Taps,
    TileDemand,
    WindowPiece,
)

_VECTOR_BYTES = 64  # the kernels are fastest on rows of bits that are whole vectors
_MAX_POPCOUNT_ENTRIES = 16  # up to four bilevel inks are counted straight from their bits

_CutPlanes = Callable[[], BitPlanes]


@dataclass(frozen=True)
class Footprint:
    """The samples under a filter, located in the plates but not yet copied out of them."""

    window: Window  # the plates' bits, which knows whether they are all blank or solid
    cut_planes: _CutPlanes  # copies the samples out; a uniform tile may never need that
    x: Taps  # the filter across, indexed from the corner of those planes
    y: Taps  # the filter down, likewise
    # Where the samples start within the texture that even a solid has on the dot grid. That
    # repeats every halftone pixel across, and every two down.
    phase: tuple[int, int]


@dataclass(frozen=True)
class PlateSampler:
    """Reads some plates of a job for one back end. Each halftone pixel counts as its primary."""

    job: Job
    placed: Sequence[Placed]  # the plates to read, each with its shift
    kernels: Backend
    supersampling: ClassVar[int] = 1  # samples along the side of a halftone pixel

    @cached_property
    def levels(self) -> tuple[int, ...]:
        """For each plate, the number of values that a sample can have: 2 for ink or no ink."""
        return tuple(placed.levels or self.job.levels[placed.plate] for placed in self.placed)

    @property
    def entry_count(self) -> int:
        """The number of things that a sample can count as, which a look-up table must list."""
        return math.prod(self.levels)

    @cached_property
    def plane_weights(self) -> tuple[int, ...]:
        """What a set bit in each bit plane adds to the number of a sample's primary."""
        strides = np.cumprod([1, *self.levels]).tolist()
        pairs = zip(strides, self.levels, strict=False)
        return tuple(stride << bit for stride, levels in pairs for bit in range(depth(levels)))

    @property
    def bytes_per_sample(self) -> float:
        """The memory that a GPU needs for each sample while it counts them."""
        windows = 2 * len(self.plane_weights) / 8  # two windows, at a bit for each plane
        by_popcount = self.entry_count == 1 << len(self.plane_weights) <= _MAX_POPCOUNT_ENTRIES
        entry_numbers = 0 if by_popcount else 4
        return windows + entry_numbers

    def largest_tile(
        self, columns: int, rows: int, bytes_per_pixel: float, row_pitch: float
    ) -> tuple[int, int] | None:
        """Return the columns and rows of an image that the back end has memory for at once.

        The image's rows are `row_pitch` samples apart. None means that memory sets no bound.
        """
        plate_row_bits = self.job.width * max(1, len(self.plane_weights))
        row_pitch_px = row_pitch / self.supersampling
        return self.kernels.largest_tile(
            TileDemand(columns, rows, bytes_per_pixel, row_pitch_px, plate_row_bits)
        )

    def largest_counted_tile(
        self, size: tuple[int, int], pitches: tuple[float, float], channels: int
    ) -> tuple[int, int] | None:
        """Return `largest_tile` for an image whose pixels are counted straight from the samples.

        `size` is in its pixels, and `pitches` are in samples. Both are across, then down.
        """
        samples = pitches[0] * pitches[1] * max(self.bytes_per_sample, 3)
        images = 3 * 4 * channels  # up to three at once, of float32
        output = 16 + 8  # XYZ in four float32 channels, and display values
        return self.largest_tile(*size, samples + images + output, pitches[1])

    def footprint(self, x: Taps, y: Taps) -> Footprint:
        """Locate the samples that a filter reads. Its taps are indexed from the page's corner."""
        alignment = math.lcm(8, x.bin_px)  # the bits must start on a whole byte and a whole bin
        left, rows, factor = x.span.start // alignment * alignment, y.span, self.supersampling
        window, cut_planes = self._locate(rows, range(left // 8, -(-x.span.stop // 8)))
        phase = (x.span.start % factor, rows.start % (2 * factor) if factor > 1 else 0)
        return Footprint(window, cut_planes, x.in_window[0], y.in_window[1], phase)

    def window(self, rows: range, byte_columns: range, multiple: int = _VECTOR_BYTES) -> Window:
        """Locate a rectangle of the plates' bits, widened to a `multiple` of bytes."""
        widened = range(byte_columns.start, byte_columns.stop + -len(byte_columns) % multiple)
        return self.job.plate_set.window(self.placed, rows, widened, self.kernels)

    def _locate(self, rows: range, byte_columns: range) -> tuple[Window, _CutPlanes]:
        """Return the plates' bits behind a rectangle of samples, and what makes those samples."""
        window = self.window(rows, byte_columns)
        return window, lambda: BitPlanes(window.pending_bits(), self.plane_weights)


@dataclass(frozen=True)
class CrossSampler(PlateSampler):
    """Reads each halftone pixel's neighbours too, for `average_with_neighbours`."""

    @property
    def bytes_per_sample(self) -> float:
        return super().bytes_per_sample + 2 * (2 + len(self.levels))  # two primaries, and crosses

    def footprint(self, x: Taps, y: Taps) -> Footprint:
        # The bits begin a whole bin early, and so hold the first pixels' neighbours.
        alignment = math.lcm(8, x.bin_px)
        left, top = (x.span.start - 1) // alignment * alignment, y.span.start - y.bin_px
        window = self.window(range(top, y.span.stop + 1), range(left // 8, x.span.stop // 8 + 1), 8)
        page = range(-left, self.job.width - left), range(-top, self.job.height - top)
        return Footprint(
            window,
            lambda: BitPlanes(window.pending_bits(), self.plane_weights, page=page),
            rebased(x, left),
            rebased(y, top),
            phase=(0, 0),
        )


@dataclass(frozen=True)
class PatternSampler(PlateSampler):
    """Counts each halftone pixel as the class of the 2x2 pattern of which it is the top left."""

    @property
    def entry_count(self) -> int:
        _, class_patterns = patterns.classes(math.prod(self.levels))
        return len(class_patterns)

    def _locate(self, rows: range, byte_columns: range) -> tuple[Window, _CutPlanes]:
        # A pattern takes in the next row and the next column.
        window = self.window(
            range(rows.start, rows.stop + 1), range(byte_columns.start, byte_columns.stop + 1), 8
        )
        left, top, job = byte_columns.start * 8, rows.start, self.job
        layout = PatternLayout(
            math.prod(self.levels), range(-left, job.width - left), range(-top, job.height - top)
        )
        return window, lambda: BitPlanes(window.bits(), self.plane_weights, layout)


@dataclass(frozen=True)
class DotGridSampler(PlateSampler):
    """Draws round dots on a finer grid, and counts each sample as its mix of ink thicknesses."""

    stamps: DotStamps
    supersampling: ClassVar[int] = SUPERSAMPLING

    @cached_property
    def levels(self) -> tuple[int, ...]:
        return (self.stamps.levels,) * len(self.placed)

    def _locate(self, rows: range, byte_columns: range) -> tuple[Window, _CutPlanes]:
        # A byte holds eight samples, so `byte_columns` are also the columns of halftone pixels.
        columns, stamps = byte_columns, self.stamps
        blur_reach = max(len(stamps.blur_x), len(stamps.blur_y)) // 2  # in samples
        margin_px = stamps.words.shape[2] // 2 + -(-blur_reach // SUPERSAMPLING)
        top_px = (rows.start // SUPERSAMPLING - margin_px) // 2 * 2  # odd rows have other stamps
        left_px = (columns.start - margin_px) // 8 * 8
        window = self.window(
            range(top_px, -(-rows.stop // SUPERSAMPLING) + margin_px),
            range(left_px // 8, -(-(columns.stop + margin_px) // 8)),
            4,
        )

        def cut_planes() -> BitPlanes:
            dots = self.kernels.stamp_dots(window.bits(), stamps)
            # Ink spreads past the page's edge, where the filters expect none, so that is cut off.
            down = range(max(0, rows.start), min(self.job.height * SUPERSAMPLING, rows.stop))
            across = range(max(0, columns.start), min(self.job.width, columns.stop))
            on_page = WindowPiece(
                dots,
                plane=0,
                planes=len(dots),
                rows=range(down.start - rows.start, down.stop - rows.start),
                columns=range(
                    (across.start - columns.start) * 8, (across.stop - columns.start) * 8
                ),
                top=down.start - top_px * SUPERSAMPLING,
                left=(columns.start - left_px) * 8,
            )
            shape = (len(dots), len(rows), len(columns) + -len(columns) % _VECTOR_BYTES)
            bits = self.kernels.cut_window(shape, [on_page] if down and across else [])
            return BitPlanes(bits, self.plane_weights)

        return window, cut_planes
