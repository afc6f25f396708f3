"""The pass over a job's bits that fills the survey's maps. It decodes each stripe once."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from preview import threads
from preview.bitmaps import screen_peaks
from preview.bitmaps.job import Job
from preview.bitmaps.rasters.plate import Placed
from preview.inspection.survey.bit_differences import BitDifference
from preview.inspection.survey.grid import Grid, JobPlate
from preview.rendering.planning.geometry import Progress
from preview_kernels.contract import Array, Bytes
from preview_kernels.cpu import plate_checks
from preview_kernels.device import DeviceBackend

# The most pixels in a speck that may be sought. It bounds the time, since the kernel's flood fill
# costs the square of a speck's size.
MAX_SPECK_PX = 400


@dataclass(frozen=True, eq=False)
class PlateSurvey:
    """The maps of one plate, with a value for each cell or each tile of the survey's `Grid`.

    A speck is a dot, or a hole in a solid, that is too small for the printing plate to hold.
    """

    number: int  # the plate's index in the job
    ink: str
    coverage: Array  # float32 cell map, from 0 to 1
    # float16 (2, cell rows, cell columns): the share of each cell in small dots, and in small holes
    speck_coverage: Array
    tones: Array  # tile map: the coverage of the square that was measured, or 0 if none fits
    screens: Array  # complex tile map: ruling * exp(i * angle) in lpi, or NaN without an AM screen
    difference: BitDifference | None  # from the earlier job's plate, if the two were compared


@dataclass(frozen=True, eq=False)
class Survey:
    """The maps of a job's plates, and the grid that they share."""

    job: Job
    grid: Grid
    plates: list[PlateSurvey]

    def mean_coverage(self, plate: PlateSurvey) -> float:
        """Return a plate's coverage over the whole grid, from 0 to 1."""
        return float(np.average(plate.coverage, weights=self.grid.pixels_per_cell.astype(float)))

    def within(self, region: Sequence[int]) -> "Survey":
        """Return the survey as it would be if the page were bare outside `region`."""
        cells = self.grid.cells_within(region)
        if cells.all():
            return self
        tiles = self.grid.by_tile(cells).all(axis=2)
        plates = [
            replace(
                plate,
                coverage=plate.coverage * cells,
                speck_coverage=plate.speck_coverage * cells,
                tones=plate.tones * tiles,
                screens=np.where(tiles, plate.screens, np.nan),
            )
            for plate in self.plates
        ]
        return replace(self, plates=plates)


def speck_pixels(job: Job, diameter_um: float) -> int:
    """Return the most pixels that a dot can have and be smaller than a disc of `diameter_um`.

    That is the largest whole number below (pi d^2 / 4) / (the area of a pixel).
    """
    return math.ceil(math.pi * diameter_um**2 / 4 * math.prod(job.dpi) / 25400**2) - 1


def survey(
    job: Job,
    grid: Grid,
    plate_numbers: Sequence[int],
    *,
    max_speck_px: int = 0,
    earlier_plates: Mapping[int, JobPlate] | None = None,
    device: DeviceBackend | None = None,
    progress: Progress | None = None,
) -> Survey:
    """Read the plates that `plate_numbers` name, on all cores, and return their maps.

    Dots and holes of at most `max_speck_px` pixels are sought, or with 0 none. `earlier_plates`
    gives, by plate number, the plate to compare with. A `device` does that comparing on a GPU;
    all else is done on the CPU.
    """
    earlier_plates = earlier_plates or {}
    plates = [
        PlateSurvey(
            number,
            job.inks[number],
            coverage=np.zeros(grid.shape, np.float32),
            speck_coverage=np.zeros((2, *grid.shape), np.float16),
            tones=np.zeros(grid.tile_shape),
            screens=np.full(grid.tile_shape, np.nan, complex),
            difference=BitDifference.empty(grid) if number in earlier_plates else None,
        )
        for number in plate_numbers
    ]
    for plate in plates:
        if plate.difference and device:
            new = job, Placed(plate.number)
            plate.difference.record_on_device(device, new, earlier_plates[plate.number])
    left_to_compare = {} if device else earlier_plates
    tasks = [
        partial(
            _survey_stripe,
            job,
            grid,
            plate,
            stripe,
            max_speck_px,
            left_to_compare.get(plate.number),
        )
        for stripe in grid.stripes()
        for plate in plates
    ]
    with threads.single_threaded_blas():
        for tasks_done, _ in enumerate(threads.in_order(tasks), 1):
            if progress:
                progress(tasks_done / len(tasks))
    return Survey(job, grid, plates)


def _survey_stripe(
    job: Job,
    grid: Grid,
    plate: PlateSurvey,
    cell_rows: range,
    max_speck_px: int,
    earlier_plate: JobPlate | None,
) -> None:
    """Decode one stripe of a plate, and fill in its rows of each of the plate's maps.

    No two stripes write to the same rows, so threads need no lock.
    """
    levels = job.levels[plate.number]
    if levels != 2:  # an inkjet's pixel is a whole drop, which cannot be too small
        max_speck_px = 0
    # A speck that starts in the stripe may reach out of it. The margin at the sides is whole words.
    margin_rows = max_speck_px + 2 if max_speck_px else 0
    margin_bytes = 8 * (max_speck_px // 64 + 1) if max_speck_px else 0
    padded = grid.read_planes(job, Placed(plate.number), cell_rows, margin_rows, margin_bytes)
    _, padded_height, padded_bytes = padded.shape
    planes = padded[
        :, margin_rows : padded_height - margin_rows, margin_bytes : padded_bytes - margin_bytes
    ]

    stripe = slice(cell_rows.start, cell_rows.stop)
    pixels_per_cell = grid.pixels_per_cell[stripe]
    plate.coverage[stripe] = grid.sum_drops(planes) / (pixels_per_cell * (levels - 1))
    if plate.difference and earlier_plate:
        plate.difference.record(cell_rows, planes, grid.read_planes(*earlier_plate, cell_rows))
    if not plate.coverage[stripe].any():
        return
    _measure_screens(grid, plate, cell_rows, planes, levels)
    if max_speck_px:
        speck_px = _count_speck_pixels(grid, padded[0], max_speck_px, margin_rows, margin_bytes)
        plate.speck_coverage[:, stripe] = speck_px / pixels_per_cell


def _measure_screens(
    grid: Grid, plate: PlateSurvey, cell_rows: range, planes: Bytes, levels: int
) -> None:
    """Fill in one row of a plate's `tones` and `screens`, from a square amid each tile."""
    square_width, square_height = screen_peaks.square_px(grid.dpi)
    stripe_height = min(planes.shape[1], grid.height - cell_rows.start * grid.cell_px[1])
    if stripe_height < square_height or grid.width < square_width:
        return
    tile_width, tile_row = grid.tile_cells * grid.cell_px[0], cell_rows.start // grid.tile_cells
    lefts = np.arange(grid.tile_shape[1]) * tile_width + max(0, (tile_width - square_width) // 2)
    start_bytes = np.minimum(lefts, grid.width - square_width) // 8  # the last stays on the page
    top = (stripe_height - square_height) // 2
    plate.tones[tile_row], plate.screens[tile_row] = screen_peaks.measure_squares(
        planes[:, top:], start_bytes, levels, grid.dpi
    )


def _count_speck_pixels(
    grid: Grid, padded_plane: Bytes, max_speck_px: int, margin_rows: int, margin_bytes: int
) -> Array:
    """Count each cell's pixels in small dots and in small holes, as (2, cell rows, cell columns).

    `padded_plane` is a stripe with its margins, (pixel rows, bytes).
    """

    def cell_of_each_pixel(padded_px: int, margin_px: int, cell_px: int) -> Array:
        cells = np.arange(padded_px - 2 * margin_px) // cell_px
        return np.pad(cells, margin_px, constant_values=-1)  # the kernel counts nothing at -1

    cell_of_row = cell_of_each_pixel(len(padded_plane), margin_rows, grid.cell_px[1])
    cell_of_column = cell_of_each_pixel(
        8 * padded_plane.shape[1], 8 * margin_bytes, grid.cell_px[0]
    )
    # (dots or holes, their number or their pixels, cell rows, cell columns)
    tallies = np.zeros((2, 2, cell_of_row.max() + 1, grid.shape[1]), np.int32)
    plate_checks.specks(padded_plane, max_speck_px, cell_of_row, cell_of_column, tallies)
    return tallies[:, 1]
