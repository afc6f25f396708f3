"""Printed pixels as blurred discs: the geometry that the dot models share.

After Emmel, Hersch and Ostromoukhov (1995) for the discs, and Hebert and Hersch (2009)
for the blur. Ink lies once where discs of one ink overlap, and its thickness is that union,
blurred; a solid has thickness 1.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from preview.models.coverage import product
from preview_kernels.contract import BLUR_SUM, SUPERSAMPLING, Array, DotStamps

THICKNESSES = 5  # levels in a histogram of thickness
_DRAWN_THICKNESSES = 8
BLUR_REACH = 2.5  # sigmas; under 1% of the ink moves further
MOST_INKS = 4
MOST_RADIUS, MOST_BLUR = 4.0, 2.0  # pixels
# Within each square of the fine grid its sample lies a little off centre, differently in each row
# and column. Areas then grow smoothly with a radius or a shift, in place of an eighth at a time.
_OFFSETS = (np.array([3, 7, 1, 5, 0, 4, 2, 6]) + 0.5) / SUPERSAMPLING


def pitch_um(dpi: Sequence[float]) -> Array:
    return 25400 / np.array(dpi, float)


def covering_radius(dpi: Sequence[float], hexagonal: bool) -> float:
    """The least radius that leaves no paper in a solid."""
    across, down = pitch_um(dpi)
    if hexagonal and down >= across / 2:
        return float(down / 2 + across**2 / (8 * down))
    return math.hypot(across, down) / 2


def distances(bits: Array, dpi: Sequence[float], hexagonal: bool, within_um: float) -> Array:
    """From each sample of the fine grid to the nearest dot, for a bitmap (..., rows, columns)
    that repeats. On a hexagonal grid the odd rows lie half a pixel to the right."""
    across, down = pitch_um(dpi)
    inside = (np.arange(SUPERSAMPLING) + 0.5) / SUPERSAMPLING - 0.5
    *outer, rows, columns = bits.shape
    nearest = np.full((*outer, rows, SUPERSAMPLING, columns, SUPERSAMPLING), 1e6)
    reach_x, reach_y = (math.ceil(within_um / pitch + 0.5 * hexagonal) for pitch in (across, down))
    for dy in range(-reach_y, reach_y + 1):
        stagger = hexagonal * 0.5 * ((np.arange(rows) - dy) % 2)[:, None, None, None]
        for dx in range(-reach_x, reach_x + 1):
            gap = np.hypot((inside + dx - stagger) * across, (inside[:, None, None] + dy) * down)
            if gap.min() < within_um:
                printed = np.roll(bits, (dy, dx), axis=(-2, -1))[..., :, None, :, None]
                np.minimum(nearest, gap, out=nearest, where=printed.astype(bool))
    return nearest.reshape(*outer, rows * SUPERSAMPLING, columns * SUPERSAMPLING)


def thickness(distance: Array, dpi: Sequence[float], radius_um: float, blur_um: float) -> Array:
    """From `distances`. The disc's rim is shaded over one sample, so that a fit can feel it."""
    step = pitch_um(dpi) / SUPERSAMPLING
    film = ((radius_um - distance) / step.min() + 0.5).clip(0, 1)
    for axis, sigma in ((-1, blur_um / step[0]), (-2, blur_um / step[1])):
        size, weights = film.shape[axis], _gaussian(sigma)
        if len(weights) > 1:
            spectrum = np.fft.rfft(
                np.bincount((np.arange(len(weights)) - len(weights) // 2) % size, weights, size)
            )
            along = np.fft.rfft(film, axis=axis) * (spectrum if axis == -1 else spectrum[:, None])
            film = np.fft.irfft(along, size, axis=axis)
    return film.clip(0, 1)


def _gaussian(sigma: float) -> Array:
    """Weights with this variance, also where that is less than a sample."""
    if sigma < 0.6:
        return np.array([sigma**2 / 2, 1 - sigma**2, sigma**2 / 2]) if sigma else np.ones(1)
    reach = math.ceil(3 * sigma)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return weights / weights.sum()


def histogram(film: Array) -> Array:
    """The share of each of THICKNESSES levels in a film; a value between two counts towards
    both."""
    position = film.ravel() * (THICKNESSES - 1)
    below = np.minimum(position.astype(int), THICKNESSES - 2)
    upper = np.bincount(below, position - below, THICKNESSES)
    return (np.bincount(below, minlength=THICKNESSES) - upper + np.roll(upper, 1)) / film.size


@dataclass(frozen=True, eq=False)
class Dots:
    """The dots of a printer, and what they make of the screen that its tints are stated for."""

    dpi: tuple[float, ...]  # across, down
    radius_um: Array  # (inks,)
    blur_um: float
    hexagonal: bool
    lpi: float
    tones: Array  # nominal coverages, rising from 0 to 1
    films: Array  # (inks, tones, THICKNESSES): the histogram of thickness in each tint

    def __post_init__(self) -> None:
        shaped = self.films.shape == (len(self.radius_um), len(self.tones), THICKNESSES)
        if not shaped or len(self.dpi) != 2 or min(self.dpi) < 1 or len(self.radius_um) > MOST_INKS:
            raise ValueError("the dots' tables do not match each other")
        check_size(self.dpi, self.radius_um, self.blur_um)

    def radii(self, dpi: Sequence[float]) -> Array:
        """At another resolution the disc covers its pixel, and spreads as far beyond it."""
        change = covering_radius(dpi, self.hexagonal) - covering_radius(self.dpi, self.hexagonal)
        return np.maximum(self.radius_um + change, 0.1 * pitch_um(dpi).min())

    def small(self, dpi: Sequence[float]) -> bool:
        """Whether the square between four pixels' centres has ink from those four alone."""
        reach = self.radii(dpi).max() + BLUR_REACH * self.blur_um
        return not self.hexagonal and bool(reach <= pitch_um(dpi).min() * (1 + 1e-6))

    def film_of(self, ink: int, coverage: Array) -> Array:
        return np.stack(
            [np.interp(coverage, self.tones, level) for level in self.films[ink].T], axis=-1
        )

    def areas(self, coverages: Array) -> Array:
        """For tints of independent screens, the area under each mix of thicknesses."""
        return product([self.film_of(ink, c) for ink, c in enumerate(coverages.T)])

    def nominal(self, ink: int, mean_thickness: Array) -> Array:
        """The tint that lays down so much ink."""
        means = self.films[ink] @ np.linspace(0, 1, THICKNESSES)
        rising = np.maximum.accumulate(means) + 1e-6 * self.tones
        return np.interp(mean_thickness * (1 + 1e-6), rising, self.tones)

    def stamps(
        self, inks: Sequence[int], dpi: Sequence[float], shifts: Array, blurred: bool
    ) -> DotStamps:
        """For plates of some inks, each shifted by (dx, dy) pixels, bar the nearest whole
        number."""
        pitch, radii = pitch_um(dpi), self.radii(dpi)[list(inks)]
        whole = np.rint(shifts)
        parts = shifts - whole
        reach = math.ceil(
            radii.max() / pitch.min() + np.abs(parts).max() + 0.5 * self.hexagonal - 0.5
        )
        pixels = np.arange(-reach, reach + 1)[:, None, None] - 0.5
        x = (
            pixels + (np.arange(SUPERSAMPLING) + _OFFSETS[:, None]) / SUPERSAMPLING
        )  # (pixel, fine row, fine column)
        y = pixels + (np.arange(SUPERSAMPLING)[:, None] + _OFFSETS) / SUPERSAMPLING
        words = np.zeros((len(inks), 2, len(pixels), len(pixels)), np.uint64)
        for ink, (radius, (dx, dy)) in enumerate(zip(radii, parts, strict=True)):
            for parity in (0, 1):
                stagger = 0.5 * self.hexagonal * ((parity - whole[ink, 1]) % 2)
                inside = (
                    np.hypot((x - dx - stagger) * pitch[0], (y[:, None] - dy) * pitch[1]) <= radius
                )
                words[ink, parity] = np.packbits(
                    inside.reshape(*inside.shape[:2], -1), axis=-1
                ).view("<u8")[..., 0]
        blur_x, blur_y = (
            _whole_weights(_gaussian(blurred * self.blur_um / p * SUPERSAMPLING)) for p in pitch
        )
        # Less than this rounds to full thickness or none, anyway.
        faint = min(blur_x.max(), blur_y.max()) > BLUR_SUM * (1 - 0.5 / (_DRAWN_THICKNESSES - 1))
        return DotStamps(words, 2 if faint else _DRAWN_THICKNESSES, blur_x, blur_y)


def _whole_weights(weights: Array) -> Array:
    whole = np.rint(weights * BLUR_SUM).astype(np.int64)
    whole[len(whole) // 2] += BLUR_SUM - whole.sum()
    return whole


def check_size(dpi: Sequence[float], radius_um: Array, blur_um: float) -> None:
    pitch = pitch_um(dpi).min()
    sized = ((radius_um > 0) & (radius_um <= MOST_RADIUS * pitch)).all()
    if not (sized and 0 <= blur_um <= MOST_BLUR * pitch):
        raise ValueError(
            f"at {max(dpi):g} dpi a dot's radius must be above 0 and at most "
            f"{MOST_RADIUS * pitch:.0f} um, and its blur at most {MOST_BLUR * pitch:.0f} um"
        )


class DotEquation:
    """An equation that predicts from the shapes of the dots, and so needs bilevel plates."""


@dataclass(frozen=True, eq=False)
class OnDotGrid(DotEquation):
    dots: Dots
    primaries: Array  # (2 ** inks, wavelengths), the solids

    @property
    def is_yule_nielsen(self) -> bool:
        """Whether `of_areas` is just that, on the solids of `local`."""
        return False

    def local(self, films: Array) -> Array:
        """The reflectance of solids whose inks have these thicknesses, (..., inks)."""
        raise NotImplementedError

    def of_areas(self, areas: Array, levels: int) -> Array:
        """The reflectance of regions with these areas under each mix of so many thicknesses."""
        raise NotImplementedError

    def reflectance(self, coverages: Array, levels: Sequence[int]) -> Array:
        return self.of_areas(self.dots.areas(coverages), THICKNESSES)
