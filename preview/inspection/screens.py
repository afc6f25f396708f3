"""`measure_screens`: each plate's ruling and angle, from the spectra of its middle tones.

A coarse map of coverages shows where a plate has even middle tones. Up to seven samples of 8 mm are
cut there, each gives its strongest frequency, and the samples vote. They are larger than the
survey's squares (`bitmaps.screen_peaks`) and need only one peak, so they also measure line screens
and coarser rulings. The survey adds where on the plate each screen lies.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import fft, ndimage

from preview.bitmaps.job import Job
from preview.bitmaps.rasters.plate import Placed
from preview.inspection.survey.grid import Grid
from preview.inspection.survey.screen_areas import describe_screens
from preview.inspection.survey.surveying import survey
from preview.rendering.planning import geometry
from preview.rendering.planning.geometry import Progress, Region
from preview.rendering.proof import Proof
from preview_kernels import backends
from preview_kernels.contract import Array

# Bounds on the work.
_MAX_SAMPLES = 7  # on one plate
_MAX_SAMPLE_PX = 1536  # across a sample
_MAX_MAP_PX = 3000  # along the coarse map of coverages

# The constants below are empirical.
_SAMPLE_INCHES = 0.32  # the side of a sample: 48 periods of a 150 lpi screen
_MAP_PX_PER_SAMPLE = 16  # along that side, in the coarse map
_MAX_EVEN_RANGE = 0.2  # of coverage over 3 x 3 map pixels, in an even tone
_MIN_TONE = 0.01  # nearer than this to paper or to a solid, a place has no screen
# A first sample needs a merit above the first of these, and later ones this share of its merit.
_MIN_MERIT, _MIN_SHARE_OF_BEST_MERIT = 2e-4, 0.3
_MIN_SAMPLE_PX = 16  # along each side, for a spectrum to be worth taking
_MIN_LPI, _MIN_CYCLES = 20, 4  # a screen is finer than this, and has so many periods in a sample
_FULL_WEIGHT_LPI = 4 * _MIN_LPI  # lower frequencies are weighed down
_MIN_PERIOD_PX = 2.9  # error diffusion falls into regular patterns that are finer than this
_RIVAL_PEAK = 0.4  # of the highest power; any peak above this may be the screen itself
_PEAK_SIDE_BINS = 9  # a peak is the highest bin in a square of this side
# A screen's peak has this many times the power of the 80th percentile of the ring of bins whose
# frequency is within 15% of its own. A stochastic screen fills that ring evenly.
_MIN_PROMINENCE, _RING_QUANTILE, _RING_WIDTH = 40, 0.8, 0.15
_SAME_RULING, _SAME_ANGLE_DEGREES = 0.02, 1  # two samples agree within 2% and one degree

_Peak = tuple[float, float]  # a ruling in lines an inch, and an angle from 0 up to 90 degrees


@dataclass(frozen=True)
class Screen:
    """The screen on a plate, as `measure_screens` finds it.

    Attributes
    ----------
    ink : str
        The plate's ink.
    kind : {"AM", "FM", "none"}
        A periodic screen, a stochastic screen, or a plate without tints.
    lpi : float or None
        The ruling of a periodic screen, in lines an inch.
    angle : float or None
        Its angle from 0 up to 90 degrees, clockwise from the horizontal, as Ghostscript counts it.
    areas : list of dict
        Each screen that is on the plate, with its "kind", "lpi" and "angle", the "region" around
        it in halftone pixels, and its "share" of what was examined, from 0 to 1.

    Examples
    --------
    >>> cyan = preview.measure_screens(proof)[0]
    >>> cyan.kind, round(cyan.lpi), round(cyan.angle)
    ('AM', 150, 15)
    """

    ink: str
    kind: str
    lpi: float | None = None
    angle: float | None = None
    areas: list[dict[str, Any]] = field(default_factory=list, compare=False, repr=False)


def measure_screens(
    proof: Proof, region: Region | None = None, *, progress: Progress | None = None
) -> list[Screen]:
    """Measure the ruling and the angle of each plate's screen.

    Parameters
    ----------
    proof : Proof
        What to examine.
    region : (x, y, width, height), optional
        A part of the page, in halftone pixels. The default is the whole page.
    progress : callable, optional
        It is called with the share that is done, from 0 to 1, and may raise to cancel.

    Returns
    -------
    list of Screen
        One for each plate that is shown. Where a plate has several screens, it is the one that most
        of the plate's samples have, and its `areas` list them all.

    Examples
    --------
    >>> [round(screen.angle) for screen in preview.measure_screens(proof)]
    [15, 75, 0, 45]
    """
    job, renderer = proof.job, proof.renderer
    x, y, width, height = geometry.checked_region(job, region)
    side_px = min(
        _SAMPLE_INCHES * job.dpi[0], _MAX_SAMPLE_PX, width, height * job.dpi[0] / job.dpi[1]
    )
    sample_width = max(1, int(side_px))
    sample_height = max(1, min(int(height), int(side_px * job.dpi[1] / job.dpi[0])))
    zoom = min(1, max(_MAP_PX_PER_SAMPLE / side_px, 0.001), _MAX_MAP_PX / max(width, height))
    unshifted_renderer = proof.changed(shift=None).renderer
    coverages = unshifted_renderer.coverages(zoom, region, progress)  # (rows, columns, inks)
    pitch = np.array([height, width]) / coverages.shape[:2]  # of the map's pixels, down and across
    sample_shape_on_map = np.maximum(1, np.rint((sample_height, sample_width) / pitch)).astype(int)

    def read_sample(plate_number: int, map_row: int, map_column: int) -> Array:
        """Return the drop numbers of a sample around a map pixel, moved to lie in the region."""
        left = x + (map_column + 0.5) * pitch[1] - sample_width / 2
        top = y + (map_row + 0.5) * pitch[0] - sample_height / 2
        left = int(np.clip(left, x, max(x, x + width - sample_width)))
        top = int(np.clip(top, y, max(y, y + height - sample_height)))
        return _read_drops(job, plate_number, left, top, sample_width, sample_height)

    screens = []
    for index, (ink, placed) in enumerate(zip(proof.inks, renderer.placed, strict=True)):
        centres = _sample_centres(coverages[..., index], sample_shape_on_map)
        peaks = [_screen_peak(read_sample(placed.plate, *centre), job.dpi) for centre in centres]
        screens.append(_vote(ink, peaks))
    grid = Grid.over(job, region)
    plates = survey(job, grid, renderer.plate_numbers).plates
    return [
        replace(screen, areas=describe_screens(plate, grid))
        for screen, plate in zip(screens, plates, strict=True)
    ]


def _sample_centres(coverage: Array, sample_shape: Array) -> list[tuple[int, int]]:
    """Return the (row, column) of the best places for samples in a map of one plate's coverage.

    A place's merit is the mean of c (1 - c) over a sample, whose shape is given in map pixels. That
    is the variance of the bits at the coverage c, and so the power that a screen has there. Uneven
    pixels count as 0, since type and edges can average to a middle tone too. No samples overlap.
    """
    local_range = ndimage.maximum_filter(coverage, 3) - ndimage.minimum_filter(coverage, 3)
    is_even, is_tint = local_range < _MAX_EVEN_RANGE, np.minimum(coverage, 1 - coverage) > _MIN_TONE
    merit = ndimage.uniform_filter(
        coverage * (1 - coverage) * is_even * is_tint, sample_shape, mode="constant"
    )
    centres: list[tuple[int, int]] = []
    min_later_merit, (height, width) = _MIN_SHARE_OF_BEST_MERIT * merit.max(), sample_shape
    while len(centres) < _MAX_SAMPLES and merit.max() > (
        min_later_merit if centres else _MIN_MERIT
    ):
        row, column = divmod(int(merit.argmax()), merit.shape[1])
        centres.append((row, column))
        merit[
            max(0, row - height) : row + height + 1, max(0, column - width) : column + width + 1
        ] = 0
    return centres


def _read_drops(job: Job, plate_number: int, left: int, top: int, width: int, height: int) -> Array:
    """Return the drop number of each pixel in a rectangle of a plate, as (height, width) floats."""
    plate_set = job.plate_set
    window = plate_set.window(
        [Placed(plate_number, -(left % 8))],  # moved so that the rectangle starts on a byte
        range(top, top + height),
        range(left // 8, left // 8 + width // 8 + 1),
        backends.choose("cpu"),
    )
    planes = np.unpackbits(window.bits(), axis=2, count=width)
    return np.tensordot(2.0 ** np.arange(len(planes)), planes, axes=1)


def _screen_peak(drops: Array, dpi: tuple[float, float]) -> _Peak | None:
    """Return the ruling and angle in a sample, (rows, columns), or None if no frequency stands out.

    The power spectrum is taken under a Hann window, and padded to twice the size for finer bins.
    """
    if min(drops.shape) < _MIN_SAMPLE_PX:
        return None
    window = np.outer(*(np.hanning(side) for side in drops.shape))
    windowed = ((drops - np.average(drops, weights=window)) * window).astype(np.float32)
    fft_height, fft_width = (fft.next_fast_len(2 * side) for side in drops.shape)
    power = np.abs(fft.rfft2(windowed, (fft_height, fft_width))) ** 2
    down, across = fft.fftfreq(fft_height)[:, None], fft.rfftfreq(fft_width)  # cycles a pixel
    lpi = np.hypot(down * dpi[1], across * dpi[0])

    # The page's edges and type are strongest at low frequencies, so those are weighed down.
    min_lpi = max(_MIN_LPI, _MIN_CYCLES * dpi[0] / drops.shape[1])
    weighted = np.where(lpi > min_lpi, power * np.minimum(1, lpi / _FULL_WEIGHT_LPI) ** 2, 0)
    # In a light tint the harmonics are as strong as the screen itself, so of the strong peaks take
    # the one with the lowest frequency.
    is_peak = ndimage.maximum_filter(weighted, _PEAK_SIDE_BINS, mode="wrap") == weighted
    is_strong = is_peak & (weighted > _RIVAL_PEAK * weighted.max())
    row, column = divmod(int(np.where(is_strong, lpi, np.inf).argmin()), weighted.shape[1])
    if not is_strong.any() or math.hypot(down[row, 0], across[column]) > 1 / _MIN_PERIOD_PX:
        return None
    ring = power[np.abs(lpi / lpi[row, column] - 1) < _RING_WIDTH]
    if power[row, column] < _MIN_PROMINENCE * np.quantile(ring, _RING_QUANTILE):
        return None

    def power_at(bin_row: int, bin_column: int) -> float:
        """Return a bin's power. The half spectrum holds a negative column as its mirror image."""
        stored_row = (bin_row if bin_column >= 0 else -bin_row) % fft_height
        return power[stored_row, min(abs(bin_column), power.shape[1] - 1)]

    row_offset = _parabola_vertex([power_at(row + step, column) for step in (-1, 0, 1)])
    column_offset = _parabola_vertex([power_at(row, column + step) for step in (-1, 0, 1)])
    lpi_down = (down[row, 0] + row_offset / fft_height) * dpi[1]
    lpi_across = (across[column] + column_offset / fft_width) * dpi[0]
    return math.hypot(lpi_across, lpi_down), math.degrees(math.atan2(lpi_down, lpi_across)) % 90


def _parabola_vertex(powers: list[float]) -> float:
    """Return how far a peak lies from the middle one of three bins, from -0.5 to 0.5 of a bin.

    The parabola through their logarithms a, b, c has its top at (a - c) / (2 (a - 2b + c)).
    """
    a, b, c = np.log(np.array(powers) + 1e-20)
    return float(np.clip((a - c) / (2 * (a - 2 * b + c) - 1e-12), -0.5, 0.5))


def _vote(ink: str, peaks: list[_Peak | None]) -> Screen:
    """Return the screen that a plate's samples agree on, given the peak of each or None.

    Without samples the plate has no tints, and if fewer than half have a peak it is FM. Otherwise
    the screen is the median of the largest group of peaks that agree.
    """
    if not peaks:
        return Screen(ink, "none")
    rulings, angles = np.array([peak for peak in peaks if peak]).reshape(-1, 2).T
    if 2 * len(rulings) < len(peaks):
        return Screen(ink, "FM")
    # Both are (peaks, peaks). Angles repeat every 90 degrees, so they are at most 45 apart.
    degrees_apart = (angles - angles[:, None] + 45) % 90 - 45
    same_ruling = np.abs(rulings / rulings[:, None] - 1) < _SAME_RULING
    agree = same_ruling & (np.abs(degrees_apart) < _SAME_ANGLE_DEGREES)
    winner = int(agree.sum(axis=1).argmax())
    angle = round(float(angles[winner] + np.median(degrees_apart[winner, agree[winner]])), 2) % 90
    return Screen(ink, "AM", round(float(np.median(rulings[agree[winner]])), 2), angle)
