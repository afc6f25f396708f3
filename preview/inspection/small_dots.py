"""`small_dots`: a count of the specks, the dots and holes too small for a plate to hold."""

import math
from functools import partial

import numpy as np

from preview import threads
from preview.bitmaps.rasters.plate import Placed
from preview.inspection import maps
from preview.inspection.maps import Map
from preview.inspection.survey.surveying import MAX_SPECK_PX, speck_pixels
from preview.rendering.planning import geometry
from preview.rendering.planning.geometry import Progress, Region
from preview.rendering.proof import Proof
from preview_kernels import cpu
from preview_kernels.contract import Array
from preview_kernels.cpu import plate_checks

_MAP_DPI = 50  # half a millimetre, as in the other maps
_STRIPE_ROWS = 512  # of a plate, which one thread decodes at a time; bounds its memory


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
    job, renderer, zoom = proof.job, proof.renderer, maps.zoom_for(proof, _MAP_DPI, region)
    plate_set = job.plate_set
    pixel_um2 = 25400**2 / math.prod(job.dpi)
    max_diameter_um = math.sqrt(MAX_SPECK_PX * pixel_um2 * 4 / math.pi)
    maps.require_range("the diameter in um", diameter_um, 1, max_diameter_um)
    max_speck_px = speck_pixels(job, diameter_um)
    x, y, width, height = geometry.checked_region(job, region)
    columns, rows = (
        range(int(start), math.ceil(start + size - 1e-6))
        for start, size in ((x, width), (y, height))
    )
    covered = maps.covered_region(proof, zoom, region)
    dot_counts = np.zeros(proof.size(zoom, region)[::-1], np.float32)

    def map_indices(pixels: range, counted: range, axis: int) -> Array:
        """Return the map's column (axis 0) or row (1) for each pixel, or -1 outside `counted`."""
        positions, map_side = np.array(pixels), dot_counts.shape[1 - axis]
        indices = ((positions - covered[axis]) / covered[axis + 2] * map_side).astype(int)
        is_counted = (positions >= counted.start) & (positions < counted.stop)
        return np.where(is_counted, indices.clip(0, map_side - 1), -1)

    def count_stripe(placed: Placed, stripe: range) -> tuple[int, Array]:
        """Return a stripe's first map row, and its dots and holes as (2, map rows, map columns)."""
        # A speck that starts in the stripe may reach out of it, so the kernel needs a margin.
        margin_rows = max_speck_px + 2
        padded_rows = range(stripe.start - margin_rows, stripe.stop + margin_rows)
        byte_columns = range(
            (columns.start - max_speck_px) // 8 - 1, (columns.stop + max_speck_px) // 8 + 2
        )
        window = plate_set.window([placed], padded_rows, byte_columns, cpu)
        inked = np.bitwise_or.reduce(window.bits())  # (pixel rows, bytes)
        padded_columns = range(8 * byte_columns.start, 8 * (byte_columns.start + inked.shape[1]))
        map_columns = map_indices(padded_columns, columns, 0)
        map_rows = map_indices(padded_rows, stripe, 1)
        first_map_row = int(map_rows[margin_rows])
        tally_rows = np.where(map_rows < 0, -1, map_rows - first_map_row)
        # (dots or holes, their number or their pixels, map rows, map columns)
        tallies = np.zeros((2, 2, tally_rows.max() + 1, dot_counts.shape[1]), np.int32)
        plate_checks.specks(inked, max_speck_px, tally_rows, map_columns, tallies)
        return first_map_row, tallies[:, 0]

    # If even one pixel is large enough to hold, there is nothing to seek.
    stripes = geometry.split_range(rows, _STRIPE_ROWS) if max_speck_px else []
    tasks = [(placed, stripe) for stripe in stripes for placed in renderer.placed]
    totals = {placed.plate: np.zeros(2, int) for placed in renderer.placed}  # dots and holes
    stripe_counts = threads.in_order(partial(count_stripe, *task) for task in tasks)
    for index, (first_map_row, counts) in enumerate(stripe_counts):
        placed, _ = tasks[index]
        totals[placed.plate] += counts.sum(axis=(1, 2))
        dot_counts[first_map_row : first_map_row + counts.shape[1]] += counts[0]
        if progress:
            progress((index + 1) / len(tasks))
    per_ink = [
        {"name": job.inks[number], "dots": int(dots), "holes": int(holes)}
        for number, (dots, holes) in totals.items()
    ]
    return Map(dot_counts, 0.0, zoom, covered, {"diameter_um": diameter_um, "inks": per_ink})
