"""The choices that a user has about a fit."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

KINDS = (
    "auto",
    "neugebauer",
    "yule-nielsen",
    "cellular",
    "clapper-yule",
    "low-scattering-clapper-yule",
    "zuffi",
    "ron",
    "ront",
    "dot-grid",
    "emmel",
    "two-by-two",
)
DOT_KINDS = KINDS[-3:]  # the kinds that model the shape of the dots
GRIDS = ("square", "hexagonal")
SPREADINGS = ("none", "basic", "superposition")
CURVES = ("linear", "parabolic")
ERRORS = ("spectral", "log", "de94")


@dataclass(frozen=True)
class Options:
    """The settings of one fit. `preview.calibrate` documents all but `exact_solids`."""

    spreading: str = "superposition"
    curves: str = "linear"  # one of CURVES, or "smooth", which only the project's own recipes use
    error: str = "de94"
    n: float | None = None  # the Yule-Nielsen n; None to fit it
    geometry: str | None = None  # 45:0 for Clapper-Yule; a dot grid without one is Yule-Nielsen
    opacity: Mapping[str, float] = field(default_factory=dict)
    dpi: tuple[float, float] = (2400, 2400)
    lpi: float = 150
    radius_um: tuple[float, ...] | None = None  # for each ink; None to fit them
    blur_um: float | None = None  # None to fit it
    grid: str = "square"
    # whether measured solids are kept as primaries, or all patches have a say
    exact_solids: bool = True

    @classmethod
    def for_kind(cls, kind: str, **given: Any) -> "Options":
        """Return the `given` options, with the ink spreading that is the default for `kind`."""
        default_spreading = "basic" if kind in ("ron", "ront", "cellular") else "superposition"
        return cls(**{"spreading": default_spreading, **given})
