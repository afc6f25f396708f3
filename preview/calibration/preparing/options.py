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
DOT_KINDS = KINDS[-3:]
GRIDS = ("square", "hexagonal")
SPREADINGS = ("none", "basic", "superposition")
CURVES = ("linear", "parabolic")
ERRORS = ("spectral", "log", "de94")


@dataclass(frozen=True)
class Options:
    spreading: str = "superposition"
    curves: str = "linear"
    error: str = "de94"
    n: float | None = None
    geometry: str | None = None  # 45:0 for Clapper-Yule; a dot grid without one is Yule-Nielsen
    opacity: Mapping[str, float] = field(default_factory=dict)
    dpi: tuple[float, float] = (2400, 2400)
    lpi: float = 150
    radius_um: tuple[float, ...] | None = None
    blur_um: float | None = None
    grid: str = "square"
    exact_solids: bool = True  # or let every patch have its say in the primaries

    @classmethod
    def for_kind(cls, kind: str, **given: Any) -> "Options":
        usual = "basic" if kind in ("ron", "ront", "cellular") else "superposition"
        return cls(**{"spreading": usual, **given})
