"""Box mode: each output pixel is the model's colour for exactly the area that it covers."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from preview.rendering.pipelines import tiles
from preview.rendering.planning.geometry import Axis, Strips, box_taps, split_evenly, split_range
from preview.rendering.planning.samplers import PlateSampler, UniformTiles, signature
from preview_kernels.contract import Array, BitPlanes, Floats, Taps

Counter = Callable[[BitPlanes, Taps, Taps], Floats]
_TILE = (512, 128)  # output pixels, at most
_MOST_VALUES = 1 << 22  # in a tile, however many channels it has
_BLOCK = (4096, 1024)  # points of the counted grid that are in hand at once


def strips(
    plates: PlateSampler,
    x: Axis,
    y: Axis,
    count: Counter,
    finish: Callable[[Floats, Axis, Axis], Array],
    workers: int | None,
    channels: int,
) -> Strips:
    """The output from the top down, as `finish` makes it from what `count` gives for each tile.

    Neither of those need complete its image.
    """
    x, y, kernels = x.finer(plates.scale), y.finer(plates.scale), plates.kernels
    columns, rows = _tiles(plates, x, y, channels)
    across = [(axis, box_taps(axis)) for axis in (replace(x, pixels=part) for part in columns)]
    uniform_tiles = UniformTiles(kernels)

    def tile(column: tuple[Axis, Taps], row: tuple[Axis, Taps]) -> Array:
        (x, x_taps), (y, y_taps) = column, row
        if _is_large(x_taps, y_taps):
            return finish(means(plates, x_taps, y_taps, count), x, y)
        area = plates.under(x_taps, y_taps)
        # On bare paper the weights do not matter.
        inked = any(area.window.uniform or ())
        shape = signature(x_taps, y_taps) if inked else (len(x_taps), len(y_taps))
        return uniform_tiles.result(area, shape, lambda: finish(count(*area.operands()), x, y))

    # Tiles of many channels are large, and so is the scratch memory for odd zooms.
    most = 1 if channels > 64 else 12 if x.pitch in (1, 2, 4, 8, 16) else 4
    batched = tiles.batches(kernels, across, len(rows), workers, most)
    down = ((axis, box_taps(axis)) for axis in (replace(y, pixels=part) for part in rows))
    return tiles.strips(kernels, tile, batched, down, workers)


def _tiles(
    plates: PlateSampler, x: Axis, y: Axis, channels: int
) -> tuple[list[range], list[range]]:
    each = x.pitch * y.pitch * max(plates.bytes_a_point, 3) + 12 * channels + 24
    most = plates.device_tile(len(x.pixels), len(y.pixels), each, y.pitch)
    if most and x.pitch < _BLOCK[0] - 8 and y.pitch < _BLOCK[1] - 8:
        return split_evenly(x.pixels, most[0]), split_evenly(y.pixels, most[1])
    tall = min(_TILE[1], _MOST_VALUES // channels // _TILE[0])
    columns = split_range(x.pixels, max(1, min(_TILE[0], int(_BLOCK[0] / x.pitch))))
    return columns, split_range(y.pixels, max(1, min(tall, int(_BLOCK[1] / y.pitch))))


def _is_large(x: Taps, y: Taps) -> bool:
    return x.weights.shape[1] * x.bin_px > _BLOCK[0] or y.weights.shape[1] * y.bin_px > _BLOCK[1]


def means(plates: PlateSampler, x: Taps, y: Taps, count: Counter) -> Floats:
    """One pixel may cover the whole page, so a large one is summed from blocks."""
    if not _is_large(x, y):
        return count(*plates.under(x, y).operands())
    blank = BitPlanes(plates.kernels.zeros((1, 1, 4), "uint8"), (1,))
    one = Taps(np.zeros(1, np.int64), np.ones((1, 1), np.float32))
    complete = plates.kernels.evaluate
    paper = complete(count(blank, one, one)).astype(np.float64)  # a block's spare weight goes to it
    total = paper
    for down in _split(y, _BLOCK[1]):
        for across in _split(x, _BLOCK[0]):
            with plates.kernels.task():
                total = total + (complete(count(*plates.under(across, down).operands())) - paper)
    return total.astype(np.float32)


def _split(taps: Taps, size: int) -> Iterator[Taps]:
    step = math.ceil(size / taps.bin_px)
    for at in range(0, taps.weights.shape[1], step):
        yield Taps(taps.first + at, taps.weights[:, at : at + step].copy(), taps.bin_px)
