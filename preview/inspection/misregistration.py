"""How much colour changes when one plate slips."""

import math
from typing import Any

import numpy as np

from preview import inks
from preview.colorimetry import cie
from preview.errors import PreviewError
from preview.inspection import maps
from preview.rendering.planning import geometry
from preview.rendering.planning.geometry import Progress, Region
from preview.rendering.planning.plate_choice import plate_of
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
    """Find how much the colour changes as one plate slips across, down and diagonally.

    Parameters
    ----------
    proof : Proof
        What to examine.
    ink : str
        The ink whose plate slips.
    reach : float
        The largest slip, from 0.1 to 1000 halftone pixels.
    region : (x, y, width, height), optional
        The area to judge, in halftone pixels. The default is half an inch in the page's middle.
    steps : int
        The number of slips in each direction, from 1 to 200.
    progress : callable, optional
        It is called with the share that is done, from 0 to 1, and may raise to cancel.

    Returns
    -------
    dict
        The "ink", the "region", and a list of "shifts". Each shift has its "direction", "dx" and
        "dy", the region's "lab", and the "dE00" of the region as a whole. Its "local" is the 95th
        percentile of dE00 over blocks of 2.5 millimetres.

    Examples
    --------
    >>> report = preview.shift_sensitivity(proof, "Magenta", reach=8, steps=1)
    >>> [(shift["dx"], shift["dy"]) for shift in report["shifts"] if shift["dE00"]]
    [(8.0, 0.0), (0.0, 8.0), (8.0, 8.0)]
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

    renderer = proof.renderer
    zoom, lab_of = 1 / min(_BLOCK_INCHES * job.dpi[0], *area[2:]), renderer.viewing.lab_of_xyz
    given = renderer.settings.shift
    others = {name: by for name, by in given.items() if inks.key(name) != inks.key(ink)}
    start = next((by for name, by in given.items() if name not in others), (0, 0))

    def colours(dx: float, dy: float) -> tuple[Any, Any]:
        moved = proof.changed(mode="optical", shift=others | {ink: (start[0] + dx, start[1] + dy)})
        return moved.probe(area).lab, lab_of(moved.xyz(zoom, area))

    distances = np.linspace(0, reach, steps + 1)
    distances = distances if renderer.takes_fractional_shifts else np.unique(np.rint(distances))
    whole, blocks = colours(0, 0)
    shifts: list[dict[str, Any]] = []
    for name, (right, down) in DIRECTIONS.items():
        for distance in distances.tolist():
            now, now_blocks = (
                colours(right * distance, down * distance) if distance else (whole, blocks)
            )
            local = float(np.quantile(cie.delta_e_2000(blocks, now_blocks), 0.95))
            change = {
                "dE00": float(cie.delta_e_2000(whole, now)),
                "local": local,
                "lab": now.tolist(),
            }
            shifts.append(
                {"direction": name, "dx": right * distance, "dy": down * distance} | change
            )
            if progress:
                progress(len(shifts) / len(DIRECTIONS) / len(distances))
    return {"ink": ink, "region": list(area), "shifts": shifts}
