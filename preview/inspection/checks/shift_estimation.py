"""The shift of plates from their earlier versions, estimated by cross-correlation.

Moving a plate moves its picture's profiles, the ink in each column and in each row, by the same
amounts. So two correlations in one dimension stand in for one over the whole page. They give only
candidates, which are confirmed by comparing the pictures, or the bits, with the shift undone.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import fft

from preview import threads
from preview.bitmaps.rasters.plate import Placed
from preview.inspection.checks.tone_changes import PicturePair, Shift
from preview.inspection.survey.bit_differences import BitDifference
from preview.inspection.survey.grid import Grid, JobPlate
from preview_kernels.contract import Array, Bytes

NO_SHIFT = 0, 0

# The constants below are empirical.
_MIN_OVERLAP_SHARE = 0.8  # of the page; a shift may take more away only if that is bare paper
_MAX_ERROR_LEFT = 0.25  # a shift explains a change if it leaves less than this share of the error
# A plate's own shift must fit this much better than the page's, to be told apart from it. Errors
# below the second, that of one full stop, are as good as none.
_OWN_SHIFT_ERROR, _NEGLIGIBLE_ERROR = 0.3, 0.5
_PROFILE_SIGMA_SAMPLES = 0.7  # of a blur that removes a tint's ragged edge from a profile
_MIN_PROFILE_STEP = 0.05  # in the picture's units; a profile without such a step is featureless
_SEARCH_PX = 3  # around the shift of the picture, for that of the bits
_MAX_BITS_LEFT = 0.3  # of those that differ in one stripe, for a shift of the bits to be tried


def content_shifts(pairs: Sequence[PicturePair]) -> list[Shift]:
    """Return how far the content of each plate of one page has moved, or `NO_SHIFT`.

    Plates mostly move together, and one with only a soft tint cannot tell its shift alone. So that
    of the whole page is tried first.
    """
    if not pairs:
        return []
    grid, cross_spectra = pairs[0].grid, [_cross_spectra(pair) for pair in pairs]
    page_shift = _best_shift(
        grid, [np.sum(spectra, axis=0) for spectra in zip(*cross_spectra, strict=True)]
    )
    shifts = []
    for pair, spectra in zip(pairs, cross_spectra, strict=True):
        fits = [
            shift for shift in (page_shift, _best_shift(grid, spectra)) if _explains(pair, shift)
        ]
        if (
            len(fits) == 2
            and pair.error(fits[1]) < _OWN_SHIFT_ERROR * pair.error(fits[0]) - _NEGLIGIBLE_ERROR
        ):
            del fits[0]
        shifts.append(fits[0] if fits else NO_SHIFT)
    if page_shift not in shifts:
        return shifts
    return [
        page_shift
        if shift == NO_SHIFT
        and _leaves_enough(pair, page_shift)
        and pair.error(page_shift) <= pair.error(shift) + _NEGLIGIBLE_ERROR
        else shift
        for pair, shift in zip(pairs, shifts, strict=True)
    ]


def _explains(pair: PicturePair, shift: Shift) -> bool:
    """Return whether a shift takes away most of the difference between two pictures."""
    return (
        _leaves_enough(pair, shift)
        and pair.error(NO_SHIFT) > _NEGLIGIBLE_ERROR
        and pair.error(shift) < _MAX_ERROR_LEFT * pair.error(NO_SHIFT)
    )


def _leaves_enough(pair: PicturePair, shift: Shift) -> bool:
    """Return whether the two pages overlap enough under a shift, or in all that has ink.

    Only the overlap is compared, so a long shift would otherwise explain any change by hiding it.
    """
    grid = pair.grid
    if (1 - abs(shift[0]) / grid.width) * (1 - abs(shift[1]) / grid.height) >= _MIN_OVERLAP_SHARE:
        return True
    across, down = (round(px / side) for px, side in zip(shift, grid.sample_px, strict=True))
    for picture, sign in zip(pair.aligned(NO_SHIFT), (1, -1), strict=True):  # new, and then old
        rows, columns = (
            slice(steps, None) if steps >= 0 else slice(steps)
            for steps in (sign * down, sign * across)
        )
        if np.count_nonzero(picture[rows, columns]) < np.count_nonzero(picture):
            return False
    return True


def _cross_spectra(pair: PicturePair) -> list[Array]:
    """Return the transforms of the cross-correlations of a pair's profiles, across and down.

    With N and O the Fourier transforms of the profiles' derivatives, and f in cycles a sample, each
    is N * conj(O) * exp(-(2 pi sigma f)^2). The last factor blurs both profiles by a Gaussian.
    Derivatives give a sharp peak, where the profiles themselves would give a broad one.
    """
    grid, spectra, new_and_old = pair.grid, [], pair.aligned(NO_SHIFT)
    for axis, side_px in enumerate((grid.width, grid.height)):
        inside = slice(2, max(4, side_px // grid.sample_px[axis] - 2))  # the edges are made bare
        steps = np.diff([picture.mean(axis=axis)[inside] for picture in new_and_old])
        length = 2 * fft.next_fast_len(steps.shape[1])  # padded, so that no lag wraps round
        new, old = fft.rfft(steps * (np.abs(steps).max() > _MIN_PROFILE_STEP), length)
        blur = np.exp(-((2 * np.pi * _PROFILE_SIGMA_SAMPLES * fft.rfftfreq(length)) ** 2))
        spectra.append(new * old.conj() * blur)
    return spectra


def _best_shift(grid: Grid, cross_spectra: Sequence[Array]) -> Shift:
    """Return the lags, in pixels, at which two cross-correlations have their maxima."""
    lags = []
    for spectrum, sample_px in zip(cross_spectra, grid.sample_px, strict=True):
        length = 2 * (len(spectrum) - 1) * sample_px  # which interpolates between the samples
        lag = int(fft.irfft(spectrum, length).argmax())
        lags.append(lag - length if lag > length // 2 else lag)
    return lags[0], lags[1]


def shifted(plate: JobPlate, shift: Shift) -> JobPlate:
    """Return a plate as it is to be read with a shift."""
    job, placed = plate
    return job, replace(placed, dx=shift[0], dy=shift[1])


def shift_of_bits(
    unshifted: BitDifference, new: JobPlate, old: JobPlate, near: Shift
) -> Shift | None:
    """Return a shift close to `near` that may move the old bits onto the new, dots and all.

    Only the stripe that has changed most is compared.
    """
    grid = unshifted.grid
    cell_rows = max(grid.stripes(), key=lambda rows: unshifted.changed_pixels[rows].sum())
    counts, new_planes = {}, grid.read_planes(*new, cell_rows)
    steps = itertools.product(range(-_SEARCH_PX, _SEARCH_PX + 1), repeat=2)
    for across, down in sorted(steps, key=lambda step: math.hypot(*step)):  # the nearest wins a tie
        old_job, placed = shifted(old, shift := (near[0] + across, near[1] + down))
        differing = new_planes ^ grid.read_planes(old_job, placed, cell_rows)
        counts[shift] = np.bitwise_count(_in_overlap(grid, differing, placed, cell_rows)).sum()
    best = min(counts, key=counts.__getitem__)
    is_close = counts[best] < _MAX_BITS_LEFT * unshifted.changed_pixels[cell_rows].sum()
    return best if is_close and best != NO_SHIFT else None


def _in_overlap(grid: Grid, planes: Bytes, shifted_old: Placed, cell_rows: range) -> Bytes:
    """Return the planes of `cell_rows`, blanked where the old plate has moved away.

    A shift leaves a gap along the page's edge, where the old plate has nothing to compare with.
    """
    dx, dy = shifted_old.dx, shifted_old.dy
    rows = grid.top + cell_rows.start * grid.cell_px[1] + np.arange(planes.shape[1])
    columns = grid.left + np.arange(8 * planes.shape[2])
    row_is_kept = (rows >= dy) & (rows < grid.top + grid.height + dy)
    kept_column_bits = np.packbits((columns >= dx) & (columns < grid.left + grid.width + dx))
    return planes & (kept_column_bits * row_is_kept[:, None].astype(np.uint8))


def difference_after_shift(grid: Grid, new: JobPlate, shifted_old: JobPlate) -> BitDifference:
    """Return how the new plate differs from the shifted old one, where the two overlap."""
    difference = BitDifference.empty(grid)

    def compare_stripe(cell_rows: range) -> None:
        new_planes = _in_overlap(grid, grid.read_planes(*new, cell_rows), shifted_old[1], cell_rows)
        difference.record(cell_rows, new_planes, grid.read_planes(*shifted_old, cell_rows))

    list(threads.in_order(partial(compare_stripe, cell_rows) for cell_rows in grid.stripes()))
    return difference
