"""The pass over a job's bits that fills the survey's maps. It decodes each stripe once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from preview import threads
from preview.bitmaps import screen_peaks
from preview.bitmaps.job import Job
from preview.bitmaps.rasters.plate import Placed
from preview.bitmaps.screen_peaks import Readings
from preview.inspection.survey import coarse_screens, plate_pictures
from preview.inspection.survey.bit_differences import BitDifference
from preview.inspection.survey.grid import Grid, JobPlate, reduce_squares
from preview.inspection.survey.specks import SpeckSearch
from preview.rendering.planning.geometry import Progress, Region
from preview_kernels.contract import Array, Bytes
from preview_kernels.device import DeviceBackend


@dataclass(frozen=True, eq=False)
class PlateSurvey:
    """The maps of one plate, with a value for each sample, cell or tile of the survey's `Grid`."""

    number: int  # the plate's index in the job
    ink: str
    coverage: Array  # float32 cell map, from 0 to 1
    picture: Array  # uint8 sample map of the tone, as the module `plate_pictures` describes it
    solids: Bytes  # the samples that lie in a solid, as `plate_pictures.solids_of` packs them
    screens: Readings  # tile maps of what a square amid each tile holds; blank if none fits
    # int32 (dots or holes, their number or their pixels, rows, columns), in the bins of the
    # survey's `SpeckSearch`. It has no bins if they were not sought.
    specks: Array
    difference: BitDifference | None  # from the earlier job's plate, if the two were compared


@dataclass(frozen=True, eq=False)
class Survey:
    """The maps of a job's plates, and the grid that they share."""

    job: Job
    grid: Grid
    plates: list[PlateSurvey]
    judged: Array  # boolean cell map of the part of the page on which a check may find fault

    def mean_coverage(self, plate: PlateSurvey) -> float:
        """Return a plate's coverage over the whole grid, from 0 to 1."""
        return float(np.average(plate.coverage, weights=self.grid.pixels_per_cell.astype(float)))

    def within(self, region: Region) -> "Survey":
        """Return the survey with only `region` judged, and with no screens outside it."""
        cells = self.grid.cells_within(region)
        by_tile = self.grid.by_tile(cells)
        tiles = by_tile.all(axis=2) if by_tile.all(axis=2).any() else by_tile.any(axis=2)
        plates = []
        for plate in self.plates:
            screens = Readings.blank(tiles.shape)
            screens.put(tiles, plate.screens.at(tiles))
            plates.append(replace(plate, screens=screens))
        return replace(self, plates=plates, judged=cells)


def survey(
    job: Job,
    grid: Grid,
    plates: Sequence[int | Placed],
    *,
    specks: SpeckSearch | None = None,
    earlier_plates: Mapping[int, JobPlate] | None = None,
    device: DeviceBackend | None = None,
    progress: Progress | None = None,
) -> Survey:
    """Read some plates, given by their numbers or with a shift, on all cores. Return their maps.

    `earlier_plates` gives, by plate number, the plate to compare with. A `device` does that
    comparing on a GPU; all else is done on the CPU.
    """
    earlier_plates = earlier_plates or {}
    placements = [
        replace(plate, levels=None) if isinstance(plate, Placed) else Placed(plate)
        for plate in plates
    ]
    samples_down, samples_across = grid.sample_shape
    surveys = [
        PlateSurvey(
            placed.plate,
            job.inks[placed.plate],
            coverage=np.zeros(grid.shape, np.float32),
            picture=np.zeros(grid.sample_shape, np.uint8),
            solids=np.zeros((samples_down, -(-samples_across // 8)), np.uint8),
            screens=Readings.blank(grid.tile_shape),
            specks=np.zeros((2, 2, *(specks.shape if specks else (0, 0))), np.int32),
            difference=BitDifference.empty(grid) if placed.plate in earlier_plates else None,
        )
        for placed in placements
    ]
    for plate in surveys:
        if plate.difference and device:
            new = job, Placed(plate.number)
            plate.difference.record_on_device(device, new, earlier_plates[plate.number])
    left_to_compare = {} if device else earlier_plates
    steps = [
        (plate, placed, stripe)
        for stripe in grid.stripes()
        for plate, placed in zip(surveys, placements, strict=True)
    ]
    tasks = (
        partial(
            _survey_stripe,
            grid,
            plate,
            (job, placed),
            stripe,
            specks,
            left_to_compare.get(plate.number),
        )
        for plate, placed, stripe in steps
    )
    with threads.single_threaded_blas():
        for step, speck_counts in enumerate(threads.in_order(tasks)):
            # Two stripes may share a row of bins, so only this thread adds to them.
            if speck_counts:
                (first_row, tallies), plate = speck_counts, steps[step][0]
                plate.specks[:, :, first_row : first_row + tallies.shape[2]] += tallies
            if progress:
                progress((step + 1) / len(steps))
        finishing = (partial(_finish, grid, plate, job.levels[plate.number]) for plate in surveys)
        list(threads.in_order(finishing))
    return Survey(job, grid, surveys, np.ones(grid.shape, bool))


def _survey_stripe(
    grid: Grid,
    plate: PlateSurvey,
    source: JobPlate,
    cell_rows: range,
    specks: SpeckSearch | None,
    earlier_plate: JobPlate | None,
) -> tuple[int, Array] | None:
    """Decode one stripe of a plate, fill in its rows of the maps, and return its count of specks.

    No two stripes write to the same rows, so threads need no lock.
    """
    job, _ = source
    levels, (block_width, block_height) = job.levels[plate.number], grid.block_px
    picture_margin = plate_pictures.MARGIN_BLOCKS * block_height
    margin_rows, margin_bytes = specks.margin if specks else (0, 0)
    margin_rows = max(margin_rows, picture_margin)
    padded = grid.read_planes(*source, cell_rows, margin_rows, margin_bytes)

    def with_margin(row_count: int) -> Bytes:
        _, height, row_bytes = padded.shape
        top = margin_rows - row_count
        return padded[:, top : height - top, margin_bytes : row_bytes - margin_bytes]

    if plate.difference and earlier_plate:
        old_planes = grid.read_planes(*earlier_plate, cell_rows)
        plate.difference.record(cell_rows, with_margin(0), old_planes)
    drop_sums = plate_pictures.count_blocks(grid, with_margin(picture_margin))
    if not drop_sums.any():
        return None

    stripe, side = slice(cell_rows.start, cell_rows.stop), grid.cell_samples
    stripe_sums = drop_sums[plate_pictures.MARGIN_BLOCKS : -plate_pictures.MARGIN_BLOCKS]
    cell_sums = reduce_squares(np.add, stripe_sums, 2 * side, np.uint32)
    plate.coverage[stripe] = cell_sums / (grid.pixels_per_cell[stripe] * (levels - 1))
    sample_rows = slice(side * cell_rows.start, side * cell_rows.stop)
    solid_sum = block_width * block_height * (levels - 1)
    plate.picture[sample_rows] = plate_pictures.samples_of(drop_sums, solid_sum)
    plate.solids[sample_rows] = plate_pictures.solids_of(drop_sums, solid_sum)
    _measure_screens(grid, plate, cell_rows, with_margin(0), levels)
    if not (specks and specks.max_px):
        return None
    inked = padded[0] if levels == 2 else np.bitwise_or.reduce(padded)
    return specks.count(inked, cell_rows.start * grid.cell_px[1], margin_rows, margin_bytes)


def _measure_screens(
    grid: Grid, plate: PlateSurvey, cell_rows: range, planes: Bytes, levels: int
) -> None:
    """Fill in one row of a plate's `screens`, from a square of bits amid each tile."""
    square_width, square_height = screen_peaks.square_px(grid.dpi)
    stripe_height = min(planes.shape[1], grid.height - cell_rows.start * grid.cell_px[1])
    if stripe_height < square_height or not grid.holds_a_square:
        return
    tile_width, tile_row = grid.tile_cells * grid.cell_px[0], cell_rows.start // grid.tile_cells
    lefts = np.arange(grid.tile_shape[1]) * tile_width + max(0, (tile_width - square_width) // 2)
    start_bytes = np.minimum(lefts, grid.width - square_width) // 8  # the last stays on the page
    top = (stripe_height - square_height) // 2
    plate.screens.put(
        tile_row, screen_peaks.read_bits(planes[:, top:], start_bytes, levels, grid.dpi)
    )


def _finish(grid: Grid, plate: PlateSurvey, levels: int) -> None:
    """Do what needs the whole of a plate's picture."""
    plate_pictures.mend_edges(grid, plate.picture)
    coarse_screens.measure(grid, plate.picture, levels, plate.screens)
