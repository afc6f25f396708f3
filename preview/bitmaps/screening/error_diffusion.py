"""Error diffusion, by Floyd and Steinberg's weights, for one or several drop sizes.

Rows run in turn to the right and to the left, and a little noise moves the thresholds. Both break
up the worms and the regular textures of the plain method, and the noise keeps the inks from lying
dot on dot.
"""

import numpy as np

from preview.bitmaps.screening.separations import PAPER
from preview_kernels.contract import Array, Bytes
from preview_kernels.jit import compiled

_THRESHOLD_NOISE = 0.15  # either way, in drop numbers; chosen by eye


class Diffuser:
    """Turns one ink's strips into drops, from the top down, and carries the error between them."""

    def __init__(self, levels: int, seed: int) -> None:
        self._levels, self._seed = levels, seed
        self._errors: Array | None = None

    def drops(self, lightness: Bytes, top: int) -> Bytes:
        """Return drop numbers for lightness, (rows, columns), from row `top` of the page."""
        random = np.random.default_rng([self._seed, top])
        noise = _THRESHOLD_NOISE * (2 * random.random(lightness.shape, np.float32) - 1)
        drops = np.empty_like(lightness)
        if self._errors is None:  # a first pass, or a light tint would start with a bare stripe
            self._errors = np.zeros((2, lightness.shape[1] + 2), np.float32)
            diffuse(lightness, noise, self._levels, self._errors, drops)
        diffuse(lightness, noise, self._levels, self._errors, drops)
        return drops


@compiled
def diffuse(lightness: Bytes, noise: Array, levels: int, errors: Array, drops: Bytes) -> None:
    """Fill `drops` from `lightness` and the thresholds' `noise`, all (rows, columns).

    `errors`, (2, columns + 2), holds what is passed on to this row and the next. Paper and solids
    take no error, so that they stay clean.
    """
    rows, columns = lightness.shape
    for y in range(rows):
        ahead = -1 if y % 2 else 1
        for step in range(columns):
            x = columns - 1 - step if y % 2 else step
            tint = (PAPER - np.float32(lightness[y, x])) * (levels - 1) / PAPER
            wanted = tint + errors[0, x + 1] if 0 < lightness[y, x] < PAPER else tint
            # Only the two nearest sizes are used, as in a mask.
            below = min(int(tint), levels - 2)
            drops[y, x] = below + (wanted - below + noise[y, x] > 0.5)
            error = (wanted - drops[y, x]) / 16
            errors[0, x + 1 + ahead] += 7 * error
            errors[1, x + 1 - ahead] += 3 * error
            errors[1, x + 1] += 5 * error
            errors[1, x + 1 + ahead] += error
        for x in range(columns + 2):
            errors[0, x], errors[1, x] = errors[1, x], 0
