"""The colours of a tile's working cells, in the optical mode.

From afar, with a the NPac of a neighbourhood, b that of a cell and Q the primaries' roots, a cell
reflects model(a) * (b . Q) / (a . Q).

Close up, light passes the ink on its way into the paper, spreads there, and passes the ink again.
That alone would not give the tone from afar, so the dots' rims are darkened until it does.

The images that these functions return may not be completed yet.
"""

from collections.abc import Callable
from dataclasses import dataclass

from preview.rendering.planning.grids import Area, PixelGrid
from preview.rendering.planning.spans import Close, Span
from preview.rendering.planning.tables import Tables
from preview_kernels.contract import Floats, Taps

Adjustment = Callable[[Floats, Span, Span], Floats]


def _count(plates: PixelGrid, table: Floats, area: Area) -> Floats:
    return plates.kernels.lazily().count(area.planes(), table, area.x, area.y)


def means(plates: PixelGrid, table: Floats, tone: Area, x: Span, y: Span) -> Floats:
    """In place of colours: plain means of a table's rows."""
    return _count(plates, table, plates.under(x.cells, y.cells))


def _is_blur(taps: Taps) -> bool:
    return taps.weights.shape[1] > 1


@dataclass(frozen=True)
class Colours:
    plates: PixelGrid
    tables: Tables
    adjust: Adjustment | None  # of the neighbourhoods' means, for the screen that is there

    def __call__(self, tone: Area, x: Span, y: Span) -> Floats:
        """`tone` is the area of the tone grid."""
        far = self._from_afar(tone, x, y)
        return self._close_up(far, x, y, x.close, y.close) if x.close and y.close else far

    def _from_afar(self, area: Area, x: Span, y: Span) -> Floats:
        kernels, tables = self.plates.kernels.lazily(), self.tables
        cells = _count(self.plates, tables.rows, area)
        around = kernels.resample(cells, x.blur, y.blur)
        tints = self.adjust(around, x, y) if self.adjust else around
        light = kernels.shade(tints, tables.shader, around, tables.detail)
        return kernels.tristimulus(light, tables.weights, cells, (y.start, x.start, tables.detail))

    def _close_up(self, far: Floats, x: Span, y: Span, across: Close, down: Close) -> Floats:
        kernels, table = self.plates.kernels.lazily(), self.tables.roots
        roots = spread = _count(self.plates, table, self.plates.under(across.cells, down.cells))
        if _is_blur(across.spread) or _is_blur(down.spread):
            spread = kernels.resample(roots, across.spread, down.spread)
        fine = roots, *kernels.scatter(roots, spread)
        coarse = far, *kernels.resample_all(fine, across.gather, down.gather)
        tone, inked, returned, rims = kernels.resample_all(coarse, across.mean, down.mean)
        gains = kernels.balance(tone, inked, returned, rims, (across.lone + down.lone) / 2)
        shared = kernels.resample_all(gains, across.share, down.share)
        gain, rim_gain = kernels.resample_all(shared, across.back, down.back)
        corner = down.start, across.start, 0
        light = kernels.illuminate(spread, gain, rim_gain, corner)
        if across.is_coarser or down.is_coarser:
            light = kernels.resample(light, across.finer, down.finer)
            roots, corner = (
                _count(self.plates, table, self.plates.under(x.cells, y.cells)),
                (0, 0, 0),
            )
        return kernels.multiply(light, roots, corner)
