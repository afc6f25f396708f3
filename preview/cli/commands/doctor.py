"""Report the back ends and devices, and compare each one's kernels with the reference."""

import argparse
import json
import platform
from pathlib import Path
from typing import Any

import preview
from preview import files, threads
from preview.cli.terminal import print_table, progress_bar
from preview.errors import PreviewError, printable


def add(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--report",
        nargs="?",
        type=Path,
        const=Path("halftone-preview-report.json"),
        metavar="FILE",
        help="also time the CPU and each GPU, and write it all to a file (%(const)s)",
    )


def _gpu(number: int, description: str) -> dict[str, Any]:
    """Return a GPU's entry in the report. Its trial is run anew, and replaces the cached one."""
    from preview.rendering.planning import gpu_trial
    from preview_kernels import backends

    entry: dict[str, Any] = {"device": description}
    try:
        entry["errors"] = gpu_trial.errors(number, anew=True)
        if not (fault := gpu_trial.fault(number)):
            speeds = gpu_trial.speeds(number, anew=True)
            entry |= {"cells_a_second": speeds.gpu, "as_fast_as_cores": speeds.gpu / speeds.core}
    except backends.DeviceError as error:
        fault = str(error)
    return entry | {"fault": fault}


def _examined() -> dict[str, Any]:
    """Return the report: the versions, and each back end's errors against the reference."""
    from importlib.metadata import version

    from preview_kernels import backends, self_test

    versions = {"halftone-preview": preview.__version__, "Python": platform.python_version()}
    versions |= {name: version(name) for name in ("numpy", "numba", "tifffile")}
    cpu: dict[str, Any] = {
        "device": f"{threads.cores()} cores, {platform.machine()}",
        "errors": self_test.errors(backends.choose("cpu")),
        "fault": None,
    }
    if not all(error <= self_test.TOLERANCE for error in cpu["errors"].values()):
        cpu["fault"] = "its kernels differ from the reference; install the program again"
    report = {"versions": versions, "system": platform.platform(), "backends": {"cpu": cpu}}
    try:
        gpus = {f"cuda:{n}": _gpu(n, description) for n, description in enumerate(backends.gpus())}
    except backends.UnavailableError as error:
        return report | {"no_gpu": str(error).partition(": ")[2]}
    return report | {"backends": {"cpu": cpu} | gpus}


def _show(report: dict[str, Any]) -> None:
    from preview import cache

    print(", ".join(" ".join(pair) for pair in report["versions"].items()))
    print(printable(f"tables are cached in {cache.folder()}"))
    for name, entry in report["backends"].items():
        cores = entry.get("as_fast_as_cores")
        state = f"; as fast as {cores:.3g} of these cores" if cores else ""
        print(printable(f"{name}: {entry['device']}{'; not usable' if entry['fault'] else state}"))
    if "no_gpu" in report:
        print(printable(f"cuda: not usable: {report['no_gpu']}"))
    faster = report["backends"].get("cuda:0", {}).get("as_fast_as_cores", 0) > threads.cores()
    print(f"auto: {'cuda for large jobs, and cpu for small ones' if faster else 'cpu'}\n")
    _table("largest error", report["backends"], "errors", ".1e")


def _table(title: str, backends: dict[str, Any], key: str, number_format: str) -> None:
    """Print the figures under `key` in each back end's entry, with a column for each back end."""
    columns = {backend: entry[key] for backend, entry in backends.items() if key in entry}
    labels = {label: None for column in columns.values() for label in column}
    rows = [
        (label, *(format(c[label], number_format) if label in c else "" for c in columns.values()))
        for label in labels
    ]
    print_table([(title, *columns), *rows])


def run(options: argparse.Namespace) -> None:
    if options.report:
        files.check_output(options.report, [])
    _show(report := _examined())
    if options.report:
        from preview.cli import backend_benchmark

        with progress_bar("timing") as progress:
            report["page"] = backend_benchmark.run(report["backends"], progress)
        with files.atomic_write(options.report) as file:
            file.write(json.dumps(report, indent=1).encode() + b"\n")
        print(f"\nFour Group 4 plates of {report['page'][0]} x {report['page'][1]} pixels")
        _table("seconds", report["backends"], "seconds", ".3f")
        print(printable(f"\n{options.report}: the report"))
    for name, entry in report["backends"].items():
        if entry["fault"]:
            which = "the CPU is not usable:" if name == "cpu" else f"there is a GPU, {name}, but"
            raise PreviewError(f"{which} {entry['fault']}")
