"""A printer model as look-up tables for the kernels, for one set of plates and one light.

For an area with the NPac a and the ink coverages c, every model is written at each wavelength as

    R = (a . Q)^n * gain(c)

where Q holds the primaries' reflectances to the power 1/n. That is the Yule-Nielsen equation, times
whatever else the model knows, such as dot gain (see `models/overlap.py`). Both a . Q and c are
means of a table's entries over the area's samples, so the kernels never need the NPac itself.
A model of drops (`models/drops.py`) has a factor on each sample's Q, and adds the surface's light.
`gains.py` tabulates gain(c), and `wavelengths.py` chooses the few wavelengths that are computed.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from preview import cache
from preview.colorimetry import cie
from preview.models.coverage import lattice
from preview.models.drops import Drops, yule_nielsen_roots
from preview.models.model import Model, overlap_of
from preview.models.overlap import Overlap, in_batches
from preview.models.storage import flattened
from preview.rendering.planning import gains
from preview.rendering.planning.counting_schemes import CountingScheme, Entries
from preview.rendering.planning.wavelengths import (
    WavelengthChoice,
    rough_wavelengths,
    select_wavelengths,
)
from preview_kernels.contract import (
    NO_LAYERS,
    Array,
    Backend,
    BitPlanes,
    DotGainTables,
    Floats,
    NeighbourFactors,
    SpectralTables,
    SpotLayers,
    Taps,
    cell_coefficients,
    padded,
)
from preview_kernels.reference.colour import predict_spectra
from preview_kernels.reference.scattering import find_transmittance

_GainArrays = dict[str, Array]  # a form of the gain at the chosen wavelengths, as it is cached


@dataclass(frozen=True)
class RenderTables:
    """All that the kernels need to take samples to XYZ."""

    # (entries, channels). An entry holds Q at each chosen wavelength, and then the coverage of each
    # ink, padded to a whole vector.
    lut: Floats
    spectral: SpectralTables  # from a mean of `lut` to a spectrum
    xyz_weights: Floats  # (3, padded wavelengths): from that spectrum to XYZ
    wavelength_indices: Array  # (chosen wavelengths,): their places among the model's
    neighbour_factors: NeighbourFactors | None = None  # on `lut`, for a model of drops

    @property
    def channels(self) -> int:
        """The number of values in an entry of `lut`."""
        return int(self.lut.shape[1])

    @cached_property
    def transmittance_lut(self) -> Floats:
        """The optical mode's t and |t|^2, (entries, 4): sqrt X, sqrt Y, sqrt Z, and X + Y + Z."""

        def xyz_of(entries: Array) -> Array:
            return predict_spectra(entries, self.spectral) @ self.xyz_weights.T

        return padded(find_transmittance(in_batches(xyz_of, self.lut)), lanes=4)

    def average(self, kernels: Backend, planes: BitPlanes, x: Taps, y: Taps) -> Floats:
        """Return the means of `lut` under a filter: (len(y), len(x), channels)."""
        return average_lut_with_factors(kernels, planes, self.lut, self.neighbour_factors, x, y)

    def predict_xyz(self, kernels: Backend, means: Floats) -> Floats:
        """Return XYZ (rows, columns, 4) for means of `lut`, each taken as one even tint."""
        spectra = kernels.predict_spectra(means, self.spectral)
        return kernels.integrate_xyz(spectra, self.xyz_weights)


def average_lut_with_factors(
    kernels: Backend,
    planes: BitPlanes,
    lut: Floats,
    factors: NeighbourFactors | None,
    x: Taps,
    y: Taps,
) -> Floats:
    """Return the means of a table's entries, times any factors for the drops beside each pixel."""
    if factors and planes.page:
        return kernels.average_with_neighbours(planes, lut, factors, x, y)
    return kernels.average_lut(planes, lut, x, y)


def neighbour_factors(
    drops: Drops, wavelength_indices: Array, channels: int
) -> NeighbourFactors | None:
    """Return a model's factors at some wavelengths, padded with ones to so many channels."""
    inks = tuple(ink for ink, table in enumerate(drops.factors) if len(table))
    table = np.concatenate(drops.factors)[:, wavelength_indices]
    return NeighbourFactors(drops.levels, inks, padded(table, 1, channels)) if inks else None


def build_tables(model: Model, scheme: CountingScheme, xyz_weights: Array) -> RenderTables:
    """Return the tables of a render. `xyz_weights` (wavelengths, 3) are the light and observer."""
    overlap, daylight_weights = scheme.overlap, cie.viewing(model.wavelengths).weights
    key = _cache_key(model, overlap)
    choice = select_wavelengths(overlap, model.wavelengths, xyz_weights, key)
    gain = cache.load_or_compute(
        (*key, choice.indices),
        lambda: gains.cheapest_form(overlap, daylight_weights).arrays(choice.indices),
    )
    return _assemble(overlap, scheme.entries(), gain, choice, xyz_weights)


def build_draft_tables(
    model: Model, inks: tuple[int, ...], levels: tuple[int, ...], xyz_weights: Array
) -> RenderTables:
    """Return rough tables for some of a model's inks. They are quick to make, for any light."""
    overlap, gain, choice = _draft_parts(model, inks, levels)
    entries = Entries(overlap.primaries, lattice(levels))
    return _assemble(overlap, entries, gain, choice, xyz_weights)


@lru_cache(8)
def _draft_parts(
    model: Model, inks: tuple[int, ...], levels: tuple[int, ...]
) -> tuple[Overlap, _GainArrays, WavelengthChoice]:
    """Return the parts of a draft's tables that do not depend on the light."""
    overlap = overlap_of(model, inks, levels).without_neighbours()

    def derive() -> dict[str, Array]:
        choice = rough_wavelengths(overlap, model.wavelengths)
        return gains.rough_form(overlap).arrays(choice.indices) | choice._asdict()

    arrays = cache.load_or_compute(_cache_key(model, overlap), derive)
    return overlap, arrays, WavelengthChoice(arrays["indices"], arrays["expansion"])


def _cache_key(model: Model, overlap: Overlap) -> tuple[object, ...]:
    """Return all that the tables depend on, apart from the light."""
    # A few tints' gains tell which inks the plates are, and notice a change to a model's code.
    sample_gains = overlap.gain(np.random.default_rng(0).random((4, len(overlap.levels))))
    return *flattened(model), overlap.primaries, overlap.levels, sample_gains.astype(np.float32)


def _assemble(
    overlap: Overlap,
    entries: Entries,
    gain: _GainArrays,
    choice: WavelengthChoice,
    xyz_weights: Array,
) -> RenderTables:
    """Lay out the entries and the gain as the kernels read them."""
    indices, expansion = choice
    spectra, n = entries.spectra[:, indices], overlap.n[indices]
    surface = overlap.drops.surface if overlap.drops else 0.0
    lut = padded(np.hstack([yule_nielsen_roots(spectra, surface, n), entries.coverages]))
    polynomial = overlap.polynomial and replace(
        overlap.polynomial,
        basis=expansion @ overlap.polynomial.basis,
        terms=overlap.polynomial.terms[:, indices],
    )
    spectral = SpectralTables(
        wavelengths=len(indices),
        n=padded(n, 2),
        curves=padded(gain["curves"], 1),
        grid=padded(gain["grid"], 1),
        grid_inks=tuple(gain["grid_inks"].tolist()),
        grid_shape=tuple(gain["grid_shape"].tolist()),
        polynomial=polynomial,
        spreading=_spreading_tables(gain["effective_coverages"], lut, len(indices), overlap.levels),
        surface=surface,
        layers=_spot_layers(gain),
    )
    factors = neighbour_factors(overlap.drops, indices, lut.shape[1]) if overlap.drops else None
    return RenderTables(lut, spectral, padded((expansion @ xyz_weights).T), indices, factors)


def _spot_layers(gain: _GainArrays) -> SpotLayers:
    """Return the spot inks that the kernels print themselves, if the form has those."""
    if "layer_inks" not in gain:
        return NO_LAYERS
    inks = tuple(gain["layer_inks"].tolist())
    return SpotLayers(inks, gain["layer_areas"], padded(gain["layer_optics"]))


def _spreading_tables(
    effective_coverages: Array, lut: Floats, wavelength_count: int, levels: tuple[int, ...]
) -> DotGainTables | None:
    """Return the tables that move each ink to its effective coverage, if the form has those."""
    if not len(effective_coverages):
        return None
    nominal = np.linspace(0, 1, effective_coverages.shape[1])
    coverage_gains = (effective_coverages - nominal).astype(np.float32)
    # Ones in the channels of the coverages leave those nominal, which is how the grid is indexed.
    yn_primaries = padded(lut[:, :wavelength_count], 1, lut.shape[1])
    coefficients = cell_coefficients(yn_primaries, levels)
    return DotGainTables(wavelength_count, levels, coefficients, coverage_gains)
