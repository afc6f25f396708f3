"""Picture files of the tools' results: a map over its proof, a spectrum, a plot of slips."""

from pathlib import Path
from typing import Any

import numpy as np

from preview import plots
from preview.colorimetry import display
from preview.inspection.maps import Map
from preview.inspection.misregistration import DIRECTIONS
from preview.rendering.output import writers
from preview.rendering.planning.geometry import Region
from preview.rendering.proof import Proof

_BACKGROUND_CONTRAST = 0.55  # of the proof under a map's marks, so that solid black is a mid grey


def write_map(path: Path, page_map: Map, proof: Proof, region: Region | None) -> None:
    """Write a map's marks over a pale, grey proof, on which no ink can be taken for a mark."""
    overlay = page_map.overlay()
    grey = proof.render(page_map.zoom, region).mean(axis=-1, keepdims=True)
    pale = 255 - (255 - grey) * _BACKGROUND_CONTRAST
    pixels = np.rint(pale + (overlay[..., :3] - pale) * (overlay[..., 3:] / 255)).astype(np.uint8)
    header = writers.Picture(
        pixels.shape[1], len(pixels), 8, page_map.zoom * proof.job.dpi[0], display.srgb_profile()
    )
    writers.check(path, header, pyramid=False)
    writers.write(path, header, [pixels])


def plot_spectrum(path: Path, probe: dict[str, Any]) -> None:
    """Write a plot of the reflectance in `probe`, which is what `probe_report` returns."""
    with plots.figure(path, (6.4, 4)) as figure:
        axes = figure.subplots()
        axes.plot(probe["wavelengths"], probe["reflectance"], color="#222222")
        title = "Predicted reflectance: L* {:.1f}, a* {:.1f}, b* {:.1f}".format(*probe["lab"])
        axes.set(
            title=title,
            xlabel="nm",
            ylabel="reflectance",
            ylim=(0, max(1, 1.05 * max(probe["reflectance"]))),
        )
        axes.grid(alpha=0.3)


def plot_shifts(path: Path, report: dict[str, Any], dpi: float) -> None:
    """Write a plot of dE00 against the slip, from what `shift_sensitivity` returns."""
    with plots.figure(path, (7.2, 4.4)) as figure:
        axes = figure.subplots()
        for direction in DIRECTIONS:
            shifts = [shift for shift in report["shifts"] if shift["direction"] == direction]
            slips_px = [max(shift["dx"], shift["dy"]) for shift in shifts]
            overall, local = ([shift[key] for shift in shifts] for key in ("dE00", "local"))
            (line,) = axes.plot(slips_px, overall, "o-", label=direction)
            axes.plot(slips_px, local, ":", color=line.get_color())
        axes.set_title(
            f"Colour change when {report['ink']} slips (dotted: locally)", parse_math=False
        )
        axes.set(
            xlabel=f"shift in pixels of {25400 / dpi:.1f} um",
            ylabel="dE00",
            ylim=(0, max(1, axes.get_ylim()[1])),
        )
        axes.grid(alpha=0.3)
        axes.legend()
