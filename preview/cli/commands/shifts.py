"""Report how much the colour changes as one plate slips out of register."""

import argparse
import json

import preview
from preview.cli import arguments, inspecting, lengths
from preview.cli.terminal import print_table, progress_bar


def add(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--plate", metavar="INK", help="the one that slips (the second)")
    parser.add_argument(
        "--reach", type=arguments.positive, default=16, metavar="PX", help="the largest shift (16)"
    )
    parser.add_argument("--steps", type=int, default=8, metavar="N", help="in each direction (8)")
    inspecting.add(parser, "a plot: .png, .pdf or .svg")


def run(options: argparse.Namespace) -> None:
    from preview.inspection.pictures import plot_shifts

    proof = inspecting.open_proof(options, plot=True)
    ink = options.plate or (proof.inks or proof.job.inks)[:2][-1]
    region = lengths.region_on(proof.job, options)
    with progress_bar("shifting") as progress:
        report = preview.shift_sensitivity(
            proof, ink, options.reach, region, steps=options.steps, progress=progress
        )
    if options.output:
        plot_shifts(options.output, report, proof.job.dpi[0])
    if options.json:
        print(json.dumps(report))
        return
    rows = [
        (f"{s['dx']:g},{s['dy']:g}", f"{s['dE00']:.2f}", f"{s['local']:.2f}")
        for s in report["shifts"]
        if s["dx"] or s["dy"]
    ]
    print_table([(f"{report['ink']} shifted", "dE00", "locally"), *rows])
    print("in the region " + ",".join(f"{side:g}" for side in report["region"]))
