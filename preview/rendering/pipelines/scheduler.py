"""Runs the tiles of a picture on a pool of threads, and puts them together as strips.

A picture is a table of tiles. The scheduler is given a plan for each column and each row of that
table, and a function that renders a tile from the two. It never looks into a plan. The function may
return a deferred image, so that a thread can evaluate a whole batch in one call without the GIL.
"""

from collections import deque
from collections.abc import Callable, Hashable, Iterable, Sequence
from concurrent.futures import Future
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Generic, NamedTuple, Protocol, TypeVar

from preview import threads
from preview.rendering.planning.geometry import Strips, split_into
from preview.rendering.planning.samplers import Footprint
from preview_kernels.contract import Array, Backend, Floats, PlacedTile

# A picture with so many rows of tiles is long enough that idle threads at its end matter little.
_MANY_TILE_ROWS = 16
_TASKS_AHEAD = 2  # for each thread; this bounds the tiles that wait in memory
_MAX_UNIFORM_TILES = 12  # that one cache keeps; this bounds its memory


class OutputPlan(Protocol):
    """The plan of a column or a row of tiles whose images overlap, and have to be summed."""

    @property
    def outputs(self) -> range:
        """The output pixels that the tiles reach, numbered from the first of the picture."""


Plan = TypeVar("Plan")
OverlappingPlan = TypeVar("OverlappingPlan", bound=OutputPlan)


class _RunningBatch(NamedTuple):
    """Some neighbouring tiles in one row, which a thread has been asked to render."""

    rows: range  # the output rows that they reach
    columns: Sequence[OutputPlan]
    images: Future[list[Floats]]


class _RunningRow(NamedTuple):
    """A row of tiles that has been started, and the strip above it, which it does not reach."""

    last_batch: _RunningBatch
    rows_above: range
    batches_above: list[_RunningBatch]  # all that add to those rows


@dataclass(frozen=True)
class TileScheduler(Generic[Plan]):
    """The tiles of one picture, and the threads that are to render them."""

    kernels: Backend
    workers: int | None  # threads; None is one for each core
    render_tile: Callable[[Plan, Plan], Array]  # of a column and a row: (rows, columns, channels)
    columns: Sequence[Plan]
    rows: Iterable[Plan]  # may be planned as they are needed
    row_count: int
    max_batch: int | None = None  # tiles for one task, if that is fewer than the back end allows

    def joined_strips(self) -> Strips:
        """Yield a strip for each row of tiles, where each tile has its pixels to itself."""
        batches = self._column_batches()
        tasks = (partial(self._render_batch, batch, row) for row in self.rows for batch in batches)
        with closing(threads.in_order(tasks, self.workers, _TASKS_AHEAD)) as rendered:
            for first_batch in rendered:
                other_tiles = [tile for _ in batches[1:] for tile in next(rendered)]
                yield self._side_by_side(first_batch + other_tiles)

    def summed_strips(
        self: "TileScheduler[OverlappingPlan]", finish: Callable[[Floats], Array]
    ) -> Strips:
        """Yield `finish` of each strip, where a pixel is the sum of the tiles that reach it.

        The tiles are always added in the same order, so rounding does not depend on the threads.
        """
        batches = self._column_batches()
        width = self.columns[-1].outputs.stop
        # So many rows of tiles are under way that every thread has work.
        rows_ahead = 1 + (self.workers or threads.cores()) // len(batches)
        running: deque[_RunningRow] = deque()
        open_batches: list[_RunningBatch] = []  # those that reach `top` or below
        top = 0
        with threads.pool(self.workers) as pool:
            for row in self.rows:
                rows_above, batches_above = range(top, row.outputs.start), open_batches
                top = row.outputs.start
                open_batches = [batch for batch in batches_above if batch.rows.stop > top]
                open_batches += [
                    _RunningBatch(row.outputs, batch, pool.submit(self._render_batch, batch, row))
                    for batch in batches
                ]
                running.append(_RunningRow(open_batches[-1], rows_above, batches_above))
                if len(running) > rows_ahead:
                    last_batch, rows_above, batches_above = running.popleft()
                    if rows_above:
                        yield self._summed(batches_above, rows_above, width, finish)
                    last_batch.images.result()  # waits, so that rows of tiles do not pile up
            for _, rows_above, batches_above in running:
                if rows_above:
                    yield self._summed(batches_above, rows_above, width, finish)
            yield self._summed(open_batches, range(top, row.outputs.stop), width, finish)

    def _column_batches(self) -> list[Sequence[Plan]]:
        """Group the columns into the runs of tiles that one task renders.

        Python is slow for a while after a kernel has had the processor's caches, so it is best to
        prepare several tiles in one go. But two rows of tiles must keep every thread busy, or in a
        small picture, half of one row.
        """
        column_count, cores = len(self.columns), self.workers or threads.cores()
        max_batch = min(self.max_batch or column_count, self.kernels.tiling().max_batch)
        for_threads = cores // 2 if self.row_count >= _MANY_TILE_ROWS else 2 * cores
        batch_count = min(column_count, max(for_threads, -(-column_count // max_batch)))
        parts = split_into(range(column_count), batch_count)
        return [self.columns[part.start : part.stop] for part in parts]

    def _render_batch(self, columns: Sequence[Plan], row: Plan) -> list[Array]:
        """Render some tiles of one row. This is one task of a thread."""
        with self.kernels.task():
            return self.kernels.evaluate_all([self.render_tile(column, row) for column in columns])

    def _side_by_side(self, tiles: list[Array]) -> Array:
        """Return the strip that a row of tiles makes. The caller may write to it."""
        if len(tiles) == 1 and not self.kernels.tiling().reuses_uniform_tiles:
            return tiles[0]  # no cache holds it, so it needs no copy
        height, _, channels = tiles[0].shape
        width, left = sum(tile.shape[1] for tile in tiles), 0
        with self.kernels.task():
            strip = self.kernels.zeros((height, width, channels), tiles[0].dtype.name)
            for tile in tiles:
                strip[:, left : left + tile.shape[1]] = tile
                left += tile.shape[1]
        return strip

    def _summed(
        self,
        batches: Sequence[_RunningBatch],
        rows: range,
        width: int,
        finish: Callable[[Floats], Array],
    ) -> Array:
        """Wait for the tiles that reach some output rows, and return `finish` of their sum."""
        tiles = [
            PlacedTile(image, batch.rows.start - rows.start, column.outputs.start)
            for batch in batches
            for column, image in zip(batch.columns, batch.images.result(), strict=True)
        ]
        shape = len(rows), width, tiles[-1].image.shape[2]
        with self.kernels.task():
            return self.kernels.evaluate(finish(self.kernels.deferred().sum_tiles(shape, tiles)))


class UniformTileCache:
    """Keeps the images of tiles in which every plate is blank or solid, as much of a page is.

    Each is computed once by the usual kernels, so a pixel has the same value either way.
    """

    def __init__(self, kernels: Backend) -> None:
        self._kernels, self._is_used = kernels, kernels.tiling().reuses_uniform_tiles
        self._images: dict[Hashable, Array] = {}

    def get_or_render(
        self, footprint: Footprint, filters_key: Hashable, render: Callable[[], Array]
    ) -> Array:
        """Return what `render` gives, from the cache if the plates are uniform in `footprint`.

        `filters_key` must tell apart any two tiles whose images could differ with the same inks.
        """
        if not self._is_used or (solid_planes := footprint.window.uniform) is None:
            return render()
        key = solid_planes, filters_key, footprint.phase
        if (image := self._images.get(key)) is None:
            with self._kernels.task():
                image = self._kernels.evaluate(render())
            if len(self._images) < _MAX_UNIFORM_TILES:
                self._images[key] = image
        return image
