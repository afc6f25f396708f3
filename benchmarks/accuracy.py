"""Every kind of model on the fixed split of each chart: the table in docs/models.md.

    python benchmarks/accuracy.py [--kinds auto,...] [--colprof]

`--colprof` times an `auto` fit against ArgyllCMS's `colprof -qh` instead.
"""

import argparse
import logging
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import preview
from preview import threads
from preview.calibration import recipes
from preview.calibration.options import DOT_KINDS, Options
from preview.calibration.patches import prepared

SHARED = Path(__file__).resolve().parents[2] / "shared"
CHARTS = {
    "FOGRA51": "FOGRA51_Spectral.txt",
    "chemical proof": "argyll_chemical_proof_2376.ti3",
    "inkjet": "miknn_R2_11-4-23.txt",
    "FOGRA52": "FOGRA52.txt",
    "FOGRA55": "FOGRA55_CMYKOGV_from_icc.txt",
}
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


def split(chart: str, folder: Path) -> Path:
    source = SHARED / "measurements/charts" / chart
    command = [sys.executable, SHARED / "tools/chart_split.py", source, folder / chart]
    subprocess.run(list(map(str, command)), check=True, capture_output=True)
    return folder / chart


def score(kind: str, options: dict[str, Any], train: Path, test: Path) -> str:
    if kind == "auto":
        model = preview.calibrate(train)
    else:  # the fit alone: `calibrate` would add five more for an accuracy that is not used here
        patches = prepared(preview.read_chart(train), None).distinct()
        if kind in DOT_KINDS and len(patches.levels) > 4:
            return ""
        with threads.plain_algebra():
            model = recipes.fit(kind, Options.for_kind(kind, **options), patches)
    return f"{preview.evaluate(model, test)['dE00']['mean']:.2f}"


def table(folder: Path, kinds: list[str] | None) -> None:
    splits = [split(chart, folder) for chart in CHARTS.values()]
    print("| `--kind` | " + " | ".join(CHARTS) + " |\n|---" + "|---" * len(CHARTS) + "|")
    for kind, options in ROWS:
        if kinds and kind not in kinds:
            continue
        cells = []
        for name, parts in zip(CHARTS, splits, strict=True):
            sizes = ["train.txt"] if name == "FOGRA55" else ["train.txt", "small.txt"]
            cells.append(
                " / ".join(score(kind, options, parts / s, parts / "test.txt") for s in sizes)
            )
        flags = "".join(
            f" --{option} {value}"
            for option, value in options.items()
            if option not in ("lpi", "dpi")
        )
        print(f"| `{kind}{flags}` | " + " | ".join(cells) + " |", flush=True)


def against_colprof(folder: Path) -> None:
    sys.path.insert(0, str(SHARED / "tools"))
    peer = __import__("argyll_accuracy")
    parts = split(CHARTS["FOGRA51"], folder)
    for size in ("train.txt", "small.txt"):
        start = time.perf_counter()
        command = [
            sys.executable,
            "-m",
            "preview",
            "calibrate",
            parts / size,
            "-o",
            folder / "m.json",
        ]
        subprocess.run(list(map(str, command)), check=True, capture_output=True)
        ours = time.perf_counter() - start
        figures = peer.score("colprof", peer.read(parts / size), peer.read(parts / "test.txt"))
        theirs = float(figures.split()[-1].rstrip("s"))
        print(
            f"FOGRA51 {size}: auto {ours:.1f} s, colprof {theirs:.0f} s, ratio {ours / theirs:.2f}",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kinds", type=lambda text: text.split(","))
    parser.add_argument("--colprof", action="store_true")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.colprof:
            against_colprof(Path(scratch))
        else:
            table(Path(scratch), arguments.kinds)
