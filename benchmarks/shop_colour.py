"""Scores the ways to a shop's own colour on patches that were not fitted: docs/own-colour.md.

    python benchmarks/shop_colour.py profile PROFILE...
    python benchmarks/shop_colour.py strip STRIP CHART...
    python benchmarks/shop_colour.py spots CHART

`profile` compares a model of each profile's table with ArgyllCMS's `xicclu -ia`. `strip` fits to
those patches of each CMYK chart that are nearest to a control strip's. `spots` fits CMYK alone to
a chart of more inks, such as FOGRA55, and adds the others from their ramps and a solid over black.
"""

import logging
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

import preview
from preview import threads
from preview.calibration.fitting import control_strip, recipes
from preview.calibration.preparing.patches import prepared
from preview.charts import icc
from preview.charts.ramps import Ramp
from preview.colorimetry import cie
from preview.models.model import added
from preview_kernels.contract import Array

_SAME_DATA = 0.3  # dE00; a standard this near to a chart was fitted to it


def _errors(model: preview.Model, tints: Array, lab: Array) -> Array:
    return cie.delta_e_2000(lab, cie.viewing(model.wavelengths).lab(model.reflectance(tints)))


def by_argyll(path: Path, tints: Array) -> Array:
    lines = "\n".join(" ".join(map(str, row)) for row in tints)
    tool = "xicclu" if tints.shape[1] <= 4 else "icclu"  # which reads the same table
    command = [tool, "-ia", "-pl", "-v0", str(path)]
    done = subprocess.run(command, input=lines, capture_output=True, text=True, check=True)
    return np.array(done.stdout.split(), float).reshape(-1, 3)


def profile_errors(path: Path) -> Array:
    model = preview.calibrate(icc.Profile(path, path.read_bytes()).sampled())
    tints = np.random.default_rng(1).random((1000, len(model.inks)))
    return _errors(model, tints, by_argyll(path, tints))


def strip_errors(strip: Path, chart: Path) -> Array:
    """No standard that was fitted to the same chart takes part."""
    patches, wanted = (
        prepared(preview.read_chart(chart), None).distinct(),
        preview.read_chart(strip),
    )
    if wanted.coverages is None or wanted.inks != patches.chart.inks:
        raise preview.PreviewError(f"{strip}: it needs values for the inks of {chart}")
    rows = np.unique([np.abs(patches.coverages - w).sum(axis=1).argmin() for w in wanted.coverages])
    known, rest = patches.take(rows), patches.take(np.setdiff1d(np.arange(len(patches)), rows))
    others = [name for name, gap in control_strip.distances(known).items() if gap > _SAME_DATA]
    return _errors(
        control_strip.distil(control_strip.fit_with_prior(known, others), known),
        rest.coverages,
        rest.lab,
    )


def spot_errors(path: Path) -> dict[str, Array]:
    patches = prepared(chart := preview.read_chart(path), None).distinct()
    c, lab = patches.coverages, patches.lab

    def part(rows: Array, inks: int) -> preview.Chart:
        ids = tuple(map(str, np.flatnonzero(rows)))
        return replace(
            chart,
            ids=ids,
            inks=chart.inks[:inks],
            coverages=c[rows, :inks],
            spectra=None,
            lab=lab[rows],
        )

    spotted = c[:, 4:].sum(axis=1) > 0
    ramps = solids = recipes.without_noise(prepared(part(~spotted, 4), None))
    scored = spotted & c[:, :4].any(axis=1)
    for ink, name in list(enumerate(chart.inks))[4:]:
        others = np.delete(c, ink, axis=1).sum(axis=1)
        black = (c[:, ink] == 1) & (c[:, 3] == 1) & (others == 1)
        rows = (others == 0) | black
        ramps = added(ramps, name, Ramp(part(rows, 0), c[rows, ink], black[rows]))
        solids = solids.with_ink(name, lab[(others == 0) & (c[:, ink] == 1)][0])
        scored &= ~black
    models = {"ramps": ramps, "solids alone": solids}
    return {name: _errors(model, c[scored], lab[scored]) for name, model in models.items()}


def main(part: str = "", *names: str) -> None:
    paths = [Path(name) for name in names]
    if part == "profile" and paths:
        errors_by_case = {path.name: profile_errors(path) for path in paths}
    elif part == "strip" and len(paths) > 1:
        errors_by_case = {path.name: strip_errors(paths[0], path) for path in paths[1:]}
    elif part == "spots" and len(paths) == 1:
        errors_by_case = spot_errors(paths[0])
    else:
        sys.exit(__doc__)
    for name, errors in errors_by_case.items():
        print(
            f"{name}: {len(errors)} patches, mean {errors.mean():.2f}, largest {errors.max():.1f}"
        )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    try:
        with threads.single_threaded_blas():
            main(*sys.argv[1:])
    except (preview.PreviewError, OSError) as error:
        sys.exit(f"error: {error}")
