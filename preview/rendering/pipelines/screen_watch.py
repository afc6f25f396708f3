"""Notices, while a proof is rendered, that the plates' screen is far from the model's.

To measure every tile would cost as much as following the screen. So a few tiles are sampled, each
along a row of small patches. Only patches of an even middle tint count, which leaves most type out.

Line art can be an even tint too, so the bits of a few patches are looked at before the note is
given. Those with more perimeter than the model's screen has count unless they are parallel lines.
Those with less count only if they are a lattice of dots, which leaves out hatching, very small
type, and error diffusion, whose real dots are larger than its pixels.
"""

import itertools
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from preview.rendering.pipelines.screen_compensation import ScreenCompensation
from preview.rendering.planning.geometry import UM_PER_INCH
from preview.rendering.planning.wavelengths import approximate_delta_e_94
from preview_kernels import cpu
from preview_kernels.contract import Array, Bytes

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
_MAX_EXAMINED_PATCHES = 5  # of an ink's finer or coarser ones, whose bits are looked at
_MIN_LINE_COHERENCE = 0.7  # parallel lines have 1, and dots have 0
# A lattice with more than so many times the perimeter of round dots is one of crossed lines. A
# chequerboard has 1.13 times as much, and lines that cover 30% have 1.7.
_MAX_OF_ROUND_DOTS = 1.45


class _Patches(NamedTuple):
    """Some patches, with what was measured on each plate."""

    centres: Array  # (patches, 2): across and down, in halftone pixels
    coverages: Array  # (patches, inks), with NaN where the ink is no even middle tint
    perimeters: Array  # (patches, inks), in 1/um


class ScreenWatch:
    """Samples the screens of tiles as they are rendered, and gives the user one note."""

    def __init__(
        self, compensation: ScreenCompensation, model_name: str, xyz_weights: Array
    ) -> None:
        self._response, self._meter = compensation.response, compensation.meter
        self._model_name, self._xyz_weights = model_name, xyz_weights
        sampler = self._meter.sampler
        self._job, self._plate_set = sampler.job, sampler.job.plate_set
        self._inks = [self._job.inks[placed.plate] for placed in sampler.placed]
        self._sigmas_px = (np.array(self._job.dpi) * _SIGMA_UM / UM_PER_INCH).clip(_MIN_SIGMA_PX)
        has_large_tiles = sampler.kernels.tiling().has_large_tiles
        self._stride = _LARGE_TILE_STRIDE if has_large_tiles else _TILE_STRIDE
        self._tile_numbers = itertools.count()
        self._measurements: list[Callable[[], _Patches]] = []  # each collects one tile's
        self._topic = f"the screen of {model_name}"

    def sample_tile(self, columns: range, rows: range) -> None:
        """Measure some patches of a tile, if it is its turn. Its sides are in halftone pixels."""
        tile = next(self._tile_numbers)
        is_due = (tile < _FIRST_TILES or tile % self._stride == 0) and tile <= _LAST_TILE
        if not is_due or self._plate_set.has_noted(self._topic):
            return
        job, meter = self._job, self._meter
        sigma_x, sigma_y = self._sigmas_px.tolist()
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
        collect = meter.measure_for_host(x, y)
        self._measurements.append(lambda: _patches(points_x, points_y, *collect()))

    def give_note(self) -> None:
        """Tell the user if the patches that were sampled since the last call have a far screen."""
        measurements, self._measurements = self._measurements, []
        if not measurements:
            return
        by_field = zip(*(collect() for collect in measurements), strict=True)
        patches = _Patches(*map(np.concatenate, by_field))
        is_tint, response = np.isfinite(patches.coverages), self._response
        relative = is_tint * response.relative_perimeters(
            np.nan_to_num(patches.coverages), patches.perimeters
        )
        if not relative.any():
            return
        equivalent = response.equivalent_coverages(np.full(relative.shape, 0.5), relative)
        typical = np.zeros(len(self._inks))  # the median among each ink's far patches
        is_far = np.zeros(len(relative), bool)
        for ink, gains in enumerate(equivalent.T - 0.5):
            enough = max(_MIN_FAR_PATCHES, _MIN_FAR_SHARE * is_tint[:, ink].sum())
            finer, coarser = (np.flatnonzero(sign * gains >= _FAR_COVERAGE) for sign in (1, -1))
            if len(finer) + len(coarser) < enough:
                continue
            far = [
                *_if_most_pass(finer, partial(self._has_no_lines, patches, ink)),
                *_if_most_pass(coarser, partial(self._has_dot_lattice, patches, ink)),
            ]
            if len(far) >= enough:
                typical[ink] = np.quantile(relative[far, ink], 0.5, method="nearest")
                is_far[far] = True
        if typical.any():
            self._plate_set.note(self._message(typical, float(is_far.mean())), self._topic)

    def _has_no_lines(self, patches: _Patches, ink: int, patch: int) -> bool:
        """Return whether an ink's edges in a patch run in more than one direction.

        With each gradient as a complex number z, the coherence is |sum of z^2| / sum of |z|^2.
        """
        size = np.ceil(self._sigmas_px * _PATCH_POINTS).astype(int)
        bits = self._bits_around(patches.centres[patch], size, ink)[0]
        dots = np.unpackbits(bits, axis=1)[:, : size[0]].astype(float)
        across, down = np.diff(dots, axis=1), np.diff(dots, axis=0)
        gradients = across[1:] + across[:-1] + 1j * (down[:, 1:] + down[:, :-1])
        squares = gradients**2
        return bool(abs(squares.sum()) <= _MIN_LINE_COHERENCE * np.abs(squares).sum())

    def _has_dot_lattice(self, patches: _Patches, ink: int, patch: int) -> bool:
        """Return whether an ink has a periodic screen in a patch, with the perimeter of dots."""
        from preview.bitmaps import screen_peaks  # which needs SciPy, and is seldom wanted

        dpi = self._job.dpi
        bits = self._bits_around(patches.centres[patch], np.array(screen_peaks.square_px(dpi)), ink)
        _, (screen_vector,) = screen_peaks.measure_squares(bits, np.zeros(1, int), 2, dpi)
        periods_per_um = abs(screen_vector) / UM_PER_INCH  # NaN if there is no screen
        # A round dot that covers the share a of a cell has the perimeter 2 sqrt(pi a) periods.
        coverage = patches.coverages[patch, ink]
        round_dots = 2 * np.sqrt(np.pi * min(coverage, 1 - coverage)) * periods_per_um
        return bool(patches.perimeters[patch, ink] < _MAX_OF_ROUND_DOTS * round_dots)

    def _bits_around(self, centre: Array, size: Array, ink: int) -> Bytes:
        """Return an ink's bits (1, rows, bytes) in at least `size` pixels, across and down."""
        corner = np.minimum(centre - size / 2, (self._job.width, self._job.height) - size).clip(0)
        (left, top), (width, height) = corner.astype(int).tolist(), size.tolist()
        rows, byte_columns = range(top, top + height), range(left // 8, (left + width) // 8 + 2)
        placed = self._meter.sampler.placed[ink]
        return self._plate_set.window([placed], rows, byte_columns, cpu).bits()

    def _message(self, relative_perimeters: Array, share: float) -> str:
        """Return the note for inks with these relative perimeters, which are 0 unless far.

        `share` is that of the sampled patches in which some ink's screen is far.
        """
        response, weights = self._response, self._xyz_weights
        half_tints = np.eye(len(self._inks)) / 2
        shown = response.overlap.tints(half_tints)
        printed = response.predict_spectra(half_tints, np.diag(relative_perimeters))
        errors = approximate_delta_e_94(shown @ weights, printed @ weights, weights.sum(axis=0))
        worst = int(errors.argmax())
        equivalent = response.equivalent_coverages(half_tints[worst], relative_perimeters)[worst]
        names = ", ".join(itertools.compress(self._inks, relative_perimeters))
        return (
            f"{self._plate_set.label}: in the middle tones on about {max(0.01, share):.0%} of the "
            f"page, the screen of {names} is far from the {response.screen.lpi:g} lpi of the "
            f"chart of the model {self._model_name}, so 50% of "
            f"{self._inks[worst]} will print like the proof's {equivalent:.0%}, which is "
            f"{errors[worst]:.1f} dE {'darker' if equivalent > 0.5 else 'lighter'}; "
            "--follow-screen corrects for that"
        )


def _if_most_pass(patch_numbers: Array, passes: Callable[[int], bool]) -> Array:
    """Return all those patches if most of a small sample of them pass a test, or else none."""
    sample = patch_numbers[:: max(1, -(-len(patch_numbers) // _MAX_EXAMINED_PATCHES))]
    return patch_numbers if 2 * sum(map(passes, sample)) > len(sample) else patch_numbers[:0]


def _patches(points_x: Array, points_y: Array, coverages: Array, perimeters: Array) -> _Patches:
    """Group measurements at points, (len(points_y), len(points_x), inks), into square patches."""
    ink_count = coverages.shape[2]
    by_patch = len(points_y) // _PATCH_POINTS, _PATCH_POINTS, -1, _PATCH_POINTS, ink_count
    coverage = coverages.reshape(by_patch).mean(axis=(1, 3)).reshape(-1, ink_count)
    deviation = coverages.reshape(by_patch).std(axis=(1, 3)).reshape(-1, ink_count)
    perimeter = perimeters.reshape(by_patch).mean(axis=(1, 3)).reshape(-1, ink_count)
    is_tint = (deviation < _MAX_TINT_DEVIATION) & (np.abs(coverage - 0.5) < _MIDDLE_TONES)
    across, down = (
        points.reshape(-1, _PATCH_POINTS).mean(axis=1) for points in (points_x, points_y)
    )
    centres = np.stack(np.meshgrid(across, down), axis=-1).reshape(-1, 2)
    return _Patches(centres, np.where(is_tint, coverage, np.nan), perimeter)
