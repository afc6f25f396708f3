"""Scores every kind of model on your own charts: the table in docs/models.md.

    python benchmarks/accuracy.py CHART... [--kinds auto,...] [--colprof]

Each model is scored on every fourth tint of a chart. It is fitted once to all the other patches,
and once to 120 of them. With --colprof, an `auto` fit is timed against ArgyllCMS's `colprof -qh`.

The standard charts are not part of this project. Fogra (fogra.org) publishes FOGRA51, FOGRA52 and
FOGRA55 as characterisation data, and the ICC's registry (color.org) lists the other standard sets.
"""

import argparse
import logging
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import preview
from preview import threads
from preview.calibration.fitting import recipes
from preview.calibration.preparing.options import DOT_KINDS, Options
from preview.calibration.preparing.patches import prepared
from preview.charts.writing import write_chart
from preview.inks import PROCESS
from preview_kernels.contract import Array

SMALL_CHART = 120
ROWS: list[tuple[str, dict[str, Any]]] = [
    ("auto", {}),
    ("neugebauer", {"spreading": "none"}),
    ("neugebauer", {}),
    ("yule-nielsen", {"spreading": "none"}),
    ("yule-nielsen", {"spreading": "basic", "curves": "parabolic"}),
    ("yule-nielsen", {"spreading": "basic"}),
    ("yule-nielsen", {"curves": "parabolic"}),
    ("yule-nielsen", {}),
    ("yule-nielsen", {"error": "spectral"}),
    ("yule-nielsen", {"error": "log"}),
    ("cellular", {}),
    ("clapper-yule", {}),
    ("low-scattering-clapper-yule", {}),
    ("zuffi", {}),
    ("ron", {}),
    ("ront", {}),
    *((kind, {"lpi": 150, "dpi": (2400, 2400)}) for kind in DOT_KINDS),
]


def _varied(percent: Array, start: Array, count: int) -> Array:
    """From the patches `start`, keeps adding the patch that lies farthest from all taken so far."""
    taken = start.copy()
    while taken.sum() < min(count, len(taken)):
        distances = np.linalg.norm(percent[:, None] - percent[taken], axis=2)
        taken[distances.min(axis=1).argmax()] = True
    return taken


def split(path: Path, folder: Path) -> Path:
    """Writes train.txt, small.txt and test.txt into a new folder, with repeats averaged."""
    chart = preview.read_chart(path)
    colours = chart.lab if chart.spectra is None else chart.spectra
    if chart.coverages is None or colours is None:
        raise preview.PreviewError(f"{path}: the chart needs ink values and measurements")
    percent, groups = np.unique((100 * chart.coverages).round(8), axis=0, return_inverse=True)
    means = np.zeros((len(percent), colours.shape[1]))
    np.add.at(means, groups.ravel(), colours)
    means /= np.bincount(groups.ravel())[:, None]

    solid = (percent % 100 == 0).all(axis=1)
    test = np.flatnonzero(~solid)[3::4]
    train = np.setdiff1d(np.arange(len(percent)), test)
    small = train[_varied(percent[train], solid[train], SMALL_CHART)]

    parts_folder = Path(tempfile.mkdtemp(dir=folder))
    for name, rows in (("train", train), ("small", small), ("test", test)):
        part = replace(
            chart,
            ids=tuple(map(str, range(1, len(rows) + 1))),
            coverages=percent[rows] / 100,
            spectra=None if chart.spectra is None else means[rows],
        )
        lab = means[rows] if chart.spectra is None else None
        write_chart(part, parts_folder / f"{name}.txt", f"A part of {path.name}", lab)
    return parts_folder


def score(kind: str, options: dict[str, Any], train: Path, test: Path) -> str:
    if kind == "auto":
        model = preview.calibrate(train)
    else:  # the fit alone: `calibrate` would add five more for an accuracy that is not used here
        patches = prepared(preview.read_chart(train), None).distinct()
        if kind in DOT_KINDS and len(patches.levels) > 4:
            return ""
        with threads.single_threaded_blas():
            model = recipes.fit(kind, Options.for_kind(kind, **options), patches)
    return f"{preview.evaluate(model, test)['dE00']['mean']:.2f}"


def print_table(charts: list[Path], folder: Path, kinds: list[str] | None) -> None:
    splits = [split(chart, folder) for chart in charts]
    print("| `--kind` | " + " | ".join(chart.stem for chart in charts) + " |")
    print("|---" + "|---" * len(charts) + "|")
    for kind, options in ROWS:
        if kinds and kind not in kinds:
            continue
        cells = []
        for parts in splits:
            few_inks = len(preview.read_chart(parts / "test.txt").inks) <= 4
            sizes = ["train.txt", "small.txt"] if few_inks else ["train.txt"]
            cells.append(
                " / ".join(score(kind, options, parts / s, parts / "test.txt") for s in sizes)
            )
        flags = "".join(
            f" --{option} {value}"
            for option, value in options.items()
            if option not in ("lpi", "dpi")
        )
        print(f"| `{kind}{flags}` | " + " | ".join(cells) + " |", flush=True)


def _write_for_argyll(path: Path, target: Path) -> None:
    patches = prepared(preview.read_chart(path), None)
    if patches.chart.inks != PROCESS:
        raise preview.PreviewError(f"{path}: --colprof takes a CMYK chart")
    values = np.hstack([100 * patches.coverages, patches.lab])
    np.savetxt(
        target,
        np.column_stack([patches.chart_indices + 1, values]),
        ["%d"] + ["%.4f"] * 7,
        comments="",
        header='CTI3\nDEVICE_CLASS "OUTPUT"\nCOLOR_REP "CMYK_LAB"\nNUMBER_OF_FIELDS 8\n'
        "BEGIN_DATA_FORMAT\nSAMPLE_ID CMYK_C CMYK_M CMYK_Y CMYK_K LAB_L LAB_A LAB_B\n"
        f"END_DATA_FORMAT\nNUMBER_OF_SETS {len(values)}\nBEGIN_DATA",
        footer="END_DATA",
    )


def _seconds(*command: object) -> float:
    start = time.perf_counter()
    subprocess.run(list(map(str, command)), check=True, capture_output=True)
    return time.perf_counter() - start


def time_against_colprof(chart: Path, folder: Path) -> None:
    if not shutil.which("colprof"):
        raise preview.PreviewError("colprof is missing; install ArgyllCMS")
    parts = split(chart, folder)
    for size in ("train.txt", "small.txt"):
        _write_for_argyll(parts / size, parts / "peer.ti3")
        fit = ("calibrate", parts / size, "-o", parts / "model.json")
        ours = _seconds(sys.executable, "-m", "preview", *fit)
        theirs = _seconds("colprof", "-qh", "-bn", parts / "peer")
        print(
            f"{chart.stem}, {size}: auto {ours:.1f} s, colprof {theirs:.0f} s, "
            f"ratio {ours / theirs:.2f}",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("charts", nargs="*", type=Path, metavar="CHART")
    parser.add_argument("--kinds", type=lambda text: text.split(","))
    parser.add_argument("--colprof", action="store_true")
    arguments = parser.parse_args()
    if not arguments.charts:
        sys.exit(__doc__)
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as scratch:
        if not arguments.colprof:
            print_table(arguments.charts, Path(scratch), arguments.kinds)
        for chart in arguments.charts if arguments.colprof else ():
            time_against_colprof(chart, Path(scratch))


if __name__ == "__main__":
    try:
        main()
    except preview.PreviewError as error:
        sys.exit(f"error: {error}")
