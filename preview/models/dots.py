"""Printed pixels as blurred discs: the geometry that the dot models share.

After Emmel, Hersch and Ostromoukhov (1995) for the discs, and Hebert and Hersch (2009)
for the blur. Ink lies once where discs of one ink overlap, and its thickness is that union,
blurred; a solid has thickness 1. The fine grid has SUPERSAMPLING samples along a pixel's side.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from preview.models.coverage import product
from preview_kernels.contract import BLUR_SUM, SUPERSAMPLING, Array, DotStamps

THICKNESSES = 5  # levels in a histogram of thickness, evenly spaced from 0 to 1
_DRAWN_THICKNESSES = 8  # levels in a render of blurred dots
BLUR_REACH = 2.5  # sigmas; under 1% of the ink moves further
MOST_INKS = 4  # since a table has a row for each mix of the inks' thicknesses
MOST_RADIUS, MOST_BLUR = 4.0, 2.0  # pixels
# Within each square of the fine grid its sample lies a little off centre, differently in each row
# and column. Areas then grow smoothly with a radius or a shift, in place of an eighth at a time.
_OFFSETS = (np.array([3, 7, 1, 5, 0, 4, 2, 6]) + 0.5) / SUPERSAMPLING


def pitch_um(dpi: Sequence[float]) -> Array:
    """Return the distance between pixels, across and down, in micrometres."""
    return 25400 / np.array(dpi, float)


def covering_radius(dpi: Sequence[float], hexagonal: bool) -> float:
    """Return the least radius of a dot, in micrometres, that leaves no paper in a solid."""
    across, down = pitch_um(dpi)
    if hexagonal and down >= across / 2:
        return float(down / 2 + across**2 / (8 * down))
    return math.hypot(across, down) / 2


def distances(bits: Array, dpi: Sequence[float], hexagonal: bool, within_um: float) -> Array:
    """Return the distance in micrometres from each sample of the fine grid to the nearest dot.

    `bits` is a bitmap that repeats, (..., rows, columns). Dots further than `within_um` may be
    missed. On a hexagonal grid the odd rows lie half a pixel to the right.
    """
    across, down = pitch_um(dpi)
    samples = (np.arange(SUPERSAMPLING) + 0.5) / SUPERSAMPLING - 0.5  # from a pixel's centre
    *batch_shape, rows, columns = bits.shape
    nearest = np.full((*batch_shape, rows, SUPERSAMPLING, columns, SUPERSAMPLING), 1e6)
    reach_x, reach_y = (math.ceil(within_um / pitch + 0.5 * hexagonal) for pitch in (across, down))
    for dy in range(-reach_y, reach_y + 1):
        stagger = hexagonal * 0.5 * ((np.arange(rows) - dy) % 2)[:, None, None, None]
        for dx in range(-reach_x, reach_x + 1):
            distance_um = np.hypot(
                (samples + dx - stagger) * across, (samples[:, None, None] + dy) * down
            )
            if distance_um.min() < within_um:
                printed = np.roll(bits, (dy, dx), axis=(-2, -1))[..., :, None, :, None]
                np.minimum(nearest, distance_um, out=nearest, where=printed.astype(bool))
    return nearest.reshape(*batch_shape, rows * SUPERSAMPLING, columns * SUPERSAMPLING)


def thickness(distance: Array, dpi: Sequence[float], radius_um: float, blur_um: float) -> Array:
    """Return the ink's thickness, from 0 to 1, at samples with these `distances` from a dot.

    The disc's rim is shaded over one sample, so that the result changes smoothly with the radius,
    as a fit needs. The blur wraps around, since the bitmap repeats.
    """
    step = pitch_um(dpi) / SUPERSAMPLING
    film = ((radius_um - distance) / step.min() + 0.5).clip(0, 1)
    for axis, sigma in ((-1, blur_um / step[0]), (-2, blur_um / step[1])):
        size, weights = film.shape[axis], _gaussian_taps(sigma)
        if len(weights) > 1:
            spectrum = np.fft.rfft(
                np.bincount((np.arange(len(weights)) - len(weights) // 2) % size, weights, size)
            )
            blurred_spectrum = np.fft.rfft(film, axis=axis) * (
                spectrum if axis == -1 else spectrum[:, None]
            )
            film = np.fft.irfft(blurred_spectrum, size, axis=axis)
    return film.clip(0, 1)


def _gaussian_taps(sigma: float) -> Array:
    """Return the weights of a blur with this sigma, in samples. They sum to 1."""
    if sigma < 0.6:  # a sampled Gaussian would be too narrow, but three taps are exact
        return np.array([sigma**2 / 2, 1 - sigma**2, sigma**2 / 2]) if sigma else np.ones(1)
    reach = math.ceil(3 * sigma)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return weights / weights.sum()


def histogram(film: Array) -> Array:
    """Return the share of a film's samples at each of the THICKNESSES levels.

    A thickness between two levels counts towards both.
    """
    position = film.ravel() * (THICKNESSES - 1)
    below = np.minimum(position.astype(int), THICKNESSES - 2)
    to_level_above = np.bincount(below, position - below, THICKNESSES)
    return (
        np.bincount(below, minlength=THICKNESSES) - to_level_above + np.roll(to_level_above, 1)
    ) / film.size


@dataclass(frozen=True, eq=False)
class Dots:
    """A printer's dots, and the thicknesses of ink that they give in each tint of its screen."""

    dpi: tuple[float, ...]  # across, down
    radius_um: Array  # (inks,)
    blur_um: float  # the sigma of a dot's edge
    hexagonal: bool  # whether odd rows lie half a pixel to the right
    lpi: float  # of the screen that tints are stated for
    tones: Array  # nominal coverages, rising from 0 to 1
    films: Array  # (inks, tones, THICKNESSES): the histogram of thickness in each tint

    def __post_init__(self) -> None:
        shapes_match = self.films.shape == (len(self.radius_um), len(self.tones), THICKNESSES)
        if (
            not shapes_match
            or len(self.dpi) != 2
            or min(self.dpi) < 1
            or len(self.radius_um) > MOST_INKS
        ):
            raise ValueError("the dots' tables do not match each other")
        check_size(self.dpi, self.radius_um, self.blur_um)

    def radii(self, dpi: Sequence[float]) -> Array:
        """Return each ink's radius in micrometres, for plates of this resolution.

        At any resolution, a dot is taken to reach equally far beyond what covers its pixel.
        """
        change = covering_radius(dpi, self.hexagonal) - covering_radius(self.dpi, self.hexagonal)
        return np.maximum(self.radius_um + change, 0.1 * pitch_um(dpi).min())

    def small(self, dpi: Sequence[float]) -> bool:
        """Return whether the square between four pixels' centres has ink from those four alone."""
        reach = self.radii(dpi).max() + BLUR_REACH * self.blur_um
        return not self.hexagonal and bool(reach <= pitch_um(dpi).min() * (1 + 1e-6))

    def film_of(self, ink: int, coverage: Array) -> Array:
        """Return the histogram of thickness in tints of one ink, (..., THICKNESSES)."""
        return np.stack(
            [np.interp(coverage, self.tones, level) for level in self.films[ink].T], axis=-1
        )

    def areas(self, coverages: Array) -> Array:
        """Return the area under each mix of thicknesses, (patches, THICKNESSES ** inks).

        `coverages`, (patches, inks), are tints of independent screens.
        """
        return product([self.film_of(ink, c) for ink, c in enumerate(coverages.T)])

    def nominal(self, ink: int, mean_thickness: Array) -> Array:
        """Return the tints of one ink whose films have these mean thicknesses."""
        means = self.films[ink] @ np.linspace(0, 1, THICKNESSES)
        rising = np.maximum.accumulate(means) + 1e-6 * self.tones
        return np.interp(mean_thickness * (1 + 1e-6), rising, self.tones)

    def stamps(
        self, inks: Sequence[int], dpi: Sequence[float], shifts: Array, blurred: bool
    ) -> DotStamps:
        """Return the shapes that a kernel draws for each printed pixel of some inks' plates.

        `shifts`, (inks, 2), are how far the plates are moved right and down, in pixels. The shapes
        take up only what is left after rounding these to whole pixels.
        """
        pitch, radii = pitch_um(dpi), self.radii(dpi)[list(inks)]
        whole_shifts = np.rint(shifts)
        subpixel_shifts = shifts - whole_shifts
        reach = math.ceil(
            radii.max() / pitch.min() + np.abs(subpixel_shifts).max() + 0.5 * self.hexagonal - 0.5
        )
        pixels = np.arange(-reach, reach + 1)[:, None, None] - 0.5
        # Each sample's distance from the dot's centre in pixels: (pixel, fine row, fine column).
        x = pixels + (np.arange(SUPERSAMPLING) + _OFFSETS[:, None]) / SUPERSAMPLING
        y = pixels + (np.arange(SUPERSAMPLING)[:, None] + _OFFSETS) / SUPERSAMPLING
        # A 64-bit word holds the samples of one pixel, for a dot in an even and in an odd row.
        words = np.zeros((len(inks), 2, len(pixels), len(pixels)), np.uint64)
        for ink, (radius, (dx, dy)) in enumerate(zip(radii, subpixel_shifts, strict=True)):
            for parity in (0, 1):
                stagger = 0.5 * self.hexagonal * ((parity - whole_shifts[ink, 1]) % 2)
                inside = (
                    np.hypot((x - dx - stagger) * pitch[0], (y[:, None] - dy) * pitch[1]) <= radius
                )
                words[ink, parity] = np.packbits(
                    inside.reshape(*inside.shape[:2], -1), axis=-1
                ).view("<u8")[..., 0]
        blur_x, blur_y = (
            _integer_taps(_gaussian_taps(blurred * self.blur_um / p * SUPERSAMPLING)) for p in pitch
        )
        # A blur that is fainter than this would round to full thickness or none anyway.
        is_faint = min(blur_x.max(), blur_y.max()) > BLUR_SUM * (1 - 0.5 / (_DRAWN_THICKNESSES - 1))
        return DotStamps(words, 2 if is_faint else _DRAWN_THICKNESSES, blur_x, blur_y)


def _integer_taps(weights: Array) -> Array:
    """Return a blur's weights as integers that sum to exactly BLUR_SUM."""
    taps = np.rint(weights * BLUR_SUM).astype(np.int64)
    taps[len(taps) // 2] += BLUR_SUM - taps.sum()
    return taps


def check_size(dpi: Sequence[float], radius_um: Array, blur_um: float) -> None:
    """Raise a ValueError if the dots or their blur are too large for this resolution."""
    pitch = pitch_um(dpi).min()
    radii_fit = ((radius_um > 0) & (radius_um <= MOST_RADIUS * pitch)).all()
    if not (radii_fit and 0 <= blur_um <= MOST_BLUR * pitch):
        raise ValueError(
            f"at {max(dpi):g} dpi a dot's radius must be above 0 and at most "
            f"{MOST_RADIUS * pitch:.0f} um, and its blur at most {MOST_BLUR * pitch:.0f} um"
        )


class DotEquation:
    """An equation that predicts from the shapes of the dots, and so needs bilevel plates."""


@dataclass(frozen=True, eq=False)
class OnDotGrid(DotEquation):
    """The base of the equations that work from the thickness of ink on the fine grid."""

    dots: Dots
    primaries: Array  # (2 ** inks, wavelengths), the solids

    @property
    def is_yule_nielsen(self) -> bool:
        """Whether `of_areas` is the Yule-Nielsen equation, with the spectra of `local`."""
        return False

    def local(self, films: Array) -> Array:
        """Return the spectra of solids whose inks have the thicknesses `films`, (..., inks)."""
        raise NotImplementedError

    def of_areas(self, areas: Array, levels: int) -> Array:
        """Return the spectra of regions from their `areas`, (patches, levels ** inks).

        Those are the shares under each mix of the inks' thicknesses, of which there are `levels`.
        """
        raise NotImplementedError

    def reflectance(self, coverages: Array, levels: Sequence[int]) -> Array:
        return self.of_areas(self.dots.areas(coverages), THICKNESSES)
