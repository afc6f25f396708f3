"""What a spot ink's patches are printed over, from a column Backing or CxF/X-4's Background."""

import re

import numpy as np

from preview.charts.fields import recognise
from preview.charts.table import Table
from preview.errors import PreviewError
from preview_kernels.contract import Array

PAPER, BLACK, OTHER = "paper", "black", "other"
# Files use this word both for the ink's tints on paper and for patches over a tint of black.
TINT = "tint"

_IDLE_WORDS = re.compile(r"\b(on|over|process|solid|printed|bare|back(ground|ing)|100)\b|\s")
_PATTERNS = {
    PAPER: r"(white)?(paper|substrate|media|stock)?(white)?|self|none|unprinted",
    BLACK: r"black|k",
    TINT: r"tints?",
    OTHER: r".*gr[ae]y.*|(black|k)?(\d+|tint)(black|k)?",
}


def backings_in(table: Table) -> Array | None:
    """Return PAPER, BLACK, TINT or OTHER for each row, or None if no column tells.

    An unknown word is OTHER in CxF, which a program wrote, and an error where a person typed it.
    """
    if (column := recognise(table.fields).backing) is None:
        return None
    backings = []
    for place, cell in zip(table.places, table.column(column), strict=True):
        words = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=\D)(?=\d)|[\W_]", " ", cell).lower()
        core = _IDLE_WORDS.sub("", words)
        backing = next((b for b, pattern in _PATTERNS.items() if re.fullmatch(pattern, core)), None)
        if backing is None and not table.keyword_values("CXF"):
            raise PreviewError(
                f"{table.path}: {place} has the backing {cell[:40]!r}; write paper, black or grey"
            )
        backings.append(backing or OTHER)
    return np.array(backings, str)
