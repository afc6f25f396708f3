"""Time renders of your plates, or of the demo's, on this machine."""

import argparse
import json
import logging
import sys
import tempfile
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
    """Return the peak memory of this process, or None on Windows, which does not tell it."""
    if sys.platform == "win32":
        return None
    if (status := Path("/proc/self/status")).exists():  # Linux's other figure is inherited
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1000
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )


def measured(options: argparse.Namespace, dpi: float, output: Path) -> dict[str, Any]:
    """Render once, and return the peak memory and the processor seconds of each stage."""
    from preview.rendering.pipelines.timing import Stopwatch

    logging.disable(logging.WARNING)  # the first process has given the notes
    proof = proofing.make(arguments.open_job(options), options)
    stopwatch = Stopwatch(proof.renderer)
    with stopwatch.running():
        proof.save(output, dpi / proof.job.dpi[0])
    pixels = proof.job.width * proof.job.height * len(proof.inks)
    return {"peak_mb": peak_megabytes(), "plate_pixels": pixels, "stages": stopwatch.seconds}


def _in_new_process(options: argparse.Namespace, output: Path) -> dict[str, Any]:
    """Return the figures of `measured`, with the seconds that its whole process takes."""
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    from preview_kernels.speed_trial import timed

    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        seconds, figures = timed(
            lambda: pool.submit(measured, options, options.dpi, output).result()
        )
    return {"seconds": seconds} | figures


def run(options: argparse.Namespace) -> None:
    from preview.cli.commands.demo import write_plates
    from preview.rendering.planning import gpu_trial

    working_backends = gpu_trial.working_backends()
    max_threads, resolutions = options.threads or threads.cores(), options.dpi or [72, 233, 300]
    cases = [
        {"backend": backend, "mode": mode, "dpi": dpi, "threads": count}
        for backend in (working_backends if options.backend == "auto" else [options.backend])
        for mode in ("optical", "box")
        for dpi in resolutions
        for count in ({1, max_threads} if dpi == resolutions[-1] else {max_threads})
    ]
    rows = []
    with tempfile.TemporaryDirectory() as folder, progress_bar("timing") as progress:
        options.files = options.files or list(write_plates(Path(folder)))
        job = arguments.open_job(options)
        for number, case in enumerate(cases, 1):
            case_options = arguments.changed(options, **case)
            corner = (0, 0, min(job.width, 256), min(job.height, 256))
            proofing.make(job, case_options).render(
                case_options.dpi / job.dpi[0], corner
            )  # fills the caches on disk
            rows.append(case | _in_new_process(case_options, Path(folder, "proof.tif")))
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
