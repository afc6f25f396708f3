"""The optical mode's equations: the XYZ of each cell of a tile.

They are one model of the print at every zoom. The zoom only decides how finely it is sampled, on
the grids of `planning/tile_plan.py`. Images are (rows, columns, channels), and may be deferred, so
that the back end can fuse the steps.

The tone
--------
Dot gain comes from ink and light that spread between the dots, so a printer model knows it only for
an area. The model is therefore asked about a neighbourhood of fixed size on the paper: a Gaussian
whose sigma is `Model.optical_sigma_um`. With a for the NPac there,

    tone = XYZ of model(a)

The detail
----------
A neighbourhood is far wider than a dot's edge, so the detail comes from following the light. That
is done in X, Y and Z, each as if it were one wavelength:

    t = sqrt(XYZ of the primary)    one pass through the ink, with the paper shared between passes
    s = spread(t)                   the light that has entered, and spread in the paper
    t s                             the light that has left again; on a solid it is the solid's XYZ

That lacks the press's own dot gain, which acts at the edges of the ink. There, the colour is drawn
towards that of the ink:

    v = spread(|t|^2) - |s|^2       the variance of t under the spread: 0 away from any edge
    k                               the darkest t at a cell and beside it: the ink, at an edge

    XYZ = t s (g - h v) + k^2 h v

The gain g and the edge gain h vary slowly. They are solved for so that the mean of XYZ over each
neighbourhood is its tone. The edges make up as much of the difference as they may. g makes up the
rest in a screen, but stays 1 beside a lone edge, which would otherwise have a halo.
`preview_kernels/reference/scattering.py` derives both.

This model is the project's own. tests/rendering/plain_optics.py is the same print computed slowly,
pixel by pixel and at each wavelength. It has not been compared with a micrograph.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from preview.models.coverage import lattice
from preview.rendering.pipelines.colouring import Colouring
from preview.rendering.planning.filters import CellGrid, only_copies, rebased
from preview.rendering.planning.samplers import Footprint, PlateSampler
from preview.rendering.planning.tile_plan import CountedCells, TileAxisPlan
from preview_kernels.contract import Array, Backend, Floats, Taps, padded


def _average_lut(sampler: PlateSampler, lut: Floats, samples: Footprint) -> Floats:
    """Return the mean of a table's entries over each cell: the cell's NPac times the table."""
    return sampler.kernels.deferred().average_lut(samples.cut_planes(), lut, samples.x, samples.y)


def _resampled(kernels: Backend, images: Sequence[Floats], x: Taps, y: Taps) -> Sequence[Floats]:
    """Return images of one shape filtered, or as they are where the filter would only copy them."""
    return images if only_copies(x, y, images[0].shape) else kernels.resample_images(images, x, y)


class OpticalColours(Colouring):
    """The XYZ of a tile's cells, by the equations at the top of this module."""

    def detail_cells(self, tone_samples: Footprint, x: TileAxisPlan, y: TileAxisPlan) -> Floats:
        """Return XYZ on the detail grid: (rows, columns, 4), with the last channel unused."""
        kernels = self.sampler.kernels.deferred()
        if self.watch:
            self.watch.sample_tile(x.to_tone_cells.span, y.to_tone_cells.span)
        tone_cells, counted = self._count_cells(tone_samples, x, y)
        tone = self._tone(tone_cells, x, y)

        # On the scatter grid. The fourth channels of t and s hold |t|^2, from which v follows.
        across, down = x.scatter_cells, y.scatter_cells
        transmittance, darkest = kernels.sharpen_cells(counted, across.sharpening, down.sharpening)
        # Where the cells are as wide as the light's spread, their own blur serves for it.
        (spread,) = _resampled(kernels, [counted], x.light_spread, y.light_spread)
        returned, edge_room = kernels.scatter_light(transmittance, spread, darkest)
        gain, edge_gain = self._solve_gains(tone, (counted, returned, edge_room), x, y)
        corner = down.margin, across.margin
        backlight, spread_ink = kernels.apply_edge_gain(spread, darkest, gain, edge_gain, corner)

        if x.has_finer_detail or y.has_finer_detail:
            # Those two are smooth enough to interpolate, but the ink that the light passes is not.
            backlight, spread_ink = kernels.resample_images(
                (backlight, spread_ink), x.upsample_light, y.upsample_light
            )
            across, down = x.detail_cells, y.detail_cells
            transmittance, corner = (
                self._count_transmittance(across, down),
                (down.margin, across.margin),
            )
            if across.sharpening or down.sharpening:
                transmittance, _ = kernels.sharpen_cells(
                    transmittance, across.sharpening, down.sharpening
                )
        return kernels.multiply_add(backlight, transmittance, corner, spread_ink)

    def _count_cells(
        self, tone_samples: Footprint, x: TileAxisPlan, y: TileAxisPlan
    ) -> Sequence[Floats]:
        """Return the means of the model's table on the tone grid, and of t on the scatter grid."""
        kernels, tables = self.sampler.kernels.deferred(), self.tables
        planes, taps = tone_samples.cut_planes(), (tone_samples.x, tone_samples.y)
        if x.has_finer_scatter or y.has_finer_scatter:
            tone_cells = tables.average(kernels, planes, *taps)
            return tone_cells, self._count_transmittance(x.scatter_cells, y.scatter_cells)
        if tables.neighbour_factors:
            transmittance = kernels.average_lut(planes, tables.transmittance_lut, *taps)
            return tables.average(kernels, planes, *taps), transmittance
        return kernels.average_luts(planes, (tables.lut, tables.transmittance_lut), *taps)

    def _tone(self, cells: Floats, x: TileAxisPlan, y: TileAxisPlan) -> Floats:
        """Return the XYZ of model(a) for each neighbourhood, from the table's means in `cells`."""
        kernels, tables = self.sampler.kernels.deferred(), self.tables
        means = kernels.resample_image(cells, x.to_neighbourhoods, y.to_neighbourhoods)
        if self.compensation:
            means = self.compensation.correct_neighbourhoods(tables, means, x, y)
        return tables.predict_xyz(kernels, means)

    def _count_transmittance(self, x: CountedCells, y: CountedCells) -> Floats:
        """Return the means of t and |t|^2 over cells that are finer than the tone grid's.

        Drops can be seen on those. A model that knows each pixel's colour therefore gives t itself.
        """
        sampler, tables = self.sampler, self.tables
        if not tables.neighbour_factors:
            return _average_lut(
                sampler, tables.transmittance_lut, sampler.footprint(x.taps, y.taps)
            )
        kernels, job = sampler.kernels.deferred(), sampler.job
        across, down = CellGrid(job.width, 1), CellGrid(job.height, 1)
        columns, rows = across.reached_by(x.taps), down.reached_by(y.taps)
        samples = sampler.footprint(across.cell_taps(columns), down.cell_taps(rows))
        pixels = tables.average(kernels, samples.cut_planes(), samples.x, samples.y)
        transmittance = kernels.find_transmittance(tables.predict_xyz(kernels, pixels))
        to_cells = rebased(x.taps.by_pixel(), columns.start), rebased(y.taps.by_pixel(), rows.start)
        return _resampled(kernels, [transmittance], *to_cells)[0]

    def _solve_gains(
        self, tone: Floats, images: Sequence[Floats], x: TileAxisPlan, y: TileAxisPlan
    ) -> Sequence[Floats]:
        """Return g and h for the scatter cells under the tile, by way of the neighbourhoods.

        `images` are t as it was counted, and the two results of `scatter_light`.
        """
        kernels = self.sampler.kernels.deferred()
        on_tone_grid = _resampled(kernels, images, x.downsample, y.downsample)
        mean_transmittance, mean_returned, mean_edge_room = kernels.resample_images(
            on_tone_grid, x.to_neighbourhoods, y.to_neighbourhoods
        )
        gains = kernels.solve_edge_gain(
            tone,
            mean_transmittance,
            mean_returned,
            mean_edge_room,
            (x.edge_variance_ratio + y.edge_variance_ratio) / 2,
            (x.max_edge_share + y.max_edge_share) / 2,
        )
        tone_cell_gains = kernels.resample_images(gains, x.spread_gain, y.spread_gain)
        return _resampled(kernels, tone_cell_gains, x.upsample_gain, y.upsample_gain)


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
        # These cells are not sharpened, and so need no neighbours.
        across, down = x.detail_cells.without_margins, y.detail_cells.without_margins
        samples = self.sampler.footprint(across, down)
        return _average_lut(self.sampler, self._lut, samples)

    def finish(self, means: Floats) -> Array:
        return self.sampler.kernels.evaluate(means)[..., : len(self.sampler.levels)]
