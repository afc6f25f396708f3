"""Makes the benchmarks' plates and models in benchmarks/work, about 5 GB, unless they are there.

It needs Ghostscript and libtiff's tiffcp. The picture is drawn here, and the charts that the models
are fitted to are simulated, so it needs no other file.
"""

import io
import logging
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numba
import numpy as np
import pikepdf
import tifffile
from imagecodecs import lzw_encode
from PIL import Image

import preview
from preview import threads
from preview.bitmaps.screening.clustered_dot import screened
from preview.bitmaps.screening.demo_page import dusk
from preview.calibration.fitting.pattern_table import angle_of
from preview.calibration.targets.tint_patches import tint_patches
from preview.inks import PROCESS
from preview.models.coverage import lattice
from preview.models.spreading import Spreading
from preview.models.yule_nielsen import YuleNielsen
from preview_kernels.contract import Array

WORK = Path(__file__).with_name("work")
SIDE, STRIP = 19200, 64
LIGHT_INKS = (*PROCESS, "Light Cyan", "Light Magenta")
SEVEN_INKS = (*PROCESS, "Orange", "Green", "Violet")
_FONT = b"<< /Font << /F << /Type /Font /Subtype /Type1 /BaseFont /Times-Roman >> >> >>"
_PHOTO = (
    b"<< /Subtype /Image /Width 2480 /Height 2100 /BitsPerComponent 8 /ColorSpace /DeviceCMYK "
    b"/Decode [1 0 1 0 1 0 1 0] /Filter /DCTDecode >>"
)


@cache
def picture() -> Image.Image:
    """The demo's landscape, with the shadows and the texture at every scale that a photograph has.

    Smooth tones alone would compress better, and so decode faster, than a real job does.
    """
    side, random = 512, np.random.default_rng(0)
    tones = dusk(side, side)
    rgb = (1 - tones[..., :3]) * (1 - tones[..., 3:])
    frequency = np.hypot(np.fft.fftfreq(side)[:, None], np.fft.rfftfreq(side))
    waves = (
        np.fft.rfft2(random.normal(size=(4, side, side))) / np.maximum(frequency, 4 / side) ** 1.5
    )
    noise = np.fft.irfft2(waves)
    light, *hues = noise / noise.std()
    rgb = rgb * (1 + 0.4 * light[..., None]) + 0.06 * np.dstack(hues)
    return Image.fromarray(np.rint(255 * rgb.clip(0, 1)).astype(np.uint8))


def ghostscript(width: int, height: int, compression: str, look: str, folder: Path) -> None:
    photo = picture().copy()
    if look == "changed":
        photo.paste("white", (200, 200, 203, 203))
    if look == "sparse":  # a page: mostly bare paper, with a picture and a solid
        page = Image.new("RGB", (2048, 2048), "white")
        page.paste(photo, (200, 200))
        page.paste("black", (200, 1200, 1848, 1700))
        photo = page
    dpi = photo.width * 2400 / width, photo.height * 2400 / height
    photo.save(folder / "page.pdf", dpi=dpi, quality=95)
    options = ["-q", "-sDEVICE=tiffsep1", f"-sCompression={compression}", "-r2400"]
    subprocess.run(["gs", *options, "-o", "job.tif", "page.pdf"], cwd=folder, check=True)
    (folder / "page.pdf").unlink()


def a4_pages(folder: Path) -> None:
    """A leaflet that has ink all over, and a letter of type alone, which Ghostscript finds easy."""
    photo = picture().resize((2480, 2100), Image.Resampling.BICUBIC).convert("CMYK")  # 300 dpi
    photo.save(jpeg := io.BytesIO(), "JPEG", quality=90)
    words = (
        "The quick brown fox jumps over the lazy dog, and proofs it before the plates are made. "
    )
    background = "q 595 0 0 504 0 338 cm /Photo Do Q .12 .05 .2 .03 k 0 0 595 338 re f"
    for name, under, top in (("leaflet", background, 320), ("letter", "", 800)):
        lines = f"({words + words[:40]})' " * (top // 12 - 2)
        with pikepdf.new() as pdf:
            page = pdf.add_blank_page(page_size=(595, 842))
            image = pdf.make_stream(jpeg.getvalue(), pikepdf.Object.parse(_PHOTO))
            page.Resources = pikepdf.Object.parse(_FONT)
            page.Resources.XObject = pikepdf.Dictionary(Photo=image)
            page.Contents = pdf.make_stream(
                f"{under} 0 0 0 1 k BT /F 10 Tf 12 TL 30 {top} Td {lines} ET".encode()
            )
            pdf.save(folder / f"{name}.pdf")


def rewritten(options: str, folder: Path) -> None:
    for plate in (WORK / "lzw").glob("*.tif"):
        subprocess.run(
            ["tiffcp", "-m", "0", *options.split(), str(plate), str(folder / plate.name)],
            check=True,
        )


def _tones(inks: tuple[str, ...], number: int) -> Iterator[tuple[int, Array]]:
    """A rough separation of the picture, in strips."""
    c, m, y = np.moveaxis(1 - np.asarray(picture()) / 255, 2, 0)
    k = np.minimum(np.minimum(c, m), y) ** 2
    light = [1.6 * c * (1 - c), 1.6 * m * (1 - m)]
    extra = light if len(inks) == 6 else [m * y * (1 - c), c * y * (1 - m), c * m * (1 - y)]
    tone = [c - 0.6 * k, m - 0.6 * k, y - 0.6 * k, 0.9 * k, *extra][number].astype(np.float32)
    across = np.asarray(Image.fromarray(tone).resize((SIDE, len(tone)), Image.Resampling.BILINEAR))
    for top in range(0, SIDE, STRIP):
        yield top, across[np.arange(top, top + STRIP) * len(tone) // SIDE]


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
                else dots.reshape(STRIP, -1, 4) @ np.array([64, 16, 4, 1], np.uint8)
            )
            yield bytes(lzw_encode(rows.tobytes()))

    tifffile.imwrite(
        path,
        strips(),
        shape=(SIDE, SIDE),
        dtype="uint8",
        compression="lzw",
        photometric="miniswhite",
        rowsperstrip=STRIP,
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


def simulated_chart(model: preview.Model) -> preview.Chart:
    tints = tint_patches(len(model.inks), None)
    ids = tuple(map(str, range(len(tints))))
    spectra = model.reflectance(tints)
    return preview.Chart(
        Path("simulated"), ids, model.inks, tints, model.wavelengths, spectra, None
    )


def models(folder: Path) -> None:
    press = preview.load_model("coated")
    for kind in ("yule-nielsen", "clapper-yule", "ront"):
        model = preview.calibrate(
            simulated_chart(press), kind, spreading="basic", curves="parabolic"
        )
        preview.save_model(model, folder / f"{kind}.json")
    for ink, lab in zip(SEVEN_INKS[4:], ((67, 55, 82), (62, -72, 2), (25, 44, -55)), strict=True):
        press = press.with_ink(ink, lab)
    seven = preview.calibrate(simulated_chart(press), "yule-nielsen", spreading="basic", n=2)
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
    "lzw": partial(ghostscript, 38400, 38400, "lzw", "full"),
    "g4": partial(ghostscript, 38400, 38400, "g4", "full"),
    "g4-changed": partial(ghostscript, 38400, 38400, "g4", "changed"),
    "small": partial(ghostscript, 1200, 600, "g4", "full"),
    "raw": partial(rewritten, "-c none"),
    "g4-one-strip": partial(rewritten, "-c g4 -r 38400"),
    "page": partial(ghostscript, 38400, 38400, "lzw", "sparse"),
    "b1": partial(ghostscript, 97000, 75000, "lzw", "full"),
    "inkjet": partial(own_plates, LIGHT_INKS, 1200, 3),
    "inkjet-4": partial(own_plates, PROCESS, 1200, 2),
    "seven": partial(own_plates, SEVEN_INKS, 2400, None),
    "models": models,
    "pdfs": a4_pages,
}

if __name__ == "__main__":
    logging.disable(logging.WARNING)
    for tool, package in (("gs", "Ghostscript"), ("tiffcp", "libtiff's tools")):
        if not shutil.which(tool):
            sys.exit(f"error: the benchmarks need {tool}; install {package}")
    for name, make in MAKERS.items():
        if not (WORK / name).exists():
            print(f"making {name}", flush=True)
            (unfinished := WORK / f"{name}.part").mkdir(parents=True, exist_ok=True)
            make(unfinished)
            unfinished.rename(WORK / name)
