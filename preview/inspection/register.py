"""How much colour changes when one plate slips."""

import math
from typing import Any

import numpy as np

from preview import inks
from preview.colorimetry import cie
from preview.errors import PreviewError
from preview.inspection import maps
from preview.rendering import geometry
from preview.rendering.choosing import plate_of
from preview.rendering.geometry import Progress, Region
from preview.rendering.proof import Proof

_USUAL_INCHES = 0.5
_BLOCK_INCHES = 0.1
DIRECTIONS = {"across": (1, 0), "down": (0, 1), "diagonal": (1, 1)}


def shift_sensitivity(
    proof: Proof,
    ink: str,
    reach: float = 16,
    region: Region | None = None,
    *,
    steps: int = 8,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Slip a plate by up to `reach` pixels across, down and diagonally.

    Each of `shifts` has the dE00 of the `region` as a whole, and the 95th percentile over blocks
    of 2.5 mm as `local`. The region is by default half an inch at the middle of the page.
    """
    job = proof.job
    ink = job.inks[plate_of(job, ink, "shift")]
    maps.checked("the reach in pixels", reach, 0.1, 1000)
    maps.checked("the number of steps", steps, 1, 200)
    if ink not in proof.inks:
        raise PreviewError(f"the plate {ink} is hidden, so its shift would change nothing")
    if region is None:
        width, height = (
            min(side, round(_USUAL_INCHES * dpi))
            for side, dpi in zip((job.width, job.height), job.dpi, strict=True)
        )
        region = (job.width - width) // 2, (job.height - height) // 2, width, height
    x, y, wide, tall = geometry.checked_region(job, region)
    left, top = (
        max(x, math.ceil(reach) + 4),
        max(y, math.ceil(reach) + 4),
    )  # bare paper slips in there
    area = left, top, x + wide - left, y + tall - top
    if min(area[2:]) < 1:
        raise PreviewError(
            f"the region is too near the page's corner for shifts of {reach:g} pixels"
        )

    zoom, lab_of = 1 / min(_BLOCK_INCHES * job.dpi[0], *area[2:]), proof._viewing.lab_of_xyz
    given = proof._settings["shift"]
    others = {name: by for name, by in given.items() if inks.key(name) != inks.key(ink)}
    start = next((by for name, by in given.items() if name not in others), (0, 0))

    def colours(dx: float, dy: float) -> tuple[Any, Any]:
        moved = proof.changed(mode="optical", shift=others | {ink: (start[0] + dx, start[1] + dy)})
        return moved.probe(area).lab, lab_of(moved.xyz(zoom, area))

    distances = np.linspace(0, reach, steps + 1)
    distances = distances if proof._engine.routes.takes_fractions else np.unique(np.rint(distances))
    whole, blocks = colours(0, 0)
    shifts: list[dict[str, Any]] = []
    for name, (right, down) in DIRECTIONS.items():
        for distance in distances.tolist():
            now, now_blocks = (
                colours(right * distance, down * distance) if distance else (whole, blocks)
            )
            local = float(np.quantile(cie.difference(blocks, now_blocks), 0.95))
            change = {
                "dE00": float(cie.difference(whole, now)),
                "local": local,
                "lab": now.tolist(),
            }
            shifts.append(
                {"direction": name, "dx": right * distance, "dy": down * distance} | change
            )
            if progress:
                progress(len(shifts) / len(DIRECTIONS) / len(distances))
    return {"ink": ink, "region": list(area), "shifts": shifts}
