"""Which plates a proof shows, where, and as which of the model's inks."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from preview import inks, limits, plate_kinds
from preview.bitmaps.job import Job
from preview.bitmaps.rasters.plate import Placed
from preview.errors import PreviewError
from preview.models.model import Model
from preview.rendering.planning import ink_mapping
from preview.rendering.planning.settings import Shifts
from preview_kernels.contract import Array


def plate_of(job: Job, ink: str, verb: str) -> int:
    if (plate := inks.find_translated(ink, job.inks)) is None:
        raise PreviewError(
            f"there is no plate {ink!r} to {verb}; the job has {', '.join(job.inks)}"
        )
    return plate


def select_plates(
    job: Job, model: Model, shift: Shifts, hide: Iterable[str], kinds: Sequence[str]
) -> tuple[list[Placed], list[int], Array]:
    """The plates, the model's number for the ink of each, and their exact shifts."""
    hidden = {plate_of(job, ink, "hide") for ink in hide}
    shown = [i for i, kind in enumerate(kinds) if kind == plate_kinds.INK and i not in hidden]
    if len(shown) > limits.INKS:
        raise PreviewError(
            f"{job.plate_set.label}: the job has {len(shown)} inks, and the limit is "
            f"{limits.INKS}; hide some, or say with --plate-kind which are no ink"
        )
    places = {i: ink_mapping.ink_index(model, job.inks[i]) for i in shown}
    known = {i: place for i, place in places.items() if place is not None}
    # Two plates must not share one ink under two of its names.
    taken = list(known.values())
    known = {
        i: place
        for i, place in known.items()
        if taken.count(place) == 1 or inks.find(job.inks[i], model.inks) is not None
    }
    if len(known) < len(shown):
        raise ink_mapping.missing_colours(job, model, [i for i in shown if i not in known])
    moves = {plate_of(job, ink, "shift"): _checked_shift(ink, by) for ink, by in shift.items()}
    placed, numbers, shifts = [], [], []
    for i, ink in known.items():
        plate = job.plate_set.plates[i]
        levels = model.levels[ink]
        if levels > plate.levels:
            raise PreviewError(
                f"{plate.label}: the plate has {plate.levels} levels but the model {model.name} "
                f"has {levels}; use a model of this printer, or list the stored values with --drops"
            )
        dx, dy = moves.get(i, (0, 0))
        # A model of one drop size takes a smaller drop for that share of a tint.
        placed.append(Placed(i, round(dx), round(dy), levels if levels > 2 else None))
        numbers.append(ink)
        shifts.append((dx, dy))
    job.plate_set.warn_of_unused_levels([p.plate for p in placed if not p.levels])
    primaries = math.prod(p.levels or job.levels[p.plate] for p in placed)
    if primaries > limits.PRIMARIES:
        raise PreviewError(
            f"these plates make {primaries} primaries, and the limit is {limits.PRIMARIES}; "
            "hide a plate, or list the values in use with --drops"
        )
    return placed, numbers, np.array(shifts, float).reshape(-1, 2)


def overlaid(
    job: Job, names: Iterable[str], shift: Shifts, kinds: Sequence[str]
) -> list[tuple[Placed, str]]:
    """The plates to draw over the print, each with its kind, from the widest to the finest."""
    others = [i for i, kind in enumerate(kinds) if kind != plate_kinds.INK]
    wanted: set[int] = set()
    for name in names:
        everything = name == "all" and inks.find(name, job.inks) is None
        wanted |= set(others) if everything else {plate_of(job, name, "overlay")}
    for i in wanted - set(others):
        raise PreviewError(
            f"{job.inks[i]} is an ink, so it cannot be an overlay; --plate-kind says what it is"
        )
    moves = {plate_of(job, ink, "shift"): _checked_shift(ink, by) for ink, by in shift.items()}
    order = sorted(wanted, key=lambda i: (plate_kinds.OVERLAYS[kinds[i]][1], i))
    return [(Placed(i, *map(round, moves.get(i, (0, 0)))), kinds[i]) for i in order]


def _checked_shift(ink: str, by: tuple[float, float]) -> tuple[float, float]:
    try:
        dx, dy = map(float, by)
    except (TypeError, ValueError):
        dx = dy = math.nan
    if not (abs(dx) <= limits.PLATE_SIDE and abs(dy) <= limits.PLATE_SIDE):
        raise PreviewError(f"the shift of {ink} must be two numbers of pixels, not {by!r}")
    return dx, dy
