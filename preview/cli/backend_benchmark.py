"""Times the same renders on each back end, for `doctor --report`."""

import math
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import preview
from preview.bitmaps.screening.clustered_dot import ANGLES, screened
from preview.bitmaps.screening.writing import write_plate
from preview.rendering.planning.geometry import Progress
from preview_kernels.contract import Array
from preview_kernels.speed_trial import timed

_DPI, _LPI = 2400, 150
_BAND_ROWS = 512  # the page repeats after so many rows, and is twice as wide as it is tall
_MIN_BANDS, _MAX_BANDS = 1, 18
_MAX_PAGE_SECONDS = 1  # the page is sized so that the slowest GPU needs about this long
_CELL_PX = 8  # halftone pixels along a cell, the unit in which a GPU's speed is known
_FRAME_SIZE = (1920, 1080)
_FRAME_PITCHES = (8, 5.9, 1)  # halftone pixels for each output pixel
_MAX_CODE_DIFFERENCE = 1  # between two back ends' 8-bit pictures, for rounding


def run(backends: dict[str, Any], progress: Progress | None) -> tuple[int, int]:
    """Add the timings to each working back end's entry, and return the page's size in pixels.

    `backends` is the part of the doctor's report that has that name. The CPU comes first in it.
    """
    working = {name: entry for name, entry in backends.items() if not entry["fault"]}
    cells_a_second = min(entry.get("cells_a_second", 1e9) for entry in backends.values())
    height = math.sqrt(cells_a_second * _MAX_PAGE_SECONDS * _CELL_PX**2 / 2)
    band_count = int(np.clip(height // _BAND_ROWS, _MIN_BANDS, _MAX_BANDS))
    pictures = []
    with tempfile.TemporaryDirectory() as folder:
        _write_page(Path(folder), band_count)
        for done, (name, entry) in enumerate(working.items(), 1):
            try:
                entry["seconds"], picture = _time_renders(Path(folder), name)
                pictures.append(picture.astype(np.int16))
                entry["largest_difference"] = int(np.abs(pictures[-1] - pictures[0]).max())
                if entry["largest_difference"] > _MAX_CODE_DIFFERENCE:
                    entry["fault"] = "its picture differs from the CPU's; use --backend cpu"
            except preview.PreviewError as error:
                entry["fault"] = str(error)
            if progress:
                progress(done / len(working))
    return 2 * band_count * _BAND_ROWS, band_count * _BAND_ROWS


def _write_page(folder: Path, band_count: int) -> None:
    """Write four plates of waves of tone, with a strip for each row as Ghostscript writes them."""
    width = 2 * band_count * _BAND_ROWS
    for number, (ink, angle) in enumerate(ANGLES.items()):
        tone = 0.45 + 0.4 * np.sin(np.arange(width) / 700 + 2 * number)
        band = np.packbits(screened(tone, (_BAND_ROWS, width), _DPI, _LPI, angle), axis=1)
        bits = np.tile(band, (band_count, 1))
        write_plate(folder / f"{ink}.tif", bits, width, (_DPI, _DPI), ink, strip_rows=1)


def _time_renders(folder: Path, backend: str) -> tuple[dict[str, float], Array]:
    """Return the seconds that each render takes on a back end, and its picture of the page."""

    def new_proof() -> preview.Proof:
        return preview.Proof(preview.open(folder, cache_mb=1024), backend=backend)

    picture = new_proof().render(1 / 8)  # which compiles the kernels, and builds the tables
    proof = new_proof()
    seconds = {
        name: timed(partial(proof.render, 1 / 8))[0]
        for name in ("the page at 1:8, from its files", "the page again")
    }
    for pitch in _FRAME_PITCHES:
        size = np.minimum(np.multiply(_FRAME_SIZE, pitch), (proof.job.width, proof.job.height))
        frame = partial(proof.render, 1 / pitch, (0, 0, *size))
        seconds[f"a frame at 1:{pitch}"] = timed(frame, repeats=2)[0]
    return seconds, picture
