"""Summary statistics of the colour errors of a model's predictions."""

import numpy as np

from preview.colorimetry import cie
from preview_kernels.contract import Array


def statistics(errors: Array) -> dict[str, float]:
    """Return the mean, median, 95th percentile and largest of `errors`, (patches,)."""
    values = (errors.mean(), np.median(errors), np.quantile(errors, 0.95), errors.max())
    return dict(zip(("mean", "median", "p95", "max"), map(float, values), strict=True))


def scores(
    measured_lab: Array, predicted_lab: Array, spectral_errors: Array | None
) -> dict[str, dict[str, float]]:
    """Return the `statistics` of dE00, dE94 and dE76 between two arrays of Lab, (patches, 3).

    `spectral_errors`, (patches, wavelengths), are the differences in reflectance, if real spectra
    were measured. They add the entry "spectral_rms".
    """
    by_formula = {
        name: statistics(cie.delta_e(measured_lab, predicted_lab, name))
        for name in ("dE00", "dE94", "dE76")
    }
    return (
        by_formula
        if spectral_errors is None
        else by_formula | {"spectral_rms": statistics(np.sqrt((spectral_errors**2).mean(axis=1)))}
    )
