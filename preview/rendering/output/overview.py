"""XYZ of a whole view at a low zoom, from which the optical mode gets all lower ones.

Below the optical neighbourhood that mode only averages XYZ, and a Gaussian of a Gaussian is a
Gaussian. So a zoomed-out level need not read the plates again.
"""

import math
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import replace

import numpy as np

from preview.rendering.output import draft_cache
from preview.rendering.pipelines.renderer import Renderer
from preview.rendering.planning.geometry import DISPLAY_SIGMA, Axis, Strips
from preview_kernels import backends
from preview_kernels.contract import Array, Floats, Taps

LEAST_RATIO = 2  # nearer than this, the Gaussian that is left to apply would be too narrow
_MOST_PIXELS = 12_000_000
_FINEST_DPI = 160  # pixels are then well above the optical neighbourhood


def halved(axis: Axis, times: int) -> Axis:
    """The pixels that cover the same stretch, with the zoom halved so many times."""
    pixels = range(axis.pixels.start >> times, -(-axis.pixels.stop >> times))
    return Axis(axis.extent, axis.pitch * 2**times, pixels)


def level_for(renderer: Renderer, x: Axis, y: Axis) -> int | None:
    """How often to halve a view's zoom for its overview. Box mode has none."""
    if renderer.settings.mode != "optical":
        return None
    by_size = math.log2(max(1, len(x.pixels) * len(y.pixels) / _MOST_PIXELS)) / 2
    return math.ceil(max(by_size, math.log2(renderer.job.dpi[0] / x.pitch / _FINEST_DPI), 0))


class Overview:
    """It fills from the top down. Any thread may ask for rows, and waits for just those."""

    def __init__(self, renderer: Renderer, x: Axis, y: Axis) -> None:
        self.renderer, self.x, self.y = renderer, x, y
        self.xyz = np.zeros((len(y.pixels), len(x.pixels), 4), np.float32)
        self.done = 0
        self._counts: draft_cache.Counts | None = None
        self._filler: threading.Thread | None = None
        self._stopped, self._waiting = False, 0
        self._failure: Exception | None = None
        self._changed = threading.Condition()

    @property
    def is_whole(self) -> bool:
        return self.done == len(self.xyz)

    def recorded(self, strips: Strips) -> Strips:
        """Fill from strips of XYZ as they pass."""
        for strip in strips:
            self.xyz[self.done : self.done + len(strip), :, :3] = strip
            with self._changed:
                self.done += len(strip)
                self._changed.notify_all()
            yield strip

    def start(self) -> None:
        """Fill in the background, from wherever that stopped."""
        with self._changed:
            self._stopped = False
            if self._failure:
                raise self._failure
            if self.done < len(self.xyz) and not self._filler:
                self._filler = threading.Thread(target=self._fill, name="halftone-preview")
                self._filler.start()

    def stop(self) -> None:
        """Once no thread waits for rows."""
        with self._changed:
            self._stopped = True

    def _counted(self, strips: Strips) -> Strips:
        """Takes the job's counts alongside, while the same rows of the plates are decoded."""
        self._counts = self._counts if self.done else draft_cache.allocate(self.renderer)
        with closing(strips), ExitStack() as stack:
            steps: Iterator[int] = iter(())
            if self._counts:
                steps = stack.enter_context(closing(draft_cache.fill(self._counts, self.renderer)))
            reached = 0
            for strip in strips:
                wanted = min(self.y.extent, (self.done + len(strip)) * self.y.pitch)
                while reached < wanted:
                    reached = next(steps, self.y.extent)
                yield strip
        self._counts = None

    def _fill(self) -> None:
        try:
            rest = replace(self.y, pixels=self.y.pixels[self.done :])
            with closing(self._counted(self.renderer.picture(self.x, rest, None))) as strips:
                for _ in self.recorded(strips):
                    with self._changed:
                        unwanted = self._stopped or not threading.main_thread().is_alive()
                        if unwanted and not self._waiting:
                            self._filler = None
                            return
        except Exception as error:  # it belongs to the threads that wait
            with self._changed:
                self._failure = error
                self._changed.notify_all()

    def wait(self, rows: int) -> None:
        with self._changed:
            if self.done < rows:
                self.start()
                self._waiting += 1
                try:
                    self._changed.wait_for(lambda: self.done >= rows or self._failure)
                finally:
                    self._waiting -= 1
            if self._failure and self.done < rows:
                raise self._failure

    def at(self, x: Axis, y: Axis, wait: bool = True) -> Floats:
        """XYZ, with four channels, of pixels at this zoom or at one lower by LEAST_RATIO or
        more."""
        across, down = _taps(self.x, x), _taps(self.y, y)
        left, top = max(0, across.span.start), max(0, down.span.start)
        if wait:
            self.wait(min(len(self.xyz), down.span.stop))
        part = self.xyz[top : down.span.stop, left : across.span.stop]
        moved = across.part(range(len(across)), left), down.part(range(len(down)), top)
        return backends.choose("cpu").resample_image(part, *moved)


def _taps(own: Axis, wanted: Axis) -> Taps:
    ratio, size = wanted.pitch / own.pitch, len(own.pixels)
    centres: Array = (np.array(wanted.pixels) + 0.5) * ratio - own.pixels.start
    if ratio == 1:
        return Taps(centres.astype(np.int64), np.ones((len(centres), 1), np.float32))
    sigma = DISPLAY_SIGMA * math.sqrt(ratio**2 - 1)
    centres, reach = centres.clip(0, size), min(math.ceil(3.3 * sigma), size)
    first = np.rint(centres).astype(np.int64) - reach
    index = first[:, None] + np.arange(2 * reach)
    # The last pixel may hang over the page's edge.
    on_page = (own.extent / own.pitch - own.pixels.start - index).clip(0, 1) * (
        (index >= 0) & (index < size)
    )
    weights = np.exp(-0.5 * ((index + 0.5 - centres[:, None]) / sigma) ** 2) * on_page
    return Taps(first, (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32))
