"""Joins measurements to the ink values in a separate reference file."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from preview.charts import notes
from preview.charts.chart import Chart
from preview.charts.colours import lightness_of
from preview.errors import PreviewError
from preview_kernels.contract import Array

Labels = Mapping[str, Sequence[str]]  # the patches' names, by the heading of their column
Join = tuple[int, ...]  # for each measured patch, its index in the reference
_CLEAR_LEAD = 0.2  # in `_misfit`, by which one join must beat another
_MAX_MISTYPED_SHARE = 0.1  # with more unknown names, two files name their patches in different ways


def _plain(name: str) -> str:
    """Return a patch's name without case or leading zeros, so that A01 equals a1."""
    letters = name.rstrip("0123456789")
    return letters.casefold() + name[len(letters) :].lstrip("0")


def _possible_joins(measured_labels: Labels, reference_labels: Labels) -> dict[Join, str]:
    """Return each join by names, with the heading of the measured column that gives it."""
    joins: dict[Join, str] = {}
    for heading, names in measured_labels.items():
        for column in reference_labels.values():
            index_of = {_plain(name): i for i, name in enumerate(column)}
            if len(index_of) == len(column) and all(_plain(name) in index_of for name in names):
                joins.setdefault(tuple(index_of[_plain(name)] for name in names), heading)
    return joins


def _misfit(measured: Chart, coverages: Array) -> float:
    """Return how badly coverages suit the measured patches, from 0 to 2.

    It is the largest difference from the chart's own ink values, if it has any. Otherwise it is
    1 plus the correlation of lightness with the amount of ink, since more ink is darker.
    """
    lightness, stated = lightness_of(measured), measured.coverages
    if stated is not None and stated.shape == coverages.shape:
        return float(np.abs(stated - coverages).max())
    absorbed = 1 - (1 - 0.5 * coverages).prod(axis=1)  # as if each solid took half of the light
    if lightness is None or not (np.ptp(lightness) and np.ptp(absorbed)):
        return 1.0
    return 1 + float(np.corrcoef(lightness, absorbed)[0, 1])


def _join_in_order(
    measured: Chart, measured_labels: Labels, reference: Chart, reference_labels: Labels
) -> list[int]:
    """Return the patches in order, for files that no column of names joins.

    If the files share nearly all their names, one is mistyped or repeated. The order is then taken
    only if the other names agree with it.
    """
    in_order, is_as_long = list(range(len(reference.ids))), len(measured.ids) == len(reference.ids)
    names, column = max(
        product(measured_labels.values(), reference_labels.values()),
        key=lambda pair: len({*map(_plain, pair[0])} & {*map(_plain, pair[1])}),
        default=((), ()),
    )
    keys, reference_keys = [*map(_plain, names)], [*map(_plain, column)]
    uses = Counter(reference_keys)
    unknown = sum(key not in uses for key in keys)
    if unknown >= len(keys) / 2 or unknown > max(2, _MAX_MISTYPED_SHARE * len(keys)):
        if is_as_long:
            notes.give(
                measured.path,
                f"its patches have {'no' if unknown == len(keys) else 'only some'} names that "
                f"{reference.path} has, so they are joined in order",
            )
        return in_order
    faults = [
        *(f"has no patch {name!r}" for name in names if _plain(name) not in uses),
        *(f"has more than one patch {name!r}" for name in column if uses[_plain(name)] > 1),
    ]
    shared = {key for key in keys if uses[key] == 1}
    is_same_order = keys == reference_keys or (
        len(shared) > 1
        and [key for key in keys if key in shared] == [k for k in reference_keys if k in shared]
    )
    if not (is_as_long and is_same_order):
        raise PreviewError(
            f"{measured.path}: its {len(measured.ids)} patches are not the {len(reference.ids)} of "
            f"{reference.path}, which {faults[0]}; mend that name, or give the reference file of "
            "the chart that was measured"
        )
    notes.give(measured.path, f"{reference.path} {faults[0]}, so the patches are joined in order")
    return in_order


def _best_join(measured: Chart, reference: Chart, joins: dict[Join, str]) -> list[int]:
    """Return the one of some joins by names that suits the colours."""
    coverages = reference.coverages  # without them, no join can be told from another
    misfits = {
        join: 0 if coverages is None else _misfit(measured, coverages[list(join)]) for join in joins
    }
    best, *others = sorted(joins, key=misfits.__getitem__)
    for runner_up in others[:1]:
        if misfits[runner_up] < misfits[best] + _CLEAR_LEAD:
            raise PreviewError(
                f"{measured.path}: {joins[best]} and {joins[runner_up]} join its patches to those "
                f"of {reference.path} in different ways; remove the column that is wrong"
            )
        notes.give(
            measured.path,
            f"joined by {joins[best]}, since the colours do not fit the inks when joined by "
            f"{joins[runner_up]}",
        )
    return list(best)


def joined(
    measured: Chart, measured_labels: Labels, reference: Chart, reference_labels: Labels
) -> Chart:
    """Return the measured chart with the reference's ink values, joined by name or in order."""
    coverages, stated = reference.coverages, measured.coverages
    if coverages is None and reference.places is None:
        raise PreviewError(
            f"{reference.path}: a reference file needs ink values or PATCH_ fields, and this "
            "has none"
        )
    if joins := _possible_joins(measured_labels, reference_labels):
        join = _best_join(measured, reference, joins)
    else:
        join = _join_in_order(measured, measured_labels, reference, reference_labels)
    if len(join) != len(measured.ids) or (
        stated is not None
        and coverages is not None
        and stated.shape[1] == coverages.shape[1]
        and np.abs(stated - coverages[join]).max() > 0.01
    ):
        raise PreviewError(
            f"{measured.path}: its {len(measured.ids)} patches are not the {len(reference.ids)} of "
            f"{reference.path}; give the reference file of the chart that was measured"
        )
    if (count := len(set(join))) < len(reference.ids):
        notes.give(measured.path, f"only {count} of the {len(reference.ids)} patches are measured")
    return replace(
        measured,
        inks=reference.inks,
        coverages=None if coverages is None else coverages[join],
        npacs=None if reference.npacs is None else reference.npacs[join],
        levels=reference.levels,
        patterns=None if reference.patterns is None else reference.patterns[join],
        dpi=reference.dpi,
        lpi=reference.lpi,
        places=None if reference.places is None else reference.places[join],
        places_file=reference.places_file,
    )
