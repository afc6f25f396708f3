"""Damages sound files at random and reads them. Each must load or raise PreviewError, in time.

    python tests/fuzz.py ROUNDS [SEED]

numba's bounds checks are on, so a stray access in a decoder is an IndexError.
"""

import faulthandler
import logging
import os
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

SCRATCH = Path(tempfile.mkdtemp())
os.environ |= {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(SCRATCH / "numba")}


def seeds():
    import numpy as np
    from PIL import Image

    import preview
    from chart_files import DIALECTS
    from helpers import cups_raster, random_dots, save_plate, save_tiff

    def plate(path):
        job = preview.open(path)
        return job.width * job.height < 1e8 and job.coverages()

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
    found = [(path.name, path.read_bytes(), plate) for path in sorted(folder.iterdir())]
    found += [(f"chart {name}", content, preview.read_chart) for name, content in DIALECTS.items()]
    models = sorted(Path(__file__).with_name("models").glob("*/*.json"))
    return found + [(path.name, path.read_bytes(), preview.load_model) for path in models]


def damaged(rng, content):
    data = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 8])):
        # Headers and directories lie at the ends.
        at = int(
            rng.choice(
                [rng.integers(len(data) + 1), rng.integers(450), len(data) - rng.integers(200)]
            ).clip(0, len(data))
        )
        length, how = int(rng.choice([1, 2, 4, 40])), rng.integers(6)
        if how == 0:
            del data[at:]
        elif how == 1:
            del data[at : at + length]
        elif how == 2:
            data[at:at] = data[max(0, at - length) : at]
        elif how == 3:
            data[at : at + 1] = [rng.choice(list(b'09.-e,;"\t\n#<>[]{}'))]
        else:
            data[at : at + length] = (
                rng.bytes(length) if how == 4 else bytes([rng.choice([0, 1, 127, 255])] * length)
            )
    return bytes(data)


def main(rounds, seed=0):
    import numpy as np

    import preview

    logging.disable(logging.CRITICAL)
    outcomes, path = Counter(), SCRATCH / "damaged"
    for number, (name, content, read) in enumerate(seeds()):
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
        sys.exit(main(*map(int, sys.argv[1:])))
    finally:
        shutil.rmtree(SCRATCH)
