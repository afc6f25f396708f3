"""The shift of a plate from its earlier version, estimated by cross-correlation.

Moving a plate moves its profiles, the ink in each column and in each row, by the same amounts. So
two correlations in one dimension stand in for one over the whole page. They give only candidates,
which `plate_changes` confirms by comparing the bits again with the shift undone.
"""

from functools import partial

import numpy as np
from scipy import fft

from preview import threads
from preview.bitmaps.rasters.plate import Placed
from preview.inspection.survey.bit_differences import BitDifference
from preview.inspection.survey.grid import Grid, JobPlate
from preview_kernels.contract import Array, Bytes
from preview_kernels.cpu import plate_checks

# The sigma, in cells, of a blur that removes the screen from a profile and leaves the page's
# content. It is empirical, and 1.6 periods of a 150 lpi screen.
_CONTENT_SIGMA_CELLS = 0.4


def candidate_shifts(grid: Grid, new: JobPlate, old: JobPlate) -> list[tuple[int, int]]:
    """Return up to two shifts (dx, dy), in pixels, that might turn the old plate into the new.

    The first matches the bits best, as when a finished plate was moved. The second matches the
    content best, as when the artwork was moved under its screen. Neither is ever (0, 0).
    """
    new_columns, new_rows = _ink_profiles(grid, new)
    old_columns, old_rows = _ink_profiles(grid, old)
    shifts = (
        (
            _best_lag(new_columns, old_columns, sigma_cells * grid.cell_px[0]),
            _best_lag(new_rows, old_rows, sigma_cells * grid.cell_px[1]),
        )
        for sigma_cells in (0, _CONTENT_SIGMA_CELLS)
    )
    return [shift for shift in dict.fromkeys(shifts) if any(shift)]


def _ink_profiles(grid: Grid, plate: JobPlate) -> tuple[Array, Array]:
    """Count a plate's inked pixels in each column, (width,), and in each row, (height,)."""

    def count_stripe(cell_rows: range) -> tuple[Array, Array]:
        inked = np.bitwise_or.reduce(grid.read_planes(*plate, cell_rows))
        return plate_checks.column_sums(inked), np.bitwise_count(inked).sum(axis=1, dtype=np.int64)

    per_column, per_row = np.zeros(grid.shape[1] * grid.cell_px[0]), []
    tasks = (partial(count_stripe, cell_rows) for cell_rows in grid.stripes())
    for stripe_per_column, stripe_per_row in threads.in_order(tasks):
        per_column += stripe_per_column
        per_row.append(stripe_per_row)
    return per_column[: grid.width], np.concatenate(per_row)[: grid.height]


def _best_lag(new_profile: Array, old_profile: Array, sigma_px: float) -> int:
    """Return the number of pixels by which the edges of one profile lie after those of another.

    With N and O the Fourier transforms of the profiles' derivatives, and f in cycles a pixel, it is
    the place of the maximum of the cross-correlation

        inverse transform of  N * conj(O) * exp(-(2 pi sigma f)^2)

    The last factor blurs each profile by a Gaussian of `sigma_px`. Derivatives give a sharp peak,
    where the profiles themselves would give a broad one.
    """
    length = fft.next_fast_len(2 * len(new_profile))  # padded, so that no lag wraps round
    new_spectrum, old_spectrum = (
        fft.rfft(np.diff(profile.astype(float)), length) for profile in (new_profile, old_profile)
    )
    blur = np.exp(-((2 * np.pi * sigma_px * fft.rfftfreq(length)) ** 2))
    lag = int(fft.irfft(new_spectrum * old_spectrum.conj() * blur, length).argmax())
    return lag - length if lag > length // 2 else lag


def read_overlap(grid: Grid, new: JobPlate, shifted_old: Placed, cell_rows: range) -> Bytes:
    """Return the new plate's planes under `cell_rows`, blanked where the old has moved away.

    A shift leaves a gap along the page's edge, where the old plate has nothing to compare with.
    """
    planes, dx, dy = grid.read_planes(*new, cell_rows), shifted_old.dx, shifted_old.dy
    if not (dx or dy):
        return planes
    rows = grid.top + cell_rows.start * grid.cell_px[1] + np.arange(planes.shape[1])
    columns = grid.left + np.arange(8 * planes.shape[2])
    row_is_kept = (rows >= dy) & (rows < grid.top + grid.height + dy)
    kept_column_bits = np.packbits((columns >= dx) & (columns < grid.left + grid.width + dx))
    return planes & (kept_column_bits * row_is_kept[:, None].astype(np.uint8))


def difference_after_shift(grid: Grid, new: JobPlate, shifted_old: JobPlate) -> BitDifference:
    """Return how the new plate differs from the shifted old one, where the two overlap."""
    difference = BitDifference.empty(grid)

    def compare_stripe(cell_rows: range) -> None:
        new_planes = read_overlap(grid, new, shifted_old[1], cell_rows)
        difference.record(cell_rows, new_planes, grid.read_planes(*shifted_old, cell_rows))

    list(threads.in_order(partial(compare_stripe, cell_rows) for cell_rows in grid.stripes()))
    return difference
