"""Joins measurements to the ink values in a separate reference file."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from preview.charts.chart import Chart
from preview.charts.colours import lightness_of
from preview.errors import PreviewError
from preview_kernels.contract import Array

log = logging.getLogger("preview")
Labels = Mapping[str, Sequence[str]]  # the patches' names, by the heading of their column


def _matches(own: Labels, other: Labels) -> dict[tuple[int, ...], str]:
    """Each way of finding the measured patches in the reference, with the column that gives it."""
    found: dict[tuple[int, ...], str] = {}
    for heading, names in own.items():
        for column in other.values():
            places = {_plain(name): i for i, name in enumerate(column)}
            if len(places) == len(column) and all(_plain(name) in places for name in names):
                found.setdefault(tuple(places[_plain(name)] for name in names), heading)
    return found


def _plain(name: str) -> str:
    """Instruments write A01 for A1, and spreadsheets drop leading zeros."""
    letters = name.rstrip("0123456789")
    return letters.casefold() + name[len(letters) :].lstrip("0")


def _misfit(measured: Chart, coverages: Array) -> float:
    """How badly "more ink is darker" holds, from 0 to 2."""
    lightness, own = lightness_of(measured), measured.coverages
    if own is not None and own.shape == coverages.shape:
        return float(np.abs(own - coverages).max())
    ink = 1 - (1 - 0.5 * coverages).prod(axis=1)
    if lightness is None or not (np.ptp(lightness) and np.ptp(ink)):
        return 1.0
    return 1 + float(np.corrcoef(lightness, ink)[0, 1])


def _rows(measured: Chart, own: Labels, reference: Chart, other: Labels, given: Array) -> list[int]:
    ways = _matches(own, other)
    if not ways:
        if len(measured.ids) == len(reference.ids):
            log.warning(
                "%s: its patches have no names that %s has, so they are joined in order",
                measured.path,
                reference.path,
            )
        return list(range(len(reference.ids)))
    misfits = {rows: _misfit(measured, given[list(rows)]) for rows in ways}
    best, *others = sorted(ways, key=misfits.__getitem__)
    if others and misfits[others[0]] < misfits[best] + 0.2:
        raise PreviewError(
            f"{measured.path}: {ways[best]} and {ways[others[0]]} join its patches to those of "
            f"{reference.path} in different ways; remove the column that is wrong"
        )
    for rows in others[:1]:
        log.warning(
            "%s: joined by %s, since the colours do not fit the inks when joined by %s",
            *(measured.path, ways[best], ways[rows]),
        )
    return list(best)


def joined(measured: Chart, own: Labels, reference: Chart, other: Labels) -> Chart:
    """By the patches' names where both files use the same, and otherwise in order."""
    given, stated = reference.coverages, measured.coverages
    if given is None:
        raise PreviewError(
            f"{reference.path}: a reference file needs ink values, and this has none"
        )
    rows = _rows(measured, own, reference, other, given)
    if len(rows) != len(measured.ids) or (
        stated is not None
        and stated.shape[1] == given.shape[1]
        and np.abs(stated - given[rows]).max() > 0.01
    ):
        raise PreviewError(
            f"{measured.path}: its {len(measured.ids)} patches are not the {len(reference.ids)} of "
            f"{reference.path}; give the reference file of the chart that was measured"
        )
    if (count := len(set(rows))) < len(given):
        log.warning("%s: only %d of the %d patches are measured", measured.path, count, len(given))
    npacs, patterns = (
        None if part is None else part[rows] for part in (reference.npacs, reference.patterns)
    )
    same = {name: getattr(reference, name) for name in ("inks", "levels", "dpi", "lpi")}
    return replace(measured, coverages=given[rows], npacs=npacs, patterns=patterns, **same)
