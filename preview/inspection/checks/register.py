"""Advice of the check `plates`: small type and thin lines that blur out of register.

A stroke shows in a plate's picture as a narrow ridge, or as a narrow valley where it is reversed.
One that is on several plates needs them all in register. A photograph has such ridges too, but
they do not rise from level ground, or make up much of any area.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from preview import plate_kinds
from preview.inspection.checks.findings import MAX_FINDINGS, Finding, Outcome, listed
from preview.inspection.survey import descreening, plate_pictures
from preview.inspection.survey.grid import parts_by_area, reduce_squares
from preview.inspection.survey.surveying import PlateSurvey, Survey
from preview_kernels.contract import Array

# These are empirical. Tones are in the picture's units.
# A stroke differs by this much from the samples two steps to either side. A solid hairline of
# 0.07 mm does, or 8 pt type in a tint of 40%.
_MIN_CONTRAST = 60
# Those two samples, and the next ones out, are level to within this. A solid stroke of over 0.4 mm
# reaches into them.
_MAX_UNEVENNESS = 14
_MAX_PAPER = 28  # or else those two are this near to paper, or to a solid, as between letters
_MIN_STROKE_CELL_SIDES = 0.5  # a cell counts if its strokes add up to this share of its side
_MIN_AREA_MM2, _MAX_GAP_MM = 4, 12  # of the cells in one piece of advice, and between them
_MIN_NAMED_SHARE = 0.25  # of an area's strokes, which an ink must have to be named


def check_register(survey: Survey, ink_plates: Sequence[PlateSurvey]) -> Outcome:
    """Return advice on each area of fine strokes that are in, or reversed out of, several inks."""
    grid, outcome = survey.grid, Outcome()
    # White goes under the colours on purpose.
    plates = [p for p in ink_plates if p.coverage.any() and not plate_kinds.is_opaque_white(p.ink)]
    if len(plates) < 2:
        return outcome
    plate_tones = [descreening.tones(plate, grid) for plate in plates]

    def plates_with_strokes(rows: slice) -> Array:
        """Return (ridges or valleys, rows, columns), with bit i set if plate i shares a stroke."""
        plate_bits = np.zeros((2, rows.stop - rows.start, grid.sample_shape[1]), bits_type)
        for index, tones in enumerate(plate_tones):
            plate_bits |= _strokes(tones[rows]) * bits_type.type(1 << index)
        return plate_bits * (plate_bits & (plate_bits - 1) > 0)  # at least two bits

    bits_type, side = np.min_scalar_type(2 ** len(plates) - 1), grid.cell_samples
    shared_strokes = plate_pictures.in_bands(plates_with_strokes, grid.sample_shape, 3)
    for plate_bits, how in zip(shared_strokes, ("printed in", "reversed out of"), strict=True):
        counts = reduce_squares(np.add, plate_bits > 0, side, np.uint16)
        has_strokes = survey.judged & (counts >= _MIN_STROKE_CELL_SIDES * side)
        cell_bits = reduce_squares(np.bitwise_or, plate_bits, side)
        parts = parts_by_area(
            _in_a_row(has_strokes) * grid.mm2_per_cell, round(_MAX_GAP_MM / grid.cell_mm2**0.5)
        )
        large_parts = itertools.takewhile(lambda part: part[2] >= _MIN_AREA_MM2, parts)
        for box, mask, area_mm2 in itertools.islice(large_parts, MAX_FINDINGS):
            shares = [(cell_bits[box][mask] >> index & 1).mean() for index in range(len(plates))]
            min_share = min(_MIN_NAMED_SHARE, sorted(shares)[-2])
            names = [p.ink for p, share in zip(plates, shares, strict=True) if share >= min_share]
            message = (
                f"Small type or thin lines are {how} {listed(names)}, "
                "and will blur if those are out of register."
            )
            details = {"kind": "register", "area_mm2": area_mm2}
            # Below 1, so that they follow the advice on whole plates.
            severity = area_mm2 / (grid.cell_mm2 * has_strokes.size + 1)
            outcome.advice.append(
                Finding(names, grid.region_of_cells(box), message, severity, details)
            )
        outcome.advice_left_out += sum(1 for _ in large_parts)
    return outcome


def _strokes(tones: Array) -> Array:
    """Return which samples are on a thin ridge, and in a thin valley, as (2, rows, columns)."""
    strokes = np.zeros((2, *tones.shape), bool)
    for axis in (0, 1):
        beside = plate_pictures.neighbours(tones, 3, axis)
        low, high = (pick(beside[-2], beside[2]) for pick in (np.minimum, np.maximum))
        # In dense type the next stroke may stand three steps away, so one side must do.
        is_level = (high - low < _MAX_UNEVENNESS) & (
            (plate_pictures.distance(beside[-3], beside[-2]) < _MAX_UNEVENNESS)
            | (plate_pictures.distance(beside[3], beside[2]) < _MAX_UNEVENNESS)
        )
        # The picture is unsigned, so each difference is kept from going below 0.
        strokes[0] |= (is_level | (high < _MAX_PAPER)) & (
            np.maximum(tones, high) - high > _MIN_CONTRAST
        )
        strokes[1] |= (is_level | (low > plate_pictures.SOLID - _MAX_PAPER)) & (
            low - np.minimum(tones, low) > _MIN_CONTRAST
        )
    return strokes


def _in_a_row(cells: Array) -> Array:
    """Return the marked cells that have two marked neighbours, as along a line or in a word."""
    counts = cells.astype(np.uint8)
    for axis in (0, 1):
        counts = np.sum(list(plate_pictures.neighbours(counts, 1, axis).values()), axis=0)
    return cells & (counts >= 3)
