"""Write the plates of a chart to print and measure, and its reference file."""

import argparse
from pathlib import Path

import preview
from preview.cli import arguments
from preview.errors import printable


def add(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="where to write")
    parser.add_argument(
        "--kind",
        choices=("tints", "two-by-two"),
        default="tints",
        help="screened tints, or 2x2 patterns (tints)",
    )
    parser.add_argument(
        "--inks", type=arguments.ink_list, default="CMYK", metavar="INK,...", help="(CMYK)"
    )
    parser.add_argument(
        "--dpi",
        type=arguments.numbers(1, 2),
        default="2400",
        metavar="X[,Y]",
        help="the printer's resolution (2400)",
    )
    parser.add_argument(
        "--lpi",
        type=arguments.positive,
        help="the ruling of the tints (150, or less on a coarse printer)",
    )
    parser.add_argument(
        "--patches", type=int, metavar="N", help="how many tints, or patterns (a tenth of those)"
    )
    parser.add_argument(
        "--patch-size", type=arguments.positive, default=8, metavar="MM", help="(8)"
    )
    parser.add_argument(
        "--sheet",
        type=arguments.numbers(2),
        default="210x297",
        metavar="WxH",
        help="in millimetres (210x297)",
    )


def run(options: argparse.Namespace) -> None:
    dpi = options.dpi[0], options.dpi[-1]
    written = preview.write_target(
        options.folder,
        options.kind,
        options.inks,
        dpi,
        options.lpi or min(150, min(dpi) / 6),
        patches=options.patches,
        patch_mm=options.patch_size,
        sheet_mm=options.sheet,
    )
    for path in written:
        print(printable(str(path)))
    print("Print the plates as they are, measure the patches row by row, and then run")
    print(
        printable(
            f'  halftone-preview calibrate MEASURED.txt --reference "{written[-1]}" -o MODEL.json'
        )
    )
