"""Any model on real dots, which need not overlap as the chart's independent screens did."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from preview import threads
from preview.models.coverage import demichel, lattice
from preview.models.yule_nielsen import yule_nielsen
from preview_kernels.contract import Array, Polynomial
from preview_kernels.reference.colour import corrected

_LARGEST_N = 50.0  # beyond this, overlap changes no colour further, and float32 loses it
_BATCH = 1024


@dataclass(frozen=True, eq=False)
class Overlap:
    """R = gain(c) * printable(a), for an NPac a with ink coverages c.

    `plain` is Yule-Nielsen on the model's primaries, and `gain` is whatever makes the product
    equal the model for independent screens. So a chart's tints come out exactly, other overlaps
    differ from them as their primaries do, and reflectance stays positive.
    """

    tints: Callable[[Array], Array]  # the model, for coverages of the plates
    levels: tuple[int, ...]
    primaries: Array
    model_n: Array
    polynomial: Polynomial | None = None
    # The plain prediction for a tint, where the model's dots are not the plates' square pixels.
    plain_tints: Callable[[Array], Array] | None = None

    @cached_property
    def n(self) -> Array:
        return self.model_n.clip(-_LARGEST_N, _LARGEST_N)

    def plain(self, npac: Array) -> Array:
        spectra = yule_nielsen(npac, self.primaries, self.n)
        return corrected(spectra, self.polynomial) if self.polynomial else spectra

    def gain(self, coverages: Array) -> Array:
        plain = self.plain_tints or (lambda some: self.plain(demichel(some, self.levels)))
        return in_batches(lambda some: self.tints(some) / plain(some), coverages)

    def reflectance(self, npac: Array) -> Array:
        return self.gain((npac @ lattice(self.levels)).clip(0, 1)) * self.plain(npac)


def in_batches(function: Callable[[Array], Array], values: Array) -> Array:
    """`function` of rows, for any number of them in any shape, in bounded memory."""
    rows = values.reshape(int(np.prod(values.shape[:-1])), values.shape[-1])
    starts = range(0, max(1, len(rows)), _BATCH)
    batches = [partial(function, rows[at : at + _BATCH]) for at in starts]
    if len(batches) < 8:
        parts = [batch() for batch in batches]
    else:
        with threads.single_threaded_blas():
            parts = list(threads.in_order(batches))
    return np.concatenate(parts).reshape(*values.shape[:-1], parts[0].shape[-1])
