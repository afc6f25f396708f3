"""Total ink, and how much each plate uses."""

from preview.inspection import maps
from preview.inspection.maps import Map
from preview.rendering.planning import geometry
from preview.rendering.planning.geometry import Progress, Region
from preview.rendering.proof import Proof

_DPI = 50  # ink is judged over about a millimetre, which evens out any usual screen
_ROUNDING = 0.005  # so that a tint of just the limit is not marked for its grain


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
    job, zoom = proof.job, maps.zoom_for(proof, _DPI, region)
    maps.checked("the ink limit", limit, 0, 12)
    totals = proof.renderer.coverages(zoom, region, progress).sum(axis=-1)
    _, _, width, height = geometry.checked_region(job, region)
    area = width / job.dpi[0] * height / job.dpi[1] * 2.54**2
    shares = proof.probe(region).coverages
    plates = [
        {"name": ink, "coverage": share, "area_cm2": share * area} for ink, share in shares.items()
    ]
    return Map(
        totals,
        limit + _ROUNDING,
        zoom,
        maps.covered(proof, zoom, region),
        {"limit": limit, "inks": plates},
    )
