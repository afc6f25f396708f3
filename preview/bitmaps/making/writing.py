"""Plates that the project screens itself, as files that a platesetter or a RIP takes."""

from pathlib import Path

from PIL import Image

from preview import files
from preview_kernels.contract import Bytes


def write_plate(path: Path, bits: Bytes, width: int, dpi: tuple[float, float], ink: str) -> None:
    """Group 4 TIFF, from packed rows in which a set bit is ink."""
    plate = Image.frombytes("1", (width, len(bits)), (~bits).tobytes())
    with files.atomic_write(path) as file:
        tags = {285: ink} if ink.isascii() else {}  # PageName
        plate.save(file, "TIFF", compression="group4", dpi=dpi, tiffinfo=tags)
