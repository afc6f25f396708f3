"""Optical mode: tone from a neighbourhood of fixed size on the paper, detail from the dots.

Light adds linearly, so each output pixel is a Gaussian mean of the working cells' XYZ.

The page is cut into tiles of cells on a fixed grid. Each tile adds its share to the output pixels
that it reaches, always in the same order, so no cell is shaded twice and memory does not depend
on the zoom.
"""

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future

from preview import threads
from preview.rendering.planning.geometry import Axis, Strips
from preview.rendering.planning.grids import Area, PixelGrid, UniformTiles
from preview.rendering.planning.spans import LIGHT_SPREAD_UM, Ruler, Span
from preview_kernels.contract import Array, Floats

_TILE = (503, 128)  # cells; with their margins, rows of bits are then whole vectors
_CLOSE_TILE = (503, 256)  # margins are wider close up
_BLOCK = (4096, 512)  # and at most so many halftone pixels, which keeps a tile in the cache

_Cells = Callable[[Area, Span, Span], Floats]


def _tile(
    plates: PixelGrid, cells: _Cells, uniform_tiles: UniformTiles, x: Span, y: Span
) -> Floats:
    """A tile's share of the pixels that it reaches."""
    with plates.kernels.task():
        around = plates.under(x.outermost, y.outermost)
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
    per_um = (dpi * plates.scale / 25400 for dpi in plates.job.dpi)
    across, down = (
        Ruler(axis.finer(plates.scale), sigma_um * pixels, LIGHT_SPREAD_UM * pixels)
        for axis, pixels in zip((x, y), per_um, strict=True)
    )
    close = across.is_close or down.is_close
    wide, tall = _CLOSE_TILE if close else _TILE
    kernels, growth, uniform_tiles = (
        plates.kernels,
        plates.tile_growth,
        UniformTiles(plates.kernels),
    )
    columns = list(across.spans(close, wide * growth, _BLOCK[0] * growth))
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
        for row in down.spans(close, tall * growth, _BLOCK[1] * growth):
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
