"""How a model reads the plates: what each sample counts as, and what colour that has.

Most models count Neugebauer primaries. A model of the dots themselves counts 2x2 patterns, or the
ink thicknesses of round dots on a finer grid. A model of an inkjet's drops counts each primary with
the drops beside it. `samplers.py` reads the plates in each of these ways.
"""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from preview import cache
from preview.errors import PreviewError
from preview.models import two_by_two
from preview.models.coverage import lattice
from preview.models.dots import BLUR_REACH, THICKNESSES, DotEquation, OnDotGrid, check_size
from preview.models.drops import Drops
from preview.models.model import Model, check_resolution, overlap_of, own_inks, tint_spectra
from preview.models.overlap import Overlap, in_batches
from preview.models.storage import flattened
from preview.models.two_by_two import TwoByTwo
from preview.models.yule_nielsen import yule_nielsen
from preview.rendering.planning.plate_choice import ShownPlates
from preview.rendering.planning.samplers import (
    CrossSampler,
    DotGridSampler,
    PatternSampler,
    PlateSampler,
)
from preview_kernels import patterns
from preview_kernels.contract import Array

log = logging.getLogger("preview")
_DOT_REACH = 1.2  # radii within which a dot is sought: its soft rim lies a little beyond 1


class Entries(NamedTuple):
    """The things that a sample can count as: primaries, classes of pattern, or ink thicknesses."""

    spectra: Array  # (entries, wavelengths): the reflectance of each
    coverages: Array  # (entries, shown inks): the amount of each ink in it, where a solid has 1


@dataclass(frozen=True, eq=False)
class CountingScheme:
    """One way to count the plates, with the model that turns those counts into colour."""

    sampler: PlateSampler
    overlap: Overlap  # the model, as a function of the amounts of ink that the entries hold
    entries: Callable[[], Entries]  # a function, since they can take long to work out
    # The spectrum (wavelengths,) of an area from its shares (entries,), without look-up tables.
    # For a model of drops, that is the spectrum if they are scattered.
    reflectance: Callable[[Array], Array]


def _scheme_of_primaries(sampler: PlateSampler, overlap: Overlap) -> CountingScheme:
    """Return the scheme whose entries are the Neugebauer primaries."""
    entries = Entries(overlap.primaries, lattice(overlap.levels))
    return CountingScheme(sampler, overlap, lambda: entries, overlap.reflectance)


class CountingSchemes:
    """The counting schemes of one proof on one back end. Each is made when it is first used."""

    def __init__(self, sampler: PlateSampler, model: Model, shown: ShownPlates) -> None:
        self._sampler, self._model, self._shifts = sampler, model, shown.exact_shifts
        self._model_inks = list(shown.model_inks)
        self._equation, self._dpi = model.equation, sampler.job.dpi
        fractions = np.abs(self._shifts - np.rint(self._shifts))
        self._has_whole_shifts = bool(fractions.max(initial=0) < 1e-6)
        if self._model_inks:
            check_resolution(sampler.job.plate_set.label, self._dpi, model)
        if isinstance(self._equation, DotEquation | Drops):
            self._check_plates_suit_dot_model()
        self.takes_fractional_shifts = isinstance(self._equation, OnDotGrid)
        if not self._has_whole_shifts and not self.takes_fractional_shifts:
            log.warning(
                "shifts are rounded to whole pixels; a model with a dot grid, such as coated-dots, "
                "takes fractions"
            )

    def _check_plates_suit_dot_model(self) -> None:
        equation, name = self._equation, self._model.name
        plate_set = self._sampler.job.plate_set
        label = plate_set.label
        # A spot ink on a model of drops has no crosses, and may have any number of levels.
        for ink, levels in zip(self._model_inks, self._sampler.levels, strict=True):
            if ink < own_inks(self._model) and levels != self._model.levels[ink]:
                raise PreviewError(
                    f"{label}: the model {name} knows one drop size; use another model"
                )
        if isinstance(equation, OnDotGrid):
            try:
                check_size(self._dpi, equation.dots.radii(self._dpi), equation.dots.blur_um)
            except ValueError as error:
                raise PreviewError(f"{label}: the model {name} does not suit it: {error}") from None

    def for_zoom(self, zoom: float) -> CountingScheme:
        """Return the scheme with which a picture at `zoom` is rendered.

        For a model of round dots, 2x2 patterns are as good as the dot grid and far faster, unless
        single dots can be seen, a shift has a fraction, or a dot reaches beyond its pattern.
        """
        equation = self._equation
        if self._overlap.drops:
            return self._by_cross
        if not self._model_inks or not isinstance(equation, DotEquation):
            return self.by_primary
        if isinstance(equation, OnDotGrid) and (
            zoom > 1 or not self._has_whole_shifts or not equation.dots.small(self._dpi)
        ):
            return self._by_dot_grid
        return self._by_pattern

    def for_probe(self) -> CountingScheme:
        """Return the scheme whose `reflectance` is exactly the model's equation."""
        equation = self._equation
        needs_dot_grid = isinstance(equation, OnDotGrid) and not equation.is_yule_nielsen
        return self.for_zoom(math.inf if needs_dot_grid else 1)

    def round_dot_sampler(self) -> PlateSampler:
        """Return a sampler that counts the primaries of the model's round dots, without blur."""
        if not isinstance(self._equation, OnDotGrid):
            raise PreviewError(f"the model {self._model.name} has no dot grid; try coated-dots")
        if not self._model_inks:
            return self._sampler
        return self._dot_grid_sampler(self._equation, blurred=False)

    @cached_property
    def _overlap(self) -> Overlap:
        return overlap_of(self._model, self._model_inks, self._sampler.levels)

    @cached_property
    def by_primary(self) -> CountingScheme:
        """The scheme in which each halftone pixel counts as its Neugebauer primary."""
        return _scheme_of_primaries(self._sampler, self._overlap.without_neighbours())

    @cached_property
    def _by_cross(self) -> CountingScheme:
        """The scheme in which a pixel's primary is changed by each ink's drops beside it."""
        sampler = CrossSampler(self._sampler.job, self._sampler.placed, self._sampler.kernels)
        return _scheme_of_primaries(sampler, self._overlap)

    @cached_property
    def _to_model_inks(self) -> Array:
        """The matrix (shown inks, model's inks) that puts each plate's amount in its place."""
        return np.eye(len(self._model.inks))[self._model_inks]

    def _dot_grid_sampler(self, equation: OnDotGrid, blurred: bool) -> DotGridSampler:
        stamps = equation.dots.stamps(self._model_inks, self._dpi, self._shifts, blurred)
        sampler = self._sampler
        return DotGridSampler(sampler.job, sampler.placed, sampler.kernels, stamps)

    def _nominal_coverages(self, equation: OnDotGrid, amounts: Array) -> Array:
        """Return the chart's tints (count, model's inks) that lay `amounts` (count, shown inks)."""
        by_ink = (amounts @ self._to_model_inks).T
        return np.stack(
            [equation.dots.nominal(ink, amount) for ink, amount in enumerate(by_ink)], axis=1
        )

    @cached_property
    def _dot_overlap(self) -> Overlap:
        """A dot model as a function of the amounts of ink on the paper, in place of coverages.

        The entries hold the dots' growth already, so the gain is only what the model adds to that.
        """
        equation, overlap = self._equation, self.by_primary.overlap
        if not isinstance(equation, OnDotGrid):

            def unity(amounts: Array) -> Array:  # measured patterns need no gain
                return np.ones((len(amounts), len(overlap.n)))

            return replace(overlap, tints=unity, plain_tints=unity)
        film_spectra = equation.local(lattice([THICKNESSES] * len(self._model.inks)))

        def model_spectra(amounts: Array) -> Array:
            return tint_spectra(self._model, self._nominal_coverages(equation, amounts))

        def yule_nielsen_spectra(amounts: Array) -> Array:
            areas = equation.dots.areas(self._nominal_coverages(equation, amounts))
            return yule_nielsen(areas, film_spectra, overlap.n)

        return replace(overlap, tints=model_spectra, plain_tints=yule_nielsen_spectra)

    @cached_property
    def _by_dot_grid(self) -> CountingScheme:
        """The scheme in which each sample of the dot grid counts as its mix of ink thicknesses."""
        equation = self._equation
        assert isinstance(equation, OnDotGrid)
        sampler = self._dot_grid_sampler(equation, blurred=True)
        thicknesses, levels = lattice(sampler.levels), sampler.stamps.levels

        def entries() -> Entries:
            return Entries(equation.local(thicknesses @ self._to_model_inks), thicknesses)

        def reflectance(entry_shares: Array) -> Array:
            # The equation numbers the mixes of all the model's inks, whether shown or not.
            mixes = np.rint(thicknesses * (levels - 1) @ levels ** np.array(self._model_inks))
            areas = np.zeros((1, levels ** len(self._model.inks)))
            areas[0, mixes.astype(int)] = entry_shares
            nominal = self._nominal_coverages(equation, entry_shares[None] @ thicknesses)
            correction = tint_spectra(self._model, nominal) / equation.reflectance(nominal, ())
            return (equation.of_areas(areas, levels) * correction)[0]

        return CountingScheme(sampler, self._dot_overlap, entries, reflectance)

    @cached_property
    def _pattern_entries(self) -> Entries:
        """The colour of each class of 2x2 pattern: measured, or worked out from round dots."""
        equation, ink_count = self._equation, len(self._model_inks)
        _, class_patterns = patterns.classes(2**ink_count)
        ink_patterns = two_by_two.by_ink(class_patterns, ink_count)  # (classes, inks), of 4 bits
        if isinstance(equation, TwoByTwo):
            model_ink_count = len(self._model.inks)
            in_model = two_by_two.joined(
                ink_patterns @ self._to_model_inks.astype(int), model_ink_count
            )
            class_of_pattern, _ = patterns.classes(2**model_ink_count)
            coverages = np.bitwise_count(ink_patterns) / 4
            return Entries(equation.table[class_of_pattern[in_model]], coverages)
        assert isinstance(equation, OnDotGrid)
        arrays = cache.load_or_compute(
            (*flattened(equation), self._model_inks, self._dpi),
            lambda: {"entries": self._draw_patterns(equation, ink_patterns)},
        )
        table = arrays["entries"].astype(float)
        return Entries(table[:, :-ink_count], table[:, -ink_count:].clip(0, 1))

    def _draw_patterns(self, equation: OnDotGrid, ink_patterns: Array) -> Array:
        """Return each pattern's spectrum and amounts of ink: (classes, wavelengths + inks).

        A pattern is drawn with round dots, and its samples are mixed by the Yule-Nielsen equation.
        """
        dpi, n = self._dpi, self.by_primary.overlap.n
        radii_um, blur_um = equation.dots.radii(dpi)[self._model_inks], equation.dots.blur_um
        reach_um = _DOT_REACH * radii_um.max() + BLUR_REACH * blur_um
        distances = two_by_two.tile_distances(dpi, reach_um)

        def draw(batch: Array) -> Array:
            thicknesses = two_by_two.tile_films(distances, dpi, radii_um, blur_um, batch)
            yn_spectra = equation.local(thicknesses @ self._to_model_inks) ** (1 / n)
            return np.hstack([yn_spectra.mean(axis=1) ** n, thicknesses.mean(axis=1)])

        return in_batches(draw, ink_patterns).astype(np.float32)

    @cached_property
    def _by_pattern(self) -> CountingScheme:
        """The scheme in which each halftone pixel counts as the class of its 2x2 pattern."""
        overlap = self._dot_overlap

        def reflectance(class_shares: Array) -> Array:
            spectra, amounts = self._pattern_entries
            gain = overlap.gain((class_shares @ amounts).clip(0, 1))
            return yule_nielsen(class_shares, spectra, overlap.n) * gain

        sampler = PatternSampler(self._sampler.job, self._sampler.placed, self._sampler.kernels)
        return CountingScheme(sampler, overlap, lambda: self._pattern_entries, reflectance)
