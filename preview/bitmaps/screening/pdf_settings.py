"""How a PDF is to be screened: the resolution, the screen, and the press to separate for."""

import logging
from dataclasses import dataclass
from pathlib import Path

from preview import limits
from preview.bitmaps.screening.thresholds import DOT_SHAPES, STOCHASTIC_SHAPES
from preview.charts import icc
from preview.errors import PreviewError
from preview.pdf.document import OutputIntent

log = logging.getLogger("preview")
USUAL_DPI = 2400
_USUAL_LPI = 150
_USUAL_MIN_CELL_PX = 8  # at a low resolution the ruling drops, so that a cell keeps 64 tones


@dataclass(frozen=True)
class ScreeningSettings:
    """Everything but the PDF itself on which its plates depend."""

    dpi: float
    lpi: float
    dot_shape: str
    profile: bytes | None = None  # the CMYK profile that other colours are separated through
    levels: int = 2  # the number of drop sizes plus one

    @classmethod
    def checked(
        cls, dpi: float, lpi: float | None, dot_shape: str, levels: int = 2
    ) -> "ScreeningSettings":
        """Return the settings with the default ruling filled in, or refuse impossible ones."""
        if lpi and dot_shape in STOCHASTIC_SHAPES:
            log.warning(
                "the screen %s has no ruling, so --lpi is unused; --screen round has one", dot_shape
            )
            lpi = None
        lpi = lpi or min(_USUAL_LPI, dpi / _USUAL_MIN_CELL_PX)
        if dot_shape not in DOT_SHAPES:
            raise PreviewError(
                f"there is no screen {dot_shape!r}; choose from {', '.join(DOT_SHAPES)}"
            )
        if not 2 <= levels <= limits.LEVELS:
            raise PreviewError(f"the levels are from 2 to {limits.LEVELS}, not {levels}")
        if not (150 <= dpi <= 10_000 and 4 <= dpi / lpi <= 100):
            raise PreviewError(
                f"{lpi:g} lpi at {dpi:g} dpi cannot be screened; the resolution is from 150 to "
                "10000 dpi, and is 4 to 100 times the ruling"
            )
        return cls(float(dpi), float(lpi), dot_shape, levels=levels)


def separation_profile(pdf: Path, intent: OutputIntent | None, press: Path | None) -> bytes | None:
    """Return the profile to separate through: that in `press`, or else the output intent's.

    `press` is the user's model, which may or may not be a profile. With None as the answer,
    Ghostscript uses a profile of its own.
    """
    profiles = [icc.profile_at(press)] if press else []
    if intent and intent.profile:
        profiles.append(icc.Profile(pdf, intent.profile))
    for profile in filter(None, profiles):
        if profile.separates_to_cmyk:
            return profile.data
        log.warning(
            "%s: its profile has no table from colour to CMYK, so nothing is separated through it",
            profile.path,
        )
    return None
