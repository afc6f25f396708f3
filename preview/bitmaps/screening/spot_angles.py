"""Screen angles for a page's spot inks.

Strong inks must lie 30 degrees apart wherever they overprint as tints, or they make moire. That
leaves three angles, and cyan, magenta and black have them. A spot ink shares the angle of an ink
that it never meets as a tint. If it meets a tint on each angle, it gets a stochastic screen, which
has no angle. Solids have no dots, so they clash with nothing.
"""

from collections.abc import Mapping

import numpy as np

from preview.bitmaps.screening.separations import PAPER
from preview_kernels.contract import Array, Bytes

PROCESS_ANGLES = {"Cyan": 15, "Magenta": 75, "Yellow": 0, "Black": 45}
_STRONG_INKS = ("Black", "Cyan", "Magenta")  # 45 degrees first, as the eye notices it least
_FAINTEST_TINT = 3  # of 255: dots or holes below about 1% are too small to make moire
_MIN_CLASH_MM2 = 4.0  # a smaller overprint holds too few periods of a beat to show it
_NEARBY_MM = 5.0  # tints this close are kept apart too if possible, for traps and misregistration


def choose_angles(lightness: Mapping[str, Bytes], dpi: float) -> dict[str, int | None]:
    """Return each spot ink's angle in degrees, or None where it needs a stochastic screen.

    `lightness` has a coarse separation of the page, (rows, columns) at `dpi`, for every ink.
    """
    tints = {
        ink: (plane >= _FAINTEST_TINT) & (plane <= PAPER - _FAINTEST_TINT)
        for ink, plane in lightness.items()
    }
    tints_on_angle = {PROCESS_ANGLES[ink]: tints[ink] for ink in _STRONG_INKS}
    pixel_mm = 25.4 / dpi
    block_px = max(1, round(_NEARBY_MM / pixel_mm))
    spots = [ink for ink in lightness if ink not in PROCESS_ANGLES]
    angles: dict[str, int | None] = {}
    for spot in sorted(spots, key=lambda ink: -np.count_nonzero(tints[ink])):  # the largest first
        blocks = _touched_blocks(tints[spot], block_px)
        blocks_shared = {
            angle: np.count_nonzero(blocks & _touched_blocks(others, block_px))
            for angle, others in tints_on_angle.items()
            if np.count_nonzero(tints[spot] & others) * pixel_mm**2 < _MIN_CLASH_MM2
        }
        angles[spot] = angle = min(blocks_shared, key=blocks_shared.__getitem__, default=None)
        if angle is not None:
            tints_on_angle[angle] = tints_on_angle[angle] | tints[spot]
    return angles


def _touched_blocks(mask: Array, block_px: int) -> Array:
    """Return which square blocks of a boolean image hold a true pixel."""
    for axis in (0, 1):
        mask = np.logical_or.reduceat(mask, range(0, mask.shape[axis], block_px), axis)
    return mask
