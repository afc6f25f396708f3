"""`shift_sensitivity`: how much the colour changes as one plate slips out of register.

The proof is rendered again for each slip, and compared by dE00 with the proof as it is.
"""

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
from preview_kernels.contract import Array

_DEFAULT_SIDE_INCHES = 0.5  # of the region; 75 periods of a 150 lpi screen, and quick to render
_BLOCK_INCHES = 0.1  # the side of the blocks in which the local change is judged
_EDGE_MARGIN_PX = 4  # kept clear of the bare paper that a slip draws in, besides the slip itself
DIRECTIONS = {"across": (1, 0), "down": (0, 1), "diagonal": (1, 1)}  # (dx, dy) of a unit slip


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
    maps.require_range("the reach in pixels", reach, 0.1, 1000)
    maps.require_range("the number of steps", steps, 1, 200)
    if ink not in proof.inks:
        raise PreviewError(f"the plate {ink} is hidden, so its shift would change nothing")
    if region is None:
        width, height = (
            min(side, round(_DEFAULT_SIDE_INCHES * dpi))
            for side, dpi in zip((job.width, job.height), job.dpi, strict=True)
        )
        region = (job.width - width) // 2, (job.height - height) // 2, width, height
    x, y, region_width, region_height = geometry.checked_region(job, region)
    # A plate that slips right or down leaves bare paper along the page's left and top edges.
    margin_px = math.ceil(reach) + _EDGE_MARGIN_PX
    left, top = max(x, margin_px), max(y, margin_px)
    judged = left, top, x + region_width - left, y + region_height - top
    if min(judged[2:]) < 1:
        raise PreviewError(
            f"the region is too near the page's corner for shifts of {reach:g} pixels"
        )

    renderer = proof.renderer
    viewing, given_shifts = renderer.viewing, renderer.settings.shift
    block_zoom = 1 / min(_BLOCK_INCHES * job.dpi[0], *judged[2:])  # one output pixel for a block
    other_shifts = {
        name: shift
        for name, shift in given_shifts.items()
        if inks.find_translated(name, job.inks) != inks.find_translated(ink, job.inks)
    }
    start_dx, start_dy = next(
        (shift for name, shift in given_shifts.items() if name not in other_shifts), (0, 0)
    )

    def labs_after_slip(dx: float, dy: float) -> tuple[Array, Array]:
        """Return the Lab of the whole region, (3,), and of its blocks, (down, across, 3)."""
        slipped = proof.changed(
            mode="optical", shift=other_shifts | {ink: (start_dx + dx, start_dy + dy)}
        )
        blocks = slipped.renderer.smooth_xyz(block_zoom, judged, None)
        return slipped.probe(judged).lab, viewing.lab_of_xyz(blocks)

    distances = np.linspace(0, reach, steps + 1)
    if not renderer.takes_fractional_shifts:
        distances = np.unique(np.rint(distances))
    start_lab, start_block_labs = labs_after_slip(0, 0)
    shifts: list[dict[str, Any]] = []
    for direction, (unit_dx, unit_dy) in DIRECTIONS.items():
        for distance in distances.tolist():
            dx, dy = unit_dx * distance, unit_dy * distance
            lab, block_labs = labs_after_slip(dx, dy) if distance else (start_lab, start_block_labs)
            block_changes = cie.delta_e_2000(start_block_labs, block_labs)
            shifts.append(
                {
                    "direction": direction,
                    "dx": dx,
                    "dy": dy,
                    "dE00": float(cie.delta_e_2000(start_lab, lab)),
                    "local": float(np.quantile(block_changes, 0.95)),
                    "lab": lab.tolist(),
                }
            )
            if progress:
                progress(len(shifts) / len(DIRECTIONS) / len(distances))
    return {"ink": ink, "region": list(judged), "shifts": shifts}
