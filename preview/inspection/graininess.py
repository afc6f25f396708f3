"""Graininess and mottle of a tint, after the way in which ISO/IEC 24790 measures a print."""

import logging

import numpy as np
from scipy import fft

from preview.errors import PreviewError
from preview.inspection import maps
from preview.rendering.planning.geometry import Progress, Region
from preview.rendering.proof import Proof
from preview_kernels.contract import Array

log = logging.getLogger("preview")
_DPI = 600
# The lowest and highest cycles a millimetre, the side of a tile, and the least side of the area.
_MEASURES = {"graininess": (0.369, 1.476, 1.27, 5.0), "mottle": (0.0461, 0.369, 2.54, 20.0)}
_UNEVEN = 2.5  # percent of reflectance; a tint varies far less than this


def grain(
    proof: Proof, region: Region | None = None, *, progress: Progress | None = None
) -> dict[str, float | None]:
    """Measure how grainy and how mottled an even tint will look, to rank halftoning methods.

    Parameters
    ----------
    proof : Proof
        What to examine.
    region : (x, y, width, height), optional
        An even tint of 5 to 165 millimetres a side, in halftone pixels. The default is the page.
    progress : callable, optional
        It is called with the share that is done, from 0 to 1, and may raise to cancel.

    Returns
    -------
    dict
        The "graininess" and the "mottle", as deviations of the luminous reflectance in percent,
        and its mean as "reflectance". Mottle is None for an area under 20 millimetres a side.

    Examples
    --------
    >>> noise = np.random.default_rng(0).random((600, 600)) < 0.3
    >>> preview.grain(preview.Proof(preview.Job.from_arrays({"K": noise}, 600)))["graininess"] > 1
    True
    """
    zoom = maps.zoom_for(proof, _DPI, region)
    seen = proof.changed(mode="optical", overlays=())
    luminance = 100 * seen.xyz(zoom, region, progress=progress)[..., 1].astype(float)
    side_mm, spectrum = min(luminance.shape) * 25.4 / _DPI, fft.dctn(luminance)
    found = {
        name: _deviation(spectrum, low, high, tile) if side_mm >= least else None
        for name, (low, high, tile, least) in _MEASURES.items()
    }
    label = proof.job.plate_set.label
    if found["graininess"] is None:
        raise PreviewError(f"{label}: {side_mm:.1f} mm is too little to measure; give 5 mm or more")
    if _filtered(spectrum, 0.01, 0.2).std() > _UNEVEN:
        log.warning(
            "%s: the area is no even tint, so its picture counts too; give a --region", label
        )
    return found | {"reflectance": float(luminance.mean())}


def _filtered(spectrum: Array, low: float, high: float) -> Array:
    """The bands are squares, as a wavelet transform's are."""
    down, across = (np.arange(size) / (2 * size) * _DPI / 25.4 for size in spectrum.shape)
    cycles = np.maximum.outer(down, across)
    return fft.idctn(spectrum * ((cycles >= low) & (cycles < high)))


def _deviation(spectrum: Array, low: float, high: float, tile_mm: float) -> float:
    """The root of the mean variance within tiles, with half a tile left off every edge."""
    side = round(tile_mm / 25.4 * _DPI)
    rows, columns = (size // side - 1 for size in spectrum.shape)
    inner = _filtered(spectrum, low, high)[side // 2 :, side // 2 :][
        : rows * side, : columns * side
    ]
    return float(np.sqrt(inner.reshape(rows, side, columns, side).var(axis=(1, 3), ddof=1).mean()))
