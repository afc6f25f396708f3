"""Box mode: each output pixel is the model's colour for exactly the area that it covers."""

import math
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial

import numpy as np

from preview import threads
from preview.rendering.geometry import Axis, Bands, box_taps, pieces
from preview.rendering.plates import Plates
from preview_kernels.contract import Array, Floats, Planes, Taps

Counter = Callable[[Planes, Taps, Taps], Floats]
_TILE = (256, 128)  # output pixels, at most
_MOST_VALUES = 1 << 22  # in a tile, however many channels it has
_BLOCK = (4096, 1024)  # halftone pixels that are in hand at once


def bands(
    plates: Plates,
    x: Axis,
    y: Axis,
    count: Counter,
    finish: Callable[[Floats], Array],
    workers: int | None,
    channels: int,
) -> Bands:
    """The output from the top down, as `finish` makes it from what `count` gives."""
    x, y = x.finer(plates.scale), y.finer(plates.scale)
    tall = min(_TILE[1], _MOST_VALUES // channels // _TILE[0])
    columns = pieces(x.pixels, max(1, min(_TILE[0], int(_BLOCK[0] / x.pitch))))
    rows = pieces(y.pixels, max(1, min(tall, int(_BLOCK[1] / y.pitch))))
    across = [box_taps(Axis(x.extent, x.pitch, part)) for part in columns]

    def tile(x_taps: Taps, y_taps: Taps) -> Array:
        return finish(means(plates, x_taps, y_taps, count))

    def tasks() -> Iterator[Callable[[], Array]]:
        for part in rows:
            down = box_taps(Axis(y.extent, y.pitch, part))
            yield from (partial(tile, taps, down) for taps in across)

    with closing(threads.in_order(tasks(), workers)) as tiles:
        for _ in rows:
            yield np.concatenate([next(tiles) for _ in columns], axis=1)


def means(plates: Plates, x: Taps, y: Taps, count: Counter) -> Floats:
    """One pixel may cover the whole page, so a large one is summed from blocks."""
    if x.weights.shape[1] * x.grain <= _BLOCK[0] and y.weights.shape[1] * y.grain <= _BLOCK[1]:
        return count(*plates.under(x, y))
    blank = Planes(np.zeros((1, 1, 1), np.uint8), (1,))
    one = Taps(np.zeros(1, np.int64), np.ones((1, 1), np.float32))
    paper = count(blank, one, one).astype(np.float64)  # each block's spare weight goes to it
    total = paper
    for down in _split(y, _BLOCK[1]):
        for across in _split(x, _BLOCK[0]):
            total = total + (count(*plates.under(across, down)) - paper)
    return total.astype(np.float32)


def _split(taps: Taps, size: int) -> Iterator[Taps]:
    step = math.ceil(size / taps.grain)
    for at in range(0, taps.weights.shape[1], step):
        yield Taps(taps.first + at, taps.weights[:, at : at + step].copy(), taps.grain)
