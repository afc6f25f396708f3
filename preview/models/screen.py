"""The screen that a chart was printed with, and how dot gain depends on a screen.

Dot gain has two causes, and both act along the dots' edges. Ink grows outwards from them. Light
spreads in the paper, so that some of it enters beside a dot and leaves through it. A chart tells
only their sum. A ramp at a second screen tells each (`calibration/fitting/second_ramp.py`), and
without one they are shared out as usual.
"""

from dataclasses import dataclass
from numbers import Real

import numpy as np

from preview.errors import PreviewError
from preview_kernels.contract import Array

# These were fitted to FOGRA39 and FOGRA43, by benchmarks/screen_change.py.
THINNING = 0.14  # growing ink darkens at half the rate once it is on so much of the bare paper
SHADOW = 0.7  # the area of ink that darkens as much as one unit of light that crosses an edge
# Light usually spreads so far where ink grows so far, as on coated paper. That the spread rises as
# the cube root of the growth on rougher papers is a choice.
USUAL_SPREAD_UM, _AT_GROWTH_UM = 17.0, 5.0

GROWTHS_UM = np.geomspace(0.25, 150, 200)  # how far ink grows; a model's lies among these
_SPREADS_UM = np.geomspace(2, 200, 200)  # how far light spreads; each ink's lies among these
_USUAL_AREA = 0.65  # of a 50% tint, for inks that are too pale to show their own
_MIN_CONTRAST = 0.1  # of a solid against the paper, below which an ink is too pale

_Numbers = float | Array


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


def effective_area(
    coverage: _Numbers, edge: _Numbers, growth_um: _Numbers, spread_um: _Numbers
) -> Array:
    """Return the share of the paper that a tint seems to cover: its Murray-Davies area.

    `edge` is the length of edge in a unit of area, in 1/um. At first, growing ink adds that length
    times its growth, and then ever less, as it gets thinner. The light that crosses into the ink
    rises with the edge too, until dots are so small that it forgets where it came in.
    The form is the project's own. With the coverage c:

        room = THINNING (1 - c)                 reach = edge * spread_um / (2 c (1 - c))
        inked = min(1, c + room ln(1 + growth_um * edge / room))
        area = inked + SHADOW inked (1 - inked) reach / sqrt(1 + reach^2)
    """
    room = THINNING * (1 - coverage) + 1e-9
    inked = np.minimum(1, coverage + room * np.log1p(growth_um * edge / room))
    reach = edge * spread_um / (2 * coverage * (1 - coverage) + 1e-9)
    return np.asarray(inked + SHADOW * inked * (1 - inked) * reach / np.hypot(1, reach))


def half_tint_areas(paper: Array, halves: Array, solids: Array) -> Array:
    """Return the effective area of each ink's 50% tint, from XYZ of shape (inks, 3).

    It is taken in whichever of X, Y and Z the ink absorbs most. A pale ink gets the others' mean.
    """
    strongest = np.arange(len(solids)), np.abs(1 - solids / paper).argmax(axis=1)
    contrast = (1 - solids / paper)[strongest]
    is_clear = np.abs(contrast) >= _MIN_CONTRAST
    areas = (1 - halves / paper)[strongest] / np.where(is_clear, contrast, 1)
    return np.where(is_clear, areas, areas[is_clear].mean() if is_clear.any() else _USUAL_AREA)


def usual_growth_um(area: float, edge: float) -> float:
    """Return the growth that gives a 50% tint with this `edge` its `area`, at the usual spread."""
    spreads = USUAL_SPREAD_UM * np.cbrt(GROWTHS_UM / _AT_GROWTH_UM)
    areas = np.maximum.accumulate(effective_area(0.5, edge, GROWTHS_UM, spreads))
    return float(np.interp(area, areas, GROWTHS_UM))


def spreads_um(areas: Array, edge: float, growth_um: float) -> Array:
    """Return how far light must spread to give 50% tints with this `edge` their `areas`."""
    return np.interp(areas, effective_area(0.5, edge, growth_um, _SPREADS_UM), _SPREADS_UM)
