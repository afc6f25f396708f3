"""The peer that the speed is measured against: an ordinary ICC soft proof, made with libvips.

    python benchmarks/libvips_peer.py FOLDER FACTOR box|optical OUT.tif

It reduces each of the four plates in FOLDER by FACTOR, and converts the result from CMYK to sRGB.
Block means stand against our box mode, and a Lanczos filter against the optical mode.
"""

import sys
from importlib import import_module
from pathlib import Path


def main(folder: str, factor: str, mode: str, output: str) -> None:
    vips, by = import_module("pyvips"), float(factor)
    tones = []
    for ink in ("Cyan", "Magenta", "Yellow", "Black"):
        light = vips.Image.tiffload(str(Path(folder, f"job({ink}).tif")), access="sequential")
        tones.append((light.shrink(by, by) if mode == "box" else light.resize(1 / by)).invert())
    first, *others = tones
    page = first.bandjoin(others).copy(interpretation="cmyk")
    page.icc_transform("srgb", input_profile="cmyk").tiffsave(output)


if __name__ == "__main__":
    if len(sys.argv) != 5:
        sys.exit(__doc__)
    main(*sys.argv[1:])
