"""The pass itself. Each stripe of the page is decoded once, for all the checks."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from preview import threads
from preview.bitmaps.job import Job
from preview.bitmaps.rasters.plate import Placed
from preview.inspection.survey import peaks
from preview.inspection.survey.changes import Difference
from preview.inspection.survey.grid import Grid
from preview.rendering.planning.geometry import Progress
from preview_kernels.contract import Array, Bytes
from preview_kernels.cpu import plate_checks
from preview_kernels.device import DeviceBackend


@dataclass(frozen=True, eq=False)
class PlateSurvey:
    number: int  # in the job
    ink: str
    coverage: Array  # by cell
    specks: Array  # (2, rows, columns): the share of each cell in small dots, and in small holes
    tones: Array  # by tile, in the square that its screen was measured in
    screens: Array  # by tile, as `peaks.in_squares` gives them
    difference: Difference | None


@dataclass(frozen=True, eq=False)
class Survey:
    job: Job
    grid: Grid
    plates: list[PlateSurvey]

    def mean(self, plate: PlateSurvey) -> float:
        return float(np.average(plate.coverage, weights=self.grid.areas.astype(float)))


def speck_pixels(job: Job, diameter_um: float) -> int:
    """The most pixels in a dot that has less area than a disc of that diameter."""
    return math.ceil(math.pi * diameter_um**2 / 4 * math.prod(job.dpi) / 25400**2) - 1


def survey(
    job: Job,
    grid: Grid,
    plates: Sequence[int],
    *,
    smallest: int = 0,
    other: Job | None = None,
    pairs: Mapping[int, int] | None = None,
    device: DeviceBackend | None = None,
    progress: Progress | None = None,
) -> Survey:
    """Look for specks of at most `smallest` pixels, and compare the `pairs` of plates' numbers.

    A `device` does the comparing.
    """
    stripes, pairs = grid.stripes(), pairs or {}
    tiles = len(stripes), -(-grid.shape[1] // grid.tile)
    found = [
        PlateSurvey(
            number,
            job.inks[number],
            np.zeros(grid.shape, np.float32),
            np.zeros((2, *grid.shape), np.float16),
            np.zeros(tiles),
            np.full(tiles, np.nan, complex),
            Difference.none(grid) if number in pairs else None,
        )
        for number in plates
    ]

    def work(plate: PlateSurvey, stripe: int) -> None:
        cells, levels = stripes[stripe], job.levels[plate.number]
        most = smallest if levels == 2 else 0
        rows, size = (most + 2, 8 * (most // 64 + 1)) if most else (0, 0)
        wide = grid.bits(job, Placed(plate.number), cells, rows, size)
        bits = wide[:, rows : wide.shape[1] - rows, size : wide.shape[2] - size]
        here, areas = slice(cells.start, cells.stop), grid.areas[cells.start : cells.stop]
        plate.coverage[here] = grid.drops(bits) / (areas * (levels - 1))
        if plate.difference and other and not device:
            plate.difference.record(
                cells, bits, grid.bits(other, Placed(pairs[plate.number]), cells)
            )
        if not plate.coverage[here].any():
            return
        _measure_screens(grid, plate, stripe, bits, levels)
        if most:
            plate.specks[:, here] = _specks(grid, wide[0], most, rows, size)[:, 1] / areas

    for plate in found:
        if plate.difference and other and device:
            sides = (job, Placed(plate.number)), (other, Placed(pairs[plate.number]))
            plate.difference.record_on(device, *sides)
    tasks = [partial(work, plate, stripe) for stripe in range(len(stripes)) for plate in found]
    with threads.single_threaded_blas():
        for done, _ in enumerate(threads.in_order(tasks), 1):
            if progress:
                progress(done / len(tasks))
    return Survey(job, grid, found)


def _measure_screens(grid: Grid, plate: PlateSurvey, stripe: int, bits: Bytes, levels: int) -> None:
    wide, tall = (peaks.SIDE * side for side in peaks.block(grid.dpi))
    pitch = grid.tile * grid.cell[0]
    height = min(bits.shape[1], grid.height - stripe * grid.tile * grid.cell[1])
    starts = np.arange(plate.tones.shape[1]) * pitch + max(0, (pitch - wide) // 2)
    starts = np.minimum(starts, grid.width - wide) // 8
    if height >= tall and grid.width >= wide:
        square = bits[:, (height - tall) // 2 :]
        plate.tones[stripe], plate.screens[stripe] = peaks.in_squares(
            square, starts, levels, grid.dpi
        )


def _specks(grid: Grid, plane: Bytes, most: int, margin_rows: int, margin_bytes: int) -> Array:
    rows, columns = (
        np.pad(np.arange(size - 2 * margin) // side, margin, constant_values=-1)
        for size, margin, side in zip(
            (len(plane), 8 * plane.shape[1]),
            (margin_rows, 8 * margin_bytes),
            grid.cell[::-1],
            strict=True,
        )
    )
    out = np.zeros((2, 2, rows.max() + 1, grid.shape[1]), np.int32)
    plate_checks.specks(plane, most, rows, columns, out)
    return out
