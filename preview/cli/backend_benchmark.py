"""Times the same renders on each back end, for `doctor --report`."""

import math
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import preview
from preview.bitmaps.screening.clustered_dot import ANGLES, screened
from preview.bitmaps.screening.writing import write_plate
from preview.rendering.planning.geometry import Progress
from preview_kernels.contract import Array

_DPI, _BAND = 2400, 512  # the page repeats after so many rows
_BANDS = (1, 18)  # at least and at most, for a page that is twice as wide
_SECONDS = 1  # that the slowest GPU should need for the page, at most
_FRAME, _PITCHES = (1920, 1080), (8, 5.9, 1)


def _write(folder: Path, bands: int) -> None:
    """With a strip for each row, as Ghostscript writes wide plates."""
    width = 2 * bands * _BAND
    for number, (ink, angle) in enumerate(ANGLES.items()):
        tone = 0.45 + 0.4 * np.sin(np.arange(width) / 700 + 2 * number)
        band = np.packbits(screened(tone, (_BAND, width), _DPI, 150, angle), axis=1)
        bits = np.tile(band, (bands, 1))
        write_plate(folder / f"{ink}.tif", bits, width, (_DPI, _DPI), ink, strip_rows=1)


def _timed(folder: Path, backend: str) -> tuple[dict[str, float], Array]:
    def proof() -> preview.Proof:
        return preview.Proof(preview.open(folder, cache_mb=1024), backend=backend)

    def seconds(own: preview.Proof, pitch: float, region: Any = None) -> float:
        start = time.perf_counter()
        own.render(1 / pitch, region)
        return time.perf_counter() - start

    picture, own = proof().render(1 / 8), proof()  # which compiles, and builds the tables
    found = {"the page at 1:8, from its files": seconds(own, 8), "the page again": seconds(own, 8)}
    for pitch in _PITCHES:
        size = np.minimum(np.multiply(_FRAME, pitch), (own.job.width, own.job.height))
        found[f"a frame at 1:{pitch}"] = min(seconds(own, pitch, (0, 0, *size)) for _ in range(2))
    return found, picture


def run(backends: dict[str, Any], progress: Progress | None) -> tuple[int, int]:
    """Adds to each sound back end's entry, the CPU's being first. Gives the size of the page."""
    sound = {name: own for name, own in backends.items() if not own["fault"]}
    slowest = min(own.get("cells_a_second", 1e9) for own in backends.values())
    bands = int(np.clip(math.sqrt(32 * slowest * _SECONDS) // _BAND, *_BANDS))
    pictures = []
    with tempfile.TemporaryDirectory() as folder:
        _write(Path(folder), bands)
        for done, (name, own) in enumerate(sound.items(), 1):
            try:
                own["seconds"], picture = _timed(Path(folder), name)
                pictures.append(picture.astype(np.int16))
                own["largest_difference"] = int(np.abs(pictures[-1] - pictures[0]).max())
                if own["largest_difference"] > 1:
                    own["fault"] = "its picture differs from the CPU's; please report this"
            except preview.PreviewError as error:
                own["fault"] = str(error)
            if progress:
                progress(done / len(sound))
    return 2 * bands * _BAND, bands * _BAND
