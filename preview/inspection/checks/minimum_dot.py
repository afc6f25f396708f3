"""The check `dots`: areas whose dots, or holes in solids, are too small for the plate to hold.

Such a dot or hole is called a speck. Nearly every page has a few, at the edges of type and in a
picture's light end. So by default only the loss of a visible tone is a finding, and a faint tint
that drops out is advice. If the shop names its smallest dot, every speck is a finding.
"""

import itertools
from collections.abc import Sequence

from scipy import ndimage

from preview.inspection.checks.findings import MAX_FINDINGS, Finding, Outcome
from preview.inspection.checks.limits import DEFAULT_SMALLEST_UM, Limits
from preview.inspection.survey.grid import Grid, parts_by_area
from preview.inspection.survey.surveying import PlateSurvey, Survey
from preview_kernels.contract import Array

# For dots and for holes: their name, what becomes of them, and what of a tint that has only those.
_FATES = (
    ("dots", "which will vanish", "so a faint tint will drop out"),
    ("holes", "which will fill in", "so a nearly solid tint will fill in"),
)

# All of these are empirical.
_MIN_AREA_MM2 = 25  # of a finding, unless the shop names its smallest dot
_SPECK_GAP_CELLS = 2  # with `Limits.smallest` given, specks this near each other are one finding
_VISIBLE_LOSS = 0.03  # of coverage; losing so much shows, wherever it is
# A tint would be lost whole if, throughout a square of this side, specks carry more than this share
# of its tone, and its darkest tone is less than this multiple of its lightest.
_TINT_SIDE_MM = 4.5
_MIN_SHARE_IN_SPECKS = 0.8
_MAX_TONE_RATIO = 1.4


def check_minimum_dot(survey: Survey, ink_plates: Sequence[PlateSurvey], limits: Limits) -> Outcome:
    """Return what would be lost with the small dots and holes. Severities are areas."""
    grid, outcome = survey.grid, Outcome()
    under = f"under {limits.smallest or DEFAULT_SMALLEST_UM:g} µm"
    min_mm2, max_gap = (0, _SPECK_GAP_CELLS) if limits.smallest else (_MIN_AREA_MM2, 0)

    def add_areas(cells: Array, ink: str, kind: str, words: str, findings: list[Finding]) -> int:
        """Add a finding for each large part of a cell map, and return how many were left out."""
        parts = parts_by_area(cells * survey.judged * grid.mm2_per_cell, max_gap)
        large_parts = itertools.takewhile(lambda part: part[2] >= min_mm2, parts)
        for box, _, area_mm2 in itertools.islice(large_parts, MAX_FINDINGS):
            message = f"{ink} has {kind} {under} over {area_mm2:.1f} mm², {words}."
            details = {"kind": kind, "area_mm2": area_mm2}
            findings.append(Finding([ink], grid.region_of_cells(box), message, area_mm2, details))
        return sum(1 for _ in large_parts)

    for plate in ink_plates:
        if survey.job.levels[plate.number] > 2:
            outcome.not_run.append(
                f"{plate.ink} has several drop sizes, so a pixel is a whole drop"
            )
            continue
        for (kind, fate, faint_fate), speck_px in zip(_FATES, plate.specks[:, 1], strict=True):
            if not speck_px.any():
                continue
            if limits.smallest:
                outcome.left_out += add_areas(speck_px > 0, plate.ink, kind, fate, outcome.findings)
                continue
            coverage = plate.coverage if kind == "dots" else 1 - plate.coverage
            visible, faint = _losses(grid, speck_px / grid.pixels_per_cell, coverage)
            outcome.left_out += add_areas(visible, plate.ink, kind, fate, outcome.findings)
            outcome.advice_left_out += add_areas(faint, plate.ink, kind, faint_fate, outcome.advice)
    return outcome


def _losses(grid: Grid, speck_coverage: Array, coverage: Array) -> tuple[Array, Array]:
    """Return boolean cell maps of where specks carry a visible tone, and where only a faint tint.

    A picture's light end is neither, since it is uneven and soon gives way to larger dots. Both
    arguments are cell maps: of the specks, and of all dots. For holes, both count paper for ink.
    """
    tone, lost_tone = (
        ndimage.uniform_filter(cell_map, 3, mode="nearest")
        for cell_map in (coverage, speck_coverage)
    )
    has_specks = speck_coverage > 0

    # Each test is a morphological opening: a minimum filter keeps the middles of the areas that
    # pass throughout, and a maximum filter grows those back to their size.
    side = max(3, round(_TINT_SIDE_MM / grid.cell_mm2**0.5) | 1)  # in cells, and odd
    lightest = ndimage.minimum_filter(tone, side, mode="nearest")
    darkest = ndimage.maximum_filter(tone, side, mode="nearest")
    mostly_specks = has_specks & (lost_tone > _MIN_SHARE_IN_SPECKS * tone)
    tint_middles = ndimage.minimum_filter(mostly_specks, side, mode="nearest")
    tint_middles &= darkest < _MAX_TONE_RATIO * lightest
    lost_tints = ndimage.maximum_filter(tint_middles, side + 2) & has_specks  # 2 for the 3 x 3 mean

    heavy_loss_middles = ndimage.minimum_filter(lost_tone > _VISIBLE_LOSS, 3, mode="nearest")
    heavy_losses = ndimage.maximum_filter(heavy_loss_middles, 3)
    return heavy_losses, lost_tints & ~heavy_losses
