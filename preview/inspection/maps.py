"""`Map`, a quantity over the page with a threshold, and helpers for the tools that make one."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from preview.errors import PreviewError
from preview.inspection.survey.grid import connected_parts
from preview.rendering.planning import geometry
from preview.rendering.planning.geometry import Region
from preview.rendering.proof import Proof
from preview_kernels.contract import Array

DPI = 50  # of the maps of total ink and of small dots, whose pixels are half a millimetre
_MAX_AREAS = 50  # that `Map.areas` lists, to keep a summary short
_MAX_MAP_PIXELS = 16_000_000  # bounds memory; at 50 dpi, it is a page two metres square
_MARK_RGB = np.array([255, 0, 170])  # a vivid pink, which stands out from a proof


@dataclass(frozen=True, eq=False)
class Map:
    """A quantity over the page, and the places where it passes a threshold.

    `total_ink`, `small_dots`, `moire` and `compare` make one.

    Attributes
    ----------
    values : ndarray
        The quantity, of shape (height, width), with the pixels of a render at `zoom`.
    threshold : float
        The value above which a pixel is marked, in the unit of `values`.
    zoom : float
        Pixels of the map for each halftone pixel across.
    region : (x, y, width, height)
        The part of the page that the map covers, in halftone pixels.
    details : dict
        Further results, which the function that made the map describes.
    flagged : ndarray or None
        The pixels that are marked whatever their value is.

    Examples
    --------
    >>> preview.total_ink(proof).values.shape
    (150, 200)
    """

    values: Array
    threshold: float
    zoom: float
    region: tuple[float, float, float, float]
    details: dict[str, Any] = field(default_factory=dict)
    flagged: Array | None = None

    @cached_property
    def marked(self) -> Array:
        """Whether each pixel of `values` is above the threshold, or is flagged."""
        return (self.values > self.threshold) | (False if self.flagged is None else self.flagged)

    def areas(self) -> list[dict[str, Any]]:
        """List the marked areas, from the largest down.

        Returns
        -------
        list of dict
            At most fifty areas. Each has its "region" in halftone pixels, and its "peak" value.

        Examples
        --------
        >>> sorted(preview.total_ink(proof, limit=2.8).areas()[0])
        ['peak', 'region']
        """
        left, top, width, height = self.region
        pitch_x, pitch_y = width / self.values.shape[1], height / self.values.shape[0]
        areas = []
        for (rows, columns), mask in connected_parts(self.marked, max_parts=_MAX_AREAS):
            corner = left + columns.start * pitch_x, top + rows.start * pitch_y
            size = (columns.stop - columns.start) * pitch_x, (rows.stop - rows.start) * pitch_y
            peak = float(self.values[rows, columns][mask].max())
            areas.append({"region": [round(pixels) for pixels in (*corner, *size)], "peak": peak})
        return areas

    def summary(self) -> dict[str, Any]:
        """Sum the map up, as the commands print it with --json.

        Returns
        -------
        dict
            The "mean", "p95" and "max" of the values, the "threshold", the "share_marked" from 0 to
            1, the "areas", and all of `details`.

        Examples
        --------
        >>> preview.total_ink(proof, limit=4).summary()["share_marked"]
        0.0
        """
        statistics = {
            "mean": float(self.values.mean()),
            "p95": float(np.quantile(self.values, 0.95)),
            "max": float(self.values.max()),
            "threshold": float(self.threshold),
            "share_marked": float(self.marked.mean()),
        }
        return statistics | self.details | {"areas": self.areas()}

    def overlay(self) -> Array:
        """Draw the marks, to lay over a render of the same region and zoom.

        Returns
        -------
        ndarray
            RGBA of shape (height, width, 4) and type uint8. It is transparent where nothing is
            marked, and stronger as the values rise.

        Examples
        --------
        >>> preview.total_ink(proof, limit=2.8).overlay().shape
        (150, 200, 4)
        """
        excess = (self.values - self.threshold) / max(self.values.max() - self.threshold, 1e-9)
        rgba = np.zeros((*self.values.shape, 4), np.uint8)
        rgba[..., :3] = _MARK_RGB
        # The opacity runs from 150 at the threshold to 255 at the highest value.
        rgba[..., 3] = np.where(self.marked, 150 + 105 * excess.clip(0), 0)
        return rgba


def zoom_for(proof: Proof, dpi: float, region: Region | None) -> float:
    """Return the zoom at which a map of `region` has `dpi`, or refuse a map that is too large."""
    zoom = dpi / proof.job.dpi[0]
    if math.prod(size := proof.size(zoom, region)) > _MAX_MAP_PIXELS:
        raise PreviewError(
            f"a map of {size[0]} x {size[1]} pixels is too large; give a smaller region"
        )
    return zoom


def covered_region(
    proof: Proof, zoom: float, region: Region | None
) -> tuple[float, float, float, float]:
    """Return `region` rounded to the whole pixels of a render at `zoom`, in halftone pixels."""
    across, down = geometry.viewport(proof.job, zoom, region)
    return (
        across.pixels.start * across.pitch,
        down.pixels.start * down.pitch,
        len(across.pixels) * across.pitch,
        len(down.pixels) * down.pitch,
    )


def require_range(name: str, number: float, low: float, high: float) -> float:
    """Return `number` if it is from `low` to `high`, or refuse it in an error that uses `name`."""
    if not low <= number <= high:
        raise PreviewError(f"{name} must be from {low:g} to {high:g}, not {number:g}")
    return number
