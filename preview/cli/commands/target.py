"""Write the plates of a chart to print and measure, and its reference file."""

import argparse
import re
from pathlib import Path

import preview
from preview.cli import arguments
from preview.errors import PreviewError, printable


def _resolution(text: str) -> list[float] | None:
    """Return the numbers of --dpi, or None if the user gave none."""
    return None if isinstance(text, arguments.DefaultText) else arguments.numbers(1, 2)(text)


def add(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="where to write")
    parser.add_argument(
        "--kind",
        choices=("tints", "two-by-two", "npac"),
        default="tints",
        help="screened tints, 2x2 patterns, or an inkjet's drops (tints)",
    )
    parser.add_argument(
        "--inks", type=arguments.ink_list, default="CMYK", metavar="INK,...", help="(CMYK)"
    )
    parser.add_argument(
        "--dpi",
        type=_resolution,
        default=arguments.DefaultText("2400"),
        metavar="X[,Y]",
        help="the printer's resolution (2400, or 600 with --levels)",
    )
    parser.add_argument(
        "--lpi",
        type=arguments.positive,
        help="the ruling of the tints (150, or less on a coarse printer)",
    )
    parser.add_argument(
        "--levels", type=int, default=2, metavar="N", help="for npac: drop sizes plus one (2)"
    )
    parser.add_argument(
        "--ink-limit", "--limit", type=arguments.positive, metavar="PERCENT", help="for npac (300)"
    )
    parser.add_argument("--patches", type=int, metavar="N", help="(as many as suit the inks)")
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


def _is_run_of_initials(name: str) -> bool:
    """Return whether a name is a set of inks, such as CMYKOG or CcMmYK, and not one ink."""
    return bool(re.fullmatch("[CMYKOGVRBWL]+", name.upper())) and {*"CMY"} <= {*name.upper()}


def run(options: argparse.Namespace) -> None:
    given = options.dpi or [arguments.INKJET_DPI if options.levels > 2 else 2400]
    dpi = given[0], given[-1]
    if options.kind == "npac" and options.lpi:
        raise PreviewError("a target of the kind npac has no screen ruling; leave out --lpi")
    for name in filter(_is_run_of_initials, options.inks):
        raise PreviewError(
            f"--inks: {name} would be one ink of that name; put commas between the inks, as in "
            "C,M,Y,K,Orange,Green"
        )
    written = preview.write_target(
        options.folder,
        options.kind,
        options.inks,
        dpi,
        options.lpi or min(150, min(dpi) / 6),
        patches=options.patches,
        patch_mm=options.patch_size,
        sheet_mm=options.sheet,
        levels=options.levels,
        ink_limit=options.ink_limit,
    )
    for path in written:
        print(printable(str(path)))
    print("Print the plates as they are, measure the patches row by row, and then run")
    print(
        printable(
            f'  halftone-preview calibrate MEASURED.txt --reference "{written[-1]}" -o MODEL.json'
        )
    )
