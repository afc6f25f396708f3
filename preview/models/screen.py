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
GROWTH_UM = 4.0  # how far ink grows outwards from a dot's edge
SHADOW = 0.7  # the area of ink that darkens as much as one unit of light that crosses an edge

_SPREADS_UM = np.geomspace(5, 100, 200)  # how far light spreads; each ink's is one of these
_USUAL_SPREAD_UM = 25.0  # for an ink that is too pale to show its own
# (r - 1) / (r + 1), where r is a plate's length of edge over that in the chart's screen.
_RELATIVE_PERIMETERS = np.linspace(-1, 1, 65)
_TYPICAL_TINT = 0.6  # the effective coverage at which the change of hue is worked out


@dataclass(frozen=True)
class ChartScreen:
    """The clustered-dot screen that a chart was printed with."""

    lpi: float
    dpi: tuple[float, ...]  # across and down

    def __post_init__(self) -> None:
        are_numbers = len(self.dpi) == 2 and isinstance(self.lpi, Real) and self.lpi >= 10
        if not are_numbers or not all(2 <= dpi / self.lpi <= 100 for dpi in self.dpi):
            raise PreviewError(
                f"a screen of {self.lpi} lpi at {' x '.join(f'{dpi:g}' for dpi in self.dpi)} dpi "
                "is out of range; it needs 10 lpi or more, and cells that are 2 to 100 pixels wide"
            )


@dataclass(frozen=True)
class Response:
    """How a model's tints change when they are printed with another screen than its chart's."""

    changes: Array  # (inks, coverages, relative perimeters): a tint c's gain, over c * (1 - c)
    hues: Array  # (inks, wavelengths): the share by which reflectance rises with coverage gained


def _inked_and_crossing(coverage: Array, edge: Array, spread_um: Array) -> tuple[Array, Array]:
    """Return the inked share of the paper, and the share of the light that crosses into the ink.

    `edge` is the length of edge in a unit of area, in 1/um. Ink that grows darkens only where it
    lands on bare paper. The crossing light rises with the edge, until dots are so small that it
    forgets where it came in. A tint's effective area is inked + SHADOW * crossing.
    """
    inked = 1 - (1 - coverage) * np.exp(-GROWTH_UM * edge)
    reach = edge * spread_um / (2 * coverage * (1 - coverage) + 1e-9)
    return inked, inked * (1 - inked) * reach / np.hypot(1, reach)


def _fit_spread_um(paper: Array, half: Array, solid: Array, edge: Array) -> Array:
    """Return how far light must spread to give an ink's 50% tint its gain. The colours are XYZ."""
    channel = np.abs(1 - solid / paper).argmax()
    if abs(1 - solid[channel] / paper[channel]) < 0.1:
        return np.array(_USUAL_SPREAD_UM)
    inked, crossing = _inked_and_crossing(np.array(0.5), edge, _SPREADS_UM)
    area = (paper - half)[channel] / (paper - solid)[channel]
    return np.array(np.interp(area, inked + SHADOW * crossing, _SPREADS_UM))


def _dot_gain_changes(bounds: Array, spread_um: Array) -> Array:
    """Return one ink's table of `Response.changes`, (coverages, relative perimeters).

    The gain is the tint of the chart's screen that has the same effective area, less the coverage.
    """
    coverages, chart_edge = np.linspace(0, 1, len(bounds)), bounds.mean(axis=1)
    ratios = ((1 + _RELATIVE_PERIMETERS) / np.maximum(1 - _RELATIVE_PERIMETERS, 1e-3))[:, None]
    edges = ratios * np.where(ratios > 1, bounds[:, 1], bounds[:, 0])
    edges[_RELATIVE_PERIMETERS == 0] = chart_edge
    inked, crossing = _inked_and_crossing(coverages, edges, spread_um)
    chart_inked, chart_crossing = _inked_and_crossing(coverages, chart_edge, spread_um)
    chart_areas = np.maximum.accumulate(chart_inked + SHADOW * chart_crossing)
    tints = np.interp(inked + SHADOW * crossing, chart_areas, coverages)
    changes = np.where(_RELATIVE_PERIMETERS[:, None] == 0, 0, tints - coverages)
    relative_changes = changes[:, 1:-1] / (coverages * (1 - coverages))[1:-1]
    return np.pad(relative_changes.clip(-1, 1), ((0, 0), (1, 1)), "edge").T


def response(tints: Callable[[Array], Array], inks: int, weights: Array, bounds: Array) -> Response:
    """Return how a model responds to a change of screen.

    `tints` is the model, from (patches, inks) to spectra, and `weights`, (wavelengths, 3), give
    XYZ. `bounds`, (coverages, 2), are the least and the greatest length of edge, in 1/um, that the
    chart's screen has at evenly spaced coverages.
    """
    paper, halves, solids = (tints(np.eye(inks) * tint) for tint in (0, 0.5, 1))
    edge = bounds[len(bounds) // 2].mean()
    colours = zip(paper @ weights, halves @ weights, solids @ weights, strict=True)
    changes = np.stack([_dot_gain_changes(bounds, _fit_spread_um(*xyz, edge)) for xyz in colours])
    # Light that crosses an edge passes the ink once, and so loses less of the wavelengths that
    # the ink half lets through. A fine screen is therefore purer than a coarse one as dark.
    # The extra light that crosses is taken to equal the coverage that the tint gains.
    transmittance = np.sqrt(solids / paper).clip(0, 1)
    absorbed = 1 - transmittance**2
    hues = (SHADOW * absorbed - (1 - transmittance) ** 2) / (1 - _TYPICAL_TINT * absorbed)
    return Response(np.ascontiguousarray(changes, np.float32), hues)
