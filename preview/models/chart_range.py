"""How drops are arranged, in three measures, and the range of each that a chart covered.

Two halftones with the same amounts of ink can print very differently, and a model knows only the
arrangements that its chart had. With d for an ink's drop number at a pixel:

    drop mix     the variance of d, from 0 for the two nearest sizes to 1 for large drops alone
    overlap      the correlation of two inks' d, from -1 for dot off dot to 1 for dot on dot
    clustering   the correlation of d between neighbours: -1 in a chequerboard, 0 in white noise

Each is NaN where there is too little ink, or too little paper, to tell.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from preview.models.coverage import drop_numbers
from preview_kernels.contract import Array

_MIN_VARIANCE = 0.04  # of a drop number: that of a tint of about 4%
# Scattered drops, from error diffusion at its finest to white noise.
_SCATTERED = (-1.0, 0.0)
# By so much, drop mix, overlap and clustering may leave a range without a note. They are choices.
_MARGINS = (0.3, 0.35, 0.25)
# For each measure, what a halftone has if it is below the range, and if it is above.
_FAULTS = (
    ("drop sizes that are closer together", "drop sizes that are further apart"),
    ("inks that overlap less", "inks that overlap more"),
    ("drops that are more scattered", "drops that are more clustered"),
)


class Arrangement(NamedTuple):
    """The three measures for some patches."""

    drop_mix: Array  # (patches, inks)
    overlap: Array  # (patches, pairs of inks)
    clustering: Array  # (patches, inks)


def arrangement_of(
    mean: Array, products: Array, steps: Array | None, levels: Sequence[int]
) -> Arrangement:
    """Return the measures of patches, from the moments of their drop numbers.

    `mean` is (patches, inks), and `products`, (patches, inks, inks), are the means of d times d.
    `steps`, (patches, inks), are from `mean_squared_steps`. Without them, clustering is unknown.
    """
    largest, (first, second) = np.array(levels) - 1, np.triu_indices(len(levels), 1)
    covariance: Array = products - mean[:, :, None] * mean[:, None, :]
    variance: Array = covariance.diagonal(axis1=1, axis2=2)
    least_variance = mean % 1 * (1 - mean % 1)
    room = mean * (largest - mean) - least_variance
    usable: Array = np.where(variance > _MIN_VARIANCE, variance, np.nan)
    return Arrangement(
        (variance - least_variance) / np.where(room > _MIN_VARIANCE, room, np.nan),
        covariance[:, first, second] / np.sqrt(usable[:, first] * usable[:, second]),
        1 - (np.nan if steps is None else steps) / (2 * usable),
    )


def arrangement_of_npacs(npacs: Array, steps: Array | None, levels: Sequence[int]) -> Arrangement:
    """Return `arrangement_of` patches that are given as NPacs, (patches, primaries)."""
    drops = drop_numbers(levels)
    products = np.tensordot(npacs, drops[:, :, None] * drops[:, None, :], 1)
    return arrangement_of(npacs @ drops, products, steps, levels)


def mean_squared_steps(drops: Array) -> Array:
    """Return the mean squared difference of neighbours, for drop numbers (..., rows, columns)."""
    signed = drops.astype(np.int8)
    steps: list[Array] = [np.diff(signed, axis=axis).astype(np.int16) for axis in (-1, -2)]
    across, down = ((step * step).mean(axis=(-2, -1), dtype=np.float32) for step in steps)
    return (across + down) / 2


@dataclass(frozen=True)
class ChartRange:
    """The least and the greatest of each measure among a chart's patches."""

    drop_mix: tuple[float, ...]
    overlap: tuple[float, ...]
    clustering: tuple[float, ...]

    def __post_init__(self) -> None:
        if any(len(pair) != 2 or pair[0] > pair[1] for pair in vars(self).values()):
            raise ValueError("a range of the chart is not a least and a greatest value")

    @classmethod
    def of(cls, npacs: Array, steps: Array | None, levels: Sequence[int]) -> "ChartRange":
        """Return the range of a chart's NPacs, (patches, primaries), without 0.5% at each end.

        A measure that no patch tells is taken to be that of a chart of percentages.
        """
        arrangement, ranges = arrangement_of_npacs(npacs, steps, levels), []
        for values, usual in zip(arrangement, vars(OF_PERCENTAGES).values(), strict=True):
            known = values[np.isfinite(values)]
            ranges.append(
                tuple(np.quantile(known, (0.005, 0.995)).tolist()) if len(known) else usual
            )
        return cls(*ranges)

    def faults(self, arrangement: Arrangement) -> Array:
        """Return which patches are well below and well above each range, (patches, 3, 2)."""
        faults = np.zeros((len(arrangement.drop_mix), len(_FAULTS), 2), bool)
        for measure, (values, (least, greatest), margin) in enumerate(
            zip(arrangement, vars(self).values(), _MARGINS, strict=True)
        ):
            faults[:, measure, 0] = (values < least - margin).any(axis=1)
            faults[:, measure, 1] = (values > greatest + margin).any(axis=1)
        return faults


def described(faults: Array) -> str:
    """Return the commonest of `ChartRange.faults` in words, such as "inks that overlap more"."""
    counts = faults.sum(axis=0)
    return " and ".join(np.array(_FAULTS)[counts >= counts.max() / 3])


# A chart of percentages is taken to be of the two nearest sizes, in independent, scattered screens.
OF_PERCENTAGES = ChartRange((0.0, 0.0), (0.0, 0.0), _SCATTERED)
# The same, if its drops are known to have been clustered into a screen's dots.
OF_CLUSTERED_PERCENTAGES = ChartRange((0.0, 0.0), (0.0, 0.0), (0.0, 1.0))
# A chart of one drop size tells of any overlap by its solids, and its screen is judged elsewhere.
OF_ONE_DROP_SIZE = ChartRange((0.0, 0.0), (-1.0, 1.0), (-1.0, 1.0))
