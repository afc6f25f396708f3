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
from preview.calibration.fitting.dot_fits import checked_radii
from preview.calibration.fitting.pattern_table import angle_of
from preview.charts.chart import Chart
from preview.charts.writing import write_chart
from preview.errors import PreviewError
from preview.files import PathLike
from preview.models import two_by_two
from preview.models.coverage import lattice
from preview_kernels import patterns
from preview_kernels.contract import Array, Bytes

_MARGIN_MM, _GAP_MM = 12.0, 0.8  # round the sheet, with room for the labels; between patches


def _farthest_points(chosen: Array, candidates: Array, count: int) -> Array:
    """Return the indices of up to `count` candidates, by farthest-point sampling.

    Each pick is the candidate farthest from all of `chosen` and the earlier picks. `chosen` and
    `candidates` are (points, dimensions).
    """
    squared_distances = np.full(len(candidates), np.inf)
    picks: list[int] = []
    for point in chosen:
        squared_distances = np.minimum(squared_distances, ((candidates - point) ** 2).sum(axis=1))
    while len(picks) < count and squared_distances.max(initial=0) > 0:
        picks.append(pick := int(squared_distances.argmax()))
        squared_distances = np.minimum(
            squared_distances, ((candidates - candidates[pick]) ** 2).sum(axis=1)
        )
    return np.array(picks, int)


def tint_patches(inks: int, count: int | None) -> Array:
    """Return the coverages of a chart of tints, (patches, inks), from 0 to 1.

    The solids and the ramps at 25, 50 and 75% come first, which are the patches that Hebert and
    Hersch (2014, figure 3) print on paper. More ramps and mixes follow as far as `count` allows,
    and farthest-point sampling fills the rest. The default counts are this project's choice.
    """
    solids, single_inks = lattice([2] * inks), np.eye(inks)
    solids = solids[solids.sum(axis=1) <= 4]
    groups = [solids, *(tone * single_inks for tone in (0.5, 0.25, 0.75))]
    min_patches = len(np.concatenate(groups))
    groups += [tone * single_inks for tone in (0.1, 0.9, 0.375, 0.625, 0.05)]
    if inks <= 4:
        groups += [lattice([3] * inks), 0.25 + 0.5 * solids, 0.25 * solids, 0.75 * solids]
    standard_patches = np.array(list(dict.fromkeys(map(tuple, np.concatenate(groups)))))
    count = count or (11, 60, 200, 500, 900, 1300, 1700, 2100)[inks - 1]
    if count < min_patches:
        raise PreviewError(f"a chart of {inks} inks needs at least {min_patches} patches")
    random = np.random.default_rng(0)
    # In steps of 5%. The power favours light tints.
    candidates = (random.random((20_000, inks)) ** 1.3 * 20).round() / 20
    candidates *= random.random(candidates.shape).argsort(axis=1) < 4  # at most four inks at once
    return np.concatenate(
        [
            standard_patches[:count],
            candidates[
                _farthest_points(standard_patches, candidates, count - len(standard_patches))
            ],
        ]
    )


def pattern_patches(inks: int, count: int | None) -> Array:
    """Return the 2x2 patterns of a chart, (patches, inks), as each ink's pattern from 0 to 15.

    The solids and each ink's patterns on paper come first. Farthest-point sampling adds varied
    ones, by default up to a tenth of all the classes.
    """
    classes = two_by_two.by_ink(patterns.classes(2**inks)[1], inks)
    is_essential = np.isin(classes, (0, 15)).all(axis=1) | ((classes > 0).sum(axis=1) == 1)
    count = count or max(math.ceil(len(classes) / 10), is_essential.sum() + 15)
    if count < is_essential.sum():
        raise PreviewError(f"a chart of {inks} inks needs at least {is_essential.sum()} patterns")
    others = classes[~is_essential][np.random.default_rng(0).permutation((~is_essential).sum())]

    def features(ink_patterns: Array) -> Array:
        """Return each ink's pixel count, each pair's overlap, and whether each is a diagonal."""
        pairs = (
            ink_patterns[:, a] & ink_patterns[:, b]
            for a, b in itertools.combinations(range(inks), 2)
        )
        return np.column_stack(
            [
                *np.bitwise_count(ink_patterns).T,
                *map(np.bitwise_count, pairs),
                *np.isin(ink_patterns, (6, 9)).T,
            ]
        ).astype(float)

    picks = _farthest_points(
        features(classes[is_essential]), features(others), count - is_essential.sum()
    )
    unpicked = np.setdiff1d(np.arange(len(others)), picks)
    return np.concatenate([classes[is_essential], others[picks], others[unpicked]])[:count]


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
    checked_radii(len(names) if kind == "two-by-two" else 1, dpi, lpi, None, None)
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
    ink_patterns = None
    if kind == "tints":
        coverages = tint_patches(len(names), patches)
    else:
        ink_patterns = pattern_patches(len(names), patches)
        ramps = np.concatenate([tone * np.eye(len(names)) for tone in (0.25, 0.5, 0.75)])  # for n
        coverages = np.concatenate([np.bitwise_count(ink_patterns) / 4, ramps])
        ink_patterns = np.concatenate([ink_patterns, np.full(ramps.shape, -1)])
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
        patterns=None if ink_patterns is None else ink_patterns[order],
        dpi=dpi,
        lpi=lpi,
    )

    files.make_folder(folder)
    written = []
    for sheet, first in enumerate(range(0, len(ids), across * down), 1):
        patch_indices = range(first, min(len(ids), first + across * down))
        for ink, bits in _sheet_plates(chart, patch_indices, across, patch_mm, sheet_mm, sheet):
            written.append(folder / f"sheet{sheet}({quote(ink, safe=' ')}).tif")
            write_plate(written[-1], bits, bits.shape[1] * 8, dpi, ink)
    patch_labels = [
        f"{i // (across * down) + 1}{_row_name(i // across % down)}{i % across + 1}"
        for i in range(len(ids))
    ]
    write_chart(
        chart,
        chart.path,
        f"A target of {kind}, row by row",
        places=patch_labels,
        more=[f"LGOROWLENGTH\t{across}"],
    )
    return [*written, chart.path]


def _row_name(row: int) -> str:
    """Return the label of a row of patches, counted from 0: A to Z, then AA, AB and so on."""
    return (_row_name(row // 26 - 1) if row >= 26 else "") + chr(ord("A") + row % 26)


def _sheet_plates(
    chart: Chart,
    patch_indices: range,
    across: int,
    patch_mm: float,
    sheet_mm: tuple[float, float],
    sheet: int,
) -> Iterator[tuple[str, Bytes]]:
    """Yield each ink's name and packed bits, (rows, bytes), for one sheet of the chart.

    `patch_indices` are the patches on this sheet, and `across` is the number in a row.
    """
    assert chart.dpi and chart.lpi and chart.coverages is not None
    px_per_mm = np.array(chart.dpi) / 25.4

    def to_pixels(x_mm: float, y_mm: float) -> tuple[int, int]:
        """Convert millimetres to pixels, rounded to whole bytes across and 2x2 patterns down."""
        return round(x_mm * px_per_mm[0] / 8) * 8, round(y_mm * px_per_mm[1] / 2) * 2

    (width, height), (patch_width, patch_height) = (
        to_pixels(*sheet_mm),
        to_pixels(patch_mm, patch_mm),
    )
    pitch_mm = patch_mm + _GAP_MM
    labels = [
        (
            f"sheet {sheet}: {chart.dpi[0]:g} dpi, {chart.lpi:g} lpi. Print as it is.",
            _MARGIN_MM,
            3.0,
        )
    ]
    labels += [
        (str(i + 1), _MARGIN_MM + i * pitch_mm, _MARGIN_MM - 4)
        for i in range(min(across, len(patch_indices)))
    ]
    labels += [
        (_row_name(i), _MARGIN_MM - 6, _MARGIN_MM + i * pitch_mm)
        for i in range(-(-len(patch_indices) // across))
    ]
    for ink_index, ink in enumerate(chart.inks):
        bits = np.zeros((height, width // 8), np.uint8)
        for place, patch in enumerate(patch_indices):
            left, top = to_pixels(
                _MARGIN_MM + place % across * pitch_mm, _MARGIN_MM + place // across * pitch_mm
            )
            if chart.patterns is None or chart.patterns[patch, ink_index] < 0:
                dots = screened(
                    chart.coverages[patch, ink_index],
                    (patch_height, patch_width),
                    chart.dpi,
                    chart.lpi,
                    angle_of(ink, ink_index),
                )
            else:
                tile = patterns.corners(chart.patterns[patch, ink_index], 2).reshape(2, 2)
                dots = np.tile(tile.astype(bool), (patch_height // 2, patch_width // 2))
            bits[top : top + patch_height, left // 8 : (left + patch_width) // 8] = np.packbits(
                dots, axis=1
            )
        for words, *corner in (
            labels if ink == ("Black" if "Black" in chart.inks else chart.inks[0]) else []
        ):
            left, top = to_pixels(*corner)
            text = _lettering(words, min(2.5, 0.6 * pitch_mm) * px_per_mm)
            label_area = bits[top : top + len(text), left // 8 : left // 8 + text.shape[1]]
            label_area |= text[: len(label_area), : label_area.shape[1]]
        yield ink, bits


def _lettering(words: str, size_px: Array) -> Bytes:
    """Return `words` as packed bits, (rows, bytes), in type of `size_px` (across, down)."""
    font = ImageFont.load_default(max(4, size_px[1]))
    image = Image.new("1", tuple(int(edge) + 1 for edge in font.getbbox(words)[2:]))  # type: ignore[arg-type]
    ImageDraw.Draw(image).text((0, 0), words, 1, font)
    return np.packbits(
        np.asarray(
            image.resize((max(1, round(image.width * size_px[0] / size_px[1])), image.height))
        ),
        axis=1,
    )
