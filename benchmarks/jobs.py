"""Makes the benchmarks' plates and models in benchmarks/work, about 5 GB, unless they are there.

Needs Ghostscript, libtiff's tiffcp, and the photographs and charts in ../shared.
"""

import logging
import subprocess
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numba
import numpy as np
import tifffile
from imagecodecs import lzw_encode
from PIL import Image

import preview
from accuracy import CHARTS, SHARED
from preview import threads
from preview.bitmaps.screening import screened
from preview.calibration.patterns import angle_of
from preview.inks import PROCESS
from preview.models.coverage import lattice
from preview.models.spreading import Spreading
from preview.models.yule_nielsen import YuleNielsen
from preview_kernels.contract import Array

WORK = Path(__file__).with_name("work")
PHOTO = SHARED / "bitmaps/photos/astronaut.png"
SIDE, BAND = 19200, 64
LIGHT_INKS = (*PROCESS, "Light Cyan", "Light Magenta")
SEVEN_INKS = (*PROCESS, "Orange", "Green", "Violet")


def ghostscript(width: int, height: int, compression: str, sparse: bool, folder: Path) -> None:
    photo = Image.open(PHOTO).convert("RGB")
    if sparse:  # a page: mostly bare paper, with a picture and a solid
        page = Image.new("RGB", (2048, 2048), "white")
        page.paste(photo, (200, 200))
        page.paste("black", (200, 1200, 1848, 1700))
        photo = page
    dpi = photo.width * 2400 / width, photo.height * 2400 / height
    photo.save(folder / "page.pdf", dpi=dpi, quality=95)
    options = ["-q", "-sDEVICE=tiffsep1", f"-sCompression={compression}", "-r2400"]
    subprocess.run(["gs", *options, "-o", "job.tif", "page.pdf"], cwd=folder, check=True)


def rewritten(options: str, folder: Path) -> None:
    for plate in (WORK / "lzw").glob("*.tif"):
        subprocess.run(
            ["tiffcp", "-m", "0", *options.split(), str(plate), str(folder / plate.name)],
            check=True,
        )


def _tones(inks: tuple[str, ...], number: int) -> Iterator[tuple[int, Array]]:
    """A rough separation of the photograph, in bands."""
    c, m, y = np.moveaxis(1 - np.asarray(Image.open(PHOTO).convert("RGB")) / 255, 2, 0)
    k = np.minimum(np.minimum(c, m), y) ** 2
    light = [1.6 * c * (1 - c), 1.6 * m * (1 - m)]
    extra = light if len(inks) == 6 else [m * y * (1 - c), c * y * (1 - m), c * m * (1 - y)]
    tone = [c - 0.6 * k, m - 0.6 * k, y - 0.6 * k, 0.9 * k, *extra][number].astype(np.float32)
    across = np.asarray(Image.fromarray(tone).resize((SIDE, len(tone)), Image.Resampling.BILINEAR))
    for top in range(0, SIDE, BAND):
        yield top, across[np.arange(top, top + BAND) * len(tone) // SIDE]


@numba.njit(nogil=True)
def _diffuse(tones: Array, steps: int, carried: Array, out: Array) -> None:
    for y in range(len(tones)):
        right = below = 0.0
        for x in range(tones.shape[1]):
            value = tones[y, x] * steps + carried[x + 1] + right
            out[y, x] = drop = min(max(int(value + 0.5), 0), steps)
            error = value - drop
            right = error * 7 / 16
            carried[x] += error * 3 / 16
            carried[x + 1], below = below + error * 5 / 16, error / 16


def _plate(path: Path, inks: tuple[str, ...], number: int, dpi: int, levels: int | None) -> None:
    """Screened at 150 lpi, or error-diffused to so many `levels`."""
    bits, carried = 2 if levels == 3 else 1, np.zeros(SIDE + 1)

    def strips() -> Iterator[bytes]:
        for top, tones in _tones(inks, number):
            if levels is None:
                dots = screened(tones, tones.shape, dpi, 150, angle_of(inks[number], number), top)
            else:
                _diffuse(tones, levels - 1, carried, dots := np.empty(tones.shape, np.uint8))
            rows = (
                np.packbits(dots, axis=1)
                if bits == 1
                else dots.reshape(BAND, -1, 4) @ np.array([64, 16, 4, 1], np.uint8)
            )
            yield bytes(lzw_encode(rows.tobytes()))

    tifffile.imwrite(
        path,
        strips(),
        shape=(SIDE, SIDE),
        dtype="uint8",
        compression="lzw",
        photometric="miniswhite",
        rowsperstrip=BAND,
        resolution=(dpi, dpi),
        metadata=None,
    )
    with tifffile.TiffFile(path, mode="r+") as tiff:
        tiff.pages.first.tags["BitsPerSample"].overwrite(bits)


def own_plates(inks: tuple[str, ...], dpi: int, levels: int | None, folder: Path) -> None:
    list(
        threads.in_order(
            partial(_plate, folder / f"job({ink}).tif", inks, i, dpi, levels)
            for i, ink in enumerate(inks)
        )
    )


def models(folder: Path) -> None:
    charts = SHARED / "measurements/charts"
    for kind in ("yule-nielsen", "clapper-yule", "ront"):
        model = preview.calibrate(
            charts / CHARTS["FOGRA51"], kind, spreading="basic", curves="parabolic"
        )
        preview.save_model(model, folder / f"{kind}.json")
    seven = preview.calibrate(charts / CHARTS["FOGRA55"], "yule-nielsen", spreading="basic", n=2)
    preview.save_model(seven, folder / "seven.json")
    # A simulated inkjet: the offset inks, two of them also thinned, each in two drop sizes.
    coated, drops = preview.load_model("coated"), lattice([3] * 6)
    amounts = 1 - (1 - drops[:, :4]) * (1 - 0.35 * np.pad(drops[:, 4:], ((0, 0), (0, 2))))
    equation = YuleNielsen(
        coated.reflectance(amounts), 2.0, Spreading(np.array([0.5]), np.full((6, 1, 1), 0.58), True)
    )
    inkjet = replace(
        coated, name="inkjet", inks=LIGHT_INKS, levels=(3,) * 6, equation=equation, residual=None
    )
    preview.save_model(
        replace(inkjet, source="simulated", method="", accuracy={}), folder / "inkjet.json"
    )


MAKERS: dict[str, Callable[[Path], None]] = {
    "lzw": partial(ghostscript, 38400, 38400, "lzw", False),
    "g4": partial(ghostscript, 38400, 38400, "g4", False),
    "raw": partial(rewritten, "-c none"),
    "g4-one-strip": partial(rewritten, "-c g4 -r 38400"),
    "page": partial(ghostscript, 38400, 38400, "lzw", True),
    "b1": partial(ghostscript, 97000, 75000, "lzw", False),
    "inkjet": partial(own_plates, LIGHT_INKS, 1200, 3),
    "inkjet-4": partial(own_plates, PROCESS, 1200, 2),
    "seven": partial(own_plates, SEVEN_INKS, 2400, None),
    "models": models,
}

if __name__ == "__main__":
    logging.disable(logging.WARNING)
    for name, make in MAKERS.items():
        if not (WORK / name).exists():
            print(f"making {name}", flush=True)
            (unfinished := WORK / f"{name}.part").mkdir(parents=True, exist_ok=True)
            make(unfinished)
            unfinished.rename(WORK / name)
