"""Find total ink above a limit, and show how much ink each plate uses."""

import argparse
from functools import partial
from typing import Any

import preview
from preview.cli import arguments, inspecting, lengths
from preview.cli.terminal import print_table


def add(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--limit", type=arguments.positive, default=300, metavar="PERCENT", help="(300)"
    )
    inspecting.add(parser, "a picture with what is over the limit marked", colour=False)


def _describe(summary: dict[str, Any]) -> None:
    rows = [
        (i["name"], f"{i['coverage']:.2%}", f"{i['area_cm2']:.1f} cm2") for i in summary["inks"]
    ]
    print_table([("ink", "coverage", "as a solid"), *rows])
    print(f"total ink reaches {summary['max']:.0%}; the limit is {summary['limit']:.0%}")


def run(options: argparse.Namespace) -> None:
    proof = inspecting.open_proof(options)
    find = partial(
        preview.total_ink, proof, options.limit / 100, lengths.region_on(proof.job, options)
    )
    inspecting.show_map(options, proof, find, _describe, "{:.0%}")
