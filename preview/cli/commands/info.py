"""Show the plates' size, resolution, inks and coverage, or list the pages."""

import argparse
import json
from collections.abc import Sequence
from typing import TYPE_CHECKING

from preview import plate_kinds
from preview.cli import arguments
from preview.cli.terminal import print_table

if TYPE_CHECKING:
    from preview.bitmaps.job import Job
    from preview.bitmaps.loader.request import ListedPage


def add(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="for programs")
    arguments.add_plates(parser)


def run(options: argparse.Namespace) -> None:
    pages = arguments.open_pages(options)
    if options.inks is None and len(pages.numbers) > 1:
        _show_pages(pages.listed(), options.json)
    else:
        _show_job(arguments.only_job(pages), options.json)


def _show_pages(pages: Sequence["ListedPage"], as_json: bool) -> None:
    if as_json:
        described = [
            {
                "page": number,
                "name": page.name,
                "plates": [{"ink": ink, "file": str(path)} for ink, path in page.plates],
            }
            for number, page in enumerate(pages, 1)
        ]
        print(json.dumps({"pages": described}))
        return
    print(f"{len(pages)} pages; choose one with --page")
    rows = [
        (number, page.name, ink or "?", path.name)
        for number, page in enumerate(pages, 1)
        for ink, path in page.plates
    ]
    print_table([("page", "name", "ink", "file"), *rows])


def _show_job(job: "Job", as_json: bool) -> None:
    paths = [plate.path for plate in job.plate_set.plates if plate.path]
    plates = list(zip(job.inks, job.levels, job.coverages().values(), paths, strict=True))
    if as_json:
        inks = [{"name": i, "levels": n, "coverage": c} for i, n, c, _ in plates]
        print(json.dumps({"width": job.width, "height": job.height, "dpi": job.dpi, "inks": inks}))
        return
    across, down = job.dpi
    print(
        f"{job.width} x {job.height} pixels at {across:g} x {down:g} dpi, "
        f"{job.width / across * 25.4:.1f} x {job.height / down * 25.4:.1f} mm"
    )
    rows = [(i, n, f"{c:.2%}", plate_kinds.by_name(i), path.name) for i, n, c, path in plates]
    print_table([("ink", "levels", "coverage", "kind", "file"), *rows])
