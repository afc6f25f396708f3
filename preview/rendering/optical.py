"""Optical mode: tone from a neighbourhood of fixed size on the paper, detail from the dots.

With a the NPac of that neighbourhood, b the NPac of a working cell and Q the primaries' roots,
a cell reflects model(a) * (b . Q) / (a . Q). Light then adds linearly, so each output pixel is
a Gaussian mean of the cells' XYZ.

The page is cut into tiles of cells on a fixed grid. Each tile adds its share to the output pixels
that it reaches, always in the same order, so no cell is shaded twice and memory does not depend
on the zoom.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from dataclasses import dataclass

import numpy as np

from preview import threads
from preview.rendering.geometry import DISPLAY_SIGMA, Axis, Bands, Cells, pieces
from preview.rendering.plates import Plates
from preview.rendering.tables import Tables
from preview_kernels.contract import Array, Floats, Taps

_TILE = (247, 128)  # cells; with their margins, rows of bits are then whole vectors
_BLOCK = (4096, 2048)  # at most so many points of the grid that is counted
_SLACK = 4 / 3  # cells may be this much larger than pixels: a little softer, and far fewer


@dataclass(frozen=True)
class _Span:
    """What one row or one column of tiles needs along its axis."""

    tone: Taps  # halftone pixels to the cells of the tone grid
    blur: Taps  # those to the neighbourhoods
    within: slice | None  # where the working cells are among the tone grid's, if the grids agree
    cells: Taps  # halftone pixels to working cells
    between: Taps  # neighbourhoods to working cells
    display: Taps  # working cells to `outputs`
    outputs: range  # counted from the first pixel of the render


def _spans(axis: Axis, sigma: float, tile: int, block: int) -> Iterator[_Span]:
    coarse = Cells.up_to(axis.extent, 1.1 * sigma)
    fine = Cells.up_to(axis.extent, min(coarse.pitch, _SLACK * axis.pitch))
    centres = (np.arange(axis.pixels.start, axis.pixels.stop) + 0.5) * axis.pitch
    display = fine.gaussian(centres, DISPLAY_SIGMA * axis.pitch)
    reach = display.weights.shape[1]
    # Close up, few cells make many pixels.
    size = min(int(tile * min(1, 2 * axis.pitch)), max(16, block // fine.pitch))
    for cells in pieces(fine.reached(display), max(1, size)):
        between = coarse.linear(fine.centres(cells))
        nodes = cells if fine == coarse else coarse.reached(between)
        blur = coarse.gaussian(coarse.centres(nodes), sigma)
        tone = coarse.reached(blur)
        outputs = range(*np.searchsorted(display.first, (cells.start - reach + 1, cells.stop)))
        yield _Span(
            coarse.taps(tone),
            blur.part(range(len(blur)), tone.start),
            slice(cells.start - tone.start, cells.stop - tone.start) if fine == coarse else None,
            fine.taps(cells),
            between.part(range(len(between)), nodes.start),
            display.part(outputs, cells.start),
            outputs,
        )


def _tile(plates: Plates, tables: Tables, x: _Span, y: _Span) -> Floats:
    """A tile's share of the XYZ of the pixels that it reaches."""
    kernels = plates.kernels

    def count(across: Taps, down: Taps) -> Floats:
        planes, across, down = plates.under(across, down)
        return kernels.count(planes, tables.rows, across, down)

    tone = count(x.tone, y.tone)
    light = kernels.shade(kernels.resample(tone, x.blur, y.blur), tables.shader, tables.detail)
    if x.within and y.within:
        cells = tone[y.within, x.within]
    else:
        cells, light = count(x.cells, y.cells), kernels.resample(light, x.between, y.between)
    xyz = kernels.tristimulus(light, tables.weights, cells, tables.detail)
    return kernels.resample(xyz, x.display, y.display)


_Share = tuple[range, range, Future[Floats]]


def _gathered(shares: Sequence[_Share], rows: range, width: int) -> Floats:
    xyz = np.zeros((len(rows), width, 4), np.float32)
    for down, across, share in shares:
        top, bottom = max(down.start, rows.start), min(down.stop, rows.stop)
        if top < bottom:
            part = share.result()[top - down.start : bottom - down.start]
            xyz[top - rows.start : bottom - rows.start, across.start : across.stop] += part
    return xyz


def bands(
    plates: Plates,
    x: Axis,
    y: Axis,
    tables: Tables,
    sigma_um: float,
    finish: Callable[[Floats], Array],
    workers: int | None,
) -> Bands:
    """The output from the top down, as `finish` makes it from XYZ."""
    x, y = x.finer(plates.scale), y.finer(plates.scale)
    sigma_x, sigma_y = (sigma_um / 25400 * dpi * plates.scale for dpi in plates.job.dpi)
    columns = list(_spans(x, sigma_x, _TILE[0], _BLOCK[0]))
    width, height = len(x.pixels), len(y.pixels)

    def band(shares: Sequence[_Share], rows: range) -> Array:
        return finish(_gathered(shares, rows, width))

    with threads.pool(workers) as pool:
        shares: list[_Share] = []
        finished: deque[Future[Array]] = deque()
        # Enough rows of tiles are under way to keep every thread busy.
        ahead = 1 + 2 * (workers or threads.cores()) // len(columns)
        recent: deque[Future[Floats]] = deque()
        done = 0
        for row in _spans(y, sigma_y, _TILE[1], _BLOCK[1]):
            earlier = shares
            shares = [share for share in earlier if share[0].stop > row.outputs.start]
            for column in columns:
                tile = pool.submit(_tile, plates, tables, column, row)
                shares.append((row.outputs, column.outputs, tile))
            if row.outputs.start > done:  # no later tile reaches the rows above this one's
                finished.append(pool.submit(band, earlier, range(done, row.outputs.start)))
                done = row.outputs.start
            recent.append(tile)
            if len(recent) > ahead:
                recent.popleft().result()
            while len(finished) > ahead or (finished and finished[0].done()):
                yield finished.popleft().result()
        finished.append(pool.submit(band, shares, range(done, height)))
        while finished:
            yield finished.popleft().result()
