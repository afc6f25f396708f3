"""The optical mode's equations: the XYZ of each cell of a tile.

Images are (rows, columns, channels) on one of the three grids of `planning/tile_plan.py`. They may
be deferred, so that the back end can fuse the steps below.

The far view
------------
Optical dot gain comes from light that spreads between the dots, so it belongs to an area, and not
to one dot. The model is therefore asked about a neighbourhood of fixed size on the paper: a
Gaussian whose sigma is `Model.optical_sigma_um`. At each wavelength, a tone cell reflects

    R = model(a) * (b . Q) / (a . Q)

    a   the NPac of the neighbourhood around the cell
    b   the NPac of the cell itself
    Q   the primaries' reflectances to the power 1/n (or 1/2: see `RenderTables.detail_channel`)

model(a) / (a . Q) is the light that comes up from the paper there, and b . Q is the share of it
that leaves through the cell's ink. In a tint b averages to a, so R averages to model(a).

The close-up view
-----------------
A neighbourhood is far wider than light really spreads, so close up that formula would make thin
lines pale and put a halo around solids. There it gives only the target for each neighbourhood's
mean. The detail comes from following the light, in X, Y and Z rather than at each wavelength:

    t = sqrt(XYZ of the primary)    one pass through the ink, with the paper shared between passes
    s = spread(t)                   the light that has entered, and spread in the paper
    t * s                           the light that has left again; on a solid it is the solid's XYZ

That lacks the press's own dot gain, which acts at the dots' edges. The edges are found by

    v = spread(|t|^2) - |s|^2       the variance of t under the spread: 0 away from any edge

and the final colour is

    XYZ = t * s * (g - h * v)

With <x> for the mean of x over a neighbourhood, the gain g and the edge gain h solve

    g * <t s> - h * <t s v> = <XYZ of the far view>

so that the tone is the same at every zoom. One equation leaves a choice. The edges make up as much
of the difference as they may. g makes up the rest in a screen, but stays 1 beside a lone edge,
which would otherwise have a halo. The kernel `solve_edge_gain` has the limits, and tells a screen
from a lone edge by `ScatterPlan.edge_variance_ratio`.

This model is the project's own. benchmarks/fidelity.py measures its tone across zooms, and
benchmarks/screen_change.py its thin lines and halos. It has not been compared with a micrograph.
"""

from dataclasses import dataclass
from functools import cached_property

from preview.models.coverage import lattice
from preview.rendering.pipelines.colouring import Colouring
from preview.rendering.planning.samplers import Footprint, PlateSampler
from preview.rendering.planning.tile_plan import ScatterPlan, TileAxisPlan
from preview_kernels.contract import Array, Floats, Taps, padded


def _average_lut(sampler: PlateSampler, lut: Floats, samples: Footprint) -> Floats:
    """Return the mean of a table's entries over each cell: the cell's NPac times the table."""
    return sampler.kernels.deferred().average_lut(samples.cut_planes(), lut, samples.x, samples.y)


class OpticalColours(Colouring):
    """The XYZ of a tile's cells, by the equations at the top of this module."""

    def detail_cells(self, tone_samples: Footprint, x: TileAxisPlan, y: TileAxisPlan) -> Floats:
        """Return a tile's XYZ on the detail grid: (rows, columns, 4), the last channel unused."""
        if self.watch:
            self.watch.sample_tile(x.to_tone_cells.span, y.to_tone_cells.span)
        far_xyz = self._far_xyz(tone_samples, x, y)
        if not (x.scatter and y.scatter):
            return far_xyz  # the tone grid is the detail grid
        return self._close_up_xyz(
            far_xyz, x.scatter, y.scatter, x.to_detail_cells, y.to_detail_cells
        )

    def _far_xyz(self, tone_samples: Footprint, x: TileAxisPlan, y: TileAxisPlan) -> Floats:
        """Return the XYZ of model(a) * (b . Q) / (a . Q), on the tone grid."""
        kernels, tables = self.sampler.kernels.deferred(), self.tables
        cells = _average_lut(self.sampler, tables.lut, tone_samples)  # b . Q, and the coverages
        neighbourhoods = kernels.resample_image(cells, x.to_neighbourhoods, y.to_neighbourhoods)
        tints = neighbourhoods  # a . Q, and the coverages
        if self.compensation:
            tints = self.compensation.correct_neighbourhoods(tables, neighbourhoods, x, y)
        # model(a) / (a . Q)
        light = kernels.predict_spectra(
            tints, tables.spectral, neighbourhoods, tables.detail_channel
        )
        # Times b . Q. `cells` has a margin around the cells that get a colour.
        corner = y.margin_cells, x.margin_cells, tables.detail_channel
        return kernels.integrate_xyz(light, tables.xyz_weights, cells, corner)

    def _close_up_xyz(
        self, far_xyz: Floats, x: ScatterPlan, y: ScatterPlan, detail_x: Taps, detail_y: Taps
    ) -> Floats:
        """Return t * s * (g - h * v) on the detail grid, to which the last two filters lead."""
        kernels = self.sampler.kernels.deferred()
        # On the scatter grid. The fourth channels of t and s hold |t|^2, from which v follows.
        transmittance = spread_light = self._transmittance(x.to_scatter_cells, y.to_scatter_cells)
        if x.light_spread.weights.shape[1] > 1 or y.light_spread.weights.shape[1] > 1:
            spread_light = kernels.resample_image(transmittance, x.light_spread, y.light_spread)
        gain, edge_gain = self._solve_gains(far_xyz, transmittance, spread_light, x, y)
        corner = y.margin_cells, x.margin_cells, 0
        light = kernels.apply_edge_gain(spread_light, gain, edge_gain, corner)  # s * (g - h * v)
        if x.has_finer_detail or y.has_finer_detail:
            # The light is smooth enough to interpolate, but the ink that it leaves through is not.
            light = kernels.resample_image(light, x.upsample_light, y.upsample_light)
            transmittance, corner = self._transmittance(detail_x, detail_y), (0, 0, 0)
        return kernels.multiply_images(light, transmittance, corner)

    def _transmittance(self, x: Taps, y: Taps) -> Floats:
        """Return the means of t and |t|^2 over some cells: (rows, columns, 4)."""
        return _average_lut(self.sampler, self.tables.sqrt_xyz_lut, self.sampler.footprint(x, y))

    def _solve_gains(
        self,
        far_xyz: Floats,
        transmittance: Floats,
        spread_light: Floats,
        x: ScatterPlan,
        y: ScatterPlan,
    ) -> list[Floats]:
        """Return g and h for the scatter cells under the tile, by way of the tone grid."""
        kernels = self.sampler.kernels.deferred()
        returned_light, edge_light = kernels.scatter_light(transmittance, spread_light)  # ts, tsv
        on_tone_grid = kernels.resample_images(
            (transmittance, returned_light, edge_light), x.downsample, y.downsample
        )
        mean_far_xyz, mean_transmittance, mean_light, mean_edge_light = kernels.resample_images(
            (far_xyz, *on_tone_grid), x.local_mean, y.local_mean
        )
        edge_variance_ratio = (x.edge_variance_ratio + y.edge_variance_ratio) / 2
        gains = kernels.solve_edge_gain(
            mean_far_xyz, mean_transmittance, mean_light, mean_edge_light, edge_variance_ratio
        )
        smooth_gains = kernels.resample_images(gains, x.smooth_gain, y.smooth_gain)
        return kernels.resample_images(smooth_gains, x.upsample_gain, y.upsample_gain)


@dataclass(frozen=True)
class OpticalCoverages:
    """Each ink's coverage in place of colour, for pictures that must not beat against a screen."""

    sampler: PlateSampler

    @cached_property
    def _lut(self) -> Floats:
        """The coverage of each ink in each primary: (primaries, padded inks)."""
        return padded(lattice(self.sampler.levels))

    @property
    def channels(self) -> int:
        return int(self._lut.shape[1])

    def detail_cells(self, tone_samples: Footprint, x: TileAxisPlan, y: TileAxisPlan) -> Floats:
        samples = self.sampler.footprint(x.to_detail_cells, y.to_detail_cells)
        return _average_lut(self.sampler, self._lut, samples)

    def finish(self, means: Floats) -> Array:
        return self.sampler.kernels.evaluate(means)[..., : len(self.sampler.levels)]
