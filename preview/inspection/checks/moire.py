"""The check `moire`: beats between the screens that lie on each other, and how visible they are.

Two screens whose frequencies differ by b make their overlap rise and fall with frequency b, by
twice the product of their dots' Fourier coefficients.
Only measured screens take part, so type and a picture's own texture cannot count.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from preview.colorimetry import cie
from preview.inspection.checks.findings import Finding, Outcome
from preview.inspection.checks.limits import Limits
from preview.inspection.survey import peaks, screen_areas
from preview.inspection.survey.grid import patches
from preview.inspection.survey.screen_areas import ScreenArea
from preview.inspection.survey.surveying import PlateSurvey, Survey
from preview.models.model import Model, paper_spectrum
from preview.rendering.planning.ink_mapping import ink_index
from preview_kernels.contract import Array

_SHORTEST_MM, _LONGEST_MM = 0.45, 60  # a longer beat is a drift across the sheet
# In periods of the screen. A rosette's own pattern is shorter than the first. Usual RIPs round
# their angles, so their rosettes change with a period that is longer than the second.
_ROSETTE, _ROSETTE_DRIFT = 2.5, 36
# The beats in the screens' two directions add up, and with three screens so do the harmonics.
_GAIN = {2: 3, 3: 8}
_TURNS = np.array([1, 1j, -1, -1j])
_ORDERS = {2: (1, 1 + 1j, 2), 3: (1,)}  # the harmonics that take part in a beat of so many screens
_LEAST_MM2, _TOGETHER_MM = 25, 15
# Cycles a degree at which the eye's response to L*, a* and b* has fallen to 1/e, and their weights.
_CUTOFFS, _WEIGHTS = np.array([17, 6, 4]), np.array([1, 0.5, 0.4])


@dataclass(frozen=True, eq=False)
class Beat:
    inks: tuple[str, ...]
    period_mm: float
    visibility: Array  # by tile, in units like dE


def transmittances(model: Model, names: Sequence[str]) -> Array:
    """The root of each solid over the paper. An ink of unknown colour is taken for a dark grey."""
    paper, singles = paper_spectrum(model), np.eye(len(model.inks))
    places = (ink_index(model, name) for name in names)
    solids = [paper / 8 if i is None else model.reflectance(singles[i]) for i in places]
    return np.sqrt(np.reshape(solids, (-1, len(paper))) / paper).clip(0, 1)


def _slow_sums(screens: Sequence[ScreenArea]) -> Iterator[tuple[float, tuple[float, ...]]]:
    """The period of each beat, and the harmonic of each screen that makes it."""
    own = 25.4 / min(screen.lpi for screen in screens)
    shortest = max(_SHORTEST_MM, _ROSETTE * own)
    longest = _LONGEST_MM if len(screens) == 2 else _ROSETTE_DRIFT * own
    for orders in itertools.product(_ORDERS[len(screens)], repeat=len(screens)):
        first, *others = (s.vector * order for s, order in zip(screens, orders, strict=True))
        slowest = min(
            abs(first + np.dot(turns, others))
            for turns in itertools.product(_TURNS, repeat=len(others))
        )
        if shortest <= (period := 25.4 / max(slowest, 1e-6)) <= longest:
            yield period, tuple(map(abs, orders))


def _sensitivity(period_mm: float, distance_mm: float) -> Array:
    cycles = distance_mm * math.tan(math.radians(1)) / period_mm
    return _WEIGHTS * np.exp(-((cycles / _CUTOFFS) ** 2)) * min(1, cycles) ** 0.5


def beats(inks: Sequence[PlateSurvey], model: Model, distance_mm: float) -> list[Beat]:
    """The most visible beat of each set of screens that meet."""
    screens = [(i, area) for i, plate in enumerate(inks) for area in screen_areas.periodic(plate)]
    through, paper = transmittances(model, [p.ink for p in inks]), paper_spectrum(model)
    viewing, found = cie.viewing(model.wavelengths), []
    for group in (g for count in (2, 3) for g in itertools.combinations(screens, count)):
        numbers, areas = [i for i, _ in group], [area for _, area in group]
        where = np.logical_and.reduce([area.tiles for area in areas])
        if len(set(numbers)) < len(numbers) or not where.any():
            continue
        if not (sums := list(_slow_sums(areas))):
            continue
        tones = np.array([plate.tones[where] for plate in inks])
        filters = 1 - tones[..., None] * (1 - through[:, None])
        mean = np.sqrt(paper) * filters.prod(axis=0)
        swing = np.sqrt(paper) * np.delete(filters, numbers, 0).prod(axis=0)
        swing = swing * (1 - through[numbers]).prod(axis=0)
        slope = (_lab(viewing, (mean + 0.01 * swing) ** 2) - _lab(viewing, mean**2)) / 0.01
        seen = [
            _GAIN[len(group)]
            * peaks.harmonic(tones[numbers], np.array(orders)[:, None]).prod(axis=0)
            * np.linalg.norm(slope * _sensitivity(period, distance_mm), axis=1)
            for period, orders in sums
        ]
        best, visibility = int(np.argmax(np.max(seen, axis=1))), np.zeros(where.shape)
        visibility[where] = seen[best]
        found.append(Beat(tuple(inks[i].ink for i in numbers), sums[best][0], visibility))
    return found


def _lab(viewing: cie.Viewing, spectra: Array) -> Array:
    """Less a constant, and without the wait for colour-science to load."""
    roots = np.cbrt(viewing.xyz(spectra) / viewing.white + 0.002)
    return roots @ np.array([[0, 500, 0], [116, -500, 200], [0, 0, -200]])


def moire(survey: Survey, inks: Sequence[PlateSurvey], model: Model, limits: Limits) -> Outcome:
    grid, outcome = survey.grid, Outcome()
    wide, tall = (peaks.SIDE * side for side in peaks.block(grid.dpi))
    if len(inks) > 1 and (grid.width < wide or grid.height < tall):
        outcome.not_run.append("the page is too small to measure its screens")
    tile_mm2 = grid.cell_mm2 * grid.tile**2
    for beat in beats(inks, model, limits.distance):
        least = min(max(_LEAST_MM2, beat.period_mm**2), beat.visibility.size * tile_mm2 / 2)
        for box, inside in patches(
            beat.visibility > limits.moire_limit, reach=round(_TOGETHER_MM / tile_mm2**0.5)
        ):
            if (area := inside.sum() * tile_mm2) < least:
                break
            peak = float(beat.visibility[box][inside].max())
            names = f"{', '.join(beat.inks[:-1])} and {beat.inks[-1]}"
            message = f"The screens of {names} beat with a period of {beat.period_mm:.2g} mm."
            details = {"period_mm": beat.period_mm, "visibility": peak, "area_mm2": float(area)}
            weight = peak * math.sqrt(area)
            outcome.findings.append(
                Finding(beat.inks, grid.region(box, grid.tile), message, weight, details)
            )
    return outcome
