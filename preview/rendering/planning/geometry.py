"""Where output pixels lie on the page, and how a picture is cut into parts.

Every grid starts at the page's corner, never at a region's, and each filter weight depends only on
the pixel that it serves. So a pixel has one value, whatever region or tile it is rendered in.
"""

import math
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from preview import limits
from preview.bitmaps.job import Job
from preview.errors import PreviewError
from preview_kernels.contract import Array

UM_PER_INCH = 25400

Region = Sequence[float]  # x, y, width and height, in halftone pixels
CheckedRegion = tuple[float, float, float, float]  # the same, known to lie on the page
Progress = Callable[[float], object]  # is told the share that is done, from 0 to 1
# A picture from the top down, as arrays (rows, columns, channels) that each have its whole width.
Strips = Generator[Array, None, None]


@dataclass(frozen=True)
class Axis:
    """A run of output pixels along one axis of the page, either across or down."""

    extent: int  # the page's length along this axis, in halftone pixels
    pitch: float  # the length of one output pixel, in halftone pixels: 1 / zoom across
    pixels: range  # the output pixels, numbered from the page's edge

    @property
    def covered(self) -> range:
        """The halftone pixels under the output pixels. They may run past the page's edge."""
        return range(int(self.pixels.start * self.pitch), int(self.pixels.stop * self.pitch))

    @property
    def centres(self) -> Array:
        """The centre of each output pixel, in halftone pixels from the page's edge."""
        return (np.arange(self.pixels.start, self.pixels.stop) + 0.5) * self.pitch

    def with_pixels(self, pixels: range) -> "Axis":
        """Another run of output pixels on the same grid."""
        return replace(self, pixels=pixels)

    def supersampled(self, factor: int) -> "Axis":
        """The same output pixels, with lengths in units of 1 / `factor` of a halftone pixel."""
        return Axis(self.extent * factor, self.pitch * factor, self.pixels)


def checked_region(job: Job, region: Region | None) -> CheckedRegion:
    """Return a region as four numbers, or refuse one that is off the page. None is the page."""
    if region is None:
        return 0, 0, job.width, job.height
    try:
        x, y, width, height = map(float, region)
    except (TypeError, ValueError):
        raise PreviewError(f"a region is x, y, width and height, not {region!r}") from None
    rounding = 1e-6
    inside = x + width <= job.width + rounding and y + height <= job.height + rounding
    if not (x >= 0 and y >= 0 and width > 0 and height > 0 and inside):
        raise PreviewError(
            f"the region {x:g},{y:g},{width:g},{height:g} is empty or not on the page, which is "
            f"{job.width} x {job.height} halftone pixels; give x, y, width and height within that"
        )
    return x, y, width, height


def axes(job: Job, zoom: float, region: Region | None) -> tuple[Axis, Axis]:
    """Return the output pixels of a region, across and down. They are square on the paper.

    A region gets the pixels whose top left corners lie in it, so that neighbours fit together.
    """
    if not isinstance(zoom, Real) or not 0 < zoom <= limits.ZOOM:
        raise PreviewError(f"the zoom must be above 0 and at most {limits.ZOOM:g}, not {zoom}")
    x, y, width, height = checked_region(job, region)
    across = _axis(job.width, 1 / float(zoom), x, width)
    down = _axis(job.height, job.dpi[1] / job.dpi[0] / float(zoom), y, height)
    return across, down


def viewport(job: Job, zoom: float, region: Region | None) -> tuple[Axis, Axis]:
    """Return the `axes` of a picture that will be rendered whole, or refuse one too large."""
    across, down = axes(job, zoom, region)
    sides = len(across.pixels), len(down.pixels)
    if max(sides) > limits.OUTPUT_SIDE or math.prod(sides) > limits.OUTPUT_PIXELS:
        raise PreviewError(
            f"the proof would be {sides[0]} x {sides[1]} pixels, beyond the limit of "
            f"{limits.OUTPUT_SIDE} a side and {limits.OUTPUT_PIXELS:.0e} in all; lower the zoom "
            "or give a region"
        )
    return across, down


def _axis(extent: int, pitch: float, start: float, size: float) -> Axis:
    """Return the output pixels, at least one, that begin in `size` halftone pixels from `start`."""
    pitch = min(pitch, 1000.0 * extent)  # one pixel covers the page; larger ones would overflow
    if abs(pitch - round(pitch)) < 1e-7 * pitch:  # 1 / (300 / 2400) need not be exactly 8
        pitch = float(round(pitch))
    # The two small terms keep an edge that lies on a pixel's corner from being rounded past it.
    first, stop, page_stop = (
        math.ceil(edge / pitch * (1 - 1e-12) - 1e-7) for edge in (start, start + size, extent)
    )
    stop = max(1, min(stop, page_stop))
    return Axis(extent, pitch, range(min(first, stop - 1), stop))


def split_range(whole: range, size: int) -> list[range]:
    """Cut a range at the multiples of `size`, so that the cuts do not depend on where it starts."""
    starts = range(whole.start - whole.start % size, whole.stop, size)
    return [range(max(start, whole.start), min(start + size, whole.stop)) for start in starts]


def split_into(whole: range, count: int) -> list[range]:
    """Cut a range into `count` parts whose lengths differ by one at most."""
    return [whole[len(whole) * k // count : len(whole) * (k + 1) // count] for k in range(count)]


def split_evenly(whole: range, max_size: int) -> list[range]:
    """Cut a range into the fewest even parts that are no longer than `max_size`."""
    return split_into(whole, -(-len(whole) // max_size))


def reported(strips: Strips, height: int, progress: Progress | None) -> Strips:
    """Pass on the strips of a picture of `height` rows, and tell `progress` of each."""
    rows_done = 0
    with closing(strips):
        for strip in strips:
            rows_done += len(strip)
            if progress:
                progress(rows_done / height)
            yield strip
