"""Continuous-tone separations, as Ghostscript's device `psdcmyk` writes them.

The file is in Photoshop's format: a header, the spot inks' names, and then one uncompressed plane
for each ink, at a byte a pixel.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from preview import inks
from preview.bitmaps.formats.tiff import photoshop
from preview_kernels.contract import Bytes

PAPER = 255  # the lightness of a pixel with no ink; a solid is 0
# Signature, version, channels, height, width, bits, colour mode, and the lengths of the palette,
# which CMYK lacks, and of the resources.
_HEADER = struct.Struct(">4sH6xHIIHHII")
_NAMES_RESOURCE = 1006
_AFTER_RESOURCES = 6  # bytes: the length of the layers and the kind of compression, both 0


@dataclass(frozen=True)
class Separations:
    """A file of separations of a page, or of a band of its rows."""

    path: Path
    width: int
    height: int
    colorants: tuple[bytes, ...]  # the inks' names as the PDF spells them, with CMYK first
    first_plane_offset: int

    @classmethod
    def read(cls, path: Path) -> "Separations | None":
        """Read the header. Return None if the file is missing or is not whole."""
        try:
            with path.open("rb") as file:
                _, _, count, height, width, *_, length = _HEADER.unpack(file.read(_HEADER.size))
                names = photoshop.resources(file.read(length)).get(_NAMES_RESOURCE, b"")
        except (FileNotFoundError, struct.error):
            return None
        colorants = [ink.encode() for ink in inks.PROCESS]
        while names and len(colorants) < count:  # each follows a byte that gives its length
            colorants.append(names[1 : 1 + names[0]])
            names = names[1 + names[0] :]
        offset = _HEADER.size + length + _AFTER_RESOURCES
        if len(colorants) != count or path.stat().st_size != offset + count * height * width:
            return None
        return cls(path, width, height, tuple(colorants), offset)

    def lightness(self, colorant: bytes, row_count: int) -> Iterator[Bytes]:
        """Yield an ink's plane as arrays of (row_count, width), the last perhaps shorter.

        All are views of one buffer, so each must be used before the next is asked for. An ink
        that the file lacks is paper all over.
        """
        buffer = np.full((row_count, self.width), PAPER, np.uint8)
        with self.path.open("rb") as file:
            for top in range(0, self.height, row_count):
                rows = buffer[: self.height - top]
                if colorant in self.colorants:
                    rows_before = self.colorants.index(colorant) * self.height + top
                    file.seek(self.first_plane_offset + rows_before * self.width)
                    file.readinto(rows.data)
                yield rows
