"""Time renders of your plates, or of the demo's, on this machine."""

import argparse
import json
import logging
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from preview import threads
from preview.cli import arguments, proofing
from preview.cli.terminal import print_table, progress_bar

_STAGES = ("decode", "cut", "count", "filter", "spectra", "encode")


def add(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--dpi",
        type=arguments.positive,
        action="append",
        metavar="N",
        help="of the proofs (72, 233 and 300)",
    )
    parser.add_argument("--json", action="store_true", help="for programs")
    proofing.add(parser)
    arguments.add_plates(parser, needed=False)


def peak_megabytes() -> float | None:
    """Of this process. Windows has no `resource`."""
    if sys.platform == "win32":
        return None
    if (status := Path("/proc/self/status")).exists():  # Linux's other figure is inherited
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1000
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )


def measured(options: argparse.Namespace, dpi: float, output: Path) -> dict[str, Any]:
    """One render, in a process of its own so that its memory and its start are its own."""
    from preview.rendering.pipelines.timing import Stopwatch

    logging.disable(logging.WARNING)  # the first process has given the notes
    proof = proofing.make(arguments.open_job(options), options)
    stopwatch = Stopwatch(proof.renderer)
    with stopwatch.running():
        proof.save(output, dpi / proof.job.dpi[0])
    pixels = proof.job.width * proof.job.height * len(proof.inks)
    return {"peak_mb": peak_megabytes(), "plate_pixels": pixels, "stages": stopwatch.seconds}


def timed(options: argparse.Namespace, dpi: float, output: Path) -> dict[str, Any]:
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    start = time.perf_counter()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        found = pool.submit(measured, options, dpi, output).result()
        return {"seconds": time.perf_counter() - start} | found


def run(options: argparse.Namespace) -> None:
    from preview.cli.commands.demo import write_plates
    from preview.rendering.planning import gpu_trial

    present = gpu_trial.working_backends()
    most, resolutions = options.threads or threads.cores(), options.dpi or [72, 233, 300]
    cases = [
        {"backend": backend, "mode": mode, "dpi": dpi, "threads": count}
        for backend in (present if options.backend == "auto" else [options.backend])
        for mode in ("optical", "box")
        for dpi in resolutions
        for count in ({1, most} if dpi == resolutions[-1] else {most})
    ]
    rows = []
    with tempfile.TemporaryDirectory() as folder, progress_bar("timing") as progress:
        options.files = options.files or list(write_plates(Path(folder)))
        job = arguments.open_job(options)
        for number, case in enumerate(cases, 1):
            own = argparse.Namespace(**vars(options) | case)
            corner = (0, 0, min(job.width, 256), min(job.height, 256))
            proofing.make(job, own).render(own.dpi / job.dpi[0], corner)  # fills the caches on disk
            rows.append(case | timed(own, own.dpi, Path(folder, "proof.tif")))
            if progress:
                progress(number / len(cases))
    if options.json:
        print(json.dumps(rows))
        return
    print(
        f"{job.width} x {job.height} pixels, {len(job.inks)} plates. Whole process; "
        "stages in processor seconds."
    )
    print_table(
        [("", "mode", "dpi", "threads", "seconds", "Gpx/s", "MB", *_STAGES), *map(_cells, rows)]
    )


def _cells(row: dict[str, Any]) -> list[object]:
    speed, memory = (
        row["plate_pixels"] / row["seconds"] / 1e9,
        row["peak_mb"] and round(row["peak_mb"]),
    )
    stages = (f"{row['stages'].get(stage, 0):.2f}" for stage in _STAGES)
    return [
        row["backend"],
        row["mode"],
        f"{row['dpi']:g}",
        row["threads"],
        f"{row['seconds']:.2f}",
        f"{speed:.2f}",
        memory or "",
        *stages,
    ]
