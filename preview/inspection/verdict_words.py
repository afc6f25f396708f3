"""Parts of `check`'s verdict in words, as the terminal and the report both give them."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any


def counted(count: int, singular: str, plural: str | None = None) -> str:
    """Return a number with its noun, like "1 page" or "3 pages"."""
    return f"{count} {singular if count == 1 else plural or singular + 's'}"


def pages_in_words(numbers: Iterable[int]) -> str:
    """Return page numbers as text, like "page 2" or "pages 1-3, 7"."""
    ordered, runs = sorted(set(numbers)), []
    # Within a run of consecutive numbers, each exceeds its position by the same amount.
    for _, run in itertools.groupby(enumerate(ordered), lambda pair: pair[1] - pair[0]):
        first, *rest = (number for _, number in run)
        runs.append(f"{first}-{rest[-1]}" if rest else str(first))
    return f"page{'s' * (len(ordered) > 1)} {', '.join(runs)}"


def screens_in_words(screens: Sequence[dict[str, Any]]) -> str:
    """Return the "screens" of a plate in `check`'s result as text, like "150.0 lpi at 45.0°"."""
    names = (
        screen["kind"]
        if screen["lpi"] is None
        else f"{screen['lpi']:.1f} lpi lines at {round(screen['line_angle'], 1) % 180:.1f}°"
        if "line_angle" in screen
        else f"{screen['lpi']:.1f} lpi at {round(screen['angle'], 1) % 90:.1f}°"
        for screen in screens
    )
    return ", ".join(names) or "no tints"


def status_in_words(verdict: dict[str, Any], check_name: str) -> str:
    """Return how one check went as text, like "not run; it is skipped"."""
    check = verdict["checks"][check_name]
    status = check["status"]
    passed_pages = [
        page["page"]
        for page in verdict["pages"]
        if page["checks"][check_name]["status"] == "passed"
    ]
    if status == "not run" and passed_pages:
        status = f"passed on {pages_in_words(passed_pages)} only"
    left_out = (
        f"{counted(count, singular, plural)} left out"
        for key, singular, plural in (
            ("left_out", "more finding is", "more findings are"),
            ("advice_left_out", "more piece of advice is", "more pieces of advice are"),
        )
        if (count := check[key])
    )
    return "; ".join(filter(None, [status, check["reason"], *left_out]))


def tally_in_words(verdict: dict[str, Any]) -> str:
    """Return how many findings and how much advice a verdict has, like "2 findings on page 3"."""
    findings, advice, checks = verdict["findings"], verdict["advice"], verdict["checks"].values()
    finding_count = len(findings) + sum(check["left_out"] for check in checks)
    advice_count = len(advice) + sum(check["advice_left_out"] for check in checks)
    tally = counted(finding_count, "finding") if findings else "no findings"
    if (page_count := len(verdict["pages"])) > 1:
        failed_pages = pages_in_words(finding["page"] for finding in findings)
        tally += f" on {failed_pages}" if findings else f" on {page_count} pages"
    if advice:
        tally += f", and {counted(advice_count, 'piece of advice', 'pieces of advice')}"
    statuses = {check["status"] for page in verdict["pages"] for check in page["checks"].values()}
    return f"{tally}, but no check ran in full" if statuses == {"not run"} else tally
