"""What the CUDA back end asks of its driver, counted on the mock one. Nothing is timed.

    python benchmarks/gpu_counts.py [--megabytes N]

It needs what `make test-gpu` does. The mock does the work of the first table, and counts its
instructions of PTX. The other tables are of work that is too large for it, which it only counts.
"""

import argparse
import logging
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

import preview
from preview.bitmaps.screening.clustered_dot import ANGLES, screened
from preview.bitmaps.screening.writing import write_plate
from preview.rendering.pipelines.box import shares_of_region
from preview_kernels.device import DecodingSpeeds
from suite import HERE, WORK, Row, show

_PITCHES = (12, 8, 5.9, 2, 1)
_SIDE_PX = 2048  # of the page whose work is really done
_CODECS = ("group4", "lzw", "packbits")


def proof_of(job: preview.Job, mode: str = "optical") -> preview.Proof:
    """A proof on a GPU that decodes all it can. The mock's own trial would leave it to the CPU."""
    proof = preview.Proof(job, mode=mode, backend="cuda")
    assert proof.renderer.device
    speeds = DecodingSpeeds(thread=1e9, device=1e9, core=1)
    proof.renderer.device.decoding_speeds = dict.fromkeys(_CODECS, speeds)
    return proof


def executed(cards: Any, case: str, action: Callable[[], object]) -> Row:
    with cards.recording() as launches:
        action()
    largest = max(launches, key=lambda launch: launch.instructions)
    return {
        "case": case,
        "launches": len(launches),
        "longest thread": max(launch.longest_thread for launch in launches),
        "largest launch": largest.name,
        "its blocks": largest.blocks,
        "its millions of instructions": largest.instructions / 1e6,
    }


def threads(cards: Any) -> list[Row]:
    """One small page at several zooms. At 1:1, only a corner of it is rendered."""
    tone, shape = np.linspace(0, 1, _SIDE_PX), (_SIDE_PX, _SIDE_PX)
    plates = {ink: screened(tone, shape, 2400, 150, angle) for ink, angle in ANGLES.items()}
    job, rows = preview.Job.from_arrays(plates), []
    for mode in ("optical", "box"):
        for pitch in (1, 8, 100, _SIDE_PX):
            side = min(_SIDE_PX, 256 * pitch)
            render = partial(proof_of(job, mode).render, 1 / pitch, (0, 0, side, side))
            rows.append(executed(cards, f"1:{pitch}, {mode}", render))
    rows.append(executed(cards, "probe", partial(proof_of(job).probe, (0, 0, *shape))))
    with tempfile.TemporaryDirectory() as folder:
        path, bits = Path(folder, "Black.tif"), np.packbits(plates["Black"], axis=1)
        write_plate(path, bits, _SIDE_PX, (2400, 2400), "Black", "group4", strip_rows=64)
        render = partial(proof_of(preview.open(path), "box").render, 1 / 8)
        return [*rows, executed(cards, "1:8, box, Black from strips of 64 rows", render)]


def counted(cards: Any, case: str, action: Callable[[], object]) -> Row:
    cards.tally.clear()
    with cards.recording() as launches:
        action()
    tally = cards.tally
    return {
        "case": case,
        "launches": tally["launches"] + tally["fills"],
        "most blocks": max(launch.blocks for launch in launches),
        "waits": tally["synchronisations"],
        "MB up": tally["bytes up"] / 1e6,
        "MB down": tally["bytes down"] / 1e6,
    }


def frames(cards: Any) -> list[Row]:
    """The second frame of a new proof, which also looks at the plates' screen."""
    job, rows = preview.open(WORK / "g4"), []
    for mode in ("optical", "box"):
        for pitch in _PITCHES:
            proof = proof_of(job, mode)
            frame = partial(proof.render, 1 / pitch, (5000, 5000, 1920 * pitch, 1080 * pitch))
            frame()
            rows.append(counted(cards, f"1:{pitch}, {mode}", frame))
    return rows


def pages(cards: Any) -> list[Row]:
    rows = []
    for name in ("g4", "lzw", "g4-one-strip"):
        proof = proof_of(preview.open(WORK / name))
        files = sum(path.stat().st_size for path in (WORK / name).glob("*.tif"))
        rows.append(
            counted(cards, name, partial(proof.render, 1 / 8)) | {"MB of files": files / 1e6}
        )
        rows.append(counted(cards, f"{name}, again", partial(proof.render, 1 / 8)))
    job = preview.open(WORK / "g4")
    proof = proof_of(job, "box")
    proof.render(1 / 8)  # which loads the plates
    rows.append(counted(cards, "box mode, to 24 dpi", partial(proof.render, 1 / 100)))
    rows.append(counted(cards, "box mode, to one pixel", partial(proof.render, 1 / job.width)))
    with np.errstate(invalid="ignore"):  # the mock's shares are all zero
        probe = partial(
            shares_of_region, proof.renderer.sampler_at(1), (0, 0, job.width, job.height)
        )
        return [*rows, counted(cards, "the NPac of a probe", probe)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=int, default=8192, help="of the card (%(default)s)")
    megabytes = parser.parse_args().megabytes
    subprocess.run([sys.executable, str(HERE / "jobs.py")], check=True)
    logging.disable(logging.WARNING)
    sys.path.append(str(HERE.parent / "tests"))
    mock = import_module("mock_cuda").install(1, megabytes)
    preview.Proof(preview.Job.from_arrays({"K": [[0]]}), backend="cuda")  # the trial must be done
    show(f"{_SIDE_PX} x {_SIDE_PX} pixels, executed", threads(mock))
    mock.executes = False
    show("1920 x 1080 pixels of resident plates", frames(mock))
    show("38400 x 38400 pixels, to 300 dpi unless it says otherwise", pages(mock))
