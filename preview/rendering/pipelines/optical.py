"""Optical mode: tone from a neighbourhood of fixed size on the paper, detail from the dots.

With a the NPac of that neighbourhood, b the NPac of a working cell and Q the primaries' roots,
a cell reflects model(a) * (b . Q) / (a . Q). Light then adds linearly, so each output pixel is
a Gaussian mean of the cells' XYZ.

The page is cut into tiles of cells on a fixed grid. Each tile adds its share to the output pixels
that it reaches, always in the same order, so no cell is shaded twice and memory does not depend
on the zoom.
"""

from collections import deque
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from preview import threads
from preview.rendering.planning.geometry import DISPLAY_SIGMA, Axis, Cells, Strips, split_range
from preview.rendering.planning.grids import Area, PixelGrid, UniformTiles, signature
from preview.rendering.planning.tables import Tables
from preview_kernels.contract import Array, Floats, Taps

_TILE = (503, 128)  # cells; with their margins, rows of bits are then whole vectors
_BLOCK = (4096, 512)  # and at most so many halftone pixels, which keeps a tile in the cache
_SLACK = 4 / 3  # cells may be this much larger than pixels: a little softer, and far fewer


@dataclass(frozen=True)
class _Span:
    """What one row or one column of tiles needs along its axis."""

    tone: Taps  # halftone pixels to the cells of the tone grid
    blur: Taps  # those to the neighbourhoods
    within: int | None  # where the working cells start among the tone grid's, if the grids agree
    cells: Taps  # halftone pixels to working cells
    between: Taps  # neighbourhoods to working cells
    display: Taps  # working cells to `outputs`
    outputs: range  # counted from the first pixel of the render

    @cached_property
    def shape(self) -> Hashable:
        offsets = (self.within, self.blur.first[0], self.between.first[0])
        return offsets, signature(self.tone, self.blur, self.cells, self.between)


def _spans(axis: Axis, sigma: float, tile: int, block: int) -> Iterator[_Span]:
    coarse = Cells.up_to(axis.extent, 1.1 * sigma)
    fine = Cells.up_to(axis.extent, min(coarse.pitch, _SLACK * axis.pitch))
    centres = (np.arange(axis.pixels.start, axis.pixels.stop) + 0.5) * axis.pitch
    display = fine.gaussian(centres, DISPLAY_SIGMA * axis.pitch)
    reach = display.weights.shape[1]
    # Close up, few cells make many pixels.
    size = min(int(tile * min(1, 2 * axis.pitch)), max(32, block // fine.pitch))
    for cells in split_range(fine.reached(display), max(1, size)):
        between = coarse.linear(fine.centres(cells))
        nodes = cells if fine == coarse else coarse.reached(between)
        blur = coarse.gaussian(coarse.centres(nodes), sigma)
        tone = coarse.reached(blur)
        outputs = range(*np.searchsorted(display.first, (cells.start - reach + 1, cells.stop)))
        yield _Span(
            coarse.taps(tone),
            blur.part(range(len(blur)), tone.start),
            cells.start - tone.start if fine == coarse else None,
            fine.taps(cells),
            between.part(range(len(between)), nodes.start),
            display.part(outputs, cells.start),
            outputs,
        )


def _count(plates: PixelGrid, table: Floats, area: Area) -> Floats:
    return plates.kernels.count(area.planes(), table, area.x, area.y)


def colours(plates: PixelGrid, tables: Tables, around: Area, x: _Span, y: _Span) -> Floats:
    """The XYZ of a tile's working cells. `around` is the area of its tone grid."""
    kernels, cells = plates.kernels, _count(plates, tables.rows, around)
    light = kernels.shade(kernels.resample(cells, x.blur, y.blur), tables.shader, tables.detail)
    if x.within is not None and y.within is not None:
        return kernels.tristimulus(
            light, tables.weights, cells, (y.within, x.within, tables.detail)
        )
    cells = _count(plates, tables.rows, plates.under(x.cells, y.cells))
    light = kernels.resample(light, x.between, y.between)
    return kernels.tristimulus(light, tables.weights, cells, (0, 0, tables.detail))


def means(plates: PixelGrid, table: Floats, around: Area, x: _Span, y: _Span) -> Floats:
    """In place of `colours`: plain means of a table's rows."""
    return _count(plates, table, plates.under(x.cells, y.cells))


_Cells = Callable[[Area, _Span, _Span], Floats]


def _tile(
    plates: PixelGrid, cells: _Cells, uniform_tiles: UniformTiles, x: _Span, y: _Span
) -> Floats:
    """A tile's share of the pixels that it reaches."""
    with plates.kernels.task():
        around = plates.under(x.tone, y.tone)
        values = uniform_tiles.result(around, (x.shape, y.shape), lambda: cells(around, x, y))
        return plates.kernels.resample(values, x.display, y.display)


_Share = tuple[range, range, Future[Floats]]


def _gathered(shares: Sequence[_Share], rows: range, xyz: Floats) -> Floats:
    for down, across, share in shares:
        top, bottom = max(down.start, rows.start), min(down.stop, rows.stop)
        if top < bottom:
            part = share.result()[top - down.start : bottom - down.start]
            xyz[top - rows.start : bottom - rows.start, across.start : across.stop] += part
    return xyz


def strips(
    plates: PixelGrid,
    x: Axis,
    y: Axis,
    sigma_um: float,
    cells: _Cells,
    finish: Callable[[Floats], Array],
    workers: int | None,
) -> Strips:
    """The output from the top down, as `finish` makes it from the means of `cells`."""
    x, y = x.finer(plates.scale), y.finer(plates.scale)
    sigma_x, sigma_y = (sigma_um / 25400 * dpi * plates.scale for dpi in plates.job.dpi)
    kernels, growth, uniform_tiles = (
        plates.kernels,
        plates.tile_growth,
        UniformTiles(plates.kernels),
    )
    columns = list(_spans(x, sigma_x, _TILE[0] * growth, _BLOCK[0] * growth))
    width, height = len(x.pixels), len(y.pixels)

    def strip(shares: Sequence[_Share], rows: range) -> Array:
        shape = (len(rows), width, shares[-1][2].result().shape[2])
        with kernels.task():
            return finish(_gathered(shares, rows, kernels.zeros(shape, "float32")))

    with threads.pool(workers) as pool:
        shares: list[_Share] = []
        finished: deque[Future[Array]] = deque()
        # Enough rows of tiles are under way to keep every thread busy.
        ahead = 1 + 2 * (workers or threads.cores()) // len(columns)
        recent: deque[Future[Floats]] = deque()
        done = 0
        for row in _spans(y, sigma_y, _TILE[1] * growth, _BLOCK[1] * growth):
            earlier = shares
            shares = [share for share in earlier if share[0].stop > row.outputs.start]
            for column in columns:
                tile = pool.submit(_tile, plates, cells, uniform_tiles, column, row)
                shares.append((row.outputs, column.outputs, tile))
            if row.outputs.start > done:  # no later tile reaches the rows above this one's
                finished.append(pool.submit(strip, earlier, range(done, row.outputs.start)))
                done = row.outputs.start
            recent.append(tile)
            if len(recent) > ahead:
                recent.popleft().result()
            while len(finished) > ahead or (finished and finished[0].done()):
                yield finished.popleft().result()
        finished.append(pool.submit(strip, shares, range(done, height)))
        while finished:
            yield finished.popleft().result()
