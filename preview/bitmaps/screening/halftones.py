"""Ghostscript's screens, as PostScript: one for each process ink, and black's for the spots."""

from functools import cache

import numpy as np

from preview.bitmaps.screening.clustered_dot import ANGLES
from preview_kernels.contract import Array

SCREENS = ("round", "elliptical", "fm")
# PostScript's spot functions take x and y from -1 to 1. Ink goes first where they are lowest.
_SPOTS = {
    "round": "180 mul cos exch 180 mul cos add -2 div",
    "elliptical": "180 mul cos 0.6 mul exch 180 mul cos 0.4 mul add neg",
}
_FM_DOT_UM = 21


@cache
def blue_noise(seed: int, side: int) -> Array:
    """Thresholds from 0 to 1 that tile, and whose dots keep apart at every level.

    Each dot goes into the largest void that the earlier ones leave, and each hole likewise.
    """
    steps = np.minimum(np.arange(side), side - np.arange(side))
    squares = np.add.outer(steps**2, steps**2)
    near = np.tile(np.exp(-squares / (2 * 1.5**2)) + 0.02 / (1 + squares), (2, 2))
    crowding = 1e-4 * np.random.default_rng(seed).random((2, side, side))
    ranks = np.zeros((side, side))
    for step in range(side**2):
        end = step % 2  # dots are ranked from the light end, and holes from the dark
        row, column = divmod(int(crowding[end].argmin()), side)
        ranks[row, column] = side**2 - 1 - step // 2 if end else step // 2
        crowding[end] += near[side - row : 2 * side - row, side - column : 2 * side - column]
        crowding[:, row, column] = np.inf
    return (ranks + 0.5) / side**2


def _stochastic(seed: int, dpi: float) -> str:
    dot = max(1, round(_FM_DOT_UM * dpi / 25400))
    # A PostScript string holds at most 255 x 257 bytes.
    ranks = blue_noise(seed, min(127, 255 // dot))
    levels = np.ceil(255 * ranks).astype(np.uint8).repeat(dot, 0).repeat(dot, 1)
    size, digits = len(levels), levels.tobytes().hex("\n", 40)
    return f"<< /HalftoneType 3 /Width {size} /Height {size} /Thresholds <{digits}> >>"


def program(screen: str, dpi: float, lpi: float) -> str:
    def one(seed: int, angle: float) -> str:
        if screen == "fm":
            return _stochastic(seed, dpi)
        return (
            f"<< /HalftoneType 1 /AccurateScreens true /Frequency {lpi:g} /Angle {angle:g} "
            f"/SpotFunction {{ {_SPOTS[screen]} }} bind >>"
        )

    angles = ANGLES | {"Default": ANGLES["Black"]}
    screens = "\n".join(f"/{ink} {one(i, angle)}" for i, (ink, angle) in enumerate(angles.items()))
    # Every page sets the device up anew, which would bring back Ghostscript's own screens.
    return (
        f"%!PS\n/Own << /HalftoneType 5\n{screens}\n>> /Halftone defineresource pop\n"
        "<< /Install { /Own /Halftone findresource sethalftone {} settransfer } >> setpagedevice\n"
    )
