"""Dots, and holes in solids, that are too small for a plate to hold."""

import math
from functools import partial

import numpy as np
from scipy import ndimage

from preview import threads
from preview.bitmaps.rasters.plate import Placed
from preview.inspection import maps
from preview.inspection.maps import Map
from preview.rendering.planning import geometry
from preview.rendering.planning.geometry import Progress, Region
from preview.rendering.proof import Proof
from preview_kernels import backends
from preview_kernels.contract import Array

_DPI = 50
_TILE = 2048
_MOST_PIXELS = 400  # in a dot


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
    job, zoom = proof.job, maps.zoom_for(proof, _DPI, region)
    pixel_um2 = 25400**2 / math.prod(job.dpi)
    maps.checked(
        "the diameter in um", diameter_um, 1, math.sqrt(_MOST_PIXELS * pixel_um2 * 4 / math.pi)
    )
    smallest = math.pi * diameter_um**2 / 4 / pixel_um2
    x, y, width, height = geometry.checked_region(job, region)
    columns, rows = (
        geometry.split_range(range(int(at), math.ceil(at + size - 1e-6)), _TILE)
        for at, size in ((x, width), (y, height))
    )
    work = [
        (p, across, down)
        for down in rows
        for across in columns
        for p in proof.renderer.engine.plates.placed
    ]

    covered = maps.covered(proof, zoom, region)
    values = np.zeros(proof.size(zoom, region)[::-1], np.float32)
    counts = {ink: {"name": ink, "dots": 0, "holes": 0} for ink in proof.inks}
    found = threads.in_order(partial(_in_tile, proof, smallest, *task) for task in work)
    for done, ((placed, *_), (dots, holes)) in enumerate(zip(work, found, strict=True), 1):
        own = counts[job.inks[placed.plate]]
        own["dots"], own["holes"] = own["dots"] + len(dots), own["holes"] + len(holes)  # type: ignore[operator]
        cells = ((dots - covered[1::-1]) / covered[:1:-1] * values.shape).astype(int)
        np.add.at(values, tuple(cells.clip(0, np.array(values.shape) - 1).T), 1)
        if progress:
            progress(done / len(work))
    return Map(
        values, 0.0, zoom, covered, {"diameter_um": diameter_um, "inks": list(counts.values())}
    )


def _in_tile(
    proof: Proof, smallest: float, placed: Placed, columns: range, rows: range
) -> tuple[Array, Array]:
    """The row and column of the first pixel of each small dot, and of each small hole."""
    job, margin = proof.job, math.ceil(smallest)  # what the margin cuts off is no small dot
    top, left = max(0, rows.start - margin), max(0, columns.start - margin) // 8 * 8
    bottom, right = min(job.height, rows.stop + margin), min(job.width, columns.stop + margin)
    window = job.plate_set.chunks.window(
        [placed], range(top, bottom), range(left // 8, -(-right // 8)), backends.choose("cpu")
    )
    if smallest <= 1 or window.uniform() is not None:
        return np.zeros((0, 2), int), np.zeros((0, 2), int)
    inked = np.unpackbits(np.bitwise_or.reduce(window.bits()), axis=1, count=right - left).view(
        bool
    )
    found = []
    for pixels in (inked, ~inked):
        labels = ndimage.label(pixels)[0].ravel()
        small = np.bincount(labels) < smallest
        small[0] = False
        places = np.flatnonzero(small[labels]) if small.any() else np.zeros(0, int)
        firsts = places[np.unique(labels[places], return_index=True)[1]]
        at = np.stack(np.divmod(firsts, right - left), axis=1) + np.array([top, left])
        found.append(
            at[((at >= (rows.start, columns.start)) & (at < (rows.stop, columns.stop))).all(axis=1)]
        )
    return found[0], found[1]
