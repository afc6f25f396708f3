"""A whole page's overlaps at a low zoom, from which a draft of any proof of the job is shaded.

What is counted does not depend on the model, the light or the inks that are hidden.
"""

import math
import weakref
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from preview import plate_kinds, threads
from preview.bitmaps.plate_set import PlateSet
from preview.bitmaps.rasters.plate import Placed
from preview.errors import PreviewError
from preview.rendering.pipelines import tiles
from preview.rendering.pipelines.renderer import Renderer
from preview.rendering.planning import tables
from preview.rendering.planning.geometry import DISPLAY_SIGMA, Axis, Cells, Strips, split_range
from preview.rendering.planning.ink_mapping import ink_index
from preview.rendering.planning.plate_choice import plate_of
from preview.rendering.planning.samplers import PlateSampler
from preview.rendering.planning.tables import Tables
from preview_kernels import cpu
from preview_kernels.contract import Array, DeviceError, Floats, Taps
from preview_kernels.cpu import mixing

_MOST_BYTES = 100 << 20  # and a quarter of that again for the coarser cells
_MOST_PRIMARIES = 1024
_FINEST_DPI = 160  # as an overview has
_COARSEST_DPI = 80  # where they are finer, low zooms are drafted from cells of twice the size
_LEAST_PITCH = 4  # halftone pixels
_TILE = (4096, 1024)  # halftone pixels
_MOST_ENLARGED = 2  # times; a closer view is not drafted

_kept: weakref.WeakKeyDictionary[PlateSet, "Counts"] = weakref.WeakKeyDictionary()


@dataclass(eq=False)
class Counts:
    placed: tuple[Placed, ...]  # every ink, hidden or not
    levels: tuple[int, ...]
    across: Cells
    down: Cells
    shares: Array  # the NPac of each cell, in 16 bits
    done: int = 0  # rows
    coarser: "Counts | None" = None

    def halved(self) -> "Counts":
        across, down = (replace(own, pitch=2 * own.pitch) for own in (self.across, self.down))
        shares = np.empty((len(down), len(across), self.shares.shape[2]), np.uint16)
        for j, row in enumerate(shares):
            rows = self.shares[2 * j] + self.shares[min(2 * j + 1, len(self.down) - 1)].astype(
                np.uint32
            )
            rows = np.concatenate([rows, rows[-1:]]) if len(rows) % 2 else rows
            row[:] = (rows[::2] + rows[1::2] + 2) >> 2
        return Counts(self.placed, self.levels, across, down, shares, len(down))


def _placed(renderer: Renderer) -> tuple[Placed, ...]:
    job = renderer.job
    moves = {plate_of(job, ink, "shift"): by for ink, by in renderer.settings.shift.items()}
    inks = (i for i, kind in enumerate(renderer.kinds) if kind == plate_kinds.INK)
    return tuple(Placed(i, *(round(float(by)) for by in moves.get(i, (0, 0)))) for i in inks)


def _serving(renderer: Renderer) -> Counts | None:
    counts = _kept.get(renderer.job.plate_set)
    return counts if counts and set(_placed(renderer)) <= set(counts.placed) else None


def allocate(renderer: Renderer) -> Counts | None:
    """Empty counts for the job, unless it has them or they would be too large."""
    job, placed = renderer.job, _placed(renderer)
    levels = tuple(job.levels[p.plate] for p in placed)
    if _serving(renderer) or not placed or math.prod(levels) > _MOST_PRIMARIES:
        return None
    pitches = (max(_LEAST_PITCH, 2 * dpi / _FINEST_DPI - 1) for dpi in job.dpi)
    across, down = map(Cells.up_to, (job.width, job.height), pitches)
    while 2 * len(across) * len(down) * math.prod(levels) > _MOST_BYTES:
        across, down = (replace(cells, pitch=2 * cells.pitch) for cells in (across, down))
    shares = np.empty((len(down), len(across), math.prod(levels)), np.uint16)
    return Counts(placed, levels, across, down, shares)


def _taps(cells: Cells, part: range) -> Taps:
    """With half a cell for their grain, which lets many primaries be tallied in blocks."""
    taps = cells.taps(part)
    parts = cells.pitch // 2 // taps.bin_px
    return Taps(taps.first // parts, taps.weights[:, ::parts].copy(), taps.bin_px * parts)


def fill(counts: Counts, renderer: Renderer) -> Generator[int, None, None]:
    """Counts from where it stopped, and yields the halftone rows that are done.

    Once they are whole, the job keeps the counts.
    """
    kernels, workers = renderer.device or cpu, renderer.settings.threads
    plates, across, down = (
        PlateSampler(renderer.job, counts.placed, kernels),
        counts.across,
        counts.down,
    )

    def tile(x: Taps, y: Taps) -> Array:
        area = plates.under(x, y)
        shares = kernels.count_primaries(area.planes(), plates.rows, area.x, area.y)
        return (shares * 0xFFFF + 0.5).astype(np.uint16)

    def counted() -> Strips:
        each = across.pitch * down.pitch * max(plates.bytes_a_point, 3) + 12 * plates.rows
        wide, tall = plates.device_tile(len(across), len(down), each, down.pitch) or (
            max(1, _TILE[0] // across.pitch - 1),
            max(4, _TILE[1] // down.pitch),
        )
        columns = [_taps(across, part) for part in split_range(range(len(across)), wide)]
        rows = split_range(range(counts.done, len(down)), tall)
        batched = tiles.batches(kernels, columns, len(rows), workers)
        yield from tiles.strips(kernels, tile, batched, (_taps(down, own) for own in rows), workers)

    try:
        with closing(counted()) as strips:
            for strip in strips:
                counts.shares[counts.done : counts.done + len(strip)] = kernels.download(strip)
                counts.done += len(strip)
                if counts.done == len(down):
                    if across.pitch * _COARSEST_DPI < renderer.job.dpi[0]:
                        counts.coarser = counts.halved()
                    _shading(counts, renderer)  # so that the first draft finds its tables
                    _kept[renderer.job.plate_set] = counts
                yield counts.done * down.pitch
    except (PreviewError, DeviceError):  # the proof meets those too, if they matter to it
        return


def _shading(counts: Counts, renderer: Renderer) -> tuple[Tables, Floats] | None:
    """The tables, and their row for each counted primary, unless a plate has too many drops.

    They are for the hidden inks too, so that hiding one needs no new tables.
    """
    model, job = renderer.engine.model, renderer.job
    shown = {placed.plate for placed in renderer.placed}
    primaries = np.arange(counts.shares.shape[2])
    rows = np.zeros_like(primaries)
    inks: list[int] = []
    levels: list[int] = []
    for placed, count, stride in zip(
        counts.placed, counts.levels, np.cumprod([1, *counts.levels]), strict=False
    ):
        if (ink := ink_index(model, job.inks[placed.plate])) is None or ink in inks:
            continue
        own, drops = (
            model.levels[ink] if model.levels[ink] > 2 else count,
            primaries // stride % count,
        )
        if placed.plate in shown:
            if own < count and counts.shares[..., drops >= own].any():
                return None
            rows += np.minimum(drops, own - 1) * math.prod(levels)
        inks.append(ink)
        levels.append(own)
    made = tables.rough(model, tuple(inks), tuple(levels), renderer.viewing.weights)
    return made, made.rows[rows]


def draft(renderer: Renderer, x: Axis, y: Axis) -> Array | None:
    """Display values, or None where the counts cannot serve."""
    counts, settings = _serving(renderer), renderer.settings
    if counts is None or settings.follow_screen or renderer.has_overlays:
        return None
    if x.pitch < renderer.job.dpi[0] / _FINEST_DPI / _MOST_ENLARGED:
        return None
    if (shading := _shading(counts, renderer)) is None:
        return None
    if counts.coarser and counts.coarser.across.pitch <= 1.25 * x.pitch:
        counts = counts.coarser
    (made, table), kernels = shading, cpu.deferred()
    across, down = (
        cells.gaussian((np.array(axis.pixels) + 0.5) * axis.pitch, DISPLAY_SIGMA * axis.pitch)
        for cells, axis in ((counts.across, x), (counts.down, y))
    )

    def tile(columns: range, rows: range) -> Array:
        x_taps, y_taps = across.part(columns), down.part(rows)
        wide, tall = counts.across.reached(x_taps), counts.down.reached(y_taps)
        shares = counts.shares[tall.start : tall.stop, wide.start : wide.stop]
        spectra = kernels.predict_spectra(mixing.mix(shares, table), made.spectral_tables, None, 0)
        xyz = kernels.integrate_xyz(spectra, made.weights, None, (0, 0, 0))
        taps = across.part(columns, wide.start), down.part(rows, tall.start)
        return renderer.encode(kernels, 8, kernels.resample_image(xyz, *taps))

    # Bands are as wide as the picture, so that whole rows of the counts need no copy.
    bands = split_range(
        range(len(down)), max(8, -(-len(down) // (2 * (settings.threads or threads.cores()))))
    )
    return np.concatenate(
        list(tiles.strips(cpu, tile, [[range(len(across))]], bands, settings.threads))
    )
