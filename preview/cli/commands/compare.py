"""Map the colour difference from another job, model or light."""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

import preview
from preview import files
from preview.cli import arguments, inspecting, lengths, proofing
from preview.errors import PreviewError, printable


def add(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--against", nargs="+", metavar="FILE", help="the other job's plates")
    parser.add_argument("--against-model", metavar="NAME|FILE", help="the other model")
    parser.add_argument("--against-illuminant", metavar="NAME", help="the other light")
    parser.add_argument(
        "--threshold", type=arguments.positive, default=2, metavar="DE00", help="(2)"
    )
    parser.add_argument(
        "--dpi", type=arguments.positive, default=50, metavar="N", help="of the map (50)"
    )
    inspecting.add(parser, "a picture with the changes marked")


def _describe(summary: dict[str, Any]) -> None:
    print("dE00: mean {mean:.2f}, 95th percentile {p95:.2f}, largest {max:.2f}".format(**summary))
    print("in mean colour: {mean_colour:.2f}; in grain: {grain:.2f}".format(**summary))
    print(
        "grain that the other lacks, in L*: {:.2f} against {:.2f}".format(*summary["grain_of_each"])
    )
    for change in summary.get("changes", ())[:20]:
        print(printable(f"{','.join(map(str, change['region']))}: {change['message']}"))


def run(options: argparse.Namespace) -> None:
    given = {
        "files": options.against,
        "model": options.against_model,
        "illuminant": options.against_illuminant,
    }
    if not any(given.values()):
        raise PreviewError(
            "say what to compare with: --against, --against-model or --against-illuminant"
        )
    if options.against:  # the bits of a plate can be compared without its colour
        options.unknown_inks = "grey"
    other = arguments.changed(options, **{name: value for name, value in given.items() if value})
    first = inspecting.open_proof(options)
    second = inspecting.open_proof(other) if options.against else proofing.make(first.job, other)
    if options.output:
        files.check_output(Path(options.output), proofing.inputs(other))
    region = lengths.region_on(first.job, options)
    find = partial(
        preview.compare, first, second, region, threshold=options.threshold, dpi=options.dpi
    )
    inspecting.show_map(options, first, find, _describe)
