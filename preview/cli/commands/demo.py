"""Screen a test page, render it whole and close up, and write a PDF to practise on."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import preview
from preview import files
from preview.errors import printable


def add(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder",
        nargs="?",
        type=Path,
        default=Path("demo"),
        metavar="DIR",
        help="where to write (demo)",
    )


def write_plates(folder: Path) -> Iterator[Path]:
    from preview.bitmaps.screening import demo_page
    from preview.bitmaps.screening.writing import write_plate

    files.make_folder(folder)
    for ink, bits in demo_page.plates():
        write_plate(
            path := folder / f"page({ink}).tif", bits, demo_page.SIZE[0], (demo_page.DPI,) * 2, ink
        )
        yield path


def run(options: argparse.Namespace) -> None:
    from preview.bitmaps.screening import demo_booklet, demo_page

    folder, paths = options.folder, []
    for path in write_plates(folder / "plates"):
        paths.append(path)
        print(printable(f"{path}: a plate, {demo_page.LPI} lpi at {demo_page.DPI} dpi"), flush=True)

    proof = preview.Proof(preview.open(paths))
    for name, zoom, region, what in (
        ("page.png", 1 / 8, None, "the whole page at 300 dpi"),
        ("close-up.png", 1, demo_page.DETAIL, "rosettes and type, a pixel to a pixel"),
    ):
        proof.save(folder / name, zoom, region)
        print(printable(f"{folder / name}: {what}"))

    for name, is_corrected, what in (
        ("booklet.pdf", False, "four pages, to check"),
        ("booklet-2.pdf", True, "the same, corrected"),
    ):
        with files.atomic_write(folder / name) as file:
            file.write(demo_booklet.booklet(is_corrected))
        print(printable(f"{folder / name}: {what}"))
