"""The names of the checks, and the types in which a check gives its result."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

CHECKS = ("plates", "changed", "moire", "ink", "dots")  # from the gravest down, as they are listed
MAX_FINDINGS = 100  # listed for one check, to keep a report readable; any more are only counted


@dataclass(frozen=True)
class Finding:
    """One fault, at one place on the page."""

    inks: Sequence[str]  # the names of the plates that it concerns
    region: Sequence[int]  # x, y, width and height in halftone pixels
    message: str  # a sentence for the operator
    severity: float  # ranks the findings of one check; each check has a scale to itself
    details: dict[str, Any] = field(default_factory=dict)  # further keys of the finding's JSON


@dataclass
class Outcome:
    """All that one check has to say about a job."""

    findings: list[Finding] = field(default_factory=list)
    left_out: int = 0  # the number of further faults, which were counted but not worded
    advice: list[Finding] = field(default_factory=list)  # what is true, but would stop no job
    advice_left_out: int = 0
    not_run: list[str] = field(default_factory=list)  # why the check, or a part of it, did not run


def worst_first(findings: Iterable[Finding]) -> list[Finding]:
    """Return the findings of one check in falling order of severity. Equals keep their order."""
    return sorted(findings, key=lambda finding: -finding.severity)


def listed(names: Sequence[str]) -> str:
    """Return names as a sentence lists them, such as "Cyan, Magenta and Black"."""
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
