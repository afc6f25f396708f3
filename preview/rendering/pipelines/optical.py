"""Optical mode: tone from a neighbourhood of fixed size on the paper, detail from the dots.

Light adds linearly, so each output pixel is a Gaussian mean of the working cells' XYZ.

Where that mean is narrow, each tile makes its own pixels. Otherwise tiles lie on a fixed grid of
cells, and each adds its share to the pixels that it reaches, always in the same order. No cell is
then shaded twice, and memory does not depend on the zoom.
"""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future

from preview import threads
from preview.rendering.pipelines import tiles
from preview.rendering.planning.geometry import Axis, Strips
from preview.rendering.planning.samplers import Area, PlateSampler, UniformTiles
from preview.rendering.planning.tile_plan import LIGHT_SPREAD_UM, AxisGrids, TileAxisPlan
from preview_kernels.contract import Array, Backend, Floats, PlacedTile

# A tile's cells and its most halftone pixels, across and down. With its margins, which are wider
# close up, a row of bits is then whole vectors.
_FAR_TILE = (503, 4096), (131, 1048)
_CLOSE_TILE = (474, 4096), (512, 2048)

_LOWEST = 128  # cells

_Cells = Callable[[Area, TileAxisPlan, TileAxisPlan], Floats]
_Tiles = list[tuple[range, range]]
_Shares = tuple[
    range, Sequence[TileAxisPlan], Future[list[Floats]]
]  # their rows, columns and images


def strips(
    plates: PlateSampler,
    x: Axis,
    y: Axis,
    sigma_um: float,
    cells: _Cells,
    finish: Callable[[Floats], Array],
    workers: int | None,
    channels: int,
) -> Strips:
    """The output from the top down, as `finish` makes it from the means of `cells`.

    Neither of those need complete its image. `cells` counts into so many `channels`.
    """
    per_um = (dpi * plates.scale / 25400 for dpi in plates.job.dpi)
    across, down = (
        AxisGrids(axis.finer(plates.scale), sigma_um * pixels, LIGHT_SPREAD_UM * pixels)
        for axis, pixels in zip((x, y), per_um, strict=True)
    )
    close, whole = across.is_close or down.is_close, across.is_narrow and down.is_narrow
    kernels = plates.kernels
    wide, tall = _device_tiles(plates, across, down, channels) or _host_tiles(across, down, workers)
    batched = tiles.batches(kernels, list(across.spans(close, wide)), len(tall), workers)
    uniform_cells, uniform_tiles = UniformTiles(kernels), UniformTiles(kernels)

    def tile(x: TileAxisPlan, y: TileAxisPlan) -> Array:
        around = plates.under(x.tone, y.tone)
        # Close up, light may spread from further away than the tone does.
        is_even = around.window.uniform is not None
        outermost = plates.under(x.outermost, y.outermost) if close and is_even else around

        def pixels() -> Array:
            values = uniform_cells.result(
                outermost, (x.shape, y.shape), lambda: cells(around, x, y)
            )
            means = kernels.deferred().resample_image(values, x.display, y.display)
            return finish(means) if whole else means

        return uniform_tiles.result(outermost, (x.output_cache_key, y.output_cache_key), pixels)

    if whole:
        return tiles.strips(kernels, tile, batched, down.spans(close, tall), workers)
    return _summed(kernels, tile, batched, down.spans(close, tall), finish, workers)


def _host_tiles(across: AxisGrids, down: AxisGrids, workers: int | None) -> tuple[_Tiles, _Tiles]:
    """They suit a processor's cache."""
    close, whole = across.is_close or down.is_close, across.is_narrow and down.is_narrow
    most_across, (cells, pixels) = _CLOSE_TILE if close else _FAR_TILE
    wide, tall = across.tiles(whole, *most_across), down.tiles(whole, cells, pixels)
    # Close tiles are whole and may have any height, so a small picture gets enough for all threads.
    enough = max(12, 2 * (workers or threads.cores()))
    while close and whole and len(wide) * len(tall) < enough and cells > _LOWEST:
        cells, pixels = cells // 2, pixels // 2
        tall = down.tiles(whole, cells, pixels)
    return wide, tall


def _device_tiles(
    plates: PlateSampler, across: AxisGrids, down: AxisGrids, channels: int
) -> tuple[_Tiles, _Tiles] | None:
    """They are as large as memory allows, since each takes some launches."""
    close, whole = across.is_close or down.is_close, across.is_narrow and down.is_narrow
    working, tone, light, output = across.pitches * down.pitches
    # The bytes of the images that are alive at once, for a point of the counted grid.
    size = plates.bytes_a_point + 12 * channels / tone + 48 / working + 80 * close / light
    each = working * (size + 24 / output)
    if not (most := plates.device_tile(across.cells, down.cells, each, down.pitches[0])):
        return None
    return across.even_tiles(whole, most[0]), down.even_tiles(whole, most[1])


def _summed(
    kernels: Backend,
    tile: Callable[[TileAxisPlan, TileAxisPlan], Floats],
    batched: Sequence[Sequence[TileAxisPlan]],
    rows: Iterable[TileAxisPlan],
    finish: Callable[[Floats], Array],
    workers: int | None,
) -> Strips:
    def some(columns: Sequence[TileAxisPlan], row: TileAxisPlan) -> list[Floats]:
        with kernels.task():
            return kernels.evaluate_all([tile(column, row) for column in columns])

    def strip(shares: Sequence[_Shares], rows: range) -> Array:
        parts = [
            PlacedTile(image, down.start - rows.start, column.outputs.start)
            for down, columns, images in shares
            for column, image in zip(columns, images.result(), strict=True)
        ]
        shape = len(rows), batched[-1][-1].outputs.stop, parts[-1].image.shape[2]
        with kernels.task():
            return kernels.evaluate(finish(kernels.deferred().sum_tiles(shape, parts)))

    with threads.pool(workers) as pool:
        shares: list[_Shares] = []
        # Enough rows of tiles are under way to keep every thread busy.
        ahead = 1 + (workers or threads.cores()) // len(batched)
        recent: deque[tuple[Future[list[Floats]], list[_Shares], range]] = deque()
        done = 0
        for row in rows:
            earlier, above = shares, range(done, row.outputs.start)  # which no later tile reaches
            shares = [share for share in earlier if share[0].stop > row.outputs.start]
            shares += [(row.outputs, own, pool.submit(some, own, row)) for own in batched]
            recent.append((shares[-1][2], earlier, above))
            done = row.outputs.start
            if len(recent) > ahead:
                last, earlier, above = recent.popleft()
                if above:
                    yield strip(earlier, above)
                last.result()
        yield from (strip(earlier, above) for _, earlier, above in recent if above)
        yield strip(shares, range(done, row.outputs.stop))
