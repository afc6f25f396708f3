"""Plates that the project screens itself, as files that a platesetter or a RIP takes."""

import struct
from collections.abc import Sequence
from pathlib import Path

from preview import files
from preview_kernels.contract import Bytes


def write_plate(
    path: Path,
    bits: Bytes,
    width: int,
    dpi: tuple[float, float],
    ink: str,
    compression: str = "group4",
    strip_rows: int | None = None,
) -> None:
    """A TIFF, from packed rows in which a set bit is ink. The compression has Pillow's name."""
    from PIL import Image  # which a plain render need not wait for

    plate = Image.frombytes("1", (width, len(bits)), (~bits).tobytes())
    with files.atomic_write(path) as file:
        tags: dict[int, object] = {285: ink} if ink.isascii() else {}  # PageName
        tags |= {278: strip_rows} if strip_rows else {}
        plate.save(file, "TIFF", compression=compression, dpi=dpi, tiffinfo=tags)


def _photoshop_resources(ink: str, cmyk: Sequence[float] | None) -> bytes:
    name = f"{ink}\0".encode("utf-16-be")
    resources = {1045: struct.pack(">I", len(name) // 2) + name}
    if cmyk and any(cmyk):
        values = (round(65535 * (1 - min(1, share))) for share in cmyk)
        resources[1077] = struct.pack(">I6HB", 1, 2, *values, 0, 2)  # in CMYK, of a spot channel
    return b"".join(
        b"8BIM" + struct.pack(">HHI", number, 0, len(body)) + body + bytes(len(body) % 2)
        for number, body in resources.items()
    )


def name_the_ink(path: Path, ink: str, cmyk: Sequence[float] | None) -> None:
    """Give a classic TIFF of our own the name and the colour of its ink, as Photoshop would.

    No library adds a tag without writing the pixels again, so a longer directory is appended.
    """
    block = _photoshop_resources(ink, cmyk)
    with path.open("r+b") as file:
        order = "<" if file.read(4).startswith(b"II") else ">"
        file.seek(struct.unpack(order + "I", file.read(4))[0])
        entries = [file.read(12) for _ in range(struct.unpack(order + "H", file.read(2))[0])]
        file.write(bytes(file.seek(0, 2) % 2))
        start = file.tell()
        entries.append(struct.pack(order + "2H2I", 34377, 1, len(block), start))
        entries.sort(key=lambda entry: struct.unpack_from(order + "H", entry))
        file.write(block + struct.pack(order + "H", len(entries)) + b"".join(entries) + bytes(4))
        file.seek(4)
        file.write(struct.pack(order + "I", start + len(block)))
