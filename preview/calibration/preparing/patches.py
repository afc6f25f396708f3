"""A chart made ready for fitting: spectra for every patch, and a check that it can tell enough."""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from preview import inks as ink_names
from preview.calibration.preparing.counting import Counts
from preview.charts import notes
from preview.charts.chart import Chart
from preview.colorimetry import cie, estimation
from preview.errors import PreviewError
from preview.models.coverage import demichel, lattice
from preview.models.drops import CountedPatch
from preview.models.storage import read_model
from preview_kernels.contract import Array

# The least reflectance. Instruments report zero and below for deep blacks, and the fits take
# logarithms and roots.
_MIN_REFLECTANCE = 2e-4
# Spectra with more bands are resampled to 5 nm, which leaves at most 85.
_MAX_WAVELENGTHS = 110


@dataclass(frozen=True, eq=False)
class Patches:
    """Patches of a chart, each with its ink values and a spectrum: the input of every fit."""

    chart: Chart
    levels: tuple[int, ...]  # for each ink, its drop sizes plus one
    wavelengths: Array  # (wavelengths,), nm
    chart_indices: Array  # (patches,), the index of each patch in `chart`
    coverages: Array  # (patches, inks), nominal, from 0 to 1
    spectra: Array  # (patches, wavelengths), reflectance, measured or estimated from Lab
    npacs: Array | None  # (patches, primaries), if the chart gives its patches as NPacs
    counts: Counts | None = None  # of all the patches of `chart`, if its plates were counted

    def __len__(self) -> int:
        return len(self.chart_indices)

    @property
    def patterns(self) -> Array | None:
        """Each ink's 2x2 pattern, (patches, inks), or -1 for a tint. None in other charts."""
        return None if self.chart.patterns is None else self.chart.patterns[self.chart_indices]

    @property
    def counted_patches(self) -> list[CountedPatch] | None:
        """Each patch's kinds of pixel, if they were counted."""
        if self.counts is None or self.counts.patches is None:
            return None
        return [self.counts.patches[index] for index in self.chart_indices]

    @property
    def steps(self) -> Array | None:
        """The mean squared difference of each ink's neighbours, (patches, inks), if counted."""
        return self.counts.steps[self.chart_indices] if self.counts else None

    def take(self, selection: Array) -> "Patches":
        """Return the patches that `selection`, an array of indices or a mask, picks."""
        npacs = None if self.npacs is None else self.npacs[selection]
        return replace(
            self,
            chart_indices=self.chart_indices[selection],
            coverages=self.coverages[selection],
            spectra=self.spectra[selection],
            npacs=npacs,
        )

    @cached_property
    def viewing(self) -> cie.Viewing:
        """The chart's illuminant and observer, at these wavelengths."""
        return cie.viewing(self.wavelengths, self.chart.illuminant, self.chart.observer)

    @cached_property
    def lab(self) -> Array:
        """The patches' CIELAB colours, (patches, 3)."""
        return self.viewing.lab(self.spectra)

    @cached_property
    def nominal(self) -> Array:
        """The NPacs that were sent to the printer, (patches, primaries)."""
        return demichel(self.coverages, self.levels) if self.npacs is None else self.npacs

    @cached_property
    def solid(self) -> Array:
        """A mask, (patches,), of the patches that are one primary all over."""
        return self.nominal.max(axis=1) > 0.9999

    def distinct(self) -> "Patches":
        """Return one patch for each set of ink values, with the mean spectrum of its repeats."""
        ink_values = self.coverages if self.npacs is None else self.npacs
        arrangements = (part for part in (self.patterns, self.steps) if part is not None)
        ink_values = np.hstack([ink_values, *arrangements])
        _, first, group = np.unique(
            ink_values.round(6), axis=0, return_index=True, return_inverse=True
        )
        sums = np.zeros((len(first), len(self.wavelengths)))
        np.add.at(sums, group.ravel(), self.spectra)
        return replace(self.take(first), spectra=sums / np.bincount(group.ravel())[:, None])

    def at_most(self, count: int) -> "Patches":
        """Return a seeded random sample of `count` patches, for fitting parameters quickly.

        All solids are kept, unless they would take up half of the sample.
        """
        if len(self) <= count:
            return self
        sort_keys = np.random.default_rng(0).random(len(self)) - self.solid * (
            self.solid.sum() < count / 2
        )
        return self.take(np.sort(np.argsort(sort_keys)[:count]))


def prepared(chart: Chart, levels: int | None, counts: Counts | None = None) -> Patches:
    """Return all of a chart's patches, with spectra estimated if it has only Lab.

    `levels` is the number of drop sizes plus one, for a chart that does not state it.
    """
    if chart.coverages is None:
        raise PreviewError(
            f"{chart.path}: the patches have no ink values (fields such as CMYK_C); export the "
            "measurements together with the chart's reference values"
        )
    if chart.spectra is not None and chart.wavelengths is not None:
        wavelengths, spectra = chart.wavelengths, chart.spectra
        if len(wavelengths) > _MAX_WAVELENGTHS:
            # A triangular band-pass, onto multiples of 5 nm within the CIE's 360 to 780 nm.
            coarse_wavelengths = np.arange(
                max(360, -(-wavelengths[0] // 5) * 5), min(780, wavelengths[-1]) + 0.1, 5
            )
            band_pass = np.maximum(
                0, 1 - np.abs(np.subtract.outer(wavelengths, coarse_wavelengths)) / 5
            )
            wavelengths, spectra = coarse_wavelengths, spectra @ (band_pass / band_pass.sum(axis=0))
    elif chart.lab is not None:
        wavelengths, spectra = _estimate_spectra(chart, chart.coverages, chart.lab)
    else:
        raise PreviewError(
            f"{chart.path}: the patches have no spectra, Lab or XYZ; this is the chart's reference "
            "file, so give the file of its measurements"
        )
    ink_levels = chart.levels or (levels or 2,) * len(chart.inks)
    chart_indices = np.arange(len(spectra))
    return Patches(
        chart,
        ink_levels,
        wavelengths,
        chart_indices,
        chart.coverages,
        np.maximum(spectra, _MIN_REFLECTANCE),
        chart.npacs,
        counts,
    )


def _estimate_spectra(chart: Chart, coverages: Array, lab: Array) -> tuple[Array, Array]:
    """Return wavelengths and spectra, (patches, wavelengths), that have the colours `lab`.

    Each spectrum starts as the built-in model `coated` predicts it, scaled to this chart's paper.
    An ink that `coated` lacks is laid over it as a filter, by Yule-Nielsen with n = 2:

        R' = floor + (R - floor) (1 - c (1 - t))^2,    t = sqrt(solid / paper)

    where c is the ink's coverage and the floor is light from the surface. `estimation.matching`
    then bends each guess to the measured colour.
    """
    offset_model = read_model("coated")
    wavelengths = offset_model.wavelengths
    viewing = cie.viewing(wavelengths, chart.illuminant, chart.observer)
    xyz = viewing.xyz_of_lab(lab)
    # Brighteners can lift a reflectance above 1, so leave room above the lightest patch.
    ceiling = 1.15 * max(1.0, (xyz / viewing.white).max())

    def matched(indices: Array, guesses: Array) -> Array:
        """Return the `guesses`, bent to the colours of the patches at `indices`."""
        return estimation.matching(xyz[indices], guesses, wavelengths, viewing, ceiling)

    def nearest(tint: Array) -> Array:
        """Return the index, (1,), of the patch whose coverages are nearest to `tint`."""
        return np.abs(coverages - tint).sum(axis=1).argmin(keepdims=True)

    ink_indices = [ink_names.find(ink, offset_model.inks) for ink in chart.inks]
    process_coverages = np.zeros((len(lab), len(offset_model.inks)))
    for column, ink_index in enumerate(ink_indices):
        if ink_index is not None:
            process_coverages[:, ink_index] = coverages[:, column]
    guesses = offset_model.reflectance(process_coverages)
    paper_index = nearest(np.zeros(len(ink_indices)))
    paper = matched(paper_index, guesses[paper_index])
    guesses *= paper / guesses[paper_index]
    for column in (column for column, ink_index in enumerate(ink_indices) if ink_index is None):
        solid_index = nearest(np.eye(len(ink_indices))[column])
        transmittance = np.sqrt(
            matched(solid_index, paper * xyz[solid_index, 1:2].clip(0.01, 0.8)) / paper
        ).clip(0, 1)
        floor = np.minimum(guesses, 0.01)
        guesses = (
            floor + (guesses - floor) * (1 - coverages[:, [column]] * (1 - transmittance)) ** 2
        )
    return wavelengths, matched(np.arange(len(lab)), guesses)


def _refuse_if_missing(patches: Patches, kind: str, missing: list[str]) -> None:
    """Raise a PreviewError that lists what the chart lacks, if `missing` holds anything."""
    if missing:
        raise PreviewError(
            f"{patches.chart.path}: its {len(patches)} different patches cannot determine a model "
            f"of kind {kind}; the chart lacks {'; '.join(missing)}"
        )


def _missing_patches(patches: Patches, tints_needed: bool) -> list[str]:
    """Return a phrase for each kind of patch that every fit needs and the chart lacks.

    The bounds are chosen to be lenient: paper has at most 10% of ink in all, a solid has at least
    70%, and a middle tint lies 15 to 85% of the way from one level to the next.
    """
    names, coverages = patches.chart.inks, patches.coverages
    n_inks = len(names)
    level_fractions = coverages * (np.array(patches.levels) - 1) % 1
    missing = []
    if coverages.sum(axis=1).min() > 0.1:
        missing.append("the unprinted paper")
    for ink, name in enumerate(names):
        if coverages[:, ink].max() < 0.7:
            missing.append(f"a solid of {name}")
        if tints_needed and not (np.abs(level_fractions[:, ink] - 0.5) < 0.35).any():
            missing.append(f"a middle tint of {name}")
    if not missing and np.linalg.matrix_rank(coverages - coverages.mean(axis=0), tol=1e-3) < n_inks:
        missing.append("patches in which the inks vary apart from each other")
    return missing


def check_strip(patches: Patches) -> None:
    """Refuse a control strip that lacks the paper or a solid, and warn if it lacks tints.

    A standard condition gives the overprints, and the dot gain if it must.
    """
    _refuse_if_missing(patches, "auto", _missing_patches(patches, tints_needed=False))
    if missing := _missing_patches(patches, tints_needed=True):
        notes.give(patches.chart.path, f"it lacks {'; '.join(missing)}, so that is estimated")


def check_sufficient(patches: Patches, kind: str, tints_needed: bool) -> None:
    """Refuse a chart that cannot determine a model of `kind`, and say what it lacks."""
    names, coverages, missing = (
        patches.chart.inks,
        patches.coverages,
        _missing_patches(patches, tints_needed),
    )
    n_inks = len(names)
    overprint_counts = (coverages > 0.15).T.astype(int) @ (coverages > 0.15)
    unprinted_pairs = [
        (a, b) for a, b in itertools.combinations(range(n_inks), 2) if not overprint_counts[a, b]
    ]
    if not missing and n_inks > 1 and kind != "ron":
        never_overprinted = [
            name
            for ink, name in enumerate(names)
            if sum(ink in pair for pair in unprinted_pairs) == n_inks - 1
        ]
        if never_overprinted:
            missing.append(f"overprints of {', '.join(never_overprinted)} (--kind ron needs none)")
    # The kinds with many parameters need at least this many patches. The counts are rough.
    min_patches = {
        "cellular": min(3**n_inks, 300),
        "zuffi": 2 ** min(n_inks, 4) + 5 * n_inks,
        "ront": 30,
    }.get(kind, 0)
    if len(patches) < min_patches:
        missing.append(f"{min_patches - len(patches)} more different patches")
    _refuse_if_missing(patches, kind, missing)
    if unprinted_pairs and kind != "ron":
        pairs = ", ".join(f"{names[a]} with {names[b]}" for a, b in unprinted_pairs)
        notes.give(patches.chart.path, f"no patch overprints {pairs}; those are estimated")


def single_ink_primaries(levels: tuple[int, ...]) -> Array:
    """Return the indices of the primaries that hold one ink alone.

    They run through the drop sizes of the first ink, then of the second, and so on.
    """
    return np.flatnonzero((lattice(levels) > 0).sum(axis=1) == 1)
