"""Findings as files to look at."""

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


def write_map(path: Path, found: Map, proof: Proof, region: Region | None) -> None:
    """The marks over a pale, grey proof, on which no ink can be taken for one."""
    overlay = found.overlay()
    pale = 255 - (255 - proof.render(found.zoom, region).mean(axis=-1, keepdims=True)) * 0.55
    picture = np.rint(pale + (overlay[..., :3] - pale) * (overlay[..., 3:] / 255)).astype(np.uint8)
    size = writers.Picture(
        picture.shape[1], len(picture), 8, found.zoom * proof.job.dpi[0], display.srgb_profile()
    )
    writers.check(path, size, pyramid=False)
    writers.write(path, size, [picture])


def plot_spectrum(path: Path, probe: dict[str, Any]) -> None:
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
    with plots.figure(path, (7.2, 4.4)) as figure:
        axes = figure.subplots()
        for direction in DIRECTIONS:
            rows = [row for row in report["shifts"] if row["direction"] == direction]
            pixels = [max(row["dx"], row["dy"]) for row in rows]
            (line,) = axes.plot(pixels, [row["dE00"] for row in rows], "o-", label=direction)
            axes.plot(pixels, [row["local"] for row in rows], ":", color=line.get_color())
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
