"""The limits that a shop sets for its checks."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from preview import files
from preview.charts.table import decoded
from preview.errors import PreviewError
from preview.inspection.checks.findings import CHECKS

USUAL_SMALLEST = 20.0
_RANGES = {
    "ink_limit": (50, 1200),
    "ink_area": (0, 1e6),
    "smallest": (1, 200),
    "distance": (100, 100_000),
    "moire_limit": (0.05, 100),
}


@dataclass(frozen=True)
class Limits:
    ink_limit: float = 300  # percent
    ink_area: float = 9  # square millimetres
    smallest: float | None = None  # micrometres; if it is given, every smaller dot counts
    distance: float = 400  # millimetres, from which the print is seen
    moire_limit: float = 1
    skip: tuple[str, ...] = ()

    @classmethod
    def of(cls, given: Mapping[str, Any], source: object = "the limits") -> "Limits":
        values = {key.replace("-", "_"): value for key, value in given.items()}
        for key, value in values.items():
            if key == "skip":
                listed = [value] if isinstance(value, str) else value
                if not isinstance(listed, list | tuple) or any(
                    name not in CHECKS for name in listed
                ):
                    raise PreviewError(f"{source}: skip lists some of {', '.join(CHECKS)}")
                values[key] = tuple(listed)
            elif key not in _RANGES:
                names = ", ".join(field.name for field in fields(cls))
                raise PreviewError(f"{source}: there is no limit {key!r}; the limits are {names}")
            elif (key, value) != ("smallest", None):
                low, high = _RANGES[key]
                if (
                    isinstance(value, bool)
                    or not isinstance(value, int | float)
                    or not low <= value <= high
                ):
                    raise PreviewError(
                        f"{source}: {key} is from {low:g} to {high:g}, not {value!r}"
                    )
        return cls(**values)

    @classmethod
    def read(cls, path: Path) -> "Limits":
        try:
            return cls.of(tomllib.loads(decoded(files.read_whole(path, 1 << 20))), path)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise PreviewError(
                f"{path}: not TOML ({error}); write lines like ink_limit = 280"
            ) from None
