"""What the CUDA back end asks of its driver, counted on the mock one. Nothing is timed.

    python benchmarks/gpu_counts.py [--megabytes N]

It needs what `make test-gpu` does. The mock only counts the work here, and does not do it.
"""

import argparse
import logging
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

import preview
from suite import HERE, WORK, Row, show

_PITCHES = (12, 8, 5.9, 2, 1)


def counted(cards: Any, case: str, action: Callable[[], object]) -> Row:
    cards.tally.clear()
    action()
    tally = cards.tally
    return {
        "case": case,
        "launches": tally["launches"] + tally["fills"],
        "waits": tally["synchronisations"],
        "MB up": tally["bytes up"] / 1e6,
        "MB down": tally["bytes down"] / 1e6,
    }


def frames(cards: Any) -> list[Row]:
    """The second frame of a new proof, which also looks at the plates' screen."""
    job, rows = preview.open(WORK / "g4"), []
    for mode in ("optical", "box"):
        for pitch in _PITCHES:
            proof = preview.Proof(job, mode=mode, backend="cuda")
            frame = partial(proof.render, 1 / pitch, (5000, 5000, 1920 * pitch, 1080 * pitch))
            frame()
            rows.append(counted(cards, f"1:{pitch}, {mode}", frame))
    return rows


def pages(cards: Any) -> list[Row]:
    rows = []
    for name in ("g4", "lzw", "g4-one-strip"):
        proof = preview.Proof(preview.open(WORK / name), backend="cuda")
        files = sum(path.stat().st_size for path in (WORK / name).glob("*.tif"))
        rows.append(
            counted(cards, name, partial(proof.render, 1 / 8)) | {"MB of files": files / 1e6}
        )
        rows.append(counted(cards, f"{name}, again", partial(proof.render, 1 / 8)))
    return rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=int, default=8192, help="of the card (%(default)s)")
    megabytes = parser.parse_args().megabytes
    subprocess.run([sys.executable, str(HERE / "jobs.py")], check=True)
    logging.disable(logging.WARNING)
    sys.path.append(str(HERE.parent / "tests"))
    mock = import_module("mock_cuda").install(1, megabytes)
    preview.Proof(preview.Job.from_arrays({"K": [[0]]}), backend="cuda")  # the trial must be done
    mock.executes = False
    show("1920 x 1080 pixels of resident plates", frames(mock))
    show("38400 x 38400 pixels to 300 dpi", pages(mock))
