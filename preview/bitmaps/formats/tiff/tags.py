"""Reading single TIFF tags, and refusing those that would change the pixels in unsupported ways.

`page` is a tifffile.TiffPage, and `code` is a tag's number.
"""

from pathlib import Path
from typing import Any

from preview.bitmaps.formats import stored
from preview.errors import PreviewError

# Tag -> (name, harmless value). The tag is refused with any other value, or with any at all.
_REFUSED = {
    343: ("ClipPath", None),
    346: ("Indexed", 0),
    351: ("OPIProxy", 0),
    433: ("Decode", None),
    559: ("StripRowCounts", None),
    32997: ("ImageDepth", 1),
    34019: ("RasterPadding", 0),
    34022: ("ColorTable", None),
    34028: ("TransparencyIndicator", 0),
    34732: ("ImageLayer", None),
}
# Tag -> (name, the values that are understood).
_CHOICES = {
    266: ("FillOrder", (0, 1, 2)),
    284: ("PlanarConfiguration", (0, 1, 2)),
    296: ("ResolutionUnit", (0, 1, 2, 3)),
    332: ("InkSet", (1, 2)),
    339: ("SampleFormat", (1, 4)),
}


def unreadable(path: Path, cause: object) -> PreviewError:
    """Return the error for a damaged TIFF directory."""
    return PreviewError(
        f"{path}: the TIFF directory is cut off or damaged ({cause}); copy or RIP the file again"
    )


def numbers(page: Any, code: int) -> tuple[int, ...]:
    """Return a tag's values as integers, or nothing if the tag is missing."""
    value = page.tags.valueof(code, ())
    return tuple(map(int, value)) if hasattr(value, "__len__") else (int(value),)


def number(page: Any, code: int, default: int) -> int:
    """Return a tag's first value as an integer, or `default` if the tag is missing."""
    return next(iter(numbers(page, code)), default)


def ratio(page: Any, code: int) -> float | None:
    """Return a rational tag's value, or None if it is missing or divides by zero."""
    value = page.tags.valueof(code)
    if isinstance(value, tuple):
        return value[0] / value[1] if value[1] else None
    return None if value is None else float(value)


def raw(page: Any, code: int) -> bytes:
    """Return a tag's bytes, up to 16 MiB, before tifffile has guessed their encoding."""
    tag = page.tags.get(code)
    if tag is None:
        return b""
    file = page.parent.filehandle
    file.seek(tag.valueoffset)
    return file.read(min(tag.valuebytecount, 1 << 24))


def check(path: Path, page: Any) -> None:
    """Raise a PreviewError if the page has a tag, or a value of one, that is not supported."""
    for code, (name, harmless) in _REFUSED.items():
        if code in page.tags and (harmless is None or number(page, code, 0) != harmless):
            raise stored.unsupported(path, f"it has the tag {name}")
    for code, (name, choices) in _CHOICES.items():
        for value in set(numbers(page, code)) - set(choices):
            raise stored.unsupported(path, f"its {name} is {value}")
