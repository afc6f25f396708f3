"""Applies the filters of `planning/sharp_filter.py`: to a tile, or to a picture in strips."""

from collections.abc import Callable
from contextlib import closing

import numpy as np

from preview.rendering.planning.filters import only_copies
from preview.rendering.planning.geometry import Axis, Strips
from preview.rendering.planning.sharp_filter import (
    smooth_axis,
    taps_for_pixels,
    taps_from_smooth_picture,
)
from preview_kernels.contract import CLAMP_MARGIN, Array, Backend, Floats, Taps


def last_filter(kernels: Backend, image: Floats, x: Taps, y: Taps) -> Floats:
    """Return output pixels from an image, by the sharp filter's taps or by the smooth one's."""
    if x.nearest is not None:
        return kernels.clamp_keeping_mean(*kernels.resample_with_range(image, x, y))
    return image if only_copies(x, y, image.shape) else kernels.resample_image(image, x, y)


def sharpened_strips(
    kernels: Backend, smooth_strips: Strips, x: Axis, y: Axis, finish: Callable[[Floats], Array]
) -> Strips:
    """Yield `finish` of the pixels `x` and `y`, from the smooth picture on their `smooth_axis`.

    A row is filtered as soon as all the rows that it reads have come, and only those that later
    rows read are kept.
    """
    across, down = taps_from_smooth_picture(x), taps_from_smooth_picture(y)
    # The row of the smooth picture after the last that each output row reads. The clamp makes it
    # wait for the rows of its lower margin too.
    margin_starts = down.first[2 * CLAMP_MARGIN :]
    stops = np.minimum(margin_starts + down.weights.shape[1], len(smooth_axis(y).pixels))
    kept: Floats | None = None  # the smooth picture's rows from `kept_top` on
    kept_top = rows_done = 0
    with closing(smooth_strips):
        for strip in smooth_strips:
            with kernels.task():
                kept = strip if kept is None else _stacked(kernels, kept, strip)
                ready = range(rows_done, int(np.searchsorted(stops, kept_top + len(kept), "right")))
                if not ready:
                    continue
                xyz = last_filter(
                    kernels.deferred(), kept, across, taps_for_pixels(down, ready, kept_top)
                )
                pixels = kernels.evaluate(finish(xyz))
            rows_done = ready.stop
            next_top = max(kept_top, int(down.first[rows_done]))
            kept, kept_top = kept[next_top - kept_top :], next_top
            yield pixels


def _stacked(kernels: Backend, upper: Floats, lower: Floats) -> Floats:
    """Return one image above another, on the back end's device."""
    both = kernels.zeros((len(upper) + len(lower), *upper.shape[1:]), "float32")
    both[: len(upper)], both[len(upper) :] = upper, lower
    return both
