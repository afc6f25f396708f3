"""Which plates a proof shows, where, and as which of the model's inks."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from preview import inks, limits, plate_kinds
from preview.bitmaps.job import Job
from preview.bitmaps.rasters.plate import Placed
from preview.errors import PreviewError
from preview.models.model import Model
from preview.rendering.planning import ink_mapping
from preview.rendering.planning.settings import Shifts
from preview_kernels.contract import Array


@dataclass(frozen=True, eq=False)
class ShownPlates:
    """The plates that a proof prints, in the job's order."""

    placed: tuple[Placed, ...]  # each with its shift in whole halftone pixels
    levels: tuple[int, ...]  # the drop sizes of each that are counted, plus one
    model_inks: tuple[int, ...]  # the model's number for the ink of each
    exact_shifts: Array  # (plates, 2): right and down, in halftone pixels with their fractions


def plate_of(job: Job, ink: str, verb: str) -> int:
    """Return the number of the plate that a user named. `verb` tells an error what it was for."""
    if (plate := inks.find_translated(ink, job.inks)) is None:
        raise PreviewError(
            f"there is no plate {ink!r} to {verb}; the job has {', '.join(job.inks)}"
        )
    return plate


def select_plates(
    job: Job, model: Model, shift: Shifts, hide: Iterable[str], kinds: Sequence[str]
) -> ShownPlates:
    """Return the plates that are inks and not hidden, or refuse those the model cannot print."""
    hidden = {plate_of(job, ink, "hide") for ink in hide}
    shown = [i for i, kind in enumerate(kinds) if kind == plate_kinds.INK and i not in hidden]
    plate_set = job.plate_set
    if len(shown) > limits.INKS:  # the blank process plates of a PDF need not count
        shown = [i for i in shown if not plate_set.plates[i].unused]
    if len(shown) > limits.INKS:
        raise PreviewError(
            f"{plate_set.label}: the job has {len(shown)} inks, and the limit is "
            f"{limits.INKS}; hide some, or say with --plate-kind which are no ink"
        )
    model_inks = _model_inks(job, model, shown)
    shifts = _shifts_by_plate(job, shift)
    exact_shifts = [shifts.get(number, (0, 0)) for number in shown]
    placed = []
    for number, ink, (dx, dy) in zip(shown, model_inks, exact_shifts, strict=True):
        plate, levels = plate_set.plates[number], model.levels[ink]
        if levels > plate.levels:
            raise PreviewError(
                f"{plate.label}: the plate has {plate.levels} levels but the model {model.name} "
                f"has {levels}; use a model of this printer, or list the stored values with --drops"
            )
        # A model of one drop size takes a smaller drop for that share of a tint.
        placed.append(Placed(number, round(dx), round(dy), levels if levels > 2 else None))
    plate_set.warn_of_unused_levels([p.plate for p in placed if not p.levels])
    counted_levels = tuple(p.levels or job.levels[p.plate] for p in placed)
    primary_count = math.prod(counted_levels)
    if primary_count > limits.PRIMARIES:
        raise PreviewError(
            f"these plates make {primary_count} primaries, and the limit is {limits.PRIMARIES}; "
            "hide a plate, or list the values in use with --drops"
        )
    return ShownPlates(
        tuple(placed), counted_levels, model_inks, np.array(exact_shifts, float).reshape(-1, 2)
    )


def _model_inks(job: Job, model: Model, plates: Sequence[int]) -> tuple[int, ...]:
    """Return the model's number for the ink of each plate, or refuse plates that have no colour."""
    matches = [ink_mapping.ink_index(model, job.inks[plate]) for plate in plates]
    # Two plates must not share one ink under two of its names. The one with the exact name wins.
    model_inks = {
        plate: ink
        for plate, ink in zip(plates, matches, strict=True)
        if ink is not None
        and (matches.count(ink) == 1 or inks.find(job.inks[plate], model.inks) is not None)
    }
    if colourless := [plate for plate in plates if plate not in model_inks]:
        raise ink_mapping.missing_colours(job, model, colourless)
    return tuple(model_inks.values())


def place_plates(job: Job, plates: Iterable[int], shift: Shifts) -> tuple[Placed, ...]:
    """Return some plates of a job, each moved by its shift in whole halftone pixels."""
    shifts = _shifts_by_plate(job, shift)
    return tuple(Placed(plate, *map(round, shifts.get(plate, (0, 0)))) for plate in plates)


def overlaid(
    job: Job, names: Iterable[str], shift: Shifts, kinds: Sequence[str]
) -> list[tuple[Placed, str]]:
    """Return the plates to draw over the print, each with its kind, the most opaque last."""
    non_inks = {plate for plate, kind in enumerate(kinds) if kind != plate_kinds.INK}
    named: set[int] = set()
    for name in names:
        means_all = name == "all" and inks.find(name, job.inks) is None
        named |= non_inks if means_all else {plate_of(job, name, "overlay")}
    for plate in named - non_inks:
        raise PreviewError(
            f"{job.inks[plate]} is an ink, so it cannot be an overlay; --plate-kind says what it is"
        )
    by_opacity = sorted(named, key=lambda plate: (plate_kinds.OVERLAYS[kinds[plate]][1], plate))
    return [(placed, kinds[placed.plate]) for placed in place_plates(job, by_opacity, shift)]


def _shifts_by_plate(job: Job, shift: Shifts) -> dict[int, tuple[float, float]]:
    """Return a user's shifts, checked, under the numbers of their plates."""
    return {plate_of(job, ink, "shift"): _checked_shift(ink, by) for ink, by in shift.items()}


def _checked_shift(ink: str, by: tuple[float, float]) -> tuple[float, float]:
    try:
        dx, dy = map(float, by)
    except (TypeError, ValueError):
        dx = dy = math.nan
    if not (abs(dx) <= limits.PLATE_SIDE and abs(dy) <= limits.PLATE_SIDE):
        raise PreviewError(f"the shift of {ink} must be two numbers of pixels, not {by!r}")
    return dx, dy
