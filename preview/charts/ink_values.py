"""Reads what a table's patches were printed with: the inks, and coverages, NPacs or places."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from preview import inks as ink_names
from preview import limits
from preview.charts import notes
from preview.charts.fields import INK_OF_LETTER, PLACE_FIELDS, Fields, is_harmless
from preview.charts.table import Table, number
from preview.errors import PreviewError
from preview_kernels.contract import Array

_SPOT_HEADING = re.compile(r"(?i)(spot|pantone|pms|hks|toyo|ink|ch(annel)?)(?![a-z]).*")


def with_other_inks(table: Table, fields: Fields, named_count: int | None) -> Fields:
    """Return `fields` with each unknown column whose values are like an ink's taken as an ink.

    `named_count` is the number of inks that the user has named; if the table has so many already,
    none is added. Every guess, and every column that stays unused, is named in a note.
    """
    if fields.tint is not None and not fields.inks:
        fields = replace(fields, inks={fields.tint: 1})
    guessed: dict[int, str | int] = {}
    for i in fields.unknown if named_count != len(fields.inks) and not fields.primaries else ():
        heading, ink_columns_so_far = table.fields[i], {*fields.inks, *guessed}
        is_beside_ink = bool({i - 1, i + 1} & ink_columns_so_far)
        if _is_ink_column(heading, table.column(i), is_beside_ink, bool(ink_columns_so_far)):
            name = INK_OF_LETTER.get(heading) or heading.replace("_", " ").strip(" %")
            guessed[i] = name.removesuffix("(%)").strip()
            notes.give(table.path, f"the column {heading} is taken as the ink {guessed[i]}")
    unused = [table.fields[i] for i in fields.unknown if i not in guessed]
    if worth_naming := [heading for heading in unused if not is_harmless(heading)]:
        notes.give(table.path, f"these columns are not used: {', '.join(worth_naming)}")
    return replace(fields, inks=fields.inks | guessed)


def _is_ink_column(heading: str, cells: list[str], is_beside_ink: bool, has_inks: bool) -> bool:
    """Return whether a column holds ink values. `has_inks` is whether other columns do."""
    values = np.array([number(cell) for cell in cells])
    if not ((values >= 0) & (values <= 255)).all():
        return False
    if _SPOT_HEADING.fullmatch(heading) or (len(heading) > 2 and ink_names.known(heading)):
        return True
    if is_beside_ink and heading in ("O", "G", "V", "R", "B", "W"):
        return True
    # An ink is absent from some patches and solid in others, which a counter or a reading is not.
    is_counter = len(values) > 3 and len(set(values)) == len(values) and has_inks
    reaches_solid = values.max() == 100 or (is_beside_ink and values.max() > 0)
    return bool(values.min() == 0 and reaches_solid) and not is_counter and not is_harmless(heading)


def ink_columns(fields: Fields) -> list[int]:
    """Return the inks' columns: numbered inks by their numbers, and then others from the left."""
    numbered = sorted((ink, i) for i, ink in fields.inks.items() if isinstance(ink, int))
    return [i for _, i in numbered] + sorted(set(fields.inks) - {i for _, i in numbered})


def coverages_in(table: Table, fields: Fields) -> Array:
    """Return the ink values from 0 to 1, (patches, inks). The file's may run to 1, 100 or 255."""
    values = table.numbers(ink_columns(fields))
    highest = values.max()
    is_eight_bit = (
        highest == 255 and (values == 255).sum() >= values.shape[1] and (values > 100).mean() > 0.02
    )
    has_percent_sign = any("%" in row[i] for row in table.rows[:1] for i in fields.inks)
    scale = 255 if is_eight_bit else 100 if highest > 1 or has_percent_sign else 1
    table.refuse_outside(values, 0, scale, "an ink value")
    return values / scale


def stated_names(table: Table, fields: Fields) -> list[str]:
    """Return the file's names for the inks of `ink_columns`, or "Ink 1" and so on."""
    headed: list[str | int] = [fields.inks[i] for i in ink_columns(fields)]
    if fields.primaries:
        headed = list(range(1, max(map(len, fields.primaries.values())) + 1))
    by_number: dict[int, str] = {}
    for keyword, value in table.keywords:
        if keyword == "PROCESSCOLOR_ID" and (ink := re.fullmatch(r"\d+ +(\d{1,2}) +(.+)", value)):
            by_number[int(ink[1])] = ink[2]
        channel = re.fullmatch(r"LGOMCCHANNEL(\d\d)", keyword)
        if channel and (ink := re.search(r"InkName *= *'([^']+)'", value)):
            by_number[int(channel[1])] = ink[1]
        # i1Profiler counts the inks that come after CMYK.
        if (plus := re.fullmatch(r"PLUS_(\d)_COLOR", keyword)) and len(headed) > 4:
            by_number = dict(enumerate(ink_names.PROCESS, 1)) | by_number
            by_number[4 + int(plus[1])] = value.split("|")[0]
    return [ink if isinstance(ink, str) else by_number.get(ink, f"Ink {ink}") for ink in headed]


def names_in(table: Table, fields: Fields, given: Sequence[str] | None) -> list[str]:
    """Return the usual names of the inks of `ink_columns`: the user's, or else the file's."""
    names = stated_names(table, fields)
    if given is not None and (isinstance(given, str) or len(given) != len(names)):
        raise PreviewError(
            f"{table.path}: --inks must name each of its {len(names)} inks, in order"
        )
    names = [ink_names.canonical(name) for name in given or ink_names.usual_names(names)]
    if len({*map(ink_names.key, names)}) != len(names) or len(names) > limits.INKS:
        raise PreviewError(
            f"{table.path}: its inks ({', '.join(names)}) must differ and number at most "
            f"{limits.INKS}; mend the headings, or name the inks with --inks"
        )
    return names


def npacs_in(table: Table, fields: Fields) -> tuple[Array, tuple[int, ...], Array]:
    """Return the NPacs, (patches, primaries), each ink's levels, and coverages, (patches, inks)."""
    labels = list(fields.primaries.values())
    if len({*map(len, labels)}) > 1 or len(set(labels)) < len(labels):
        raise PreviewError(f"{table.path}: each NP_ field must differ, with one digit for each ink")
    drops = np.array([[int(digit, 16) for digit in label] for label in labels])  # (columns, inks)
    levels = np.maximum(2, drops.max(axis=0) + 1)
    primary_count = math.prod(levels.tolist())
    npac_bytes = primary_count * len(table.rows) * 8
    if primary_count > limits.PRIMARIES or npac_bytes > limits.CHART_BYTES * 4:
        raise PreviewError(f"{table.path}: {primary_count} primaries are too many for its patches")
    areas = table.numbers(list(fields.primaries))
    table.refuse_outside(areas, 0, 100, "an area")
    totals = areas.sum(axis=1, keepdims=True)
    scale = 100 if np.median(totals) > 10 else 1
    table.refuse_outside(totals, 0.99 * scale, 1.01 * scale, "a total area")
    npacs = np.zeros((len(areas), primary_count))
    npacs[:, drops @ np.cumprod([1, *levels[:-1]])] = areas / totals
    return npacs, tuple(levels.tolist()), (areas / totals @ (drops / (levels - 1))).clip(0, 1)


def patterns_in(table: Table, column: int, ink_count: int) -> Array:
    """Return each ink's 2x2 pattern from 0 to 15, or -1 in a tint, (patches, inks)."""
    patterns = []
    for place, cell in zip(table.places, table.column(column), strict=True):
        label = cell.upper()
        if not re.fullmatch(f"TINT|P[0-9A-F]{{{ink_count}}}", label):
            raise PreviewError(
                f"{table.path}: {place} has the pattern {cell[:40]!r}, which is neither TINT "
                "nor P and a digit for each ink; use the reference file as it was written"
            )
        is_tint = label == "TINT"
        patterns.append([-1] * ink_count if is_tint else [int(digit, 16) for digit in label[1:]])
    return np.array(patterns)


def places_in(table: Table, fields: Fields) -> Array:
    """Return `Chart.places`, (patches, 5). Without a column of pages, all are on the first."""
    if missing := [name for name in PLACE_FIELDS[1:] if name not in fields.places]:
        raise PreviewError(
            f"{table.path}: it has {', '.join(fields.places)} but lacks {', '.join(missing)}; a "
            "patch's place needs them all"
        )
    places = np.ones((len(table.rows), len(PLACE_FIELDS)))
    for name, least in zip(PLACE_FIELDS, (1, 0, 0, 2, 2), strict=True):
        if name in fields.places:
            values = table.numbers([fields.places[name]])
            table.refuse_outside(values, least, limits.PLATE_SIDE, f"a {name}")
            places[:, PLACE_FIELDS.index(name)] = values[:, 0]
    if (fractions := np.flatnonzero((places % 1).any(axis=1))).size:
        raise PreviewError(
            f"{table.path}: {table.places[fractions[0]]} places its patch at a fraction; give "
            "whole numbers of halftone pixels"
        )
    return places.astype(int)
