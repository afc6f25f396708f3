"""Colour errors, summed up."""

import numpy as np

from preview.colorimetry import cie
from preview_kernels.contract import Array


def statistics(errors: Array) -> dict[str, float]:
    values = (errors.mean(), np.median(errors), np.quantile(errors, 0.95), errors.max())
    return dict(zip(("mean", "median", "p95", "max"), map(float, values), strict=True))


def scores(
    measured_lab: Array, predicted_lab: Array, gaps: Array | None
) -> dict[str, dict[str, float]]:
    """`gaps` are the differences between the spectra, where real ones were measured."""
    found = {
        name: statistics(cie.delta_e(measured_lab, predicted_lab, name))
        for name in ("dE00", "dE94", "dE76")
    }
    return (
        found
        if gaps is None
        else found | {"spectral_rms": statistics(np.sqrt((gaps**2).mean(axis=1)))}
    )
