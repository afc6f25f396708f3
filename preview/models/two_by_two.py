"""Two-by-two dot centering (Hebert and Hersch 2014, section 7, equation 21).

The square between four pixels' centres takes its colour from those four pixels alone. One ink's
pattern in them is a number from 0 to 15, with a bit for each pixel. A pattern of several inks has
a digit for each pixel, in base 2 ** inks, which is the number of that pixel's primary.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from preview.models import dots as geometry
from preview.models.coverage import product
from preview.models.dots import DotEquation
from preview_kernels import patterns
from preview_kernels.contract import SUPERSAMPLING, Array


def by_ink(numbers: Array, inks: int) -> Array:
    """Return each ink's own pattern, (..., inks), for the `numbers` of patterns of several inks."""
    bits = patterns.corners(numbers, 2**inks)[..., None] >> np.arange(inks) & 1
    return 2 ** np.arange(4) @ bits


def joined(ink_patterns: Array, inks: int) -> Array:
    """Return the numbers of patterns of several inks, from each ink's own, (..., inks)."""
    bits = ink_patterns[..., None] >> np.arange(4) & 1
    return 2 ** np.arange(ink_patterns.shape[-1]) @ bits @ (2**inks) ** np.arange(4)


def tile_distances(dpi: Sequence[float], within_um: float) -> Array:
    """Return `dots.distances` for each of one ink's 16 patterns, repeated as on a chart's patch."""
    tiles = patterns.corners(np.arange(16), 2).reshape(16, 2, 2)
    return geometry.distances(tiles, dpi, False, within_um)


def tile_films(
    distance: Array, dpi: Sequence[float], radii: Array, blur_um: float, ink_patterns: Array
) -> Array:
    """Return the ink's thickness in the square between four centres, (patterns, samples, inks).

    `distance` is from `tile_distances`, and `ink_patterns` is (patterns, inks).
    """
    square = slice(SUPERSAMPLING // 2, SUPERSAMPLING // 2 + SUPERSAMPLING)
    films = [
        geometry.thickness(distance, dpi, radius, blur_um)[:, square, square] for radius in radii
    ]
    return np.stack(
        [film.reshape(16, -1)[ink_patterns[:, ink]] for ink, film in enumerate(films)], axis=-1
    )


def frequencies(bits: Array) -> Array:
    """Return the share of each of the 16 patterns in one ink's bitmap."""
    bits = bits.astype(int)
    numbers = bits[:-1, :-1] + 2 * bits[:-1, 1:] + 4 * bits[1:, :-1] + 8 * bits[1:, 1:]
    return np.bincount(numbers.ravel(), minlength=16) / numbers.size


@dataclass(frozen=True, eq=False)
class TwoByTwo(DotEquation):
    """Yule-Nielsen with the 2x2 patterns as its primaries, and their frequencies as its areas."""

    table: Array  # (classes, wavelengths): the spectrum of each pattern, up to mirror images
    n: float  # Yule-Nielsen's
    dpi: tuple[float, ...]
    lpi: float  # of the screen that tints are stated for
    tones: Array  # nominal coverages, rising from 0 to 1
    screen: Array  # (inks, tones, 16): the `frequencies` of that screen

    def __post_init__(self) -> None:
        inks = len(self.screen)
        sizes_match = (
            inks <= geometry.MOST_INKS and len(self.table) == (16**inks + 3 * 4**inks) // 4
        )
        if not (sizes_match and len(self.dpi) == 2 and (self.table > 0).all()):
            raise ValueError("the table does not hold a reflectance for each pattern")

    def reflectance(self, coverages: Array, levels: Sequence[int]) -> Array:
        inks = len(self.screen)
        shares = [
            np.stack([np.interp(c, self.tones, pattern) for pattern in screen.T], axis=-1)
            for c, screen in zip(coverages.T, self.screen, strict=True)
        ]
        ink_patterns = np.arange(16**inks)[:, None] >> 4 * np.arange(inks) & 15
        yn_spectra = (self.table ** (1 / self.n))[
            patterns.classes(2**inks)[0][joined(ink_patterns, inks)]
        ]
        # The sum over all patterns, half of the inks at a time, so that no sum has 65536 terms.
        low, high = product(shares[: inks // 2], len(coverages)), product(shares[inks // 2 :])
        summed_over_high = (high @ yn_spectra.reshape(high.shape[1], -1)).reshape(
            *low.shape, yn_spectra.shape[1]
        )
        return np.einsum("pk,pkb->pb", low, summed_over_high) ** self.n
