"""`total_ink`: a map of the sum of the inks' coverages, and how much ink each plate uses."""

import numpy as np

from preview.inspection import maps
from preview.inspection.maps import Map
from preview.inspection.survey import ink_sum
from preview.inspection.survey.grid import Grid
from preview.inspection.survey.surveying import survey
from preview.rendering.planning import geometry
from preview.rendering.planning.geometry import Progress, Region
from preview.rendering.proof import Proof

_MIN_SURVEYED_MM = 10  # so that even a coarse screen is measured, and can be blurred away


def total_ink(
    proof: Proof,
    limit: float = 3.0,
    region: Region | None = None,
    *,
    progress: Progress | None = None,
) -> Map:
    """Map the total ink, as `check` measures it.

    Parameters
    ----------
    proof : Proof
        What to examine.
    limit : float
        The total above which a place is marked, from 0 to 12. The default of 3.0 means 300%.
    region : (x, y, width, height), optional
        A part of the page, in halftone pixels. The default is the whole page.
    progress : callable, optional
        It is called with the share that is done, from 0 to 1, and may raise to cancel.

    Returns
    -------
    Map
        Its values are the highest sum of coverages within each half millimetre. Its `details` give
        the "mean" sum, each plate's "coverage", and as "area_cm2" the size of a solid that would
        take as much ink.

    Examples
    --------
    >>> round(preview.total_ink(proof, limit=2.8).values.max().item(), 1)
    3.0
    """
    job, zoom = proof.job, maps.zoom_for(proof, maps.DPI, region)
    maps.require_range("the ink limit", limit, 0, 12)
    grid, covered = (
        Grid.over(job, region, _MIN_SURVEYED_MM),
        maps.covered_region(proof, zoom, region),
    )
    surveyed = survey(job, grid, proof.renderer.placed, progress=progress).plates
    totals = ink_sum.total_ink(grid, surveyed, limit)
    for axis, map_side in enumerate(proof.size(zoom, region)):  # across, and then down
        edges_px = covered[axis] + np.linspace(0, covered[axis + 2], map_side + 1)
        edges = np.rint((edges_px - (grid.left, grid.top)[axis]) / grid.sample_px[axis]).astype(int)
        starts = edges[:-1].clip(0, totals.shape[1 - axis] - 1)
        before_the_end = totals.swapaxes(0, 1 - axis)[: max(edges[-1], starts[-1] + 1)]
        totals = np.maximum.reduceat(before_the_end, starts).swapaxes(0, 1 - axis)
    _, _, width, height = geometry.checked_region(job, region)
    region_cm2 = width / job.dpi[0] * height / job.dpi[1] * 2.54**2
    coverages = proof.probe(region).coverages
    plates = [
        {"name": ink, "coverage": coverage, "area_cm2": coverage * region_cm2}
        for ink, coverage in coverages.items()
    ]
    details = {"limit": limit, "mean": sum(coverages.values()), "inks": plates}
    peaks = np.divide(totals, ink_sum.PER_SOLID, dtype=np.float32)
    return Map(peaks, limit + ink_sum.RIPPLE, zoom, covered, details)
