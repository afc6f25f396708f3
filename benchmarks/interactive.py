"""The parts of suite.py that time single views. Each prints its rows as JSON."""

import http.client
import json
import re
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import preview
from preview_kernels import backends
from suite import WORK, Row, ours


def milliseconds(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return 1000 * (time.perf_counter() - start)


def present() -> list[str]:
    return ["cpu"] if backends.cuda_fault() else ["cpu", "cuda"]


def viewport() -> list[Row]:
    """1920 x 1080 pixels of plates that are decoded already, at a new place each time."""
    job, rows = preview.open(WORK / "lzw", cache_mb=1024), []
    for zoom in (1 / 8, 1 / 7, 1 / 5.9, 1 / 5, 1 / 4, 1 / 3, 1 / 2, 0.7, 1, 2, 4):
        row: Row = {"case": f"{zoom:.3g}"}
        regions = [(9001 + 13 * i, 9003 + 7 * i, 1920 / zoom, 1080 / zoom) for i in range(11)]
        for backend in present():
            for mode in ("box", "optical"):
                proof = preview.Proof(job, mode=mode, backend=backend)
                times = [milliseconds(partial(proof.render, zoom, region)) for region in regions]
                row[f"{mode}, {backend}, ms"] = statistics.median(times[2:])
        rows.append(row)
    return rows


def viewer() -> list[Row]:
    render = ours("g4", 64, "optical")
    rows: list[Row] = [{"case": "one render at 64 dpi", "ms": 1000 * min(render()[0], render()[0])}]
    start = time.perf_counter()
    command = [
        sys.executable,
        "-m",
        "preview",
        "view",
        str(WORK / "g4"),
        "--no-browser",
        "--backend",
        "cpu",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        assert server.stdout
        port = int(re.findall(r":(\d+)/", server.stdout.readline())[0])

        def get(path: str) -> Any:
            connection = http.client.HTTPConnection("127.0.0.1", port, timeout=120)
            connection.request("GET", path)
            response = connection.getresponse()
            assert response.read()
            assert response.status == 200
            connection.close()
            return response

        try:
            for name, share in (("first picture", 1e-9), ("whole overview", 1)):
                while float(get("/overview.png").getheader("X-Done")) < share:
                    time.sleep(0.2)  # as the page does
                rows.append(
                    {
                        "case": f"{name}, from the command's start",
                        "ms": 1000 * (time.perf_counter() - start),
                    }
                )
            random, paths = np.random.default_rng(0), {}
            for level in range(8, 19):
                across = -(-38400 * 2**level // 2**24)
                tiles = random.permutation(across**2)[:40]
                paths[level] = [
                    f"/page_files/{level}/{tile % across}_{tile // across}.png" for tile in tiles
                ]
            times = {
                level: [milliseconds(partial(get, path)) for path in own]
                for level, own in paths.items()
            }
            slowest = max(times, key=lambda level: np.quantile(times[level], 0.95))
            rows.append(
                {
                    "case": "tiles, 95th percentile",
                    "ms": np.quantile(np.concatenate(list(times.values())), 0.95),
                }
            )
            rows.append(
                {
                    "case": f"the same at the slowest level, {slowest}",
                    "ms": np.quantile(times[slowest], 0.95),
                }
            )
            with ThreadPoolExecutor(16) as pool:
                every = [path for own in paths.values() for path in own]
                rows.append(
                    {
                        "case": "16 clients, a tile",
                        "ms": milliseconds(lambda: list(pool.map(get, every))) / len(every),
                    }
                )
            if (status := Path(f"/proc/{server.pid}/status")).exists():
                rows[-1]["peak MB"] = (
                    int(re.findall(r"VmHWM:\s*(\d+)", status.read_text())[0]) / 976.6
                )
        finally:
            server.terminate()
    return rows


if __name__ == "__main__":
    parts: dict[str, Callable[[], object]] = {
        "backends": present,
        "viewport": viewport,
        "viewer": viewer,
    }
    print(json.dumps(parts[sys.argv[1]]()))
