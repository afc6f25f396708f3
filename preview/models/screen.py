"""The screen that a chart was printed with, and what another screen would do to its tints.

Dot gain has two causes, and both act along the dots' edges. Ink grows outwards from them. Light
spreads in the paper, so that some of it enters beside a dot and leaves through it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real

import numpy as np

from preview.errors import PreviewError
from preview_kernels.contract import Array

# These two were fitted to FOGRA39 and FOGRA43, by benchmarks/screen_change.py.
GROWTH_UM = 4.0
SHADOW = 0.7  # the area of ink that darkens as much as one unit of light that crosses an edge

_SPREADS_UM = np.geomspace(5, 100, 200)  # from which each ink's is chosen
_USUAL_SPREAD_UM = 25.0
_FINENESSES = np.linspace(-1, 1, 65)
_TYPICAL_TINT = 0.6


@dataclass(frozen=True)
class ChartScreen:
    """A clustered-dot screen."""

    lpi: float
    dpi: tuple[float, ...]  # across and down

    def __post_init__(self) -> None:
        numbers = len(self.dpi) == 2 and isinstance(self.lpi, Real) and self.lpi >= 10
        if not numbers or not all(2 <= dpi / self.lpi <= 100 for dpi in self.dpi):
            raise PreviewError(
                f"a screen of {self.lpi} lpi at {' x '.join(f'{dpi:g}' for dpi in self.dpi)} dpi "
                "is out of range; it needs 10 lpi or more, and cells that are 2 to 100 pixels wide"
            )


@dataclass(frozen=True)
class Response:
    """`changes` is as the kernel `rates` takes it: what a tint of c gains, over c * (1 - c).

    `hues` is (inks, wavelengths): the share by which reflectance rises with the coverage gained.
    """

    changes: Array
    hues: Array


def _gains(coverage: Array, edge: Array, spread_um: Array) -> tuple[Array, Array]:
    """The inked share of the paper, and the share of the light that crosses into the ink.

    `edge` is the length of edge in a unit of area, in 1/um. Ink that grows darkens only where it
    lands on bare paper. The crossing light rises with the edge, until dots are so small that it
    forgets where it came in.
    """
    inked = 1 - (1 - coverage) * np.exp(-GROWTH_UM * edge)
    reach = edge * spread_um / (2 * coverage * (1 - coverage) + 1e-9)
    return inked, inked * (1 - inked) * reach / np.hypot(1, reach)


def _spread_um(paper: Array, half: Array, solid: Array, edge: Array) -> Array:
    """How far light must spread to give an ink's 50% tint its gain. The colours are XYZ."""
    band = np.abs(1 - solid / paper).argmax()
    if abs(1 - solid[band] / paper[band]) < 0.1:
        return np.array(_USUAL_SPREAD_UM)
    inked, crossing = _gains(np.array(0.5), edge, _SPREADS_UM)
    area = (paper - half)[band] / (paper - solid)[band]
    return np.array(np.interp(area, inked + SHADOW * crossing, _SPREADS_UM))


def _changes(bounds: Array, spread_um: Array) -> Array:
    coverages, usual = np.linspace(0, 1, len(bounds)), bounds.mean(axis=1)
    ratios = ((1 + _FINENESSES) / np.maximum(1 - _FINENESSES, 1e-3))[:, None]
    edges = ratios * np.where(ratios > 1, bounds[:, 1], bounds[:, 0])
    edges[_FINENESSES == 0] = usual
    inked, crossing = _gains(coverages, edges, spread_um)
    own_inked, own_crossing = _gains(coverages, usual, spread_um)
    own_areas = np.maximum.accumulate(own_inked + SHADOW * own_crossing)
    tints = np.interp(inked + SHADOW * crossing, own_areas, coverages)
    changes = np.where(_FINENESSES[:, None] == 0, 0, tints - coverages)
    inner = changes[:, 1:-1] / (coverages * (1 - coverages))[1:-1]
    return np.pad(inner.clip(-1, 1), ((0, 0), (1, 1)), "edge").T


def response(tints: Callable[[Array], Array], inks: int, weights: Array, bounds: Array) -> Response:
    """`tints` is the model, `weights` give XYZ, and `bounds` are the chart's lengths of edge."""
    paper, halves, solids = (tints(np.eye(inks) * tint) for tint in (0, 0.5, 1))
    edge = bounds[len(bounds) // 2].mean()
    colours = zip(paper @ weights, halves @ weights, solids @ weights, strict=True)
    changes = np.stack([_changes(bounds, _spread_um(*own, edge)) for own in colours])
    # Light that crosses an edge passes the ink once, and so loses less of the wavelengths that
    # the ink half lets through. A fine screen is therefore purer than a coarse one as dark.
    # The extra light that crosses is taken to equal the coverage that the tint gains.
    through = np.sqrt(solids / paper).clip(0, 1)
    absorbed = 1 - through**2
    hues = (SHADOW * absorbed - (1 - through) ** 2) / (1 - _TYPICAL_TINT * absorbed)
    return Response(np.ascontiguousarray(changes, np.float32), hues)
