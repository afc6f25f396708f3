"""Notices, while a proof is rendered, drops that are arranged as none on the model's chart were.

Small squares lie on a fixed grid over the page. Each is cut out by the first tile that holds its
centre, so the note does not depend on the tiles or the threads. Only squares of even tints are
judged, since type and the edges in a picture would pass for clusters of large drops.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from preview.bitmaps.rasters.raster import unpacked
from preview.models.chart_range import (
    OF_ONE_DROP_SIZE,
    ChartRange,
    arrangement_of,
    described,
    mean_squared_steps,
)
from preview.models.model import Model, own_inks
from preview.rendering.planning.samplers import PlateSampler
from preview_kernels.contract import Array

# All these numbers are choices, not measurements. They decide only whether the note is given.
_SQUARES = 256  # on a page, at most
_SIDE_PX, _BLOCKS = 48, 3  # a square is so many blocks wide, whose coverages show if it is even
_MAX_BLOCK_DEVIATION = 0.08  # the standard deviation of an ink's coverage among those blocks
_MIN_SHARE_OF_TINTS = 0.1  # that must be beyond the range
_TOPIC = "the chart of {}"


class ChartWatch:
    """Samples a page's halftone as it is rendered, and gives the user one note."""

    def __init__(self, sampler: PlateSampler, model: Model, model_inks: Sequence[int]) -> None:
        """`model_inks` has the model's number for each of the sampler's plates."""
        pairs = zip(sampler.placed, model_inks, strict=True)
        placed = [plate for plate, ink in pairs if ink < own_inks(model)]  # a spot was on no chart
        self._sampler = PlateSampler(job := sampler.job, placed, sampler.kernels)
        self._model, self._plate_set = model, job.plate_set
        self._pitch_px = pitch_px = max(_SIDE_PX, math.sqrt(job.width * job.height / _SQUARES))
        self._lefts, self._tops = (_starts(extent, pitch_px) for extent in (job.width, job.height))
        # By each square's corner: what collects the bits of its batch, and its rows among those.
        self._squares: dict[tuple[int, int], tuple[Callable[[], Array], slice]] = {}
        self._judged = 0  # the number of squares when the note was last considered

    def sample_tile(self, columns: range, rows: range) -> None:
        """Cut out the squares whose centres lie in a tile. Its sides are in halftone pixels."""
        if not self._sampler.placed or self._plate_set.has_noted(_TOPIC.format(self._model.name)):
            return
        lefts = [left for left in self._lefts if left + _SIDE_PX // 2 in columns]
        tops = [top for top in self._tops if top + _SIDE_PX // 2 in rows]
        if not lefts or not tops:
            return
        # The plates under a batch are all held at once. A GPU takes what it has memory for, since
        # each batch is a launch and a download, and a CPU takes one row of squares.
        largest = self._sampler.largest_tile(1, len(tops), 1, self._pitch_px)
        batch_rows = largest[1] if largest else 1
        for start in range(0, len(tops), batch_rows):
            batch = [(left, top) for top in tops[start : start + batch_rows] for left in lefts]
            if corners := [corner for corner in batch if corner not in self._squares]:
                self._cut_out(corners)

    def _cut_out(self, corners: Sequence[tuple[int, int]]) -> None:
        """Start to fetch the squares at some (left, top), as one window that stacks them."""
        kernels, pieces = self._sampler.kernels, []
        with kernels.task():
            for number, (left, top) in enumerate(corners):
                byte_columns = range(left // 8, (left + _SIDE_PX) // 8)
                window = self._sampler.window(range(top, top + _SIDE_PX), byte_columns, 8)
                down = number * _SIDE_PX
                pieces += [
                    replace(piece, rows=range(piece.rows.start + down, piece.rows.stop + down))
                    for piece in window.pieces
                ]
            planes, _, row_bytes = window.shape
            stacked = kernels.cut_window((planes, len(corners) * _SIDE_PX, row_bytes), pieces)
        collect = cache(kernels.download_later(stacked))
        for number, corner in enumerate(corners):
            self._squares[corner] = collect, slice(number * _SIDE_PX, (number + 1) * _SIDE_PX)

    def give_note(self) -> None:
        """Tell the user if enough of the squares so far lie well outside the chart's range."""
        squares, job, levels = list(self._squares.values()), self._sampler.job, self._sampler.levels
        if len(squares) == self._judged:
            return
        self._judged = len(squares)
        bits = np.stack([collect()[:, rows] for collect, rows in squares], axis=1)
        drops = unpacked(bits, levels)[..., : min(_SIDE_PX, job.height), : min(_SIDE_PX, job.width)]
        is_tint, faults = _faults(drops, levels, self._model.chart_range or OF_ONE_DROP_SIZE)
        is_outside = faults.any(axis=(1, 2))
        if is_outside.sum() < max(1, _MIN_SHARE_OF_TINTS * is_tint.sum()):
            return
        seen_all = len(squares) == len(self._lefts) * len(self._tops)
        part = (
            f"{max(0.01, is_outside.mean()):.0%} of the page{'' if seen_all else ' that is shown'}"
        )
        fault, name = described(faults), self._model.name
        self._plate_set.note(
            f"{self._plate_set.label}: about {part} has {fault} than on the chart of the model "
            f"{name}, so its colour there is a guess; calibrate on a chart that has such patches",
            _TOPIC.format(name),
        )


def _starts(extent: int, pitch_px: float) -> list[int]:
    """Return where the squares start along one axis: evenly spread, and on whole bytes."""
    count = max(1, int(extent / pitch_px))
    starts = (np.arange(count) + 0.5) * extent / count - _SIDE_PX / 2
    return (starts.clip(0) // 8 * 8).astype(int).tolist()


def _faults(drops: Array, levels: Sequence[int], chart_range: ChartRange) -> tuple[Array, Array]:
    """Judge squares of drop numbers, (inks, squares, rows, columns).

    Return which are even tints, (squares,), and which of those are below and above the range of
    each measure, (squares, 3, 2).
    """
    ink_count, count, rows, columns = drops.shape
    blocks = drops[..., : rows - rows % _BLOCKS, : columns - columns % _BLOCKS].reshape(
        ink_count, count, _BLOCKS, rows // _BLOCKS, _BLOCKS, columns // _BLOCKS
    )
    deviations = blocks.mean(axis=(3, 5), dtype=np.float32).std(axis=(2, 3)).T
    is_even = (deviations < _MAX_BLOCK_DEVIATION * (np.array(levels) - 1)).all(axis=1)
    pixels = drops.reshape(ink_count, count, -1).swapaxes(0, 1).astype(np.float32)
    products = pixels @ pixels.swapaxes(1, 2) / pixels.shape[2]
    arrangement = arrangement_of(pixels.mean(axis=2), products, mean_squared_steps(drops).T, levels)
    is_tint = is_even & np.isfinite(np.hstack(arrangement)).any(axis=1)
    return is_tint, chart_range.faults(arrangement) & is_tint[:, None, None]
