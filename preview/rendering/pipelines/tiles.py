"""Tiles that each make their own pixels, on many threads, joined into strips."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from functools import partial
from itertools import pairwise
from typing import TypeVar

from preview import threads
from preview.rendering.planning.geometry import Strips
from preview_kernels.contract import Array, Backend

Column = TypeVar("Column")
Row = TypeVar("Row")
_MOST_IN_BATCH = 12
_MANY_ROWS = 16


def batches(
    kernels: Backend,
    columns: Sequence[Column],
    rows: int,
    workers: int | None,
    most: int = _MOST_IN_BATCH,
) -> list[Sequence[Column]]:
    """The tiles of a row that one task takes, where the picture has about so many `rows` of them.

    Python is slow for a while after a kernel has had the processor's caches, so it is best to
    prepare several tiles in one go. But two rows must keep every thread busy, or at the end of a
    small picture, half of one. A device holds all of a task's images at once, so it gets one tile.
    """
    most = min(most, kernels.tiling().max_batch)
    cores = workers or threads.cores()
    wanted = cores // 2 if rows >= _MANY_ROWS else 2 * cores
    count = min(len(columns), max(wanted, -(-len(columns) // most)))
    ends = [len(columns) * k // count for k in range(count + 1)]
    return [columns[start:stop] for start, stop in pairwise(ends)]


def strips(
    kernels: Backend,
    tile: Callable[[Column, Row], Array],
    batched: Sequence[Sequence[Column]],
    rows: Iterable[Row],
    workers: int | None,
) -> Strips:
    """`tile` need not complete its image."""

    def some(columns: Sequence[Column], row: Row) -> list[Array]:
        with kernels.task():
            return kernels.evaluate_all([tile(column, row) for column in columns])

    def tasks() -> Iterator[Callable[[], list[Array]]]:
        return (partial(some, columns, row) for row in rows for columns in batched)

    with closing(threads.in_order(tasks(), workers, ahead=2)) as results:
        for first in results:
            images = first + [image for _ in batched[1:] for image in next(results)]
            if len(images) == 1 and not kernels.tiling().reuses_uniform_tiles:
                yield images[0]
                continue
            height, _, channels = first[0].shape
            with kernels.task():
                width = sum(image.shape[1] for image in images)
                strip, left = kernels.zeros((height, width, channels), first[0].dtype.name), 0
                for image in images:
                    strip[:, left : left + image.shape[1]] = image
                    left += image.shape[1]
            yield strip
