"""Notices, while a proof is rendered, that the plates' screen is far from the model's.

To measure every tile would cost as much as following the screen. So a few tiles are sampled, each
along a row of small patches. Only patches of an even middle tint count, which leaves type out.
"""

import itertools
from collections.abc import Callable

import numpy as np

from preview.rendering.pipelines.screen_compensation import ScreenCompensation
from preview.rendering.planning.geometry import UM_PER_INCH
from preview.rendering.planning.wavelengths import approximate_delta_e_94
from preview_kernels.contract import Array
from preview_kernels.reference.dot_gain import relative_perimeter

# All these numbers are choices, not measurements. They decide only whether the note is given.
_SIGMA_UM = 250  # of a measurement; it smooths even a coarse screen, but not type
_MIN_SIGMA_PX = 8
_PATCH_POINTS = 4  # measurements along each side of a patch, a sigma apart
_MAX_TINT_DEVIATION = 0.03  # the standard deviation of coverage within a patch that is a tint
_MIDDLE_TONES = 0.35  # how far from 50% a tint may be
# The first few tiles are sampled, then one in so many, and none after the last.
_FIRST_TILES, _TILE_STRIDE, _LAST_TILE = 4, 29, 3000
# Where tiles are few and large, more of them are sampled, with a row of patches in so many rows.
_LARGE_TILE_STRIDE, _ROWS_PER_BAND = 3, 2048
_FAR_COVERAGE = 0.03  # a screen is far from the model's if it moves a 50% tint by so much
_MIN_FAR_PATCHES, _MIN_FAR_SHARE = 2, 0.1  # of an ink's tints, before the ink is named


class ScreenWatch:
    """Samples the screens of tiles as they are rendered, and gives the user one note."""

    def __init__(
        self, compensation: ScreenCompensation, model_name: str, xyz_weights: Array
    ) -> None:
        self._compensation, self._meter = compensation, compensation.meter
        self._model_name, self._xyz_weights = model_name, xyz_weights
        sampler = self._meter.sampler
        self._job, self._plate_set = sampler.job, sampler.job.plate_set
        self._inks = [self._job.inks[placed.plate] for placed in sampler.placed]
        has_large_tiles = sampler.kernels.tiling().has_large_tiles
        self._stride = _LARGE_TILE_STRIDE if has_large_tiles else _TILE_STRIDE
        self._tile_numbers = itertools.count()
        self._measurements: list[Callable[[], list[Array]]] = []  # each collects one tile's
        self._topic = f"the screen of {model_name}"

    def sample_tile(self, columns: range, rows: range) -> None:
        """Measure some patches of a tile, if it is its turn. Its sides are in halftone pixels."""
        tile = next(self._tile_numbers)
        is_due = (tile < _FIRST_TILES or tile % self._stride == 0) and tile <= _LAST_TILE
        if not is_due or self._plate_set.has_noted(self._topic):
            return
        job, meter = self._job, self._meter
        sigma_x, sigma_y = (max(_MIN_SIGMA_PX, _SIGMA_UM * dpi / UM_PER_INCH) for dpi in job.dpi)
        left, right = max(0, columns.start), min(job.width, columns.stop)
        top, bottom = max(0, rows.start), min(job.height, rows.stop)
        patch_count = int((right - left) / sigma_x / _PATCH_POINTS)
        if not patch_count or bottom - top < _PATCH_POINTS * sigma_y:
            return
        points_x = left + (np.arange(patch_count * _PATCH_POINTS) + 0.5) * sigma_x
        band_count = max(1, (bottom - top) // _ROWS_PER_BAND)
        band_centres = top + (np.arange(band_count)[:, None] + 0.5) * (bottom - top) / band_count
        offsets = (np.arange(_PATCH_POINTS) - (_PATCH_POINTS - 1) / 2) * sigma_y
        points_y = np.sort((band_centres + offsets).ravel())
        x = meter.across.gaussian_taps(points_x, sigma_x)
        y = meter.down.gaussian_taps(points_y, sigma_y)
        self._measurements.append(meter.measure_for_host(x, y))

    def note_far_screens(self) -> None:
        """Tell the user if the patches that were sampled since the last call have a far screen."""
        measurements, self._measurements = self._measurements, []
        if not measurements:
            return
        relative = np.concatenate([self._patch_perimeters(*collect()) for collect in measurements])
        if not np.nan_to_num(relative).any():
            return
        half_tints = np.full(relative.shape, 0.5)
        equivalent = self._compensation.equivalent_coverages(half_tints, np.nan_to_num(relative))
        is_far = np.abs(equivalent - 0.5) >= _FAR_COVERAGE
        typical = np.zeros(len(self._inks))  # the median among each ink's far patches
        for ink, patches in enumerate(relative.T):
            tint_count = np.isfinite(patches).sum()
            if is_far[:, ink].sum() >= max(_MIN_FAR_PATCHES, _MIN_FAR_SHARE * tint_count):
                typical[ink] = np.quantile(patches[is_far[:, ink]], 0.5, method="nearest")
        if typical.any():
            self._plate_set.note(self._message(typical), self._topic)

    def _patch_perimeters(self, coverages: Array, perimeters: Array) -> Array:
        """Return the relative perimeters (patches, inks) of one tile, with NaN for no tint.

        The arguments are (rows of points, columns of points, inks).
        """
        point_rows, _, ink_count = coverages.shape
        by_patch = point_rows // _PATCH_POINTS, _PATCH_POINTS, -1, _PATCH_POINTS, ink_count
        coverage = coverages.reshape(by_patch).mean(axis=(1, 3)).reshape(-1, ink_count)
        deviation = coverages.reshape(by_patch).std(axis=(1, 3)).reshape(-1, ink_count)
        perimeter = perimeters.reshape(by_patch).mean(axis=(1, 3)).reshape(-1, ink_count)
        is_tint = (deviation < _MAX_TINT_DEVIATION) & (np.abs(coverage - 0.5) < _MIDDLE_TONES)
        relative = relative_perimeter(coverage, perimeter, self._compensation.usual_perimeters)
        return np.where(is_tint, relative, np.nan)

    def _message(self, relative_perimeters: Array) -> str:
        """Return the note for inks with these relative perimeters, which are 0 unless far."""
        compensation, weights = self._compensation, self._xyz_weights
        half_tints = np.eye(len(self._inks)) / 2
        shown = compensation.overlap.tints(half_tints)
        printed = compensation.predict_spectra(half_tints, np.diag(relative_perimeters))
        errors = approximate_delta_e_94(shown @ weights, printed @ weights, weights.sum(axis=0))
        worst = int(errors.argmax())
        equivalent = compensation.equivalent_coverages(half_tints[worst], relative_perimeters)[
            worst
        ]
        names = ", ".join(itertools.compress(self._inks, relative_perimeters))
        return (
            f"{self._plate_set.label}: the screen of {names} is far from the "
            f"{compensation.screen.lpi:g} lpi of the model {self._model_name}, so 50% of "
            f"{self._inks[worst]} will print like the proof's {equivalent:.0%}, which is "
            f"{errors[worst]:.1f} dE {'darker' if equivalent > 0.5 else 'lighter'}; "
            "--follow-screen corrects for that"
        )
