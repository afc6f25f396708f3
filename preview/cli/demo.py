"""Screen a test page, and render it whole and close up."""

import argparse
from pathlib import Path

import preview
from preview import files
from preview.errors import plain


def add(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder",
        nargs="?",
        type=Path,
        default=Path("demo"),
        metavar="DIR",
        help="where to write (demo)",
    )


def run(options: argparse.Namespace) -> None:
    from preview.bitmaps.writing import write_plate
    from preview.cli import demo_page

    folder = options.folder
    files.make_folder(folder / "plates")
    paths = []
    for ink, bits in demo_page.plates():
        paths.append(path := folder / "plates" / f"page({ink}).tif")
        write_plate(path, bits, demo_page.SIZE[0], (demo_page.DPI,) * 2, ink)
        print(plain(f"{path}: a plate, {demo_page.LPI} lpi at {demo_page.DPI} dpi"), flush=True)

    proof = preview.Proof(preview.open(paths))
    for name, zoom, region, what in (
        ("page.png", 1 / 8, None, "the whole page at 300 dpi"),
        ("close-up.png", 1, demo_page.DETAIL, "rosettes and type, a pixel to a pixel"),
    ):
        proof.save(folder / name, zoom, region)
        print(plain(f"{folder / name}: {what}"))
