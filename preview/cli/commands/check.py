"""Find what would spoil the print, on every page. Exits with 3 if there is a finding, or else 0."""

import argparse
import json
from functools import partial
from pathlib import Path
from typing import Any

from preview import files, notes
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
    verdict = _verdict(options)
    if options.json:
        print(json.dumps(verdict))
    else:
        _show(verdict)
    if options.output and not options.json:
        print(printable(f"{options.output}: the report"))
    return _STATUS_WITH_FINDINGS if verdict["findings"] else 0


def _verdict(options: argparse.Namespace) -> dict[str, Any]:
    """Check the job, and write the report if one is asked for."""
    from preview.inspection.html_report import Report
    from preview.inspection.page_pairs import Versions
    from preview.inspection.whole_job import JobCheck

    limits = check_options.limits(options)
    if options.output:
        files.check_output(
            options.output, [*proofing.inputs(options), *filter(None, [options.limits])]
        )
    with notes.recorded() as notes_given:
        pages, earlier = arguments.open_pages(options), None
        if options.against:
            earlier = arguments.open_pages(arguments.changed(options, files=options.against))
        versions = Versions(pages, earlier)
        has_several_pages = options.page is None and pages.count > 1
        proofs = proofing.PageProofs(options, has_several_pages, "all hidden")
        report = Report(options.output, versions) if options.output else None
        job_check = JobCheck(
            versions, limits, proofs.proof_of, partial(lengths.region_on, options=options)
        )
        with progress_bar("checking") as progress:
            verdict = job_check.run(options.page, report, progress)
        proofs.note_unused_options()
    if report:
        report.write(verdict, notes_given)
    return verdict


def _show(verdict: dict[str, Any]) -> None:
    """Print each check's status, the findings, the advice, and last the verdict in a line."""
    from preview.inspection.verdict_words import status_in_words, tally_in_words

    print_table([(name, status_in_words(verdict, name)) for name in verdict["checks"]])
    for key, heading, prefix in (("findings", "finding", ""), ("advice", "advice", "A")):
        rows = [["", "page", "check", "region", heading]]
        for number, finding in enumerate(verdict[key], 1):
            region = ",".join(map(str, finding["region"])) if any(finding["region"]) else ""
            rows.append(
                [f"{prefix}{number}", finding["page"], finding["check"], region, finding["message"]]
            )
        if verdict[key]:
            print()
            without_pages = [[row[0], *row[2:]] for row in rows]
            print_table(rows if len(verdict["pages"]) > 1 else without_pages)
    print(f"\n{'FAILED' if verdict['findings'] else 'PASSED'}: {tally_in_words(verdict)}")
