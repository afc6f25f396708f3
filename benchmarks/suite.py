"""Speed and memory on large prints, beside libvips, libtiff and Ghostscript in one run.

    python benchmarks/suite.py [--only PART,...] [--rounds N] [--baseline COMMIT]

It makes its jobs, prints tables, and writes results.json and results.png to benchmarks/work.
Times are medians of whole processes with warm caches, and the rivals take turns, since a
machine's speed drifts. Runs on Linux and macOS; needs what jobs.py does, and the extra `bench`.
With a baseline, that commit of this project takes its turn too.
"""

import argparse
import io
import json
import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib import util
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
WORK = HERE / "work"
# The environment in which a process runs the commit of --baseline. Without one, it is empty.
BASELINE: dict[str, str] = {}
Command = Sequence[object]
Usage = tuple[float, float, float]  # seconds, peak megabytes, and processor seconds
Runner = Callable[[], Usage]
Row = dict[str, Any]


def process(command: Command, **environment: str) -> Usage:
    """This script imports nothing large, since a child's peak memory starts from its parent's."""
    start = time.perf_counter()
    child = subprocess.Popen(
        list(map(str, command)), stdout=subprocess.DEVNULL, env=os.environ | environment
    )
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = status
    if os.waitstatus_to_exitcode(status) not in (0, 3):
        sys.exit(f"failed: {command}")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 976.6)
    return time.perf_counter() - start, megabytes, usage.ru_utime + usage.ru_stime


def answer(*command: object) -> Any:
    return json.loads(subprocess.check_output([sys.executable, *map(str, command)]))


def ours(job: str, dpi: float, mode: str, *options: object, **environment: str) -> Runner:
    command = [
        "render",
        WORK / job,
        "-o",
        WORK / "proof.tif",
        "--dpi",
        dpi,
        "--mode",
        mode,
        *options,
    ]
    backend = [] if "--backend" in options else ["--backend", "cpu"]
    return partial(
        process, [sys.executable, "-P", "-m", "preview", *command, *backend], **environment
    )


def checked_out(commit: str) -> dict[str, str]:
    """Unpack a commit of this project, and return the environment in which a process runs it."""
    command = ["git", "archive", "--format=zip", commit, "preview", "kernels"]
    archive = subprocess.run(command, cwd=HERE.parent, capture_output=True)
    if archive.returncode:
        sys.exit(f"error: the git history has no commit {commit}")
    with zipfile.ZipFile(io.BytesIO(archive.stdout)) as tree:
        folder = WORK / f"baseline-{tree.comment.decode()}"  # the comment is the commit's hash
        if not folder.exists():
            tree.extractall(folder)
    return {"PYTHONPATH": os.pathsep.join(map(str, (folder, folder / "kernels")))}


def vips(job: str, dpi: float, mode: str, plate_dpi: float = 2400) -> Runner:
    arguments = (WORK / job, plate_dpi / dpi, mode, WORK / "proof.tif")
    return partial(process, [sys.executable, HERE / "libvips_peer.py", *arguments])


def floor(job: str) -> Runner:
    def decode() -> Usage:
        start = time.perf_counter()
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            done = list(
                pool.map(
                    process,
                    (["tiffinfo", "-D", "-M", "0", path] for path in (WORK / job).glob("*.tif")),
                )
            )
        _, peaks, busy = zip(*done, strict=True)
        return time.perf_counter() - start, max(peaks), sum(busy)

    return decode


def in_turns(runners: Mapping[str, Runner], rounds: int) -> dict[str, Row]:
    for name, runner in runners.items():
        if not name.startswith("libvips"):  # it has no caches, and ours has just read the files
            runner()
    runs = [[runner() for runner in runners.values()] for _ in range(rounds)]
    return {
        name: {
            "case": name,
            "seconds": statistics.median(seconds for seconds, _, _ in usages),
            "MB": max(megabytes for _, megabytes, _ in usages),
            "cores": statistics.median(busy / seconds for seconds, _, busy in usages),
        }
        for name, usages in zip(runners, zip(*runs, strict=True), strict=True)
    }


def against_libvips(cases: Sequence[tuple[str, float]], rounds: int) -> list[Row]:
    rows, backends = [], answer(HERE / "interactive.py", "backends")
    for job, dpi in cases:
        for mode in ("box", "optical"):
            runners = {backend: ours(job, dpi, mode, "--backend", backend) for backend in backends}
            if BASELINE:
                runners["baseline"] = ours(job, dpi, mode, **BASELINE)
            timings = in_turns(
                runners | {"libvips": vips(job, dpi, mode), "libtiff": floor(job)}, rounds
            )
            peer = timings["libvips"]
            for backend in backends:
                beside = {
                    "libvips": peer["seconds"],
                    "libvips MB": peer["MB"],
                    "libvips cores": peer["cores"],
                    "libtiff": timings["libtiff"]["seconds"],
                }
                ratio = {"times as fast": peer["seconds"] / timings[backend]["seconds"]}
                if "baseline" in timings:
                    ratio["the baseline's ratio"] = peer["seconds"] / timings["baseline"]["seconds"]
                    ratio["baseline MB"] = timings["baseline"]["MB"]
                rows.append(
                    timings[backend]
                    | {"case": f"{job}, {dpi} dpi, {mode}, {backend}"}
                    | beside
                    | ratio
                )
    return rows


def relative(
    cases: Mapping[str, tuple[Any, ...]], rounds: int, sizes: Mapping[str, float] | None = None
) -> list[Row]:
    """Each case's time over the first's, in both modes; with `sizes`, for a pixel of one plate."""
    rows = []
    for mode in ("box", "optical"):
        timings = in_turns(
            {name: ours(job, dpi, mode, *rest) for name, (job, dpi, *rest) in cases.items()}, rounds
        )
        costs = {
            name: row["seconds"] / (sizes[name] if sizes else 1) for name, row in timings.items()
        }
        first = next(iter(costs.values()))
        rows += [
            row | {"case": f"{name}, {mode}", "cost": costs[name] / first}
            for name, row in timings.items()
        ]
    return rows


def model(name: str) -> tuple[object, ...]:
    return "--model", WORK / f"models/{name}.json"


def zooms(rounds: int) -> list[Row]:
    return relative({f"{dpi} dpi": ("lzw", dpi) for dpi in (240, 233, 300, 75, 72)}, rounds)


def models(rounds: int) -> list[Row]:
    cases: dict[str, tuple[Any, ...]] = {
        name: ("lzw", 300, *model(name)) for name in ("yule-nielsen", "clapper-yule", "ront")
    }
    return relative(
        cases
        | {"coated": ("lzw", 300), "coated-dots (2x2)": ("lzw", 300, "--model", "coated-dots")},
        rounds,
    )


def inks(rounds: int) -> list[Row]:
    """All at a zoom of 1:8."""
    cases = {
        "4 inks, 38400 px at 2400 dpi": (("lzw", 300, *model("yule-nielsen")), 4 * 38400**2),
        "7 inks, 19200 px at 2400 dpi": (("seven", 300, *model("seven")), 7 * 19200**2),
        "4 inks, 19200 px at 1200 dpi, diffused": (
            ("diffused", 150, *model("yule-nielsen")),
            4 * 19200**2,
        ),
    }
    return relative(
        {name: case for name, (case, _) in cases.items()},
        rounds,
        {name: size for name, (_, size) in cases.items()},
    )


def inkjet(rounds: int) -> list[Row]:
    """Two drop sizes at 600 dpi, to 150 dpi. Each cost is over the case that its row names."""

    def render(job: str, model_name: str | None = None, **environment: str) -> Runner:
        options = ("--model", WORK / f"inkjet-models/{model_name}.json") if model_name else ()
        return ours(job, 150, "optical", *options, **environment)

    cases = {
        "four inks": (render("drops-4"), "four inks"),
        "libvips": (vips("drops-4", 150, "optical", 600), "four inks"),
        "six inks": (render("drops-6", "coated-6"), "four inks"),
        "four inks, calibrated": (render("drops-4", "drops-4"), "four inks"),
        "six inks, calibrated": (render("drops-6", "drops-6"), "four inks, calibrated"),
        "ten times as long": (render("drops-long"), "four inks"),
    }
    if BASELINE:
        cases["the baseline"] = render("drops-4", **BASELINE), "four inks"
    timings = in_turns({name: runner for name, (runner, _) in cases.items()}, rounds)
    return [
        timings[name] | {"over": peer, "cost": timings[name]["seconds"] / timings[peer]["seconds"]}
        for name, (_, peer) in cases.items()
    ]


def scale(rounds: int) -> list[Row]:
    areas = {"lzw": 38400**2, "b1": 97000 * 75000, "g4-one-strip": 38400**2, "page": 38400**2}
    return relative({job: (job, 300) for job in areas}, rounds, areas)


def checks(rounds: int) -> list[Row]:
    """Over one render. `check` exits with 3 if it finds something, as it does in these jobs."""

    def check(job: str, *more: object) -> Runner:
        return partial(process, [sys.executable, "-P", "-m", "preview", "check", WORK / job, *more])

    timings = in_turns(
        {
            "render g4": ours("g4", 300, "optical"),
            "check g4": check("g4"),
            "check g4 against the same": check("g4", "--against", WORK / "g4"),
            "check g4 against a small change": check("g4", "--against", WORK / "g4-changed"),
            "check g4 against another page": check("g4", "--against", WORK / "page"),
            "check b1 against the same": check("b1", "--against", WORK / "b1"),
        },
        rounds,
    )
    return [
        row | {"cost": row["seconds"] / timings["render g4"]["seconds"]} for row in timings.values()
    ]


def following(rounds: int) -> list[Row]:
    """On a screen that is far from the model's, so that every cell is corrected."""
    plain = ("lzw", 300, "--model-lpi", 85)
    return relative({"plain": plain, "following the screen": (*plain, "--follow-screen")}, rounds)


def pdfs(rounds: int) -> list[Row]:
    """A proof of an A4 page at 300 dpi, over the time that Ghostscript takes only to screen it."""
    rows = []
    for page in ("leaflet", "letter"):
        with tempfile.TemporaryDirectory(dir=WORK) as scratch:
            pdf = f"pdfs/{page}.pdf"
            screen = [
                "gs",
                "-q",
                "-sDEVICE=tiffsep1",
                "-r2400",
                "-o",
                f"{scratch}/a.tif",
                WORK / pdf,
            ]
            render = ours(pdf, 300, "optical", HALFTONE_PREVIEW_CACHE=scratch)
            runners: dict[str, Runner] = {
                "tiffsep1": partial(process, screen),
                "the first proof": partial(_without_pages, Path(scratch), render),
                "a second command": render,
            }
            timings = in_turns(runners, rounds)
        peer_seconds = timings["tiffsep1"]["seconds"]
        rows += [
            row | {"case": f"{page}, {name}", "cost": row["seconds"] / peer_seconds}
            for name, row in timings.items()
        ]
    return rows


def _without_pages(cache: Path, runner: Runner) -> Usage:
    shutil.rmtree(cache / "pages", ignore_errors=True)
    return runner()


def frames(rounds: int) -> list[Row]:
    """Beside any baseline, each in a process of its own."""
    command = [sys.executable, str(HERE / "interactive.py"), "frames"]
    peers = {"ms": dict[str, str]()} | ({"the baseline's ms": BASELINE} if BASELINE else {})
    runs = [
        {
            name: json.loads(subprocess.check_output(command, env=os.environ | environment))
            for name, environment in peers.items()
        }
        for _ in range(rounds)
    ]
    rows = [
        {"case": zoom}
        | {name: statistics.median(run[name][zoom] for run in runs) for name in peers}
        for zoom in runs[0]["ms"]
    ]
    rows.append(
        {"case": "1:12 to 1:4, in sum"}
        | {name: sum(row[name] for row in rows[:5]) for name in peers}
    )
    return [row | {"times as fast": row[list(peers)[-1]] / row["ms"]} for row in rows]


def interpreter_lock(rounds: int) -> list[Row]:
    """The share of a render's processor time that holds the GIL, as py-spy samples it."""
    spy = shutil.which(
        "py-spy", path=os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
    )
    if not spy:
        sys.exit('error: this part needs py-spy; pip install ".[bench]"')

    def samples(environment: dict[str, str], *options: str) -> int:
        record = [
            spy,
            "record",
            "--nonblocking",
            "-r",
            "200",
            "-f",
            "raw",
            "-o",
            WORK / "spy.txt",
            *options,
        ]
        render = [
            "-P",
            "-m",
            "preview",
            "render",
            WORK / "g4",
            "-o",
            WORK / "proof.tif",
            "--dpi=300",
        ]
        command = [*record, "--", sys.executable, *render, "--backend=cpu", "--threads=1"]
        subprocess.run(list(map(str, command)), env=os.environ | environment, capture_output=True)
        stacks = re.findall(r"^(.*) (\d+)$", (WORK / "spy.txt").read_text(errors="replace"), re.M)
        # Imports and the loading of kernels are start-up, which no number of cores shortens.
        return sum(
            int(count)
            for stack, count in stacks
            if re.search(r"_worker|save \(", stack)
            and not re.search("importlib|_compile_for_args", stack)
        )

    peers = {"g4": dict[str, str]()} | ({"the baseline": BASELINE} if BASELINE else {})
    rows = []
    for name, environment in peers.items():
        held, busy = (
            sum(samples(environment, *flags) for _ in range(rounds)) for flags in (["--gil"], [])
        )
        rows.append({"case": name, "percent": 100 * held / busy})
    return rows


def stages(rounds: int) -> list[Row]:
    timings = answer("-m", "preview", "bench", WORK / "g4", "--dpi", 300, "--json")
    return [
        {
            "case": "g4, {mode}, {backend}, threads {threads}".format(**row),
            "seconds": row["seconds"],
        }
        | row["stages"]
        for row in timings
    ]


def start(rounds: int) -> list[Row]:
    small = [
        sys.executable,
        "-P",
        "-m",
        "preview",
        "render",
        WORK / "small",
        "--backend=cpu",
        "-o",
        WORK / "proof.tif",
    ]
    timings = in_turns(
        {
            "import numba": partial(process, [sys.executable, "-c", "import numba"]),
            "a small job": partial(process, small),
        },
        3 * rounds,
    )
    rows = list(timings.values())
    peers = {"the first run": dict[str, str]()}
    peers |= {"the baseline's first run": BASELINE} if BASELINE else {}
    for name, environment in peers.items():
        with tempfile.TemporaryDirectory() as empty:
            caches = {"NUMBA_CACHE_DIR": empty, "HALFTONE_PREVIEW_CACHE": empty}
            seconds, peak, _ = process(small, **caches, **environment)
        rows.append({"case": name, "seconds": seconds, "MB": peak})
    return rows


PARTS: dict[str, Callable[[int], list[Row]]] = {
    "libvips": partial(
        against_libvips, [("g4", 300), ("lzw", 300), ("raw", 300), ("lzw", 233), ("lzw", 72)]
    ),
    "zooms": zooms,
    "models": models,
    "inks": inks,
    "inkjet": inkjet,
    "scale": scale,
    "following": following,
    "checks": checks,
    "pdfs": pdfs,
    "gil": interpreter_lock,
    "stages": stages,
    "start": start,
    "frames": frames,
    "drafts": lambda _: answer(HERE / "interactive.py", "drafts"),
    "blank": lambda _: answer(HERE / "interactive.py", "blank"),
    "viewer": lambda _: answer(HERE / "interactive.py", "viewer"),
}


def show(title: str, rows: list[Row]) -> None:
    columns = list({name: None for row in rows for name in row})

    def text(value: object) -> str:
        return f"{value:.{0 if value >= 30 else 2}f}" if isinstance(value, float) else str(value)

    lines = [
        [title, *columns[1:]],
        ["---"] * len(columns),
        *([text(row.get(name, "")) for name in columns] for row in rows),
    ]
    print(*("| " + " | ".join(line) + " |" for line in lines), "", sep="\n", flush=True)


def plot(results: dict[str, list[Row]]) -> None:
    from matplotlib.figure import Figure

    rows = [row for part in results.values() for row in part if "seconds" in row]
    figure = Figure(figsize=(9, 1.2 + 0.24 * len(rows)), layout="constrained")
    axes = figure.subplots()
    for name, colour, height in (
        ("libvips", "#cfcfcf", 0.8),
        ("seconds", "#0086c3", 0.55),
        ("libtiff", "#222222", 0.2),
    ):
        label = {"seconds": "halftone-preview", "libtiff": "libtiff, decoding alone"}.get(
            name, name
        )
        axes.barh(
            range(len(rows)), [row.get(name, 0) for row in rows], height, color=colour, label=label
        )
    axes.set_yticks(range(len(rows)), [row["case"] for row in rows], fontsize=8)
    axes.set(xlabel="seconds, whole process", ylim=(len(rows), -1))
    figure.legend(loc="outside upper center", ncols=3)
    figure.savefig(WORK / "results.png", dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--only", type=lambda text: text.split(","), default=list(PARTS), help=", ".join(PARTS)
    )
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--baseline", metavar="COMMIT", help="a commit to time beside this code")
    arguments = parser.parse_args()
    if arguments.baseline:
        BASELINE |= checked_out(arguments.baseline)
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    if set(arguments.only) - set(PARTS):
        parser.error(f"--only takes some of {', '.join(PARTS)}")
    if "libvips" in arguments.only and not util.find_spec("pyvips"):
        sys.exit('error: the comparison with libvips needs pyvips; pip install ".[bench]"')
    if status := subprocess.run([sys.executable, str(HERE / "jobs.py")]).returncode:
        sys.exit(status)
    results = {}
    for part in arguments.only:
        results[part] = PARTS[part](arguments.rounds)
        show(part, results[part])
        (WORK / "results.json").write_text(json.dumps(results, indent=1))
    plot(results)
