"""Show the plates' size, resolution, inks and coverage."""

import argparse
import json

from preview.cli import arguments
from preview.cli.terminal import print_table


def add(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="for programs")
    arguments.add_plates(parser)


def run(options: argparse.Namespace) -> None:
    job = arguments.open_job(options)
    plates = list(zip(job.inks, job.levels, job.coverages().values(), strict=True))
    if options.json:
        inks = [dict(zip(("name", "levels", "coverage"), plate, strict=True)) for plate in plates]
        print(json.dumps({"width": job.width, "height": job.height, "dpi": job.dpi, "inks": inks}))
        return
    across, down = job.dpi
    print(
        f"{job.width} x {job.height} pixels at {across:g} x {down:g} dpi, "
        f"{job.width / across * 25.4:.1f} x {job.height / down * 25.4:.1f} mm"
    )
    print_table([("ink", "levels", "coverage"), *((i, n, f"{c:.2%}") for i, n, c in plates)])
