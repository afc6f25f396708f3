"""The check `moire`: beats between screens that lie on each other, and how visible they are.

A beat is predicted from the screens' measured rulings and angles. It is not sought in a picture,
so type and a photograph's texture cannot count.

Period. Ink i covers the place x by c_i(x), whose Fourier series has terms 2 A_i cos(2 pi f_i . x).
Each f_i is a harmonic of the screen's vector, turned by quarter turns (for lines, by half turns),
and A_i is its coefficient (`screen_peaks.dot_harmonic` or `line_harmonic`). The overlap of two or
three inks is the product of their c_i(x). As cos u cos v = (cos(u + v) + cos(u - v)) / 2, it has a
term of amplitude 2 prod(A_i) at the frequency b = sum(f_i). Where the f_i nearly cancel, b is low
enough to see. That term is the beat, and 1 / |b| is its period.

Colour. By the Yule-Nielsen equation with n = 2, for inks that act as filters, band by band

    sqrt(R) = sqrt(R_paper) * prod over all inks of (1 - c_i (1 - t_i))

where R is the reflectance and t_i is the ink's transmittance. Multiplied out, the overlap of the
beating inks has the factor, apart from its sign,

    sqrt(R_paper) * prod over those inks of (1 - t_i) * prod over the rest of (1 - c_i (1 - t_i))

from which follows D, the change of (L*, a*, b*) for a unit change of overlap.

Visibility. With S the eye's sensitivity to L*, a* and b* at the beat's period (`_eye_sensitivity`),
and G the factor `_BEAT_GAIN`,

    visibility = G * prod(A_i) * |D * S|

It is in units like those of dE76, and 1 is meant to be just visible. That scale has not been
checked with observers.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from preview.bitmaps import screen_peaks
from preview.colorimetry import cie
from preview.inspection.checks.findings import Finding, Outcome, listed
from preview.inspection.checks.limits import Limits
from preview.inspection.survey.grid import Grid, parts_by_area
from preview.inspection.survey.screen_areas import PlateScreens, ScreenArea, periodic_screens
from preview.inspection.survey.surveying import PlateSurvey, Survey
from preview.models.model import Model, paper_spectrum
from preview.rendering.planning.ink_mapping import ink_index
from preview_kernels.contract import Array

# The harmonics that are tried, by the number of screens in the beat, as factors of a screen's
# vector: the fundamental, the lattice's diagonal, and twice the fundamental. Lines have no
# diagonal.
_DOT_HARMONICS, _LINE_HARMONICS = {2: (1, 1 + 1j, 2), 3: (1,)}, {2: (1, 2), 3: (1,)}
_OVERLAP_STEP = 0.01  # of the finite difference that gives the change of colour with overlap

# The constants below are empirical.
# A shorter beat is lost in the screens' own texture, and a longer one is a drift across the sheet.
_MIN_PERIOD_MM, _MAX_PERIOD_MM = 0.45, 60
# In periods of the coarsest screen. A rosette's rings are a beat too, but a wanted one, and shorter
# than the first. Usual RIPs round their angles, so that a sound rosette of three screens changes
# slowly, with a period above the second: Ghostscript's has 56, which is 9.5 mm at 150 lpi.
_ROSETTE_PERIODS, _ROSETTE_DRIFT_PERIODS = 2.5, 36
# By the number of screens. One term of the series alone would give 2. The beats in the screens' two
# directions add up, and with three screens so do those of the harmonics that are not tried.
# With lines there is one direction, so they have two thirds of that.
_BEAT_GAIN, _GAIN_OF_LINES = {2: 3, 3: 8}, 2 / 3
# A print is not meant to be seen from so near that its dots are plainer than those of a newspaper,
# whose ruling and distance these are. So a coarser screen is seen from as much further away.
_NEWSPAPER_LPI, _READING_MM = 85, 400
_MIN_AREA_MM2 = 25  # of a finding
_MIN_UNMEASURED_MM2 = 50  # a smaller pattern that is no known screen is a detail of the artwork
_MAX_GAP_MM = 15  # areas of one beat that are this near each other are one finding
# For L*, a* and b*: the cycles a degree at which the eye's response has fallen to 1/e, and the
# response at low frequencies. The eye resolves colour less finely than lightness.
_EYE_CUTOFFS = np.array([17, 6, 4])
_EYE_WEIGHTS = np.array([1, 0.5, 0.4])
_UNKNOWN_INK_DARKENING = 8  # an ink without a colour is taken to reflect 1/8 of what paper does


@dataclass(frozen=True, eq=False)
class Beat:
    """A beat between the screens of two or three inks."""

    inks: tuple[str, ...]
    period_mm: float
    visibility: Array  # tile map, in units like dE76; 0 where the screens do not all meet


def check_moire(
    survey: Survey, ink_plates: Sequence[PlateSurvey], model: Model, limits: Limits
) -> Outcome:
    """Return a finding for each area in which a beat is more visible than `limits.moire_limit`.

    Its severity is its highest visibility, times the square root of its area.
    """
    grid, outcome = survey.grid, Outcome()
    if len(ink_plates) > 1 and not grid.holds_a_square:
        outcome.not_run.append("the page is too small to measure its screens")
    max_gap_tiles = round(_MAX_GAP_MM / grid.tile_mm)
    half_job_mm2 = grid.mm2_per_cell[survey.judged].sum() / 2
    for beat in predict_beats(ink_plates, model, limits.distance):
        # To be seen, a beat needs room for a whole period. On a small page, half the page will do.
        min_area_mm2 = min(max(_MIN_AREA_MM2, beat.period_mm**2), half_job_mm2)
        visible_mm2 = (beat.visibility > limits.moire_limit) * grid.mm2_per_tile
        for box, mask, area_mm2 in parts_by_area(visible_mm2, max_gap_tiles):
            if area_mm2 < min_area_mm2:
                break
            peak = float(beat.visibility[box][mask].max())
            message = (
                f"The screens of {listed(beat.inks)} beat with a period of {beat.period_mm:.2g} mm."
            )
            details = {"period_mm": beat.period_mm, "visibility": peak, "area_mm2": area_mm2}
            severity = peak * math.sqrt(area_mm2)
            outcome.findings.append(
                Finding(beat.inks, grid.region_of_tiles(box), message, severity, details)
            )
    _note_unmeasured(grid, ink_plates, outcome)
    return outcome


def _note_unmeasured(grid: Grid, ink_plates: Sequence[PlateSurvey], outcome: Outcome) -> None:
    """Say where the check did not run: where a screen that was not measured lies on another."""
    plate_screens = [PlateScreens.of(plate, grid) for plate in ink_plates]
    regular_tiles = [  # a stochastic screen beats with nothing
        np.any([screens.unmeasured, *(area.tiles for area in screens.periodic)], axis=0)
        for screens in plate_screens
    ]
    screens_meet = np.sum(regular_tiles, axis=0) > 1
    for plate, screens in zip(ink_plates, plate_screens, strict=True):
        unjudged_mm2, total_mm2 = (screens.unmeasured & screens_meet) * grid.mm2_per_tile, 0.0
        for box, _, area_mm2 in parts_by_area(unjudged_mm2, max_gap=1):
            if area_mm2 < _MIN_UNMEASURED_MM2:
                break
            total_mm2 += area_mm2
            message = (
                f"The screen of {plate.ink} cannot be measured over {area_mm2:.0f} mm², "
                "so moire was not looked for there."
            )
            details = {"kind": "unmeasured", "area_mm2": area_mm2}
            outcome.advice.append(
                Finding([plate.ink], grid.region_of_tiles(box), message, area_mm2, details)
            )
        if total_mm2:
            outcome.not_run.append(
                f"the screen of {plate.ink} cannot be measured over {total_mm2:.0f} mm²"
            )


def predict_beats(plates: Sequence[PlateSurvey], model: Model, distance_mm: float) -> list[Beat]:
    """Return the most visible beat of each set of two or three screens that meet on the page."""
    plate_screens = [
        (index, screen) for index, plate in enumerate(plates) for screen in periodic_screens(plate)
    ]
    transmittance = transmittances(model, [plate.ink for plate in plates])
    paper, viewing = paper_spectrum(model), cie.viewing(model.wavelengths)
    pairs, triples = (itertools.combinations(plate_screens, count) for count in (2, 3))
    beats = []
    for group in itertools.chain(pairs, triples):
        beating, screens = [index for index, _ in group], [screen for _, screen in group]
        shared_tiles = np.logical_and.reduce([screen.tiles for screen in screens])
        if len(set(beating)) < len(beating) or not shared_tiles.any():
            continue
        coarseness = _NEWSPAPER_LPI / max(screen.lpi for screen in screens)
        seen_from_mm = max(distance_mm, min(distance_mm, _READING_MM) * coarseness)
        if not (candidates := list(_beat_periods(screens))):
            continue
        tones = np.array(
            [plate.screens.tones[shared_tiles] for plate in plates]
        )  # (plates, shared tiles)
        lab_per_overlap = _lab_per_overlap(viewing, paper, transmittance, tones, beating)
        visibilities = [  # (candidates, shared tiles)
            _beat_amplitude(screens, tones[beating], orders)
            * np.linalg.norm(lab_per_overlap * _eye_sensitivity(period_mm, seen_from_mm), axis=1)
            for period_mm, orders in candidates
        ]
        worst = int(np.argmax(np.max(visibilities, axis=1)))
        visibility = np.zeros(shared_tiles.shape)
        visibility[shared_tiles] = visibilities[worst]
        names = tuple(plates[index].ink for index in beating)
        beats.append(Beat(names, candidates[worst][0], visibility))
    return beats


def transmittances(model: Model, ink_names: Sequence[str]) -> Array:
    """Return the share of light that passes once through each ink's solid, (inks, bands).

    Light crosses the ink twice, so t = sqrt(R_solid / R_paper). An ink that the model does not know
    is taken for a dark grey.
    """
    paper, solid_coverages = paper_spectrum(model), np.eye(len(model.inks))
    indices = (ink_index(model, name) for name in ink_names)
    solids = [
        paper / _UNKNOWN_INK_DARKENING if i is None else model.reflectance(solid_coverages[i])
        for i in indices
    ]
    return np.sqrt(np.reshape(solids, (-1, len(paper))) / paper).clip(0, 1)


def _beat_periods(screens: Sequence[ScreenArea]) -> Iterator[tuple[float, tuple[float, ...]]]:
    """Yield each beat of two or three screens whose period could be seen as moire.

    A beat is given as its period in millimetres, and for each screen the frequency of the harmonic
    that takes part, as a multiple of the ruling.
    """
    screen_period_mm = 25.4 / min(screen.lpi for screen in screens)
    min_mm = max(_MIN_PERIOD_MM, _ROSETTE_PERIODS * screen_period_mm)
    max_mm = _MAX_PERIOD_MM if len(screens) == 2 else _ROSETTE_DRIFT_PERIODS * screen_period_mm
    tried = [(_LINE_HARMONICS if s.is_lines else _DOT_HARMONICS)[len(screens)] for s in screens]
    for harmonics in itertools.product(*tried):
        vectors = np.multiply([screen.vector for screen in screens], harmonics)
        beat_lpi = min(
            abs(np.dot(turns, vectors))
            for turns in itertools.product(*(screen.turns for screen in screens))
        )
        if min_mm <= (period_mm := 25.4 / max(beat_lpi, 1e-6)) <= max_mm:
            yield period_mm, tuple(map(abs, harmonics))


def _beat_amplitude(screens: Sequence[ScreenArea], tones: Array, orders: Sequence[float]) -> Array:
    """Return G * prod(A_i) for each tile, from the screens' `tones`, (screens, tiles)."""
    harmonics = [
        (screen_peaks.line_harmonic if screen.is_lines else screen_peaks.dot_harmonic)(tone, order)
        for screen, tone, order in zip(screens, tones, orders, strict=True)
    ]
    has_lines = any(screen.is_lines for screen in screens)
    return _BEAT_GAIN[len(screens)] * (_GAIN_OF_LINES if has_lines else 1) * np.prod(harmonics, 0)


def _lab_per_overlap(
    viewing: cie.Viewing, paper: Array, transmittance: Array, tones: Array, beating: list[int]
) -> Array:
    """Return the change of Lab for a unit change in the overlap of the beating inks, (tiles, 3).

    `paper` is a reflectance, (bands,), `transmittance` is (plates, bands), and `tones` is
    (plates, tiles). `beating` indexes the plates. The module's docstring has the equations.
    """
    filters = 1 - tones[..., None] * (1 - transmittance[:, None])  # (plates, tiles, bands)
    sqrt_reflectance = np.sqrt(paper) * filters.prod(axis=0)
    under_other_inks = np.sqrt(paper) * np.delete(filters, beating, 0).prod(axis=0)
    sqrt_slope = under_other_inks * (1 - transmittance[beating]).prod(axis=0)
    lab, stepped_lab = (
        cie.approximate_lab(viewing.xyz(roots**2), viewing.white)
        for roots in (sqrt_reflectance, sqrt_reflectance + _OVERLAP_STEP * sqrt_slope)
    )
    return (stepped_lab - lab) / _OVERLAP_STEP


def _eye_sensitivity(period_mm: float, distance_mm: float) -> Array:
    """Return the eye's response to a wave in L*, a* and b*, (3,), each from 0 to 1.

    The model is a plain band-pass, with f in cycles a degree of the field of view:

        S = weight * exp(-(f / cutoff)^2) * sqrt(min(1, f))
    """
    cycles_per_degree = distance_mm * math.tan(math.radians(1)) / period_mm
    low_pass = np.exp(-((cycles_per_degree / _EYE_CUTOFFS) ** 2))
    return _EYE_WEIGHTS * low_pass * min(1, cycles_per_degree) ** 0.5
