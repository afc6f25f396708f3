"""Colour differences over the page: between two proofs, and within one as moire."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from preview import inks
from preview.bitmaps.job import Job
from preview.colorimetry import cie
from preview.errors import PreviewError
from preview.inspection import maps
from preview.inspection.checks import changed
from preview.inspection.checks import moire as moire_check
from preview.inspection.checks.findings import MOST
from preview.inspection.checks.limits import Limits
from preview.inspection.maps import Map
from preview.inspection.survey.grid import Grid
from preview.inspection.survey.surveying import survey
from preview.rendering.planning.geometry import Progress, Region
from preview.rendering.proof import Proof
from preview_kernels.contract import Array

_MOIRE_DPI = 45  # a rosette and yellow's usual beat are gone at this; a beat of 2 mm is not
_BLOCK, _WINDOW = 4, 1.5  # pixels, and a sigma in such blocks: 3.4 mm
_GRAIN = 0.004  # coverages vary this much in a flat tint, which must explain nothing
_FLAT = 0.04  # the most that a coverage may change between neighbouring pixels of a tint
_ROWS = 256


def _seen(proof: Proof, xyz: Array) -> Array:
    """Lab of what the display shows, unclipped: after the intent and the adaptation to the
    light."""
    daylight = cie.viewing(proof.model.wavelengths)
    return daylight.lab_of_xyz(
        xyz @ np.linalg.solve(daylight.to_srgb, proof.renderer.display_matrix).T
    )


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
        Its values are dE00. If the proofs are of two jobs, their bits are compared too. Its
        `details` then list the "changes" as `check` finds them, and each of those is marked.

    Examples
    --------
    >>> preview.compare(proof, proof.changed(hide=["Black"])).values.max().item() > 50
    True
    """
    a, b = first.job, second.job
    inches = [(job.width / job.dpi[0], job.height / job.dpi[1]) for job in (a, b)]
    zoom = maps.zoom_for(first, maps.checked("the map's dpi", dpi, 1, 10_000), region)
    maps.checked("the threshold", threshold, 0, 200)
    if np.abs(np.diff(inches, axis=0)).max() > max(0.01, 1 / min(*a.dpi, *b.dpi)):
        sizes = (
            f"{job.plate_set.label} is {w * 25.4:.1f} x {h * 25.4:.1f} mm"
            for job, (w, h) in zip((a, b), inches, strict=True)
        )
        raise PreviewError(f"{' but '.join(sizes)}; compare pages of one size")
    there = None
    if region is not None:
        x, y, width, height = np.multiply(region, np.tile(np.divide(b.dpi, a.dpi), 2))
        there = x, y, min(width, b.width - x), min(height, b.height - y)
    one = first.xyz(zoom, region, progress=progress and (lambda share: progress(share / 2)))
    two = second.xyz(
        dpi / b.dpi[0], there, progress=progress and (lambda share: progress(0.5 + share / 2))
    )
    # Two resolutions may round the page's edge to different pixels.
    two = (
        np.pad(two, ((0, len(one)), (0, 0), (0, 0)), "edge")[: len(one)]
        if len(two) != len(one)
        else two
    )
    two = two[:, np.minimum(np.arange(one.shape[1]), two.shape[1] - 1)]
    parts = [
        cie.delta_e_2000(_seen(first, one[at : at + _ROWS]), _seen(second, two[at : at + _ROWS]))
        for at in range(0, len(one), _ROWS)
    ]
    values = np.concatenate(parts).astype(np.float32)
    found = Map(values, threshold, zoom, maps.covered(first, zoom, region))
    return found if a is b else _with_changes(found, first, b, region)


def _with_changes(found: Map, proof: Proof, other: Job, region: Region | None) -> Map:
    job, settings = proof.job, proof.renderer.settings
    hidden = settings.hide
    plates = [i for i, ink in enumerate(job.inks) if inks.find_translated(ink, hidden) is None]
    surveyed = survey(
        job, Grid.over(job, region), plates, other=other, pairs=changed.pairs(job, other)
    )
    outcome, flagged = changed.changed(surveyed, other), np.zeros(found.values.shape, bool)
    scale = np.array(flagged.shape[::-1]) / found.region[2:]
    for finding in outcome.findings:
        if finding.details["kind"] in ("content", "shifted"):
            corner = np.subtract(finding.region[:2], found.region[:2]) * scale
            left, top = np.floor(corner + 1e-6).clip(0).astype(int)
            right, bottom = np.ceil(corner + finding.region[2:] * scale - 1e-6).clip(0).astype(int)
            flagged[top:bottom, left:right] = True
    ranked = sorted(outcome.findings, key=lambda finding: -finding.weight)[:MOST]
    changes = [
        {"inks": list(f.inks), "region": list(f.region), "message": f.message} | f.details
        for f in ranked
    ]
    return replace(found, details={"changes": changes}, flagged=flagged)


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
    maps.checked("the threshold", threshold, 0, 200)
    xyz = proof.xyz(zoom, region, progress=progress and (lambda share: progress(share / 2)))
    coverages = proof.renderer.coverages(
        zoom, region, progress and (lambda share: progress(0.5 + share / 2))
    )
    unexplained = (
        _seen(proof, xyz) - _seen(proof, proof.renderer.xyz_from_coverages(coverages))
    ).astype(np.float32)

    # Light and ink add differently across an edge, which is no moire.
    def flat(side: int) -> Array:
        high, low = (
            f(coverages, (side, side, 1)) for f in (ndimage.maximum_filter, ndimage.minimum_filter)
        )
        return (high - low).max(axis=-1, initial=0) < _FLAT * (side - 1)

    tints = (((coverages > 0.02) & (coverages < 0.98)).sum(axis=-1) >= 2) & flat(3) & flat(5)
    # Where two screens lie dot on dot, their overlap is the lesser of their coverages, and not
    # the product that the model's tints have.
    a, b = np.triu_indices(min(coverages.shape[2], 4), 1)
    one, other = coverages[..., a], coverages[..., b]
    causes = np.dstack([coverages, np.minimum(one, other), one * other])
    values = _local_scatter(unexplained, causes, tints) * tints
    covered = maps.covered(proof, zoom, region)
    values = np.maximum(values, _beats(proof, region, covered, values.shape))
    return Map(values.astype(np.float32), threshold, zoom, covered)


def _beats(proof: Proof, region: Region | None, covered: Region, shape: tuple[int, ...]) -> Array:
    """How visible the beats between measured screens are, in each pixel of a map."""
    grid = Grid.over(proof.job, region)
    plates = survey(proof.job, grid, proof.renderer.plate_numbers).plates
    seen = [beat.visibility for beat in moire_check.beats(plates, proof.model, Limits().distance)]
    if not seen:
        return np.zeros(shape)
    tiles, places = np.max(seen, axis=0), []
    for axis, start in ((1, grid.top), (0, grid.left)):
        count = shape[1 - axis]
        centres = covered[axis] + (np.arange(count) + 0.5) * covered[axis + 2] / count - start
        places.append((centres // (grid.tile * grid.cell[axis])).clip(0, tiles.shape[1 - axis] - 1))
    return tiles[np.ix_(*(place.astype(int) for place in places))]


def _local_scatter(values: Array, coverages: Array, counted: Array) -> Array:
    """What is left of `values` near each pixel, once a linear fit to the coverages has taken its
    part. Screens that lie dot on dot differ from the model too, but in step with the tone."""
    rows, columns, inks = coverages.shape
    spare = ((0, -rows % _BLOCK), (0, -columns % _BLOCK), (0, 0))
    both = np.pad(np.dstack([counted, coverages, values]) * counted[..., None], spare)
    blocks = both.reshape(len(both) // _BLOCK, _BLOCK, -1, _BLOCK, both.shape[2]).swapaxes(1, 2)
    blocks = blocks.reshape(*blocks.shape[:2], _BLOCK**2, -1)
    sums = ndimage.gaussian_filter(
        blocks.swapaxes(2, 3) @ blocks / _BLOCK**2, (_WINDOW, _WINDOW, 0, 0)
    )
    share, totals = sums[..., :1, :1], sums[..., :1, 1:]
    scatter = (
        sums[..., 1:, 1:] - totals.swapaxes(2, 3) * totals / np.maximum(share, 1e-6)
    ) / np.maximum(share, 0.25)
    related = scatter[..., :inks, inks:]
    slopes = np.linalg.solve(scatter[..., :inks, :inks] + _GRAIN**2 * np.eye(inks), related)
    left = np.trace(scatter[..., inks:, inks:], axis1=2, axis2=3) - (slopes * related).sum(
        axis=(2, 3)
    )
    return np.sqrt(left.clip(0)).repeat(_BLOCK, axis=0).repeat(_BLOCK, axis=1)[:rows, :columns]
