"""A model's dot gain as tables, in the cheapest form that is close enough."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from preview.models.coverage import demichel, shares
from preview.models.overlap import Overlap, in_batches
from preview.rendering.planning.wavelengths import approximate_delta_e_94, sample_tints
from preview_kernels.contract import Array
from preview_kernels.reference.colour import interpolated

_ERROR = 0.15  # dE94 that a form may lose
_CURVE_NODES = 121
# Nodes along each axis of the grid, by the number of inks. Each is tried in turn.
_NODES = {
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
_FEW_INKS = 4  # for so many, a grid alone can be fine enough
_MOST_SETS = 1 << 16  # rows of a table for spreading
_ROUGH_NODES, _ROUGH_CURVE_NODES, _ROUGH_SIZE = 5, 25, 2500


@dataclass(frozen=True)
class Gain:
    """Each ink spreads to an effective coverage. A curve for each, and a grid, give the rest."""

    overlap: Overlap
    effective: Array  # (inks or none, nodes)
    curves: Array  # (inks or none, nodes, wavelengths)
    shape: tuple[int, ...]  # of the grid, which may have no axes

    @classmethod
    def none(cls, overlap: Overlap) -> "Gain":
        return cls(overlap, np.ones((0, 2)), np.ones((0, 2, len(overlap.n))), ())

    def with_curves(self, nodes: int = _CURVE_NODES) -> "Gain":
        return replace(self, curves=self.rest(_ramps(len(self.overlap.levels), nodes)))

    def rest(self, tints: Array) -> Array:
        """What the grid has to give."""
        return in_batches(self._rest, tints)

    def _rest(self, tints: Array) -> Array:
        overlap = self.overlap
        if len(self.effective):
            spread = np.transpose([self._spread(ink, own) for ink, own in enumerate(tints.T)])
            rest = overlap.tints(tints) / overlap.plain(demichel(spread, overlap.levels))
        else:
            rest = overlap.gain(tints)
        for ink, curve in enumerate(self.curves):
            rest = rest / interpolated(curve, (len(curve),), tints[:, [ink]])
        return rest

    def tints_at(self, nodes: Array) -> Array:
        return np.transpose(np.unravel_index(nodes, self.shape, "F")) / (np.array(self.shape) - 1)

    def grid(self, kept: Array) -> Array:
        """(nodes, kept wavelengths)."""
        out = np.ones((int(np.prod(self.shape)), len(kept)), np.float32)
        if not self.shape:
            return out
        overlap = self.overlap
        is_plain = not (overlap.polynomial or overlap.plain_tints)
        exact = overlap.tints if is_plain else self._rest
        # With the last ink varying fastest, a model need not redo its own inks under each spot.
        order = np.arange(len(out)).reshape(self.shape, order="F").ravel()
        for nodes in np.array_split(order, -(-len(order) // 100_000)):
            out[nodes] = in_batches(lambda some: exact(some)[:, kept], self.tints_at(nodes))
        if is_plain:
            out /= self._without_grid(kept).reshape(out.shape)
        return out

    def _without_grid(self, kept: Array) -> Array:
        """What the other tables give at every node, an axis at a time. The last ink comes first."""
        overlap, n = self.overlap, self.overlap.n[kept]
        values = (overlap.primaries[:, kept] ** (1 / n)).reshape(*overlap.levels[::-1], -1)
        axes = [
            (len(self.shape) - 1 - ink, np.linspace(0, 1, size))
            for ink, size in enumerate(self.shape)
        ]
        for ink, (axis, tints) in enumerate(axes):
            mix = shares(self._spread(ink, tints), overlap.levels[ink])
            values = np.moveaxis(np.tensordot(mix, values, (1, axis)), 0, axis).astype(np.float32)
        values = values ** n.astype(np.float32)
        for (axis, tints), curve in zip(axes, self.curves, strict=False):
            own = np.moveaxis(values, axis, -2)
            own *= interpolated(curve, (len(curve),), tints[:, None])[:, kept]
        return values

    def _spread(self, ink: int, tints: Array) -> Array:
        if not len(self.effective):
            return tints
        return np.interp(tints, np.linspace(0, 1, self.effective.shape[1]), self.effective[ink])

    def errors(self, tints: Array) -> Array:
        """The ratio of what the tables give to the model, without making the whole grid."""
        grid: Any = _Nodes(self)
        return (interpolated(grid, self.shape, tints) if self.shape else 1) / self.rest(tints)


@dataclass(frozen=True)
class _Nodes:
    gain: Gain

    def __getitem__(self, nodes: Array) -> Array:
        return self.gain.rest(self.gain.tints_at(nodes))


def _ramps(inks: int, nodes: int) -> Array:
    return np.linspace(0, 1, nodes)[:, None] * np.eye(inks)[:, None]


def _effective(overlap: Overlap, weights: Array) -> Array:
    """For each tint of each ink, the nearest mix of the two drop sizes that it lies between."""
    inks, tints = len(overlap.levels), np.linspace(0, 1, _CURVE_NODES)
    ramps = in_batches(overlap.tints, _ramps(inks, _CURVE_NODES)) ** (1 / overlap.n)
    strides, roots = np.cumprod([1, *overlap.levels]), overlap.primaries ** (1 / overlap.n)
    curves = []
    for ramp, stride, levels in zip(ramps, strides, overlap.levels, strict=False):
        below = np.minimum((tints * (levels - 1)).astype(int), levels - 2)
        low, step = roots[below * stride], roots[(below + 1) * stride] - roots[below * stride]
        along = ((ramp - low) * step) @ weights / np.maximum(step**2 @ weights, 1e-12)
        visible = step**2 @ weights > 1e-6
        curves.append(np.where(visible, (below + along.clip(0, 1)) / (levels - 1), tints))
    return np.array(curves)


def _shape(overlap: Overlap, nodes: int) -> tuple[int, ...]:
    """Near so many nodes an ink, and with one at each drop size, where the gain has a corner."""
    spans, drops = nodes - 1, (levels - 1 for levels in overlap.levels)
    return tuple((spans if spans < n else round(spans / n) * n) + 1 for n in drops)


def _forms(overlap: Overlap, weights: Array) -> Iterator[Gain]:
    """From the cheapest to the finest."""
    inks, plain = len(overlap.levels), Gain.none(overlap)
    shapes = [_shape(overlap, nodes) for nodes in _NODES[inks]]
    if inks <= _FEW_INKS:
        yield replace(plain, shape=shapes[0])
    # Inks act much like filters, so their gains nearly multiply.
    forms = [plain.with_curves()]
    sets = np.prod(np.array(overlap.levels) - 1) << inks
    if inks > _FEW_INKS and sets <= _MOST_SETS and not overlap.polynomial:
        # A grid over many inks is coarse, so the bulk of the gain is worked out exactly.
        yield (spreading := replace(plain, effective=_effective(overlap, weights.sum(axis=1))))
        forms = [spreading.with_curves()]
    yield from (replace(form, shape=shape) for shape in shapes for form in forms)


def cheapest(overlap: Overlap, weights: Array) -> Gain:
    """`weights` give XYZ. If no form is close enough, this is the closest."""
    inks = len(overlap.levels)
    tints = sample_tints(inks, 2000 if inks <= _FEW_INKS else 600)
    if np.abs(overlap.gain(tints) - 1).max() < 1e-6:
        return Gain.none(overlap)
    spectra, tried = in_batches(overlap.tints, tints), []
    for gain in _forms(overlap, weights):
        found = (spectra * gain.errors(tints)) @ weights
        error = approximate_delta_e_94(spectra @ weights, found, weights.sum(axis=0)).max()
        if error <= _ERROR:
            return gain
        tried.append((error, gain))
    return min(tried, key=lambda pair: pair[0])[1]


def rough(overlap: Overlap) -> Gain:
    """For drafts: a form that takes a few hundredths of a second to make."""
    if not (inks := len(overlap.levels)):
        return Gain.none(overlap)
    nodes = min(_ROUGH_NODES, max(2, int(_ROUGH_SIZE ** (1 / inks))))
    return replace(Gain.none(overlap).with_curves(_ROUGH_CURVE_NODES), shape=(nodes,) * inks)
