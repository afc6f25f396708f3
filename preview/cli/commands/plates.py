"""Screen a PDF to plates, with Ghostscript."""

import argparse
import itertools
import re
from pathlib import Path

import preview
from preview.cli import arguments
from preview.cli.terminal import progress_bar
from preview.errors import printable


def _pages(text: str) -> list[range]:
    parts = [re.fullmatch(r" *(\d{1,6})(?:-(\d{1,6}))? *", part) for part in text.split(",")]
    ranges = [range(int(part[1]), int(part[2] or part[1]) + 1) for part in parts if part]
    if len(ranges) < len(parts) or not all(ranges):
        raise argparse.ArgumentTypeError(f"{text!r} is not like 2 or 1-3,7")
    return ranges


def add(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("pdf", type=Path, metavar="PDF")
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="DIR", help="a new folder"
    )
    parser.add_argument(
        "--dpi",
        type=arguments.positive,
        default=arguments.DefaultNumber(2400),
        metavar="N",
        help="(2400, or 600 with --levels)",
    )
    parser.add_argument("--lpi", type=arguments.positive, metavar="N", help="the ruling (150)")
    parser.add_argument(
        "--screen",
        choices=("round", "elliptical", "fm", "diffusion"),
        default=arguments.DefaultText("round"),
        help="(round, or fm with --levels)",
    )
    parser.add_argument(
        "--levels", type=int, default=2, metavar="N", help="for an inkjet: drop sizes plus one (2)"
    )
    parser.add_argument("--pages", "--page", type=_pages, metavar="1-3,7", help="(all)")
    parser.add_argument(
        "--model",
        type=Path,
        metavar="ICC",
        help="the press's profile, to separate RGB through (the PDF's output intent)",
    )


def run(options: argparse.Namespace) -> None:
    dpi, screen = options.dpi, options.screen
    if options.levels > 2:
        dpi = arguments.INKJET_DPI if isinstance(dpi, arguments.DefaultNumber) else dpi
        screen = "fm" if isinstance(screen, arguments.DefaultText) else screen
    with progress_bar("screening") as progress:
        written = preview.write_plates(
            options.pdf,
            options.output,
            dpi=dpi,
            lpi=options.lpi,
            screen=screen,
            levels=options.levels,
            pages=options.pages and itertools.chain(*options.pages),
            model=options.model,
            progress=progress,
        )
    for path in written:
        print(printable(str(path)))
