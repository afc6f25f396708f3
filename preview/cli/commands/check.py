"""Find what would spoil the print. Exits with 0 if nothing is found, and with 3 otherwise."""

import argparse
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import preview
from preview import files
from preview.cli import arguments, check_options, lengths, proofing
from preview.cli.terminal import print_table, progress_bar
from preview.errors import printable

_STATUS_WITH_FINDINGS = 3  # the exit status when there are findings


def add(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--against", nargs="+", metavar="FILE", help="an earlier version of the job"
    )
    parser.add_argument("--json", action="store_true", help="for programs")
    parser.add_argument("-o", "--output", type=Path, metavar="REPORT.html", help="a page to send")
    lengths.add_region(parser, "the job without its marks")
    check_options.add(parser)
    proofing.add(parser)
    arguments.add_plates(parser)


def run(options: argparse.Namespace) -> int:
    result = _result(options)
    if options.json:
        print(json.dumps(result))
    else:
        _show(result)
    if options.output and not options.json:
        print(printable(f"{options.output}: the report"))
    return _STATUS_WITH_FINDINGS if result["findings"] else 0


def _result(options: argparse.Namespace) -> dict[str, Any]:
    from preview.bitmaps.job import MismatchError
    from preview.inspection.preflight import mismatched

    limits = check_options.limits(options)
    if options.output:
        files.check_output(
            options.output, [*proofing.inputs(options), *filter(None, [options.limits])]
        )
    try:
        job = arguments.open_job(options)
    except MismatchError as error:
        return mismatched(error, limits, options.output)
    other = None
    if options.against:
        other = arguments.open_job(arguments.changed(options, files=options.against))
    proof = proofing.make(job, options, "all hidden")
    with progress_bar("checking") as progress:
        return preview.check(
            proof,
            other,
            limits=asdict(limits),
            region=lengths.region_on(job, options),
            report=options.output,
            progress=progress,
        )


def _show(result: dict[str, Any]) -> None:
    from preview.inspection.html_report import status_in_words

    print_table([(name, status_in_words(check)) for name, check in result["checks"].items()])
    if rows := [
        (number, finding["check"], ",".join(map(str, finding["region"])), finding["message"])
        for number, finding in enumerate(result["findings"], 1)
    ]:
        print()
        print_table([("", "check", "region", "finding"), *rows])
