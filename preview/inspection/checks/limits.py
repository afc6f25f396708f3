"""The limits that a shop sets for its checks, and how they are read from TOML or a mapping."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from preview import files, inks
from preview.charts.table import decoded
from preview.errors import PreviewError
from preview.inspection.checks.findings import CHECKS

# The smallest dot that a plate is assumed to hold, if the shop names none. At 2400 dpi, dots of one
# or two pixels are smaller.
DEFAULT_SMALLEST_UM = 20.0
# What each limit may be, in the units of `Limits`. The ranges are wide, and are there to catch a
# wrong unit, such as an ink limit of 3 for 300%.
_RANGES = {
    "ink_limit": (50, 1200),
    "ink_area": (0, 1e6),
    "smallest": (1, 200),
    "distance": (100, 100_000),
    "moire_limit": (0.05, 100),
    "margin": (0, 1000),
}
_MAX_FILE_BYTES = 1 << 20  # far more than these few settings need


@dataclass(frozen=True)
class Limits:
    """The thresholds of the checks. The fields' names are the keys of the TOML file and of JSON."""

    ink_limit: float = 300  # the most total ink, in percent
    ink_area: float = 9  # the least area above that limit that matters, in square millimetres
    # The diameter of the smallest dot that holds, in micrometres. If it is given, every smaller dot
    # counts. With None, only sizeable areas of dots under `DEFAULT_SMALLEST_UM` do.
    smallest: float | None = None
    distance: float = 400  # from which the print is seen, in millimetres
    moire_limit: float = 1  # the visibility above which a beat counts; 1 is meant to be just seen
    skip: tuple[str, ...] = ()  # the names of the checks to leave out
    strict: bool = False  # whether advice counts as findings
    expect: tuple[str, ...] = ()  # the plates that the job must have, by their inks' names
    # The width of the band along every edge that holds marks and is not the job, in millimetres.
    # With None, the job is a PDF's bleed box, or else the whole page.
    margin: float | None = None

    @classmethod
    def of(cls, given: Mapping[str, Any], source: object = "the limits") -> "Limits":
        """Return the limits in a mapping, or refuse a bad one in an error that names `source`."""
        settings = {key.replace("-", "_"): setting for key, setting in given.items()}
        for key, setting in settings.items():
            if key == "skip":
                skipped = [setting] if isinstance(setting, str) else setting
                if not isinstance(skipped, list | tuple) or any(
                    name not in CHECKS for name in skipped
                ):
                    raise PreviewError(f"{source}: skip lists some of {', '.join(CHECKS)}")
                settings[key] = tuple(skipped)
            elif key == "expect":
                settings[key] = _ink_names(setting, source)
            elif key == "strict":
                if not isinstance(setting, bool):
                    raise PreviewError(f"{source}: strict is true or false, not {setting!r}")
            elif key not in _RANGES:
                names = ", ".join(field.name for field in fields(cls))
                raise PreviewError(f"{source}: there is no limit {key!r}; the limits are {names}")
            elif setting is not None or key not in ("smallest", "margin"):
                low, high = _RANGES[key]
                is_number = isinstance(setting, int | float) and not isinstance(setting, bool)
                if not (is_number and low <= setting <= high):
                    raise PreviewError(
                        f"{source}: {key} is from {low:g} to {high:g}, not {setting!r}"
                    )
        return cls(**settings)

    @classmethod
    def read(cls, path: Path) -> "Limits":
        """Return the limits in a TOML file."""
        try:
            return cls.of(tomllib.loads(decoded(files.read_whole(path, _MAX_FILE_BYTES))), path)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise PreviewError(
                f"{path}: not TOML ({error}); write lines like ink_limit = 280"
            ) from None


def _ink_names(setting: object, source: object) -> tuple[str, ...]:
    """Return the inks in a list of names, or in one text such as "CMYK" or "K, Gold"."""
    names = inks.split_list(setting) if isinstance(setting, str) else setting
    if not isinstance(names, list | tuple) or not all(
        isinstance(name, str) and name.strip() for name in names
    ):
        raise PreviewError(f'{source}: expect lists inks, like ["Black", "Gold"], not {setting!r}')
    return tuple(dict.fromkeys(map(inks.untranslated, names)))
