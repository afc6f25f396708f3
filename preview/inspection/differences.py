"""Maps of colour difference: between two proofs (`compare`), and within one proof (`moire`)."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import ndimage

from preview import inks
from preview.bitmaps.job import Job
from preview.colorimetry import cie
from preview.errors import PreviewError
from preview.inspection import maps
from preview.inspection.checks.changed import check_changes, comparable_plates
from preview.inspection.checks.findings import MAX_FINDINGS, worst_first
from preview.inspection.checks.limits import Limits
from preview.inspection.checks.moire import predict_beats
from preview.inspection.colour_and_grain import colour_and_grain
from preview.inspection.maps import Map
from preview.inspection.survey.grid import Grid
from preview.inspection.survey.surveying import survey
from preview.rendering.planning.geometry import Progress, Region
from preview.rendering.proof import Proof
from preview_kernels.contract import Array

_ROWS_PER_BATCH = 256  # of a map; bounds the memory that the terms of dE00 take
_PAGE_TOLERANCE_INCHES = 0.01  # pages may differ in size by this much, or by a pixel if that's more

# The constants of the moire map are empirical.
_MOIRE_DPI = 45  # a rosette and yellow's usual beat are gone at this resolution; a 2 mm beat is not
_TINT_RANGE = 0.02, 0.98  # the coverages between which an ink has a screen that can beat
_MAX_TINT_STEP = 0.04  # the most that a coverage changes between neighbouring map pixels of a tint
# The local regression sums blocks of 4 x 4 map pixels, and weighs them by a Gaussian of 3.4 mm.
_BLOCK_PX, _WINDOW_SIGMA_BLOCKS = 4, 1.5
_COVERAGE_NOISE = 0.004  # coverages vary this much in a flat tint, which must explain nothing
_MIN_WINDOW_SHARE = 0.25  # where less of a window is tint, its variance is scaled down to match


def _displayed_lab(proof: Proof, xyz: Array) -> Array:
    """Return the Lab that the display shows for a proof's XYZ, both (..., 3).

    The proof's intent and its adaptation to the light are applied, but no clipping to the display's
    gamut. The result is relative to D50, so proofs under different lights can be compared.
    """
    renderer, daylight = proof.renderer, cie.viewing(proof.model.wavelengths)
    to_daylight_xyz = np.linalg.solve(daylight.to_srgb, renderer.display_matrix)
    return daylight.lab_of_xyz(xyz @ to_daylight_xyz.T)


def _halves(progress: Progress | None) -> tuple[Progress | None, Progress | None]:
    """Return callbacks for two steps that report as the first and second half of `progress`."""
    if not progress:
        return None, None
    return (lambda share: progress(share / 2)), (lambda share: progress(0.5 + share / 2))


def compare(
    first: Proof,
    second: Proof,
    region: Region | None = None,
    *,
    threshold: float = 2.0,
    dpi: float = 50,
    progress: Progress | None = None,
) -> Map:
    """Map the colour difference between two proofs: of two jobs, two models or two lights.

    Parameters
    ----------
    first, second : Proof
        Proofs of pages of one size on paper. Each is seen as its intent shows it.
    region : (x, y, width, height), optional
        A part of the page, in the first proof's halftone pixels. The default is the whole page.
    threshold : float
        The dE00 above which a place is marked, from 0 to 200.
    dpi : float
        The resolution of the map, from 1 to 10,000 pixels an inch.
    progress : callable, optional
        It is called with the share that is done, from 0 to 1, and may raise to cancel.

    Returns
    -------
    Map
        Its values are dE00. Its `details` split them in two: "mean_colour" is the mean dE00 between
        squares of 8 millimetres, and "grain" that within them. "grain_of_each" is the deviation of
        L* that each proof has and the other lacks. If the proofs are of two jobs, their bits are
        compared too. `details` then lists the "changes" as `check` finds them, and each is marked.

    Examples
    --------
    >>> preview.compare(proof, proof.changed(hide=["Black"])).values.max().item() > 50
    True
    """
    zoom = maps.zoom_for(first, maps.require_range("the map's dpi", dpi, 1, 10_000), region)
    maps.require_range("the threshold", threshold, 0, 200)
    _require_same_page_size(first.job, second.job)
    second_region = None
    if region is not None:
        scale = np.tile(np.divide(second.job.dpi, first.job.dpi), 2)
        x, y, width, height = np.multiply(region, scale)
        second_region = x, y, min(width, second.job.width - x), min(height, second.job.height - y)
    first_half, second_half = _halves(progress)
    first_xyz = first.renderer.smooth_xyz(zoom, region, first_half)
    second_xyz = second.renderer.smooth_xyz(dpi / second.job.dpi[0], second_region, second_half)
    # Two resolutions may round the page's edge to different pixels: crop, or repeat the last ones.
    for axis in (0, 1):
        if (length := first_xyz.shape[axis]) != second_xyz.shape[axis]:
            second_xyz = second_xyz.take(np.arange(length), axis, mode="clip")
    batches = (
        slice(top, top + _ROWS_PER_BATCH) for top in range(0, len(first_xyz), _ROWS_PER_BATCH)
    )
    delta_e = np.concatenate(
        [
            cie.delta_e_2000(
                _displayed_lab(first, first_xyz[rows]), _displayed_lab(second, second_xyz[rows])
            )
            for rows in batches
        ]
    ).astype(np.float32)
    to_labs = [partial(_displayed_lab, proof) for proof in (first, second)]
    details = colour_and_grain((first_xyz, second_xyz), to_labs, dpi)
    colour_map = Map(delta_e, threshold, zoom, maps.covered_region(first, zoom, region), details)
    if first.job is second.job:
        return colour_map
    return _with_bit_changes(colour_map, first, second.job, region)


def _require_same_page_size(first: Job, second: Job) -> None:
    """Refuse two jobs whose pages differ in size on the paper. Their resolutions may differ."""
    inches = [(job.width / job.dpi[0], job.height / job.dpi[1]) for job in (first, second)]
    tolerance = max(_PAGE_TOLERANCE_INCHES, 1 / min(*first.dpi, *second.dpi))
    if np.abs(np.diff(inches, axis=0)).max() > tolerance:
        plate_sets = first.plate_set, second.plate_set
        sizes = (
            f"{plate_set.label} is {width * 25.4:.1f} x {height * 25.4:.1f} mm"
            for plate_set, (width, height) in zip(plate_sets, inches, strict=True)
        )
        raise PreviewError(f"{' but '.join(sizes)}; compare pages of one size")


def _with_bit_changes(colour_map: Map, proof: Proof, earlier: Job, region: Region | None) -> Map:
    """Return the map with what the check `changed` finds on the shown plates listed and flagged.

    A changed comma is too small to move the colour of a map's pixel past the threshold.
    """
    job, renderer = proof.job, proof.renderer
    hidden = renderer.settings.hide
    shown = [i for i, ink in enumerate(job.inks) if inks.find_translated(ink, hidden) is None]
    job_survey = survey(
        job, Grid.over(job, region), shown, earlier_plates=comparable_plates(job, earlier)
    )
    findings = check_changes(job_survey, earlier).findings
    flagged = np.zeros(colour_map.values.shape, bool)
    scale = np.array(flagged.shape[::-1]) / colour_map.region[2:]  # map pixels a halftone pixel
    for finding in findings:
        if finding.details["kind"] in ("content", "shifted"):
            corner = np.subtract(finding.region[:2], colour_map.region[:2]) * scale
            # The 1e-6 keeps an edge that lies on a pixel's border from rounding into its neighbour.
            left, top = np.floor(corner + 1e-6).clip(0).astype(int)
            right, bottom = np.ceil(corner + finding.region[2:] * scale - 1e-6).clip(0).astype(int)
            flagged[top:bottom, left:right] = True
    changes = [
        {"inks": list(finding.inks), "region": list(finding.region), "message": finding.message}
        | finding.details
        for finding in worst_first(findings)[:MAX_FINDINGS]
    ]
    return replace(colour_map, details=colour_map.details | {"changes": changes}, flagged=flagged)


def moire(
    proof: Proof,
    region: Region | None = None,
    *,
    threshold: float = 1.0,
    progress: Progress | None = None,
) -> Map:
    """Map the beats between screens, and slow changes of colour that the inks do not explain.

    Edges and fine detail are passed over, and so is a beat shorter than half a millimetre.

    Parameters
    ----------
    proof : Proof
        What to examine.
    region : (x, y, width, height), optional
        A part of the page, in halftone pixels. The default is the whole page.
    threshold : float
        The value above which a place is marked, from 0 to 200.
    progress : callable, optional
        It is called with the share that is done, from 0 to 1, and may raise to cancel.

    Returns
    -------
    Map
        Its values are how much the colour varies within about 3 millimetres, as the root mean
        square of dE76, or where that is more, the visibility of a beat as `check` weighs it.

    Examples
    --------
    >>> len(preview.moire(proof).areas())
    1
    """
    proof, zoom = proof.changed(mode="optical"), maps.zoom_for(proof, _MOIRE_DPI, region)
    maps.require_range("the threshold", threshold, 0, 200)
    renderer, (first_half, second_half) = proof.renderer, _halves(progress)
    xyz = renderer.smooth_xyz(zoom, region, first_half)
    coverages = renderer.coverages(zoom, region, second_half)  # (rows, columns, inks)
    # Moire changes how the dots overlap, but not how much there is of each ink. So it shows in the
    # colour of the real dots, less the colour that independent screens of those coverages have.
    independent_xyz = renderer.xyz_from_coverages(coverages)
    lab_error = _displayed_lab(proof, xyz) - _displayed_lab(proof, independent_xyz)

    # Screens that lie dot on dot have such an error too, but one in step with the tone: their
    # overlap is the lesser of two coverages, where that of independent screens is the product. So
    # whatever these predict is no moire. Only the first four inks are paired, to bound the work.
    first_inks, second_inks = np.triu_indices(min(coverages.shape[2], 4), 1)
    first, second = coverages[..., first_inks], coverages[..., second_inks]
    predictors = np.dstack([coverages, np.minimum(first, second), first * second])
    is_tint = _overprinted_tints(coverages)
    variation = _local_residual_rms(lab_error.astype(np.float32), predictors, is_tint) * is_tint

    covered = maps.covered_region(proof, zoom, region)
    visibility = _beat_visibility(proof, region, covered, variation.shape)
    return Map(np.maximum(variation, visibility).astype(np.float32), threshold, zoom, covered)


def _overprinted_tints(coverages: Array) -> Array:
    """Return where two or more inks are screened, away from any edge, as (rows, columns) booleans.

    `coverages` is (rows, columns, inks). Across an edge, light and ink add differently, which is no
    moire.
    """

    def is_flat(side_px: int) -> Array:
        size = side_px, side_px, 1
        spread = ndimage.maximum_filter(coverages, size) - ndimage.minimum_filter(coverages, size)
        return spread.max(axis=-1, initial=0) < _MAX_TINT_STEP * (side_px - 1)

    screened_inks = ((coverages > _TINT_RANGE[0]) & (coverages < _TINT_RANGE[1])).sum(axis=-1)
    return (screened_inks >= 2) & is_flat(3) & is_flat(5)


def _beat_visibility(
    proof: Proof, region: Region | None, covered: Region, map_shape: tuple[int, ...]
) -> Array:
    """Return, for each pixel of a map, the visibility of the worst beat that `check` predicts.

    The map has `map_shape`, and spans the region `covered`. Each pixel takes the value of the
    survey's tile under its centre, at the default viewing distance.
    """
    renderer, grid = proof.renderer, Grid.over(proof.job, region)
    plates = survey(proof.job, grid, renderer.plate_numbers).plates
    if not (beats := predict_beats(plates, proof.model, Limits().distance)):
        return np.zeros(map_shape)

    def tile_under_each_pixel(axis: int, grid_start: int) -> Array:  # axis 0 is across, 1 is down
        count, last_tile = map_shape[1 - axis], grid.tile_shape[1 - axis] - 1
        centres = covered[axis] + (np.arange(count) + 0.5) * covered[axis + 2] / count - grid_start
        return (centres // (grid.tile_cells * grid.cell_px[axis])).clip(0, last_tile).astype(int)

    by_tile = np.max([beat.visibility for beat in beats], axis=0)
    return by_tile[np.ix_(tile_under_each_pixel(1, grid.top), tile_under_each_pixel(0, grid.left))]


def _local_residual_rms(responses: Array, predictors: Array, counted: Array) -> Array:
    """Return how much `responses` vary near each pixel, beyond a linear fit to `predictors`.

    `responses` y is (rows, columns, 3), and `predictors` x is (rows, columns, n). `counted`, which
    picks the pixels that take part, and the result are (rows, columns).

    The fit is a ridge regression in a Gaussian window. With Cxx, Cxy and Cyy the covariances in the
    window, and s the noise of a coverage,

        slopes = inverse(Cxx + s^2 I) Cxy
        result = sqrt(trace(Cyy - transpose(Cxy) slopes))
    """
    height, width, n = predictors.shape
    padding = (0, -height % _BLOCK_PX), (0, -width % _BLOCK_PX), (0, 0)
    # Each counted pixel has the vector v = (1, x, y), and any other has zeros. The mean of v v^T
    # over a window then holds the share that is counted, the sums, and the sums of products.
    vectors = np.pad(np.dstack([counted, predictors, responses]) * counted[..., None], padding)
    blocks = vectors.reshape(len(vectors) // _BLOCK_PX, _BLOCK_PX, -1, _BLOCK_PX, vectors.shape[2])
    blocks = blocks.swapaxes(1, 2)
    blocks = blocks.reshape(*blocks.shape[:2], _BLOCK_PX**2, -1)  # (down, across, pixels, v)
    moments = ndimage.gaussian_filter(
        blocks.swapaxes(2, 3) @ blocks / _BLOCK_PX**2,
        (_WINDOW_SIGMA_BLOCKS, _WINDOW_SIGMA_BLOCKS, 0, 0),
    )
    counted_share, sums, products = moments[..., :1, :1], moments[..., :1, 1:], moments[..., 1:, 1:]
    centred = products - sums.swapaxes(2, 3) * sums / np.maximum(counted_share, 1e-6)
    covariance = centred / np.maximum(counted_share, _MIN_WINDOW_SHARE)
    cxx, cxy, cyy = covariance[..., :n, :n], covariance[..., :n, n:], covariance[..., n:, n:]
    slopes = np.linalg.solve(cxx + _COVERAGE_NOISE**2 * np.eye(n), cxy)
    residual_variance = np.trace(cyy, axis1=2, axis2=3) - (slopes * cxy).sum(axis=(2, 3))
    rms_by_block = np.sqrt(residual_variance.clip(0))
    return rms_by_block.repeat(_BLOCK_PX, axis=0).repeat(_BLOCK_PX, axis=1)[:height, :width]
