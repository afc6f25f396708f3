"""Damages sound files at random and reads them. Each must load or raise PreviewError, in time.

    python tests/fuzz.py ROUNDS [SEED [NAMES]]

NAMES is a regular expression that picks some of the files, such as "library|curves".

numba's bounds checks are on, so a stray access in a decoder is an IndexError.
"""

import faulthandler
import logging
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from functools import partial
from pathlib import Path

SCRATCH = Path(tempfile.mkdtemp())
os.environ |= {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(SCRATCH / "numba")}


def seeds():
    import numpy as np
    from PIL import Image

    import preview
    from chart_files import DIALECTS, SPECTRA, acb, ase, calibration, cxf_x4, jdf
    from helpers import cups_raster, random_dots, save_plate, save_tiff
    from pdf_files import pdf_of_everything
    from plate_files import bmp, old_lzw, photoshop_tiff, png, raw_tiff
    from preview.charts.curves import read_curves
    from preview.charts.ramps import InkLibrary, read_ramp
    from preview.pdf import document, page_contents
    from profile_files import output_profile

    def plate(path):
        job = preview.open(path)
        return job.width * job.height < 1e8 and job.coverages()

    def pdf(path):
        with document.opened(path) as opened:
            document.output_intent(opened.Root)
            document.show_layers_as_printed(opened)
            document.size_in_points(path, opened, 1)
            return [page_contents.contents_of(page) for page in opened.pages]

    def library(path):
        inks = InkLibrary.read([path])
        return [inks.find(name) for name in ("Red", "PANTONE 185 C", "HKS 43")]

    def curves(path):
        curve = read_curves(path).of("Cyan")
        return curve and curve.tint(np.linspace(0, 1, 5))

    folder = SCRATCH / "seeds"
    folder.mkdir()
    dots, tall = random_dots(0, (40, 700)), random_dots(1, (1100, 40))
    for compression in (
        "group4",
        "group3",
        "tiff_ccitt",
        "tiff_lzw",
        "packbits",
        "tiff_adobe_deflate",
        "raw",
    ):
        save_plate(
            folder / f"{compression}.tif", dots, compression, 1 if compression == "group4" else 9
        )
        save_plate(folder / f"{compression}-long.tif", tall, compression, 2000)
    halftone = np.tile(np.arange(1500) // 7 % 2, (12, 1)).astype(np.uint8)
    halftone[3, 400:900] = halftone[7:] = 1
    for compression in ("group4", "tiff_lzw"):
        save_plate(folder / f"{compression}-halftone.tif", halftone, compression, 1)
    if shutil.which("tiffcp"):
        subprocess.run(["tiffcp", "-c", "g3:2d", folder / "raw.tif", folder / "2d.tif"], check=True)
    inks = np.random.default_rng(0).integers(0, 4, (20, 40, 4))
    turned = [
        (274, "H", 1, 6, False),
        (286, "2I", 1, (1, 9), False),
        (34377, "B", 14, b"8BIM\3\xee\0\0\0\0\0\2\1K", False),
    ]
    save_tiff(folder / "tiles.tif", inks, 2, 5, tile=(16, 16), photometric=5, tags=turned)
    save_tiff(folder / "zstd.tif", inks * 85, 8, 50000, planar=True, photometric=5)
    Image.fromarray(dots == 0).save(folder / "a.png")
    Image.fromarray(dots * 255).convert("P").save(folder / "palette.png")
    Image.fromarray(dots == 0).save(folder / "a.pbm")
    (folder / "plain.pgm").write_text("P2 3 2 3 0 1 2 3 # a\n0 1")
    (folder / "a.pam").write_bytes(
        b"P7\nWIDTH 2\nHEIGHT 1\nDEPTH 4\nMAXVAL 1\nTUPLTYPE CMYK\nENDHDR\n" + bytes(8)
    )
    for order in range(3):
        (folder / f"{order}.ras").write_bytes(b"2SaR" + cups_raster(inks, 2, order, 2))
    (folder / "a.pwg").write_bytes(
        b"RaS2PwgRaster" + cups_raster(inks, 4, 0, 2, big_endian=True)[9:]
    )
    (folder / "a.pkm").write_bytes(b"P6 # device=pkmraw\n4 2 255\n" + bytes([0, 255] * 12))
    (folder / "a.pksm").write_bytes(b"P1 # device=pksm\n4 2 0110 1001\n" * 4)
    for bits, header in ((1, 12), (2, 40), (4, 124), (8, 40)):
        (folder / f"{bits}.bmp").write_bytes(bmp(dots[:9, :60], bits, [255, 0], header))
    placed = {"tRNS": b"\0", "oFFs": bytes(9), "sCAL": b"\0011e-5\0001e-5"}
    (folder / "clear.png").write_bytes(png(dots, 1, 3, PLTE=bytes(6), **placed))
    Image.fromarray(np.dstack([0 * dots, 255 * dots])).save(folder / "alpha.png")
    Image.fromarray(np.dstack([0 * dots, 255 * dots])[:9, :30]).save(folder / "alpha.tif")
    solid = 255 * dots[:4, :9]
    photoshop_tiff(folder / "photoshop.tif", solid, [("Gold", 2, solid), ("Alpha 1", 0, solid)])
    ranged = [(281, "H", 1, 3, False), (336, "H", 2, (3, 0), False), (291, "H", 2, (0, 9), False)]
    save_tiff(folder / "ranged.tif", inks, 4, photometric=5, tags=ranged)
    strips = [old_lzw(np.packbits(dots, axis=1).tobytes())]
    raw_tiff(folder / "old-lzw.tif", dots.shape, len(dots), strips)
    found = [(path.name, path.read_bytes(), plate) for path in sorted(folder.iterdir())]
    found += [(f"chart {name}", content, preview.read_chart) for name, content in DIALECTS.items()]
    ramp = {(0, 0): SPECTRA[0], (100, 0): SPECTRA[1], (100, 1): SPECTRA[3]}
    spots = {
        "CxF/X-4": cxf_x4({"Red": ramp, "Blue": ramp}),
        "ramp": "Tint,Backing,Mode,Illuminant,L*,a*,b*\n0,paper,M1,D65,95,0,0\n"
        "100,paper,M1,D65,50,70,40\n100,black,M1,D65,15,3,2",
    }
    found += [(name, text.encode(), partial(read_ramp, name="Red")) for name, text in spots.items()]
    swatches = ase([("Red", b"LAB ", (0.5, 70, 40)), ("Blue", b"CMYK", (1, 0.5, 0, 0))])
    found.append(("ASE", swatches, partial(read_ramp, name="Red")))
    libraries = {
        "hex": b"Hex,Name,Pantone\n#e4002b,Red,185 C\n003296,Blue,286 C",
        "RGB and CMYK": b"Name;R;G;B;C;M;Y;K\nRed;228;0;43;0;93;79;0\nHKS 43 K;;;;100;70,5;0;0",
        "one cell": b'Code,Name,Lab (D65),Remark\n185,Red,"49, 74, 42","a\nb"\n2,Red 50%,70 35 9,',
        "any cell": b"Name,Colour\nRed,rgb(228 0 43)\n185 C,C0 M93 Y79 K0\nHKS 43,Lab(30 10 -50)",
        "ASE": swatches,
        "CxF/X-4": spots["CxF/X-4"].replace("Process_Black", "Tint").encode(),
        "ACB in Lab": acb(7, [("185", (125, 202, 170))], "$$$/acb/Prefix=PANTONE ", " C"),
        "ACB in RGB": acb(0, [("Red", (228, 0, 43)), ("", (0, 0, 0))]),
        "ACB in CMYK": acb(2, [("43", (0, 70, 255, 255))], "HKS "),
    }
    found += [(f"library, {name}", content, library) for name, content in libraries.items()]
    curve_files = {
        "CSV": "Input,C,K\n25,20,9\n50,40,42",
        "CSV by ink": "Ink,Input,Output\nCyan,25,20\nCyan,50,40\nBlack,50,42",
        "CAL": calibration(0.4),
        "JDF": jdf(("Film", {"All": "0 0 0.5 0.45 1 1"}), ("Plate", {"Cyan": "0.2 0.1 0.5 0.4"})),
    }
    found += [(f"curves, {name}", text.encode(), curves) for name, text in curve_files.items()]
    for kind in (b"mft1", b"mft2", b"mAB "):
        profile = output_profile(preview.load_model("newsprint"), kind, 2, named=True)
        found.append((f"profile {kind}", profile, preview.read_chart))
    header, *patches = ["Mode,C,M,Y,K,L,a,b", "M0,0,0,0,0,84,1,0", "M2,0,0,0,0,84,0,4"]
    targ = f"BEGIN_DATA_FORMAT\n{header}\nEND_DATA_FORMAT\nBEGIN_DATA\n" + "\n".join(patches)
    profile = output_profile(preview.load_model("newsprint"), b"mAB ", 2, targ=targ + "\nEND_DATA")
    found.append(("profile with two conditions", profile, preview.read_chart))
    found.append(("PDF", pdf_of_everything(), pdf))
    models = sorted(Path(__file__).with_name("models").glob("*/*.json"))
    return found + [(path.name, path.read_bytes(), preview.load_model) for path in models]


def main(rounds, seed=0, only=""):
    import numpy as np

    import preview
    from plate_files import damaged

    logging.disable(logging.CRITICAL)
    outcomes, path = Counter(), SCRATCH / "damaged"
    for number, (name, content, read) in enumerate(seeds()):
        if not re.search(only, name):
            continue
        path.write_bytes(content)
        read(path)
        for round in range(rounds):
            path.write_bytes(damaged(np.random.default_rng([seed, number, round]), content))
            faulthandler.dump_traceback_later(30, exit=True)
            try:
                read(path)
                outcomes["read"] += 1
            except preview.PreviewError:
                outcomes["refused"] += 1
            except Exception as error:
                outcomes["crashed"] += 1
                print(f"{name}, round {round}: {error!r}"[:200])
            faulthandler.cancel_dump_traceback_later()
    print(dict(outcomes))
    return bool(outcomes["crashed"])


if __name__ == "__main__":
    try:
        sys.exit(main(*map(int, sys.argv[1:3]), *sys.argv[3:]))
    finally:
        shutil.rmtree(SCRATCH)
