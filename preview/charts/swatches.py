"""Adobe Swatch Exchange (.ase), in which design programs pass their spot colours on."""

import struct
from pathlib import Path

from preview.charts.table import Table
from preview.errors import PreviewError

MAGIC = b"ASEF"
_COLOUR = 1  # the other kinds of block begin and end groups
# The fields of each colour model, and what its values are multiplied by.
_MODELS = {
    b"LAB ": {"LAB_L": 100, "LAB_A": 1, "LAB_B": 1},
    b"RGB ": {"RGB_R": 255, "RGB_G": 255, "RGB_B": 255},
    b"CMYK": {f"CMYK_{letter}": 100 for letter in "CMYK"},
    b"Gray": {"RGB_R": 255},
}


def tables(path: Path, data: bytes) -> list[Table]:
    """One for each colour model."""
    found: dict[tuple[str, ...], Table] = {}
    try:
        at = 12
        for _ in range(struct.unpack_from(">I", data, 8)[0]):
            kind, size = struct.unpack_from(">HI", data, at)
            block, at = data[at + 6 : at + 6 + size], at + 6 + size
            if kind != _COLOUR:
                continue
            end = 2 + 2 * struct.unpack_from(">H", block)[0]
            name, model = block[2:end].decode("utf-16-be").rstrip("\0"), block[end : end + 4]
            scales = _MODELS[model]
            values = struct.unpack_from(f">{len(scales)}f", block, end + 4)
            cells = [f"{v * scale:.4f}" for v, scale in zip(values, scales.values(), strict=True)]
            fields = ("SAMPLE_NAME", *_MODELS[b"RGB " if model == b"Gray" else model])
            table = found.setdefault(fields, Table(path, list(fields)))
            table.add(f"the swatch {name}", [name, *cells * (3 if model == b"Gray" else 1)])
    except (struct.error, KeyError, UnicodeDecodeError):
        found = {}
    if not found:
        raise PreviewError(f"{path}: the swatch file is empty or damaged; export it again")
    return list(found.values())
