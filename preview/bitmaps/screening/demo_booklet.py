"""The demo's PDF: a booklet of four pages to practise on, as first sent and as corrected.

In the first version, page 3 has a headline in all four inks at 100%. The second mends that, and
also changes a price on page 2. Both have a tint on page 2 that is too faint to hold.
"""

import io

import numpy as np
import pikepdf
from pikepdf import Array, Dictionary, Name

from preview.bitmaps.screening.demo_page import dusk

_PAGE_SIZE = 297.64, 209.76  # points: 105 x 74 mm
_PICTURE_SIZE = 840, 592  # pixels: about 200 dpi
# Colours, as the PDF's operator takes them: cyan, magenta, yellow and black from 0 to 1.
_BLACK, _PAPER, _EVERY_INK = "0 0 0 1", "0 0 0 0", "1 1 1 1"
_GREEN, _SAND, _FAINT_BLUE = ".7 0 .9 .2", "0 .1 .35 0", ".006 0 0 0"


def booklet(is_corrected: bool) -> bytes:
    """Return one version of the booklet, as the content of a PDF file."""
    pdf = pikepdf.new()
    samples = (255 * dusk(*_PICTURE_SIZE).clip(0, 1)).round().astype(np.uint8)
    picture = pdf.make_stream(
        samples.tobytes(),
        Subtype=Name.Image,
        Width=_PICTURE_SIZE[0],
        Height=_PICTURE_SIZE[1],
        ColorSpace=Name.DeviceCMYK,
        BitsPerComponent=8,
    )
    shown_as_magenta = Dictionary(FunctionType=2, Domain=[0, 1], C0=[0] * 4, C1=[0, 1, 0, 0], N=1)
    resources = Dictionary(
        XObject=Dictionary(Dusk=picture),
        Font=Dictionary(F=Dictionary(Type=Name.Font, Subtype=Name.Type1, BaseFont=Name.Helvetica)),
        ColorSpace=Dictionary(
            Die=Array([Name.Separation, Name.Die, Name.DeviceCMYK, shown_as_magenta])
        ),
        ExtGState=Dictionary(Overprint=Dictionary(OP=True, op=True)),
    )
    for drawing in _drawings(is_corrected):
        page = pdf.add_blank_page(page_size=_PAGE_SIZE)
        page.Resources = resources
        page.Contents = pdf.make_stream("\n".join(drawing).encode())
    pdf.save(file := io.BytesIO(), deterministic_id=True)
    return file.getvalue()


def _drawings(is_corrected: bool) -> list[list[str]]:
    """Return each page's drawing as PDF operators. Places are in points from the bottom left."""
    walks = [
        ("The ridge at dusk", "3 hours", "18.00" if is_corrected else "16.00"),
        ("Five hills", "6 hours", "32.00"),
        ("Along the river", "2 hours", "12.00"),
    ]
    return [
        [_picture(0, 0, 1), _text(20, 24, 34, _PAPER, "Hill Walks")],
        [
            _box(0, 166, 298, 44, _GREEN),
            _text(20, 181, 18, _PAPER, "This summer's walks"),
            *(
                _text(left, 136 - 22 * line, 11, _BLACK, words)
                for line, walk in enumerate(walks)
                for left, words in zip((20, 170, 245), walk, strict=True)
            ),
            _box(20, 20, 258, 44, _FAINT_BLUE),
            _text(30, 39, 9, _BLACK, "Bring boots, water and a coat. Dogs are welcome."),
        ],
        [
            _text(20, 150, 48, _BLACK if is_corrected else _EVERY_INK, "Book now"),
            _picture(20, 20, 0.5),
            _box(180, 20, 98, 105, _SAND),
            _text(190, 100, 10, _BLACK, "Groups of eight"),
            _text(190, 86, 10, _BLACK, "set out at nine."),
        ],
        [
            _box(0, 0, 298, 90, _GREEN),
            _text(20, 150, 18, _BLACK, "Your ticket"),
            _text(36, 42, 14, _PAPER, "One walk, for one walker"),
            "/Overprint gs /Die CS 1 SCN 0.5 w 20 20 258 54 re S",
        ],
    ]


def _text(x: float, y: float, points: float, colour: str, words: str) -> str:
    return f"{colour} k BT /F {points} Tf {x} {y} Td ({words}) Tj ET"


def _box(x: float, y: float, width: float, height: float, colour: str) -> str:
    return f"{colour} k {x} {y} {width} {height} re f"


def _picture(x: float, y: float, share_of_page: float) -> str:
    width, height = (side * share_of_page for side in _PAGE_SIZE)
    return f"q {width:g} 0 0 {height:g} {x} {y} cm /Dusk Do Q"
