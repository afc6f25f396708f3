"""Each plate's screen, from the strongest frequency in its middle tones."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import fft, ndimage

from preview.bitmaps.rasters.plate import Placed
from preview.inspection.survey import screen_areas
from preview.inspection.survey.grid import Grid
from preview.inspection.survey.surveying import survey
from preview.rendering.planning import geometry
from preview.rendering.planning.geometry import Progress, Region
from preview.rendering.proof import Proof
from preview_kernels import backends
from preview_kernels.contract import Array

_PATCH_INCHES = 0.32
_PATCHES = 7
_COARSEST_LPI = 20
_SHORTEST_PERIOD = 2.9  # pixels; error diffusion falls into finer patterns of its own
_PROMINENCE = 40  # of a screen's peak, over the others at its distance from the centre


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
    job = proof.job
    x, y, width, height = geometry.checked_region(job, region)
    side = min(_PATCH_INCHES * job.dpi[0], 1536, width, height * job.dpi[0] / job.dpi[1])
    size = max(1, int(side)), max(1, min(int(height), int(side * job.dpi[1] / job.dpi[0])))
    zoom = min(1, max(16 / side, 0.001))
    coverages = proof.changed(shift=None).renderer.coverages(
        min(zoom, 3000 / max(width, height)), region, progress
    )
    scale = np.array([height, width]) / coverages.shape[:2]
    span = np.maximum(1, np.rint(size[::-1] / scale)).astype(int)
    screens = []
    for number, (ink, placed) in enumerate(zip(proof.inks, proof.renderer.placed, strict=True)):
        c = coverages[..., number]
        # An even middle tone shows a screen best; type and edges can average to one too.
        even = ndimage.maximum_filter(c, 3) - ndimage.minimum_filter(c, 3) < 0.2
        merit = ndimage.uniform_filter(
            c * (1 - c) * even * (np.minimum(c, 1 - c) > 0.01), span, mode="constant"
        )
        samples: list[tuple[float, tuple[float, float] | None]] = []
        while len(samples) < _PATCHES and merit.max() > (0.3 * samples[0][0] if samples else 2e-4):
            row, column = np.unravel_index(merit.argmax(), merit.shape)
            left = int(
                np.clip(x + (column + 0.5) * scale[1] - size[0] / 2, x, max(x, x + width - size[0]))
            )
            top = int(
                np.clip(y + (row + 0.5) * scale[0] - size[1] / 2, y, max(y, y + height - size[1]))
            )
            samples.append(
                (merit.max(), _peak(_pixels(proof, placed.plate, left, top, size), job.dpi))
            )
            merit[
                max(0, row - span[0]) : row + span[0] + 1,
                max(0, column - span[1]) : column + span[1] + 1,
            ] = 0
        screens.append(_agreed(ink, [peak for _, peak in samples]))
    grid = Grid.over(job, region)
    surveyed = survey(job, grid, proof.renderer.plate_numbers)
    pairs = zip(screens, surveyed.plates, strict=True)
    return [replace(screen, areas=screen_areas.described(plate, grid)) for screen, plate in pairs]


def _pixels(proof: Proof, plate: int, left: int, top: int, size: tuple[int, int]) -> Array:
    window = proof.job.plate_set.window(
        [Placed(plate, -(left % 8))],
        range(top, top + size[1]),
        range(left // 8, left // 8 + size[0] // 8 + 1),
        backends.choose("cpu"),
    )
    planes = np.unpackbits(window.bits(), axis=2, count=size[0])
    return np.tensordot(2.0 ** np.arange(len(planes)), planes, axes=1)


def _peak(pixels: Array, dpi: tuple[float, float]) -> tuple[float, float] | None:
    """The ruling and the angle, if one frequency stands out."""
    if min(pixels.shape) < 16:
        return None
    window = np.outer(*(np.hanning(n) for n in pixels.shape))
    shape = [fft.next_fast_len(2 * n) for n in pixels.shape]
    power = (
        np.abs(
            fft.rfft2(
                ((pixels - np.average(pixels, weights=window)) * window).astype(np.float32), shape
            )
        )
        ** 2
    )
    down, across = fft.fftfreq(shape[0])[:, None], fft.rfftfreq(shape[1])
    lpi = np.hypot(down * dpi[1], across * dpi[0])
    lowest = max(_COARSEST_LPI, 4 * dpi[0] / pixels.shape[1])
    # The page's own edges and type fall off with frequency; weigh them down.
    score = np.where(lpi > lowest, power * np.minimum(1, lpi / (4 * _COARSEST_LPI)) ** 2, 0)
    # In a light tint the harmonics are as strong as the screen itself.
    strong = (score > 0.4 * score.max()) & (ndimage.maximum_filter(score, 9, mode="wrap") == score)
    row, column = divmod(int(np.where(strong, lpi, np.inf).argmin()), score.shape[1])
    if not strong.any() or math.hypot(down[row, 0], across[column]) > 1 / _SHORTEST_PERIOD:
        return None
    ring = power[np.abs(lpi / lpi[row, column] - 1) < 0.15]
    if power[row, column] < _PROMINENCE * np.quantile(ring, 0.8):
        return None

    def offset(before: float, at: float, after: float) -> float:
        a, b, c = np.log(np.array([before, at, after]) + 1e-20)
        return float(np.clip((a - c) / (2 * (a - 2 * b + c) - 1e-12), -0.5, 0.5))

    def at(r: int, c: int) -> float:
        return power[(r if c >= 0 else -r) % shape[0], min(abs(c), power.shape[1] - 1)]

    v = (down[row, 0] + offset(*(at(row + k, column) for k in (-1, 0, 1))) / shape[0]) * dpi[1]
    u = (across[column] + offset(*(at(row, column + k) for k in (-1, 0, 1))) / shape[1]) * dpi[0]
    return math.hypot(u, v), math.degrees(math.atan2(v, u)) % 90


def _agreed(ink: str, peaks: list[tuple[float, float] | None]) -> Screen:
    if not peaks:
        return Screen(ink, "none")
    found = np.array([peak for peak in peaks if peak]).reshape(-1, 2)
    turns = (found[:, 1] - found[:, 1:] + 45) % 90 - 45
    alike = (np.abs(found[:, 0] / found[:, :1] - 1) < 0.02) & (np.abs(turns) < 1)
    if not len(found) or 2 * len(found) < len(peaks):
        return Screen(ink, "FM")
    best = int(alike.sum(axis=1).argmax())
    angle = round(float(found[best, 1] + np.median(turns[best, alike[best]])), 2) % 90
    return Screen(ink, "AM", round(float(np.median(found[alike[best], 0])), 2), angle)
