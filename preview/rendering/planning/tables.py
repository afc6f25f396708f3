"""A printer model, for one set of plates and one light, as tables for the kernels."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from preview import cache
from preview.colorimetry import cie
from preview.models.coverage import lattice
from preview.models.model import Model, overlap_of
from preview.models.overlap import Overlap, in_batches
from preview.models.storage import flattened
from preview.rendering.planning import gains
from preview.rendering.planning.counting_schemes import CountingScheme
from preview.rendering.planning.wavelengths import (
    rough_wavelengths,
    select_wavelengths,
)
from preview_kernels.contract import (
    Array,
    DotGainTables,
    Floats,
    SpectralTables,
    cell_coefficients,
    padded,
)
from preview_kernels.reference.colour import predict_spectra


@dataclass(frozen=True)
class Tables:
    rows: (
        Floats  # by primary: roots and coverages as `SpectralTables` reads them, then any `detail`
    )
    detail: int  # the channel from which the roots that colour single dots start
    spectral_tables: SpectralTables
    weights: Floats  # (3, padded wavelengths), to XYZ
    kept: Array  # the places of the wavelengths among the model's

    @cached_property
    def roots(self) -> Floats:
        """By primary: the square roots of X, Y and Z, and the sum of their squares."""

        def colours(rows: Array) -> Array:
            return predict_spectra(rows, self.spectral_tables, None, 0) @ self.weights.T

        xyz = in_batches(colours, self.rows).clip(1e-6)
        return padded(np.column_stack([np.sqrt(xyz), xyz.sum(axis=1)]), lanes=4)


def _key(model: Model, overlap: Overlap) -> tuple[object, ...]:
    # The probe tells which inks the plates are, and notices a change to a model's code.
    probe = overlap.gain(np.random.default_rng(0).random((4, len(overlap.levels))))
    return *flattened(model), overlap.primaries, overlap.levels, probe.astype(np.float32)


def _stored(gain: gains.Gain, kept: Array) -> dict[str, Array]:
    return {
        "effective": gain.effective,
        "curves": gain.curves[..., kept].astype(np.float32),
        "grid": gain.grid(kept),
        "shape": np.array(gain.shape, int),
    }


def build(model: Model, scheme: CountingScheme, weights: Array, optical: bool) -> Tables:
    """`weights` is (wavelengths, 3). The optical mode may need a second set of roots."""
    overlap, daylight = scheme.overlap, cie.viewing(model.wavelengths).weights
    key = _key(model, overlap)
    kept, expansion = select_wavelengths(overlap, model.wavelengths, weights, key)
    made = cache.load_or_compute(
        (*key, kept), lambda: _stored(gains.cheapest(overlap, daylight), kept)
    )
    return _tables(
        overlap, scheme.rows(), made | {"kept": kept, "expansion": expansion}, weights, optical
    )


@lru_cache(8)
def _rough_parts(
    model: Model, inks: tuple[int, ...], levels: tuple[int, ...]
) -> tuple[Overlap, dict[str, Array]]:
    overlap = overlap_of(model, inks, levels)

    def derive() -> dict[str, Array]:
        kept, expansion = rough_wavelengths(overlap, model.wavelengths)
        return _stored(gains.rough(overlap), kept) | {"kept": kept, "expansion": expansion}

    return overlap, cache.load_or_compute(_key(model, overlap), derive)


def rough(model: Model, inks: tuple[int, ...], levels: tuple[int, ...], weights: Array) -> Tables:
    """For drafts of some of a model's inks. They are quick to make, for any light."""
    overlap, made = _rough_parts(model, inks, levels)
    return _tables(overlap, (overlap.primaries, lattice(levels)), made, weights, False)


def _tables(
    overlap: Overlap,
    counted: tuple[Array, Array],
    made: dict[str, Array],
    weights: Array,
    optical: bool,
) -> Tables:
    (spectra, amounts), kept, expansion = counted, made["kept"], made["expansion"]
    n = overlap.n[kept]
    rows = padded(np.hstack([spectra[:, kept] ** (1 / n), amounts]))
    detail = 0
    if optical and not ((n >= 1) & (n <= 2)).all():
        # Light leaves through a dot once, whatever n a chart has asked for. A large n would wash
        # the dots out, and a negative one would show them inverted.
        detail = rows.shape[1]
        rows = padded(np.hstack([rows, np.sqrt(spectra[:, kept])]))
    polynomial = overlap.polynomial and replace(
        overlap.polynomial,
        basis=expansion @ overlap.polynomial.basis,
        terms=overlap.polynomial.terms[:, kept],
    )
    shape = tuple(made["shape"].tolist())
    spectral_tables = SpectralTables(
        len(kept),
        padded(n, 2),
        padded(made["curves"], 1),
        padded(made["grid"], 1),
        tuple(range(len(shape))),
        shape,
        polynomial,
        _spreading(made["effective"], rows, len(kept), overlap.levels),
    )
    return Tables(rows, detail, spectral_tables, padded((expansion @ weights).T), kept)


def _spreading(
    effective: Array, rows: Floats, wavelengths: int, levels: tuple[int, ...]
) -> DotGainTables | None:
    if not len(effective):
        return None
    curves = (effective - np.linspace(0, 1, effective.shape[1])).astype(np.float32)
    roots = padded(rows[:, :wavelengths], 1, rows.shape[1])
    return DotGainTables(wavelengths, levels, cell_coefficients(roots, levels), curves)
