"""The optical mode's last filter, which makes the pixels that people see.

It is a sinc whose first zero lies one output pixel from its centre, under a Kaiser window. That
keeps nearly all the contrast of whatever the pixels can show, and stops the screens that they
cannot. Beside an edge a sinc overshoots by about 6%, which in linear light is a black ring inside a
solid. The kernel `clamp_keeping_mean` therefore keeps each result within the range of the inputs
that lie within one pixel of it. It reads a margin of pixels, so clamped taps have CLAMP_MARGIN
more outputs on each side than their target has pixels.

The filter reads one of two things:

- Detail cells, while a pixel is less than MAX_CELLS_IN_A_PIXEL of them long.
- Further out, a smooth picture at twice the zoom. That picture is a linear mean of the cells, so
  it can be summed from tiles, or reduced from an overview.
"""

import math

import numpy as np

from preview.rendering.planning.filters import SMOOTH_SIGMA, CellGrid, normalised_taps
from preview.rendering.planning.geometry import Axis
from preview_kernels.contract import CLAMP_MARGIN, Array, Taps

MAX_CELLS_IN_A_PIXEL = 4
# The window's reach in output pixels, and Kaiser's beta. With these, a wave of four pixels keeps
# 0.98 of its contrast, and one of 1.25 pixels or less keeps under 0.01.
_REACH_PX, _KAISER_BETA = 2.5, 4.5
# `sharpen_cells` undoes the cells' blur in only one factor of their XYZ. The rest matters while a
# pixel is barely longer than a cell, so this filter undoes it up to the first of these ratios, and
# not at all from the second on. At exactly 1, each pixel is its cell.
_UNBLURRED_RATIOS = (1.05, 1.3)
_UNDONE_VARIANCE = 0.26  # in cells squared: about what restores a wave of four cells
_MAX_SQUARE_RATIO = 0.5  # from a zoom of 2:1 on, halftone pixels are plain squares
_WINDOW_PLACES = np.linspace(0, _REACH_PX, 1025)  # the window is tabulated, since I0 is slow
_WINDOW = np.i0(_KAISER_BETA * np.sqrt(1 - (_WINDOW_PLACES / _REACH_PX) ** 2)) / np.i0(_KAISER_BETA)


def windowed_sinc(distances_px: Array) -> Array:
    """Return the filter's weight at some distances from a pixel's centre, in output pixels."""
    return np.sinc(distances_px) * np.interp(np.abs(distances_px), _WINDOW_PLACES, _WINDOW, right=0)


def can_overshoot(cells_in_a_pixel: float) -> bool:
    """Return whether the filter from cells has negative weights, and so needs the clamp."""
    return cells_in_a_pixel > _MAX_SQUARE_RATIO and cells_in_a_pixel != 1


def taps_from_cells(cells: CellGrid, target: Axis, undo_blur: bool, is_clamped: bool) -> Taps:
    """Return the filter from the cells of a whole page to some output pixels.

    With `undo_blur`, it makes up for the blur of the cells' own weights.
    """
    share = np.interp(target.pitch / cells.pitch, _UNBLURRED_RATIOS, (1, 0)) if undo_blur else 0
    return _taps(cells.pitch, target, share * _UNDONE_VARIANCE, is_clamped)


def taps_for_pixels(taps: Taps, pixels: range, origin: int = 0) -> Taps:
    """Return the part of a last filter that makes some pixels, with any margin for the clamp."""
    margins = 0 if taps.nearest is None else 2 * CLAMP_MARGIN
    return taps.part(range(pixels.start, pixels.stop + margins), origin)


def smooth_axis(target: Axis) -> Axis:
    """Return the pixels of the smooth picture from which some output pixels are filtered."""
    span, pitch = _taps_from_whole_smooth_picture(target).span, target.pitch / 2
    pixels = range(max(0, span.start), min(span.stop, _input_count(target.extent, pitch)))
    return Axis(target.extent, pitch, pixels)


def taps_from_smooth_picture(target: Axis) -> Taps:
    """Return the filter from the pixels of `smooth_axis` to the output pixels."""
    taps = _taps_from_whole_smooth_picture(target)
    return taps.part(range(len(taps)), max(0, taps.span.start))


def _taps_from_whole_smooth_picture(target: Axis) -> Taps:
    return _taps(target.pitch / 2, target, SMOOTH_SIGMA**2, is_clamped=True)


def _input_count(extent: int, pitch: float) -> int:
    """Return the number of inputs that begin on the page. Rounding must not add a last one."""
    return max(1, math.ceil(extent / pitch - 1e-7))


def _taps(input_pitch: float, target: Axis, blur_variance: float, is_clamped: bool) -> Taps:
    """Return the filter from inputs that lie `input_pitch` apart, counted from the page's edge.

    A blur of variance v adds v/2 times the second difference of what it blurs, so taking that much
    of the weights' second difference off undoes it. `blur_variance` is in inputs squared.
    """
    ratio, input_count = target.pitch / input_pitch, _input_count(target.extent, input_pitch)
    margin = CLAMP_MARGIN if is_clamped else 0
    pixels = np.arange(target.pixels.start - margin, target.pixels.stop + margin)
    pixels = pixels.clip(0, _input_count(target.extent, target.pitch) - 1)  # edges repeat
    # Lengths are in inputs from here on. Where the inputs are enlarged, they set the sinc's width.
    centres = np.minimum((pixels + 0.5) * ratio, target.extent / input_pitch)
    width = max(1.0, ratio)
    tap_count = math.ceil(2 * _REACH_PX * width) if ratio > _MAX_SQUARE_RATIO else 2
    tap_count = min(tap_count, 2 * input_count + 2)  # which spans the page from anywhere on it
    if ratio == 1:  # all inputs but the pixel's own lie on zeros of the sinc
        centres, tap_count = pixels + 0.5, 1
    first = np.floor(centres - tap_count / 2 + 0.5).astype(np.int64)
    inputs = first[:, None] + np.arange(tap_count)
    offsets = inputs + 0.5 - centres[:, None]
    weights = windowed_sinc(offsets / width)
    if blur_variance:
        beside = windowed_sinc((offsets - 1) / width) + windowed_sinc((offsets + 1) / width)
        weights -= blur_variance / 2 * (beside - 2 * weights)
    if ratio < 1:
        # A halftone pixel is a square. From 1:1 to 2:1 the sinc gives way to the share of the
        # output pixel that each square covers, so that the squares come into view without a step.
        covered = (
            np.minimum(offsets + 0.5, ratio / 2) - np.maximum(offsets - 0.5, -ratio / 2)
        ).clip(0)
        squareness = min(1, 1 / ratio - 1)
        weights += squareness * (covered / ratio - weights)
    on_page = (inputs >= 0) & (inputs < input_count)
    is_near = on_page & (np.abs(offsets) < width)
    nearest = is_near.argmax(axis=1)[:, None] + [0, 1] * is_near.sum(axis=1, keepdims=True)
    taps = normalised_taps(first, weights * on_page)
    return Taps(taps.first, taps.weights, 1, nearest if is_clamped else None)
