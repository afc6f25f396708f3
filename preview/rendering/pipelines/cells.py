"""The colours of a tile's working cells, in the optical mode.

From afar, with a the NPac of a neighbourhood, b that of a cell and Q the primaries' roots, a cell
reflects model(a) * (b . Q) / (a . Q).

Close up, light passes the ink on its way into the paper, spreads there, and passes the ink again.
That alone would not give the tone from afar, so the dots' rims are darkened until it does.

The images that these functions return may not be completed yet.
"""

from collections.abc import Callable
from dataclasses import dataclass

from preview.rendering.planning.samplers import Area, PlateSampler
from preview.rendering.planning.tables import Tables
from preview.rendering.planning.tile_plan import Close, TileAxisPlan
from preview_kernels.contract import Floats, Taps

Adjustment = Callable[[Floats, TileAxisPlan, TileAxisPlan], Floats]


def _count(plates: PlateSampler, table: Floats, area: Area) -> Floats:
    return plates.kernels.deferred().average_lut(area.planes(), table, area.x, area.y)


def means(
    plates: PlateSampler, table: Floats, tone: Area, x: TileAxisPlan, y: TileAxisPlan
) -> Floats:
    """In place of colours: plain means of a table's rows."""
    return _count(plates, table, plates.under(x.cells, y.cells))


def _is_blur(taps: Taps) -> bool:
    return taps.weights.shape[1] > 1


@dataclass(frozen=True)
class Colours:
    plates: PlateSampler
    tables: Tables
    adjust: Adjustment | None  # of the neighbourhoods' means, for the screen that is there

    def __call__(self, tone: Area, x: TileAxisPlan, y: TileAxisPlan) -> Floats:
        """`tone` is the area of the tone grid."""
        far = self._from_afar(tone, x, y)
        return self._close_up(far, x, y, x.close, y.close) if x.close and y.close else far

    def _from_afar(self, area: Area, x: TileAxisPlan, y: TileAxisPlan) -> Floats:
        kernels, tables = self.plates.kernels.deferred(), self.tables
        cells = _count(self.plates, tables.rows, area)
        around = kernels.resample_image(cells, x.blur, y.blur)
        tints = self.adjust(around, x, y) if self.adjust else around
        light = kernels.predict_spectra(tints, tables.spectral_tables, around, tables.detail)
        return kernels.integrate_xyz(
            light, tables.weights, cells, (y.start, x.start, tables.detail)
        )

    def _close_up(
        self, far: Floats, x: TileAxisPlan, y: TileAxisPlan, across: Close, down: Close
    ) -> Floats:
        kernels, table = self.plates.kernels.deferred(), self.tables.roots
        roots = spread = _count(self.plates, table, self.plates.under(across.cells, down.cells))
        if _is_blur(across.spread) or _is_blur(down.spread):
            spread = kernels.resample_image(roots, across.spread, down.spread)
        fine = roots, *kernels.scatter_light(roots, spread)
        coarse = far, *kernels.resample_images(fine, across.gather, down.gather)
        tone, inked, returned, rims = kernels.resample_images(coarse, across.mean, down.mean)
        gains = kernels.solve_edge_gain(
            tone, inked, returned, rims, (across.edge_variance_ratio + down.edge_variance_ratio) / 2
        )
        shared = kernels.resample_images(gains, across.share, down.share)
        gain, rim_gain = kernels.resample_images(shared, across.back, down.back)
        corner = down.start, across.start, 0
        light = kernels.apply_edge_gain(spread, gain, rim_gain, corner)
        if across.is_coarser or down.is_coarser:
            light = kernels.resample_image(light, across.finer, down.finer)
            roots, corner = (
                _count(self.plates, table, self.plates.under(x.cells, y.cells)),
                (0, 0, 0),
            )
        return kernels.multiply_images(light, roots, corner)
