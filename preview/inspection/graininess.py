"""Graininess and mottle of a tint, after the way in which ISO/IEC 24790 measures a print.

The predicted luminous reflectance is filtered to a band of frequencies and cut into square tiles.
Each measure is sqrt(the mean over tiles of the variance within a tile), in percent of reflectance.
docs/checking.md says where this departs from the standard.
"""

import logging
from dataclasses import dataclass

import numpy as np
from scipy import fft

from preview.errors import PreviewError
from preview.inspection import maps
from preview.rendering.planning.geometry import Progress, Region
from preview.rendering.proof import Proof
from preview_kernels.contract import Array

log = logging.getLogger("preview")


@dataclass(frozen=True)
class _Measure:
    """The band of frequencies, and the sizes, that define graininess or mottle."""

    band: tuple[float, float]  # the lowest and the highest frequency, in cycles a millimetre
    tile_mm: float  # the side of a tile
    min_side_mm: float  # of the area that is measured


_DPI = 600  # half the standard's, and still eight times what the highest band needs
# The bands are octaves of a wavelet transform at 1200 dpi, which holds 23.6 cycles a millimetre:
# 23.6 / 64 to 23.6 / 16, and 23.6 / 512 to 23.6 / 64. The least sides are this program's choice.
_MEASURES = {
    "graininess": _Measure((0.369, 1.476), tile_mm=1.27, min_side_mm=5.0),
    "mottle": _Measure((0.0461, 0.369), tile_mm=2.54, min_side_mm=20.0),
}
# An area is no even tint if its reflectance, in this band of cycles a millimetre, has a standard
# deviation above this many percent. Both are empirical; a tint varies far less.
_PICTURE_BAND, _MAX_TINT_DEVIATION = (0.01, 0.2), 2.5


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
    inks_only = proof.changed(mode="optical", overlays=())
    reflectance = 100 * inks_only.renderer.smooth_xyz(zoom, region, progress)[..., 1].astype(float)
    side_mm, spectrum = min(reflectance.shape) * 25.4 / _DPI, fft.dctn(reflectance)
    deviations = {
        name: _deviation_within_tiles(spectrum, measure) if side_mm >= measure.min_side_mm else None
        for name, measure in _MEASURES.items()
    }
    plate_set = proof.job.plate_set
    label = plate_set.label
    if deviations["graininess"] is None:
        raise PreviewError(f"{label}: {side_mm:.1f} mm is too little to measure; give 5 mm or more")
    if _band_passed(spectrum, _PICTURE_BAND).std() > _MAX_TINT_DEVIATION:
        log.warning(
            "%s: the area is no even tint, so its picture counts too; give a --region", label
        )
    return deviations | {"reflectance": float(reflectance.mean())}


def _band_passed(spectrum: Array, band: tuple[float, float]) -> Array:
    """Return the picture whose cosine transform is `spectrum`, with only the frequencies in `band`.

    Term k of n along an axis has k / 2n cycles a pixel. A term counts by the higher of its two
    frequencies, in cycles a millimetre, so a band is a square ring, as a wavelet transform's is.
    """
    down, across = (np.arange(size) / (2 * size) * _DPI / 25.4 for size in spectrum.shape)
    cycles_per_mm, (low, high) = np.maximum.outer(down, across), band
    return fft.idctn(spectrum * ((cycles_per_mm >= low) & (cycles_per_mm < high)))


def _deviation_within_tiles(spectrum: Array, measure: _Measure) -> float:
    """Return graininess or mottle, from the cosine transform of the reflectance in percent.

    At least half a tile is left off every edge, where the filter sees the picture's mirror image.
    """
    tile_px = round(measure.tile_mm / 25.4 * _DPI)
    tiles_down, tiles_across = (size // tile_px - 1 for size in spectrum.shape)
    inner = _band_passed(spectrum, measure.band)[tile_px // 2 :, tile_px // 2 :]
    tiles = inner[: tiles_down * tile_px, : tiles_across * tile_px].reshape(
        tiles_down, tile_px, tiles_across, tile_px
    )
    return float(np.sqrt(tiles.var(axis=(1, 3), ddof=1).mean()))
