"""Options that several commands share."""

import argparse
import math
import re
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING

import preview
from preview import inks
from preview.cli.terminal import progress_bar
from preview.default_model import DEFAULT_MODEL, DefaultModel

if TYPE_CHECKING:
    from preview.bitmaps.loader.request import Pages, Request

INKJET_DPI = 600  # the resolution of plates with several drop sizes, unless the user gives one


class DefaultNumber(int):
    """An option's default, which another option may change, unlike a number that was typed."""


class DefaultText(str):
    """The same, for a word."""


def numbers(*counts: int) -> Callable[[str], list[float]]:
    """A parser for so many numbers, with commas or an x between them."""

    def parse(text: str) -> list[float]:
        try:
            values = [float(part) for part in re.split("[,x]", text)]
        except ValueError:
            values = []
        if len(values) not in counts or not all(map(math.isfinite, values)):
            wanted = " or ".join(map(str, counts))
            raise argparse.ArgumentTypeError(
                f"{text!r} is not {wanted} numbers with commas between"
            )
        return values

    return parse


def positive(text: str) -> float:
    """A number above zero, which may be written 1/8 or 1:8."""
    try:
        over, _, under = text.replace(":", "/").partition("/")
        value = float(Fraction(float(over)) / Fraction(float(under or 1)))
    except (ValueError, ArithmeticError):
        value = 0
    if value <= 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number above zero")
    return value


def assignment(text: str) -> tuple[str, str]:
    name, _, value = text.partition("=")
    if not (name.strip() and value.strip()):
        raise argparse.ArgumentTypeError(f"{text!r} is not like INK=VALUE")
    return name.strip(), value.strip()


def ink_list(text: str) -> list[str]:
    return inks.split_list(text)


def _stored_values(text: str) -> list[int]:
    if not re.fullmatch(r"[0-9]{1,3}(, *[0-9]{1,3})+", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of whole numbers like 0,1,3")
    return [int(part) for part in text.split(",")]


def add_plates(parser: argparse.ArgumentParser, needed: bool = True) -> None:
    parser.add_argument(
        "files",
        nargs="+" if needed else "*",
        metavar="FILE",
        help="plates: files, a folder or a pattern; or a PDF",
    )
    group = parser.add_argument_group("reading the plates")
    group.add_argument(
        "--inks", type=ink_list, metavar="INK,...", help="name the plates, in the order given"
    )
    group.add_argument(
        "--page", type=int, metavar="N", help="the page, from 1, where the files hold several"
    )
    group.add_argument(
        "--input-dpi", type=numbers(1, 2), metavar="X[,Y]", help="the plates' true resolution"
    )
    group.add_argument(
        "--drops",
        type=_stored_values,
        metavar="V,...",
        help="the stored values, from no ink to the largest drop",
    )
    group.add_argument("--negative", action="store_true", help="white is ink, as on film")
    group.add_argument("--mirror", action="store_true", help="flip left to right")
    group.add_argument(
        "--rotate", type=int, default=0, metavar="DEGREES", help="clockwise: 90, 180 or 270"
    )


def changed(options: argparse.Namespace, **changes: object) -> argparse.Namespace:
    """Return a copy of the options with some of them replaced."""
    return argparse.Namespace(**vars(options) | changes)


def request_for(options: argparse.Namespace, cache_mb: float = 0) -> "Request":
    """Return what the options of `add_plates` ask to be opened."""
    from preview.bitmaps.loader.request import Request
    from preview.models.storage import locate

    model = getattr(options, "model", DEFAULT_MODEL)  # `info` takes none
    return Request(
        paths=list(map(Path, options.files)),
        inks=options.inks,
        page=options.page,
        dpi=options.input_dpi and (options.input_dpi[0], options.input_dpi[-1]),
        drops=options.drops,
        negative=options.negative,
        mirror=options.mirror,
        rotate=options.rotate,
        cache_mb=cache_mb,
        press=None if isinstance(model, DefaultModel) else locate(model),
    )


def open_pages(options: argparse.Namespace, cache_mb: float = 0) -> "Pages":
    """Return the pages that the options of `add_plates` name."""
    from preview.bitmaps.loader.assembly import pages_of

    return pages_of(request_for(options, cache_mb))


def only_job(pages: "Pages") -> "preview.Job":
    """Open the one page that was asked for, with a progress bar while a PDF is screened."""
    with progress_bar("screening") as progress:
        return pages.job(progress)


def open_job(options: argparse.Namespace, cache_mb: float = 0) -> "preview.Job":
    """Open the one page that the options of `add_plates` name."""
    return only_job(open_pages(options, cache_mb))


def add_chart(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "chart", metavar="CHART", help="measurements: CGATS, .ti3, CxF, CSV or an ICC profile"
    )
    group = parser.add_argument_group("reading the chart")
    group.add_argument(
        "--inks", type=ink_list, metavar="INK,...", help="name its ink columns, in order"
    )
    group.add_argument(
        "--condition",
        type=str.upper,
        choices=("M0", "M1", "M2", "M3"),
        help="where it holds several",
    )
    group.add_argument("--reference", metavar="FILE", help="the patches' ink values, if kept apart")
    group.add_argument("--plate-curves", metavar="FILE", help="the curves it was printed through")
    group.add_argument(
        "--chart-illuminant", metavar="NAME", help="the light that its Lab or XYZ is for"
    )
    group.add_argument("--chart-observer", type=int, choices=(2, 10), help="and the observer")


def chart_inputs(options: argparse.Namespace) -> list[Path]:
    """The files that the options name, which no output may replace."""
    return [Path(name) for name in (options.chart, options.reference, options.plate_curves) if name]


def open_chart(options: argparse.Namespace) -> "preview.Chart":
    return preview.read_chart(
        options.chart,
        inks=options.inks,
        condition=options.condition,
        illuminant=options.chart_illuminant,
        observer=options.chart_observer,
        reference=options.reference,
        plate_curves=options.plate_curves,
    )
