"""Two-by-two dot centering (Hebert and Hersch 2014, section 7, equation 21)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from preview.models import dots as geometry
from preview.models.coverage import product
from preview.models.dots import DotEquation
from preview_kernels import patterns
from preview_kernels.contract import SUPERSAMPLING, Array


def by_ink(numbers: Array, inks: int) -> Array:
    """For patterns of several inks, each ink's own pattern, 0 to 15, along a new last axis."""
    bits = patterns.corners(numbers, 2**inks)[..., None] >> np.arange(inks) & 1
    return 2 ** np.arange(4) @ bits


def joined(own: Array, inks: int) -> Array:
    """The reverse of `by_ink`."""
    bits = own[..., None] >> np.arange(4) & 1
    return 2 ** np.arange(own.shape[-1]) @ bits @ (2**inks) ** np.arange(4)


def tile_distances(dpi: Sequence[float], within_um: float) -> Array:
    """`distances` for each of one ink's sixteen patterns, repeated as on a calibration patch."""
    tiles = patterns.corners(np.arange(16), 2).reshape(16, 2, 2)
    return geometry.distances(tiles, dpi, False, within_um)


def tile_films(
    distance: Array, dpi: Sequence[float], radii: Array, blur_um: float, own: Array
) -> Array:
    """The thickness in the square between four centres: (patterns, samples, inks)."""
    square = slice(SUPERSAMPLING // 2, SUPERSAMPLING // 2 + SUPERSAMPLING)
    films = [
        geometry.thickness(distance, dpi, radius, blur_um)[:, square, square] for radius in radii
    ]
    return np.stack([film.reshape(16, -1)[own[:, ink]] for ink, film in enumerate(films)], axis=-1)


def frequencies(bits: Array) -> Array:
    """The share of each of the sixteen patterns in one ink's bitmap."""
    bits = bits.astype(int)
    numbers = bits[:-1, :-1] + 2 * bits[:-1, 1:] + 4 * bits[1:, :-1] + 8 * bits[1:, 1:]
    return np.bincount(numbers.ravel(), minlength=16) / numbers.size


@dataclass(frozen=True, eq=False)
class TwoByTwo(DotEquation):
    table: Array  # (classes, wavelengths)
    n: float
    dpi: tuple[float, ...]
    lpi: float  # of the screen that tints are stated for
    tones: Array
    screen: Array  # (inks, tones, 16): the `frequencies` of that screen

    def __post_init__(self) -> None:
        inks = len(self.screen)
        sized = inks <= geometry.MOST_INKS and len(self.table) == (16**inks + 3 * 4**inks) // 4
        if not (sized and len(self.dpi) == 2 and (self.table > 0).all()):
            raise ValueError("the table does not hold a reflectance for each pattern")

    def reflectance(self, coverages: Array, levels: Sequence[int]) -> Array:
        inks = len(self.screen)
        shares = [
            np.stack([np.interp(c, self.tones, pattern) for pattern in screen.T], axis=-1)
            for c, screen in zip(coverages.T, self.screen, strict=True)
        ]
        own = np.arange(16**inks)[:, None] >> 4 * np.arange(inks) & 15
        roots = (self.table ** (1 / self.n))[patterns.classes(2**inks)[0][joined(own, inks)]]
        # The sum over all patterns, half of the inks at a time, so that no row has 65536 terms.
        low, high = product(shares[: inks // 2], len(coverages)), product(shares[inks // 2 :])
        partly = (high @ roots.reshape(high.shape[1], -1)).reshape(*low.shape, roots.shape[1])
        return np.einsum("pk,pkb->pb", low, partly) ** self.n
