"""The options that set the limits of `check`, which the viewer takes too."""

import argparse
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from preview.cli.arguments import ink_list, positive

if TYPE_CHECKING:
    from preview.inspection.checks.limits import Limits


def add(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the limits of the checks")
    group.add_argument(
        "--limits", type=Path, metavar="FILE", help="a TOML file of the limits below"
    )
    for flags, unit, text in (
        (("--ink-limit", "--limit"), "PERCENT", "of total ink (300)"),
        (("--ink-area",), "MM2", "the least area above that limit that matters (9)"),
        (("--smallest",), "UM", "the smallest dot that holds; every smaller one then counts"),
        (("--distance",), "MM", "from which the print is seen (400)"),
        (("--moire-limit",), "N", "the visibility above which a beat counts (1)"),
    ):
        group.add_argument(*flags, type=positive, metavar=unit, help=text)
    group.add_argument("--skip", action="append", metavar="CHECK", help="leave a check out")
    group.add_argument(
        "--strict", action="store_true", default=None, help="count advice as findings"
    )
    group.add_argument(
        "--expect", type=ink_list, metavar="INK,...", help="the plates that the job must have"
    )
    group.add_argument(
        "--margin", type=float, metavar="MM", help="along each edge, for marks; it is not judged"
    )


def limits(options: argparse.Namespace) -> "Limits":
    from preview.inspection.checks.limits import Limits

    kept = asdict(Limits.read(options.limits) if options.limits else Limits())
    given = {name: value for name in kept if (value := getattr(options, name)) is not None}
    return Limits.of(kept | given)
