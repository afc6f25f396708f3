"""A chart made ready for fitting: spectra for every patch, and a check that it can tell enough."""

import itertools
import logging
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from preview import inks as ink_names
from preview.charts.chart import Chart
from preview.colorimetry import cie, estimation
from preview.errors import PreviewError
from preview.models.coverage import demichel, lattice
from preview.models.storage import read_model
from preview_kernels.contract import Array

log = logging.getLogger("preview")
_DARKEST = 2e-4  # instruments report zero and below for deep blacks
_MOST_WAVELENGTHS = 110


@dataclass(frozen=True, eq=False)
class Patches:
    chart: Chart
    levels: tuple[int, ...]
    wavelengths: Array
    rows: Array  # the number in the chart of each patch
    coverages: Array
    spectra: Array
    npacs: Array | None

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def patterns(self) -> Array | None:
        return None if self.chart.patterns is None else self.chart.patterns[self.rows]

    def take(self, which: Array) -> "Patches":
        npacs = None if self.npacs is None else self.npacs[which]
        return replace(
            self,
            rows=self.rows[which],
            coverages=self.coverages[which],
            spectra=self.spectra[which],
            npacs=npacs,
        )

    @cached_property
    def viewing(self) -> cie.Viewing:
        return cie.viewing(self.wavelengths, self.chart.illuminant, self.chart.observer)

    @cached_property
    def lab(self) -> Array:
        return self.viewing.lab(self.spectra)

    @cached_property
    def nominal(self) -> Array:
        """The NPacs that were sent to the printer."""
        return demichel(self.coverages, self.levels) if self.npacs is None else self.npacs

    @cached_property
    def solid(self) -> Array:
        """Which patches are one primary all over."""
        return self.nominal.max(axis=1) > 0.9999

    def distinct(self) -> "Patches":
        """With repeated patches averaged."""
        given = self.coverages if self.npacs is None else self.npacs
        if self.patterns is not None:
            given = np.hstack([given, self.patterns])
        _, first, group = np.unique(given.round(6), axis=0, return_index=True, return_inverse=True)
        sums = np.zeros((len(first), len(self.wavelengths)))
        np.add.at(sums, group.ravel(), self.spectra)
        return replace(self.take(first), spectra=sums / np.bincount(group.ravel())[:, None])

    def at_most(self, count: int) -> "Patches":
        """An even sample, for fitting a few parameters quickly. It keeps the solids."""
        if len(self) <= count:
            return self
        order = np.random.default_rng(0).random(len(self)) - self.solid * (
            self.solid.sum() < count / 2
        )
        return self.take(np.sort(np.argsort(order)[:count]))


def prepared(chart: Chart, levels: int | None) -> Patches:
    if chart.coverages is None:
        raise PreviewError(
            f"{chart.path}: the patches have no ink values (fields such as CMYK_C); export the "
            "measurements together with the chart's reference values"
        )
    if chart.spectra is not None and chart.wavelengths is not None:
        wavelengths, spectra = chart.wavelengths, chart.spectra
        if len(wavelengths) > _MOST_WAVELENGTHS:
            coarse = np.arange(
                max(360, -(-wavelengths[0] // 5) * 5), min(780, wavelengths[-1]) + 0.1, 5
            )
            window = np.maximum(0, 1 - np.abs(np.subtract.outer(wavelengths, coarse)) / 5)
            wavelengths, spectra = coarse, spectra @ (window / window.sum(axis=0))
    elif chart.lab is not None:
        wavelengths, spectra = _estimated(chart, chart.coverages, chart.lab)
    else:
        raise PreviewError(
            f"{chart.path}: the patches have no spectra, Lab or XYZ; this is the chart's reference "
            "file, so give the file of its measurements"
        )
    counts = chart.levels or (levels or 2,) * len(chart.inks)
    rows = np.arange(len(spectra))
    return Patches(
        chart,
        counts,
        wavelengths,
        rows,
        chart.coverages,
        np.maximum(spectra, _DARKEST),
        chart.npacs,
    )


def _estimated(chart: Chart, coverages: Array, lab: Array) -> tuple[Array, Array]:
    """Spectra with the chart's colours, as close as may be to those of offset inks."""
    typical = read_model("coated")
    wavelengths = typical.wavelengths
    viewing = cie.viewing(wavelengths, chart.illuminant, chart.observer)
    xyz = viewing.xyz_of_lab(lab)
    ceiling = 1.15 * max(1.0, (xyz / viewing.white).max())

    def matched(rows: Array, guesses: Array) -> Array:
        return estimation.matching(xyz[rows], guesses, wavelengths, viewing, ceiling)

    def nearest(tint: Array) -> Array:
        return np.abs(coverages - tint).sum(axis=1).argmin(keepdims=True)

    places = [ink_names.find(ink, typical.inks) for ink in chart.inks]
    process = np.zeros((len(lab), len(typical.inks)))
    for column, place in enumerate(places):
        if place is not None:
            process[:, place] = coverages[:, column]
    guesses = typical.reflectance(process)
    blank = nearest(np.zeros(len(places)))
    paper = matched(blank, guesses[blank])
    guesses *= paper / guesses[blank]
    for column in (column for column, place in enumerate(places) if place is None):
        solid = nearest(np.eye(len(places))[column])
        through = np.sqrt(matched(solid, paper * xyz[solid, 1:2].clip(0.01, 0.8)) / paper).clip(
            0, 1
        )
        floor = np.minimum(guesses, 0.01)
        guesses = floor + (guesses - floor) * (1 - coverages[:, [column]] * (1 - through)) ** 2
    return wavelengths, matched(np.arange(len(lab)), guesses)


def _refuse_lacking(patches: Patches, kind: str, missing: list[str]) -> None:
    if missing:
        raise PreviewError(
            f"{patches.chart.path}: its {len(patches)} different patches cannot determine a model "
            f"of kind {kind}; the chart lacks {'; '.join(missing)}"
        )


def _lacking(patches: Patches, tints_needed: bool) -> list[str]:
    """What any fit needs."""
    names, c = patches.chart.inks, patches.coverages
    count = len(names)
    between = c * (np.array(patches.levels) - 1) % 1
    missing = []
    if c.sum(axis=1).min() > 0.1:
        missing.append("the unprinted paper")
    for ink, name in enumerate(names):
        if c[:, ink].max() < 0.7:
            missing.append(f"a solid of {name}")
        if tints_needed and not (np.abs(between[:, ink] - 0.5) < 0.35).any():
            missing.append(f"a middle tint of {name}")
    if not missing and np.linalg.matrix_rank(c - c.mean(axis=0), tol=1e-3) < count:
        missing.append("patches in which the inks vary apart from each other")
    return missing


def check_strip(patches: Patches) -> None:
    """A standard condition gives the overprints, and the dot gain if it must."""
    _refuse_lacking(patches, "auto", _lacking(patches, tints_needed=False))
    if missing := _lacking(patches, tints_needed=True):
        log.warning("%s: it lacks %s, so that is estimated", patches.chart.path, "; ".join(missing))


def check_sufficient(patches: Patches, kind: str, tints_needed: bool) -> None:
    """Say what is missing from a chart that cannot determine a model of this kind."""
    names, c, missing = patches.chart.inks, patches.coverages, _lacking(patches, tints_needed)
    count = len(names)
    together = (c > 0.15).T.astype(int) @ (c > 0.15)
    apart = [(a, b) for a, b in itertools.combinations(range(count), 2) if not together[a, b]]
    if not missing and count > 1 and kind != "ron":
        lone = [
            name
            for ink, name in enumerate(names)
            if sum(ink in pair for pair in apart) == count - 1
        ]
        if lone:
            missing.append(f"overprints of {', '.join(lone)} (--kind ron needs none)")
    least = {
        "cellular": min(3**count, 300),
        "zuffi": 2 ** min(count, 4) + 5 * count,
        "ront": 30,
    }.get(kind, 0)
    if len(patches) < least:
        missing.append(f"{least - len(patches)} more different patches")
    _refuse_lacking(patches, kind, missing)
    if apart and kind != "ron":
        pairs = ", ".join(f"{names[a]} with {names[b]}" for a, b in apart)
        log.warning("%s: no patch overprints %s; those are estimated", patches.chart.path, pairs)


def single_ink_primaries(levels: tuple[int, ...]) -> Array:
    """Those with one drop of one ink: the sizes of the first ink, then of the second, and so on."""
    return np.flatnonzero((lattice(levels) > 0).sum(axis=1) == 1)
