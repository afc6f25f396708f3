"""Charts to print and measure: plates, and the reference file that names each patch."""

import itertools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from urllib.parse import quote

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from preview import files
from preview import inks as ink_names
from preview.bitmaps.job import checked_dpi
from preview.bitmaps.screening.clustered_dot import screened
from preview.bitmaps.screening.writing import write_plate
from preview.calibration.fitting.dot_fits import checked
from preview.calibration.fitting.pattern_table import angle_of
from preview.charts.chart import Chart
from preview.charts.writing import write_chart
from preview.errors import PreviewError
from preview.files import PathLike
from preview.models import two_by_two
from preview.models.coverage import lattice
from preview_kernels import patterns
from preview_kernels.contract import Array, Bytes

_MARGIN_MM, _GAP_MM = 12.0, 0.8


def _farthest_points(chosen: Array, candidates: Array, count: int) -> Array:
    """The places of candidates that, one by one, lie farthest from all that are chosen."""
    gaps = np.full(len(candidates), np.inf)
    picks: list[int] = []
    for point in chosen:
        gaps = np.minimum(gaps, ((candidates - point) ** 2).sum(axis=1))
    while len(picks) < count and gaps.max(initial=0) > 0:
        picks.append(pick := int(gaps.argmax()))
        gaps = np.minimum(gaps, ((candidates - candidates[pick]) ** 2).sum(axis=1))
    return np.array(picks, int)


def tint_patches(inks: int, count: int | None) -> Array:
    """Solids, ramps, and the papers' patches as far as `count` allows; then an even filling."""
    solids, singles = lattice([2] * inks), np.eye(inks)
    solids = solids[solids.sum(axis=1) <= 4]
    groups = [solids, *(tone * singles for tone in (0.5, 0.25, 0.75))]
    least = len(np.concatenate(groups))
    groups += [tone * singles for tone in (0.1, 0.9, 0.375, 0.625, 0.05)]
    if inks <= 4:
        groups += [lattice([3] * inks), 0.25 + 0.5 * solids, 0.25 * solids, 0.75 * solids]
    listed = np.array(list(dict.fromkeys(map(tuple, np.concatenate(groups)))))
    count = count or (11, 60, 200, 500, 900, 1300, 1700, 2100)[inks - 1]
    if count < least:
        raise PreviewError(f"a chart of {inks} inks needs at least {least} patches")
    random = np.random.default_rng(0)
    candidates = (random.random((20_000, inks)) ** 1.3 * 20).round() / 20
    candidates *= random.random(candidates.shape).argsort(axis=1) < 4  # at most four inks at once
    return np.concatenate(
        [listed[:count], candidates[_farthest_points(listed, candidates, count - len(listed))]]
    )


def pattern_patches(inks: int, count: int | None) -> Array:
    """The solids, each ink's patterns on paper, and a varied tenth of all the classes."""
    own = two_by_two.by_ink(patterns.classes(2**inks)[1], inks)
    needed = np.isin(own, (0, 15)).all(axis=1) | ((own > 0).sum(axis=1) == 1)
    count = count or max(math.ceil(len(own) / 10), needed.sum() + 15)
    if count < needed.sum():
        raise PreviewError(f"a chart of {inks} inks needs at least {needed.sum()} patterns")
    others = own[~needed][np.random.default_rng(0).permutation((~needed).sum())]

    def features(some: Array) -> Array:
        pairs = (some[:, a] & some[:, b] for a, b in itertools.combinations(range(inks), 2))
        return np.column_stack(
            [*np.bitwise_count(some).T, *map(np.bitwise_count, pairs), *np.isin(some, (6, 9)).T]
        ).astype(float)

    picks = _farthest_points(features(own[needed]), features(others), count - needed.sum())
    rest = np.setdiff1d(np.arange(len(others)), picks)
    return np.concatenate([own[needed], others[picks], others[rest]])[:count]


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
) -> list[Path]:
    """Write the plates of a chart to print and measure, and its reference file.

    Parameters
    ----------
    folder : str or path
        Where to write. The folder is made if it is missing.
    kind : {"tints", "two-by-two"}
        Whether the patches are screened tints or 2x2 patterns.
    inks : sequence of str
        The names of 1 to 8 inks, or of up to 4 for patterns.
    dpi : float or (float, float)
        The printer's resolution, from 1 to 100,000 dots an inch.
    lpi : float
        The ruling of the tints, in lines an inch. A screen cell must be 2 to 100 pixels wide.
    patches : int, optional
        The number of tints or patterns, at most 20,000. The default suits the number of inks.
    patch_mm : float
        The side of a patch, 1 millimetre or more.
    sheet_mm : (float, float)
        The width and the height of a sheet, in millimetres. A sheet has at most 4 gigapixels.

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
    if (
        kind not in ("tints", "two-by-two")
        or not 1 <= len({*map(ink_names.key, names)}) == len(names) <= 8
    ):
        raise PreviewError("a target is of tints or two-by-two, with 1 to 8 different inks")
    checked(len(names) if kind == "two-by-two" else 1, dpi, lpi, None, None)
    across, down = (
        int((side - 2 * _MARGIN_MM) // (max(patch_mm, 1) + _GAP_MM)) for side in sheet_mm
    )
    if (
        min(across, down, patch_mm) < 1
        or math.prod(sheet_mm) * math.prod(dpi) / 25.4**2 > 4e9
        or not 0 < (patches or 1) <= 20_000
    ):
        raise PreviewError(
            "patches must be 1 mm or more, at most 20000, and fit a sheet of at most 4 gigapixels"
        )
    own = None
    if kind == "tints":
        coverages = tint_patches(len(names), patches)
    else:
        own = pattern_patches(len(names), patches)
        ramps = np.concatenate([tone * np.eye(len(names)) for tone in (0.25, 0.5, 0.75)])  # for n
        coverages = np.concatenate([np.bitwise_count(own) / 4, ramps])
        own = np.concatenate([own, np.full(ramps.shape, -1)])
    order = np.random.default_rng(1).permutation(len(coverages))  # against drift across the sheet
    ids = tuple(str(i + 1) for i in range(len(order)))
    chart = Chart(
        folder / "reference.txt",
        ids,
        names,
        coverages[order],
        None,
        None,
        None,
        patterns=None if own is None else own[order],
        dpi=dpi,
        lpi=lpi,
    )

    files.make_folder(folder)
    written = []
    for sheet, first in enumerate(range(0, len(ids), across * down), 1):
        which = range(first, min(len(ids), first + across * down))
        for ink, bits in _plates(chart, which, across, patch_mm, sheet_mm, sheet):
            written.append(folder / f"sheet{sheet}({quote(ink, safe=' ')}).tif")
            write_plate(written[-1], bits, bits.shape[1] * 8, dpi, ink)
    places = [
        f"{i // (across * down) + 1}{_row_name(i // across % down)}{i % across + 1}"
        for i in range(len(ids))
    ]
    write_chart(
        chart,
        chart.path,
        f"A target of {kind}, row by row",
        places=places,
        more=[f"LGOROWLENGTH\t{across}"],
    )
    return [*written, chart.path]


def _row_name(row: int) -> str:
    return (_row_name(row // 26 - 1) if row >= 26 else "") + chr(ord("A") + row % 26)


def _plates(
    chart: Chart,
    which: range,
    across: int,
    patch_mm: float,
    sheet_mm: tuple[float, float],
    sheet: int,
) -> Iterator[tuple[str, Bytes]]:
    assert chart.dpi and chart.lpi and chart.coverages is not None
    per_mm = np.array(chart.dpi) / 25.4

    def pixels(x_mm: float, y_mm: float) -> tuple[int, int]:
        """Whole bytes across, and whole patterns down."""
        return round(x_mm * per_mm[0] / 8) * 8, round(y_mm * per_mm[1] / 2) * 2

    (width, height), (wide, tall) = pixels(*sheet_mm), pixels(patch_mm, patch_mm)
    step = patch_mm + _GAP_MM
    labels = [
        (
            f"sheet {sheet}: {chart.dpi[0]:g} dpi, {chart.lpi:g} lpi. Print as it is.",
            _MARGIN_MM,
            3.0,
        )
    ]
    labels += [
        (str(i + 1), _MARGIN_MM + i * step, _MARGIN_MM - 4) for i in range(min(across, len(which)))
    ]
    labels += [
        (_row_name(i), _MARGIN_MM - 6, _MARGIN_MM + i * step)
        for i in range(-(-len(which) // across))
    ]
    for number, ink in enumerate(chart.inks):
        bits = np.zeros((height, width // 8), np.uint8)
        for place, patch in enumerate(which):
            left, top = pixels(
                _MARGIN_MM + place % across * step, _MARGIN_MM + place // across * step
            )
            if chart.patterns is None or chart.patterns[patch, number] < 0:
                dots = screened(
                    chart.coverages[patch, number],
                    (tall, wide),
                    chart.dpi,
                    chart.lpi,
                    angle_of(ink, number),
                )
            else:
                tile = patterns.corners(chart.patterns[patch, number], 2).reshape(2, 2)
                dots = np.tile(tile.astype(bool), (tall // 2, wide // 2))
            bits[top : top + tall, left // 8 : (left + wide) // 8] = np.packbits(dots, axis=1)
        for words, *corner in (
            labels if ink == ("Black" if "Black" in chart.inks else chart.inks[0]) else []
        ):
            left, top = pixels(*corner)
            text = _lettering(words, min(2.5, 0.6 * step) * per_mm)
            room = bits[top : top + len(text), left // 8 : left // 8 + text.shape[1]]
            room |= text[: len(room), : room.shape[1]]
        yield ink, bits


def _lettering(words: str, size: Array) -> Bytes:
    font = ImageFont.load_default(max(4, size[1]))
    image = Image.new("1", tuple(int(edge) + 1 for edge in font.getbbox(words)[2:]))  # type: ignore[arg-type]
    ImageDraw.Draw(image).text((0, 0), words, 1, font)
    return np.packbits(
        np.asarray(image.resize((max(1, round(image.width * size[0] / size[1])), image.height))),
        axis=1,
    )
