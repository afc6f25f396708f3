"""Ink spreading curves as parameters to fit."""

import numpy as np

from preview.calibration.fitting.solver import Block, Values
from preview.calibration.preparing.options import Options
from preview.calibration.preparing.patches import Patches
from preview.models.coverage import lattice
from preview.models.spreading import Spreading
from preview_kernels.contract import Array

_KNOTS = np.arange(1, 8) / 8
_FINE = np.arange(1, 32) / 32  # for the smooth curves of the kind `auto`
_QUARTERS = np.arange(1, 4) / 4
_MOST_WITH_OWN_CURVES = 4


def conditions(inks: int, ink: int, black: int | None = None) -> Array:
    """(overprints that `ink` may lie on, parameters): which parameters change its curve there.

    Up to four inks, each overprint has its own. Beyond, no chart shows them all, so an overprint
    has the sum of the changes that its inks make singly.
    """
    under = lattice([2] * (inks - 1))
    if black is not None and ink != black:
        under[:, black - (black > ink)] = 0
    if inks > _MOST_WITH_OWN_CURVES:
        return under[:, under.any(axis=0)]
    number = (under @ 2 ** np.arange(inks - 1)).astype(int)
    return (number[:, None] == np.unique(number)[1:]).astype(float)


class Curves:
    """Each curve is a parabola, plus departures at the knots, plus a change for what lies under.

    Departures and changes that no patch shows stay at zero.
    """

    def __init__(self, patches: Patches, options: Options) -> None:
        inks = len(patches.levels)
        self._parabolic = options.curves == "parabolic"
        self._knots = {"parabolic": np.array([0.5]), "linear": _KNOTS, "smooth": _FINE}[
            options.curves
        ]
        self._shapes = np.eye(len(_KNOTS))
        if options.curves == "smooth":
            waves = np.arange(2, 9)[:, None]
            self._shapes = np.sin(np.pi * waves * _FINE) * (2 / waves) ** 1.5
        self._black = 3 if patches.chart.inks == ("Cyan", "Magenta", "Yellow", "Black") else None
        self._under: list[Array] = []
        self.blocks: dict[str, Block] = {}
        if options.spreading == "none":
            return
        self.blocks["gain"] = Block(np.zeros(inks), -0.45, 0.45, 1.0)
        if not self._parabolic:
            self.blocks["shape"] = Block(np.zeros((inks, len(_KNOTS))), -0.3, 0.3, 0.03)
        if options.spreading == "superposition" and inks > 1:
            self._under = [conditions(inks, ink, self._black) for ink in range(inks)]
            count = sum(under.shape[1] for under in self._under)
            self.blocks["under"] = Block(np.zeros(count), -0.4, 0.4, 0.1)
            if options.curves == "linear" and inks <= _MOST_WITH_OWN_CURVES:
                self.blocks["under shape"] = Block(np.zeros((count, 2)), -0.3, 0.3, 0.02)

    def spreading(self, values: Values) -> Spreading | None:
        if not self.blocks:
            return None
        knots = self._knots
        hump = 4 * knots * (1 - knots)
        departures = 0 if self._parabolic else values["shape"] @ self._shapes
        effective = (knots + values["gain"][:, None] * hump + departures)[:, None]
        if self._under:
            changes = values["under"][:, None] * hump
            if "under shape" in values:  # with the hump, the paper's three knots a curve
                tents = np.maximum(0, 1 - 4 * np.abs(knots - _QUARTERS[::2, None]))
                changes = changes + values["under shape"] @ tents
            parts = np.split(changes, np.cumsum([under.shape[1] for under in self._under])[:-1])
            effective = effective + np.stack(
                [u @ part for u, part in zip(self._under, parts, strict=True)]
            )
        black = self._black if self._under else None
        return Spreading(knots, effective.clip(0, 1), self._parabolic, black)
