"""`total_ink`: a map of the sum of the inks' coverages, and how much ink each plate uses."""

from preview.inspection import maps
from preview.inspection.maps import Map
from preview.rendering.planning import geometry
from preview.rendering.planning.geometry import Progress, Region
from preview.rendering.proof import Proof

_MAP_DPI = 50  # with the render's filter, about a millimetre, which evens out any usual screen
# Added to the limit, so that a tint of just the limit is not marked for its screens' ripple. It is
# empirical.
_RIPPLE = 0.005


def total_ink(
    proof: Proof,
    limit: float = 3.0,
    region: Region | None = None,
    *,
    progress: Progress | None = None,
) -> Map:
    """Map the total ink, averaged over about a millimetre.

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
        Its values are sums of coverages. Its `details` give each plate's "coverage", and as
        "area_cm2" the size of a solid that would take as much ink.

    Examples
    --------
    >>> round(preview.total_ink(proof, limit=2.8).values.max().item(), 1)
    3.0
    """
    job, renderer, zoom = proof.job, proof.renderer, maps.zoom_for(proof, _MAP_DPI, region)
    maps.require_range("the ink limit", limit, 0, 12)
    totals = renderer.coverages(zoom, region, progress).sum(axis=-1)
    _, _, width, height = geometry.checked_region(job, region)
    region_cm2 = width / job.dpi[0] * height / job.dpi[1] * 2.54**2
    plates = [
        {"name": ink, "coverage": coverage, "area_cm2": coverage * region_cm2}
        for ink, coverage in proof.probe(region).coverages.items()
    ]
    covered = maps.covered_region(proof, zoom, region)
    return Map(totals, limit + _RIPPLE, zoom, covered, {"limit": limit, "inks": plates})
