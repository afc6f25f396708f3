"""A probe as plain values, for the command line and the viewer alike."""

from typing import Any

import numpy as np

from preview.rendering.planning.geometry import Region
from preview.rendering.proof import Proof


def probe_report(proof: Proof, region: Region | None) -> dict[str, Any]:
    probe, renderer = proof.probe(region), proof.renderer
    levels = renderer.levels

    def name(primary: int) -> str:
        drops = np.unravel_index(primary, levels, order="F") if levels else ()
        pairs = zip(proof.inks, drops, levels, strict=True)
        return (
            " + ".join(ink if count == 2 else f"{ink} {drop}" for ink, drop, count in pairs if drop)
            or "paper"
        )

    largest = [p for p in np.argsort(-probe.npac, kind="stable").tolist() if probe.npac[p] > 1e-7]
    return {
        "coverages": probe.coverages,
        **({"tints": probe.tints} if renderer.settings.plate_curves else {}),
        "total_ink": probe.total_ink,
        "lab": probe.lab.tolist(),
        "npac": [{"primary": p, "name": name(p), "area": float(probe.npac[p])} for p in largest],
        "wavelengths": probe.wavelengths.tolist(),
        "reflectance": probe.reflectance.tolist(),
    }
