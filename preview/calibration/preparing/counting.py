"""Counts the real drops of a chart's patches, on the plates that lie beside its reference file."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from preview import inks as ink_names
from preview import limits, plate_kinds
from preview.bitmaps.job import Job
from preview.bitmaps.loader import finding, sorting
from preview.bitmaps.loader.plate_files import PlateFiles
from preview.bitmaps.loader.request import Request
from preview.bitmaps.rasters.plate import Placed
from preview.charts import colours, notes
from preview.charts.chart import Chart
from preview.errors import PreviewError
from preview.models.chart_range import mean_squared_steps
from preview.models.coverage import lattice
from preview.models.drops import MAX_LEVELS, CountedPatch
from preview_kernels.contract import Array, Bytes

# A patch with more kinds of pixel is thinned to so many, evenly within each primary. The colour
# that they give is then within about 0.1 dE00 of the whole patch's.
_MAX_KINDS = 4096
_MAX_PRIMARIES = 3**8  # so that five of their numbers fit in 64 bits
_MAX_SIDE_PX = 1024  # of a larger patch, the middle is counted
_MIN_SIDE_PX = 16  # a patch with a shorter side holds too few drops to stand for its tint
_MAX_MISMATCH = 0.03  # in an ink's coverage, between the reference and the plates, before a note


@dataclass(frozen=True)
class Counts:
    """What the plates tell of a chart's patches, beyond their NPacs."""

    patches: Sequence[CountedPatch] | None  # None if there are too many drop sizes for crosses
    steps: Array  # (patches, inks), from `mean_squared_steps`


def counted(
    chart: Chart,
    levels: int | Mapping[str, int] | None = None,
    dpi: float | tuple[float, float] | None = None,
) -> tuple[Chart, Counts | None]:
    """Return the chart with the NPacs on its plates, and their counts, if it places its patches.

    `levels` is the number of drop sizes plus one, for all inks or for some by name, where the
    caller knows better than the plates' files. `dpi` overrules their resolution.
    """
    if chart.places is None or not (sheets := open_sheets(chart, dpi)):
        return chart, None
    return counted_on(chart, sheets, levels)


def counted_on(
    chart: Chart, sheets: dict[int, Job], levels: int | Mapping[str, int] | None = None
) -> tuple[Chart, Counts]:
    """Return `counted` for the result of `open_sheets`."""
    inks = _inks_of(chart, sheets)
    patches = list(drops_of_patches(chart, sheets, inks))
    ink_levels = _levels_of(chart, sheets, inks, patches, levels)
    patches = _in_common_levels(chart, sheets, inks, patches, ink_levels)
    _note_small_patches(chart, patches)
    strides = np.cumprod([1, *ink_levels]).astype(np.uint16)
    npacs, counts, steps = np.zeros((len(patches), strides[-1])), [], []
    for npac, drops in zip(npacs, patches, strict=True):
        primaries = (drops * strides[:-1, None, None]).sum(axis=0, dtype=np.uint16)
        npac[:] = np.bincount(primaries.ravel(), minlength=len(npac)) / primaries.size
        steps.append(mean_squared_steps(drops))
        if max(ink_levels) <= MAX_LEVELS:
            counts.append(count_patch(primaries, ink_levels))
    coverages = (npacs @ lattice(ink_levels)).clip(0, 1)
    _note_mismatch(chart, coverages, ink_levels)
    chart = replace(
        chart,
        inks=inks,
        coverages=coverages,
        npacs=npacs,
        levels=ink_levels,
        dpi=next(iter(sheets.values())).dpi,
        plate_areas=True,
    )
    colours.check_possible(chart)
    return chart, Counts(counts or None, np.array(steps))


def open_sheets(chart: Chart, dpi: float | tuple[float, float] | None) -> dict[int, Job]:
    """Return the sheets that a chart's patches lie on by their numbers, or none without plates."""
    assert chart.places is not None and chart.places_file
    reference = chart.places_file
    if not (bitmaps := finding.bitmaps_in(reference.parent)):
        if chart.coverages is None:
            raise PreviewError(
                f"{reference}: it places its patches on plates, but there are none beside it; put "
                "the plates that were printed into its folder"
            )
        notes.give(
            reference,
            "there are no plates beside it, so its own ink values are used, and how the drops lie "
            "beside each other is unknown",
        )
        return {}
    sheets = {}
    for number in np.unique(chart.places[:, 0]).tolist():
        try:
            plate_files = PlateFiles(Request(bitmaps, page=number, dpi=dpi, cache_mb=0))
            sheets[number] = plate_files.sheet()
        except PreviewError as error:
            raise PreviewError(f"{reference}: cannot count its sheet {number}: {error}") from error
    if len({job.dpi for job in sheets.values()}) > 1:
        resolutions = ", ".join(
            f"sheet {number} is at {job.dpi[0]:g} x {job.dpi[1]:g} dpi"
            for number, job in sheets.items()
        )
        raise PreviewError(f"{reference}: the sheets beside it differ in resolution: {resolutions}")
    unused = {
        path
        for number, page in enumerate(plate_files.listed(), 1)
        if number not in sheets
        for _, path in page.plates
    }
    if unused:
        notes.give(
            reference,
            f"no patch lies on {plate_files.count - len(sheets)} of the {plate_files.count} sheets "
            f"beside it, in {sorting.listed(sorted(unused))}; PATCH_PAGE counts every sheet in the "
            "folder, as `info` lists them",
        )
    return sheets


def _inks_of(chart: Chart, sheets: dict[int, Job]) -> tuple[str, ...]:
    """Return the chart's inks: those that its file names, or else those of the plates."""
    on_plates = {
        ink
        for job in sheets.values()
        for ink in job.inks
        if plate_kinds.by_name(ink) == plate_kinds.INK
    }
    plate_inks = tuple(sorted(sorted(on_plates), key=ink_names.rank))
    if not chart.inks:
        return plate_inks
    if sorted(map(ink_names.key, chart.inks)) == sorted(map(ink_names.key, plate_inks)):
        return chart.inks
    is_nameless = all(ink == f"Ink {i}" for i, ink in enumerate(chart.inks, 1))
    if is_nameless and len(chart.inks) == len(plate_inks):
        return plate_inks
    raise PreviewError(
        f"{chart.places_file}: its inks are {', '.join(chart.inks)}, but the plates beside it are "
        f"{', '.join(plate_inks)}; keep just the chart's plates in its folder"
    )


def drops_of_patches(chart: Chart, sheets: dict[int, Job], inks: Sequence[str]) -> Iterator[Bytes]:
    """Yield each patch's drop numbers, (inks, rows, columns)."""
    assert chart.places is not None
    for name, (number, *rectangle) in zip(chart.ids, chart.places.tolist(), strict=True):
        job, corner, size = sheets[number], np.array(rectangle[:2]), np.array(rectangle[2:])
        if (corner + size > (job.width, job.height)).any():
            raise PreviewError(
                f"{chart.places_file}: patch {name} lies beyond the {job.width} x {job.height} "
                f"pixels of sheet {number}; give its place in halftone pixels, from the top left"
            )
        plates = [ink_names.find(ink, job.inks) for ink in inks]
        if None in plates:
            raise PreviewError(
                f"{chart.places_file}: sheet {number} has no plate of {inks[plates.index(None)]}"
            )
        corner, size = corner + (size - _MAX_SIDE_PX).clip(0) // 2, size.clip(max=_MAX_SIDE_PX)
        columns, rows = map(range, corner.tolist(), (corner + size).tolist())
        placed = [Placed(plate) for plate in plates if plate is not None]
        yield job.plate_set.drops(placed, rows, columns)


def _levels_of(
    chart: Chart,
    sheets: dict[int, Job],
    inks: Sequence[str],
    patches: Sequence[Bytes],
    given: int | Mapping[str, int] | None,
) -> tuple[int, ...]:
    """Return each ink's levels: those given, or that its files state, or else those in use."""
    in_use = np.max([drops.max(axis=(1, 2)) for drops in patches], axis=0).clip(1) + 1
    levels = in_use.copy()
    for plate in (plate for job in sheets.values() for plate in job.plate_set.plates):
        if (ink := ink_names.find(plate.ink, inks)) is not None:
            stated = in_use.max() if plate.levels_assumed else plate.levels
            levels[ink] = max(levels[ink], min(stated, plate.levels))
    for name, count in (
        dict.fromkeys(inks, given) if isinstance(given, int) else given or {}
    ).items():
        if (ink := ink_names.find(name, inks)) is not None:
            if not in_use[ink] <= count <= limits.LEVELS:
                raise PreviewError(
                    f"{chart.places_file}: its plates of {name} use {in_use[ink]} levels, so "
                    f"they cannot be counted as {count}"
                )
            levels[ink] = count
    primary_count = math.prod(levels.tolist())
    if primary_count > _MAX_PRIMARIES or primary_count * len(patches) > limits.CHART_BYTES // 2:
        raise PreviewError(
            f"{chart.places_file}: its plates make {primary_count} primaries, which are too many"
        )
    return tuple(levels.tolist())


def _in_common_levels(
    chart: Chart,
    sheets: dict[int, Job],
    inks: Sequence[str],
    patches: Sequence[Bytes],
    levels: Sequence[int],
) -> list[Bytes]:
    """Return the patches' drop numbers among `levels`, where a plate has fewer levels than those.

    A plate of only paper and solid numbers its drop 1, although that is the printer's largest.
    With any other lack of levels, nothing tells which drops are meant.
    """
    assert chart.places is not None and chart.places_file
    sheet_numbers = chart.places[:, 0].tolist()
    factors = {number: np.ones((len(inks), 1, 1), np.uint8) for number in sheets}
    for number, job in sheets.items():
        on_sheet = [drops for drops, n in zip(patches, sheet_numbers, strict=True) if n == number]
        widened = []
        for plate in job.plate_set.plates:
            ink = ink_names.find(plate.ink, inks)
            if ink is None or plate.levels >= levels[ink]:
                continue
            if plate.levels > 2:
                raise PreviewError(
                    f"{chart.places_file}: {plate.label} has {plate.levels} levels, but another "
                    f"sheet, the model or --levels has {levels[ink]}; all must be of one printer"
                )
            if any(drops[ink].any() for drops in on_sheet):
                factors[number][ink] = levels[ink] - 1
                widened.append(plate.ink)
        if widened:
            notes.give(
                chart.places_file,
                f"sheet {number} has only one size of drop in {', '.join(widened)}, which is taken "
                "as the largest",
            )
    return [drops * factors[number] for drops, number in zip(patches, sheet_numbers, strict=True)]


def _note_small_patches(chart: Chart, patches: Sequence[Bytes]) -> None:
    """Say so if patches are as small as they would be with their places in millimetres."""
    assert chart.places_file
    if count := sum(min(drops.shape[1:]) < _MIN_SIDE_PX for drops in patches):
        notes.give(
            chart.places_file,
            f"{count} of its {len(patches)} patches are under {_MIN_SIDE_PX} pixels wide or high, "
            "so their counts are rough; the PATCH_ fields are in halftone pixels",
        )


def count_patch(primaries: Array, levels: Sequence[int]) -> CountedPatch:
    """Return the kinds of pixel in a patch, from each pixel's primary, (rows, columns).

    A kind is the five primaries of a cross. Sorted, the pixels of each primary stand together, so
    pixels that are taken at even steps keep the NPac.
    """
    base, around = np.uint64(math.prod(levels)), np.pad(primaries, 1, "reflect").astype(np.uint64)
    keys = around[1:-1, 1:-1]
    for neighbour in (around[1:-1, :-2], around[1:-1, 2:], around[:-2, 1:-1], around[2:, 1:-1]):
        keys = keys * base + neighbour
    kinds, pixels = np.unique(keys, return_counts=True)
    if len(kinds) > _MAX_KINDS:
        places = (np.arange(_MAX_KINDS) + 0.5) * keys.size / _MAX_KINDS
        kinds, pixels = np.unique(kinds[pixels.cumsum().searchsorted(places)], return_counts=True)
    five_primaries = (
        kinds[:, None] // base ** np.arange(4, -1, -1, dtype=np.uint64) % base
    ).astype(int)
    crosses = [
        five_primaries // stride % count @ count ** np.arange(5)
        for stride, count in zip(np.cumprod([1, *levels]), levels, strict=False)
    ]
    return CountedPatch(
        five_primaries[:, 0].astype(np.uint16),
        np.array(crosses, np.uint16).T,
        (pixels / pixels.sum()).astype(np.float32),
    )


def _note_mismatch(chart: Chart, coverages: Array, levels: Sequence[int]) -> None:
    """Say so if the plates have other amounts of ink than the reference states."""
    if chart.coverages is None or not chart.places_file:
        return
    # A file's NPacs do not tell of a drop size that no patch has, so drop numbers are compared.
    largest, stated_largest = np.array(levels) - 1, np.array(chart.levels or levels) - 1
    by_number = np.abs(coverages - chart.coverages * stated_largest / largest)
    # A file's only drop size may be the printer's largest, as in `_in_common_levels`.
    as_largest = np.where(stated_largest == 1, np.abs(coverages - chart.coverages), np.inf)
    errors = np.minimum(by_number, as_largest).max(axis=1)
    if count := int((errors > _MAX_MISMATCH).sum()):
        notes.give(
            chart.places_file,
            f"in {count} of its {len(errors)} patches, the plates beside it have other amounts of "
            f"ink than it states, by up to {errors.max():.0%} in patch "
            f"{chart.ids[errors.argmax()]}; the plates count, so they must be those that were "
            "printed",
        )
