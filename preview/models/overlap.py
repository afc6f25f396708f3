"""Any model on real dots, which need not overlap as the chart's independent screens did."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from preview import threads
from preview.models.coverage import demichel, lattice
from preview.models.drops import CountedPatch, Drops
from preview.models.yule_nielsen import yule_nielsen
from preview_kernels.contract import Array, Polynomial
from preview_kernels.reference.colour import corrected

_MAX_N = 50.0  # beyond this, overlap changes no colour further, and float32 loses it
_BATCH_SIZE = 1024
_MIN_BATCHES_FOR_THREADS = 8


class TopLayer(NamedTuple):
    """A plate whose ink is a `spot.Spot`, with nothing but such inks printed on it."""

    plate: int
    optics: Array  # from `Spot.optics`
    area: Callable[[Array], Array]  # the plate's coverages to the ink's effective ones


@dataclass(frozen=True, eq=False)
class Overlap:
    """A model's spectra for any NPac a: R = gain(c) * plain(a), where c are a's ink coverages.

    `plain` is Yule-Nielsen on the model's primaries, and `gain` is whatever makes the product
    equal the model for independent screens. So a chart's tints come out exactly, other overlaps
    differ from them as their primaries do, and reflectance stays positive.
    """

    tints: Callable[[Array], Array]  # the model: (patches, plates) to (patches, wavelengths)
    levels: tuple[int, ...]  # of each plate
    primaries: Array  # (primaries, wavelengths)
    model_n: Array  # (wavelengths,): the model's Yule-Nielsen n
    polynomial: Polynomial | None = None
    # The plain prediction for a tint, where the model's dots are not the plates' square pixels.
    plain_tints: Callable[[Array], Array] | None = None
    # For a model of drops: its equation for these plates, which then stands for `plain`.
    drops: Drops | None = None
    top_layers: tuple[TopLayer, ...] = ()  # in the order of printing; `tints` includes them

    @cached_property
    def n(self) -> Array:
        """The Yule-Nielsen n at each wavelength, within what float32 can carry."""
        return self.model_n.clip(-_MAX_N, _MAX_N)

    @property
    def is_yule_nielsen(self) -> bool:
        """Whether the plain prediction for a tint is Yule-Nielsen on Demichel's areas alone."""
        return not (self.polynomial or self.plain_tints)

    def without_neighbours(self) -> "Overlap":
        """Return the model with plain Yule-Nielsen in place of any equation of drops."""
        return replace(self, drops=None, plain_tints=None) if self.drops else self

    def plain(self, npac: Array) -> Array:
        """Return the Yule-Nielsen spectra of NPacs, (..., primaries), with any polynomial."""
        if self.drops:
            return in_batches(self.drops.of_npacs, npac)
        spectra = yule_nielsen(npac, self.primaries, self.n)
        return corrected(spectra, self.polynomial) if self.polynomial else spectra

    def gain(self, coverages: Array) -> Array:
        """Return the model over `plain`, (..., wavelengths), for tints of independent screens."""
        plain = self.plain_tints or (lambda batch: self.plain(demichel(batch, self.levels)))
        return in_batches(lambda batch: self.tints(batch) / plain(batch), coverages)

    def reflectance(self, npac: Array) -> Array:
        """Return the spectra of NPacs, (..., primaries)."""
        return self.gain((npac @ lattice(self.levels)).clip(0, 1)) * self.plain(npac)

    def of_counted(self, patches: Sequence[CountedPatch], coverages: Array) -> Array:
        """Return the spectra of counted patches, given their `coverages`, (patches, inks)."""
        assert self.drops
        return self.gain(coverages) * [*map(self.drops.of_patch, patches)]


def in_batches(function: Callable[[Array], Array], values: Array) -> Array:
    """Return `function` of each vector along the last axis of `values`, in bounded memory.

    `function` takes (vectors, m) to (vectors, n), and the result is (..., n).
    """
    vectors = values.reshape(int(np.prod(values.shape[:-1])), values.shape[-1])
    starts = range(0, max(1, len(vectors)), _BATCH_SIZE)
    batches = [partial(function, vectors[at : at + _BATCH_SIZE]) for at in starts]
    if len(batches) < _MIN_BATCHES_FOR_THREADS:
        outputs = [batch() for batch in batches]
    else:
        with threads.single_threaded_blas():
            outputs = list(threads.in_order(batches))
    return np.concatenate(outputs).reshape(*values.shape[:-1], outputs[0].shape[-1])
