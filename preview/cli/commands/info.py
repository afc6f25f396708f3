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
    from preview.bitmaps.loader.sorting import Sheet


def add(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="for programs")
    arguments.add_plates(parser)


def run(options: argparse.Namespace) -> None:
    from preview.bitmaps.loader import assembly

    request = arguments.request(options)
    contents = assembly.contents_of(request)
    if options.page is None and options.inks is None and len(contents.sheets) > 1:
        _show_pages(contents.sheets, options.json)
    else:
        _show_job(assembly.opened(request, contents), options.json)


def _show_pages(sheets: Sequence["Sheet"], as_json: bool) -> None:
    pages = [
        {
            "page": number,
            "name": sheet.label,
            "plates": [
                {"ink": ink, "file": str(part.file.path)}
                for part in sheet.parts
                for ink in part.inks
            ],
        }
        for number, sheet in enumerate(sheets, 1)
    ]
    if as_json:
        print(json.dumps({"pages": pages}))
        return
    print(f"{len(pages)} pages; choose one with --page")
    rows = [
        (number, sheet.label, ink or "?", part.file.path.name)
        for number, sheet in enumerate(sheets, 1)
        for part in sheet.parts
        for ink in part.inks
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
