"""Makes the benchmarks' plates and models in benchmarks/work, about 6 GB, unless they are there.

It needs Ghostscript and libtiff's tiffcp. The picture is drawn here, and the charts that the models
are fitted to are simulated, so it needs no other file.
"""

import io
import logging
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import pikepdf
from PIL import Image

import preview
from inkjet_accuracy import measured_target
from preview import threads
from preview.bitmaps.screening import writing
from preview.bitmaps.screening.clustered_dot import screened
from preview.bitmaps.screening.demo_page import dusk
from preview.bitmaps.screening.error_diffusion import Diffuser
from preview.bitmaps.screening.thresholds import InkScreen, screen_rows
from preview.calibration.fitting.pattern_table import angle_of
from preview.calibration.targets.tint_patches import tint_patches
from preview.inks import PROCESS
from preview_kernels.contract import Array

WORK = Path(__file__).with_name("work")
SIDE, STRIP = 19200, writing.STRIP_ROWS
LIGHT_INKS = (*PROCESS, "Light Cyan", "Light Magenta")
SEVEN_INKS = (*PROCESS, "Orange", "Green", "Violet")
_DROPS = InkScreen("fm", 600, levels=3)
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


def _plate(
    folder: Path, inks: tuple[str, ...], number: int, screen: InkScreen, repeats: int
) -> None:
    """Write one ink's plate, with the picture so many times down it."""
    strips, diffuser = [], Diffuser(screen.levels, number)
    for top, tones in _tones(inks, number):
        lightness = np.rint(255 * (1 - tones.clip(0, 1))).astype(np.uint8)
        if screen.shape == "diffusion":
            rows = writing.packed(diffuser.drops(lightness, top), screen.levels)
        elif screen.shape == "fm":
            rows = screen_rows(lightness, top, replace(screen, seed=number))
        else:
            angle = angle_of(inks[number], number)
            rows = writing.packed(screened(tones, tones.shape, screen.dpi, 150, angle, top), 2)
        strips.append(writing.compress_strip(rows, "lzw"))
    size, dpi, ink = (SIDE, SIDE * repeats), (screen.dpi, screen.dpi), inks[number]
    path = folder / f"job({ink}).tif"
    writing.write_plate_strips(
        path, strips * repeats, "lzw", size, dpi, ink, None, False, screen.levels
    )


def own_plates(inks: tuple[str, ...], screen: InkScreen, repeats: int, folder: Path) -> None:
    plates = (partial(_plate, folder, inks, i, screen, repeats) for i in range(len(inks)))
    list(threads.in_order(plates))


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


def inkjet_models(folder: Path) -> None:
    """Models of the drops of a simulated printer, and `coated` with the light inks as spots."""
    for inks in (4, 6):
        with tempfile.TemporaryDirectory() as scratch:
            model = preview.calibrate(measured_target(Path(scratch), inks, 3, None))
        preview.save_model(model, folder / f"drops-{inks}.json")
    model = preview.load_model("coated")
    for ink, lab in zip(LIGHT_INKS[4:], ((78, -24, -27), (72, 42, -9)), strict=True):
        model = model.with_ink(ink, lab)
    preview.save_model(model, folder / "coated-6.json")


MAKERS: dict[str, Callable[[Path], None]] = {
    "lzw": partial(ghostscript, 38400, 38400, "lzw", "full"),
    "g4": partial(ghostscript, 38400, 38400, "g4", "full"),
    "g4-changed": partial(ghostscript, 38400, 38400, "g4", "changed"),
    "small": partial(ghostscript, 1200, 600, "g4", "full"),
    "raw": partial(rewritten, "-c none"),
    "g4-one-strip": partial(rewritten, "-c g4 -r 38400"),
    "page": partial(ghostscript, 38400, 38400, "lzw", "sparse"),
    "b1": partial(ghostscript, 97000, 75000, "lzw", "full"),
    "drops-4": partial(own_plates, PROCESS, _DROPS, 1),
    "drops-6": partial(own_plates, LIGHT_INKS, _DROPS, 1),
    "drops-long": partial(own_plates, PROCESS, _DROPS, 10),
    "diffused": partial(own_plates, PROCESS, InkScreen("diffusion", 1200), 1),
    "seven": partial(own_plates, SEVEN_INKS, InkScreen("round", 2400), 1),
    "inkjet-models": inkjet_models,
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
