"""`small_dots`: a count of the specks, the dots and holes too small for a plate to hold."""

import math

import numpy as np

from preview.inspection import maps
from preview.inspection.maps import Map
from preview.inspection.survey.grid import Grid
from preview.inspection.survey.specks import MAX_SPECK_PX, SpeckSearch, speck_pixels
from preview.inspection.survey.surveying import survey
from preview.rendering.planning import geometry
from preview.rendering.planning.geometry import Progress, Region
from preview.rendering.proof import Proof
from preview_kernels.contract import Integers


def small_dots(
    proof: Proof,
    diameter_um: float = 20.0,
    region: Region | None = None,
    *,
    progress: Progress | None = None,
) -> Map:
    """Map the dots that are too small for a plate to hold.

    Pixels belong to one dot where they share a side.

    Parameters
    ----------
    proof : Proof
        What to examine.
    diameter_um : float
        A dot is too small if it has less area than a disc of this diameter. It is in micrometres,
        from 1 up to that of a disc of 400 pixels.
    region : (x, y, width, height), optional
        A part of the page, in halftone pixels. The default is the whole page.
    progress : callable, optional
        It is called with the share that is done, from 0 to 1, and may raise to cancel.

    Returns
    -------
    Map
        Its values are the number of small dots in each square of half a millimetre. Its `details`
        count each ink's small "dots", and also its small "holes", which would fill in.

    Examples
    --------
    >>> lone_pixel = preview.Job.from_arrays({"K": np.pad([[1]], 50)})
    >>> preview.small_dots(preview.Proof(lone_pixel)).details["inks"]
    [{'name': 'Black', 'dots': 1, 'holes': 0}]
    """
    job, zoom = proof.job, maps.zoom_for(proof, maps.DPI, region)
    pixel_um2 = 25400**2 / math.prod(job.dpi)
    max_diameter_um = math.sqrt(MAX_SPECK_PX * pixel_um2 * 4 / math.pi)
    maps.require_range("the diameter in um", diameter_um, 1, max_diameter_um)
    grid, counted = Grid.over(job, region), geometry.checked_region(job, region)
    covered, map_size = maps.covered_region(proof, zoom, region), proof.size(zoom, region)

    def map_indices(axis: int, grid_start: int, grid_side: int) -> Integers:
        """Return the map's column (axis 0) or row (1) for each pixel, or -1 outside the region."""
        pixels = grid_start + np.arange(grid_side)
        indices = ((pixels - covered[axis]) / covered[axis + 2] * map_size[axis]).astype(int)
        start, stop = int(counted[axis]), counted[axis] + counted[axis + 2] - 1e-6
        return np.where(
            (pixels >= start) & (pixels < stop), indices.clip(0, map_size[axis] - 1), -1
        )

    search = SpeckSearch(
        speck_pixels(job, diameter_um),
        map_size[::-1],
        map_indices(0, grid.left, grid.width),
        map_indices(1, grid.top, grid.height),
    )
    dot_counts, per_ink = np.zeros(search.shape, np.float32), []
    for plate in survey(job, grid, proof.renderer.placed, specks=search, progress=progress).plates:
        dots, holes = plate.specks[:, 0]
        dot_counts += dots
        per_ink.append({"name": plate.ink, "dots": int(dots.sum()), "holes": int(holes.sum())})
    return Map(dot_counts, 0.0, zoom, covered, {"diameter_um": diameter_um, "inks": per_ink})
