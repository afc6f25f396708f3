"""Dots, and holes in solids, that are too small for a plate to hold."""

import math
from functools import partial

import numpy as np

from preview import threads
from preview.bitmaps.rasters.plate import Placed
from preview.inspection import maps
from preview.inspection.maps import Map
from preview.inspection.survey.surveying import speck_pixels
from preview.rendering.planning import geometry
from preview.rendering.planning.geometry import Progress, Region
from preview.rendering.proof import Proof
from preview_kernels import cpu
from preview_kernels.contract import Array
from preview_kernels.cpu import plate_checks

_DPI = 50
_ROWS = 512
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
    most, (x, y, width, height) = (
        speck_pixels(job, diameter_um),
        geometry.checked_region(job, region),
    )
    columns, rows = (
        range(int(at), math.ceil(at + size - 1e-6)) for at, size in ((x, width), (y, height))
    )
    covered = maps.covered(proof, zoom, region)
    values = np.zeros(proof.size(zoom, region)[::-1], np.float32)

    def cells(pixels: range, within: range, axis: int) -> Array:
        """The map's row or column for each of `pixels`, or -1 outside `within`."""
        at, count = np.array(pixels), values.shape[1 - axis]
        places = ((at - covered[axis]) / covered[axis + 2] * count).astype(int).clip(0, count - 1)
        return np.where((at >= within.start) & (at < within.stop), places, -1)

    def count(placed: Placed, stripe: range) -> tuple[int, Array]:
        down = range(stripe.start - most - 2, stripe.stop + most + 2)
        across = range((columns.start - most) // 8 - 1, (columns.stop + most) // 8 + 2)
        plane = np.bitwise_or.reduce(job.plate_set.window([placed], down, across, cpu).bits())
        by_row = cells(down, stripe, 1)
        first = int(by_row[most + 2])
        out = np.zeros((2, 2, by_row.max() - first + 1, values.shape[1]), np.int32)
        by_column = cells(range(8 * across.start, 8 * (across.start + plane.shape[1])), columns, 0)
        plate_checks.specks(plane, most, np.where(by_row < 0, -1, by_row - first), by_column, out)
        return first, out[:, 0]

    shown = proof.renderer.placed
    work = [(placed, stripe) for stripe in geometry.split_range(rows, _ROWS) for placed in shown]
    totals = {placed.plate: np.zeros(2, int) for placed in shown}
    results = threads.in_order(partial(count, *task) for task in work if most)
    for done, ((placed, _), (first, found)) in enumerate(zip(work, results, strict=False), 1):
        totals[placed.plate] += found.sum(axis=(1, 2))
        values[first : first + found.shape[1]] += found[0]
        if progress:
            progress(done / len(work))
    counts = [
        {"name": job.inks[i], "dots": int(n[0]), "holes": int(n[1])} for i, n in totals.items()
    ]
    return Map(values, 0.0, zoom, covered, {"diameter_um": diameter_um, "inks": counts})
