"""What a check finds."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

CHECKS = ("plates", "changed", "moire", "ink", "dots")  # from the gravest down
MOST = 100  # findings of one check


@dataclass(frozen=True)
class Finding:
    inks: Sequence[str]
    region: Sequence[int]
    message: str
    weight: float  # ranks the findings of one check
    details: dict[str, Any] = field(default_factory=dict)


@dataclass
class Outcome:
    findings: list[Finding] = field(default_factory=list)
    left_out: int = 0  # more findings, which were not worked out
    not_run: list[str] = field(default_factory=list)  # why the check, or a part of it, did not run
