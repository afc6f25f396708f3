"""`Overview`: a smooth picture of a whole view at a low zoom, which gives all lower zooms.

Far out, a direct render has two stages: a Gaussian mean of the cells' XYZ at twice the zoom, and
then the sharp filter. A Gaussian of a Gaussian is a Gaussian, so the first stage of any lower zoom
can be had from the overview, without reading the plates again.
"""

import math
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing

import numpy as np

from preview.rendering.output import draft_cache
from preview.rendering.pipelines.last_filter import last_filter
from preview.rendering.pipelines.renderer import Renderer
from preview.rendering.planning.filters import (
    GAUSSIAN_REACH,
    SMOOTH_SIGMA,
    normalised_taps,
    rebased,
)
from preview.rendering.planning.geometry import Axis, Strips
from preview.rendering.planning.sharp_filter import (
    smooth_axis,
    taps_from_smooth_picture,
    windowed_sinc,
)
from preview_kernels import backends
from preview_kernels.contract import Floats, Taps

# A zoom must be so many times lower than the overview's, so that its first stage is no enlargement.
MIN_REDUCTION = 2
_MIN_REACH_PX = 4  # of a reduction; the sinc's own reach, and a narrow Gaussian's
_MAX_PIXELS = 12_000_000  # which take 192 MB


def halved(axis: Axis, times: int) -> Axis:
    """Return the pixels that cover the same stretch of the page, at a zoom halved so many times."""
    pixels = range(axis.pixels.start >> times, -(-axis.pixels.stop >> times))
    return Axis(axis.extent, axis.pitch * 2**times, pixels)


def level_for(renderer: Renderer, x: Axis, y: Axis) -> int | None:
    """Return how often a view's zoom is halved for its overview. Box mode can have none."""
    if renderer.settings.mode != "optical":
        return None
    for_memory = math.log2(max(1, len(x.pixels) * len(y.pixels) / _MAX_PIXELS)) / 2
    for_resolution = math.log2(renderer.job.dpi[0] / x.pitch / draft_cache.OVERVIEW_DPI)
    return math.ceil(max(for_memory, for_resolution, 0))


class Overview:
    """A view's smooth XYZ, filled from the top down. A thread waits only for the rows it needs."""

    def __init__(self, renderer: Renderer, x: Axis, y: Axis) -> None:
        self._renderer, self.x, self.y = renderer, x, y
        self._xyz = np.zeros((len(y.pixels), len(x.pixels), 4), np.float32)
        self._rows_done = 0
        self._npac_cache: draft_cache.NpacCache | None = None  # while that is being filled
        self._filler: threading.Thread | None = None
        self._is_stopped, self._waiting_threads = False, 0
        self._failure: Exception | None = None
        self._changed = threading.Condition()

    @property
    def share_done(self) -> float:
        """The share of the rows that are filled, from 0 to 1."""
        return self._rows_done / len(self._xyz)

    def at(self, x: Axis, y: Axis, wait: bool = True) -> Floats:
        """Return XYZ (rows, columns, 4) at a zoom MIN_REDUCTION or more below the overview's.

        At the overview's own zoom it is the smooth picture, which serves as a stand-in. Without
        `wait`, rows that are not filled yet count as black.
        """
        kernels = backends.choose("cpu")
        is_reduced = (x.pitch, y.pitch) != (self.x.pitch, self.y.pitch)
        smooth_axes = (smooth_axis(x), smooth_axis(y)) if is_reduced else (x, y)
        across, down = map(_reduction_taps, (self.x, self.y), smooth_axes)
        left, top = max(0, across.span.start), max(0, down.span.start)
        if wait:
            self._wait_for_rows(min(len(self._xyz), down.span.stop))
        xyz = self._xyz[top : down.span.stop, left : across.span.stop]
        xyz = kernels.resample_image(xyz, rebased(across, left), rebased(down, top))
        if not is_reduced:
            return xyz
        return kernels.evaluate(
            last_filter(kernels.deferred(), xyz, *map(taps_from_smooth_picture, (x, y)))
        )

    def recorded(self, strips: Strips) -> Strips:
        """Pass on the view's strips of smooth XYZ, and fill the overview from them."""
        for strip in strips:
            self._xyz[self._rows_done : self._rows_done + len(strip), :, :3] = strip
            with self._changed:
                self._rows_done += len(strip)
                self._changed.notify_all()
            yield strip

    def start(self) -> None:
        """Fill the overview in the background, from wherever that last stopped."""
        with self._changed:
            self._is_stopped = False
            if self._failure:
                raise self._failure
            if self._rows_done < len(self._xyz) and not self._filler:
                self._filler = threading.Thread(target=self._fill, name="halftone-preview")
                self._filler.start()

    def stop(self) -> None:
        """Stop filling in the background, as soon as no thread waits for rows."""
        with self._changed:
            self._is_stopped = True

    def _wait_for_rows(self, row_count: int) -> None:
        with self._changed:
            if self._rows_done < row_count:
                self.start()
                self._waiting_threads += 1
                try:
                    self._changed.wait_for(lambda: self._rows_done >= row_count or self._failure)
                finally:
                    self._waiting_threads -= 1
            if self._failure and self._rows_done < row_count:
                raise self._failure

    def _fill(self) -> None:
        """Render the rows that are missing. This is the background thread."""
        try:
            missing = self.y.with_pixels(self.y.pixels[self._rows_done :])
            rendered = self._renderer.picture(self.x, missing, None, is_sharp=False)
            with closing(self._with_npacs_counted(rendered)) as strips:
                for _ in self.recorded(strips):
                    with self._changed:
                        is_unwanted = self._is_stopped or not threading.main_thread().is_alive()
                        if is_unwanted and not self._waiting_threads:
                            self._filler = None
                            return
        except Exception as error:  # it belongs to the threads that wait
            with self._changed:
                self._failure = error
                self._changed.notify_all()

    def _with_npacs_counted(self, strips: Strips) -> Strips:
        """Pass on strips, and fill the job's draft cache in step, while those rows are decoded."""
        renderer, page_height = self._renderer, self.y.extent
        if not self._rows_done:
            self._npac_cache = draft_cache.allocate(renderer)
        with closing(strips), ExitStack() as stack:
            counting: Iterator[int] = iter(())
            if cache := self._npac_cache:
                counting = stack.enter_context(closing(draft_cache.fill(cache, renderer)))
            counted_px = 0
            for strip in strips:
                rendered_px = min(page_height, (self._rows_done + len(strip)) * self.y.pitch)
                while counted_px < rendered_px:
                    counted_px = next(counting, page_height)
                yield strip
        self._npac_cache = None


def _reduction_taps(source: Axis, target: Axis) -> Taps:
    """Return the filter from one smooth picture to another, of the same or a lower zoom.

    Variances add. In source pixels, the source has the sigma SMOOTH_SIGMA already, and the target
    is to have `ratio` times that, so this Gaussian has SMOOTH_SIGMA * sqrt(ratio^2 - 1).
    """
    ratio, source_size = target.pitch / source.pitch, len(source.pixels)
    centres = (np.array(target.pixels) + 0.5) * ratio - source.pixels.start
    if ratio <= 1:  # under 1, the page is thinner than one pixel of either
        first = np.floor(centres).astype(np.int64).clip(0, source_size - 1)
        return Taps(first, np.ones((len(first), 1), np.float32))
    sigma = SMOOTH_SIGMA * math.sqrt(ratio**2 - 1)
    centres = centres.clip(0, source_size)
    reach = min(max(_MIN_REACH_PX, math.ceil(GAUSSIAN_REACH * sigma)), source_size)
    first = np.rint(centres).astype(np.int64) - reach
    inputs = first[:, None] + np.arange(2 * reach)
    distances = inputs + 0.5 - centres[:, None]
    if sigma >= SMOOTH_SIGMA:
        weights = np.exp(-0.5 * (distances / sigma) ** 2)
    else:
        # So narrow a Gaussian would slip between the pixels. They are interpolated by the sinc, at
        # the three points of Gauss and Hermite's rule for the mean under a Gaussian.
        step = math.sqrt(3) * sigma
        beside = windowed_sinc(distances - step) + windowed_sinc(distances + step)
        weights = 4 * windowed_sinc(distances) + beside
    # The last pixel may hang over the page's edge, and then counts only in part.
    on_page = (source.extent / source.pitch - source.pixels.start - inputs).clip(0, 1)
    return normalised_taps(first, weights * on_page * ((inputs >= 0) & (inputs < source_size)))
