"""Plausible spectra for colours that were measured, or given, without one."""

import numpy as np

from preview.colorimetry.cie import Viewing
from preview_kernels.contract import Array

_SMOOTH_NM = 70.0  # the sigma of the smoothing over wavelength; chosen, not fitted


def matching(
    xyz: Array, guesses: Array, wavelengths: Array, viewing: Viewing, ceiling: Array | float
) -> Array:
    """Return spectra that have the colours `xyz`, each a small and smooth change of its guess.

    `xyz` is (colours, 3). `guesses` and the result are (colours, wavelengths). The change is made
    to u = logit(R / ceiling), so spectra stay between 0 and `ceiling`. A colour that no such
    spectrum has comes out as near as it can.

    With e the error in the cube root of XYZ and J its Jacobian by u, each Newton step is

        du = S J' (J S J')^-1 e

    which is the solution of J du = e that is likeliest under the covariance S. S is a Gaussian over
    wavelength, plus a constant that lets the whole spectrum rise or fall. A step is shortened so
    that no u changes by more than 1.
    """
    band_distances = np.subtract.outer(wavelengths, wavelengths) / _SMOOTH_NM
    covariance = np.exp(-0.5 * band_distances**2) + 1
    share = np.clip(guesses / ceiling, 1e-4, 0.995)
    start = np.log(share / (1 - share))
    logit, target_cbrt_xyz = start, np.cbrt(np.maximum(xyz, 1e-5))
    for _ in range(60):
        share = 1 / (1 + np.exp(-logit))
        cbrt_xyz = np.cbrt(viewing.xyz(ceiling * share))
        if np.abs(target_cbrt_xyz - cbrt_xyz).max() < 1e-7:
            break
        jacobian = (
            (ceiling * share * (1 - share))[:, None]
            * viewing.weights.T
            / (3 * cbrt_xyz**2)[..., None]
        )
        smoothed_jacobian = jacobian @ covariance
        system = smoothed_jacobian @ jacobian.transpose(0, 2, 1) + 1e-9 * np.eye(3)
        step = (
            np.linalg.solve(system, (target_cbrt_xyz - cbrt_xyz)[..., None]) * smoothed_jacobian
        ).sum(axis=1)
        logit = np.clip(
            logit + step / np.maximum(1, np.abs(step).max(axis=1, keepdims=True)), -14, 14
        )
    return ceiling / (1 + np.exp(-logit))
