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
    """Its trial is made anew, and takes the place of the one in the cache."""
    from preview.rendering.planning import gpu_trial
    from preview_kernels import backends

    found: dict[str, Any] = {"device": description}
    try:
        found["errors"] = gpu_trial.errors(number, anew=True)
        if not (fault := gpu_trial.fault(number)):
            speeds = gpu_trial.speeds(number, anew=True)
            found |= {"cells_a_second": speeds.gpu, "as_fast_as_cores": speeds.gpu / speeds.core}
    except backends.DeviceError as error:
        fault = str(error)
    return found | {"fault": fault}


def _examined() -> dict[str, Any]:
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
        cpu["fault"] = "its kernels differ from the reference; reinstall, or report this"
    found = {"versions": versions, "system": platform.platform(), "backends": {"cpu": cpu}}
    try:
        gpus = {f"cuda:{n}": _gpu(n, own) for n, own in enumerate(backends.gpus())}
    except backends.UnavailableError as error:
        return found | {"no_gpu": str(error).partition(": ")[2]}
    return found | {"backends": {"cpu": cpu} | gpus}


def _show(found: dict[str, Any]) -> None:
    from preview import cache

    print(", ".join(" ".join(pair) for pair in found["versions"].items()))
    print(printable(f"tables are cached in {cache.folder()}"))
    for name, own in found["backends"].items():
        cores = own.get("as_fast_as_cores")
        state = f"; as fast as {cores:.3g} of these cores" if cores else ""
        print(printable(f"{name}: {own['device']}{'; not usable' if own['fault'] else state}"))
    if "no_gpu" in found:
        print(printable(f"cuda: not usable: {found['no_gpu']}"))
    faster = found["backends"].get("cuda:0", {}).get("as_fast_as_cores", 0) > threads.cores()
    print(f"auto: {'cuda for large jobs, and cpu for small ones' if faster else 'cpu'}\n")
    _table("largest error", found["backends"], "errors", ".1e")


def _table(title: str, backends: dict[str, Any], part: str, form: str) -> None:
    columns = {name: own[part] for name, own in backends.items() if part in own}
    names = {name: None for own in columns.values() for name in own}
    rows = [
        (name, *(format(own[name], form) if name in own else "" for own in columns.values()))
        for name in names
    ]
    print_table([(title, *columns), *rows])


def run(options: argparse.Namespace) -> None:
    if options.report:
        files.check_output(options.report, [])
    _show(found := _examined())
    if options.report:
        from preview.cli import backend_benchmark

        with progress_bar("timing") as progress:
            found["page"] = backend_benchmark.run(found["backends"], progress)
        with files.atomic_write(options.report) as file:
            file.write(json.dumps(found, indent=1).encode() + b"\n")
        print(f"\nFour Group 4 plates of {found['page'][0]} x {found['page'][1]} pixels")
        _table("seconds", found["backends"], "seconds", ".3f")
        print(printable(f"\n{options.report}: the report"))
    for name, own in found["backends"].items():
        if own["fault"]:
            which = "the CPU is not usable:" if name == "cpu" else f"there is a GPU, {name}, but"
            raise PreviewError(f"{which} {own['fault']}")
