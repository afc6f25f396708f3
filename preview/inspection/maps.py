"""A quantity over the page, and where it passes a threshold."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage

from preview.errors import PreviewError
from preview.rendering.planning import geometry
from preview.rendering.planning.geometry import Region
from preview.rendering.proof import Proof
from preview_kernels.contract import Array

_MOST_AREAS = 50
_MOST_PIXELS = 16_000_000
_MARK = np.array([255, 0, 170])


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
        labels, _ = ndimage.label(self.marked, np.ones((3, 3)))
        boxes, sizes = ndimage.find_objects(labels), np.bincount(labels.ravel())[1:]
        left, top, width, height = self.region
        across, down = width / labels.shape[1], height / labels.shape[0]
        found = []
        for i in np.argsort(-sizes, kind="stable")[:_MOST_AREAS]:
            rows, columns = boxes[i]
            corner = left + columns.start * across, top + rows.start * down
            size = (columns.stop - columns.start) * across, (rows.stop - rows.start) * down
            peak = self.values[boxes[i]][labels[boxes[i]] == i + 1].max()
            found.append({"region": [round(v) for v in (*corner, *size)], "peak": float(peak)})
        return found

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
        values = {
            "mean": self.values.mean(),
            "p95": np.quantile(self.values, 0.95),
            "max": self.values.max(),
        }
        values |= {"threshold": self.threshold, "share_marked": self.marked.mean()}
        return (
            {name: float(value) for name, value in values.items()}
            | self.details
            | {"areas": self.areas()}
        )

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
        over = (self.values - self.threshold) / max(self.values.max() - self.threshold, 1e-9)
        rgba = np.zeros((*self.values.shape, 4), np.uint8)
        rgba[..., :3], rgba[..., 3] = _MARK, np.where(self.marked, 150 + 105 * over.clip(0), 0)
        return rgba


def zoom_for(proof: Proof, dpi: float, region: Region | None) -> float:
    zoom = dpi / proof.job.dpi[0]
    if math.prod(size := proof.size(zoom, region)) > _MOST_PIXELS:
        raise PreviewError(
            f"a map of {size[0]} x {size[1]} pixels is too large; give a smaller region"
        )
    return zoom


def covered(proof: Proof, zoom: float, region: Region | None) -> tuple[float, float, float, float]:
    """The stretch of the page that the pixels of a render cover."""
    x, y = geometry.viewport(proof.job, zoom, region)
    return (
        x.pixels.start * x.pitch,
        y.pixels.start * y.pitch,
        len(x.pixels) * x.pitch,
        len(y.pixels) * y.pitch,
    )


def checked(name: str, value: float, low: float, high: float) -> float:
    if not low <= value <= high:
        raise PreviewError(f"{name} must be from {low:g} to {high:g}, not {value:g}")
    return value
