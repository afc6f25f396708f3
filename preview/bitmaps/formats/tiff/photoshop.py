"""What Photoshop's image resources say about a file's extra channels."""

import colorsys
import struct
from dataclasses import dataclass
from itertools import zip_longest

from preview.bitmaps.formats.stored import decoded
from preview.inks import Swatch

_NAMES, _OLD_DISPLAY, _UNICODE_NAMES, _DISPLAY, _CLIPPING_PATH = 1006, 1007, 1045, 1077, 2999
_SPOT = 2
_RGB, _HSB, _CMYK, _LAB = 0, 1, 2, 7
_MOST = 64


@dataclass(frozen=True)
class ExtraChannel:
    name: str
    is_spot: bool | None  # or else a mask; None if the file does not say
    swatch: Swatch | None


def resources(data: bytes) -> dict[int, bytes]:
    found, at = {}, 0
    while data[at : at + 4] == b"8BIM" and at + 12 <= len(data):
        number, label = struct.unpack_from(">HB", data, at + 4)
        at += 6 + (label + 2) // 2 * 2
        size = int.from_bytes(data[at : at + 4], "big")
        found[number] = data[at + 4 : at + 4 + size]
        at += 4 + size + size % 2
    return found


def has_clipping_path(held: dict[int, bytes]) -> bool:
    return held.get(_CLIPPING_PATH, b"")[:1] not in (b"", b"\0")  # the length of its name


def extra_channels(held: dict[int, bytes]) -> list[ExtraChannel]:
    names = _unicode_names(held.get(_UNICODE_NAMES, b"")) or _byte_names(held.get(_NAMES, b""))
    body, size = (held[_DISPLAY][4:], 13) if _DISPLAY in held else (held.get(_OLD_DISPLAY, b""), 14)
    entries = [body[at : at + 13] for at in range(0, len(body) - 12, size)][:_MOST]
    return [
        ExtraChannel(name or "", *((entry[12] == _SPOT, _swatch(entry)) if entry else (None, None)))
        for name, entry in zip_longest(names, entries)
    ]


def _swatch(entry: bytes) -> Swatch | None:
    """A colour from one of Photoshop's books has no values here."""
    space, *values, solidity = struct.unpack_from(">6H", entry)
    shares, opacity = [value / 65535 for value in values], min(1, solidity / 100)
    if space == _LAB:
        lab = struct.unpack_from(">H2h", entry, 2)
        return Swatch("lab", tuple(value / 100 for value in lab), opacity)
    if space == _CMYK:
        return Swatch("cmyk", tuple(1 - share for share in shares), opacity)
    if space == _HSB:
        return Swatch("rgb", colorsys.hsv_to_rgb(*shares[:3]), opacity)
    return Swatch("rgb", tuple(shares[:3]), opacity) if space == _RGB else None


def _unicode_names(body: bytes) -> list[str]:
    names: list[str] = []
    while len(body) >= 4 and len(names) < _MOST:
        end = 4 + 2 * int.from_bytes(body[:4], "big")
        names.append(body[4:end].decode("utf-16-be", errors="replace").rstrip("\0"))
        body = body[end:]
    return [name for name in names if name.strip()]


def _byte_names(body: bytes) -> list[str]:
    """Each name follows a byte that gives its length."""
    names: list[str] = []
    while body and len(names) < _MOST:
        names.append(_mac_or_windows(body[1 : 1 + body[0]]))
        body = body[1 + body[0] :]
    return [name for name in names if name.strip()]


def _mac_or_windows(raw: bytes) -> str:
    """A Mac's small accented letters are signs and capitals in Windows' code page."""
    text = decoded(raw)
    odd = text.encode() != raw and any(0x80 <= byte < 0xA0 for byte in raw)
    mac = raw.decode("mac_roman")
    return mac if odd and all(letter.isalpha() or letter.isascii() for letter in mac) else text
