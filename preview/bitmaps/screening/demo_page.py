"""The demo's page: a picture, tints, ramps, small type, fine lines, and a screen gone wrong."""

from collections.abc import Iterator

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from preview.bitmaps.screening.clustered_dot import ANGLES, screened
from preview.inks import PROCESS
from preview_kernels.contract import Array, Bytes

DPI, LPI = 2400, 150
SIZE = (9600, 7200)  # pixels: 4 x 3 inches
DETAIL = (3250, 3650, 1200, 900)  # x, y, width and height of the region that is shown close up
_PICTURE = (400, 1100, 5000, 4300)  # left, top, right and bottom
_MOIRE = (7400, 5500, 9200, 6600)  # likewise, of the patch with two screens 3 degrees apart
_TINTS = ("1000", "0100", "0010", "0001", "0110", "1010", "1100", "1110")  # rows of CMYK patches


def dusk(width: int, height: int) -> Array:
    """Return a picture of hills under a low sun, as (rows, columns, CMYK) from 0 to 1."""
    y, x = np.mgrid[:height, :width] / height
    sky = [(0.75, 0.45, 0.05, 0.05), (0.25, 0.55, 0.15, 0), (0.02, 0.45, 0.7, 0), (0, 0.12, 0.8, 0)]
    tone = np.stack(
        [np.interp(y, (0, 0.28, 0.48, 0.62), ink) for ink in zip(*sky, strict=True)], -1
    )
    sun_distance = np.hypot(x - 0.95, y - 0.45)[..., None]
    glow = np.maximum(0.75 * np.exp(-sun_distance / 0.16), sun_distance < 0.07)
    tone += glow * ((0, 0.02, 0.22, 0) - tone)
    hills = [
        (0.35, 0.45, 0.25, 0.03),
        (0.55, 0.45, 0.3, 0.12),
        (0.6, 0.3, 0.55, 0.2),
        (0.45, 0.22, 0.5, 0.12),
    ]
    for i, colour in enumerate(hills):
        depth_below_ridge = y - (
            0.55 + 0.1 * i + 0.04 * np.sin((5 - i) * x + 2 * i) + 0.012 * np.sin(17 * x + i)
        )
        mist = np.exp(-2.5 * depth_below_ridge.clip(0))[..., None]
        tone = np.where(depth_below_ridge[..., None] > 0, np.array(colour) * 1.25 * mist, tone)
    return tone


def _contone(ink: int, picture: Array) -> Image.Image:
    """Draw one ink of the page in continuous tone, where 255 is a solid.

    `ink` is 0 to 3 for C, M, Y and K, and `picture` is a result of `dusk`.
    """
    page = Image.new("L", SIZE)
    draw, black = ImageDraw.Draw(page), 255 * (ink == 3)

    def text(x: int, y: int, words: str, points: float, value: int = black) -> None:
        draw.text((x, y), words, value, ImageFont.load_default(points / 72 * DPI))

    def paste(tone: Array, box: tuple[int, int, int, int]) -> None:
        image = Image.fromarray((255 * tone.clip(0, 1)).round().astype(np.uint8))
        page.paste(image.resize((box[2] - box[0], box[3] - box[1]), Image.Resampling.BILINEAR), box)

    text(400, 280, "halftone-preview", 18)
    text(5400, 620, f"{LPI} lpi round dot at {DPI} dpi", 6)
    paste(picture[..., ink], _PICTURE)
    if black:  # overprinted
        text(3330, 3950, "Dusk, 8 pt", 8)
    for row, inks in enumerate(_TINTS):
        for column in range(10):
            left, top = 5400 + 383 * column, 1100 + 405 * row
            draw.rectangle(
                (left, top, left + 350, top + 365), round(25.5 * (column + 1)) * int(inks[ink])
            )
    paste(np.linspace(0, 1, 256)[None], (400, 4450 + 200 * ink, 9200, 4620 + 200 * ink))

    draw.rectangle((2900, 5500, 5000, 6600), (140, 100, 100, 255)[ink])
    top = 5560
    for points in (2, 3, 4, 5, 6, 7):
        text(400, top, f"{points} pt Grain and moire", points)
        text(2980, top, f"{points} pt Reversed type", points, 0)
        top += round(points / 72 * DPI * 1.08)
    for group, width in enumerate((2, 4, 8, 16, 32)):
        for left in range(5400 + 360 * group, 5720 + 360 * group, 2 * width):
            draw.rectangle((left, 5500, left + width - 1, 6600), black)
    draw.rectangle(_MOIRE, (115, 115, 0, 0)[ink])
    text(5400, 6680, "lines of 21 to 339 microns", 4)
    text(7400, 6680, "two screens 3 degrees apart", 4)
    return page


def plates() -> Iterator[tuple[str, Bytes]]:
    """Yield each process ink's name with its screened plate, as packed bits, (rows, bytes)."""
    picture = dusk(1150, 800)
    for ink_index, ink in enumerate(PROCESS):
        page = np.asarray(_contone(ink_index, picture))
        strips = []
        for top in range(0, SIZE[1], 100):
            tone = page[top : top + 100] / np.float32(255)
            dots = screened(tone, tone.shape, DPI, LPI, ANGLES[ink], top)
            if ink == "Magenta" and _MOIRE[1] <= top < _MOIRE[3]:
                clashing_dots = screened(tone, tone.shape, DPI, LPI, ANGLES["Cyan"] + 3, top)
                dots[:, _MOIRE[0] :] = clashing_dots[:, _MOIRE[0] :]
            strips.append(np.packbits(dots, axis=1))
        yield ink, np.concatenate(strips)
