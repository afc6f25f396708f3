"""`write_target`: the plates of a chart to print and measure, and its reference file."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from urllib.parse import quote

import numpy as np

from preview import files
from preview import inks as ink_names
from preview.bitmaps.job import checked_dpi
from preview.bitmaps.screening.clustered_dot import screened
from preview.bitmaps.screening.writing import write_drops, write_plate
from preview.calibration.fitting.dot_fits import checked_radii
from preview.calibration.fitting.pattern_table import angle_of
from preview.calibration.targets import npac_patches
from preview.calibration.targets.sheets import Layout
from preview.calibration.targets.tint_patches import pattern_patches, tint_patches
from preview.charts import notes
from preview.charts.chart import Chart
from preview.charts.writing import write_chart
from preview.errors import PreviewError
from preview.files import PathLike
from preview.models.coverage import lattice
from preview.models.drops import MAX_LEVELS
from preview_kernels import patterns
from preview_kernels.contract import Array

KINDS = ("tints", "two-by-two", "npac")
_MAX_TARGET_PRIMARIES = 3**6  # of an NPac target: six inks with two drop sizes each
_USUAL_INK_LIMIT = 300  # percent, as for `check`

# From an ink's index and a patch's, to the drop numbers there: (rows, columns).
_Halftoner = Callable[[int, int], Array]


def write_target(
    folder: PathLike,
    kind: str = "tints",
    inks: Sequence[str] = ink_names.PROCESS,
    dpi: float | tuple[float, float] = 2400,
    lpi: float = 150,
    *,
    patches: int | None = None,
    patch_mm: float = 8.0,
    sheet_mm: tuple[float, float] = (210, 297),
    levels: int = 2,
    ink_limit: float | None = None,
) -> list[Path]:
    """Write the plates of a chart to print and measure, and its reference file.

    Parameters
    ----------
    folder : str or path
        Where to write. The folder is made if it is missing.
    kind : {"tints", "two-by-two", "npac"}
        Whether the patches are screened tints, 2x2 patterns, or an inkjet's drops in all kinds of
        arrangement.
    inks : sequence of str
        The names of 1 to 8 inks, or of up to 4 for patterns.
    dpi : float or (float, float)
        The printer's resolution, from 1 to 100,000 dots an inch.
    lpi : float
        The ruling of the tints, in lines an inch. A screen cell must be 2 to 100 pixels wide.
    patches : int, optional
        The number of patches, at most 20,000. The default suits the number of inks. There are
        fewer if the different tints or patterns run out, and "two-by-two" adds three of each ink.
    patch_mm : float
        The side of a patch, 1 millimetre or more.
    sheet_mm : (float, float)
        The width and the height of a sheet, in millimetres. A sheet has at most 4 gigapixels.
    levels : int
        For "npac", the number of drop sizes plus one: 2, 3 for up to six inks, or 4 for up to four.
    ink_limit : float, optional
        For "npac", the most ink in a patch, in percent of a solid of the largest drop. The default
        is 300.

    Returns
    -------
    list of Path
        The plates of each sheet, and last the file reference.txt.

    Examples
    --------
    >>> [path.name for path in preview.write_target("target", inks=["Black"], dpi=600, lpi=75)]
    ['sheet1(Black).tif', 'reference.txt']
    """
    folder, dpi = Path(folder), checked_dpi(dpi)
    names = tuple(sorted(map(ink_names.canonical, inks), key=ink_names.rank))
    if kind not in KINDS or not 1 <= len({*map(ink_names.key, names)}) == len(names) <= 8:
        raise PreviewError("a target is of tints, two-by-two or npac, with 1 to 8 different inks")
    if kind != "npac" and (levels != 2 or ink_limit is not None):
        raise PreviewError("several drop sizes and an ink limit are for a target of the kind npac")
    # Heights hold whole 2x2 patterns. A patch of drops is as tall as it is wide.
    layout = Layout(patches or 1, dpi, patch_mm, sheet_mm, row_step_px=8 if kind == "npac" else 2)
    chart = Chart(folder / "reference.txt", (), names, None, None, None, None, dpi=dpi)
    if kind == "npac":
        limit = _USUAL_INK_LIMIT if ink_limit is None else ink_limit
        chart, halftoner = _of_drops(chart, levels, patches, limit, layout.patch_px)
    else:
        checked_radii(len(names) if kind == "two-by-two" else 1, dpi, lpi, None, None)
        chart, halftoner = _of_screens(replace(chart, lpi=lpi), kind, patches, layout.patch_px)
    assert chart.coverages is not None
    layout = replace(layout, count=len(chart.coverages))
    chart = replace(chart, ids=tuple(str(i + 1) for i in range(layout.count)))
    if kind == "npac":
        chart = replace(chart, places=layout.places, places_file=chart.path)

    written = _write_sheets(chart, layout, levels, halftoner)
    more = [f"LGOROWLENGTH\t{layout.row_length}"]
    write_chart(
        chart, chart.path, f"A target of {kind}, row by row", labels=layout.labels, more=more
    )
    return [*written, chart.path]


def _shuffled(count: int) -> Array:
    """Return the order of the patches, in which a drift across the sheet passes for noise."""
    return np.random.default_rng(1).permutation(count)


def _of_screens(
    chart: Chart, kind: str, count: int | None, patch_px: tuple[int, int]
) -> tuple[Chart, _Halftoner]:
    """Return the chart with patches that are screened tints, or 2x2 patterns and a few tints."""
    ink_count, dpi, lpi, (width, height) = len(chart.inks), chart.dpi, chart.lpi, patch_px
    assert dpi and lpi
    if kind == "tints":
        coverages = tint_patches(ink_count, count)
        ink_patterns = np.full(coverages.shape, -1)
    else:
        ink_patterns = pattern_patches(ink_count, count)
        ramps = np.concatenate([tone * np.eye(ink_count) for tone in (0.25, 0.5, 0.75)])  # for n
        coverages = np.concatenate([np.bitwise_count(ink_patterns) / 4, ramps])
        ink_patterns = np.concatenate([ink_patterns, np.full(ramps.shape, -1)])
    order = _shuffled(len(coverages))
    coverages, ink_patterns = coverages[order], ink_patterns[order]

    def halftoner(ink: int, patch: int) -> Array:
        if (pattern := ink_patterns[patch, ink]) >= 0:
            return np.tile(patterns.corners(pattern, 2).reshape(2, 2), (height // 2, width // 2))
        angle = angle_of(chart.inks[ink], ink)
        return screened(coverages[patch, ink], (height, width), dpi, lpi, angle)

    stated_patterns = None if kind == "tints" else ink_patterns
    return replace(chart, coverages=coverages, patterns=stated_patterns), halftoner


def _of_drops(
    chart: Chart, levels: int, count: int | None, ink_limit: float, patch_px: tuple[int, int]
) -> tuple[Chart, _Halftoner]:
    """Return the chart with the patches of `npac_patches`, and the NPac that each really has."""
    ink_count, (width, height) = len(chart.inks), patch_px
    if not 2 <= levels <= MAX_LEVELS or levels**ink_count > _MAX_TARGET_PRIMARIES:
        raise PreviewError(
            f"a target cannot have {ink_count} inks of {levels} levels; it takes up to eight inks "
            "of 2 levels, six of 3, or four of 4"
        )
    if not 100 <= ink_limit < math.inf:
        raise PreviewError(f"the ink limit is in percent, and 100 or more; {ink_limit:g} is not")
    count = count or npac_patches.usual_count(ink_count, levels)
    tiles = npac_patches.npac_patches(ink_count, levels, count, ink_limit / 100, patch_px)
    tiles, ink_levels = tiles[_shuffled(count)], (levels,) * ink_count
    npacs = npac_patches.npacs_of(tiles, levels, patch_px)

    def halftoner(ink: int, patch: int) -> Array:
        rows = tiles[patch, ink].take(range(height), axis=0, mode="wrap")
        return rows.take(range(width), axis=1, mode="wrap")

    coverages = npacs @ lattice(ink_levels)
    return replace(chart, coverages=coverages, npacs=npacs, levels=ink_levels), halftoner


def _write_sheets(chart: Chart, layout: Layout, levels: int, halftoner: _Halftoner) -> list[Path]:
    """Write the plates of every sheet into the folder of the chart's file, and return them."""
    folder, (across, down) = chart.path.parent, layout.dpi
    resolution = f"{across:g}" if across == down else f"{across:g} x {down:g}"
    screen = f"{chart.lpi:g} lpi" if chart.lpi else f"{levels} levels"
    lettered_ink = "Black" if "Black" in chart.inks else chart.inks[0]
    plates = {
        folder / f"sheet{sheet}({quote(ink, safe=' ')}).tif": (sheet, ink)
        for sheet in layout.sheets
        for ink in chart.inks
    }
    # A plate of an earlier target would be counted, and printed, as part of this one.
    strays = set(folder.glob("sheet[0-9]*(*).tif")) - set(plates)
    if strays and chart.places is not None:
        raise PreviewError(f"{min(strays)}: this is a plate of another target; name a new folder")
    if strays:
        notes.give(min(strays), "this is a plate of another target, so do not print it with these")
    files.make_folder(folder)
    for path, (sheet, ink) in plates.items():
        title = f"{resolution} dpi, {screen}. Print as it is." if ink == lettered_ink else ""
        drops_of = partial(halftoner, chart.inks.index(ink))
        rows = layout.plate(sheet, levels, drops_of, title)
        if levels == 2:
            write_plate(path, rows, layout.sheet_px[0], layout.dpi, ink)
        else:
            write_drops(path, rows, layout.sheet_px[0], layout.dpi, ink, levels)
    return list(plates)
