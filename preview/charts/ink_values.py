"""The ink values in a table, and the inks' names."""

import logging
import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from preview import inks as ink_names
from preview import limits
from preview.charts.fields import LETTERS, Fields, is_harmless
from preview.charts.table import Table, number
from preview.errors import PreviewError
from preview_kernels.contract import Array

log = logging.getLogger("preview")
_SPOT_HEADING = re.compile(r"(?i)(spot|pantone|pms|hks|toyo|ink|ch(annel)?)(?![a-z]).*")


def with_other_inks(table: Table, fields: Fields, count: int | None) -> Fields:
    """Columns under headings of the user's own are inks too, if their values are like an ink's.

    `count` is the number of inks that the user has named. All other columns are named in a note.
    """
    if fields.tint is not None and not fields.inks:
        fields = replace(fields, inks={fields.tint: 1})
    found: dict[int, str | int] = {}
    for i in fields.unknown if count != len(fields.inks) and not fields.primaries else ():
        heading = table.fields[i]
        beside = bool({i - 1, i + 1} & {*fields.inks, *found})
        if _is_ink(heading, table.column(i), beside, bool(fields.inks), bool(found)):
            name = LETTERS.get(heading) or heading.replace("_", " ").strip(" %")
            found[i] = name.removesuffix("(%)").strip()
            log.warning("%s: the column %s is taken as the ink %s", table.path, heading, found[i])
    unused = [table.fields[i] for i in fields.unknown if i not in found]
    if named := [heading for heading in unused if not is_harmless(heading)]:
        log.warning("%s: these columns are not used: %s", table.path, ", ".join(named))
    return replace(fields, inks=fields.inks | found)


def _is_ink(heading: str, cells: list[str], beside: bool, sure: bool, guessed: bool) -> bool:
    values = np.array([number(cell) for cell in cells])
    if not ((values >= 0) & (values <= 255)).all():
        return False
    if _SPOT_HEADING.fullmatch(heading) or (len(heading) > 2 and ink_names.known(heading)):
        return True
    if beside and heading in ("O", "G", "V", "R", "B", "W"):
        return True
    # An ink is absent from some patches and solid in others, which a counter or a reading is not.
    counter = len(values) > 3 and len(set(values)) == len(values) and (sure or guessed)
    spans = values.min() == 0 and (values.max() == 100 or (beside and values.max() > 0))
    return bool(spans) and not counter and not is_harmless(heading)


def ink_columns(fields: Fields) -> list[int]:
    """Numbered inks stand in the order of their numbers, and others in that of their columns."""
    numbered = sorted((ink, i) for i, ink in fields.inks.items() if isinstance(ink, int))
    return [i for _, i in numbered] + sorted(set(fields.inks) - {i for _, i in numbered})


def coverages_in(table: Table, fields: Fields) -> Array:
    values = table.numbers(ink_columns(fields))
    highest = values.max()
    eight_bit = (
        highest == 255 and (values == 255).sum() >= values.shape[1] and (values > 100).mean() > 0.02
    )
    in_percent = any("%" in row[i] for row in table.rows[:1] for i in fields.inks)
    scale = 255 if eight_bit else 100 if highest > 1 or in_percent else 1
    table.refuse_outside(values, 0, scale, "an ink value")
    return values / scale


def names_in(table: Table, fields: Fields, given: Sequence[str] | None) -> list[str]:
    columns: list[str | int] = [fields.inks[i] for i in ink_columns(fields)]
    if fields.primaries:
        columns = list(range(1, max(map(len, fields.primaries.values())) + 1))
    stated: dict[str | int, str] = {}
    for name, value in table.keywords:
        if name == "PROCESSCOLOR_ID" and (found := re.fullmatch(r"\d+ +(\d{1,2}) +(.+)", value)):
            stated[int(found[1])] = found[2]
        channel = re.fullmatch(r"LGOMCCHANNEL(\d\d)", name)
        if channel and (found := re.search(r"InkName *= *'([^']+)'", value)):
            stated[int(channel[1])] = found[1]
        # i1Profiler counts the inks that come after CMYK.
        if (plus := re.fullmatch(r"PLUS_(\d)_COLOR", name)) and len(columns) > 4:
            stated = {**dict(enumerate(ink_names.PROCESS, 1)), **stated}
            stated[4 + int(plus[1])] = value.split("|")[0]
    names = [ink if isinstance(ink, str) else stated.get(ink, f"Ink {ink}") for ink in columns]
    if given is not None and (isinstance(given, str) or len(given) != len(names)):
        raise PreviewError(
            f"{table.path}: --inks must name each of its {len(names)} inks, in order"
        )
    names = [ink_names.canonical(name) for name in given or ink_names.in_english(names)]
    if len({*map(ink_names.key, names)}) != len(names) or len(names) > limits.INKS:
        raise PreviewError(
            f"{table.path}: its inks ({', '.join(names)}) must differ and number at most "
            f"{limits.INKS}; mend the headings, or name the inks with --inks"
        )
    return names


def npacs_in(table: Table, fields: Fields) -> tuple[Array, tuple[int, ...], Array]:
    """The NPacs, each ink's levels, and the coverages that follow."""
    labels = list(fields.primaries.values())
    if len({*map(len, labels)}) > 1 or len(set(labels)) < len(labels):
        raise PreviewError(f"{table.path}: each NP_ field must differ, with one digit for each ink")
    drops = np.array([[int(digit, 16) for digit in label] for label in labels])
    levels = np.maximum(2, drops.max(axis=0) + 1)
    primaries = math.prod(levels.tolist())
    if primaries > limits.PRIMARIES or primaries * len(table.rows) * 8 > limits.CHART_BYTES * 4:
        raise PreviewError(f"{table.path}: {primaries} primaries are too many for its patches")
    areas = table.numbers(list(fields.primaries))
    table.refuse_outside(areas, 0, 100, "an area")
    totals = areas.sum(axis=1, keepdims=True)
    scale = 100 if np.median(totals) > 10 else 1
    table.refuse_outside(totals, 0.99 * scale, 1.01 * scale, "a total area")
    npacs = np.zeros((len(areas), primaries))
    npacs[:, drops @ np.cumprod([1, *levels[:-1]])] = areas / totals
    return npacs, tuple(levels.tolist()), (areas / totals @ (drops / (levels - 1))).clip(0, 1)


def patterns_in(table: Table, column: int, inks: int) -> Array:
    found = []
    for place, row in zip(table.places, table.rows, strict=True):
        label = row[column].upper()
        if not re.fullmatch(f"TINT|P[0-9A-F]{{{inks}}}", label):
            raise PreviewError(
                f"{table.path}: {place} has the pattern {row[column][:40]!r}, which is "
                "neither TINT "
                "nor P and a digit for each ink; use the reference file as it was written"
            )
        found.append([-1] * inks if label == "TINT" else [int(digit, 16) for digit in label[1:]])
    return np.array(found)
