"""The NPacs of a whole page at a low resolution, from which any proof of the job can be drafted.

An NPac does not depend on the model, the light or the inks that are hidden. So once a job's NPacs
are counted, a change of those needs no plate to be read again. They are counted beside the first
overview, and kept for as long as the job lives.
"""

import math
import weakref
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from preview import plate_kinds, threads
from preview.bitmaps.plate_set import PlateSet
from preview.bitmaps.rasters.plate import Placed
from preview.errors import PreviewError
from preview.models.drops import Drops
from preview.rendering.pipelines.last_filter import last_filter
from preview.rendering.pipelines.renderer import Renderer
from preview.rendering.pipelines.scheduler import TileScheduler
from preview.rendering.planning.filters import CellGrid
from preview.rendering.planning.geometry import Axis, Strips, split_range
from preview.rendering.planning.ink_mapping import ink_index
from preview.rendering.planning.plate_choice import place_plates
from preview.rendering.planning.samplers import PlateSampler
from preview.rendering.planning.sharp_filter import taps_for_pixels, taps_from_cells
from preview.rendering.planning.tables import RenderTables, build_draft_tables
from preview_kernels import cpu
from preview_kernels.contract import Array, Backend, DeviceError, Floats, Taps
from preview_kernels.cpu import mixing

# The finest resolution of an overview and of these NPacs. A pixel is then 159 um, and so well above
# the optical neighbourhood.
OVERVIEW_DPI = 160
# The other numbers are choices that trade memory and speed against a draft's sharpness.
_MAX_BYTES = 100 << 20  # and a quarter of that again for the coarser copy
_MAX_PRIMARIES = 1024
_MIN_PITCH_PX = 4
_COARSE_COPY_DPI = 80  # NPacs that are finer than this get a copy at half their resolution
_MIN_COARSE_CELLS = 1.5  # that copy serves if an output pixel is at least so many of its cells long
_CPU_TILE_PX = (4096, 1024)  # halftone pixels, across and down
_MIN_TILE_CELL_ROWS, _MIN_BAND_ROWS = 4, 8
_FULL_SHARE = 0xFFFF  # the stored value of a primary that covers a whole cell

_filled_caches: weakref.WeakKeyDictionary[PlateSet, "NpacCache"] = weakref.WeakKeyDictionary()


@dataclass(eq=False)
class NpacCache:
    """The NPac of each cell of a page."""

    placed: tuple[Placed, ...]  # every plate that is an ink, hidden or not
    levels: tuple[int, ...]  # of those plates
    across: CellGrid
    down: CellGrid
    npacs: Array  # (rows, columns, primaries), uint16, as shares of _FULL_SHARE
    rows_done: int = 0
    coarse_copy: "NpacCache | None" = None

    def halved(self) -> "NpacCache":
        """Return a copy at half the resolution, in which a cell is the rounded mean of four."""
        across, down = _coarser(self.across), _coarser(self.down)
        npacs = np.empty((len(down), len(across), self.npacs.shape[2]), np.uint16)
        for j, row in enumerate(npacs):
            # An odd last row or column is its own neighbour.
            lower = self.npacs[min(2 * j + 1, len(self.down) - 1)]
            sums = self.npacs[2 * j] + lower.astype(np.uint32)
            sums = np.concatenate([sums, sums[-1:]]) if len(sums) % 2 else sums
            row[:] = (sums[::2] + sums[1::2] + 2) >> 2
        return NpacCache(self.placed, self.levels, across, down, npacs, len(down))


def _coarser(grid: CellGrid) -> CellGrid:
    return replace(grid, pitch=2 * grid.pitch)


def _ink_plates(renderer: Renderer) -> tuple[Placed, ...]:
    """Return every plate of a proof that is an ink, hidden or not, with its shift."""
    plates = (plate for plate, kind in enumerate(renderer.kinds) if kind == plate_kinds.INK)
    return place_plates(renderer.job, plates, renderer.settings.shift)


def _needs_plates(renderer: Renderer) -> bool:
    """Return whether a proof's model is one of drops, for which an NPac is not even a draft."""
    return isinstance(renderer.model.equation, Drops)


def _lookup(renderer: Renderer) -> NpacCache | None:
    """Return the job's filled cache, if that has all of a proof's plates with the same shifts."""
    cache = _filled_caches.get(renderer.job.plate_set)
    return cache if cache and set(_ink_plates(renderer)) <= set(cache.placed) else None


def _grids(renderer: Renderer) -> tuple[CellGrid, CellGrid]:
    """Return the cells of a cache for a proof's plates, across and down."""
    job = renderer.job
    primary_count = min(
        _MAX_PRIMARIES, math.prod(job.levels[p.plate] for p in _ink_plates(renderer))
    )
    # The least power of two that gives OVERVIEW_DPI or less is under twice that pitch.
    max_pitches = (max(_MIN_PITCH_PX, 2 * dpi / OVERVIEW_DPI - 1) for dpi in job.dpi)
    across, down = map(CellGrid.up_to, (job.width, job.height), max_pitches)
    while 2 * len(across) * len(down) * primary_count > _MAX_BYTES:
        across, down = _coarser(across), _coarser(down)
    return across, down


def closest_zoom(renderer: Renderer) -> float:
    """Return the zoom at which an output pixel is as large as a cell, which is never enlarged."""
    cache, dpi = _lookup(renderer), renderer.job.dpi
    across, down = (cache.across, cache.down) if cache else _grids(renderer)
    return 1 / max(across.pitch, down.pitch * dpi[0] / dpi[1])


def allocate(renderer: Renderer) -> NpacCache | None:
    """Return an empty cache for a proof, unless the job has one or there are too many primaries."""
    placed = _ink_plates(renderer)
    levels = tuple(renderer.job.levels[p.plate] for p in placed)
    primary_count = math.prod(levels)
    if _lookup(renderer) or not placed or primary_count > _MAX_PRIMARIES or _needs_plates(renderer):
        return None
    across, down = _grids(renderer)
    npacs = np.empty((len(down), len(across), primary_count), np.uint16)
    return NpacCache(placed, levels, across, down, npacs)


def fill(cache: NpacCache, renderer: Renderer) -> Generator[int, None, None]:
    """Count a cache's NPacs from where that last stopped, and yield the halftone rows now done.

    Once the cache is full, the job keeps it. After an error, drafts are plain renders.
    """
    kernels = renderer.device or cpu
    try:
        with closing(_count_npacs(cache, renderer, kernels)) as strips:
            for strip in strips:
                top = cache.rows_done
                cache.npacs[top : top + len(strip)] = kernels.download(strip)
                cache.rows_done += len(strip)
                if cache.rows_done == len(cache.down):
                    _publish(cache, renderer)
                yield cache.rows_done * cache.down.pitch
    except (PreviewError, DeviceError):  # the proof meets those too, if they matter to it
        return


def _publish(cache: NpacCache, renderer: Renderer) -> None:
    """Make a full cache ready for drafts, and give it to the job."""
    if cache.across.pitch * _COARSE_COPY_DPI < renderer.job.dpi[0]:
        cache.coarse_copy = cache.halved()
    _draft_tables(cache, renderer)  # so that the first draft finds them ready
    _filled_caches[renderer.job.plate_set] = cache


def _count_npacs(cache: NpacCache, renderer: Renderer, kernels: Backend) -> Strips:
    """Yield the rows of a cache that are not done yet, on the device of `kernels`."""
    sampler = PlateSampler(renderer.job, cache.placed, kernels)
    across, down, primary_count = cache.across, cache.down, sampler.entry_count

    def count_tile(x: Taps, y: Taps) -> Array:
        samples = sampler.footprint(x, y)
        npacs = kernels.count_primaries(samples.cut_planes(), primary_count, samples.x, samples.y)
        return (npacs * _FULL_SHARE + 0.5).astype(np.uint16)

    largest = sampler.largest_counted_tile(
        (len(across), len(down)), (across.pitch, down.pitch), primary_count
    )
    max_columns, max_rows = largest or (
        max(1, _CPU_TILE_PX[0] // across.pitch - 1),  # the cells reach one more than their number
        max(_MIN_TILE_CELL_ROWS, _CPU_TILE_PX[1] // down.pitch),
    )
    columns = split_range(range(len(across)), max_columns)
    rows = split_range(range(cache.rows_done, len(down)), max_rows)
    yield from TileScheduler(
        kernels,
        renderer.settings.threads,
        count_tile,
        [_half_cell_taps(across, cells) for cells in columns],
        (_half_cell_taps(down, cells) for cells in rows),
        len(rows),
    ).joined_strips()


def _half_cell_taps(grid: CellGrid, cells: range) -> Taps:
    """Return `cell_taps` with half a cell in each bin, where many primaries tally quickly."""
    taps = grid.cell_taps(cells)
    bins = grid.pitch // 2 // taps.bin_px  # in a half cell
    return Taps(taps.first // bins, taps.weights[:, ::bins].copy(), taps.bin_px * bins)


def _draft_tables(cache: NpacCache, renderer: Renderer) -> tuple[RenderTables, Floats] | None:
    """Return a proof's rough tables, and their entry for each of the cache's primaries.

    The tables hold the hidden inks too, so that hiding one needs no new ones: a primary simply gets
    the entry without that ink. The result is None if a plate has more drop sizes than the model.
    """
    model, job = renderer.config.model, renderer.job
    primaries = np.arange(cache.npacs.shape[2])
    entries = np.zeros_like(primaries)
    table_inks: list[int] = []
    table_levels: list[int] = []
    strides = np.cumprod([1, *cache.levels])
    for placed, plate_levels, stride in zip(cache.placed, cache.levels, strides, strict=False):
        if (ink := ink_index(model, job.inks[placed.plate])) is None or ink in table_inks:
            continue
        levels = model.levels[ink] if model.levels[ink] > 2 else plate_levels
        if placed.plate in renderer.plate_numbers:
            drops = primaries // stride % plate_levels
            if levels < plate_levels and cache.npacs[..., drops >= levels].any():
                return None
            entries += np.minimum(drops, levels - 1) * math.prod(table_levels)
        table_inks.append(ink)
        table_levels.append(levels)
    xyz_weights = renderer.config.xyz_weights
    tables = build_draft_tables(model, tuple(table_inks), tuple(table_levels), xyz_weights)
    return tables, tables.lut[entries]


def draft(renderer: Renderer, x: Axis, y: Axis) -> Array | None:
    """Return a rough picture (rows, columns, 3) of uint8, or None if the cache cannot serve it.

    Each cell is coloured as one even tint, and the optical mode's sharp filter follows.
    """
    cache, settings = _lookup(renderer), renderer.settings
    if (
        cache is None
        or settings.follow_screen
        or renderer.config.overlays
        or _needs_plates(renderer)
    ):
        return None
    if x.pitch * closest_zoom(renderer) < 1 - 1e-9:  # the zoom may have been rounded
        return None
    if (tables_and_lut := _draft_tables(cache, renderer)) is None:
        return None
    if cache.coarse_copy and x.pitch >= _MIN_COARSE_CELLS * cache.coarse_copy.across.pitch:
        cache = cache.coarse_copy
    (tables, lut), kernels = tables_and_lut, cpu.deferred()
    across, down = (
        taps_from_cells(cells, axis, undo_blur=True, is_clamped=True)
        for cells, axis in ((cache.across, x), (cache.down, y))
    )

    def draft_tile(columns: range, rows: range) -> Array:
        cell_columns = cache.across.reached_by(taps_for_pixels(across, columns))
        cell_rows = cache.down.reached_by(taps_for_pixels(down, rows))
        npacs = cache.npacs[
            cell_rows.start : cell_rows.stop, cell_columns.start : cell_columns.stop
        ]
        means: Any = mixing.mix(npacs, lut)  # a deferred image
        cell_xyz = tables.predict_xyz(kernels, means)
        taps = (
            taps_for_pixels(across, columns, cell_columns.start),
            taps_for_pixels(down, rows, cell_rows.start),
        )
        return renderer.encode(kernels, 8, last_filter(kernels, cell_xyz, *taps))

    # Each thread gets two bands. They are as wide as the picture, so that the NPacs need no copy.
    band_count = 2 * (settings.threads or threads.cores())
    bands = split_range(range(len(y.pixels)), max(_MIN_BAND_ROWS, -(-len(y.pixels) // band_count)))
    scheduler = TileScheduler(
        cpu, settings.threads, draft_tile, [range(len(x.pixels))], bands, len(bands)
    )
    return np.concatenate(list(scheduler.joined_strips()))
