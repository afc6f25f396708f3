"""Notices, while a proof is rendered, that the plates' screen is far from the model's."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from preview.rendering.pipelines.screen_compensation import ScreenCompensation
from preview.rendering.planning.wavelengths import approximate_delta_e_94
from preview_kernels.contract import Array
from preview_kernels.reference.dot_gain import relative_perimeter

_SIGMA_UM = 250  # smooths even a coarse screen, but not type
_POINTS = 4  # along each side of a patch; they are a sigma apart
_EVEN = 0.03  # the most that the coverage of a tint varies within a patch
_FIRST, _EVERY, _MOST = 4, 29, 3000  # the tiles that are looked at
_EVERY_LARGE, _BAND_ROWS = 3, 2048  # a GPU has few tiles, with room for several bands
_LEAST_PATCHES, _LEAST_SHARE = 2, 0.1
_FAR = 0.03  # of coverage, at a 50% tint


class ScreenWatch:
    def __init__(
        self, follower: ScreenCompensation, inks: Sequence[str], model: str, weights: Array
    ) -> None:
        self._follower, self._inks, self._model, self._weights = follower, inks, model, weights
        self._job, self._tiles = follower.outlines.plates.job, itertools.count()
        self._seen: list[Callable[[], list[Array]]] = []
        self._every = (
            _EVERY_LARGE if follower.outlines.plates.kernels.tiling().has_large_tiles else _EVERY
        )
        self._topic = f"the screen of {model}"

    def look(self, columns: range, rows: range) -> None:
        """At bands through a tile whose plates are decoded. Its sides are in halftone pixels."""
        tile = next(self._tiles)
        if (
            (tile >= _FIRST and tile % self._every)
            or tile > _MOST
            or self._job.plate_set.has_noted(self._topic)
        ):
            return
        outlines = self._follower.outlines
        x_sigma, y_sigma = (max(8, _SIGMA_UM * dpi / 25400) for dpi in self._job.dpi)
        left, right = max(0, columns.start), min(self._job.width, columns.stop)
        top, bottom = max(0, rows.start), min(self._job.height, rows.stop)
        patches = int((right - left) / x_sigma / _POINTS)
        if not patches or bottom - top < _POINTS * y_sigma:
            return
        across = left + (np.arange(patches * _POINTS) + 0.5) * x_sigma
        bands = max(1, (bottom - top) // _BAND_ROWS)
        middles = top + (np.arange(bands)[:, None] + 0.5) * (bottom - top) / bands
        down = (middles + (np.arange(_POINTS) - (_POINTS - 1) / 2) * y_sigma).ravel()
        taps = (
            outlines.across.gaussian(across, x_sigma),
            outlines.down.gaussian(np.sort(down), y_sigma),
        )
        self._seen.append(outlines.for_host(*taps))

    def _finenesses(self, *images: Array) -> Array:
        """(patches, inks): a tint's fineness, or NaN."""
        rows, _, inks = images[0].shape
        areas, lengths = (
            own.reshape(rows // _POINTS, _POINTS, -1, _POINTS, inks) for own in images
        )
        area, length = (own.mean(axis=(1, 3)).reshape(-1, inks) for own in (areas, lengths))
        tints = (areas.std(axis=(1, 3)).reshape(-1, inks) < _EVEN) & (np.abs(area - 0.5) < 0.35)
        return np.where(tints, relative_perimeter(area, length, self._follower.bounds), np.nan)

    def tell(self) -> None:
        """Of the patches that were seen since the last time."""
        looks, self._seen = self._seen, []
        if not looks:
            return
        seen = np.concatenate([self._finenesses(*collect()) for collect in looks])
        if not np.nan_to_num(seen).any():
            return
        half = np.full(seen.shape, 0.5)
        steps = np.abs(self._follower.alike(half, np.nan_to_num(seen)) - 0.5)
        far, typical = steps >= _FAR, np.zeros(len(self._inks))
        for ink, own in enumerate(seen.T):
            if far[:, ink].sum() >= max(_LEAST_PATCHES, _LEAST_SHARE * np.isfinite(own).sum()):
                typical[ink] = np.quantile(own[far[:, ink]], 0.5, method="nearest")
        if typical.any():
            self._job.plate_set.note(self._message(typical), self._topic)

    def _message(self, typical: Array) -> str:
        follower, halves = self._follower, np.eye(len(typical)) / 2
        spectra = follower.overlap.tints(halves), follower.spectra(halves, np.diag(typical))
        shown, printed = (own @ self._weights for own in spectra)
        errors = approximate_delta_e_94(shown, printed, self._weights.sum(axis=0))
        worst = int(errors.argmax())
        alike = follower.alike(halves[worst], typical)[worst]
        names = ", ".join(ink for ink, own in zip(self._inks, typical, strict=True) if own)
        return (
            f"{self._job.plate_set.label}: the screen of {names} is far from the "
            f"{follower.screen.lpi:g} lpi of the model {self._model}, so 50% of "
            f"{self._inks[worst]} will print like the proof's {alike:.0%}, which is "
            f"{errors[worst]:.1f} dE {'darker' if alike > 0.5 else 'lighter'}; "
            "--follow-screen corrects for that"
        )
