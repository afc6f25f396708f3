"""Ink spreading curves as parameters to fit."""

import numpy as np

from preview.calibration.fitting.solver import Block, Values
from preview.calibration.preparing.options import Options
from preview.calibration.preparing.patches import Patches
from preview.models.coverage import lattice
from preview.models.spreading import Spreading
from preview_kernels.contract import Array

_KNOTS = np.arange(1, 8) / 8  # the nominal coverages at which a linear curve bends
_SMOOTH_KNOTS = np.arange(1, 32) / 32  # the same for the smooth curves of the kind `auto`
_QUARTERS = np.arange(1, 4) / 4  # the knots of Hebert and Hersch (2014): 25, 50 and 75%
_MAX_INKS_WITH_FREE_CURVES = 4  # inks; see `overprint_design`


def overprint_design(inks: int, ink: int, black: int | None = None) -> Array:
    """Return which parameters change the curve of `ink` on each overprint of the other inks.

    The result is (overprints, parameters), of 0 and 1. If `black` is an ink's index, the other inks
    spread on it as if it were not there.

    Up to four inks, each overprint has its own. Beyond, no chart shows them all, so an overprint
    has the sum of the changes that its inks make singly.
    """
    under = lattice([2] * (inks - 1))
    if black is not None and ink != black:
        under[:, black - (black > ink)] = 0
    if inks > _MAX_INKS_WITH_FREE_CURVES:
        return under[:, under.any(axis=0)]
    overprint_index = (under @ 2 ** np.arange(inks - 1)).astype(int)
    return (overprint_index[:, None] == np.unique(overprint_index)[1:]).astype(float)


class Curves:
    """The solver's blocks for the ink spreading curves, and the `Spreading` that they give.

    At the nominal coverage c, an ink's effective coverage is

        c + (gain + under) * 4 c (1 - c) + shape(c) + under_shape(c)

    `gain` is the dot gain at 50% on paper, and alone gives the parabola of Hebert and Hersch (2014,
    equation 15). `shape` is a departure at each knot, or for smooth curves a sum of sines whose
    amplitudes fall with frequency. `under` and `under_shape` are the changes on an overprint. The
    priors, which are this project's choices, keep at zero whatever no patch shows.
    """

    def __init__(self, patches: Patches, options: Options) -> None:
        inks = len(patches.levels)
        self._parabolic = options.curves == "parabolic"
        self._knots = {"parabolic": np.array([0.5]), "linear": _KNOTS, "smooth": _SMOOTH_KNOTS}[
            options.curves
        ]
        self._shapes = np.eye(len(_KNOTS))
        if options.curves == "smooth":
            frequencies = np.arange(2, 9)[:, None]
            self._shapes = np.sin(np.pi * frequencies * _SMOOTH_KNOTS) * (2 / frequencies) ** 1.5
        self._black = 3 if patches.chart.inks == ("Cyan", "Magenta", "Yellow", "Black") else None
        self._overprint_designs: list[Array] = []
        self.blocks: dict[str, Block] = {}
        if options.spreading == "none":
            return
        self.blocks["gain"] = Block(np.zeros(inks), -0.45, 0.45, 1.0)
        if not self._parabolic:
            self.blocks["shape"] = Block(np.zeros((inks, len(_KNOTS))), -0.3, 0.3, 0.03)
        if options.spreading == "superposition" and inks > 1:
            self._overprint_designs = [
                overprint_design(inks, ink, self._black) for ink in range(inks)
            ]
            n_changes = sum(design.shape[1] for design in self._overprint_designs)
            self.blocks["under"] = Block(np.zeros(n_changes), -0.4, 0.4, 0.1)
            if options.curves == "linear" and inks <= _MAX_INKS_WITH_FREE_CURVES:
                self.blocks["under shape"] = Block(np.zeros((n_changes, 2)), -0.3, 0.3, 0.02)

    def spreading(self, values: Values) -> Spreading | None:
        """Return the curves for the solver's `values`, or None if no spreading is fitted."""
        if not self.blocks:
            return None
        knots = self._knots
        hump = 4 * knots * (1 - knots)
        departures = 0 if self._parabolic else values["shape"] @ self._shapes
        effective = (knots + values["gain"][:, None] * hump + departures)[:, None]
        if self._overprint_designs:
            changes = values["under"][:, None] * hump
            if "under shape" in values:  # with the hump, the paper's three knots a curve
                tents = np.maximum(0, 1 - 4 * np.abs(knots - _QUARTERS[::2, None]))
                changes = changes + values["under shape"] @ tents
            parts = np.split(
                changes, np.cumsum([design.shape[1] for design in self._overprint_designs])[:-1]
            )
            effective = effective + np.stack(
                [
                    ink_design @ part
                    for ink_design, part in zip(self._overprint_designs, parts, strict=True)
                ]
            )
        black = self._black if self._overprint_designs else None
        return Spreading(knots, effective.clip(0, 1), self._parabolic, black)
