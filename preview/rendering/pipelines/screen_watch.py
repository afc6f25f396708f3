"""Notices, while a proof is rendered, that the plates' screen is far from the model's."""

import itertools
from collections.abc import Sequence

import numpy as np

from preview.rendering.pipelines.following import Follower
from preview.rendering.planning.wavelengths import approximate_delta_e_94
from preview_kernels.contract import Array
from preview_kernels.reference.screens import fineness

_SIGMA_UM = 250  # smooths even a coarse screen, but not type
_POINTS = 4  # along each side of a patch; they are a sigma apart
_EVEN = 0.03  # the most that the coverage of a tint varies within a patch
_FIRST, _EVERY, _MOST = 4, 29, 3000  # the tiles that are looked at
_LEAST_PATCHES, _LEAST_SHARE = 2, 0.1
_FAR = 0.03  # of coverage, at a 50% tint


class ScreenWatch:
    def __init__(self, follower: Follower, inks: Sequence[str], model: str, weights: Array) -> None:
        self._follower, self._inks, self._model, self._weights = follower, inks, model, weights
        self._job, self._tiles = follower.outlines.plates.job, itertools.count()
        self._patches: list[Array] = []  # each (patches, inks): a tint's fineness, or NaN
        self._topic = f"the screen of {model}"

    def look(self, columns: range, rows: range) -> None:
        """At a band through a tile whose plates are decoded. Its sides are in halftone pixels."""
        tile = next(self._tiles)
        if (
            (tile >= _FIRST and tile % _EVERY)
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
        down = (top + bottom) / 2 + (np.arange(_POINTS) - (_POINTS - 1) / 2) * y_sigma
        taps = outlines.across.gaussian(across, x_sigma), outlines.down.gaussian(down, y_sigma)
        areas, lengths = (
            own.reshape(_POINTS, patches, _POINTS, -1) for own in outlines.on_host(*taps)
        )
        area, length = areas.mean(axis=(0, 2)), lengths.mean(axis=(0, 2))
        tints = (areas.std(axis=(0, 2)) < _EVEN) & (np.abs(area - 0.5) < 0.35)
        self._patches.append(np.where(tints, fineness(area, length, self._follower.bounds), np.nan))

    def tell(self) -> None:
        """Of the patches that were seen since the last time."""
        patches, self._patches = self._patches, []
        if not patches:
            return
        seen = np.concatenate(patches)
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
