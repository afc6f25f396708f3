"""The part of the check `plates` that sees a page beside the other pages of its folder.

A RIP writes one file after another, so a folder that is checked too early has a page that lacks
plates, or lacks a page. Both show in the files' names, and no other page need be opened.
"""

import re
from collections.abc import Sequence

from preview import inks
from preview.bitmaps.job import Job
from preview.bitmaps.loader.request import ListedPage
from preview.inspection.checks.findings import Finding, Outcome, listed
from preview.inspection.checks.limits import Limits
from preview.inspection.checks.plates import severity_of


def check_among_pages(
    job: Job, number: int, pages: Sequence[ListedPage], limits: Limits
) -> Outcome:
    """Return what page `number`, counted from 1, lacks beside the others. `job` is its plates.

    `pages` lists all pages of the folder, and is empty if the job is no folder.
    """
    outcome, whole_page = Outcome(), [0, 0, job.width, job.height]
    if len(pages) < 2:
        return outcome
    page = pages[number - 1]
    present, elsewhere = _process_inks([page]), _process_inks(pages)
    absent = [ink for ink in elsewhere if ink not in present]
    # A shop's list of inks, and three process inks of four, are judged on the page alone.
    if absent and not limits.expect and len(present) < len(inks.PROCESS) - 1:
        # Many RIPs leave out blank plates, so a page may well have only black, or only spot inks.
        is_plausible = "Black" in present or not present
        message = f"This page has no plate for {listed(absent)}, though other pages have."
        (outcome.advice if is_plausible else outcome.findings).append(
            Finding(absent, whole_page, message, severity_of("missing"), {"kind": "missing"})
        )
    if number > 1 and _skips_a_number(previous := pages[number - 2].name, page.name):
        message = f"The files go from {previous} to {page.name}, so a page may not have arrived."
        outcome.advice.append(Finding([], whole_page, message, severity_of("gap"), {"kind": "gap"}))
    return outcome


def _process_inks(pages: Sequence[ListedPage]) -> list[str]:
    """Return the process inks for which any of some pages has a plate, in the usual order."""
    names = list({ink for page in pages for ink, _ in page.plates if ink})
    return [ink for ink in inks.PROCESS if inks.find_translated(ink, names) is not None]


def _skips_a_number(first: str, second: str) -> bool:
    """Return whether two pages' names differ only in one number, which rises by more than 1."""
    first_parts, second_parts = (re.split(r"([0-9]+)", name) for name in (first, second))
    if first_parts[::2] != second_parts[::2]:
        return False
    numbers = zip(map(int, first_parts[1::2]), map(int, second_parts[1::2]), strict=True)
    steps = [after - before for before, after in numbers if after != before]
    return len(steps) == 1 and steps[0] > 1
