"""Splits the difference between two pictures into that of their mean colours and that of grain.

Two halftonings of one tint differ at every pixel of a map, even if an instrument would read the
same colour. So the page is cut into squares about as large as a chart's patch. Within each, light
is averaged to give the mean colour, and what is left of the difference is grain.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from preview.colorimetry import cie
from preview.rendering.planning.geometry import split_evenly
from preview_kernels.contract import Array

_SQUARE_MM = 8.0


def colour_and_grain(
    pictures: Sequence[Array], to_labs: Sequence[Callable[[Array], Array]], dpi: float
) -> dict[str, Any]:
    """Return "mean_colour", "grain" and "grain_of_each", as `compare` documents them.

    `pictures` are two of XYZ, (rows, columns, 3), at `dpi`, and each has its function to Lab.

    What both pictures show, such as type, is the covariance of their L*. The variance of each, less
    that, is therefore its own grain.
    """
    height, width, _ = pictures[0].shape
    side_px = max(2, round(_SQUARE_MM / 25.4 * dpi))
    widths = np.array([len(part) for part in split_evenly(range(width), side_px)])

    def means(band: Array) -> Array:
        """Return each square's mean, (squares, ...), in one row of them, (rows, columns, ...)."""
        sums = np.add.reduceat(band.mean(axis=0, dtype=float), widths.cumsum() - widths)
        return (sums.T / widths).T

    colour_sum, grain_sum, variance_sums = 0.0, 0.0, np.zeros(2)
    for rows in split_evenly(range(height), side_px):
        bands = [picture[rows.start : rows.stop] for picture in pictures]
        mean_labs = [to_lab(means(band)) for band, to_lab in zip(bands, to_labs, strict=True)]
        colour_sum += len(rows) * float(cie.delta_e_2000(*mean_labs) @ widths)
        labs = [to_lab(band) for band, to_lab in zip(bands, to_labs, strict=True)]
        first, second = (lab - means(lab).repeat(widths, axis=0) for lab in labs)
        grain_sum += float(cie.delta_e_2000(labs[0], labs[0] - first + second).sum())
        apart = first[..., 0] - second[..., 0]
        variance_sums += (first[..., 0] * apart).sum(), -(second[..., 0] * apart).sum()
    pixels = height * width
    return {
        "mean_colour": colour_sum / pixels,
        "grain": grain_sum / pixels,
        "grain_of_each": np.sqrt(variance_sums.clip(0) / pixels).tolist(),
    }
