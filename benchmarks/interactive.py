"""The parts of suite.py that time single views. Each prints its rows as JSON."""

import http.client
import json
import logging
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
from preview_kernels.contract import Array
from suite import WORK, Row, ours


def milliseconds(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return 1000 * (time.perf_counter() - start)


def present() -> list[str]:
    from preview.rendering.planning import gpu_trial  # which a baseline may lack

    return gpu_trial.working_backends()


def frames() -> dict[str, float]:
    """1920 x 1080 pixels of plates that are decoded already, at a new place each time."""
    proof, median_ms = preview.Proof(preview.open(WORK / "lzw", cache_mb=1024)), {}
    for pitch in (12, 8, 5.9, 5, 4, 3, 2, 1, 0.5):
        regions = [(9001 + 13 * i, 9003 + 7 * i, 1920 * pitch, 1080 * pitch) for i in range(7)]
        times = [milliseconds(partial(proof.render, 1 / pitch, region)) for region in regions]
        median_ms[f"1:{pitch}"] = statistics.median(times[2:])
    return median_ms


def drafts() -> list[Row]:
    """Of the whole sheet at 1:32. The render has its plates decoded and its tables built."""
    from preview.colorimetry import cie

    def lab(picture: Array) -> Array:
        light = cie.viewing(np.arange(380, 731, 10))
        linear = cie.linear_of_srgb(picture[::3, ::3] / 255)
        return light.lab_of_xyz(linear @ np.linalg.inv(light.to_srgb).T)

    first, rows = preview.Proof(preview.open(WORK / "lzw", cache_mb=1024)), []
    preview.Pyramid(first).render(1 / 64)
    preview.Pyramid(first).draft(1 / 32)
    for change in ({"hide": ["Black"]}, {"illuminant": "A"}, {"model": "newsprint"}):
        proof = first.changed(**change)
        row: Row = {
            "case": str(change),
            "ms": milliseconds(partial(preview.Pyramid(proof).draft, 1 / 32)),
        }
        errors = cie.delta_e_2000(
            lab(proof.render(1 / 32)), lab(preview.Pyramid(proof).draft(1 / 32))
        )
        cost = row["ms"] / milliseconds(partial(proof.render, 1 / 32))
        rows.append(row | {"over a render": cost, "mean dE00": errors.mean()})
    return rows


def blank() -> list[Row]:
    """A mostly blank page over a full one, without the start of a process."""

    def render(job: str, mode: str) -> float:
        proof = preview.Proof(preview.open(WORK / job, cache_mb=0), mode=mode)
        return milliseconds(partial(proof.render, 1 / 8))

    rows = []
    for mode in ("box", "optical"):
        page, full = np.median(
            [[render(job, mode) for job in ("page", "lzw")] for _ in range(3)], 0
        )
        rows.append({"case": mode, "ms": page, "the full page's ms": full, "cost": page / full})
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
                level: [milliseconds(partial(get, path)) for path in level_paths]
                for level, level_paths in paths.items()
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
                every = [path for level_paths in paths.values() for path in level_paths]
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
        "frames": frames,
        "drafts": drafts,
        "blank": blank,
        "viewer": viewer,
    }
    logging.disable(logging.WARNING)
    print(json.dumps(parts[sys.argv[1]]()))
