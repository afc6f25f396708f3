"""Changes of content between two plates whose bits cannot be compared, found in their pictures.

Where a page was screened again, moved under its screen, or made at another resolution, nearly every
cell has other bits. The difference of the pictures tells more. It is judged on two scales: by
sample for a sharp change, such as a stroke of type, and by cell for a slight change of tone over an
area.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import ndimage, sparse

from preview.inspection.survey import descreening, plate_pictures
from preview.inspection.survey.bit_differences import BitDifference
from preview.inspection.survey.grid import Grid, reduce_squares
from preview.inspection.survey.screen_areas import ScreenArea, periodic_screens
from preview.inspection.survey.surveying import PlateSurvey
from preview_kernels.contract import Array

Shift = tuple[int, int]  # to the right and down, in the new plate's pixels

DPI_TOLERANCE = 1e-3  # relative; a file may round its resolution, or give it in centimetres
_LANCZOS_LOBES = 3
# The constants below are empirical. Tones run from 0 to 1.
_MIN_SHARP_CHANGE = 0.17  # of a sample's tone; a tint's ragged edge stays below it
# An outline that is drawn again may land this many of the coarser plate's pixels away.
_OUTLINE_SLACK_PX = 1.0
# Where the other plate is quite bare, a mark of this tone counts: that of a dot 0.04 mm across.
_MIN_TONE_ON_BARE = 0.022
_TONE_SIGMA_CELLS = 1.5
_MIN_TONE_CHANGE = 0.03  # after the blur by `_TONE_SIGMA_CELLS`
_HALO_CELLS = 7  # the side of the square around a sharp change into which that blur spreads it
_BLURS_TYPE_LPI = 80  # the blur that removes a coarser screen also hides a digit of 7 pt
# A change in such type has more than so many samples, and in a square of so many cells around it,
# less than this share of the inked samples differ.
_MIN_STROKE_SAMPLES, _NEARBY_CELLS, _MAX_TYPE_SHARE = 1.5, 15, 0.08
_SCREEN_NOISE = 0.06  # a smaller difference between two samples says nothing of a shift


class PicturePair:
    """The pictures of a plate and of its earlier version, each on the grid of its own survey."""

    def __init__(self, new: PlateSurvey, grid: Grid, old: PlateSurvey, old_grid: Grid) -> None:
        self.grid, self._old_grid, self._new, self._old = grid, old_grid, new, old
        self._errors: dict[Shift, float] = {}
        self._screen_blurs_mm = (
            descreening.screen_blur_mm(new, grid),
            descreening.screen_blur_mm(old, old_grid),
        )
        self.coarser_px_mm = 25.4 / min(*grid.dpi, *old_grid.dpi)

    def aligned(self, shift: Shift) -> tuple[Array, Array]:
        """Return both pictures on the new grid, with the old one shifted, and without screens."""
        return self._aligned(shift)[1]

    def _aligned(self, shift: Shift) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        """Return the new picture and the shifted old one, with any coarse screen and without.

        Where the old page does not reach, they are bare.
        """
        grid, old_grid = self.grid, self._old_grid
        places, is_covered, old_tiles = [], [], []
        for axis in (1, 0):  # down, and then across
            start, old_start = ((g.left, g.top)[axis] for g in (grid, old_grid))
            side, old_side = ((g.width, g.height)[axis] for g in (grid, old_grid))
            centres = (np.arange(grid.sample_shape[1 - axis]) + 0.5) * grid.sample_px[axis]
            scale = old_grid.dpi[axis] / grid.dpi[axis]
            old_centres = (start + centres - shift[axis]) * scale - old_start
            # Near a grid's edge, a picture is only a copy of the samples further in.
            edge, old_edge = (1.5 * g.sample_px[axis] for g in (grid, old_grid))
            if shift[axis] or scale != 1:  # and interpolation would reach into those
                old_edge += (_LANCZOS_LOBES - 1) * old_grid.sample_px[axis]
            is_covered.append(
                (np.minimum(centres, side - centres) >= edge)
                & (np.minimum(old_centres, old_side - old_centres) >= old_edge)
            )
            places.append(old_centres / old_grid.sample_px[axis] - 0.5)
            tile_centres = old_centres[:: grid.tile_cells * grid.cell_samples]
            tiles = np.rint(tile_centres / (old_grid.tile_cells * old_grid.cell_px[axis]))
            old_tiles.append(tiles.astype(int).clip(0, old_grid.tile_shape[1 - axis] - 1))
        new_blur_mm, old_blur_mm = self._screen_blurs_mm
        blur_mm = np.maximum(new_blur_mm, old_blur_mm[np.ix_(*old_tiles)])
        new, old = self._equally_sharp
        old, covered = _resampled(old, *places), np.outer(*is_covered)
        sharp = new * covered, old * covered
        new, old = (descreening.blurred(picture, grid, blur_mm) for picture in sharp)
        return sharp, (new, old)

    @cached_property
    def _equally_sharp(self) -> tuple[Array, Array]:
        """The two pictures, with that of the smaller samples blurred to match the other."""
        sample_mm = np.array([self.grid.sample_mm[::-1], self._old_grid.sample_mm[::-1]])
        sigmas = plate_pictures.BLUR_SIGMA * sample_mm.max(axis=0) / sample_mm
        return (
            descreening.blurred_to(self._new.picture, sigmas[0]),
            descreening.blurred_to(self._old.picture, sigmas[1]),
        )

    def error(self, shift: Shift) -> float:
        """Return the sum of the squared differences of tone, beyond those that screening makes."""
        if shift not in self._errors:
            counts = np.bincount(plate_pictures.distance(*self.aligned(shift)).ravel())
            excess = (np.arange(len(counts)) / plate_pictures.SOLID - _SCREEN_NOISE).clip(0)
            self._errors[shift] = float(counts @ excess**2)
        return self._errors[shift]

    def changes(self, shift: Shift, is_redrawn: bool) -> BitDifference:
        """Return where the content differs, to the nearest sample, once `shift` is undone.

        `is_redrawn` says that outlines may have been rounded to other pixels.
        """
        grid, side = self.grid, self.grid.cell_samples
        slack = _OUTLINE_SLACK_PX * self.coarser_px_mm / min(grid.sample_mm) * is_redrawn
        unblurred, descreened = self._aligned(shift)
        (new, old), (sharp, allowances) = (
            descreened,
            _sharp_changes(*descreened, slack, _MIN_TONE_ON_BARE),
        )
        screens = periodic_screens(self._new)
        if any(screen.lpi < _BLURS_TYPE_LPI for screen in screens + periodic_screens(self._old)):
            sharp |= self._changes_in_line_work(*unblurred, slack) & ~self._near(screens)
        new_tone, old_tone, allowance = (
            grid.smoothed(plate_pictures.cell_tones(grid, samples), _TONE_SIGMA_CELLS)
            for samples in (new, old, allowances)
        )
        tone_differs = (
            np.abs(new_tone - old_tone) > _MIN_TONE_CHANGE + allowance + self._tone_step()
        )
        # A sharp change shows in the tone around it too, which would only blur its outline. So an
        # area of changed tone counts only if it reaches beyond every such halo, and then all of it
        # counts.
        halos = ndimage.maximum_filter(reduce_squares(np.maximum, sharp, side), _HALO_CELLS)
        broad = ndimage.binary_propagation(tone_differs & (halos == 0), mask=tone_differs)
        return BitDifference.of_samples(grid, (sharp > 0) | broad.repeat(side, 0).repeat(side, 1))

    def _changes_in_line_work(self, new: Array, old: Array, slack: float) -> Array:
        """Return a boolean sample map of changes in small type, which a coarse screen's blur hides.

        The pictures still show that screen, so nearly all of a tint differs. In type, only a small
        share of the ink nearby does.
        """
        side, (sharp, allowances) = (
            self.grid.cell_samples,
            _sharp_changes(new, old, slack, min_tone_on_bare=1),
        )
        differs = (
            plate_pictures.distance(new, old) > allowances + _SCREEN_NOISE * plate_pictures.SOLID
        )
        is_inked = np.maximum(new, old) > _SCREEN_NOISE * plate_pictures.SOLID
        sharp_counts, differing_counts, inked_counts = (
            ndimage.uniform_filter(reduce_squares(np.add, samples, side, np.float32), cells)
            * cells**2
            for samples, cells in ((sharp, 3), (differs, _NEARBY_CELLS), (is_inked, _NEARBY_CELLS))
        )
        is_change = (sharp_counts > _MIN_STROKE_SAMPLES) & (
            differing_counts < _MAX_TYPE_SHARE * inked_counts
        )
        return (sharp > 0) & is_change.repeat(side, 0).repeat(side, 1)

    def _near(self, screens: Sequence[ScreenArea]) -> Array:
        """Return a boolean sample map of the tiles that have some screens, or lie beside them."""
        tiles = np.zeros(self.grid.tile_shape, bool)
        for screen in screens:
            tiles |= screen.tiles
        return self.grid.samples_of_tiles(ndimage.maximum_filter(tiles, 3))

    def _tone_step(self) -> float:
        """Return how far two resolutions may round one tint apart.

        That is two of the coarser's pixels in a dot's cell, or one across a line's period.
        """
        if np.allclose(self.grid.dpi, self._old_grid.dpi, rtol=DPI_TOLERANCE):
            return 0
        steps = [0.0]
        for screen in [*periodic_screens(self._new)[:1], *periodic_screens(self._old)[:1]]:
            periods_per_px = screen.lpi * self.coarser_px_mm / 25.4
            steps.append(periods_per_px if screen.is_lines else 2 * periods_per_px**2)
        return max(steps)


def _sharp_changes(new: Array, old: Array, slack: float, min_tone_on_bare: float) -> Array:
    """Return which samples of two pictures differ, and what is allowed for their outlines.

    The result is uint8, (2, rows, columns). An outline may be off by `slack` samples, so the more
    steeply the tone changes in both pictures, the more it may differ. Where one picture is quite
    bare, a tone of `min_tone_on_bare` in the other is enough.
    """

    def compare_band(rows: slice) -> Array:
        bands = new[rows], old[rows]
        difference = plate_pictures.distance(*bands)
        highs, lows = (
            [plate_pictures.extreme(pick, band, 1) for band in bands]
            for pick in (np.maximum, np.minimum)
        )
        steepness = np.minimum(highs[0] - lows[0], highs[1] - lows[1])
        allowance = (steepness * np.float32(min(slack, 1))).astype(np.uint8)
        differs = difference > allowance + np.float32(_MIN_SHARP_CHANGE * plate_pictures.SOLID)
        is_bare = np.minimum(*(plate_pictures.extreme(np.maximum, high, 3) for high in highs)) == 0
        differs |= is_bare & (difference > math.floor(min_tone_on_bare * plate_pictures.SOLID))
        # A blurred mark's outline is at half of its height.
        differs &= difference > plate_pictures.extreme(np.maximum, difference, 1) // 2
        return np.array([differs, allowance], np.uint8)

    return plate_pictures.in_bands(compare_band, new.shape, 4)


def _resampled(picture: Array, rows: Array, columns: Array) -> Array:
    """Return a picture at other places, given in its own samples, by Lanczos interpolation."""

    def weights(places: Array, length: int) -> sparse.csr_array:
        taps = np.floor(places)[:, None] + np.arange(1 - _LANCZOS_LOBES, _LANCZOS_LOBES + 1)
        steps = taps - places[:, None]
        lanczos = np.sinc(steps) * np.sinc(steps / _LANCZOS_LOBES)
        lanczos /= lanczos.sum(axis=1, keepdims=True)
        entries = (
            np.arange(len(places)).repeat(taps.shape[1]),
            taps.clip(0, length - 1).astype(int).ravel(),
        )
        return sparse.csr_array((lanczos.ravel(), entries), (len(places), length), np.float32)

    if all(map(np.array_equal, (rows, columns), map(np.arange, picture.shape))):
        return picture
    across = weights(columns, picture.shape[1])

    def resample_band(band: slice) -> Array:
        first, last = np.clip(
            rows[band][[0, -1]] + (-_LANCZOS_LOBES, _LANCZOS_LOBES), 0, len(picture) - 1
        ).astype(int)
        down = weights(rows[band] - first, last + 1 - first)
        tones = (across @ (down @ picture[first : last + 1].astype(np.float32)).T).T
        return np.rint(tones).clip(0, plate_pictures.SOLID).astype(np.uint8)

    return plate_pictures.in_bands(resample_band, (len(rows), len(columns)), 0)
