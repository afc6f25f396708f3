"""Total ink, and how much each plate uses."""

from preview.inspection import maps
from preview.inspection.maps import Map
from preview.rendering import geometry
from preview.rendering.geometry import Progress, Region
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
    """The sum of the coverages, marked above `limit`: 3.0 is 300%. The details give each
    plate's `coverage`, and its `area_cm2` as the solid that would take as much ink."""
    job, zoom = proof.job, maps.zoom_for(proof, _DPI, region)
    maps.checked("the ink limit", limit, 0, 12)
    totals = proof._coverages(zoom, region, progress).sum(axis=-1)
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
