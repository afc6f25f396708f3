"""How a model reads the plates: what is counted, and what colour each thing counted has."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from preview import cache
from preview.errors import PreviewError
from preview.models import two_by_two
from preview.models.coverage import lattice
from preview.models.dots import BLUR_REACH, THICKNESSES, DotEquation, OnDotGrid, check_size
from preview.models.model import Model, overlap_of, tint_spectra
from preview.models.overlap import Overlap, in_batches
from preview.models.storage import flattened
from preview.models.two_by_two import TwoByTwo
from preview.models.yule_nielsen import yule_nielsen
from preview.rendering.planning.samplers import DotGridSampler, PatternSampler, PlateSampler
from preview_kernels import patterns
from preview_kernels.contract import Array

log = logging.getLogger("preview")


@dataclass(frozen=True, eq=False)
class CountingScheme:
    plates: PlateSampler
    overlap: Overlap
    # The spectrum of each thing counted, and the amount of each ink in it.
    rows: Callable[[], tuple[Array, Array]]
    # The spectrum of an area, from its shares of those things.
    reflectance: Callable[[Array], Array]


class CountingSchemes:
    """`inks` are the model's numbers for the plates, and `shifts` theirs in pixels, (plates, 2)."""

    def __init__(
        self, plates: PlateSampler, model: Model, inks: Sequence[int], shifts: Array
    ) -> None:
        self._plates, self._model, self._inks, self._shifts = plates, model, list(inks), shifts
        self._equation, self._dpi = model.equation, plates.job.dpi
        self._whole = bool(np.abs(shifts - np.rint(shifts)).max(initial=0) < 1e-6)
        if isinstance(self._equation, DotEquation):
            self._check_plates()
        self.takes_fractions = isinstance(self._equation, OnDotGrid)
        if not self._whole and not self.takes_fractions:
            log.warning(
                "shifts are rounded to whole pixels; a model with a dot grid, such as coated-dots, "
                "takes fractions"
            )

    def _check_plates(self) -> None:
        equation, name = self._equation, self._model.name
        label = self._plates.job.plate_set.label
        if set(self._plates.levels) - {2}:
            raise PreviewError(f"{label}: the model {name} knows one drop size; use another model")
        if isinstance(equation, TwoByTwo) and not np.allclose(equation.dpi, self._dpi, rtol=0.01):
            raise PreviewError(
                f"{label}: the plates are at {self._dpi[0]:g} x {self._dpi[1]:g} dpi, but the "
                f"patterns of the model {name} were printed at {equation.dpi[0]:g} x "
                f"{equation.dpi[1]:g}; use a model of this resolution, or --input-dpi"
            )
        if isinstance(equation, OnDotGrid):
            try:
                check_size(self._dpi, equation.dots.radii(self._dpi), equation.dots.blur_um)
            except ValueError as error:
                raise PreviewError(f"{label}: the model {name} does not suit it: {error}") from None

    def at(self, zoom: float) -> CountingScheme:
        """Patterns are as good as the fine grid, and far faster, until single dots can be seen."""
        equation = self._equation
        if not self._inks or not isinstance(equation, DotEquation):
            return self.pixels
        if isinstance(equation, OnDotGrid) and (
            zoom > 1 or not self._whole or not equation.dots.small(self._dpi)
        ):
            return self._grid
        return self._patterns

    def exact(self) -> CountingScheme:
        """The scheme whose `reflectance` is the model's own equation."""
        own = isinstance(self._equation, OnDotGrid) and not self._equation.is_yule_nielsen
        return self.at(math.inf if own else 1)

    def printed(self) -> PlateSampler:
        """The plates with their dots spread but not blurred."""
        if not isinstance(self._equation, OnDotGrid):
            raise PreviewError(f"the model {self._model.name} has no dot grid; try coated-dots")
        return self._dot_plates(self._equation, blurred=False) if self._inks else self._plates

    @cached_property
    def pixels(self) -> CountingScheme:
        overlap = overlap_of(self._model, self._inks, self._plates.levels)
        return CountingScheme(
            self._plates,
            overlap,
            lambda: (overlap.primaries, lattice(overlap.levels)),
            overlap.reflectance,
        )

    @cached_property
    def _to_model_inks(self) -> Array:
        """From amounts of the plates' inks to amounts of all the model's."""
        return np.eye(len(self._model.inks))[self._inks]

    def _dot_plates(self, equation: OnDotGrid, blurred: bool) -> DotGridSampler:
        stamps = equation.dots.stamps(self._inks, self._dpi, self._shifts, blurred)
        return DotGridSampler(self._plates.job, self._plates.placed, self._plates.kernels, stamps)

    def _nominal(self, equation: OnDotGrid, amounts: Array) -> Array:
        return np.stack(
            [equation.dots.nominal(i, a) for i, a in enumerate((amounts @ self._to_model_inks).T)],
            axis=1,
        )

    @cached_property
    def _dot_overlap(self) -> Overlap:
        """Over amounts of ink on the paper: the gain is what the model adds to Yule-Nielsen
        there."""
        equation, overlap = self._equation, self.pixels.overlap
        if not isinstance(equation, OnDotGrid):

            def unity(amounts: Array) -> Array:  # measured patterns need no gain
                return np.ones((len(amounts), len(overlap.n)))

            return replace(overlap, tints=unity, plain_tints=unity)
        solids = equation.local(lattice([THICKNESSES] * len(self._model.inks)))
        return replace(
            overlap,
            tints=lambda amounts: tint_spectra(self._model, self._nominal(equation, amounts)),
            plain_tints=lambda amounts: yule_nielsen(
                equation.dots.areas(self._nominal(equation, amounts)), solids, overlap.n
            ),
        )

    @cached_property
    def _grid(self) -> CountingScheme:
        equation = self._equation
        assert isinstance(equation, OnDotGrid)
        plates = self._dot_plates(equation, blurred=True)
        films, levels = lattice(plates.levels), plates.stamps.levels

        def reflectance(shares: Array) -> Array:
            areas = np.zeros((1, levels ** len(self._model.inks)))
            areas[0, np.rint(films * (levels - 1) @ levels ** np.array(self._inks)).astype(int)] = (
                shares
            )
            nominal = self._nominal(equation, shares[None] @ films)
            correction = tint_spectra(self._model, nominal) / equation.reflectance(nominal, ())
            return (equation.of_areas(areas, levels) * correction)[0]

        return CountingScheme(
            plates,
            self._dot_overlap,
            lambda: (equation.local(films @ self._to_model_inks), films),
            reflectance,
        )

    @cached_property
    def _pattern_rows(self) -> tuple[Array, Array]:
        equation, count, n = self._equation, len(self._inks), self.pixels.overlap.n
        own = two_by_two.by_ink(patterns.classes(2**count)[1], count)
        if isinstance(equation, TwoByTwo):
            total = len(self._model.inks)
            whole = two_by_two.joined(own @ self._to_model_inks.astype(int), total)
            return equation.table[patterns.classes(2**total)[0][whole]], np.bitwise_count(own) / 4
        assert isinstance(equation, OnDotGrid)
        radii, blur = equation.dots.radii(self._dpi)[self._inks], equation.dots.blur_um

        def derive() -> dict[str, Array]:
            distance = two_by_two.tile_distances(self._dpi, 1.2 * radii.max() + BLUR_REACH * blur)

            def rows(some: Array) -> Array:
                films = two_by_two.tile_films(distance, self._dpi, radii, blur, some)
                roots = equation.local(films @ self._to_model_inks) ** (1 / n)
                return np.hstack([roots.mean(axis=1) ** n, films.mean(axis=1)])

            return {"rows": in_batches(rows, own).astype(np.float32)}

        made = cache.load_or_compute((*flattened(equation), self._inks, self._dpi), derive)[
            "rows"
        ].astype(float)
        return made[:, :-count], made[:, -count:].clip(0, 1)

    @cached_property
    def _patterns(self) -> CountingScheme:
        overlap = self._dot_overlap

        def reflectance(shares: Array) -> Array:
            spectra, amounts = self._pattern_rows
            return yule_nielsen(shares, spectra, overlap.n) * overlap.gain(
                (shares @ amounts).clip(0, 1)
            )

        plates = PatternSampler(self._plates.job, self._plates.placed, self._plates.kernels)
        return CountingScheme(plates, overlap, lambda: self._pattern_rows, reflectance)
