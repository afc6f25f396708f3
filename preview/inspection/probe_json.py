"""The result of `Proof.probe` as JSON, for the command line and the viewer alike."""

from typing import Any

import numpy as np

from preview.rendering.planning.geometry import Region
from preview.rendering.proof import Proof

_MIN_LISTED_AREA = 1e-7  # about float32's precision; a primary with less is not listed


def probe_report(proof: Proof, region: Region | None) -> dict[str, Any]:
    """Return a region's coverages, colour, spectrum and primaries, the largest of those first."""
    probe, renderer = proof.probe(region), proof.renderer
    levels = renderer.levels

    def primary_name(primary: int) -> str:
        """Return a name such as "Cyan + Black", or with drop numbers "Cyan 2 + Black 1"."""
        # A primary's index counts through the inks' drop numbers, the first ink's fastest.
        drops = np.unravel_index(primary, levels, order="F") if levels else ()
        names = (
            ink if ink_levels == 2 else f"{ink} {drop}"
            for ink, drop, ink_levels in zip(proof.inks, drops, levels, strict=True)
            if drop
        )
        return " + ".join(names) or "paper"

    primaries = [
        {"primary": primary, "name": primary_name(primary), "area": float(probe.npac[primary])}
        for primary in np.argsort(-probe.npac, kind="stable").tolist()
        if probe.npac[primary] > _MIN_LISTED_AREA
    ]
    return {
        "coverages": probe.coverages,
        **({"tints": probe.tints} if renderer.settings.plate_curves else {}),
        "total_ink": probe.total_ink,
        "lab": probe.lab.tolist(),
        "npac": primaries,
        "wavelengths": probe.wavelengths.tolist(),
        "reflectance": probe.reflectance.tolist(),
    }
