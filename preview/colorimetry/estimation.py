"""Plausible spectra for colours that were measured, or given, without one."""

import numpy as np

from preview.colorimetry.cie import Viewing
from preview_kernels.contract import Array

_SMOOTH_NM = 70.0


def matching(
    xyz: Array, guesses: Array, wavelengths: Array, viewing: Viewing, ceiling: Array | float
) -> Array:
    """For each row of `xyz`, its guess changed as little and as smoothly as gives that colour.

    The change is made to the logit of reflectance over `ceiling`, so spectra stay between 0
    and that. A colour that no such spectrum has comes out as near as it can.
    """
    gaps = np.subtract.outer(wavelengths, wavelengths) / _SMOOTH_NM
    smooth = np.exp(-0.5 * gaps**2) + 1
    share = np.clip(guesses / ceiling, 1e-4, 0.995)
    start = np.log(share / (1 - share))
    logit, wanted = start, np.cbrt(np.maximum(xyz, 1e-5))
    for _ in range(60):
        share = 1 / (1 + np.exp(-logit))
        found = np.cbrt(viewing.xyz(ceiling * share))
        if np.abs(wanted - found).max() < 1e-7:
            break
        slope = (
            (ceiling * share * (1 - share))[:, None] * viewing.weights.T / (3 * found**2)[..., None]
        )
        pull = slope @ smooth
        system = pull @ slope.transpose(0, 2, 1) + 1e-9 * np.eye(3)
        step = (np.linalg.solve(system, (wanted - found)[..., None]) * pull).sum(axis=1)
        logit = np.clip(
            logit + step / np.maximum(1, np.abs(step).max(axis=1, keepdims=True)), -14, 14
        )
    return ceiling / (1 + np.exp(-logit))
