"""Find dots and holes smaller than the plate can hold."""

import argparse
from functools import partial
from typing import Any

import preview
from preview.cli import arguments, inspecting, lengths
from preview.cli.terminal import print_table


def add(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--smallest",
        type=arguments.positive,
        default=20,
        metavar="UM",
        help="the diameter of the smallest dot that holds (20)",
    )
    inspecting.add(parser, "a picture with the small dots marked", colour=False)


def _describe(summary: dict[str, Any]) -> None:
    under = f"under {summary['diameter_um']:g} um"
    print_table(
        [("ink", f"dots {under}", f"holes {under}"), *(tuple(i.values()) for i in summary["inks"])]
    )


def run(options: argparse.Namespace) -> None:
    proof = inspecting.open_proof(options)
    find = partial(
        preview.small_dots, proof, options.smallest, lengths.region_on(proof.job, options)
    )
    inspecting.show_map(options, proof, find, _describe, "{:.0f}")
