"""Which plates a proof shows, where, and as which of the model's inks."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from preview import inks, limits
from preview.bitmaps.job import Job
from preview.bitmaps.rasters.plate import Placed
from preview.errors import PreviewError
from preview.models.model import Model
from preview_kernels.contract import Array

Shifts = Mapping[str, tuple[float, float]]


def plate_of(job: Job, ink: str, verb: str) -> int:
    if (plate := inks.find_translated(ink, job.inks)) is None:
        raise PreviewError(
            f"there is no plate {ink!r} to {verb}; the job has {', '.join(job.inks)}"
        )
    return plate


def chosen(
    job: Job, model: Model, shift: Shifts, hide: Iterable[str]
) -> tuple[list[Placed], list[int], Array]:
    """The plates, the model's number for the ink of each, and their exact shifts."""
    hidden = {plate_of(job, ink, "hide") for ink in hide}
    moves = {plate_of(job, ink, "shift"): _checked_shift(ink, by) for ink, by in shift.items()}
    placed, numbers, shifts = [], [], []
    for i, plate in enumerate(job.plate_set.plates):
        if i in hidden:
            continue
        if (ink := inks.find(plate.ink, model.inks)) is None:
            raise PreviewError(
                f"{plate.label}: the model {model.name} has no ink {plate.ink}, only "
                f'{", ".join(model.inks)}; give its colour with --ink "{plate.ink}=L,a,b" (or a '
                f'hex colour or a measurement file), or leave it out with --hide "{plate.ink}"'
            )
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


def _checked_shift(ink: str, by: tuple[float, float]) -> tuple[float, float]:
    try:
        dx, dy = map(float, by)
    except (TypeError, ValueError):
        dx = dy = math.nan
    if not (abs(dx) <= limits.PLATE_SIDE and abs(dy) <= limits.PLATE_SIDE):
        raise PreviewError(f"the shift of {ink} must be two numbers of pixels, not {by!r}")
    return dx, dy
