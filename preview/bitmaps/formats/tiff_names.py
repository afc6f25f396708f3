"""Ink names in TIFF tags."""

import struct
from typing import Any

from preview import inks
from preview.bitmaps.formats.stored import decoded

_DESCRIPTION, _PAGE_NAME, _INK_NAMES, _PHOTOSHOP = 270, 285, 333, 34377
_ALPHA = (1, 2)  # kinds of extra sample; Photoshop marks a spot channel as neither


def _raw(page: Any, code: int) -> bytes:
    """A tag's bytes, before tifffile has guessed their encoding."""
    tag = page.tags.get(code)
    if tag is None:
        return b""
    file = page.parent.filehandle
    file.seek(tag.valueoffset)
    return file.read(min(tag.count, 1 << 24))


def ink_names(page: Any, colours: int, samples: int, cmyk: bool) -> dict[int, str | None]:
    """The samples that are inks, each with its name if the file has one."""
    listed = [decoded(name) for name in _raw(page, _INK_NAMES).split(b"\0") if name.strip()]
    channels = _photoshop_channels(_raw(page, _PHOTOSHOP))
    names: dict[int, str | None] = dict.fromkeys(range(colours))
    if samples == 1 and len(channels) == 1 and not channels[0].startswith("Alpha"):
        return {0: channels[0]}
    if len(listed) in (colours, samples):
        names = dict(enumerate(listed))
    elif cmyk and colours >= 4:
        names |= dict(enumerate(inks.PROCESS))
    for i, kind in enumerate(page.extrasamples):
        if kind not in _ALPHA and colours + i not in names:
            names[colours + i] = channels[i] if len(channels) == samples - colours else None
    return names


def hints(page: Any) -> tuple[str, ...]:
    texts = (
        decoded(_raw(page, code).split(b"\0")[0]).strip() for code in (_PAGE_NAME, _DESCRIPTION)
    )
    return tuple(text for text in texts if text)


def _photoshop_channels(resources: bytes) -> list[str]:
    """Resource 1006: the names of the channels, each after a byte that gives its length."""
    at = 0
    while resources[at : at + 4] == b"8BIM" and at + 12 <= len(resources):
        number, label = struct.unpack_from(">HB", resources, at + 4)
        at += 6 + (label + 2) // 2 * 2
        size = int.from_bytes(resources[at : at + 4], "big")
        body = resources[at + 4 : at + 4 + size]
        at += 4 + size + size % 2
        if number == 1006:
            names: list[str] = []
            while body and len(names) < 64:
                names.append(decoded(body[1 : 1 + body[0]]))
                body = body[1 + body[0] :]
            return [name for name in names if name.strip()]
    return []
