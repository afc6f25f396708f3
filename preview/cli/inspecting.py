"""What the commands that inspect a job have in common."""

import argparse
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import preview
from preview import files
from preview.cli import arguments, lengths, proofing
from preview.cli.terminal import print_table, progress_bar

_CACHE_MB = 512  # several of these read the plates twice


def add(parser: argparse.ArgumentParser, output: str | None, colour: bool = True) -> None:
    """Add the options. `output` is the help for -o, and without `colour` a spot ink needs none."""
    parser.set_defaults(unknown_inks="refuse" if colour else "grey")
    lengths.add_region(parser)
    parser.add_argument("--json", action="store_true", help="for programs")
    if output:
        parser.add_argument("-o", "--output", type=Path, metavar="OUT", help=output)
    proofing.add(parser)
    arguments.add_plates(parser)


def open_proof(options: argparse.Namespace, plot: bool = False) -> "preview.Proof":
    from preview import plots

    job = arguments.open_job(options, _CACHE_MB)
    if output := getattr(options, "output", None):
        (plots if plot else files).check_output(
            output, [*job.plate_set.input_paths(), *proofing.inputs(options)]
        )
    return proofing.make(job, options, options.unknown_inks)


def show_map(
    options: argparse.Namespace,
    proof: "preview.Proof",
    find: Callable[..., "preview.Map"],
    describe: Callable[[dict[str, Any]], None],
    unit: str = "{:.1f}",
) -> None:
    """Measure a map, print its summary and its largest areas, and write any picture of it.

    `find` takes `progress`, and `describe` prints what is particular to this kind of map.
    """
    from preview.inspection.pictures import write_map

    with progress_bar("measuring") as progress:
        measured_map = find(progress=progress)
    if options.output:
        write_map(options.output, measured_map, proof, lengths.region_on(proof.job, options))
    summary = measured_map.summary()
    if options.json:
        print(json.dumps(summary))
        return
    describe(summary)
    print(f"{summary['share_marked']:.2%} of the area is marked")
    rows = [
        (",".join(map(str, area["region"])), unit.format(area["peak"]))
        for area in summary["areas"][:10]
    ]
    if rows:
        print_table([("largest stretches", "peak"), *rows])
