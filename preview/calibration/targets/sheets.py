"""Where a chart's patches and labels lie on its sheets, and the plates of those."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from preview.bitmaps.screening.writing import packed, sample_bits
from preview.errors import PreviewError
from preview_kernels.contract import Array, Bytes

_MARGIN_MM, _GAP_MM = 12.0, 0.8  # round the sheet, with room for the labels; between patches
_MAX_SHEET_PIXELS = 4e9


@dataclass(frozen=True)
class Layout:
    """Patches in rows, on as many sheets as they need."""

    count: int  # of the patches
    dpi: tuple[float, float]
    patch_mm: float
    sheet_mm: tuple[float, float]
    row_step_px: int  # heights are a multiple of this, as widths are of a byte

    def __post_init__(self) -> None:
        sheet_pixels = math.prod(self.sheet_mm) * math.prod(self.dpi) / 25.4**2
        fits = self.patch_mm >= 1 and 0 < sheet_pixels <= _MAX_SHEET_PIXELS and min(self._grid) >= 1
        if not fits or not 0 < self.count <= 20_000:
            raise PreviewError(
                "patches must be 1 mm or more, at most 20000, and fit a sheet of at most "
                "4 gigapixels"
            )
        if min(self.patch_px) < 1:
            raise PreviewError(
                f"patches of {self.patch_mm:g} mm have too few pixels at this resolution; make "
                "them larger"
            )

    @property
    def _pitch_mm(self) -> float:
        return self.patch_mm + _GAP_MM

    @cached_property
    def _grid(self) -> list[int]:
        """The patches that fit across a sheet, and down it."""
        return [int((side - 2 * _MARGIN_MM) // self._pitch_mm) for side in self.sheet_mm]

    @property
    def row_length(self) -> int:
        return self._grid[0]

    def _to_pixels(self, x_mm: float, y_mm: float) -> tuple[int, int]:
        """Convert millimetres to pixels, rounded to whole bytes across and `row_step_px` down."""
        across, down = x_mm * self.dpi[0] / 25.4, y_mm * self.dpi[1] / 25.4
        return round(across / 8) * 8, round(down / self.row_step_px) * self.row_step_px

    @property
    def patch_px(self) -> tuple[int, int]:
        """The width and the height of a patch. At a low resolution, rounding takes up the gap."""
        size, pitch = self._to_pixels(self.patch_mm, self.patch_mm), self._pitch_mm / 25.4
        steps = zip(size, self.dpi, (8, self.row_step_px), strict=True)
        width, height = (min(side, int(pitch * dpi) // step * step) for side, dpi, step in steps)
        return width, height

    @property
    def sheet_px(self) -> tuple[int, int]:
        return self._to_pixels(*self.sheet_mm)

    @cached_property
    def _cells(self) -> list[tuple[int, int, int]]:
        """Each patch's sheet from 1, and its row and column from 0."""
        across, down = self._grid
        return [
            (i // (across * down) + 1, i // across % down, i % across) for i in range(self.count)
        ]

    @property
    def sheets(self) -> range:
        return range(1, self._cells[-1][0] + 1)

    @cached_property
    def places(self) -> Array:
        """Each patch's place, as `Chart.places` has it."""
        return np.array(
            [
                (
                    sheet,
                    *self._to_pixels(*(_MARGIN_MM + i * self._pitch_mm for i in (column, row))),
                    *self.patch_px,
                )
                for sheet, row, column in self._cells
            ]
        )

    @property
    def labels(self) -> list[str]:
        """What a person calls each patch's place, such as 2B7 on the second sheet."""
        return [f"{sheet}{_row_name(row)}{column + 1}" for sheet, row, column in self._cells]

    def plate(self, sheet: int, levels: int, drops_of: Callable[[int], Array], title: str) -> Bytes:
        """Return one ink's plate of a sheet, as `packed` rows.

        `drops_of` gives a patch's drop numbers, (rows, columns), from its index. With a `title`,
        the plate also has that, and the names of the rows and columns, in the largest drop.
        """
        (width, height), bits = self.sheet_px, sample_bits(levels)
        plate = np.zeros((height, width * bits // 8), np.uint8)
        patches = np.flatnonzero(self.places[:, 0] == sheet).tolist()
        pieces = ((self.places[i, 1], self.places[i, 2], drops_of(i)) for i in patches)
        for left, top, drops in chain(
            pieces, self._lettering(sheet, title, levels) if title else ()
        ):
            rows = packed(drops, levels)
            area = plate[top : top + len(rows), left * bits // 8 :][:, : rows.shape[1]]
            np.maximum(area, rows[: len(area), : area.shape[1]], out=area)
        return plate

    def _lettering(self, sheet: int, title: str, levels: int) -> Iterator[tuple[int, int, Array]]:
        """Yield each text's left and top, and its drop numbers."""
        _, rows, columns = zip(*(cell for cell in self._cells if cell[0] == sheet), strict=True)
        texts = [(f"sheet {sheet}: {title}", _MARGIN_MM, 3.0)]
        texts += [
            (str(i + 1), _MARGIN_MM + i * self._pitch_mm, _MARGIN_MM - 4) for i in set(columns)
        ]
        texts += [
            (_row_name(i), _MARGIN_MM - 6, _MARGIN_MM + i * self._pitch_mm) for i in set(rows)
        ]
        size_px = min(2.5, 0.6 * self._pitch_mm) * np.array(self.dpi) / 25.4
        for words, *corner_mm in texts:
            yield *self._to_pixels(*corner_mm), _set_in_type(words, size_px) * np.uint8(levels - 1)


def _row_name(row: int) -> str:
    """Return the label of a row of patches, counted from 0: A to Z, then AA, AB and so on."""
    return (_row_name(row // 26 - 1) if row >= 26 else "") + chr(ord("A") + row % 26)


def _set_in_type(words: str, size_px: Array) -> Array:
    """Return `words` as booleans, (rows, columns), in type of `size_px` (across, down)."""
    font = ImageFont.load_default(max(4, size_px[1]))
    image = Image.new("1", tuple(int(edge) + 1 for edge in font.getbbox(words)[2:]))  # type: ignore[arg-type]
    ImageDraw.Draw(image).text((0, 0), words, 1, font)
    width = max(1, round(image.width * size_px[0] / size_px[1]))
    return np.asarray(image.resize((width, image.height))).view(np.uint8) > 0
