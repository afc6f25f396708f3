"""Tabulates a model's gain, in the cheapest form that is close enough.

The gain at the coverages c is the model's spectrum over that of the plain Yule-Nielsen equation
for independent screens, YN(c). Most of it is dot gain. The kernels compute it as

    gain(c) = YN(e(c)) / YN(c) * curve_1(c_1) * ... * curve_k(c_k) * grid(c)

where e gives each ink an effective coverage, each curve depends on one ink, and the grid is
interpolated over all k inks. Each factor takes up what those before it leave. Any may be absent.
`layered_gain.py` has another form, for spot inks.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from preview.models.coverage import demichel, shares
from preview.models.overlap import Overlap, in_batches
from preview.rendering.planning.grids import LazyGrid, coverages_at, grid_shape
from preview.rendering.planning.layered_gain import LayeredForm, layered_forms
from preview.rendering.planning.wavelengths import approximate_delta_e_94, sample_tints
from preview_kernels.contract import Array
from preview_kernels.reference.colour import interpolated

# What a form may lose on any sample tint. It leaves room for the choice of wavelengths, within the
# 0.2 dE00 to which the tests hold both together.
_MAX_ERROR_DE94 = 0.15
_CURVE_NODES = 121  # 120 steps put a node on each drop size, for up to six sizes
# For each number of inks, the nodes along each axis of the grid, to be tried in turn. They are
# chosen to keep a grid of nodes ** inks spectra affordable: a few million at most.
_GRID_NODES = {
    1: (121,),
    2: (61,),
    3: (31,),
    4: (17, 21),
    5: (9, 13),
    6: (5, 9),
    7: (4, 7),
    8: (3, 5),
    9: (3, 4),
    10: (3,),
    11: (2, 3),
    12: (2,),
}
_FEW_INKS = 4  # up to so many, a grid alone can be fine enough
_MAX_SPREADING_COEFFICIENTS = 1 << 16  # the spectra in the kernels' table for YN(e(c))
_NODES_AT_ONCE = 100_000  # bounds the memory in which a grid is worked out
# A draft's grid has at most so many nodes along an axis and in all, and its curves have so many.
_DRAFT_AXIS_NODES, _DRAFT_GRID_NODES, _DRAFT_CURVE_NODES = 5, 2500, 25


@dataclass(frozen=True)
class GainForm:
    """One way to factor a model's gain. All nodes are evenly spaced over coverages from 0 to 1."""

    overlap: Overlap  # the model
    effective_coverages: Array  # e: (inks or 0, nodes)
    curves: Array  # (inks or 0, nodes, wavelengths)
    grid_shape: tuple[int, ...]  # the nodes for each ink, or () for no grid

    @classmethod
    def unity(cls, overlap: Overlap) -> "GainForm":
        """Return the form without any factor, whose gain is 1."""
        return cls(overlap, np.ones((0, 2)), np.ones((0, 2, len(overlap.n))), ())

    def with_curves(self, node_count: int = _CURVE_NODES) -> "GainForm":
        """Return this form with the curves that make it exact for each ink alone."""
        return replace(self, curves=self.residual(_ramps(len(self.overlap.levels), node_count)))

    def residual(self, coverages: Array) -> Array:
        """Return the gain (..., wavelengths) that is left for the grid at coverages (..., inks)."""
        return in_batches(self._residual_of_batch, coverages)

    def _residual_of_batch(self, coverages: Array) -> Array:
        overlap = self.overlap
        if len(self.effective_coverages):
            effective = np.transpose(
                [self._effective(ink, nominal) for ink, nominal in enumerate(coverages.T)]
            )
            residual = overlap.tints(coverages) / overlap.plain(demichel(effective, overlap.levels))
        else:
            residual = overlap.gain(coverages)
        for ink, curve in enumerate(self.curves):
            residual = residual / interpolated(curve, (len(curve),), coverages[:, [ink]])
        return residual

    def arrays(self, wavelength_indices: Array) -> dict[str, Array]:
        """Work out the tables at the chosen wavelengths, by the names that `tables.py` reads."""
        return {
            "effective_coverages": self.effective_coverages,
            "curves": self.curves[..., wavelength_indices].astype(np.float32),
            "grid": self._tabulate_grid(wavelength_indices),
            "grid_inks": np.arange(len(self.grid_shape)),
            "grid_shape": np.array(self.grid_shape, int),
        }

    def _tabulate_grid(self, wavelength_indices: Array) -> Array:
        """Return the `residual` at every node of the grid: (nodes, chosen wavelengths)."""
        grid = np.ones((int(np.prod(self.grid_shape)), len(wavelength_indices)), np.float32)
        if not self.grid_shape:
            return grid
        overlap = self.overlap
        # Where the other factors can be worked out an ink at a time, that is far quicker.
        spectra_at = overlap.tints if overlap.is_yule_nielsen else self._residual_of_batch
        # With the last ink varying fastest, a model need not redo its own inks under each spot ink.
        order = np.arange(len(grid)).reshape(self.grid_shape, order="F").ravel()
        for nodes in np.array_split(order, -(-len(order) // _NODES_AT_ONCE)):
            grid[nodes] = in_batches(
                lambda batch: spectra_at(batch)[:, wavelength_indices],
                coverages_at(self.grid_shape, nodes),
            )
        if overlap.is_yule_nielsen:
            grid /= self._spectra_without_grid(wavelength_indices).reshape(grid.shape)
        return grid

    def _spectra_without_grid(self, wavelength_indices: Array) -> Array:
        """Return YN(e(c)) times the curves at all nodes: (last ink, ..., first, wavelengths)."""
        overlap, n = self.overlap, self.overlap.n[wavelength_indices]
        yn_primaries = overlap.primaries[:, wavelength_indices] ** (1 / n)
        mixed = yn_primaries.reshape(*overlap.levels[::-1], -1)
        ink_axes = [
            (len(self.grid_shape) - 1 - ink, np.linspace(0, 1, node_count))
            for ink, node_count in enumerate(self.grid_shape)
        ]
        for ink, (axis, coverages) in enumerate(ink_axes):
            level_shares = shares(self._effective(ink, coverages), overlap.levels[ink])
            mixed = np.tensordot(level_shares, mixed, (1, axis))
            mixed = np.moveaxis(mixed, 0, axis).astype(np.float32)
        spectra = mixed ** n.astype(np.float32)
        for (axis, coverages), curve in zip(ink_axes, self.curves, strict=False):
            factors = interpolated(curve, (len(curve),), coverages[:, None])[:, wavelength_indices]
            view_along_ink = np.moveaxis(spectra, axis, -2)
            view_along_ink *= factors
        return spectra

    def _effective(self, ink: int, nominal: Array) -> Array:
        """Return the effective coverages of one ink for its `nominal` ones."""
        if not len(self.effective_coverages):
            return nominal
        curve = self.effective_coverages[ink]
        return np.interp(nominal, np.linspace(0, 1, len(curve)), curve)

    def ratio_to_model(self, coverages: Array) -> Array:
        """Return the form's spectra over the model's, without working out the whole grid."""
        grid = LazyGrid(self._residual_of_batch, self.grid_shape)
        from_grid = interpolated(grid, self.grid_shape, coverages) if self.grid_shape else 1
        return from_grid / self.residual(coverages)


def _ramps(ink_count: int, node_count: int) -> Array:
    """Return the coverages (inks, nodes, inks) of each ink alone, from 0 to 1."""
    return np.linspace(0, 1, node_count)[:, None] * np.eye(ink_count)[:, None]


def _fit_effective_coverages(overlap: Overlap, importance: Array) -> Array:
    """Return the coverages (inks, nodes) at which YN comes nearest to each ink's ramp.

    To the power 1/n, YN is a straight line between the two drop sizes that a tint lies between. So
    the tint is projected onto that line, with `importance` (wavelengths,) for weights.
    """
    nominal = np.linspace(0, 1, _CURVE_NODES)
    yn_ramps = in_batches(overlap.tints, _ramps(len(overlap.levels), _CURVE_NODES))
    yn_ramps = yn_ramps ** (1 / overlap.n)
    strides, yn_primaries = np.cumprod([1, *overlap.levels]), overlap.primaries ** (1 / overlap.n)
    curves = []
    for ramp, stride, levels in zip(yn_ramps, strides, overlap.levels, strict=False):
        level_below = np.minimum((nominal * (levels - 1)).astype(int), levels - 2)
        start = yn_primaries[level_below * stride]
        step = yn_primaries[(level_below + 1) * stride] - start
        step_squared = step**2 @ importance
        fraction = ((ramp - start) * step) @ importance / np.maximum(step_squared, 1e-12)
        effective = (level_below + fraction.clip(0, 1)) / (levels - 1)
        curves.append(np.where(step_squared > 1e-6, effective, nominal))  # a clear ink has no line
    return np.array(curves)


def _candidate_forms(overlap: Overlap, xyz_weights: Array) -> Iterator[GainForm | LayeredForm]:
    """Yield the forms to try, from the cheapest for the kernels to the finest."""
    ink_count, unity = len(overlap.levels), GainForm.unity(overlap)
    grid_shapes = [grid_shape(overlap.levels, node_count) for node_count in _GRID_NODES[ink_count]]
    if overlap.drops:  # whose gain is only a small and smooth residual
        yield replace(
            unity, grid_shape=grid_shape(overlap.levels, _GRID_NODES[ink_count][0] // 2 + 1)
        )
    if ink_count <= _FEW_INKS:
        yield replace(unity, grid_shape=grid_shapes[0])
    coefficient_count = np.prod(np.array(overlap.levels) - 1) << ink_count
    can_spread = coefficient_count <= _MAX_SPREADING_COEFFICIENTS and overlap.is_yule_nielsen
    if can_spread:
        yield from layered_forms(overlap)
    # Inks act much like filters, so their gains nearly multiply.
    with_curves = unity.with_curves()
    if ink_count > _FEW_INKS and can_spread:
        # A grid over many inks is coarse, so the bulk of the gain is worked out exactly.
        effective = _fit_effective_coverages(overlap, xyz_weights.sum(axis=1))
        yield (spreading := replace(unity, effective_coverages=effective))
        with_curves = spreading.with_curves()
    yield from (replace(with_curves, grid_shape=shape) for shape in grid_shapes)


def cheapest_form(overlap: Overlap, xyz_weights: Array) -> GainForm | LayeredForm:
    """Return the first form that is close enough on sample tints, or else the closest.

    `xyz_weights` (wavelengths, 3) are the light under which that is judged.
    """
    ink_count, white = len(overlap.levels), xyz_weights.sum(axis=0)
    coverages = sample_tints(ink_count, 2000 if ink_count <= _FEW_INKS else 600)
    if np.abs(overlap.gain(coverages) - 1).max() < 1e-6:
        return GainForm.unity(overlap)
    spectra, tried = in_batches(overlap.tints, coverages), []
    for form in _candidate_forms(overlap, xyz_weights):
        form_xyz = (spectra * form.ratio_to_model(coverages)) @ xyz_weights
        error = approximate_delta_e_94(spectra @ xyz_weights, form_xyz, white).max()
        if error <= _MAX_ERROR_DE94:
            return form
        tried.append((error, form))
    return min(tried, key=lambda pair: pair[0])[1]


def rough_form(overlap: Overlap) -> GainForm:
    """Return a coarse form for drafts, which takes a few hundredths of a second to tabulate."""
    if not (ink_count := len(overlap.levels)):
        return GainForm.unity(overlap)
    node_count = min(_DRAFT_AXIS_NODES, max(2, int(_DRAFT_GRID_NODES ** (1 / ink_count))))
    with_curves = GainForm.unity(overlap).with_curves(_DRAFT_CURVE_NODES)
    return replace(with_curves, grid_shape=(node_count,) * ink_count)
