"""A second look at a plate that differs all over: was it moved, or screened again?"""

from functools import partial

import numpy as np
from scipy import fft, ndimage

from preview import threads
from preview.bitmaps.rasters.plate import Placed
from preview.inspection.survey.changes import Difference, Side
from preview.inspection.survey.grid import Grid
from preview_kernels.contract import Array, Bytes
from preview_kernels.cpu import plate_checks

_SHARP = 0.2  # of a solid, after the screen is filtered out; a tint's ragged edge stays below
_TONE = 0.03


def _profiles(grid: Grid, side: Side) -> tuple[Array, Array]:
    """The ink in each column of pixels, and in each row."""

    def of(cells: range) -> tuple[Array, Array]:
        plane = np.bitwise_or.reduce(grid.bits(*side, cells))
        return plate_checks.column_sums(plane), np.bitwise_count(plane).sum(axis=1, dtype=np.int64)

    columns, rows = np.zeros(grid.shape[1] * grid.cell[0]), []
    for across, down in threads.in_order(partial(of, cells) for cells in grid.stripes()):
        columns += across
        rows.append(down)
    return columns[: grid.width], np.concatenate(rows)[: grid.height]


def _lag(new: Array, old: Array, blur: float) -> int:
    """How far the edges in one profile lie after those in the other."""
    size = fft.next_fast_len(2 * len(new))
    spectra = [fft.rfft(np.diff(profile.astype(float)), size) for profile in (new, old)]
    soft = np.exp(-((2 * np.pi * blur * fft.rfftfreq(size)) ** 2))
    lag = int(fft.irfft(spectra[0] * spectra[1].conj() * soft, size).argmax())
    return lag - size * (lag > size // 2)


def likely_shifts(grid: Grid, new: Side, old: Side) -> list[tuple[int, int]]:
    """The move that best matches the bits, and the one that best matches the content."""
    pairs = list(zip(_profiles(grid, new), _profiles(grid, old), strict=True))
    found = (
        (_lag(*pairs[0], blur * grid.cell[0]), _lag(*pairs[1], blur * grid.cell[1]))
        for blur in (0, 0.4)
    )
    return [shift for shift in dict.fromkeys(found) if any(shift)]


def _in_both(grid: Grid, cells: range, bits: Bytes, moved: Placed) -> Bytes:
    """Blank where the move has left a plate with nothing to compare."""
    rows = grid.top + cells.start * grid.cell[1] + np.arange(bits.shape[1])
    columns = grid.left + np.arange(8 * bits.shape[2])
    keep_rows = (rows >= moved.dy) & (rows < grid.top + grid.height + moved.dy)
    keep = np.packbits((columns >= moved.dx) & (columns < grid.left + grid.width + moved.dx))
    return bits & keep * keep_rows[:, None].astype(np.uint8) if moved.dx or moved.dy else bits


def difference(grid: Grid, new: Side, old: Side) -> Difference:
    found = Difference.none(grid)

    def compare(cells: range) -> None:
        found.record(
            cells, _in_both(grid, cells, grid.bits(*new, cells), old[1]), grid.bits(*old, cells)
        )

    list(threads.in_order(partial(compare, cells) for cells in grid.stripes()))
    return found


def tone_change(found: Difference, levels: int) -> Array:
    """By cell, with the screens' grain smoothed away."""
    return found.grid.smoothed(found.gained / (found.grid.areas * (levels - 1)), 1.5)


def content_changes(found: Difference, new: Side, old: Side, within: Array, lpi: float) -> Array:
    """The cells, of those `within`, that differ once a screen of that ruling is filtered out."""
    grid, levels = found.grid, new[0].levels[new[1].plate]
    # Blocks of a byte across, and as tall on the paper.
    down = int(np.clip(2 ** round(np.log2(8 * grid.dpi[1] / grid.dpi[0])), 1, grid.cell[1]))
    sigma = [
        max(0.7, 0.62 * dpi / lpi / side)
        for dpi, side in zip(grid.dpi[::-1], (down, 8), strict=True)
    ]
    margin, sharp = int(4 * sigma[0] * down / grid.cell[1]) + 1, np.zeros(grid.shape, bool)

    def blocks(planes: Bytes) -> Array:
        counts = np.bitwise_count(planes).reshape(len(planes), -1, down, planes.shape[2])
        return np.tensordot(2 ** np.arange(len(planes), dtype="f4"), counts.sum(2, dtype="u2"), 1)

    def compare(cells: range) -> None:
        around = range(cells.start - margin, cells.stop + margin)
        gained = blocks(_in_both(grid, around, grid.bits(*new, around), old[1]))
        gained -= blocks(grid.bits(*old, around))
        smooth = np.abs(ndimage.gaussian_filter(gained, sigma, mode="constant", truncate=3))
        over = smooth > _SHARP * 8 * down * (levels - 1)
        by_cell = over.reshape(len(around), -1, grid.shape[1], grid.cell[0] // 8).any(axis=(1, 3))
        sharp[cells.start : cells.stop] = by_cell[margin:-margin]

    stripes = (cells for cells in grid.stripes() if within[cells.start : cells.stop].any())
    list(threads.in_order(partial(compare, cells) for cells in stripes))
    smooth = np.abs(tone_change(found, levels))
    # A sharp change shows in the tone around it too, which would only blur its outline.
    toned = smooth > _TONE
    wide = ndimage.binary_propagation(toned & ~ndimage.maximum_filter(sharp, 7), mask=toned)
    return within & (sharp | wide)
